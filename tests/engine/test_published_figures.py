"""Figures from MexDer's booklets and from two UNAM theses. docs/methods.md names the sources."""

import csv
import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.support.markets import days
from tiie_engine import (
    CurveSet,
    Delivery,
    Engrapado,
    FxForward,
    Market,
    MexderSwap,
    ParForward,
    Swap,
    SwapFuture,
    UnpricedError,
    hedge_effectiveness,
)
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.days import to_day
from tiie_engine.market.fixings import Fixings
from tiie_engine.products.fixed_issue import price_at_yield
from tiie_engine.products.series import Series, swap_future_price
from tiie_engine.risk.verify import Verdict, curve_from_zeros

SAMPLES = Path(__file__).parents[1] / "samples"

MAY_2007 = dt.date(2007, 5, 29)
MEXDER_QUOTES = {"MXN.DEPO.ON": 7.655} | {
    f"TIIE28.IRS.{n}x1": rate
    for n, rate in {1: 7.705, 3: 7.795, 6: 7.855, 9: 7.865, 13: 7.865, 26: 7.875, 39: 7.88}.items()
}
MEXDER_ZEROS = [
    7.705, 7.774, 7.843, 7.887, 7.932, 7.977, 8.005, 8.033, 8.061,
    8.086, 8.111, 8.136, 8.161, 8.187, 8.213, 8.239, 8.266, 8.293,
    8.319, 8.346, 8.373, 8.400, 8.427, 8.454, 8.482, 8.509, 8.537,
]  # fmt: skip

FEBRUARY, JULY = dt.date(2011, 2, 28), dt.date(2011, 7, 29)
THESIS_TENORS = (1, 3, 6, 9, 13, 26, 39, 52, 65, 91, 130, 157, 195, 260, 390)
THESIS_QUOTES = {
    "close": (4.855, 4.87, 4.92, 4.99, 5.15, 5.75, 6.25, 6.6265,
              6.93, 7.43, 7.82, 8.03, 8.23, 8.55, 8.8),
    "high": (4.855, 4.88, 4.93, 5.003, 5.176, 5.775, 6.25, 6.655,
             6.945, 7.45, 7.835, 8.07, 8.234, 8.59, 8.81),
    "july": (4.805, 4.81, 4.83, 4.84, 4.91, 5.16, 5.46, 5.77,
             6.06, 6.49, 6.86, 7.04, 7.31, 7.6, 7.86),
}  # fmt: skip
THESIS_ZEROS = {
    1: 4.855, 2: 4.872, 3: 4.889, 4: 4.915, 5: 4.941, 6: 4.968,
    7: 5.001, 8: 5.035, 9: 5.069, 10: 5.121, 11: 5.174, 12: 5.226,
    13: 5.280, 14: 5.340, 15: 5.401, 26: 6.109, 39: 6.926, 52: 7.687,
}  # fmt: skip
THESIS_SWAP = Swap(
    index="TIIE28", side="receive", notional=1e7, fixed_rate=6.6265, start=FEBRUARY, periods=52
)


def thesis(which):
    quotes = {
        f"TIIE28.IRS.{n}x1": rate
        for n, rate in zip(THESIS_TENORS, THESIS_QUOTES[which], strict=True)
    }
    fixings = {
        "TIIE28": {FEBRUARY: 4.855, dt.date(2011, 7, 18): 4.8031}
        if which == "july"
        else {FEBRUARY: 4.855}
    }
    return Market(JULY if which == "july" else FEBRUARY, quotes, curves="linear", fixings=fixings)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_mexders_zero_curve():
    market = Market(MAY_2007, MEXDER_QUOTES, curves="mexder")
    assert [
        market.zero_rate("TIIE28", days(28 * k, MAY_2007)) for k in range(1, 28)
    ] == pytest.approx(MEXDER_ZEROS, abs=6e-4)


