"""Trade events, and corrections of what earlier days settled."""

from bisect import bisect_right

from tiie_engine.dates.days import FOREVER, to_date, to_day
from tiie_engine.errors import InputError
from tiie_engine.market.fixings import CORRECTED
from tiie_engine.portfolio.day_before import Dates, Entry
from tiie_engine.portfolio.settlements import CORRECTION_DAYS, settlements
from tiie_engine.portfolio.state import PortfolioState
from tiie_engine.products.base import Product
from tiie_engine.products.by_name import series_named
from tiie_engine.products.ftiie_futures import FtiieFuture
from tiie_engine.products.futures import Future
from tiie_engine.products.listed import ListedSeries
from tiie_engine.products.security import SettledDaily
from tiie_engine.trades.events import Booking, TradeEvent
from tiie_engine.trades.lifecycle import When
from tiie_engine.trades.record import TradeRecord


def apply_event(state: PortfolioState, event: TradeEvent) -> None:
    """Raises InputError, and then nothing has changed."""
    when, series = _when(state, event), []
    if isinstance(event, Booking) and (series := series_of(state, event.terms)):
        state.series.check_room(series, state.dates.today if state.dates else 0)
    slot = state.trades.slot_of(event.book, event.trade_id)
    held = None if slot is None else state.trades[slot]
    record = state.trades.apply(event, when)
    if held and event.version > held.version and state.day_before:
        state.day_before.note(Entry(event.book, event.trade_id, held, event))
    if record:
        if series:
            state.series.add(series)
        if state.dates and record.counts_after < state.dates.last_close:
            settle_missed_closes(state, state.dates, record)


def series_of(state: PortfolioState, terms: Product) -> list[ListedSeries]:
    if not isinstance(terms, Future | FtiieFuture):
        return []
    return [
        series_named(each.security.name) for each in terms.holdings(state.curve_set.conventions)
    ]


def correct_final_settlement(state: PortfolioState, today: int, name: str, rate: float) -> None:
    series = series_named(name)
    if series.expiry < today - CORRECTION_DAYS:
        raise InputError(
            f"instrument: {name} expired over {CORRECTION_DAYS} days ago, so its final settlement "
            "can no longer be corrected",
            "out_of_range",
        )
    state.series.add([series])  # its trades may be in another task, or still to come
    if state.fixings.put(name, CORRECTED, series.to_tick(rate)):
        state.other_changes += 1


def settle_missed_closes(state: PortfolioState, dates: Dates, record: TradeRecord) -> None:
    """Give a late future the settlements that it would have had, from those closes' levels.

    Settlements add up to a difference of two prices. So only the close before each unwind is
    needed, and the last one.
    """
    conventions, closes = state.curve_set.conventions, state.closes
    for holding in record.terms.holdings(conventions) if record.terms else ():
        if not isinstance(security := holding.security, SettledDaily):
            continue
        quoted = (day for day, levels in closes.levels.items() if security.name in levels)
        days = sorted({*closes.days, *quoted})
        for until in (*(each.day for each in record.unwinds), dates.today):
            place = bisect_right(days, min(until - 1, security.expiry))
            close = days[place - 1] if place else 0
            missed = close > record.counts_after and not state.fixings.has(security.name, close)
            if missed and (market := state.market_at(close)):
                for name, levels in settlements([security], market).items():
                    state.fixings.put(name, close, levels[close])


def _when(state: PortfolioState, event: TradeEvent) -> When:
    dates, conventions = state.dates or Dates(FOREVER, FOREVER), state.curve_set.conventions
    if not event.as_of or (day := to_day(event.as_of)) == dates.today:
        return When(dates.today, dates.today, dates.last_close, conventions)
    if day > dates.today:
        raise InputError(
            f"as_of: {event.as_of} is after the open day, {to_date(dates.today)}", "wrong_day"
        )
    return When(dates.today, day, state.closes.before(day, conventions.calendar()), conventions)
