import datetime as dt
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from tests.support.markets import (
    FTIIE_SETS,
    SETS,
    TENORS,
    TODAY,
    days,
    market,
    past_fixings,
    quotes_for,
    swap_quotes,
)
from tiie_engine import (
    CrossCurrencySwap,
    CurveError,
    CurveSet,
    FxForward,
    LegTerms,
    Market,
    Swap,
    UnpricedError,
)
from tiie_engine.curves.sets import BUILT_IN
from tiie_engine.dates.days import to_date, to_day
from tiie_engine.market.fixings import banxico_tiie28

DOLLAR_VARIANT = (Path(__file__).parents[2] / "examples" / "implied-dollar.toml").read_text()
FLAT = {"usual": 8.0, "zero": 0.0, "negative": -1.5, "crisis": 45.0, "1995": 90.0}


def quoted_swap(name, level, grid=False):
    index, periods = name.split(".")[0], int(name.split(".")[2][:-2])
    start = days(0 if grid else 1 if index == "TIIE28" else 2)
    return Swap(
        index=index, side="pay", notional=1e8, fixed_rate=level, start=start, periods=periods
    )


def quoted_basis_swap(name, level, curve_set, spot):
    basis = curve_set.conventions.basis
    spreads = {basis.spread_leg: level}
    return CrossCurrencySwap(
        receive=LegTerms(notional=1e6 * spot, index=basis.peso_index, spread=spreads.get("MXN", 0)),
        pay=LegTerms(
            notional=1e6, currency="USD", index=basis.dollar_index, spread=spreads.get("USD", 0)
        ),
        start=days(2),
        periods=int(name.split(".")[2][:-2]),
        payment_lag=basis.payment_lag,
    )


CUSTOM = {
    "implied dollar": DOLLAR_VARIANT,
    "other basis terms": BUILT_IN["cme"] + '[basis]\nspread_leg = "USD"\npayment_lag = 2',
    "splines": BUILT_IN["cme"].replace(
        '"FTIIE.OIS"]', '"FTIIE.OIS"], interpolation = "cubic_spline"'
    ),
}


@pytest.mark.parametrize("name", [*SETS, *CUSTOM])
def test_every_curve_reprices_its_own_quotes(name):
    curve_set = CurveSet.from_toml(CUSTOM[name]) if name in CUSTOM else CurveSet.named(name)
    quotes, grid = quotes_for(curve_set), curve_set.conventions.grid
    fitted = Market(
        TODAY, quotes, curves=curve_set, fixings={"TIIE28": {TODAY: quotes["TIIE28.IRS.1x1"]}}
    )
    trades = [
        quoted_swap(*each, grid)
        for each in quotes.items()
        if each[0].startswith(("TIIE28", "FTIIE"))
    ]
    trades += [
        quoted_basis_swap(*each, curve_set, quotes["USDMXN.SPOT"])
        for each in quotes.items()
        if "BASIS" in each[0]
    ]
    assert fitted.npvs(trades) == pytest.approx([0] * len(trades), abs=1e-4)
    for tenor, settles in (("1M", dt.date(2026, 4, 13)), ("1Y", dt.date(2027, 3, 12))):
        if points := quotes.get(f"USDMXN.FWD.{tenor}"):
            forward = FxForward(side="buy", usd=1, rate=18, settles=settles)
            assert fitted.par_rate(forward) == pytest.approx(
                quotes["USDMXN.SPOT"] + points / 1e4, abs=1e-11
            )


def test_todays_exchange_rate_is_spot_less_the_two_short_swaps():
    quotes = quotes_for("cme")
    wanted = quotes["USDMXN.SPOT"] - (quotes["USDMXN.FWD.ON"] + quotes["USDMXN.FWD.TN"]) / 1e4
    assert market("cme")._fitted.fx_rate("USD") == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("curves", ["mexder", "linear", "valmer"])
@pytest.mark.parametrize("level", FLAT.values(), ids=FLAT)
def test_flat_par_rates_compound(curves, level):
    fitted = Market(TODAY, {f"TIIE28.IRS.{n}x1": level for n in TENORS}, curves=curves)
    for n in (1, 2, 50, 130):
        assert fitted.discount_factor("TIIE28", days(28 * n)) == pytest.approx(
            (1 + level * 28 / 36000) ** -n, rel=1e-9
        )


