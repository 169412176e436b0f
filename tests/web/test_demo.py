"""The demo in the terminal."""

import pytest

from tests.support.instance import tiie


@pytest.mark.parametrize("curves", ["ois", "cme", "ois-spline", "cme-spline"])
def test_the_demo_shows_curves_and_pnl_moving(curves):
    done = tiie("demo", "--seconds", 8, "--port", 0, "--curves", curves, "--trades", 200)
    assert (done.returncode, done.stderr) == (0, b"")
    for row in (b"FTIIE ", b"treasury "):
        assert len({line for line in done.stdout.splitlines() if line.startswith(row)}) > 1
