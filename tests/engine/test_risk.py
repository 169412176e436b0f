import datetime as dt
from dataclasses import replace

import pytest

from tests.engine.test_curves import CUSTOM
from tests.support.markets import SETS, TODAY, days, market, past_fixings, quotes_for, swap_quotes
from tests.support.portfolio import (
    BOND_QUOTES,
    ON_FTIIE,
    ON_TIIE28,
    everything,
    in_dollars,
    is_future,
)
from tests.support.quantlib import Reference
from tiie_engine import CurveError, CurveSet, Market, Scenario, SwapFuture
from tiie_engine.products import listed, series
from tiie_engine.risk.crif import Risk, bucketed

SWAPS = [ON_TIIE28["seasoned"], ON_TIIE28["forward"], replace(ON_FTIIE["ois"], side="receive")]
STEP = 0.01  # of a bump


def central_differences(fitted, trades, names):
    return {
        name: (
            fitted.shifted(Scenario(shifts={name: STEP})).npv(trades)
            - fitted.shifted(Scenario(shifts={name: -STEP})).npv(trades)
        )
        / (2 * STEP)
        for name in names
    }


def markets():
    yield from ((name, market(name, **BOND_QUOTES), everything(name)) for name in SETS)
    for name, text in CUSTOM.items():
        curve_set = CurveSet.from_toml(text)
        yield (
            name,
            market(curve_set, **BOND_QUOTES),
            everything("cme-2014" if "dollar" in name else "cme"),
        )
    by_formula = Market(TODAY, swap_quotes("FTIIE.OIS") | BOND_QUOTES, fixings=past_fixings())
    yield "formula", by_formula, everything("ois")
    inferred = {
        name: level for name, level in quotes_for("valmer").items() if name != "TIIE28.IRS.1x1"
    }
    yield (
        "grid on a fixing",
        Market(TODAY, inferred | BOND_QUOTES, curves="valmer", fixings=past_fixings()),
        ON_TIIE28,
    )
    futures = {"SOFR.FUT.2025-12": 96.2, "SOFR.FUT.2026-09": 96.15}
    yield "sofr futures", market("cme", **futures), in_dollars("SOFR")


@pytest.mark.parametrize(
    ("fitted", "products"), [pytest.param(*rest, id=name) for name, *rest in markets()]
)
def test_the_ladder_is_the_central_difference(fitted, products):
    trades = [product for product in products.values() if not is_future(product)]
    ladder = dict.fromkeys(fitted.quotes, 0.0) | fitted.ladder(trades)
    assert ladder == pytest.approx(central_differences(fitted, trades, ladder), abs=0.005, rel=1e-6)


@pytest.mark.parametrize(
    "quoted",
    [{}, {"SWAPFUT.130x1.2026-03-18": 8.1, "TE28.2026-04-15": 7.4}],
    ids=["theoretical", "quoted"],
)
def test_a_futures_ladder_is_the_slope_of_its_unrounded_price(monkeypatch, quoted):
    def smooth_price(self, rate, conventions):
        if not self.periods:
            return 100_000 / (1 + rate * 0.00077777)
        discount = (1 + rate * conventions.future_time_factor) ** -self.periods
        return 1e6 * (self.coupon / rate * (1 - discount) + discount)

    fitted, trades = (
        market("cme", **quoted),
        [each for each in ON_TIIE28.values() if is_future(each)],
    )
    ladder = fitted.ladder(trades)
    monkeypatch.setattr(listed, "round_to", lambda rate, tick: rate)
    monkeypatch.setattr(series.Series, "price_at", smooth_price)
    assert ladder == pytest.approx(central_differences(fitted, trades, ladder), abs=0.005, rel=1e-4)