def test_mexders_swap_future():
    market, expiry = Market(MAY_2007, MEXDER_QUOTES, curves="mexder"), days(28, MAY_2007)
    rate = Series(f"SWAPFUT.26x1.{expiry}").theoretical_level(market._fitted)
    assert rate == pytest.approx(7.8825, abs=5e-5)
    swap = Swap(index="TIIE28", side="pay", notional=1e6, fixed_rate=rate, start=expiry, periods=26)
    for leg in ("fixed", "floating"):
        value = sum(flow.present_value for flow in market.cashflows(swap) if flow.leg == leg)
        assert abs(value) == pytest.approx(146_059.61, abs=0.02)
    future = SwapFuture(side="receive", contracts=1, rate=8.0, expiry=expiry, periods=26)
    assert market.npv(future) == pytest.approx(2180.89, abs=1e-6)


@pytest.mark.parametrize(
    ("time_factor", "price"), [(0.000777777, 1_002_180.89), (0.00077777, 1_002_180.87)]
)
def test_the_contract_price_with_either_time_factor(time_factor, price):
    assert swap_future_price(7.883, 8.0, 26, time_factor) == price


def test_the_thesis_curve_and_swap():
    market = thesis("close")
    assert {
        n: market.zero_rate("TIIE28", days(28 * n, FEBRUARY)) for n in THESIS_ZEROS
    } == pytest.approx(THESIS_ZEROS, abs=6e-4)
    assert market.npv(THESIS_SWAP) == pytest.approx(0, abs=0.01)
    assert thesis("high").npv(THESIS_SWAP) == pytest.approx(-10_197, abs=0.5)
    assert thesis("july").npv(THESIS_SWAP) == pytest.approx(329_619, abs=278)


def test_zero_dv01_leaves_the_running_coupon_alone():
    ours = thesis("july").zero_dv01(THESIS_SWAP)
    running_coupon = 1e7 * 1e-4 * 28 / 360
    assert ours + running_coupon == pytest.approx(2778, abs=0.5)  # the thesis bumps that too
    assert ours == pytest.approx(2699, abs=1.5)


def test_the_thesis_verifies_valmers_and_pips_values():
    high, july = thesis("high").npv(THESIS_SWAP), thesis("july")
    february = Verdict(0.0, 14_868, high, thesis("close").zero_dv01(THESIS_SWAP))
    assert all(replace(february, other=value).reasonable for value in (-3042, -1728))
    assert not replace(february, other=-13_500).reasonable
    npv = july.npv(THESIS_SWAP)
    no_range = Verdict(npv, npv, npv, july.zero_dv01(THESIS_SWAP))
    assert all(replace(no_range, other=value).reasonable for value in (328_565, 331_599))
    assert not replace(no_range, other=333_000).reasonable


def test_banxicos_formula_gives_every_published_tiie28(third_party_data):
    published = rows(third_party_data / "tiie28-formula-2025.csv")

    def by_day(date, rate):
        return {to_day(dt.date.fromisoformat(row[date])): float(row[rate]) for row in published}

    rates = {
        "FTIIE": by_day("ftiie_date", "ftiie_pct"),
        "TARGET_CHANGE": by_day("determination_date", "target_change_pct"),
    }
    derived, wanted = (
        Fixings(CurveSet.named("ois").conventions, rates).daily("TIIE28"),
        by_day("publication_date", "tiie28_pct"),
    )
    assert len(wanted) == 34
    assert {day: derived[day] for day in wanted} == wanted


def test_the_2007_hedge_was_99_percent_effective():
    daily = rows(SAMPLES / "hedge-2007.csv")
    bonds, futures = ([float(row[name]) for row in daily] for name in ("bond_pnl", "futures_pnl"))
    assert (abs(sum(bonds)), abs(sum(futures))) == pytest.approx((899_244, 908_278), abs=1)
    assert hedge_effectiveness(bonds, futures)[-1] == pytest.approx(0.99, abs=5e-4)


def test_a_swap_a_future_and_a_strip_move_as_in_the_booklet():
    market = Market(MAY_2007, {f"TIIE28.IRS.{n}x1": 7.89 for n in (1, 65, 91)}, curves="mexder")
    swap = Swap(
        index="TIIE28",
        side="pay",
        notional=1e6,
        fixed_rate=7.89,
        start=days(1, MAY_2007),
        periods=65,
    )
    position = {"side": "pay", "rate": 7.89, "expiry": dt.date(2007, 6, 20)}
    trades = (
        swap,
        SwapFuture(contracts=1, periods=65, **position),
        Engrapado(contracts=10, months=60, **position),
    )
    assert [market.dv01(trade) for trade in trades] == pytest.approx([413, 410, 460], rel=0.02)


