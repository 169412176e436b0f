"""Lone, crowded and far quotes must not spoil a curve."""

from dataclasses import replace

import pytest

from tests.engine.test_risk import central_differences
from tests.support.markets import (
    FTIIE_SETS,
    SETS,
    TENORS,
    TODAY,
    days,
    market,
    past_fixings,
    quotes_for,
)
from tests.support.markets import swap_quotes as strip
from tiie_engine import CrossCurrencySwap, Fra, FxForward, LegTerms, Market, Swap

SWAPS = [
    Swap(index="TIIE28", side="pay", notional=1e8, fixed_rate=7.5, start=days(1), periods=n)
    for n in TENORS
]


def on_the_formula(curves, short, long):
    others = {name: level for name, level in quotes_for(curves).items() if "TIIE28" not in name}
    return others | strip("FTIIE.OIS", short, long)


@pytest.mark.parametrize("curves", FTIIE_SETS)
@pytest.mark.parametrize("shape", [(7.0, 8.2), (11.2, 8.8)], ids=["rising", "inverted"])
@pytest.mark.parametrize("quoted", [(1,), (13,), (130,), (390,), (3, 130), (26, 65, 260)])
def test_a_few_fair_tiie28_quotes_move_no_par_rate_by_3_basis_points(curves, shape, quoted):
    quotes = on_the_formula(curves, *shape)
    before = Market(TODAY, quotes, curves=curves)
    fair = dict(zip(TENORS, map(before.par_rate, SWAPS), strict=True))
    after = Market(TODAY, quotes | {f"TIIE28.IRS.{n}x1": fair[n] for n in quoted}, curves=curves)
    for swap in SWAPS:
        tolerance = 1e-9 if swap.periods in quoted else 0.03
        assert after.par_rate(swap) == pytest.approx(fair[swap.periods], abs=tolerance)


@pytest.mark.parametrize("curves", FTIIE_SETS)
def test_the_ladder_on_a_borrowed_shape_is_the_central_difference(curves):
    lone = {"TIIE28.IRS.3x1": 7.4, "TIIE28.IRS.91x1": 8.3}
    fitted = Market(TODAY, on_the_formula(curves, 7.0, 8.2) | lone, curves=curves)
    trades = [replace(SWAPS[0], periods=n, start=days(40)) for n in (20, 200)]
    ladder = dict.fromkeys(fitted.quotes, 0.0) | fitted.ladder(trades)
    assert ladder == pytest.approx(central_differences(fitted, trades, ladder), abs=0.005, rel=1e-6)


@pytest.mark.parametrize("curves", FTIIE_SETS)
def test_a_quote_past_the_discount_curve_is_left_out_and_the_rest_stay(curves):
    def short(name):
        return not name.endswith(("195x1", "260x1", "390x1"))

    quotes = {name: level for name, level in quotes_for(curves).items() if short(name)}
    fitted = Market(TODAY, quotes | {"TIIE28.IRS.260x1": 8.5}, curves=curves)
    assert "runs over two years past the last pillar" in fitted.left_out["TIIE28.IRS.260x1"]
    assert fitted.npvs(SWAPS[:11]) == Market(TODAY, quotes, curves=curves).npvs(SWAPS[:11])


def test_basis_swaps_with_no_ftiie_curve_leave_the_fx_forwards_live():
    quotes = {name: level for name, level in quotes_for("cme").items() if "TIIE" not in name}
    fitted = Market(TODAY, quotes, curves="cme")
    assert fitted.left_out["USDMXN.BASIS.26x1"] == "needs quotes for the FTIIE curve"
    forward = FxForward(side="buy", usd=1e6, rate=18.0, settles=days(94))
    wanted = quotes["USDMXN.SPOT"] + quotes["USDMXN.FWD.3M"] / 1e4
    assert fitted.par_rate(forward) == pytest.approx(wanted, abs=1e-9)


def test_of_two_last_pillars_a_few_days_apart_one_is_left_out():
    fitted = Market(
        TODAY, {"SOFR.OIS.6M": 3.8, "SOFR.OIS.1Y": 3.9, "SOFR.OIS.53W": 4.0}, curves="cme"
    )
    assert list(fitted.left_out) == ["SOFR.OIS.53W"]
    assert fitted.forward_rate("SOFR", days(500), days(530)) == pytest.approx(3.9, abs=0.05)


@pytest.mark.parametrize("curves", SETS)
@pytest.mark.parametrize("length", [9, 30, 91, 364])
def test_an_fra_of_any_length_is_projected_on_the_rate_that_it_fixes_on(curves, length):
    fitted, monthly = market(curves), Fra(side="pay", notional=1e8, fixed_rate=7, start=days(28))
    assert fitted.par_rate(replace(monthly, end=days(28 + length))) == pytest.approx(
        fitted.par_rate(monthly), abs=1e-9
    )


def test_the_final_exchange_may_have_a_lag_of_its_own():
    swap = CrossCurrencySwap(
        receive=LegTerms(notional=1.8e8, fixed_rate=8),
        pay=LegTerms(notional=1e7, currency="USD", fixed_rate=4),
        start=days(28),
        periods=1,
        payment_lag=2,
    )
    fitted = Market(TODAY, quotes_for("cme"), curves="cme", fixings=past_fixings())
    for lag, paid in ((None, days(58)), (0, days(56))):
        flows = fitted.cashflows(replace(swap, principal_lag=lag))
        assert {flow.pays for flow in flows if "notional" in flow.leg} == {days(28), paid}
        assert {flow.pays for flow in flows if "notional" not in flow.leg} == {days(58)}
