"""The records that have changed since the last checkpoint."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tiie_engine.checkpoint import records, undo_records
from tiie_engine.checkpoint.records import Key, Stored
from tiie_engine.curves.fit import Levels
from tiie_engine.portfolio.day_before import DayBefore
from tiie_engine.portfolio.state import PortfolioState
from tiie_engine.trades.balances import Balances, BookBalance
from tiie_engine.trades.store import TradeStore

Change = tuple[Key, Stored | None]  # None deletes

_FIXING_DAYS_A_PAGE = 256
_BALANCES_A_PAGE = 700  # with the longest names, a page still fits in a Kafka record


@dataclass(slots=True)
class Saved:
    """What is stored already, as far as it takes to see what has changed."""

    small: dict[Key, Stored] = field(default_factory=dict)
    history: dict[int, Levels] = field(default_factory=dict)
    markets: tuple[object, ...] = ()  # the fixings and the closing market that `pages` came from
    pages: dict[Key, Stored] = field(default_factory=dict)
    # Balances have two sides, of which one is the last close's and the other the close's before.
    # A day roll overwrites the older side, and they change places.
    side: int = 0
    balance_pages: list[int] = field(default_factory=lambda: [0, 0])  # by side
    balance_changes: int = -2  # the store's count; so low at first that both sides are written
    day_before: DayBefore | None = None
    journal: int = 0  # how many of its entries
    books: dict[str, BookBalance] = field(default_factory=dict)


def changes(state: PortfolioState, saved: Saved) -> Iterator[Change]:
    for book, trade_id, record in state.trades.take_unsaved():
        yield ("trade", book, trade_id), records.dump_trade(record) if record else None
    for name, quotes in state.quotes.take_unsaved():
        yield ("screen", name), {"screen": records.dump_instrument(quotes)} if quotes else None
    for name, terms in state.accounts.take_unsaved():
        yield ("account", name), records.dump_account(terms)
    if state.trades.balance_changes != saved.balance_changes:
        yield from _balances(state, saved)
    yield from _day_before(state, saved)
    yield from _history(state, saved)
    if saved.markets != (markets := (state.fixings.current, state.closing)):
        pages = _market_pages(state)
        yield from _differences(saved.pages, pages)
        saved.markets, saved.pages = markets, pages
    small: dict[Key, Stored] = {
        ("setup",): records.dump_curve_set(state.curve_set),
        ("day",): _day(state),
        ("dates",): {"closes": state.closes.days, "upgraded": state.upgraded},
    }
    yield from _differences(saved.small, small)
    saved.small = small


def summary(state: PortfolioState, saved: Saved) -> Stored:
    """For the record that ends each checkpoint. The counts show if any record has been lost."""
    return {
        "today": state.dates and state.dates.today,
        "last_close": state.dates and state.dates.last_close,
        "clock": state.quotes.clock,
        "window": tuple(state.quotes.window),
        "quote_moves": state.quotes.changes,
        "other_moves": state.other_changes,
        "instruments": len(state.quotes.instruments),
        "trades": len(state.trades),
        "balances": state.trades.with_balances,
        "balances_side": saved.side,
        "journal": saved.journal,
        "closed": state.official is not None,
        "books": len(state.trades.book_balances),
        "accounts": len(state.accounts.terms),
    }


def _differences(old: dict[Key, Stored], new: dict[Key, Stored]) -> Iterator[Change]:
    yield from ((key, None) for key in old.keys() - new.keys())
    yield from ((key, page) for key, page in new.items() if old.get(key) != page)


def _balances(state: PortfolioState, saved: Saved) -> Iterator[Change]:
    """They all change together, at a day roll or when one is taken back."""
    store, before = state.trades, state.day_before
    if before and store.balance_changes == saved.balance_changes + 1:
        saved.side = 1 - saved.side
    else:
        earlier = before.balances if before else Balances.zeros(0)
        yield from _pages(store, earlier, 1 - saved.side, saved)
    yield from _pages(store, store.balances, saved.side, saved)
    saved.balance_changes = store.balance_changes
    yield from ((("book", book), None) for book in saved.books.keys() - store.book_balances.keys())
    for book, balance in store.book_balances.items():
        if saved.books.get(book) != balance:
            yield ("book", book), records.dump_book(balance)
    saved.books = dict(store.book_balances)


def _pages(store: TradeStore, balances: Balances, side: int, saved: Saved) -> Iterator[Change]:
    slots, kind = np.flatnonzero(balances.day), records.BALANCE_SIDES[side]
    starts = range(0, len(slots), _BALANCES_A_PAGE)
    for page, start in enumerate(starts):
        some = slots[start : start + _BALANCES_A_PAGE]
        trades = [store[slot] for slot in some.tolist()]
        yield (kind, page), records.dump_balances(trades, balances[some])
    yield from (((kind, page), None) for page in range(len(starts), saved.balance_pages[side]))
    saved.balance_pages[side] = len(starts)


def _day_before(state: PortfolioState, saved: Saved) -> Iterator[Change]:
    journal = before.journal if (before := state.day_before) else []
    if before is not saved.day_before:
        yield (
            ("day_before",),
            undo_records.dump_day_before(before, state.closing) if before else None,
        )
        yield from ((("journal", k), None) for k in range(len(journal), saved.journal))
        saved.day_before, saved.journal = before, 0
    for k in range(saved.journal, len(journal)):
        yield ("journal", k), undo_records.dump_entry(journal[k])
    saved.journal = len(journal)


def _history(state: PortfolioState, saved: Saved) -> Iterator[Change]:
    if saved.history != state.closes.levels:
        for day in saved.history.keys() | state.closes.levels.keys():
            if (levels := state.closes.levels.get(day)) != saved.history.get(day):
                yield ("history", day), None if levels is None else _past_close(state, day)
        saved.history = dict(state.closes.levels)


def _past_close(state: PortfolioState, day: int) -> Stored:
    made_up = {"simulated": True} if day in state.closes.simulated else {}
    return {"levels": state.closes.levels[day], **made_up}


def _market_pages(state: PortfolioState) -> dict[Key, Stored]:
    """The closing market, and fixings as [day, rate now, rate at the close]."""
    closing, pages = state.closing, dict[Key, Stored]()
    for series, rates in state.fixings.current.rates.items():
        then = closing.fixings.rates.get(series, {}) if closing else {}
        for day in sorted(rates):
            page = pages.setdefault(("fixings", series, day // _FIXING_DAYS_A_PAGE), {"rates": []})
            page["rates"].append([day, rates[day], then.get(day)])
    if closing:
        pages["closing",] = records.dump_closing(closing)
    return pages


def _day(state: PortfolioState) -> Stored:
    official = state.official
    return {
        "official": records.dump_official(official) if official else None,
        "fixings_held_back": [[*key, rate] for key, rate in state.fixings.held_back.items()],
        "series": sorted(state.series.own),
        "series_elsewhere": sorted(state.series.elsewhere),
        "fallback": records.fallback(state.market),
    }
