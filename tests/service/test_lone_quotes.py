"""Quotes with no neighbours of their own, and evidence that a close must not use."""

import pytest

from tests.support.events import Run, at, day, fixing, next_day, opening, quote, swap, trade
from tests.support.markets import TODAY, days, past_fixings, quotes_for

ONLY = ["book_pnl", "rejected", "close", "curve"]
TOMORROW, X = days(1), "FTIIE.OIS.26x1"
QUOTES = quotes_for("ois")
FTIIE = {name: level for name, level in QUOTES.items() if name.startswith("FTIIE")}
BONO = trade(
    "b",
    product="bono",
    side="buy",
    titles=10**6,
    coupon=8.0,
    maturity=days(1820),
    settles=days(-30),
)
FORWARD = trade("f", product="fx_forward", side="buy", usd=1e7, rate=18.3, settles=days(9))


def timed(name, level, clock, date=TOMORROW, **more):
    return quote(name, level, time=at(f"{clock}:00", date), **more)


def second_day(*events, curves="ois", but=()):
    run = Run(curves, only=ONLY).feed(*opening(curves), *(events or [swap()]), *next_day(TOMORROW))
    return run.feed(*(timed(n, x, "08:00") for n, x in quotes_for(curves).items() if n not in but))


@pytest.mark.parametrize(("times", "add"), [(1, 0), (10, 0), (0.01, 0), (0, 0), (1, 1.5)])
def test_a_lone_tiie28_quote_is_judged_by_ftiie(times, add):
    fixings = [e for e in opening() if e["type"] == "fixing"]
    run = Run(only=ONLY).feed(day(), *fixings, *(quote(*each) for each in FTIIE.items()))
    run.feed(
        swap(index="TIIE28", periods=130), quote("TIIE28.IRS.26x1", (FTIIE[X] + 0.25) * times + add)
    )
    assert run.book["warnings"] == ([] if (times, add) == (1, 0) else ["suspect_quote"])


@pytest.mark.parametrize(
    ("mark", "level", "doubted"),
    [("price", 98.5, False), ("price", 985, True), ("price", 9.85, True),
     ("yield", 8.2, False), ("yield", 82, True), ("yield", 0.082, True)],
)  # fmt: skip
def test_a_bonds_first_quote_is_judged_by_its_terms_and_the_swaps(mark, level, doubted):
    name = f"BOND.{mark.upper()}.m"
    run = Run(only=ONLY).feed(*opening(), quote(name, level), BONO | {"mark": mark, "bond": "m"})
    assert run.book["warnings"] == ["suspect_quote"] * doubted
    assert run.restart().feed(quote(name, level, confirmed=True), swap()).book["warnings"] == []


@pytest.mark.parametrize(("swaps", "warnings"), [(0, ["suspect_quote"]), (1.4, [])])
def test_a_bonds_yield_may_move_as_far_as_the_swaps_do(swaps, warnings):
    run = second_day(quote("BOND.YIELD.m", 8.2), BONO | {"mark": "yield", "bond": "m"})
    run.feed(*(timed(name, level + swaps, "09:00") for name, level in QUOTES.items()))
    assert run.feed(timed("BOND.YIELD.m", 9.7, "09:00")).book["warnings"] == warnings


@pytest.mark.parametrize("times", [1, 10])
@pytest.mark.parametrize(("name", "level"), [("USDMXN.SPOT", 18.2), ("USDMXN.FWD.1W", 113)])
def test_a_first_fx_quote_with_a_slipped_point_is_suspect(name, level, times):
    others = [event for event in opening("cme") if event.get("instrument") != name]
    run = Run("cme", only=ONLY).feed(*others, quote(name, level * times), FORWARD)
    assert ("suspect_quote" in run.book["warnings"]) == (times == 10)


def test_valmers_close_does_not_average_the_market_before_and_after_a_jump():
    run = second_day()
    for source, clock, move in (("a", "13:20", 0), ("b", "13:30", 3)):
        for name, level in FTIIE.items():
            sides = {"bid": level + move - 0.005, "ask": level + move + 0.005}
            run.feed(timed(name, None, clock, source=source, **sides))
    run.feed({"type": "close", "rule": "valmer"})
    assert run.level(X) == pytest.approx(FTIIE[X] + 3)


def test_yesterdays_quote_sent_again_is_still_old_and_replaces_nothing():
    old = timed(X, FTIIE[X] - 0.1, "13:00", TODAY)
    run = second_day(swap(), old, but=[X]).feed(old, swap("other"))
    assert run.book["warnings"] == ["old_quote"]
    run.feed(timed(X, FTIIE[X], "09:00"), old | {"source": "slow"})
    assert run.level(X) == FTIIE[X]


def test_a_quote_timed_tomorrow_does_not_block_todays():
    run = second_day().feed(timed(X, 7.6, "09:00", days(2)), timed(X, 7.55, "10:00"))
    assert run.level(X) == 7.55


@pytest.mark.parametrize(("clock", "warned"), [("13:50", True), ("15:00", False)])
def test_a_snapshot_close_warns_of_what_was_held_at_the_cut_off(clock, warned):
    run = second_day().feed(timed(X, FTIIE[X] + 3, clock))
    if warned:
        run.feed(timed(X, FTIIE[X] + 3, "14:05", confirmed=True))
    run.restart().feed({"type": "close", "rule": "cme"})
    assert (run.level(X), run.book["warnings"]) == (FTIIE[X], ["held_quote"] * warned)


def test_the_correction_of_a_wrong_fixing_is_not_held_back():
    right = past_fixings(TODAY)["TIIE28"][TODAY]
    run = Run(only=ONLY).feed(*opening(), swap(index="TIIE28", start=TODAY))
    clean = run.book["npv"]
    run.feed(fixing("TIIE28", TODAY, right + 1.5), fixing("TIIE28", TODAY, right + 3))
    assert run.feed(fixing("TIIE28", TODAY, right)).book["npv"] == clean


def test_a_grid_curve_on_an_old_fixing_says_so():
    events = [e for e in opening("mexder") if e.get("instrument") != "TIIE28.IRS.1x1"]
    run = Run("mexder", only=ONLY).feed(*events, swap(index="TIIE28", start=days(10), periods=1))
    assert run.book["warnings"] == []
    assert "estimated_fixing" in run.feed(day(TOMORROW)).book["warnings"]