def test_ladder_dv01_gamma_and_scenarios_agree_with_quantlib():
    ours = market("ois")
    theirs = Reference(TODAY, ours.quotes, past_fixings())
    swaps = [theirs.regular_swap(swap) for swap in SWAPS]

    def npv(**bumps):
        for name, level in ours.quotes.items():
            theirs.quotes[name].setValue(
                (level + 0.01 * bumps.get(name, bumps.get("all", 0))) / 100
            )
        return sum(swap.NPV() for swap in swaps)

    assert ours.ladder(SWAPS) == pytest.approx(
        {name: (npv(**{name: 0.1}) - npv(**{name: -0.1})) / 0.2 for name in ours.quotes}, abs=0.01
    )
    assert ours.dv01(SWAPS) == pytest.approx((npv(all=0.1) - npv(all=-0.1)) / 0.2, abs=0.01)
    assert ours.gamma(SWAPS) == pytest.approx(npv(all=1) - 2 * npv() + npv(all=-1), abs=0.01)
    assert ours.shifted(Scenario(parallel=100)).npv(SWAPS) == pytest.approx(npv(all=100), abs=0.05)


def test_scenarios_add_up_and_leave_spreads_and_fx_alone():
    before = market("cme", **{"SOFR.FUT.2026-09": 96.15})
    after = before.shifted(Scenario(parallel=10, steepener=50, shifts={"TIIE28.*": 5}))
    wanted = {
        "FTIIE.OIS.13x1": -0.15,
        "FTIIE.OIS.390x1": 0.35,
        "FTIIE.OIS.65x1": 0.0375,
        "TIIE28.IRS.1x1": -0.1,
        "SOFR.FUT.2026-09": 0.15,
        "USDMXN.BASIS.65x1": 0,
        "USDMXN.SPOT": 0,
    }
    assert {name: after.quotes[name] - before.quotes[name] for name in wanted} == pytest.approx(
        wanted
    )
    with pytest.raises(CurveError, match="matches no quoted instrument"):
        before.shifted(Scenario(shifts={"FTIE.*": 1}))
    with pytest.raises(CurveError, match=r"FTIIE\.OIS\.390x1"):
        before.shifted(Scenario(shifts={"FTIIE.OIS.390x1": 5000}))


def test_one_future_flattens_dv01_to_within_half_a_contract():
    fitted = market("ois")
    (future,) = fitted.hedge(SWAPS, ["SWAPFUT.130x1.2026-06-17"])
    assert isinstance(future, SwapFuture)
    assert abs(fitted.dv01([*SWAPS, future])) <= abs(fitted.dv01(replace(future, contracts=1))) / 2


def test_swaps_flatten_every_rung_and_cost_nothing():
    fitted = market("ois")
    hedges = fitted.hedge(SWAPS)
    assert max(map(abs, fitted.ladder(SWAPS).values())) > 50_000
    assert (
        max(map(abs, fitted.ladder([*SWAPS, *hedges]).values())) < 70
    )  # half a lot of the longest
    assert fitted.npv([each for each in hedges if each.index == "FTIIE"]) == pytest.approx(
        0, abs=0.01
    )


def test_crif_shares_a_rung_between_its_two_tenors():
    ladder = {
        "FTIIE.OIS.52x1": 730.0,
        "TIIE28.IRS.390x1": 5.0,
        "USDMXN.SPOT": 100.0,
        "USDMXN.BASIS.26x1": 7.0,
        "SOFR.OIS.50Y": 3.0,
    }
    assert bucketed(ladder, 18.0, dt.date(2026, 3, 10)) == pytest.approx(
        {
            Risk("Risk_IRCurve", "MXN", "3", "3y", "OIS"): 1825 - 1456,
            Risk("Risk_IRCurve", "MXN", "3", "5y", "OIS"): 1456 - 1095,
            Risk("Risk_IRCurve", "MXN", "3", "20y", "Libor1m"): 5 * 30 / 3650,
            Risk("Risk_IRCurve", "MXN", "3", "30y", "Libor1m"): 5 * 3620 / 3650,
            Risk("Risk_IRCurve", "USD", "1", "30y", "OIS"): 3,
            Risk("Risk_FX", "USD"): 1e6 * 0.18,
            Risk("Risk_XCcyBasis", "MXN"): 7,
        }
    )


def test_fx_delta_is_the_dollars_discounted():
    fitted = market("cme")
    forward = replace(in_dollars("SOFR")["fx forward"], settles=days(2))
    assert fitted.ladder(forward)["USDMXN.SPOT"] * 1e4 == pytest.approx(5e6, rel=1e-3)
