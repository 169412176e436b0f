import os
import shutil

import pytest


def unavailable(why):
    """A missing real part skips a test on a laptop, and fails it in CI."""
    if os.environ.get("CI"):
        pytest.fail(f"{why}, and CI may not skip")
    pytest.skip(why)


def tool(*names):
    return next(filter(None, map(shutil.which, names)), None) or unavailable(
        f"{names[0]} is not on PATH"
    )
