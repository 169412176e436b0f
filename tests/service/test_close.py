"""Every branch of the three closing rules. Yesterday, every tenor closed at 7.00."""

import pytest

from tests.support.events import Run, at, day, next_day, opening, quote, swap
from tests.support.markets import TODAY, days

TENORS = (13, 26, 65, 130, 195, 260)


def name(periods):
    return f"TIIE28.IRS.{periods}x1"


def sides(bid, ask, clock="13:30:00", periods=26, amount=None, source="a"):
    return quote(
        name(periods),
        bid=bid,
        ask=ask,
        bid_amount=amount,
        ask_amount=amount,
        source=source,
        time=at(clock),
    )


def deal(rate, amount=100, clock="13:30:00", periods=26):
    return {
        "type": "deal",
        "instrument": name(periods),
        "rate": rate,
        "amount": amount,
        "time": at(clock),
    }


def indications(*rates):
    return [
        {"type": "indication", "instrument": name(26), "source": f"d{k}", "rate": rate}
        for k, rate in enumerate(rates)
    ]


def spread(short, long, bid, ask, clock="13:50:00"):
    return quote(f"TIIE28.SPREAD.{short}x1.{long}x1", bid=bid, ask=ask, time=at(clock))


def closed(rule, *events, periods=26):
    yesterday = [day(days(-1)), *(quote(name(n), 7.0) for n in TENORS)]
    run = Run("single", only=["close", "rejected"]).feed(
        *yesterday, day(), *events, {"type": "close", "rule": rule}
    )
    assert not run.reasons
    return run.last("close")["levels"][name(periods)], run.last("close")["criteria"][name(periods)]


NEIGHBOURS_UP = [deal(7.10, periods=13), deal(7.30, periods=65)]
VALMER = {
    "deals by amount": ([deal(7.10, 300), deal(7.20, 100)], 7.125, "deals"),
    "deals inside the quotes": ([deal(7.10), sides(7.05, 7.15, amount=500)], 7.10, "deals"),
    "small deals above the ask": (
        [deal(7.20), sides(7.05, 7.15, amount=100)],
        7.15,
        "deals_moved_to_side",
    ),
    "small deals below the bid": (
        [deal(7.00), sides(7.05, 7.15, amount=100)],
        7.05,
        "deals_moved_to_side",
    ),
    "large deals outside": ([deal(7.20, 101), sides(7.05, 7.15, amount=100)], 7.20, "deals"),
    "amounts at one price add up": (
        [deal(7.20, 150), sides(7.05, 7.15, amount=100), sides(7.0, 7.15, amount=100, source="b")],
        7.15,
        "deals_moved_to_side",
    ),
    "tight quotes": ([sides(7.10, 7.12)], 7.11, "mid"),
    "tight over two sources": (
        [sides(7.10, 7.20, "13:01:00"), sides(7.00, 7.12, "13:59:00", source="b")],
        7.11,
        "mid",
    ),
    "wide around yesterday": ([sides(6.90, 7.05)], 7.00, "previous_within_quotes"),
    "wide above yesterday": ([sides(7.10, 7.13)], 7.10, "nearer_side"),
    "an ask alone": ([sides(None, 6.90)], 6.90, "nearer_side"),
    "an earlier deal that agrees": (
        [deal(7.05, clock="11:00:00"), *NEIGHBOURS_UP],
        7.05,
        "earlier_deal",
    ),
    "an earlier deal and nothing else": (
        [deal(6.95, clock="10:00:00"), deal(6.90, clock="11:00:00")],
        6.90,
        "earlier_deal",
    ),
    "an earlier deal against the market": (
        [deal(6.95, clock="11:00:00"), *NEIGHBOURS_UP],
        7.15,
        "neighbours",
    ),
    "neighbours on one side": ([deal(7.10, periods=13)], 7.10, "neighbours"),
    "neighbours within a morning quote": (
        [sides(7.00, 7.12, "10:00:00"), *NEIGHBOURS_UP],
        7.12,
        "neighbours",
    ),
    "nothing": ([], 7.00, "previous"),
    "only after the window": (
        [deal(7.5, clock="14:00:01"), sides(7.5, 7.51, "14:00:01")],
        7.00,
        "previous",
    ),
}


@pytest.mark.parametrize(("events", "level", "criterion"), VALMER.values(), ids=VALMER)
def test_valmers_criteria(events, level, criterion):
    assert closed("valmer", *events) == (pytest.approx(level), criterion)


def test_a_tenor_with_no_yesterday_takes_even_a_wide_mid():
    assert closed("valmer", sides(7.1, 7.3, periods=39), periods=39) == (7.2, "mid")
    assert closed("valmer", sides(7.1, 7.3, "09:00:00", periods=39), periods=39) == (7.2, "last")


@pytest.mark.parametrize(
    ("events", "periods", "wanted"),
    [
        ([spread(130, 195, 0.10, 0.14)], 195, (7.10, "spread")),
        ([spread(130, 195, -0.02, 0.02)], 195, (7.00, "previous")),
        ([spread(195, 260, 0.05, 0.07), spread(130, 195, 0.10, 0.14)], 260, (7.15, "spread")),
        ([spread(65, 130, 0.10, 0.14)], 130, (7.00, "previous")),
        ([spread(130, 195, 0.10, 0.14, "14:05:00")], 195, (7.00, "previous")),
    ],
    ids=["outside", "inside", "chained", "not past ten years", "too late"],
)
def test_valmers_spreads_past_ten_years(events, periods, wanted):
    assert closed("valmer", *events, periods=periods) == wanted


def test_mexders_rule():
    assert closed(
        "mexder", sides(7.1, 7.2), sides(7.0, 7.14, source="b"), *indications(8, 8, 8, 8)
    ) == (7.12, "mid")
    assert closed("mexder", *indications(7.1, 7.2, 7.3, 7.6)) == (7.3, "indications")
    assert closed("mexder", sides(7.1, None), *indications(7.1, 7.2, 7.3, 7.6)) == (
        7.3,
        "indications",
    )
    assert closed("mexder", *indications(7.1, 7.2, 7.3)) == (7.0, "previous")


def test_cmes_snapshot():
    assert closed(
        "cme", sides(7.1, 7.2, "09:00:00"), sides(7.2, 7.3, "14:00:00"), sides(7.5, 7.6, "14:00:01")
    ) == (7.25, "snapshot")
    assert closed("cme", sides(7.5, 7.6, "14:00:01")) == (7.0, "previous")


def test_the_next_day_starts_from_the_official_close():
    tick = "FTIIE.OIS.26x1"
    run = Run().feed(*opening(), swap(), quote(tick, 7.6, time=at("13:59:00")))
    at_two = run.book["npv"]
    assert run.feed(quote(tick, 7.7, time=at("14:30:00"))).book["npv"] != at_two
    run.feed({"type": "close", "rule": "cme", "date": TODAY})
    assert (run.book["npv"], run.book["official"]) == (at_two, True)
    assert run.fresh("curve", curve="FTIIE", official=True)[0]["quotes"][tick] == 7.6
    assert not run.feed(quote(tick, 7.8)).fresh("book_pnl")
    run.restart().feed(*next_day(days(1)))
    assert (run.book["opening_npv"], run.book["official"], run.level(tick)) == (at_two, False, 7.8)


def test_a_close_needs_the_open_day():
    assert Run().feed({"type": "close"}, day(), {"type": "close", "date": days(1)}).reasons == [
        "no_day",
        "wrong_day",
    ]
