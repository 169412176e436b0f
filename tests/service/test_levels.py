"""From several sources' quotes to one level, and the guards on the way."""

import pytest

from tests.support.events import Run, at, day, fixing, opening, quote, swap
from tests.support.markets import days

X = "FTIIE.OIS.26x1"


def sides(source, bid, ask, clock="09:00:00"):
    return quote(X, source=source, bid=bid, ask=ask, time=at(clock))


def test_the_level_is_the_middle_of_the_best_bid_and_ask():
    run = Run().feed(day(), sides("a", 7.00, 7.06), sides("b", 7.02, 7.10))
    assert run.level(X) == 7.04
    assert run.feed(sides("b", 6.90, 7.10)).level(X) == 7.03
    assert run.feed(quote(X, 7.5, source="c")).level(X) == 7.5
    assert run.feed(sides("a", 7.00, 7.02)).level(X) == 7.01


def test_one_side_alone_sets_no_level():
    run = Run().feed(day(), sides("a", 7.00, None))
    assert run.level(X) is None
    assert run.feed(sides("b", None, 7.04)).level(X) == 7.02


def test_a_silent_source_gives_way_to_a_fresher_one():
    run = Run(max_quote_age=600).feed(
        day(), sides("a", 7.05, 7.07), sides("b", 7.00, 7.08, "09:08:00")
    )
    assert run.level(X) == 7.06
    assert run.feed(quote("FTIIE.OIS.1x1", 7.0, time=at("09:10:01"))).level(X) == 7.04


def test_a_last_level_stays_in_use_and_is_flagged_as_old():
    run = Run(max_quote_age=600).feed(day(), sides("a", 7.05, 7.07), sides("b", 7.00, 7.08))
    assert run.last("curve", curve="FTIIE")["old_quotes"] == []
    curve = run.feed(quote("SOFR.OIS.1Y", 4.0, time=at("11:00:00"))).last("curve", curve="FTIIE")
    assert (curve["quotes"], curve["old_quotes"], curve["status"]) == ({X: 7.06}, [X], "live")
    assert (
        run.feed(sides("a", 7.05, 7.07, "11:00:01")).last("curve", curve="FTIIE")["old_quotes"]
        == []
    )


@pytest.mark.parametrize(
    ("name", "slip"), [(X, 0.0787), (X, 78.7), ("USDMXN.SPOT", 1.82), ("USDMXN.FWD.1Y", 65000.0)]
)
def test_a_fat_finger_moves_nothing(name, slip):
    run = Run("cme").feed(*opening("cme"), swap())
    level = run.level(name)
    before = run.book
    assert run.feed(quote(name, slip)).reasons == ["held_jump"]
    assert (run.book["npv"], run.fresh("curve"), run.fresh("trade_pnl")) == (before["npv"], [], [])
    assert run.revaluer.portfolio.held_quotes() == {name: slip}
    assert not run.feed(quote(name, level)).revaluer.portfolio.held_quotes()
    assert run.feed(quote(name, slip)).reasons == ["held_jump"]


@pytest.mark.parametrize(
    "confirmation", [sides("b", 10.49, 10.53), sides("a", 10.49, 10.53) | {"confirmed": True}]
)
def test_a_jump_counts_once_it_is_confirmed(confirmation):
    run = Run().feed(day(), sides("a", 7.00, 7.02), sides("c", 7.00, 7.02), sides("a", 10.5, 10.52))
    assert run.level(X) == 7.01
    assert run.feed(confirmation).level(X) == 10.51
    assert not run.reasons


@pytest.mark.parametrize("slip", [0.0787, 0.787, 10.87, 78.7])
def test_a_days_first_quote_is_guarded_too(slip):
    run = Run().feed(day(), quote(X, 7.87), day(days(1)), quote(X, slip))
    assert run.reasons == ["held_jump"]
    assert run.feed(quote(X, 7.9)).level(X) == 7.9


def test_a_quote_stamped_next_year_does_not_stop_others_from_ageing():
    wrong = quote("FTIIE.OIS.1x1", 7.0, time=at("09:00:00", days(365)))
    assert (
        Run().feed(day(), wrong, sides("a", 7.5, 7.52), sides("b", 7.0, 7.02, "13:00:00")).level(X)
        == 7.01
    )


def test_a_fixing_whose_decimal_point_has_slipped_needs_confirming():
    run, slip = Run().feed(*opening()), fixing("TIIE28", days(1), 72.8)
    assert run.feed(slip, slip).reasons == ["held_jump"] * 2
    assert not run.feed(slip | {"confirmed": True}, fixing("FTIIE", days(0), 8.5)).reasons


def test_the_jump_is_a_setting():
    assert Run(max_jump=0.1).feed(day(), quote(X, 7.0), quote(X, 7.2)).reasons == ["held_jump"]


def test_a_far_day_needs_force():
    run = Run().feed(day(), day(days(365)))
    assert run.reasons == ["far_day"]
    assert not run.feed(day(days(365), force=True)).reasons
    assert run.feed(day(days(364), force=True)).reasons == ["earlier_day"]
    assert not Run(max_day_gap=400).feed(day(), day(days(365))).reasons
