"""From one valuation date to the next."""

from dataclasses import replace

import numpy as np

from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.days import FOREVER, to_date, to_day
from tiie_engine.errors import InputError
from tiie_engine.market.instruments import instrument
from tiie_engine.market.quotes import Closed, ClosingWindow
from tiie_engine.pnl.figures import book_figures, one_by_one, trade_totals
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.portfolio.booking import settle_missed_closes
from tiie_engine.portfolio.day_before import Dates, DayBefore, Entry
from tiie_engine.portfolio.settlements import settlements
from tiie_engine.portfolio.standing import futures_spreads, marked_levels
from tiie_engine.portfolio.state import PortfolioState
from tiie_engine.pricing.weights import apply
from tiie_engine.products.by_name import series_named
from tiie_engine.trades import lifecycle
from tiie_engine.trades.balances import Balances, BookBalance
from tiie_engine.trades.record import State
from tiie_engine.trades.store import TradeStore


def is_new_day(dates: Dates | None, day: int, sent: int | None, longest_gap: float) -> bool:
    """Raises InputError for a date that cannot be opened. `sent` is the real date, if known."""
    today = dates.today if dates else None
    if day == today:
        return False
    if today is not None and day < today:
        raise InputError(
            f"date: {to_date(day)} is before the open day, {to_date(today)}", "earlier_day"
        )
    start = today or sent or day
    if day - start > longest_gap:
        raise InputError(
            f"date: {to_date(day)} is {day - start} days after {to_date(start)}; "
            'send it with "force": true if that is meant',
            "far_day",
        )
    return True


def open_day(state: PortfolioState, day: int, window: ClosingWindow, now: float) -> None:
    state.day_before = None  # before its successor takes memory
    state.day_before = before = DayBefore(
        state.dates,
        state.closing,
        state.official,
        state.quotes.as_it_is(),
        {name: terms.overnight for name, terms in state.accounts.terms.items()},
        dict(state.trades.book_balances),
        state.trades.balances.map(np.copy),
    )
    closed = {}
    if state.dates:
        closed = _close_day(state, state.dates, day, before)
    else:
        _open_first_day(state, day, before)
    for name in list(state.quotes.instruments):
        if (expiry := instrument(name).expiry) and to_day(expiry) < day:
            state.quotes.forget(name)
    state.quotes.open_day(day, closed, window, now)
    state.official, state.table, state.warnings = None, None, None
    state.other_changes += 1


def _open_first_day(state: PortfolioState, day: int, before: DayBefore) -> None:
    state.dates = Dates(day, state.curve_set.conventions.calendar().advance(day, -1))
    for _, record in state.trades:
        plain = record.first_day == FOREVER and record.state is State.LIVE
        if not plain or record.as_of or record.unwinds or record.earlier_terms:
            before.note(Entry(record.book, record.trade_id, record, None))
        dated = lifecycle.dated(record, day, state.dates.last_close)
        state.trades.put(dated)
        if dated.counts_after < state.dates.last_close:
            settle_missed_closes(state, state.dates, dated)


def _close_day(
    state: PortfolioState, dates: Dates, next_day: int, before: DayBefore
) -> dict[str, Closed]:
    state.revalue(dates)
    # From the day that closes, since the next one may be a mistake.
    table, forget_before = state.table, dates.today - state.rules.remember_days
    assert table, "a revaluation leaves one"
    _strike_book_balances(state.trades, table)
    _strike_balances(state.trades, table, official=state.official is not None)
    state.accounts.close_day()
    _mature(state.trades, table, next_day)
    state.overnight = table.held_overnight(next_day)
    for slot, record in list(state.trades.ended()):
        if (
            max(record.ended or 0, record.changed) < forget_before
            and table.row_of_slot(slot) is None
        ):
            state.trades.forget(slot)
            before.balances[slot] = Balances.zeros(1)[0]
    market = table.market
    levels, suspects = marked_levels(market), state.suspects
    # A future that a curve is fitted to stands as the curve's other quotes do.
    off_curve = sorted(levels.keys() - market.fitted_levels.keys())
    spreads = futures_spreads(market, [name for name in off_curve if instrument(name).expiry])
    state.closes.add(dates.today, levels)
    _record_close(state, table, forget_before)
    fixings = state.fixings.on(dates.today)
    state.closing = replace(market, levels=levels, fixings=fixings, spreads=spreads)
    state.dates = Dates(next_day, dates.today)
    spreads = spreads | dict.fromkeys(_silent_on_the_curve(market, state.standing.old), 0.0)
    return {
        name: Closed(level, name not in suspects, state.official is not None, spreads.get(name))
        for name, level in levels.items()
    }


def _silent_on_the_curve(market: FittedMarket, old: frozenset[str]) -> list[str]:
    """Futures that a whole day has not quoted. From tomorrow they follow the swaps, if any.

    As its month runs out, an old price would put all of its error on the few days that are left.
    """
    fitted = list(map(instrument, market.fitted_levels))
    with_swaps = {quote.family.index for quote in fitted if quote.family.contract == "peso_swap"}
    return [q.name for q in fitted if q.expiry and q.name in old and q.family.index in with_swaps]


def _strike_book_balances(store: TradeStore, table: DailyPnlTable) -> None:
    books, today = table.books, table.market.today
    figures = one_by_one(book_figures(table))
    for name, first_day, day in zip(books.names, books.first_days, figures, strict=True):
        if day.pnl or day.realised or name not in store.book_balances:
            sums = day.mtd, day.ytd, day.ltd, day.realised_ltd
            store.book_balances[name] = BookBalance(to_day(first_day), today, *sums)


def _strike_balances(store: TradeStore, table: DailyPnlTable, *, official: bool) -> None:
    """An unpriced trade keeps its old balance, and counts from that once it has a price again."""
    rows, market = table.rows, table.market
    priced = np.flatnonzero(rows.status.current & rows.status.priced)
    slots = rows.facts.slot[priced]
    balances = Balances(
        np.full(len(slots), market.today),
        table.npvs(priced),
        rows.amounts.cost[priced],
        apply(table.matrix, table.values.to_settlement())[priced] * official,
        np.zeros(len(slots)),
        store.balances.cash[slots] + rows.amounts.cash[priced].converted(market),
        trade_totals(table, priced),
    )
    store.set_balances(slots, balances)
    store.report_again(rows.facts.slot[rows.status.current & ~rows.status.priced].tolist())


def _mature(store: TradeStore, table: DailyPnlTable, next_day: int) -> None:
    facts, status = table.rows.facts, table.rows.status
    done = status.current & (facts.last_day < next_day)
    for slot, last_day in zip(
        facts.slot[done].tolist(), facts.last_day[done].tolist(), strict=True
    ):
        if store[slot].state is State.LIVE:
            store.put(lifecycle.matured(store[slot], last_day))


def _record_close(state: PortfolioState, table: DailyPnlTable, forget_before: int) -> None:
    """Its futures' settlements and its exchange rates."""
    market, securities = table.market, table.trades.securities
    held = {security.name for security in securities}
    for _, record in state.trades.ended():
        for terms in filter(None, (record.terms, *(each.terms for each in record.earlier_terms))):
            held.update(each.security.name for each in terms.holdings(market.conventions))
    state.series.forget(market.today, forget_before, held)
    rates = settlements([*map(series_named, state.series.own), *securities], market)
    for currency in market.foreign_currencies:
        rates[currency] = {market.today: market.fx_rate(currency)}
    state.fixings.record_close(rates, needed=held | state.series.own)
