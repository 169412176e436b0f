"""Three days of input, and what a run that nobody disturbs makes of them."""

from functools import cache

import pytest

from tests.support.events import Run, ending, next_day, opening, quote, swap, trade
from tests.support.instance import Instance, on, tiie
from tests.support.markets import days, quotes_for

QUOTES, BOOKS = quotes_for("ois"), [f"book-{k}" for k in range(4)]
CLOSE = {"type": "close"}
_FUTURE = {"product": "swap_future", "periods": 26, "expiry": "2026-06-17", "contracts": 50}


def moved(by):
    return [quote(name, round(level + by, 4)) for name, level in QUOTES.items()]


FIRST = [
    *opening(),
    *(swap(book=book, start=days(-29), periods=30 + k) for k, book in enumerate(BOOKS)),
    *(trade("f", book, side="receive", rate=8.0, **_FUTURE) for book in BOOKS[:2]),
    swap("gone", BOOKS[0]),
    CLOSE,
]
SECOND = [
    *next_day(days(1)),
    *moved(0.05),
    ending("cancel", "gone", book=BOOKS[0]),
    ending("unwind", book=BOOKS[1], cash=1e4, fraction=0.5),
    CLOSE,
]
THIRD = [
    *next_day(days(2), days(1)),
    *moved(-0.03),
    swap("gone", BOOKS[0]),  # a late repeat, which only the memory of ended trades keeps out
    *(swap("late", book, as_of=days(1)) for book in BOOKS),
    CLOSE,
]


def figures(events):
    last = {event["book"]: event for event in events if event["type"] == "book_pnl"}
    return {
        (book, name): value
        for book, event in last.items()
        for name, value in (event | event["explain"]).items()
        if name in ("date", "npv", "pnl", "cash", "ltd", "trades", "official", *event["explain"])
    }


@cache
def _undisturbed():
    return figures(Run().feed(*FIRST, *SECOND, *THIRD).events)


def ends_undisturbed(peer, but=(), books=None):
    peer.caught_up()
    ours, wanted = (
        {
            key: value
            for key, value in each.items()
            if key[1] not in but and key[0] in (books or key)
        }
        for each in (figures(peer.events("pnl")), _undisturbed())
    )
    assert ours == pytest.approx(wanted, abs=0.021)
    return True


def serving(peer, **settings):
    return Instance(**on(peer), **{"session_timeout": 2, "detail_interval": 0.2} | settings)


def served(peer, *events, **settings):
    peer.send(*events)
    with serving(peer, **settings) as service:
        peer.caught_up()
        assert service.terminate() == 0


def stops_with(peer, *messages, **settings):
    with serving(peer, **settings) as service:
        assert service.process.wait(60) == 2
        assert all(message in service.output for message in messages), service.output


def run(peer, *command, status=0, stdin=b"", **settings):
    """What the command prints."""
    done = tiie(*command, stdin=stdin, **on(peer), **settings)
    assert done.returncode == status, (done.stdout + done.stderr).decode()
    return (done.stdout + done.stderr).decode()
