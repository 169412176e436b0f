"""A fault of ours costs as little as it can, and no input makes a record too large."""

import pytest

from tests.support.events import (
    Run,
    encoded,
    ending,
    large_history,
    next_day,
    opening,
    quote,
    swap,
    trade,
)
from tests.support.markets import days
from tiie_engine import Fra
from tiie_engine.facade import Portfolio
from tiie_engine.products.series import Series
from tiie_service.events.envelope import Record, draft
from tiie_service.publishing.outbox import Outbox
from tiie_service.revaluer.triage import accept_with_care
from tiie_service.web.trades import detail

FRA = trade("bad", product="fra", side="pay", notional=1e8, fixed_rate=7.0, start=days(9))
FUTURE = trade("bad", product="te28_future", expiry=days(36), side="pay", contracts=9, rate=7.3)


def fail(*_):
    raise ZeroDivisionError("on purpose")


@pytest.mark.parametrize(("event", "place"), [(FRA, (Fra, "legs")), (FUTURE, (Series, "price"))])
def test_a_trade_that_raises_is_unpriced_and_its_book_goes_on(monkeypatch, event, place):
    events = [*opening(), swap(), *next_day(days(1))]
    with monkeypatch.context() as broken:
        broken.setattr(*place, fail)
        run = Run().feed(*events[:-9], event, swap(), *events[-9:]).restart().feed(swap("more"))
        clean = Run().feed(*events, swap("more"))
        assert (run.book["pnl"], run.book["warnings"][0]) == (clean.book["pnl"], "unpriced")
        assert run.last("risk")["dv01"] == clean.last("risk")["dv01"]
        assert "on purpose" in detail(run.revaluer, "desk", "bad")["explanation"]["error"]
        assert "on purpose" in [e for e in run.all("trade_pnl") if e["errors"]][-1]["errors"]["bad"]
    assert run.restart().feed(swap("last")).book["unpriced"] == 0
    assert run.feed(ending("cancel", "bad")).book["trades"] == 3


def with_care(run, *events):
    records = [
        Record("tiie.trades" if "book" in each else "tiie.quotes", 0, k, None, encoded(each))
        for k, each in enumerate(events)
    ]
    return [record.offset for record, _ in accept_with_care(run.revaluer, records)]


def test_only_the_records_that_raise_are_set_aside(monkeypatch):
    apply, take = Portfolio.apply, Portfolio.quote
    run = Run().feed(*opening(), swap())
    monkeypatch.setattr(Portfolio, "apply", lambda p, e: (apply(p, e), e.version == 13 and fail()))
    monkeypatch.setattr(Portfolio, "quote", lambda p, *a: (take(p, *a), a[1] == "x" and fail()))
    good = [swap("a"), quote("FTIIE.OIS.26x1", 7.6)]
    bad = [swap(version=13, notional=1), quote("FTIIE.OIS.13x1", 7.4, source="x")]
    assert with_care(run, good[0], *bad, good[1]) == [1, 2]
    assert run.feed().reasons == ["internal_error"] * 2
    assert run.book["npv"] == Run().feed(*opening(), swap(), *good).book["npv"]


@pytest.mark.parametrize(
    ("method", "event"),
    [
        ("quote", quote("FTIIE.OIS.26x1", 7.6)),
        ("apply", swap()),
        ("open_day", next_day(days(1))[0]),
    ],
)
def test_a_fault_that_strikes_any_record_of_the_kind_sets_none_aside(monkeypatch, method, event):
    run = Run().feed(*opening())
    monkeypatch.setattr(Portfolio, method, fail)
    with pytest.raises(ZeroDivisionError):
        with_care(run, event)
    assert run.feed().reasons == []


def test_a_large_record_is_stored_in_pieces_that_go_when_it_does():
    run = Run().feed(*opening(), *large_history()).restart()
    assert sum(map(len, run.state.values())) > 2**20 > 1.5 * max(map(len, run.state.values()))
    assert max(map(len, run.revaluer.portfolio._state.closes.levels.values())) == 30 * 1500
    run.revaluer.portfolio._state.closes.levels.clear()
    assert not [key for key in run.restart().state if b"piece" in key]


def test_an_output_that_cannot_fit_keeps_its_totals_and_says_what_it_omits():
    outbox, ladder = Outbox(0), {f"BOND.YIELD.{n:032}": 1.0 for n in range(25_000)}
    outbox.send([draft("risk", "desk", {"dv01": 5.0, "ladder": ladder, "warnings": ["x"]})], 0)
    (output,) = outbox.take()
    left = {"dv01": 5.0, "ladder": {}, "warnings": ["x"], "omitted": ["ladder"]}
    assert left.items() <= output.fields.items()
