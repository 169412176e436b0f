"""An unpriced trade says what it lacks."""

from tests.support.events import Run, day, opening, quote, swap, trade
from tests.support.markets import days


def test_the_earliest_missing_fixing_is_the_one_named():
    gaps = [days(-14), days(-12)]
    events = [event for event in opening() if event.get("date") not in gaps]
    run = Run().feed(*events, swap(start=days(-20)))
    assert run.last("trade_pnl")["errors"] == {"s": f"no FTIIE fixing for {gaps[0]}"}


def test_a_future_booked_after_its_final_settlement_says_so():
    terms = {"periods": 26, "expiry": days(1), "side": "pay", "contracts": 1, "rate": 8.0}
    held, late = (trade(name, product="swap_future", **terms) for name in ("held", "late"))
    level = quote(f"SWAPFUT.26x1.{days(1)}", 7.9)
    run = Run().feed(day(days(1)), level, held, day(days(2))).feed(late)
    assert run.trades()["late"] is None
    assert "expired before this position" in run.last("trade_pnl")["errors"]["late"]
