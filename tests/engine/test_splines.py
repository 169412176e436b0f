"""The spline sets, and F-TIIE futures as their inputs."""

import datetime as dt
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

from tests.engine.test_risk import central_differences
from tests.support import plain_cash as plain
from tests.support.markets import SPLINE_SETS, TENORS, TODAY, days, past_fixings, quotes_for
from tests.support.markets import swap_quotes as strip
from tests.support.quantlib import ACT_360, Reference, date
from tiie_engine import FtiieFuture, Market, Swap
from tiie_engine.products import ftiie_futures, listed

SHAPES = {"rising": (7.0, 8.2), "steep": (4.0, 9.5), "inverted": (11.2, 8.3)}
FUTURES = {"FTIIE.FUT.2026-03": 92.99, "FTIIE.FUT.2026-04": 92.95, "FTIIE.FUT.2026-05": 92.9}
SWAP = Swap(index="FTIIE", side="pay", notional=1e8, fixed_rate=7.5, start=days(2), periods=13)


def spline(quotes, today=TODAY, fixings=None, curves="ois-spline"):
    return Market(today, quotes, curves=curves, fixings=fixings or past_fixings(today))


def forwards(market, last, step=28):
    dates = [days(n, market.date) for n in range(0, last - step, step)]
    return np.array([market.forward_rate("FTIIE", each, days(step, each)) for each in dates])


def month_price(market, name, fixings):
    """From the fixings so far and the curve's discount factors for the rest."""
    start, end = plain.ftiie_period({"month": name[-7:]})
    known = min(max(start, plain.moved(market.date)), end)
    grown = 1 + plain.floating("FTIIE", start, known, plain.Facts(fixings, {}))
    grown *= market.discount_factor("FTIIE", known) / market.discount_factor("FTIIE", end)
    return 100 - (grown - 1) * 36000 / (end - start).days


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_both_curves_are_quantlibs_natural_log_cubic(shape):
    quotes = strip("FTIIE.OIS", *shape) | strip("TIIE28.IRS", *(rate + 0.3 for rate in shape))
    ours, theirs = spline(quotes, fixings={"FTIIE": {}}), Reference(TODAY, quotes, {})
    for index, handle in theirs.handles.items():
        helpers = [theirs._helper(name, True) for name in quotes if name.startswith(index)]
        curve = ql.PiecewiseNaturalLogCubicDiscount(
            date(TODAY), helpers, ACT_360, ql.IterativeBootstrap(1e-14)
        )
        handle.linkTo(curve)
        dates = [days(n) for n in range(1, 10_900, 37)]
        assert [ours.discount_factor(index, each) for each in dates] == pytest.approx(
            [curve.discount(date(each)) for each in dates], abs=1e-11
        )


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize(
    "tenors", [TENORS, (130,), (1, 390), (3, 26, 130), (1, 3, 6, 260), (13, 129, 130, 131, 390)]
)
def test_sparse_and_crowded_quotes_are_repriced_with_sound_forwards(shape, tenors):
    quotes = strip("FTIIE.OIS", *shape, tenors=tenors)
    if 129 in tenors:
        quotes["FTIIE.OIS.129x1"] += 0.03  # a spline through all three would swing by points
    market = spline(quotes)
    assert set(market.left_out) <= {"FTIIE.OIS.129x1", "FTIIE.OIS.131x1"}
    for n in tenors:
        if (name := f"FTIIE.OIS.{n}x1") not in market.left_out:
            assert market.par_rate(replace(SWAP, periods=n)) == pytest.approx(
                quotes[name], abs=1e-9
            )
    # Between two lone quotes the forward keeps moving, and so overshoots the longer par rate.
    found, room = (
        forwards(market, 28 * max(tenors) + 700),
        (2 if len(tenors) == 2 else 1) * np.ptp(shape),
    )
    assert min(shape) - room < found.min() <= found.max() < max(shape) + room