def test_valmers_cubic_is_the_hermite_cubic_that_the_docs_describe():
    def hermite(x, y):
        secants = np.diff(y) / np.diff(x)
        inner = [(a + 2 * b) / 3 if a * b > 0 else 0 for a, b in pairwise(secants)]
        return CubicHermiteSpline(x, y, [secants[0], *inner, secants[-1]])

    quotes = swap_quotes("TIIE28.IRS") | {
        "TIIE28.IRS.13x1": 7.0
    }  # a dip, where a slope must be zero
    fitted, par = Market(TODAY, quotes, curves="valmer"), hermite(TENORS, list(quotes.values()))
    discounts = np.array([fitted.discount_factor("TIIE28", days(28 * n)) for n in range(1, 391)])
    assert (1 - discounts) / np.cumsum(discounts) * 36000 / 28 == pytest.approx(
        par(np.arange(1, 391)), abs=1e-9
    )
    nodes = [1, *range(28, 10921, 28)]
    zero = hermite(nodes, [fitted.zero_rate("TIIE28", days(n)) for n in nodes])
    for day in (2, 17, 100, 365, 10919):
        assert fitted.zero_rate("TIIE28", days(day)) == pytest.approx(zero(day), abs=1e-8)


@pytest.mark.parametrize("curves", ["mexder", "linear", "valmer"])
def test_a_grid_infers_its_short_nodes(curves):
    quotes = swap_quotes("TIIE28.IRS", tenors=(3, 13))
    fixings = {"TIIE28": {days(-1): 6.5, days(1): 7.1, days(2): 9.9}}
    fitted = Market(TODAY, quotes, curves=curves, fixings=fixings)
    assert [fitted.zero_rate("TIIE28", days(n)) for n in (1, 28)] == pytest.approx([7.0, 7.1])
    with pytest.raises(CurveError, match=r"TIIE28\.IRS\.1x1 or a TIIE28 fixing"):
        Market(TODAY, quotes, curves=curves)


def test_the_spline_has_no_jump_in_its_forwards():
    def largest_step(curves):
        curve = market(curves)._fitted.curves["TIIE28"]
        return np.abs(np.diff(curve.daily_log[:10000], 2)).max() * 360 * 1e4

    assert largest_step("cme-2014") < 1 < 10 < largest_step("single")


def test_tiie28_follows_ftiie_by_banxicos_formula():
    fixings = {"FTIIE": past_fixings()["FTIIE"]}
    fitted = Market(TODAY, swap_quotes("FTIIE.OIS"), fixings=fixings)
    swap = Swap(index="TIIE28", side="pay", notional=1e8, fixed_rate=7, start=days(-27), periods=30)
    calendar = CurveSet.named("ois").conventions.calendar()
    for flow in (flow for flow in fitted.cashflows(swap) if flow.leg == "floating"):
        observed = calendar.advance(to_day(flow.start), -2)
        if flow.status == "fixed":
            wanted = round(banxico_tiie28(fixings["FTIIE"][to_date(observed)]), 4)
        else:
            wanted = banxico_tiie28(
                fitted.forward_rate(
                    "FTIIE", to_date(observed), to_date(calendar.advance(observed, 1))
                )
            )
        assert flow.rate == pytest.approx(wanted, abs=1e-9)
    assert [flow.status for flow in fitted.cashflows(swap) if flow.leg == "floating"][:3] == [
        "fixed",
        "fixed",
        "projected",
    ]


@pytest.mark.parametrize(
    ("instrument", "rebuilt"),
    [
        ("TIIE28.IRS.26x1", {"TIIE28"}),
        ("FTIIE.OIS.26x1", {"FTIIE", "MXN-USD", "TIIE28"}),
        ("USDMXN.SPOT", {"FTIIE", "MXN-USD", "TIIE28"}),
        ("SOFR.OIS.5Y", {"SOFR", "FTIIE", "MXN-USD", "TIIE28"}),
        ("FTIIE.OIS.4x1", {"FTIIE", "MXN-USD", "TIIE28"}),
        ("LIBOR3M.IRS.5Y", set()),
    ],
)
def test_a_quote_rebuilds_only_what_depends_on_it(instrument, rebuilt):
    before = market("cme")._fitted
    after = before.recalibrated(
        {**before.levels, instrument: before.levels.get(instrument, 7.1) + 0.01}
    )
    assert {
        name for name in after.curves if after.curves[name] is not before.curves[name]
    } == rebuilt


