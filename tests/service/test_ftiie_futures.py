"""An F-TIIE future's life. May 2026 ends on a Sunday, and starts on a holiday."""

import datetime as dt

import pytest

from tests.support import plain_cash as plain
from tests.support.events import Run, day, fixing, next_day, opening, quote, trade
from tests.support.markets import past_fixings, quotes_for
from tiie_engine import FtiieFuture, Market

MAY = "FTIIE.FUT.2026-05"
THURSDAY, FRIDAY, MONDAY, TUESDAY = (
    dt.date(2026, month, date) for month, date in ((5, 28), (5, 29), (6, 1), (6, 2))
)
TERMS = {"side": "buy", "contracts": 10, "price": 92.9, "month": "2026-05"}
A_POINT = 10 * 20_000
FACTS = plain.Facts(past_fixings(MONDAY), {})
FINAL = round(100 - plain.floating("FTIIE", dt.date(2026, 5, 1), MONDAY, FACTS) * 36000 / 31, 4)

pytestmark = pytest.mark.parametrize("curves", ["ois", "ois-spline"])


def on_its_last_friday(curves):
    future = trade("f", product="ftiie_future", **TERMS)
    run = Run(curves).feed(*opening(curves, THURSDAY), quote(MAY, 92.98), future)
    assert run.book["npv"] == pytest.approx(A_POINT * 0.08)
    run.feed(*next_day(FRIDAY, THURSDAY), quote(MAY, 92.99))
    assert (run.book["cash"], run.book["npv"]) == pytest.approx((A_POINT * 0.08, A_POINT * 0.01))
    return run.restart()


def test_it_settles_each_day_and_ends_on_its_fixings(curves):
    run = on_its_last_friday(curves).feed(*next_day(MONDAY, FRIDAY))
    assert (run.book["npv"], run.book["unpriced"]) == (0, 0)
    assert run.book["cash"] == pytest.approx(A_POINT * (FINAL - 92.98), abs=0.005)
    assert run.book["ltd"] == pytest.approx(A_POINT * (FINAL - 92.9), abs=0.005)
    assert run.feed(*next_day(TUESDAY, MONDAY)).book["pnl"] == 0


def test_a_late_last_fixing_is_estimated_and_then_made_good(curves):
    run = on_its_last_friday(curves).feed(day(MONDAY))
    assert "estimated_fixing" in run.book["warnings"]
    run.restart().feed(*next_day(TUESDAY, FRIDAY))
    assert run.book["ltd"] == pytest.approx(A_POINT * (FINAL - 92.9), abs=0.005)
    assert run.book["warnings"] == []


def test_a_confirmed_quote_corrects_the_final_settlement(curves):
    run = on_its_last_friday(curves).feed(*next_day(MONDAY, FRIDAY), *next_day(TUESDAY, MONDAY))
    run.feed(quote(MAY, 93.0123, confirmed=True))
    assert run.book["ltd"] == pytest.approx(A_POINT * (93.0123 - 92.9), abs=0.005)
    assert run.restart().feed(fixing("FTIIE", FRIDAY, 7.5)).book["ltd"] == run.book["ltd"]


@pytest.mark.parametrize("month", ["2026-06", "2026-12"], ids=["near", "far"])
def test_an_old_quote_keeps_its_spread_unless_it_sets_the_curve(curves, month):
    name, swaps = f"FTIIE.FUT.{month}", quotes_for(curves, THURSDAY)
    future = trade("f", product="ftiie_future", **TERMS | {"month": month})
    run = Run(curves).feed(*opening(curves, THURSDAY), quote(name, 92.8), future)
    run.feed(*next_day(FRIDAY, THURSDAY))
    assert "old_quote" in run.book["warnings"]
    before = run.last("future_mark", instrument=name)["rate"]
    assert before == pytest.approx(7.2, abs=0.01)
    run.restart().feed(*(quote(each, level + 0.1) for each, level in swaps.items()))
    moved = run.last("future_mark", instrument=name)["rate"] - before
    sets_the_curve = (curves, month) == ("ois-spline", "2026-06")
    assert moved == pytest.approx(0 if sets_the_curve else 0.1, abs=0.005)


def test_a_future_leaves_the_curve_after_a_day_with_no_quote_and_follows_the_swaps(curves):
    name, swaps = "FTIIE.FUT.2026-06", quotes_for(curves, THURSDAY)
    future = trade("f", product="ftiie_future", **TERMS | {"month": "2026-06"})
    run = Run(curves).feed(*opening(curves, THURSDAY), quote(name, 92.8), future)
    run.feed(*next_day(FRIDAY, THURSDAY), *next_day(FRIDAY + dt.timedelta(3), FRIDAY))
    before = run.last("future_mark", instrument=name)["rate"]
    run.restart().feed(*(quote(each, level + 0.1) for each, level in swaps.items()))
    assert name not in run.last("curve", curve="FTIIE")["quotes"]
    assert run.last("future_mark", instrument=name)["rate"] - before == pytest.approx(0.1, abs=0.01)
    assert "old_quote" in run.book["warnings"]


def test_snapshots_give_the_services_value(curves):
    months = {"2026-05": 92.98, "2026-06": 92.95, "2026-09": None}
    run = Run(curves).feed(
        *opening(curves, THURSDAY),
        *(quote(f"FTIIE.FUT.{month}", price) for month, price in months.items() if price),
        *(trade(month, product="ftiie_future", **TERMS | {"month": month}) for month in months),
    )
    market = Market.from_snapshots(run.events, fixings=past_fixings(THURSDAY))
    for month in months:
        future = FtiieFuture(**TERMS | {"month": month})
        assert market.npv(future) == pytest.approx(run.trades()[month], abs=0.005)
