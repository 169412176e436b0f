"""A day that is taken back leaves what a run that never saw it has."""

import json

import pytest

from tests.support.events import Run, at, day, ending, lines, next_day, opening, quote, swap, trade
from tests.support.instance import tiie
from tests.support.markets import TODAY, days, quotes_for
from tests.support.portfolio import BOND_QUOTES, as_event, everything

QUOTES, X = quotes_for("cme"), "FTIIE.OIS.26x1"
SHORT = {"index": "TIIE28", "start": days(-20), "periods": 1}  # it matures before the wrong date
FIRST_DAY = [
    *opening("cme"),
    *(quote(*each) for each in BOND_QUOTES.items()),
    *(as_event(name, each, account="a") for name, each in everything("cme").items()),
    swap("short", "other", **SHORT),
    swap("twice", "other"),
    {"type": "account", "account": "a", "collateral": 1e6},
]
SECOND_DAY = [
    *next_day(days(1)),
    quote(X, QUOTES[X] + 0.05),
    swap("twice", "other", version=2, notional=2e8),
    swap("today's", "other"),
    {"type": "account", "account": "a", "collateral": 2e6},
]
SINCE = [
    *(quote(name, level * 1.002) for name, level in QUOTES.items() if "OIS" in name),
    {"type": "withdraw", "instrument": "TIIE28.IRS.39x1"},
    {"type": "fixing", "index": "FTIIE", "date": days(-4), "rate": 7.2},
    {"type": "account", "account": "a", "collateral": 3e6},
    swap("new", "new book"),
    swap("new", "new book", version=2, fixed_rate=7.0),
    swap("late", "other", as_of=TODAY, fee=5e4, fee_date=TODAY),
    swap("twice", "other", version=3, notional=3e8),
    swap("today's", "other", version=2, opening_npv=1000),
    ending("cancel", "short", book="other"),
    ending("cancel", "never booked", book="other"),
    ending("unwind", "ois", cash=1e5, fraction=0.5),
    ending("unwind", "swap future", cash=0),
    trade("f", "other", product="te28_future", expiry=days(36), side="pay", contracts=9, rate=7.3),
]
WRONG = days(29)


def undo(date=WRONG, **more):
    return {"type": "undo_day", "date": date, **more}


def figures(run, date):
    """The last of each that was published for the date."""
    found = {}
    for event in run.all("book_pnl", date=str(date)):
        named = {name: event[name] for name in ("npv", "pnl", "cash", "mtd", "ltd", "trades")}
        found |= {(event["book"], name): each for name, each in (named | event["explain"]).items()}
    for event in run.all("account_margin", date=str(date)):
        found |= {name: event[name] for name in ("variation_margin", "interest")}
    return found


def agree(run, clean, *later):
    for date in (days(1), *later):
        assert figures(run, date) == pytest.approx(figures(clean, date), abs=0.021)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("close", [[], [{"type": "close"}]], ids=["open", "closed"])
def test_the_day_before_is_open_again_with_all_that_came_since(restarts, close):
    after, run = [*next_day(days(2), days(1)), swap("never booked", "other")], Run("cme")
    for events in (
        FIRST_DAY,
        SECOND_DAY + close,
        [day(WRONG)],
        SINCE,
        [{"type": "close"}],
        [undo()],
    ):
        run.feed(*events)
        if restarts:
            run.restart()
    assert (run.reasons, run.last("day_undone")["undone"]) == ([], str(WRONG))
    clean = Run("cme").feed(*FIRST_DAY, *SECOND_DAY, *close, *SINCE)
    assert run.book["official"] == bool(close)
    agree(run.feed(*after), clean.feed(*after), days(2))


