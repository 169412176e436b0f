"""Earlier releases, from the project's own history."""

import io
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

RELEASE_1 = "eca1dff"


def python_of(release, folder, code):
    """A command that runs `code` on that release's packages."""
    archive = subprocess.run(
        ["git", "archive", release, "engine", "service"],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        check=False,
    )
    if archive.returncode:
        pytest.skip("this checkout lacks the history that has the release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    paths = [str(folder / name) for name in ("engine", "service")]
    return sys.executable, "-c", f"import sys; sys.path[:0] = {paths}\n{code}"
