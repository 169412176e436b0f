"""Initial margin, against QuantLib and against one refit for each scenario."""

import datetime as dt
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from tests.support.markets import SETS, TODAY, closes, days, market, past_fixings, swap_quotes
from tests.support.portfolio import ON_FTIIE, ON_TIIE28, everything, is_future
from tests.support.quantlib import Reference
from tiie_engine import InputError, MarginRules, Market, Scenario, Swap
from tiie_engine.facade import BankCalendar, kupiec

QUOTES = swap_quotes("FTIIE.OIS")
FLAT = Market(TODAY, QUOTES)
RECEIVER = Swap(
    index="FTIIE", side="receive", notional=1e9, fixed_rate=8, start=days(2), periods=130
)
DAILY = MarginRules(horizon=1, min_scenarios=10)


def moved_by(basis_points, quotes=QUOTES, until=TODAY):
    """Closes on which every rate moves by each of these in turn."""
    sums, banks = np.cumsum([0, *basis_points]) / 100, BankCalendar()
    return {
        banks.advance(until, k - len(sums)): {name: level + each for name, level in quotes.items()}
        for k, each in enumerate(sums.tolist())
    }


def loss(basis_points):
    return FLAT.npv(RECEIVER) - FLAT.shifted(Scenario(parallel=basis_points)).npv(RECEIVER)


def scenario_levels(now, history, horizon):
    past = list(history.values())
    for earlier, later in zip(past, past[horizon:], strict=False):
        yield {
            name: level * later[name] / earlier[name]
            if name == "USDMXN.SPOT"
            else level + later[name] - earlier[name]
            for name, level in now.items()
        }


def test_it_is_the_tail_of_quantlibs_revaluations():
    ours = market("ois")
    trades = [ON_TIIE28["seasoned"], ON_TIIE28["forward"], replace(ON_FTIIE["ois"], side="receive")]
    history, theirs = (
        closes(ours.quotes, 65, size=12),
        Reference(TODAY, ours.quotes, past_fixings()),
    )
    swaps = [theirs.regular_swap(each) for each in trades]

    def npv(levels):
        for name, level in levels.items():
            theirs.quotes[name].setValue(level / 100)
        return sum(swap.NPV() for swap in swaps)

    now = npv(ours.quotes)
    worst = sorted(now - npv(each) for each in scenario_levels(ours.quotes, history, 5))[-3:]
    found = ours.margin(trades, history, MarginRules(confidence=95, min_scenarios=60))
    assert (found.scenarios, found.var, found.expected_shortfall) == pytest.approx(
        (60, worst[0], np.mean(worst)), abs=0.05
    )


@pytest.mark.parametrize("curves", SETS)
def test_every_derivative_loses_what_it_does_on_a_market_fitted_to_the_scenario(curves):
    now = market(curves)
    history = closes(now.quotes, 7, size=5)
    moved = [
        Market(TODAY, levels, curves=curves, fixings=past_fixings())
        for levels in scenario_levels(now.quotes, history, 1)
    ]
    trades = [each for each in everything(curves).values() if each.is_derivative]
    losses = now.npvs(trades) - np.array([each.npvs(trades) for each in moved])
    nothing = now.margin([], history, MarginRules(horizon=1, min_scenarios=6))
    # Scenarios leave out the rounding of a future's mark, which is to a tenth of a basis point.
    slack = [0.011 + is_future(each) * abs(now.dv01(each)) / 10 for each in trades]
    found = np.array([nothing.what_if(each).var for each in trades])
    assert (abs(found - losses.max(axis=0).clip(0)) <= slack).all()
    assert nothing.what_if(trades).var == pytest.approx(losses.sum(axis=1).max(), abs=sum(slack))


@pytest.mark.parametrize(
    ("rules", "tail"),
    [
        ({"confidence": 90}, [20, 19]),
        ({"confidence": 89}, [20, 19, 18]),
        ({"worst": 6, "tail": "expected_shortfall"}, [20, 19, 18, 17, 16, 15]),
        ({"lookback": 10}, [10]),
    ],
)
def test_the_tail_rule(rules, tail):
    found = FLAT.margin(RECEIVER, moved_by(range(20, 0, -1)), replace(DAILY, **rules))
    var, shortfall = loss(tail[-1]), np.mean(list(map(loss, tail)))
    assert (found.var, found.expected_shortfall) == pytest.approx((var, shortfall), abs=0.02)
    assert found.amount == (found.expected_shortfall if "tail" in rules else found.var)


def test_a_trade_that_only_gains_needs_none():
    assert FLAT.margin(replace(RECEIVER, side="pay"), moved_by([1] * 20), DAILY).amount == 0


