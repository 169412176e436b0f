import json

import pytest

from tests.service.test_commands import invoke


@pytest.fixture
def imported(tmp_path):
    def run(content, *flags, status=0):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        result = invoke("import", tmp_path / "file", *flags, status=status)
        return list(map(json.loads, result.stdout.splitlines())), result.stderr

    return run
