"""A trade's life: what each event does to it in each state.

An event counts only if its version is higher than the one held. It takes effect on its *day*,
which is its `as_of`, or else today:

    held      | trade                  | unwind or assign         | cancel
    ----------+------------------------+--------------------------+-------------------------
    nothing   | book it from that day  | rejected                 | keep the trade out
    live      | amend it from that day | end all or some of it    | take back all its cash
    matured   | amend it from that day | end all or some of it,   | nothing, unless it is
              |                        | unless long matured      | dated within its life
    unwound   | take the unwind back;  | correct the unwind;      | nothing, unless it is
              | if dated before the    | a part must be dated     | dated within its life
              | unwind, just amend it  | before it                |
    cancelled | book it from that day  | rejected                 | nothing

Time does the rest: a live trade matures, and an ended one is forgotten in the end.

Nothing here computes money. Each transition gives the record of what is now known to be true, and
the P&L is what that record is worth, less what was counted before.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tiie_engine.dates.days import FOREVER, to_day
from tiie_engine.errors import InputError
from tiie_engine.market.conventions import Conventions
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.resolver import Span
from tiie_engine.trades.events import Booking, Cancellation, TradeEvent, Unwinding
from tiie_engine.trades.record import EarlierTerms, State, TradeRecord, Unwind

_LATE_UNWIND_DAYS = 35  # after a trade's last flow, an unwind of it is surely a mistake
_MOST_UNWINDS = 1000
_FEW_AMENDMENTS = 4


class When(NamedTuple):
    """Where an event falls among the valuation dates."""

    today: int
    day: int  # on which it takes effect
    close_before: int  # the last close before that day
    conventions: Conventions


def transition(
    held: TradeRecord | None, event: TradeEvent, when: When, last_valued: int
) -> TradeRecord | None:
    """The trade after the event, or None if it changes nothing. Raises InputError.

    `last_valued` is the last close at which the trade had a value; zero if none has.
    """
    if held and event.version <= held.version:
        _check_repeat(held, event, is_new=not last_valued)
        return None
    start = held
    if held and isinstance(event, Booking) and (not last_valued or when.day <= held.first_day):
        start = _with_first_days_facts(held, event)
    record = TRANSITIONS[held.state if held else None, type(event)](start, event, when)
    if record:
        record.as_of = when.day if event.as_of else None
    if record and held:
        record.version, record.changed = event.version, when.today
        changed_already = held.changed > last_valued
        record.previous = held.previous if changed_already else replace(held, previous=None)
    return record


def matured(held: TradeRecord, last_day: int) -> TradeRecord:
    return replace(held, state=State.MATURED, ended=max(last_day, held.first_day))


def dated(held: TradeRecord, today: int, last_close: int) -> TradeRecord:
    """What came before the first valuation date belongs to that date, unless it named another."""
    earlier = (each._replace(until=min(each.until, last_close)) for each in held.earlier_terms)
    unwinds = tuple(
        each._replace(day=min(each.day, today), settles=today)
        if each.settles == FOREVER
        else each._replace(day=min(each.day, today))
        for each in held.unwinds
    )
    return replace(
        held,
        first_day=min(held.first_day, today),
        counts_after=min(held.counts_after, last_close),
        changed=today,
        earlier_terms=tuple(earlier),
        unwinds=unwinds,
        ended=held.ended and max([today, *(each.settles for each in unwinds)]),
    )


def _book(held: TradeRecord | None, event: Booking, when: When) -> TradeRecord:
    """A cancelled trade's opening mark has been charged already, so it stays unless replaced."""
    inherited = held.opening_npv if held and event.opening_npv is None else event.opening_npv
    return TradeRecord(
        event.book,
        event.trade_id,
        event.version,
        State.LIVE,
        event.terms,
        when.day,
        when.close_before,
        when.today,
        opening_npv=inherited,
        ex_coupon=bool(event.ex_coupon),
        account=event.account or None,
    )


def _amend(held: TradeRecord, event: Booking, when: When) -> TradeRecord:
    """What was paid before its day stands. Parts that have been unwound stay so."""
    record = replace(held, state=State.LIVE, terms=event.terms, earlier_terms=(), ended=None)
    record.account = _account_after(held, event)
    if not (event.terms.amends_from_start or record.counts_its_purchase):
        record.earlier_terms = _terms_before(held, event, when)
    return record