@pytest.mark.parametrize(("scaling", "share"), [("none", 0), ("half", 0.5), ("full", 1)])
def test_scaling_brings_each_move_to_todays_volatility(scaling, share):
    moves = [2, -2] * 40 + [7] + [-10] * 9
    variance, variances = 4, []  # that of the first sixty
    for each in moves:
        variances.append(variance := 0.9 * variance + 0.1 * each**2)
    scaled = [
        each * (1 + share * (math.sqrt(variance / then) - 1))
        for each, then in zip(moves, variances, strict=True)
    ]
    found = FLAT.margin(RECEIVER, moved_by(moves), replace(DAILY, scaling=scaling, decay=0.9))
    assert found.var == pytest.approx(loss(max(scaled)), abs=0.02)


def test_a_calm_market_scales_down_only_to_the_floor():
    history = moved_by([10, -10] * 40 + [-0.001] * 80)
    rules = replace(DAILY, scaling="full", decay=0.9, volatility_floor=50)
    assert FLAT.margin(RECEIVER, history, rules).var == pytest.approx(loss(50**0.5 / 2), abs=1)


def test_a_stress_period_counts_however_long_ago():
    crisis = moved_by([40, -40], until=dt.date(2008, 10, 15))
    rules = replace(DAILY, lookback=10, scaling="full")
    stressed = replace(rules, stress_start=min(crisis), stress_end=max(crisis))
    history = crisis | moved_by([1, -1] * 10)
    assert FLAT.margin(RECEIVER, history, rules).var < loss(1)
    assert FLAT.margin(RECEIVER, history, stressed).var == pytest.approx(loss(40), abs=0.02)
    assert "stress period" in FLAT.margin(RECEIVER, moved_by([1] * 20), stressed).reason


def test_a_move_across_a_gap_is_skipped():
    lower = {name: level - 2 for name, level in QUOTES.items()}
    history = moved_by([1] * 9, lower, days(-365)) | moved_by([1] * 9)
    found = FLAT.margin(RECEIVER, history, MarginRules(min_scenarios=10))
    assert (found.scenarios, found.var) == (10, pytest.approx(loss(5), abs=0.02))


def test_a_new_tenor_borrows_from_its_neighbours_and_says_so():
    older = {name: level for name, level in QUOTES.items() if name != "FTIIE.OIS.130x1"}
    found = FLAT.margin(RECEIVER, moved_by(range(11), older), DAILY)
    assert found.var == pytest.approx(loss(10), abs=0.02)
    assert found.borrowed == {"FTIIE.OIS.130x1": ["FTIIE.OIS.91x1", "FTIIE.OIS.195x1"]}
    assert not FLAT.margin(
        replace(RECEIVER, periods=26), moved_by(range(11), older), DAILY
    ).borrowed


def test_a_new_future_follows_its_theoretical_rate():
    future, history = ON_TIIE28["swap future"], moved_by(range(11))
    on_theory = Market(TODAY, QUOTES, fixings=past_fixings())
    quoted = Market(TODAY, QUOTES | {"SWAPFUT.130x1.2026-03-18": 8.2}, fixings=past_fixings())
    found = quoted.margin(future, history, DAILY)
    assert found.var == pytest.approx(on_theory.margin(future, history, DAILY).var, rel=0.03)
    assert found.borrowed == {"SWAPFUT.130x1.2026-03-18": ["its theoretical level"]}


def test_with_nothing_near_to_borrow_there_is_a_reason_and_no_number():
    history = moved_by(range(11), {"FTIIE.OIS.1x1": 7.0})
    found = FLAT.margin(RECEIVER, history, DAILY)
    assert (found.amount, found.var, found.expected_shortfall) == (None, None, None)
    assert found.reason.startswith("too little history: 0 scenarios of the 10 needed; FTIIE.OIS.")


def test_a_scenario_that_no_curve_fits_is_counted_and_left_out():
    history = moved_by([1] * 20)
    history[max(history)]["FTIIE.OIS.390x1"] = 90.0
    found = FLAT.margin(RECEIVER, history, DAILY)
    assert (found.scenarios, found.unfit, found.var) == (19, 1, pytest.approx(loss(1), abs=0.02))


@pytest.mark.parametrize(
    "rules", [{"confidence": 100}, {"decay": 1}, {"worst": 251}, {"stress_start": TODAY}]
)
def test_rules_that_make_no_sense_are_refused(rules):
    with pytest.raises(InputError):
        MarginRules(**rules)


def test_kupiecs_test_has_its_textbook_region():
    """Jorion's table: 255 days at 99% are not rejected for fewer than 7 exceptions."""
    assert [n for n in range(1, 12) if kupiec(255, n, 0.01) > 0.05] == [1, 2, 3, 4, 5, 6]
    assert kupiec(100, 0, 0.01) == pytest.approx(chi2.sf(-200 * math.log(0.99), 1))
