"""What must hold for any sequence of events."""

from collections import defaultdict

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.events import Run, day, ending, fixing, next_day, opening, quote, swap
from tests.support.markets import TODAY, days, market, past_fixings, quotes_for
from tests.support.portfolio import BOND_QUOTES, as_event, everything, is_future
from tiie_engine import Market, UnpricedError
from tiie_engine.dates.days import to_date, to_day
from tiie_engine.facade import WARNINGS

CURVES = "cme"
QUOTES = quotes_for(CURVES) | BOND_QUOTES
PRODUCTS = everything(CURVES)
ONLY = ["book_pnl", "trade_pnl", "rejected"]
START = [*opening(CURVES), *(quote(*each) for each in BOND_QUOTES.items())]

ids, books, versions = (
    st.sampled_from("abcde"),
    st.sampled_from(["desk", "other"]),
    st.integers(1, 6),
)
products = st.sampled_from(sorted(PRODUCTS))
ticks = st.builds(
    lambda name, size: quote(name, QUOTES[name] * (1 + size / 2000)),
    st.sampled_from(sorted(QUOTES)),
    st.integers(-10, 10),
)
steps = st.one_of(
    ticks,
    st.builds(
        quote,
        st.sampled_from(["FTIIE.OIS.20x1", "TIIE28.IRS.2x1", "SWAPFUT.130x1.2026-03-18"]),
        st.sampled_from([7.3, 7.4]),
    ),
    st.builds(
        lambda name, product, book, version: as_event(
            name, PRODUCTS[product], book=book, version=version
        ),
        ids,
        products,
        books,
        versions,
    ),
    st.builds(
        lambda name, book, version, start: swap(
            name, book=book, version=version, start=days(start)
        ),
        ids,
        books,
        versions,
        st.integers(-60, 9),
    ),
    st.builds(ending, st.just("cancel"), ids, versions, books),
    st.builds(ending, st.just("unwind"), ids, versions, books, cash=st.sampled_from([-250.5, 1e6])),
    st.builds(
        fixing,
        st.sampled_from(["FTIIE", "TIIE28", "SOFR"]),
        st.integers(-30, 4).map(days),
        st.sampled_from([4.0, 7.0, 7.7]),
    ).map(lambda event: event | {"confirmed": True}),
    st.sampled_from(["day", "day", "day without fixings", "close"]),
)


def script(drawn):
    """Steps as lists of events: a day is its date and its fixings."""
    date = fixed_to = TODAY
    for step in drawn:
        if step == "close":
            yield [{"type": "close"}]
        elif isinstance(step, str):
            date = days(4 if date.weekday() == 4 else 1, date)
            yield next_day(date, fixed_to) if step == "day" else [day(date)]
            fixed_to = date if step == "day" else fixed_to
        else:
            yield [step]


def ends_of_days(run):
    return {
        (e["book"], e["date"]): [
            e["npv"],
            e["pnl"],
            e["cash"],
            e["trades"],
            e["unpriced"],
            *e["explain"].values(),
            sum(2 ** WARNINGS.index(code) for code in e["warnings"]),
        ]
        for e in run.all("book_pnl")
    }


@settings(max_examples=30)
@given(st.lists(st.tuples(steps, st.integers(0, 4)), min_size=12, max_size=30))
def test_any_sequence_ends_as_a_build_from_scratch(drawn):
    events = list(script(step for step, _ in drawn))
    stepped = Run(CURVES, only=ONLY).feed(*START)
    for some, (_, restart) in zip(events, drawn, strict=True):
        (stepped if restart else stepped.restart()).feed(*some)
    at_once = Run(CURVES, only=ONLY).feed(*START, *(event for some in events for event in some))

    ours, theirs = ends_of_days(stepped), ends_of_days(at_once)
    assert ours.keys() == theirs.keys()
    for key, figures in ours.items():
        assert figures == pytest.approx(theirs[key], abs=0.031), key
    for event in stepped.all("book_pnl"):
        assert (
            round(sum(event["explain"].values()), 2)
            == event["pnl"]
            == round(event["npv"] - event["opening_npv"] + event["cash"], 2)
        )

    portfolio = stepped.revaluer.portfolio
    fixings = defaultdict(dict)
    for event in (*START, *(event for some in events for event in some)):
        if event["type"] == "fixing":
            fixings[event["index"]][event["date"]] = event["rate"]
    scratch = Market(portfolio.date, portfolio.levels(), curves=CURVES, fixings=fixings)
    pnl = portfolio.pnl
    for trade in (pnl.trade(row) for k in range(len(pnl.books)) for row in pnl.rows_of(k)):
        if trade.status == "live" and not is_future(trade.terms):
            published = stepped.trades(book=trade.book)[trade.trade_id]
            try:
                wanted = scratch.npv(trade.terms)
            except UnpricedError:
                warnings = stepped.last("book_pnl", book=trade.book)["warnings"]
                assert published is None or "estimated_fixing" in warnings
            else:
                assert published is None or published == pytest.approx(wanted, abs=0.006)
    for book in {book for book, _ in ours}:
        today = {"book": book, "date": str(portfolio.date)}
        for last in stepped.all("book_pnl", **today)[-1:]:
            rows = stepped.trades("pnl", **today).values()
            assert sum(filter(None, rows)) == pytest.approx(last["pnl"], abs=0.1)
            assert list(rows).count(None) == last["unpriced"]


def held_overnight(names):
    return Run(CURVES, only=ONLY).feed(*START, *(as_event(name, PRODUCTS[name]) for name in names))


@settings(max_examples=25)
@given(st.sets(products, min_size=1, max_size=6), st.integers(1, 3))
def test_a_quiet_day_has_only_time(names, later):
    """Quiet: no quote moves, and each fixing comes in as yesterday's curves implied."""
    run = held_overnight(names)
    implied = market(CURVES)._fitted.rolled_forward(to_day(days(later))).fixings.rates
    new = [
        fixing(index, to_date(d), rate)
        for index in ("FTIIE", "TIIE28", "SOFR")
        for d, rate in implied[index].items()
        if to_date(d) not in past_fixings()[index]
    ]
    book = run.feed(day(days(later)), *new).book
    assert book["unpriced"] == 0
    assert book["explain"] == dict.fromkeys(book["explain"], 0) | {"time": book["pnl"]}


@settings(max_examples=25)
@given(st.sets(products, min_size=1, max_size=6), st.lists(ticks, min_size=1, max_size=4))
def test_an_intraday_quote_moves_only_market(names, quotes):
    run = held_overnight(names).feed(*next_day(days(1)))
    before = run.book
    for tick in quotes:
        after = run.feed(tick).book
        assert after["explain"] == before["explain"] | {
            "market": round(after["pnl"] - before["pnl"], 2)
        }