@pytest.mark.parametrize(
    "today", [d for n in range(1, 32) if plain.mexican(d := dt.date(2026, 3, n))]
)
@pytest.mark.parametrize("shortest", [1, 3, 13])
def test_any_futures_on_any_day_of_a_month_leave_a_sound_curve(today, shortest):
    """Swaps are at 7%, and the futures disagree with them by 3 bp, each the other way."""
    fixings = {"FTIIE": dict.fromkeys(past_fixings(today)["FTIIE"], 7.0)}
    swaps = {f"FTIIE.OIS.{n}x1": 7.02 for n in (1, 3, 6, 13, 26, 65) if n >= shortest}
    futures = {f"FTIIE.FUT.2026-{m:02d}": 92.98 + 0.03 * (-1) ** m for m in (3, 4, 5, 6)}
    for chosen in (each for size in range(1, 5) for each in combinations(futures, size)):
        market = spline(swaps | {name: futures[name] for name in chosen}, today, fixings)
        for name in market.quotes.keys() - market.left_out.keys():
            if name in futures:
                found = month_price(market, name, fixings)
            else:
                start, periods = plain.business_days_on(today, 2), int(name[10:-2])
                found = market.par_rate(replace(SWAP, start=start, periods=periods))
            assert found == pytest.approx(market.quotes[name], abs=1e-7), (chosen, name)
        assert forwards(market, 1800) == pytest.approx(7.02, abs=0.25), chosen


def test_futures_set_the_front_and_the_swaps_take_over():
    market = spline(strip("FTIIE.OIS", tenors=TENORS[1:]) | FUTURES)
    assert market.left_out == {"FTIIE.FUT.2026-05": "the swaps take over from FTIIE.OIS.3x1"}
    flat = [
        Market(TODAY, strip("FTIIE.OIS") | more, fixings=past_fixings()) for more in ({}, FUTURES)
    ]
    assert flat[0].npv(SWAP) == flat[1].npv(SWAP)


@pytest.mark.parametrize("curves", SPLINE_SETS)
def test_ladders_with_futures_inside_and_outside_the_curve_are_central_differences(
    monkeypatch, curves
):
    market = spline(quotes_for(curves) | FUTURES | {"FTIIE.FUT3M.2026-06": 92.8}, curves=curves)
    terms = {"side": "buy", "contracts": 100, "price": 93.0}
    trades = [FtiieFuture(month=f"2026-{month:02d}", **terms) for month in (3, 4, 5, 9)]
    trades += [FtiieFuture(month=m, contract="TI3", **terms) for m in ("2025-12", "2026-06")]
    trades += [replace(SWAP, start=days(-10), periods=2), replace(SWAP, index="TIIE28", periods=20)]
    ladder = dict.fromkeys(market.quotes, 0.0) | market.ladder(trades)
    monkeypatch.setattr(listed, "round_to", lambda level, tick: level)
    monkeypatch.setattr(
        ftiie_futures.FtiieSeries,
        "price_at",
        lambda series, level, _: {"TIE": 20_000, "TI3": 50_000}[series.contract] * level,
    )
    assert ladder == pytest.approx(central_differences(market, trades, ladder), abs=0.005, rel=1e-6)
    assert (ladder["FTIIE.FUT.2026-05"], ladder["FTIIE.FUT3M.2026-06"]) == pytest.approx(
        (-100 * 200, -100 * 500)
    )


@pytest.mark.parametrize("month", ["2026-03", "2026-05", "2026-08", "2026-11"])
def test_an_unquoted_month_is_quantlibs_overnight_future(month):
    """August starts on a Saturday, and November on a Sunday before a holiday."""
    quotes = strip("FTIIE.OIS")
    theirs, ours = Reference(TODAY, quotes, past_fixings()), spline(quotes, curves="ois")
    start, end = map(date, plain.ftiie_period({"month": month}))
    wanted = ql.OvernightIndexFuture(theirs.indices["FTIIE"], start, end).NPV()
    future = FtiieFuture(side="buy", contracts=1, price=93.0, month=month)
    assert 93 + ours.npv(future) / 20_000 == pytest.approx(wanted, abs=0.00015)