def test_mexders_dv01s_and_fees_for_a_swap_contract():
    table, today = rows(SAMPLES / "mexder-swap-costs.csv"), dt.date(2013, 1, 14)
    quotes = {f"TIIE28.IRS.{row['series']}": float(row["rate"]) for row in table}
    market = Market(today, quotes, curves="single")
    for row in table:
        periods = int(row["series"][:-2])
        contract = MexderSwap(
            side="receive", periods=periods, contracts=1, fixed_rate=5.0, traded=today
        )
        annuity = market.npv(replace(contract, fixed_rate=5.01)) - market.npv(contract)
        assert annuity == pytest.approx(
            float(row["dv01"]), rel=0.006 if periods <= 260 else 0.031
        ), row
        (fee,) = (flow.amount for flow in market.cashflows(contract) if flow.leg == "exchange fees")
        assert fee == pytest.approx(-float(row["trading_fee"]) - float(row["clearing_fee"]))


def test_the_par_forward():
    today, curve_set = dt.date(2006, 3, 6), CurveSet.named("cme")
    curves = {
        "MXN-USD": curve_from_zeros(to_day(today), {30: 9.01, 60: 9.30, 90: 9.5}),
        "SOFR": curve_from_zeros(to_day(today), {30: 2.1, 60: 2.4, 90: 2.7}),
    }
    # The thesis counts from today, so its 10.31 is today's rate, and spot lies two days on.
    carry = curves["SOFR"].daily[2] / curves["MXN-USD"].daily[2]
    market = Market._of(
        FittedMarket(
            curve_set,
            to_day(today),
            Fixings(curve_set.conventions),
            {"USDMXN.SPOT": 10.31 * carry},
            curves,
        )
    )
    deliveries = tuple(
        Delivery(settles=days(n, today), usd=usd) for n, usd in ((30, 1e5), (60, 1.5e5), (90, 2e5))
    )
    forwards = [
        market.par_rate(FxForward(side="buy", rate=10, usd=each.usd, settles=each.settles))
        for each in deliveries
    ]
    assert forwards == pytest.approx([10.3693, 10.4281, 10.4841], abs=5e-5)
    assert market.par_rate(ParForward(side="buy", rate=10, deliveries=deliveries)) == pytest.approx(
        10.4396, abs=5e-5
    )


def test_bond_prices_by_yield():
    half_years = np.arange(1, 11.0)
    assert price_at_yield(3 + 100.0 * (half_years == 10), half_years / 2, 0.065) == pytest.approx(
        98.32, abs=5e-3
    )
    for coupons in ([5.125, 4.970273, 5.097417], [10.129 / 2] * 3):
        flows = np.array(coupons) + np.array([0, 0, 100])
        assert price_at_yield(flows, np.arange(1, 4.0), 0.103 / 2) == pytest.approx(
            99.7684, abs=7e-4
        )


def test_the_fixing_of_2_january_2025_was_the_last_that_banks_quoted():
    """Banxico published 10.2450 for it, where the formula would give 10.4187."""
    ftiie = {dt.date(2024, 12, 30): 10.14, dt.date(2024, 12, 31): 10.20}
    market = Market(dt.date(2025, 1, 3), {"FTIIE.OIS.13x1": 10.0}, fixings={"FTIIE": ftiie})
    terms = {"index": "TIIE28", "side": "pay", "notional": 1e6, "fixed_rate": 10.0, "periods": 1}
    assert market.cashflows(Swap(start=dt.date(2025, 1, 3), **terms))[-1].rate == pytest.approx(
        10.4791
    )
    with pytest.raises(UnpricedError, match="no TIIE28 fixing for 2025-01-02"):
        market.npv(Swap(start=dt.date(2025, 1, 2), **terms))