@pytest.mark.parametrize("restarts", [False, True])
def test_with_the_right_date_the_close_before_stands_and_the_rest_moves_on(restarts):
    before, (right, *fixings) = (
        [*FIRST_DAY, *SECOND_DAY, {"type": "close"}],
        next_day(days(2), days(1)),
    )
    run = Run("cme").feed(*before, day(WRONG), *fixings, *SINCE)
    (run.restart() if restarts else run).feed(undo(instead=days(2)))
    clean = Run("cme").feed(*before, right, *fixings, *SINCE)
    assert {each["date"] for each in run.fresh("book_pnl")} == {str(days(2))}
    after = next_day(days(3), days(2))
    agree(run.restart().feed(*after), clean.feed(*after), days(2), days(3))


@pytest.mark.parametrize("instead", [{}, {"instead": TODAY}])
def test_a_first_day_can_be_taken_back_too(instead):
    right, *market = opening()
    waiting = [swap("a"), swap("b"), ending("unwind", "b", cash=7.0, fraction=0.5)]
    run = Run().feed(*waiting, day(WRONG), *market, swap("c"), swap("a", version=2, notional=1e6))
    run.restart().feed(undo(**instead)).restart().feed(right, *next_day(days(1)))
    clean = Run().feed(*waiting, right, *market, swap("c"), swap("a", version=2, notional=1e6))
    agree(run, clean.feed(*next_day(days(1))), TODAY)


def test_revisions_go_on_from_the_day_that_is_open_again():
    run = Run().feed(*opening(), swap(), {"type": "close"}, swap("late"))
    assert run.feed(day(WRONG), {"type": "close"}).restart().book["revision"] == 1
    assert run.feed(undo()).book["revision"] == 2
    assert run.feed(swap("later")).book["revision"] == 3


def test_a_date_of_its_own_is_never_moved_in_silence():
    run = Run().feed(*opening(), swap("a"), swap("b"), day(WRONG))
    run.feed(
        ending("unwind", "a", cash=1.0, as_of=days(20)),
        ending("unwind", "b", cash=1.0, as_of=WRONG),
        swap("c", as_of=days(20)),
    )
    assert (run.feed(undo()).reasons, run.book["trades"]) == (["wrong_day"] * 2, 1)


def test_a_confirmed_quote_that_was_taken_for_a_final_settlement_is_asked_for_again():
    name = f"SWAPFUT.130x1.{days(20)}"
    run = Run().feed(*opening(), day(WRONG), quote(name, 8.6, confirmed=True), undo())
    assert run.reasons == ["wrong_day"]
    assert name in run.last("rejected")["message"]


def test_every_process_ends_an_undo_on_the_same_market_version(monkeypatch):
    sources = [quote(X, bid=7.3 + k / 100, ask=7.6, source=f"broker-{k}") for k in range(9)]
    events = [*opening(), swap(), *sources, day(WRONG), quote(X, 9.9, confirmed=True), undo()]
    versions = set()
    for seed in "123":  # it decides the order of a set
        monkeypatch.setenv("PYTHONHASHSEED", seed)
        printed = tiie("replay", "-", "--only", "day_undone", stdin=lines(events)).stdout
        versions.add(json.loads(printed)["market_version"])
    assert len(versions) == 1


def test_a_quote_keeps_its_time_for_the_closing_rule():
    run = Run().feed(*opening(), day(WRONG), quote(X, 7.6, time=at("13:30:00")))
    run.feed(
        quote("FTIIE.OIS.13x1", 7.4, time=at("14:30:00")), undo(), {"type": "close", "rule": "cme"}
    )
    levels = run.last("close")["levels"]
    assert (levels[X], levels["FTIIE.OIS.13x1"]) == (7.6, quotes_for("ois")["FTIIE.OIS.13x1"])


@pytest.mark.parametrize(
    ("events", "reason"),
    [
        ([undo(days(1))], "wrong_day"),
        ([undo(instead=days(-1))], "earlier_day"),
        ([undo(instead=days(400))], "far_day"),
        ([undo(), undo(TODAY)], "no_day"),
    ],
)
def test_what_cannot_be_taken_back_is_rejected(events, reason):
    run = Run().feed(*opening(), swap(), day(WRONG)).feed(*events[:-1])
    date = run.revaluer.portfolio.date
    assert (run.feed(events[-1]).reasons, run.revaluer.portfolio.date) == ([reason], date)