def _account_after(held: TradeRecord, event: Booking) -> str | None:
    """A source that knows nothing of accounts must not take a trade out of its netting set."""
    return held.account if event.account is None else event.account or None


def _amend_unwound(held: TradeRecord, event: Booking, when: When) -> TradeRecord:
    record = _amend(held, event, when)
    if when.day < held.unwinds[-1].day:
        return _with_unwinds(record, held.unwinds)
    return _with_unwinds(record, held.unwinds[:-1])


def _unwind(held: TradeRecord, event: Unwinding, when: When) -> TradeRecord:
    if len(held.unwinds) >= _MOST_UNWINDS and event.fraction < 1:
        raise InputError(f"fraction: a trade takes at most {_MOST_UNWINDS} unwinds", "limit")
    settles = to_day(event.settles) if event.settles else when.day
    new = Unwind(event.version, when.day, event.fraction, event.cash, settles)
    before = [each for each in held.unwinds if each.day <= new.day]
    later = (
        held.unwinds[len(before) :] if new.fraction < 1 else ()
    )  # else nothing was left for them
    return _with_unwinds(held, (*before, new, *later))


def _unwind_matured(held: TradeRecord, event: Unwinding, when: When) -> TradeRecord:
    if not held.terms or when.day > (held.ended or 0) + _LATE_UNWIND_DAYS:
        return _reject(held, event, when)
    return _unwind(held, event, when)


def _correct_unwind(held: TradeRecord, event: Unwinding, when: When) -> TradeRecord:
    """It replaces the unwind that ended the trade, on that one's day unless it is dated earlier."""
    ending = held.unwinds[-1]
    if event.fraction < 1:
        return (_unwind if when.day < ending.day else _reject)(held, event, when)
    without = replace(held, unwinds=held.unwinds[:-1])
    return _unwind(without, event, when._replace(day=min(when.day, ending.day)))


def _cancel(held: TradeRecord, event: Cancellation, when: When) -> TradeRecord | None:
    """Many systems send a cancel to tidy away a matured trade, whose P&L must stay."""
    last_day = TradeColumns.resolve(when.conventions, [held.spans()]).last_days()[0]
    if when.today != FOREVER and when.day > max(last_day, held.first_day):
        return None
    return _cancelled(held, when)


def _cancel_unwound(held: TradeRecord, event: Cancellation, when: When) -> TradeRecord | None:
    return _cancelled(held, when) if event.as_of and when.day <= held.unwinds[-1].day else None


def _cancel_again(held: TradeRecord, event: Cancellation, when: When) -> TradeRecord:
    """Only the version moves on, which keeps out the versions in between."""
    return replace(held)


def _keep_out(held: None, event: Cancellation, when: When) -> TradeRecord:
    """A cancel may overtake its trade, whose lower version then changes nothing."""
    key, days = (event.book, event.trade_id), (when.day, when.close_before, when.today)
    return TradeRecord(*key, event.version, State.CANCELLED, None, *days, ended=when.today)


def _reject(held: TradeRecord | None, event: TradeEvent, when: When) -> TradeRecord:
    state = f"is {held.state}" if held else "was never booked"
    raise InputError(
        f"trade_id: {event.trade_id!r} in book {event.book!r} {state}", "unknown_trade"
    )


_Transition = Callable[[Any, Any, When], TradeRecord | None]
TRANSITIONS: dict[tuple[State | None, type[TradeEvent]], _Transition] = {
    (None, Booking): _book,
    (None, Unwinding): _reject,
    (None, Cancellation): _keep_out,
    (State.LIVE, Booking): _amend,
    (State.LIVE, Unwinding): _unwind,
    (State.LIVE, Cancellation): _cancel,
    (State.MATURED, Booking): _amend,
    (State.MATURED, Unwinding): _unwind_matured,
    (State.MATURED, Cancellation): _cancel,
    (State.UNWOUND, Booking): _amend_unwound,
    (State.UNWOUND, Unwinding): _correct_unwind,
    (State.UNWOUND, Cancellation): _cancel_unwound,
    (State.CANCELLED, Booking): _book,
    (State.CANCELLED, Unwinding): _reject,
    (State.CANCELLED, Cancellation): _cancel_again,
}


