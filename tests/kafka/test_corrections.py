"""An operator mends a day on a real broker, and ends with the figures of a clean one."""

import json

from tests.support.events import Run, next_day, opening, quote, swap
from tests.support.instance import Instance, on, tiie
from tests.support.markets import days, quotes_for

QUOTES, DATE = quotes_for("ois"), days(1)
X, Y = "FTIIE.OIS.26x1", "FTIIE.OIS.13x1"
CLEAN = [
    *opening(),
    swap(),
    *next_day(DATE),
    *(quote(name, level + 0.02) for name, level in QUOTES.items()),
]
FIGURES = ("npv", "pnl", "explain", "warnings", "official")


def test_withdrawing_correcting_and_reopening(peer):
    clean = Run().feed(*CLEAN, {"type": "close"}).book
    right = {name: QUOTES[name] + 0.02 for name in (X, Y)}

    def published():
        peer.caught_up()
        return peer.events("pnl", "book_pnl")[-1]

    def after(*command, status=0):
        done = tiie(*command, **on(peer))
        assert done.returncode == status, done.stderr
        return published()

    with Instance(**on(peer)).ready():
        peer.send(*CLEAN, quote(X, right[X] + 0.6, source="slip"))
        assert published()["warnings"] == ["suspect_quote"]
        book = after("withdraw", X, "--source", "slip")
        assert (book["pnl"], book["warnings"]) == (clean["pnl"], [])

        assert not after("correct", Y, right[Y], status=1)["official"]
        assert [each["reason"] for each in peer.events("rejected")] == ["not_closed"]

        peer.send(quote(X, right[X] + 0.6), quote(Y, right[Y] + 0.05))
        wrong = after("day", "close", "--date", DATE)
        assert (wrong["revision"], wrong["warnings"]) == (1, ["suspect_quote"])
        assert wrong["pnl"] != clean["pnl"]

        book = after("correct", X, right[X], Y, right[Y])
        assert [book[name] for name in FIGURES] == [clean[name] for name in FIGURES]
        assert book["revision"] == 2

    with Instance(**on(peer)).ready() as restored:
        assert restored.metric("tiie_book_revision", book="desk") == 2
        assert restored.metric("tiie_day_official") == 1
        report = tiie("export", "day-end", "--live", "--strict", "--format", "json", **on(peer))
        (row,) = json.loads(report.stdout)[0]["rows"]
        assert (report.returncode, row["official"], row["revision"]) == (0, "yes", 2)

        book = after("day", "reopen", "--date", DATE)
        assert (book["official"], book["revision"], book["pnl"]) == (False, 0, clean["pnl"])
        assert restored.metric("tiie_day_official") == 0
