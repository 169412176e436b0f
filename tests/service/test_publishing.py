"""What a cycle publishes, and when."""

import json
from collections import Counter

import pytest

from tests.support.events import Run, at, encoded, opening, quote, swap, trade
from tests.support.markets import SETS, days, past_fixings, quotes_for
from tiie_engine import Market, Swap
from tiie_service.events.envelope import Record
from tiie_service.publishing.risk_job import RiskJob
from tiie_service.revaluer.revaluer import Revaluer, Tally
from tiie_service.settings import Settings

FTIIE, TIIE28 = "FTIIE.OIS.26x1", "TIIE28.IRS.26x1"
BOOKS = [swap("f", book="ois"), swap("f", book="mixed"), swap("t", book="mixed", index="TIIE28")]


def fed(run, *events):
    run.revaluer.tally = Tally()
    return run.feed(*events), run.revaluer.tally


def test_a_quote_rebuilds_and_reprices_only_what_depends_on_it():
    run, tally = fed(Run().feed(*opening(), *BOOKS), quote(TIIE28, 7.9))
    assert (+tally.rebuilt, tally.repriced) == ({"TIIE28": 1}, 1)
    assert [event["curve"] for event in run.fresh("curve")] == ["TIIE28"]
    assert [event["book"] for event in run.fresh("book_pnl")] == ["mixed"]
    assert [event["trade_id"] for event in run.fresh("trade_pnl")] == [["t"]]
    run, tally = fed(run, quote(FTIIE, 7.6))
    assert (+tally.rebuilt, tally.repriced) == ({"FTIIE": 1, "TIIE28": 1}, 3)


def test_an_unchanged_level_rebuilds_nothing():
    run = Run().feed(*opening(), *BOOKS, quote(FTIIE, bid=7.5, ask=7.6))
    run, tally = fed(
        run,
        quote(FTIIE, bid=7.52, ask=7.58),
        quote(FTIIE, bid=7.0, ask=8.0, source="wide"),
        quote("SOFR.OIS.1Y", 4.0),
    )
    assert (run.new, +tally.rebuilt, tally.repriced) == ([], {}, 0)


def test_a_trade_event_prices_that_trade_alone():
    run, tally = fed(Run().feed(*opening(), *BOOKS), swap("new", book="ois"))
    assert (+tally.rebuilt, tally.repriced, run.fresh("curve")) == ({}, 1, [])
    assert [event["trade_id"] for event in run.fresh("trade_pnl")] == [["new"]]


def test_a_failed_fit_keeps_the_values_and_says_that_they_are_stale():
    run = Run().feed(*opening(), swap())
    good, curve = run.book, run.last("curve", curve="FTIIE")
    long_end = [f"FTIIE.OIS.{n}x1" for n in (130, 195, 260, 390)]  # too many to leave out
    run, tally = fed(run, *(quote(name, 60.0, confirmed=True) for name in long_end))
    stale = run.last("curve", curve="FTIIE")
    assert (stale["status"], stale["quotes"], tally.failed["FTIIE"]) == (
        "stale",
        curve["quotes"],
        1,
    )
    assert "FTIIE.OIS.130x1 at 60" in stale["reason"]
    assert "stale_curve" in run.book["warnings"]
    assert (run.book["npv"], run.book["stale_curves"]) == (good["npv"], ["FTIIE", "TIIE28"])
    assert run.last("future_mark")["stale"]
    assert run.restart().feed(swap("b")).trades()["b"] == good["npv"]
    assert (
        run.feed(*(quote(name, 8.3, confirmed=True) for name in long_end)).book["stale_curves"]
        == []
    )


def test_market_moves_are_throttled_on_event_time_and_end_on_the_latest():
    ticks = [quote(FTIIE, 7.5 + k / 1000, time=at(f"09:00:{k / 4:05.2f}")) for k in range(11)]
    run = Run().feed(*opening(), swap(), *ticks)
    assert len(run.all("book_pnl")) == 11
    for kind in ("trade_pnl", "risk"):
        assert [event["time"][17:23] for event in run.all(kind)] == [
            "00.000",
            "01.000",
            "02.000",
            "02.500",
        ]
        assert run.last(kind)["market_version"] == run.book["market_version"]
    assert len(Run(trade_interval=0).feed(*opening(), swap(), *ticks).all("trade_pnl")) == 11


def test_seq_counts_by_type_and_key_across_restarts():
    run = (
        Run()
        .feed(*opening(), *BOOKS, b"?")
        .restart()
        .feed(quote(FTIIE, 7.6), b"?")
        .restart()
        .feed(quote(TIIE28, 7.9))
    )
    counts = Counter()
    for event in run.events:
        key = event["type"], event.get("book") or event.get("curve") or event.get("instrument")
        counts[key] += 1
        assert event["seq"] == counts[key]
    assert (counts["book_pnl", "mixed"], counts["rejected", None]) == (3, 2)
    assert run.restart().feed().new == []


def test_types_that_are_left_out_are_not_computed(monkeypatch):
    monkeypatch.delattr(RiskJob, "run")
    assert {event["type"] for event in Run(only=["book_pnl"]).feed(*opening(), swap()).events} == {
        "book_pnl"
    }


