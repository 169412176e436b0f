"""A portfolio's state from its stored records, in any format that has been released."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tiie_engine.checkpoint import format_1, records, undo_records
from tiie_engine.checkpoint.records import Key, Stored
from tiie_engine.checkpoint.save import Saved
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.sets import CurveSet
from tiie_engine.errors import StateError
from tiie_engine.market.fixing_store import FixingStore
from tiie_engine.market.fixings import Fixings
from tiie_engine.portfolio.day_before import Dates, Entry
from tiie_engine.portfolio.settlements import TradedSeries
from tiie_engine.portfolio.state import PortfolioState
from tiie_engine.trades.balances import Balances

_NOW, _AT_THE_CLOSE = 1, 2  # places in a stored fixing
_BalancePages = list[tuple[list[tuple[str, str]], Balances]]


def load(state: PortfolioState, summary: Stored, stored: Iterable[tuple[Key, Stored]]) -> Saved:
    """Fill an empty state. Raises StateError if records are missing."""
    if summary["today"]:
        state.dates = Dates(summary["today"], summary["last_close"])
    saved, single, migration = Saved(), dict[str, Stored](), format_1.Migration(state, summary)
    instruments, journal = {}, {}
    sides: list[_BalancePages] = [[], []]
    for key, record in stored:
        format_1.upgrade(key, record)
        match key:
            case ("trade", _, _) if record["format"] == 1:
                migration.load_trade(record)
            case ("trade", book, trade_id):
                state.trades.load(records.load_trade(book, trade_id, record))
            case (kind, _) if kind in records.BALANCE_SIDES:
                sides[records.BALANCE_SIDES.index(kind)].append(records.load_balances(record))
            case ("journal", number):
                journal[number] = undo_records.load_entry(record)
            case ("screen", name):
                instruments[name] = records.load_instrument(record["screen"])
            case (name,):
                single[name] = record
            case _:
                _load_whole(state, saved, key, record)
    _check_count("trades", len(state.trades), summary)
    _check_count("instruments", len(instruments), summary)
    _check_count("accounts", len(state.accounts.terms), summary)
    window = records.load_window(summary["window"])
    state.quotes.load(
        instruments, summary["today"], window, summary["clock"], summary["quote_moves"]
    )
    state.other_changes = summary["other_moves"]
    _load_day(state, single, saved)
    saved.side = summary.get("balances_side", 0)
    _finish(state, summary, single, saved, migration, sides[saved.side])
    _check_count("journal", len(journal), summary)
    if before := single.get("day_before"):
        _load_day_before(state, before, sides[1 - saved.side], journal)
    saved.day_before, saved.journal = state.day_before, len(journal)
    saved.history, saved.balance_pages = dict(state.closes.levels), list(map(len, sides))
    saved.books = dict(state.trades.book_balances)
    return saved


def _load_whole(state: PortfolioState, saved: Saved, key: Key, record: Stored) -> None:
    """A record that needs no other."""
    match key:
        case ("book", book):
            state.trades.book_balances[book] = records.load_book(record)
        case ("history", day):
            state.closes.load(day, record["levels"], simulated=record.get("simulated", False))
        case ("account", name):
            state.accounts.terms[name] = records.load_account(record)
        case ("fixings", _, _):
            saved.pages[key] = {"rates": record["rates"]}


def _finish(
    state: PortfolioState,
    summary: Stored,
    single: dict[str, Stored],
    saved: Saved,
    migration: format_1.Migration,
    balances: _BalancePages,
) -> None:
    if summary["format"] == 1:
        # Its openings must be those that were published, on its own calendar and methods.
        stored_set = records.load_curve_set(single["setup"])
        stored_set = replace(
            stored_set, conventions=replace(stored_set.conventions, release_1=True)
        )
        migration.finish(_closing(state, stored_set, single, saved))
    else:
        state.closes.days, state.upgraded = (
            tuple(single["dates"]["closes"]),
            single["dates"]["upgraded"],
        )
        _check_count("books", len(state.trades.book_balances), summary)
        _load_balances(state, balances, summary)
        saved.balance_changes = state.trades.balance_changes


def _check_count(what: str, found: int, summary: Stored) -> None:
    if found != summary.get(what, 0):
        raise StateError(f"{found} of {summary[what]} {what}")


def _load_balances(state: PortfolioState, pages: _BalancePages, summary: Stored) -> None:
    for keys, balances in pages:
        slots = [state.trades.slot_of(*key) for key in keys]
        state.trades.set_balances(np.array(slots, int), balances)
    _check_count("balances", state.trades.with_balances, summary)


def _load_day_before(
    state: PortfolioState, stored: Stored, pages: _BalancePages, journal: dict[int, Entry]
) -> None:
    """The pages may still have trades that the roll forgot."""
    by_slot = Balances.zeros(len(state.trades.balances))
    for keys, balances in pages:
        slots = np.array([state.trades.slot_of(*key) for key in keys], float)
        known = ~np.isnan(slots)
        by_slot[slots[known].astype(int)] = balances[known]
    state.day_before = undo_records.load_day_before(stored, state.closing, by_slot)
    for number in sorted(journal):
        state.day_before.note(journal[number])


def _load_day(state: PortfolioState, single: dict[str, Stored], saved: Saved) -> None:
    day, rules = single["day"], state.rules.quotes
    state.series = TradedSeries(rules.max_instruments, day["series"], day["series_elsewhere"])
    if day["official"] is not None:
        state.official = records.load_official(day["official"])
        state.quotes.close()
    fixings = _fixings(state.curve_set, saved, _NOW)
    state.fixings = FixingStore(fixings, rules.max_jump, day["fixings_held_back"])
    state.closing = _closing(state, state.curve_set, single, saved)
    if state.dates:
        state.market = FittedMarket(
            state.curve_set, state.dates.today, fixings, good=day["fallback"]
        )


def _closing(
    state: PortfolioState, curve_set: CurveSet, single: dict[str, Stored], saved: Saved
) -> FittedMarket | None:
    if not (state.dates and (closing := single.get("closing"))):
        return None
    fixings = _fixings(curve_set, saved, _AT_THE_CLOSE)
    return records.load_closing(closing, curve_set, state.dates.last_close, fixings)


def _fixings(curve_set: CurveSet, saved: Saved, when: int) -> Fixings:
    rates: dict[str, dict[int, float]] = {}
    for (_, series, _), page in saved.pages.items():
        known = {row[0]: row[when] for row in page["rates"] if row[when] is not None}
        rates.setdefault(series, {}).update(known)
    return Fixings(curve_set.conventions, rates)
