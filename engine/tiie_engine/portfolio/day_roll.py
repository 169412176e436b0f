"""From one valuation date to the next."""

from dataclasses import replace

import numpy as np

from tiie_engine.dates.days import to_date, to_day
from tiie_engine.errors import InputError
from tiie_engine.market.instruments import instrument
from tiie_engine.market.quotes import ClosingWindow
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.portfolio.settlements import CORRECTION_DAYS
from tiie_engine.portfolio.state import Dates, PortfolioState
from tiie_engine.trades import lifecycle
from tiie_engine.trades.record import State
from tiie_engine.trades.store import TradeStore


def is_new_day(state: PortfolioState, day: int, sent: int | None, *, force: bool) -> bool:
    """Raises InputError for a date that cannot be opened. `sent` is the real date, if known."""
    today = state.dates.today if state.dates else None
    if day == today:
        return False
    if today is not None and day < today:
        raise InputError(
            f"date: {to_date(day)} is before the open day, {to_date(today)}", "earlier_day"
        )
    start = today or sent or day
    if day - start > state.rules.max_day_gap and not force:
        raise InputError(
            f"date: {to_date(day)} is {day - start} days after {to_date(start)}, and the date "
            'cannot go back; send it with "force": true if that is meant',
            "far_day",
        )
    return True


def open_day(state: PortfolioState, day: int, window: ClosingWindow, now: float) -> None:
    if state.dates:
        _close_day(state, state.dates, day)
    else:
        _open_first_day(state, day)
    for name in list(state.quotes.instruments):
        if (expiry := instrument(name).expiry) and to_day(expiry) < day:
            state.quotes.forget(name)
    state.quotes.open_day(state.closing.levels if state.closing else {}, window, now)
    state.official, state.table = None, None
    state.other_changes += 1


def _open_first_day(state: PortfolioState, day: int) -> None:
    state.dates = Dates(day, state.curve_set.conventions.calendar().advance(day, -1))
    when = lifecycle.When(day, state.dates.last_close, last_valued=0)
    for _, record in state.trades:
        state.trades.put(lifecycle.dated(record, when))


def _close_day(state: PortfolioState, dates: Dates, next_day: int) -> None:
    state.revalue(dates)
    table = state.table
    assert table, "a revaluation leaves one"
    state.series.settle(table.market, table.securities, state.fixings)
    state.remember(dates.today, table.market.levels)
    state.closing = replace(table.market, fixings=state.fixings.current)
    _strike_balances(state.trades, table)
    _age_trades(state.trades, table, forget_before=next_day - state.rules.remember_days)
    state.dates = Dates(next_day, dates.today)


def _strike_balances(store: TradeStore, table: DailyPnlTable) -> None:
    """An unpriced trade keeps its old balance, and counts from that once it has a price again."""
    rows = table.rows
    priced = np.flatnonzero(rows.status.current & rows.status.priced)
    slots = rows.facts.slot[priced]
    balances = store.balances[slots]
    balances.day[:], balances.npv = table.market.today, table.npvs(priced)
    balances.cash += rows.amounts.cash[priced]
    store.set_balances(slots, balances)
    store.report_again(rows.facts.slot[rows.status.current & ~rows.status.priced].tolist())


def _age_trades(store: TradeStore, table: DailyPnlTable, forget_before: int) -> None:
    facts, status, today = table.rows.facts, table.rows.status, table.market.today
    done = status.current & status.priced & (facts.last_day < today - CORRECTION_DAYS)
    for slot in facts.slot[done].tolist():
        if store[slot].state is State.LIVE:
            store.put(lifecycle.matured(store[slot], today))
    unpriced = set(facts.slot[status.current & ~status.priced].tolist())
    for slot, record in store:
        if record.ended and record.ended < forget_before and slot not in unpriced:
            store.forget(slot)