def _cancelled(held: TradeRecord, when: When) -> TradeRecord:
    return replace(held, state=State.CANCELLED, earlier_terms=(), unwinds=(), ended=when.today)


def _with_unwinds(held: TradeRecord, unwinds: tuple[Unwind, ...]) -> TradeRecord:
    if not unwinds or unwinds[-1].fraction < 1:
        return replace(held, state=State.LIVE, unwinds=unwinds, ended=None)
    ended = max(unwinds[-1].day, *(each.settles for each in unwinds))
    return replace(held, state=State.UNWOUND, unwinds=unwinds, ended=ended)


def _with_first_days_facts(held: TradeRecord, event: Booking) -> TradeRecord:
    """These speak of the first day, so only an amendment that reaches back to it changes them."""
    opening_npv = held.opening_npv if event.opening_npv is None else event.opening_npv
    ex_coupon = held.ex_coupon if event.ex_coupon is None else event.ex_coupon
    return replace(held, opening_npv=opening_npv, ex_coupon=ex_coupon)


def _terms_before(held: TradeRecord, event: Booking, when: When) -> tuple[EarlierTerms, ...]:
    """The terms that governed up to the close before an amendment's day."""
    close = when.close_before
    if close <= held.counts_after:
        return ()
    earlier = [each for each in held.earlier_terms if each.until < close]
    governing = next((each.terms for each in held.earlier_terms if each.until >= close), held.terms)
    if governing != event.terms:
        earlier.append(EarlierTerms(close, governing))
    if len(earlier) > _FEW_AMENDMENTS:
        return _without_idle_terms(earlier, held.counts_after, when)
    return tuple(earlier)


def _without_idle_terms(
    earlier: list[EarlierTerms], after: int, when: When
) -> tuple[EarlierTerms, ...]:
    """Terms that paid nothing need not be kept, so a trade amended every day stays small."""
    starts = [after, *(each.until for each in earlier[:-1])]
    lives = (
        [Span(each.terms, after, start, each.until)] if each.terms else []
        for start, each in zip(starts, earlier, strict=True)
    )
    spans = TradeColumns.resolve(when.conventions, lives)
    paid = spans.paid(np.zeros(spans.count, int), np.full(spans.count, FOREVER))
    paying = {*paid["row"].tolist(), *spans.holdings["row"].tolist()}
    kept = [each if k in paying else each._replace(terms=None) for k, each in enumerate(earlier)]
    following = [*(each.terms for each in kept[1:]), True]
    return tuple(each for each, later in zip(kept, following, strict=True) if each.terms or later)


def _check_repeat(held: TradeRecord, event: TradeEvent, *, is_new: bool) -> None:
    """The held version must say again what it said before. A lower one is history.

    A partial unwind is the exception: no later version stands in for it, so one that has been
    overtaken must not vanish in silence.
    """
    if event.version == held.version:
        conflict = not _says_the_same(held, event, is_new=is_new)
    else:
        partial = isinstance(event, Unwinding) and event.fraction < 1
        known = any(each.version == event.version for each in held.unwinds)
        conflict = partial and not known and held.state is not State.CANCELLED
    if conflict:
        raise InputError(
            f"version: trade {held.trade_id!r} in book {held.book!r} is already held at version "
            f"{held.version} ({held.state}) with other terms; "
            f"send version {held.version + 1} to change it",
            "version_conflict",
        )


def _says_the_same(held: TradeRecord, event: TradeEvent, *, is_new: bool) -> bool:
    unwind = next((each for each in held.unwinds if each.version == held.version), None)
    if event.as_of and held.changed and to_day(event.as_of) != (held.as_of or held.changed):
        return False
    match event:
        case Booking() if not unwind and held.state is not State.CANCELLED:
            same_opening = event.opening_npv in (None, held.opening_npv or 0)
            same_start = same_opening and event.ex_coupon in (None, held.ex_coupon)
            same_account = _account_after(held, event) == held.account
            return held.terms in (None, event.terms) and same_account and (same_start or not is_new)
        case Unwinding() if unwind:
            same_day = not event.settles or to_day(event.settles) == unwind.settles
            return same_day and (event.cash, event.fraction) == (unwind.cash, unwind.fraction)
    return isinstance(event, Cancellation) and held.state is State.CANCELLED