@pytest.mark.parametrize("curves", SETS)
def test_a_quote_that_no_curve_can_reprice_is_left_out(curves):
    good, family = market(curves)._fitted, "FTIIE.OIS" if curves in FTIIE_SETS else "TIIE28.IRS"
    quote, curve = f"{family}.260x1", family.split(".")[0]
    moved = {**good.levels, f"{family}.13x1": 7.4}
    found = good.recalibrated(moved | {quote: 60.0})
    assert f"{quote} at 60" in found.left_out(curve)[quote]
    without = {name: level for name, level in moved.items() if name != quote}
    wanted = Market(TODAY, without, curves=curves, fixings=past_fixings())._fitted.curves[curve]
    assert not found.problems
    assert found.curves[curve].daily[:-1] == pytest.approx(wanted.daily[:-1], abs=1e-12)
    assert not found.recalibrated(good.levels).left_out(curve)
    with pytest.raises(CurveError, match=f"{quote} at 60"):
        market(curves, **{quote: 60.0})


@pytest.mark.parametrize("tenors", [(130, 195, 260, 390), (130, 195, 260, 300, 390)])
def test_with_many_such_quotes_the_curve_is_stale_and_so_is_what_is_built_on_it(tenors):
    good = market("ois")._fitted
    failed = good.recalibrated({**good.levels, **{f"FTIIE.OIS.{n}x1": 60.0 for n in tenors}})
    assert "FTIIE.OIS.130x1 at 60" in failed.problems["FTIIE"]
    assert failed.problems["TIIE28"] == "built on FTIIE, which is stale"
    assert failed.curves["FTIIE"].daily[:-1] == pytest.approx(
        good.curves["FTIIE"].daily[:-1], abs=1e-14
    )
    assert not failed.recalibrated(good.levels).problems


def test_a_sofr_future_that_has_begun_needs_its_fixings():
    today, quotes = dt.date(2026, 4, 15), {"SOFR.FUT.2026-03": 96.2, "SOFR.FUT.2026-06": 96.3}
    without = Market(today, quotes, curves="cme")._fitted
    assert "SOFR fixings" in without.plan.left_out["SOFR"]["SOFR.FUT.2026-03"]
    fitted = Market(today, quotes, curves="cme", fixings=past_fixings(today))._fitted
    start, end = (np.array([to_day(dt.date(2026, *each))]) for each in ((3, 18), (6, 17)))
    assert fitted.interest("SOFR", start, end) * 36000 / 91 == pytest.approx([3.8], abs=1e-10)


def test_of_two_quotes_for_one_pillar_the_second_is_left_out():
    fitted = Market(TODAY, {"SOFR.OIS.12M": 3.8, "SOFR.OIS.1Y": 3.9}, curves="cme")._fitted
    assert fitted.plan.left_out["SOFR"] == {"SOFR.OIS.1Y": "ends on the same day as SOFR.OIS.12M"}


def test_a_trade_may_run_two_years_past_the_last_pillar_and_no_more():
    fitted = Market(TODAY, swap_quotes("TIIE28.IRS", tenors=(1, 13)), curves="single")
    assert fitted.npv(quoted_swap("TIIE28.IRS.39x1", 7.0)) > 0
    for periods in (40, 390):
        with pytest.raises(
            UnpricedError, match="over two years past the last pillar of TIIE28, 2027-03-10"
        ):
            fitted.npv(quoted_swap(f"TIIE28.IRS.{periods}x1", 7.0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("curves = [", "curve set custom"),
        ("", "define from 1 to 30"),
        ('[curves.A]\nquotes = ["TIIE28.IRS"]', "name the curve that discounts pesos"),
        (
            'discount.MXN = "B"\n[curves.A]\nquotes = ["TIIE28.IRS"]',
            "discount.MXN: 'B' is not one of A",
        ),
        (
            'discount.MXN = "A"\n[curves.A]\nquotes = ["TIIE.IRS"]',
            "curves.A.quotes: 'TIIE.IRS' is not one of",
        ),
        ('discount.MXN = "A"\n[curves.A]\nqoutes = []', "key in curves.A: 'qoutes'"),
        ('discount.MXN = "A"\n[curves.A]\nquotes = ["TIIE28.IRS"]', "needs project.TIIE28"),
        (BUILT_IN["single"] + '\ninterpolation = "cubic"', "interpolation: 'cubic' is not one of"),
        (BUILT_IN["single"] + '\n[curves.B]\nquotes = ["TIIE28.IRS"]', "already builds TIIE28"),
        (BUILT_IN["cme"] + '[basis]\nspread_leg = "EUR"', "basis.spread_leg"),
        (BUILT_IN["ois"].replace('MXN = "FTIIE"', 'MXN = "TIIE28"'), "a formula cannot discount"),
    ],
)
def test_a_faulty_curve_set_says_what_is_wrong(text, message):
    with pytest.raises(CurveError, match=message):
        CurveSet.from_toml(text)
