"""Takes the open day back, as if its `day` event had never come.

That is two steps. `take_back` returns to the moment before the roll, and gives all that has come
since. `carry_over` applies it again, to the day before or to another that was opened in between.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from tiie_engine.dates.days import to_date, to_day
from tiie_engine.errors import InputError
from tiie_engine.market.conventions import INDICES, UDI
from tiie_engine.market.fixing_store import FixingStore
from tiie_engine.market.fixings import CORRECTED, TARGET_CHANGE, Fixings
from tiie_engine.market.quotes import QuotesThen
from tiie_engine.portfolio.booking import apply_event
from tiie_engine.portfolio.day_before import DayBefore
from tiie_engine.portfolio.state import PortfolioState
from tiie_engine.products.by_name import series_named
from tiie_engine.trades.events import Booking, Cancellation, TradeEvent
from tiie_engine.trades.record import State, TradeRecord
from tiie_engine.trades.store import TradeStore

_PUBLISHED = (*INDICES, UDI, TARGET_CHANGE)  # the other series are made by a close


@dataclass(frozen=True)
class Since:
    """What came while the wrong day was open."""

    day: int
    trades: list[TradeEvent]
    fixings: list[tuple[str, int, float]]
    collateral: dict[str, float | None]
    quotes: QuotesThen
    quotes_before: QuotesThen


class Refusal(NamedTuple):
    """Something that came on the wrong day, and that the date now open does not allow."""

    book: str | None
    error: InputError


def day_before(state: PortfolioState, day: int) -> DayBefore:
    """Raises InputError if that day cannot be taken back."""
    if not state.dates or day != state.dates.today:
        today = state.dates and to_date(state.dates.today)
        raise InputError(f"date: {to_date(day)} is not the open day, {today}", "wrong_day")
    if not state.day_before:
        raise InputError(
            f"date: {to_date(day)} cannot be taken back, since the day before it is no longer "
            "kept; restore a backup",
            "no_day",
        )
    return state.day_before


def take_back(state: PortfolioState, day: int) -> Since:
    before = day_before(state, day)
    since = Since(
        day,
        _take_back_trades(state.trades, before, day),
        _take_back_fixings(state),
        {name: terms.collateral for name, terms in state.accounts.terms.items()},
        state.quotes.as_it_is(),
        before.quotes,
    )
    today = before.dates.today if before.dates else None
    state.quotes.go_back(before.quotes, today, closed=before.official is not None)
    if today:
        state.closes.take_back(today)
        for name, terms in state.accounts.terms.items():
            then = {"collateral": terms.overnight, "overnight": before.overnight.get(name)}
            state.accounts.update(name, then)
    state.market, state.closing = state.closing, before.closing
    state.dates, state.official = before.dates, before.official
    state.day_before = state.table = state.overnight = state.warnings = None
    state.other_changes += 1
    return since


def carry_over(state: PortfolioState, since: Since, now: float) -> list[Refusal]:
    today, refused = state.dates.today if state.dates else 0, []
    state.quotes.carry_over(since.quotes, since.quotes_before, now)
    for name, day, rate in since.fixings:
        if day != CORRECTED or series_named(name).expiry < today:
            state.fixings.put(name, day, rate)
        else:
            message = (
                f"the confirmed quote of {name} was taken for its final settlement, but it has "
                "not expired: send it again"
            )
            refused.append(Refusal(None, InputError(message, "wrong_day")))
    for name, held in since.collateral.items():
        state.accounts.update(name, {"collateral": held})
    for event in since.trades:
        meant_today = today and event.as_of and to_day(event.as_of) == since.day
        try:
            apply_event(state, replace(event, as_of=None) if meant_today else event)
        except InputError as error:
            message = f"version {event.version} of {event.trade_id!r} does not carry over: {error}"
            refused.append(Refusal(event.book, InputError(message, error.reason)))
    state.other_changes += 1
    return refused


def _take_back_trades(store: TradeStore, before: DayBefore, day: int) -> list[TradeEvent]:
    store.replace_balances(before.balances)
    store.book_balances = dict(before.book_balances)
    earlier = {(each.book, each.trade_id): each.was for each in before.journal if each.was}
    new = []
    for slot, record in list(store):
        was = earlier.get((record.book, record.trade_id), record)
        if was.changed == day:
            new.append(_event_that_made(was))
            store.forget(slot)
        elif was.state is State.MATURED and before.dates and (was.ended or 0) >= before.dates.today:
            store.put(replace(was, state=State.LIVE, ended=None))
        elif was is not record:
            store.put(was)
    return new + [each.event for each in before.journal if each.event]


def _event_that_made(new: TradeRecord) -> TradeEvent:
    named = new.book, new.trade_id, new.version, to_date(new.as_of) if new.as_of else None
    if new.terms is None:
        return Cancellation(*named)
    return Booking(*named, new.terms, new.opening_npv, new.ex_coupon, new.account)


def _take_back_fixings(state: PortfolioState) -> list[tuple[str, int, float]]:
    """Those that have come since the close. The settlements that it recorded go."""
    now, closing = state.fixings.current, state.closing
    close = closing.today if closing else 0

    def stands(name: str, day: int) -> bool:
        return name in _PUBLISHED or day != close

    then = {
        name: {day: rate for day, rate in rates.items() if stands(name, day)}
        for name, rates in (closing.fixings if closing else now).rates.items()
    }
    held_back = [(*key, rate) for key, rate in state.fixings.held_back.items()]
    limit = state.rules.quotes.max_jump
    state.fixings = FixingStore(Fixings(now.conventions, then), limit, held_back)
    return [
        (name, day, rate)
        for name, rates in now.rates.items()
        for day, rate in rates.items()
        if stands(name, day) and then.get(name, {}).get(day) != rate
    ]
