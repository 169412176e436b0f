"""Which instruments the market holds, and what a move in them reaches."""

import pytest

from tests.support.events import Run, at, day, opening, quote, swap, trade
from tests.support.markets import TODAY, days, quotes_for
from tiie_engine import Market, Scenario, Swap


@pytest.mark.parametrize("name", ["26x1", "FTIIE.OIS.26", "FTIIE.OIS.26x1 ", "SOFR.OIS.soon"])
def test_an_instrument_needs_both_its_family_and_a_term_that_fits(name):
    assert Run().feed(day(), quote(name, 7.0)).reasons == ["unknown_instrument"]


def test_a_future_that_has_long_expired_has_no_closing_level():
    expired, listed = "SWAPFUT.26x1.2026-03-18", "SWAPFUT.26x1.2026-06-17"
    run = Run(only=["close"]).feed(day(), quote(expired, 7.9), quote(listed, 8.0))
    run.feed(day(days(50)), day(days(51)), {"type": "close", "rule": "mexder"})
    assert run.last("close")["levels"].keys() == {listed}


def test_valmers_close_does_not_depend_on_which_spread_was_quoted_first():
    def closing_level(*spreads):
        swaps = (quote(f"TIIE28.IRS.{n}x1", 7.0) for n in (65, 130, 195))
        run = Run("single", only=["close"])
        run.feed(day(days(-1)), *swaps, day(), *spreads, {"type": "close", "rule": "valmer"})
        return run.last("close")["levels"]["TIIE28.IRS.195x1"]

    near = quote("TIIE28.SPREAD.130x1.195x1", bid=0.10, ask=0.14, time=at("13:50:00"))
    far = quote("TIIE28.SPREAD.65x1.195x1", bid=0.20, ask=0.24, time=at("13:50:00"))
    assert 7.10 <= closing_level(near, far) == closing_level(far, near) <= 7.24


def test_a_quote_does_not_send_an_unpriced_trade_again():
    name = "FTIIE.OIS.26x1"
    run = Run().feed(*opening(), swap("priced"), swap("too long", periods=700))
    assert run.book["unpriced"] == 1
    run.feed(quote(name, quotes_for("ois")[name] + 0.05))
    assert [event["trade_id"] for event in run.fresh("trade_pnl")] == [["priced"]]


def test_the_standard_scenarios_are_the_size_that_their_names_say():
    terms = {"index": "FTIIE", "side": "pay", "notional": 1e8, "fixed_rate": 7.5, "periods": 130}
    product, rates = Swap(start=days(2), **terms), {"FTIIE.OIS.26x1": 7.3, "FTIIE.OIS.130x1": 8.0}

    def change(*moves):
        moved = {name: rates[name] + move for name, move in zip(rates, moves, strict=True)}
        gain = Market(TODAY, moved).npv(product) - Market(TODAY, rates).npv(product)
        return pytest.approx(gain, abs=0.02)

    run = Run().feed(day(), *(quote(*each) for each in rates.items()))
    run.feed(trade("s", product="swap", start=days(2), **terms))
    assert run.last("risk")["scenarios"] == {
        "up_100": change(1, 1),
        "down_100": change(-1, -1),
        "steepener_50": change(-0.25, 0.25),
        "flattener_50": change(0.25, -0.25),
    }


def test_a_scenarios_moves_must_be_named():
    with pytest.raises(TypeError):
        Scenario(25)
