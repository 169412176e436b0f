"""A trade's life: what each event does to it in each state.

An event counts only if its version is higher than the one held. It then does this:

    held       | trade                   | unwind or assign     | cancel
    -----------+-------------------------+----------------------+--------------------
    nothing    | book it                 | rejected             | keep the trade out
    live       | amend it                | end it against cash  | remove it
    matured    | book it again           | rejected             | remove it
    unwound    | take the unwind back    | correct the cash     | remove it
    cancelled  | book it again           | rejected             | remove it

Time does the rest: a live trade matures, and an ended one is forgotten in the end.

Nothing here computes money. Each transition gives the record of what is now known to be true, and
the P&L is what that record is worth, less what was counted before.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from tiie_engine.errors import InputError
from tiie_engine.products.base import Product
from tiie_engine.trades.record import EarlierTerms, State, TradeRecord, Unwind


@dataclass(slots=True)
class TradeEvent:
    book: str
    trade_id: str
    version: int


@dataclass(slots=True)
class Booking(TradeEvent):
    """A trade's terms, for the first time or amended."""

    terms: Product
    opening_npv: float | None = None


@dataclass(slots=True)
class Unwinding(TradeEvent):
    """An unwind or an assignment, against `cash` that the book receives."""

    cash: float


@dataclass(slots=True)
class Cancellation(TradeEvent):
    pass


class When(NamedTuple):
    """Where an event falls among the valuation dates."""

    today: int
    last_close: int
    last_valued: int  # the last close at which this trade had a value; zero if none has


def transition(held: TradeRecord | None, event: TradeEvent, when: When) -> TradeRecord | None:
    """The trade after the event, or None if it changes nothing. Raises InputError."""
    if held and event.version <= held.version:
        _check_repeat(held, event, when)
        return None
    record = TRANSITIONS[held.state if held else None, type(event)](held, event, when)
    if held:
        record.version, record.changed = event.version, when.today
        changed_already = held.changed > when.last_valued
        record.previous = held.previous if changed_already else replace(held, previous=None)
    return record


def matured(held: TradeRecord, day: int) -> TradeRecord:
    return replace(held, state=State.MATURED, ended=day, previous=None)


def dated(held: TradeRecord, when: When) -> TradeRecord:
    """A trade that came before the first valuation date belongs to that date."""
    return replace(
        held,
        counts_after=when.last_close,
        changed=when.today,
        ended=held.ended and when.today,
        earlier_terms=(),
        unwinds=tuple(each._replace(day=when.today) for each in held.unwinds),
    )


def _book(held: None, event: Booking, when: When) -> TradeRecord:
    key = event.book, event.trade_id, event.version
    return TradeRecord(
        *key, State.LIVE, event.terms, when.last_close, when.today, event.opening_npv
    )


def _amend(held: TradeRecord, event: Booking, when: When) -> TradeRecord:
    """What has been paid stands, and the new terms govern from today."""
    earlier = () if event.terms.amends_from_start else _terms_so_far(held, when)
    still_new = not when.last_valued and event.opening_npv is not None
    opening_npv = event.opening_npv if still_new else held.opening_npv
    return replace(held, terms=event.terms, earlier_terms=earlier, opening_npv=opening_npv)


def _book_again(held: TradeRecord, event: Booking, when: When) -> TradeRecord:
    if event.terms.amends_from_start and held.state is State.CANCELLED:
        held = replace(held, counts_after=when.last_close)
    return _take_unwind_back(held, event, when)


def _take_unwind_back(held: TradeRecord, event: Booking, when: When) -> TradeRecord:
    return replace(_amend(held, event, when), state=State.LIVE, unwinds=(), ended=None)


def _unwind(held: TradeRecord, event: Unwinding, when: When) -> TradeRecord:
    unwinds = (Unwind(when.today, event.cash),)
    return replace(held, state=State.UNWOUND, unwinds=unwinds, ended=when.today)


def _correct_unwind(held: TradeRecord, event: Unwinding, when: When) -> TradeRecord:
    return replace(held, unwinds=(held.unwinds[-1]._replace(cash=event.cash),))


def _remove(held: TradeRecord, event: Cancellation, when: When) -> TradeRecord:
    future = held.terms and held.terms.amends_from_start
    earlier = () if future else _terms_so_far(held, when)
    return replace(held, state=State.CANCELLED, earlier_terms=earlier, unwinds=(), ended=when.today)


def _keep_out(held: None, event: Cancellation, when: When) -> TradeRecord:
    """A cancel may overtake its trade, whose lower version then changes nothing."""
    key = event.book, event.trade_id, event.version
    return TradeRecord(*key, State.CANCELLED, None, when.last_close, when.today, ended=when.today)


def _reject(held: TradeRecord | None, event: TradeEvent, when: When) -> TradeRecord:
    state = f"is {held.state}" if held else "was never booked"
    raise InputError(
        f"trade_id: {event.trade_id!r} in book {event.book!r} {state}", "unknown_trade"
    )


_Transition = Callable[[Any, Any, When], TradeRecord]
TRANSITIONS: dict[tuple[State | None, type[TradeEvent]], _Transition] = {
    (None, Booking): _book,
    (None, Unwinding): _reject,
    (None, Cancellation): _keep_out,
    (State.LIVE, Booking): _amend,
    (State.LIVE, Unwinding): _unwind,
    (State.LIVE, Cancellation): _remove,
    (State.MATURED, Booking): _book_again,
    (State.MATURED, Unwinding): _reject,
    (State.MATURED, Cancellation): _remove,
    (State.UNWOUND, Booking): _take_unwind_back,
    (State.UNWOUND, Unwinding): _correct_unwind,
    (State.UNWOUND, Cancellation): _remove,
    (State.CANCELLED, Booking): _book_again,
    (State.CANCELLED, Unwinding): _reject,
    (State.CANCELLED, Cancellation): _remove,
}


def _terms_so_far(held: TradeRecord, when: When) -> tuple[EarlierTerms, ...]:
    """The terms that governed up to the last close."""
    earlier, close = held.earlier_terms, when.last_close
    if held.counts_after >= close or (earlier and earlier[-1].until >= close):
        return earlier
    return (*earlier, EarlierTerms(close, None if held.state is State.CANCELLED else held.terms))


def _check_repeat(held: TradeRecord, event: TradeEvent, when: When) -> None:
    """A lower version is history. The held version must say again what it said before."""
    if event.version == held.version and not _says_the_same(held, event, when):
        raise InputError(
            f"version: trade {held.trade_id!r} in book {held.book!r} is already held at version "
            f"{held.version} ({held.state}) with other terms; "
            f"send version {held.version + 1} to change it",
            "version_conflict",
        )


def _says_the_same(held: TradeRecord, event: TradeEvent, when: When) -> bool:
    match event:
        case Booking() if held.state is State.MATURED:
            return held.terms in (None, event.terms)
        case Booking():
            same_opening = when.last_valued or event.opening_npv in (None, held.opening_npv or 0)
            return held.state is State.LIVE and held.terms == event.terms and bool(same_opening)
        case Unwinding():
            return held.state is State.UNWOUND and held.unwinds[-1].cash == event.cash
    return held.state is State.CANCELLED
