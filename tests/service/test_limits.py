"""What counts towards a limit, and what a rejected trade leaves behind."""

import json

import pytest

from tests.support.events import Run, day, encoded, ending, opening, swap, trade
from tests.support.markets import days
from tiie_service.events.envelope import Record
from tiie_service.events.topics import partition_for
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.settings import Settings


def future(trade_id, offset, **more):
    terms = {"product": "swap_future", "periods": 39, "side": "pay", "contracts": 1, "rate": 8.0}
    return trade(trade_id, expiry=days(offset), **terms | more)


def odd_series(events):
    marks = (e["instrument"] for e in events if e["type"] == "future_mark")
    return {name[-10:] for name in marks if ".39x1." in name}


@pytest.mark.parametrize(
    ("event", "reasons"),
    [
        (future("f", 10, version=2), ["version_conflict"]),
        (future("g", 10), ["limit"]),
        (future("f", 10, version=1), []),
    ],
)
def test_a_future_that_is_not_booked_registers_no_series(event, reasons):
    run = Run(max_trades=1).feed(*opening(), future("f", 9, version=2))
    assert run.feed(event).reasons == reasons
    assert odd_series(run.restart().feed(day(days(1))).events) == {str(days(9))}


def test_another_tasks_futures_are_marked_and_use_none_of_our_limit():
    settings = Settings(max_instruments=40)
    ours, theirs = (
        next(book for book in "abcdef" if partition_for(book.encode(), 2) == k) for k in (0, 1)
    )
    revaluer = Revaluer(settings, settings.curve_set(), task=0, tasks=2)
    trades = [*(future(str(k), 9 + k, book=theirs) for k in range(40)), future("f", 60, book=ours)]
    for event in (*opening(), *trades):
        topic = "tiie.trades" if "book" in event else "tiie.quotes"
        revaluer.accept(Record(topic, 0, 0, event.get("book", "").encode(), encoded(event)))
    events = [json.loads(output.value) for output in revaluer.cycle()]
    assert (len(odd_series(events)), revaluer.tally.rejected) == (41, {})


def test_another_tasks_ftiie_future_is_marked():
    theirs = next(book for book in "abcdef" if partition_for(book.encode(), 2) == 1)
    terms = {"product": "ftiie_future", "side": "buy", "contracts": 1, "price": 93.0}
    revaluer = Revaluer(Settings(), Settings().curve_set(), task=0, tasks=2)
    for event in (*opening(), trade("f", theirs, month="2026-08", **terms)):
        topic = "tiie.trades" if "book" in event else "tiie.quotes"
        revaluer.accept(Record(topic, 0, 0, event.get("book", "").encode(), encoded(event)))
    assert b"FTIIE.FUT.2026-08" in [output.key for output in revaluer.cycle()]


@pytest.mark.parametrize("restart", [False, True])
def test_a_forgotten_book_makes_room_whether_or_not_the_service_has_restarted(restart):
    run = Run(max_books=1, remember_days=5).feed(*opening(), swap(), ending("cancel"), day(days(3)))
    assert run.feed(swap(book="other")).reasons == ["limit"]
    run.feed(day(days(9)), day(days(10)))
    assert (run.restart() if restart else run).feed(swap(book="other")).reasons == []


def test_trades_are_refused_by_their_size_and_those_held_can_still_be_ended():
    steps = {"periods": 700, "notionals": [1e8] * 700}
    large = [swap(f"large-{k}", **steps) for k in range(3)]
    run = Run(max_memory=2).feed(*opening(), *large).restart()  # a tenth of it is for trades
    assert (run.reasons, "MB" in run.last("rejected")["message"]) == (["limit"], True)
    assert run.feed(large[2], swap("plain")).reasons == ["limit"]
    assert run.feed(swap("plain", version=2, **steps)).reasons == ["limit"]
    run.revaluer.portfolio.share_memory_with(10**6)
    changes = large[0] | {"version": 2, "fixed_rate": 7.0}, ending("cancel", "large-1")
    assert run.feed(*changes, swap("another")).reasons == ["limit"]
    assert run.book["trades"] == 2
