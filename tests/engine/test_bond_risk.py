"""Bonds that their own quotes mark: their dates, their rate risk and their hedges."""

import datetime as dt
from dataclasses import replace

import pytest
import QuantLib as ql  # noqa: N813

from tests.engine.test_risk import STEP, central_differences
from tests.support.markets import TODAY, days, past_fixings, swap_quotes, udi
from tests.support.portfolio import BOND_QUOTES, everything
from tests.support.quantlib import ACT_360, MEXICO, date
from tiie_engine import Bondes, Bono, CurveSet, InputError, Market, Scenario, Udibono, UnpricedError

BONDS = {name: each for name, each in everything("ois").items() if hasattr(each, "titles")}
BONDS["bonde by yield"] = replace(BONDS["bonde"], mark="yield")
BONDS["bonde at its end"] = replace(BONDS["bonde"], maturity=days(2))
MATURITY, YIELD = dt.date(2036, 2, 21), 9.2
TERMS = {
    "side": "buy",
    "titles": 1_000_000,
    "maturity": MATURITY,
    "settles": days(-30),
    "bond": "M",
}


def market(lag=0, today=TODAY, **quotes):
    curves = CurveSet.named("ois-spline").configured(bond_price_lag=lag)
    swaps = swap_quotes("FTIIE.OIS", tenors=(1, 13, 26, 65, 130, 260))
    return Market(today, swaps | BOND_QUOTES | quotes, curves=curves, fixings=past_fixings(today))


def by_quantlib(rate, on=TODAY):
    """The dirty price and the accrued interest of an 8% bond."""
    unmoved = (date(days(-182 * k, MATURITY)) for k in range(21, -1, -1))
    schedule = ql.Schedule([MEXICO.adjust(each, ql.Preceding) for each in unmoved])
    bond = ql.FixedRateBond(0, 100, schedule, [0.08], ACT_360, ql.Unadjusted)
    half_yearly = ql.InterestRate(rate / 100, ACT_360, ql.Simple, ql.Annual)
    continuous = half_yearly.equivalentRate(ql.Continuous, ql.Annual, 182 / 360)
    dirty = ql.CashFlows.npv(bond.cashflows(), continuous, False, date(on), date(on))
    return dirty, bond.accruedAmount(date(on))


def marked(lag=0):
    dirty, accrued = by_quantlib(YIELD, days(lag))
    return market(lag, **{"BOND.YIELD.M": YIELD, "BOND.PRICE.M": dirty - accrued})


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("mark", ["price", "yield"])
@pytest.mark.parametrize("product", [Bono, Udibono])
def test_value_dv01_and_scenarios_are_quantlibs_at_the_bonds_yield(product, mark, lag):
    bond, fitted = product(coupon=8.0, mark=mark, **TERMS), marked(lag)
    size = 1e6 * (udi(days(lag)) if product is Udibono else 1)

    def wanted(bp):
        return size * by_quantlib(YIELD + bp / 100, days(lag))[0]

    assert fitted.npv(bond) == pytest.approx(wanted(0), abs=0.01)
    assert fitted.dv01(bond) == pytest.approx((wanted(0.1) - wanted(-0.1)) / 0.2, rel=1e-6)
    assert fitted.gamma(bond) == pytest.approx(wanted(1) - 2 * wanted(0) + wanted(-1), rel=1e-3)
    tilt = ((MATURITY - TODAY).days - 728) / (3640 - 728) - 0.5
    for scenario, bp in ((Scenario(parallel=100), 100), (Scenario(steepener=50), 50 * tilt)):
        assert fitted.shifted(scenario).npv(bond) == pytest.approx(wanted(bp), abs=0.01)


@pytest.mark.parametrize("lag", [0, 1, 2])
@pytest.mark.parametrize("today", [TODAY, days(1)], ids=["mid-period", "before a coupon"])
def test_every_markings_ladder_and_dv01_are_central_differences(lag, today):
    fitted = market(lag, today)
    up, down = (fitted.shifted(Scenario(parallel=size)) for size in (STEP, -STEP))
    for name, bond in BONDS.items():
        slope = (up.npv(bond) - down.npv(bond)) / (2 * STEP)
        assert fitted.dv01(bond) == pytest.approx(slope, abs=0.005, rel=1e-6), name
    trades = list(BONDS.values())
    ladder = dict.fromkeys(fitted.quotes, 0.0) | fitted.ladder(trades)
    assert ladder == pytest.approx(central_differences(fitted, trades, ladder), abs=0.005, rel=1e-6)


def test_a_bondes_has_its_risk_on_its_spread_and_not_on_rates():
    bond, fitted = BONDS["bondes"], market()
    years = (bond.maturity - TODAY).days / 360
    held = replace(bond, settles=days(-20), price=None)
    # Each peso of spread is discounted for half of its life, on average.
    wanted = -100 * bond.titles * years * 0.0001 / (1 + 0.072 * years / 2)
    assert fitted.ladder(held)["BOND.SPREAD.F"] == pytest.approx(wanted, rel=0.02)
    assert abs(fitted.dv01(held)) < 0.01 * abs(wanted)


@pytest.mark.parametrize("using", [(), ("FTIIE.OIS.130x1",)], ids=["ladder", "dv01"])
@pytest.mark.parametrize("mark", ["price", "yield"])
def test_a_marked_bond_is_hedged_by_a_payer_which_is_then_kept(mark, using):
    bond, fitted = Bono(coupon=8.0, mark=mark, **TERMS), marked()
    hedges = fitted.hedge(bond, using)
    largest = max(hedges, key=lambda each: each.notional)
    assert (largest.side, largest.periods) == ("pay", 130)
    assert fitted.dv01([bond, *hedges]) == pytest.approx(0, abs=0.002 * abs(fitted.dv01(bond)))
    assert fitted.hedge([bond, *hedges], using) == []


@pytest.mark.parametrize("stated", [dt.date(2026, 4, 1), dt.date(2026, 4, 2)])
@pytest.mark.parametrize(("product", "step"), [(Bono, 182), (Bondes, 28)])
def test_a_maturity_on_holy_thursday_may_be_stated_moved_or_not(product, step, stated):
    terms = TERMS | {"maturity": stated, "settles": days(1)}
    bond = product(**terms, **{"coupon": 8.0} if product is Bono else {})
    flows = market().cashflows(bond)
    (coupon,) = (flow for flow in flows if flow.leg == "coupon")
    assert coupon.start == days(-step, dt.date(2026, 4, 2))
    assert {flow.pays for flow in flows} == {dt.date(2026, 4, 1)}


def test_a_udibono_refuses_pesos_and_the_swap_curve():
    bond = Udibono(coupon=4.0, mark="price", **TERMS)
    for change in ({"mark": "curve"}, {"price": 850.0}):
        with pytest.raises(InputError, match=f"^{next(iter(change))}: "):
            replace(bond, **change)
    with pytest.raises(UnpricedError, match="must be in UDIs"):
        market(**{"BOND.PRICE.M": 850.0}).npv(bond)
    with pytest.raises(UnpricedError, match=f"no UDI fixing for {TODAY}"):
        Market(TODAY, BOND_QUOTES).npv(bond)