def test_listed_quoted_and_traded_series_are_marked():
    odd = trade(
        "f", product="swap_future", periods=39, expiry=days(9), side="pay", contracts=1, rate=8.0
    )
    marks = {
        e["instrument"]: e
        for e in Run()
        .feed(*opening(), odd, quote("SWAPFUT.26x1.2026-06-17", 7.777))
        .all("future_mark")
    }
    assert len(marks) == 37
    quoted, theoretical = marks["SWAPFUT.26x1.2026-06-17"], marks[f"SWAPFUT.39x1.{days(9)}"]
    assert (quoted["rate"], quoted["settlement_rate"], quoted["series"]) == (7.777, 7.775, "JN26")
    assert theoretical["rate"] == round(theoretical["theoretical_rate"], 3)


def test_trade_dv01s_add_up_to_the_books():
    run = Run().feed(*opening(), *BOOKS, swap("unpriced", book="mixed", periods=700))
    first, second, unpriced = run.last("trade_risk", book="mixed")["dv01"]
    risk = run.last("risk", book="mixed")
    assert (first + second, unpriced, risk["unpriced"]) == (
        pytest.approx(risk["dv01"], abs=0.011),
        None,
        1,
    )
    assert risk["dv01"] == pytest.approx(sum(risk["ladder"].values()), abs=0.1)
    assert risk["scenarios"]["up_100"] + risk["scenarios"]["down_100"] == pytest.approx(
        1e4 * risk["gamma"], rel=0.01
    )


@pytest.mark.parametrize("curves", SETS)
def test_a_snapshot_reprices_exactly(curves):
    events = [
        each
        for each in opening(curves)
        if not curves.startswith("ois") or "TIIE28.IRS" not in each.get("instrument", "")
    ]
    run = Run(curves).feed(
        *events, swap(index="TIIE28", start=days(-10), periods=400, notional=1e11)
    )
    market = Market.from_snapshots(run.events, fixings=past_fixings())
    terms = Swap(
        index="TIIE28", side="pay", notional=1e11, fixed_rate=7.5, start=days(-10), periods=400
    )
    assert round(market.npv(terms), 2) == run.trades()["s"]
    assert market.dv01(terms) == pytest.approx(run.last("risk")["dv01"], abs=0.01)


class Live:
    """The revaluer as the service drives it: on a clock, with heavy work handed off."""

    def __init__(self, *events):
        settings = Settings()
        self.revaluer = Revaluer(settings, settings.curve_set(), live=True)
        self.now = 1e9
        self.cycle(*events)

    def cycle(self, *events):
        self.now += 1
        self.revaluer.set_wall_clock(self.now)
        for event in events:
            topic = "tiie.trades" if "book" in event else "tiie.quotes"
            self.revaluer.accept(Record(topic, 0, 0, None, encoded(event)))
        return [json.loads(output.value) for output in self.revaluer.cycle()]


def test_a_large_books_rows_are_spread_over_cycles_that_each_carry_book_pnl():
    live, rows = Live(*opening(), *(swap(str(k)) for k in range(10_000))), []
    while live.revaluer.publisher.has_backlog:
        live.cycle()
    for k in range(7):
        events = live.cycle(quote(FTIIE, 7.6 + k / 100))
        (book,), (chunk,) = (
            [e for e in events if e["type"] == kind] for kind in ("book_pnl", "trade_pnl")
        )
        assert chunk["npv"][0] == pytest.approx(book["npv"] / 10_000, abs=0.006)
        rows += chunk["trade_id"]
    assert rows == [str(k) for k in range(10_000)]
    assert live.revaluer.publisher.has_pending_output


def test_pnl_goes_on_while_risk_is_out_and_risk_names_its_own_market():
    live = Live(*opening(), swap())
    job, version = live.revaluer.hand_off()[0], live.revaluer.portfolio.version
    kinds = {event["type"] for event in live.cycle(quote(FTIIE, 8.5), swap("later", notional=1e10))}
    assert "book_pnl" in kinds
    assert "risk" not in kinds
    assert live.revaluer.hand_off()[0] is None
    live.revaluer.publisher.risk.hand_back(job, job.run())
    (risk,) = (event for event in live.cycle() if event["type"] == "risk")
    terms = Swap(index="FTIIE", side="pay", notional=1e8, fixed_rate=7.5, start=days(2), periods=26)
    assert (risk["market_version"], risk["dv01"]) == (
        version,
        round(Market(days(0), quotes_for("ois")).dv01(terms), 2),
    )


def test_risk_that_comes_back_after_a_day_roll_is_dropped():
    live = Live(*opening(), swap())
    job = live.revaluer.hand_off()[0]
    assert [
        e["date"] for e in live.cycle({"type": "day", "date": days(1)}) if e["type"] == "risk"
    ] == [str(days(0))]
    live.revaluer.publisher.risk.hand_back(job, job.run())
    assert live.cycle() == []


def test_no_risk_job_is_handed_off_until_one_is_owed_and_due():
    live = Live(*opening(), swap())
    job = live.revaluer.hand_off()[0]
    live.revaluer.publisher.risk.hand_back(job, job.run())
    live.cycle()
    assert live.revaluer.hand_off()[0] is None
    live.cycle(quote(FTIIE, 7.6))
    job = live.revaluer.hand_off()[0]
    assert list(job.due) == ["risk"]
    live.revaluer.publisher.risk.hand_back(job, job.run())
    live.cycle()
    assert live.revaluer.hand_off()[0] is None
