"""The events that would make our side agree with theirs. A doubt leaves a break to a person."""

import datetime as dt
from dataclasses import dataclass, field

from tiie_engine import InputError
from tiie_engine.facade import TradeView
from tiie_service.events.decode import checked
from tiie_service.events.envelope import Fields, compact_json
from tiie_service.events.inputs import Trade
from tiie_service.reports import terms
from tiie_service.reports.reconcile.findings import Break, Finding, Reconciliation
from tiie_service.reports.reconcile.matching import NEAR_MISS, Pair, share_shown
from tiie_service.reports.reconcile.statement import Line, is_cancelled

_MAY_PAY_FROM = ("start", "traded", "settles", "fee_date")


class _DoubtError(Exception):
    """Why a break gets no event."""


@dataclass
class Mending:
    events: list[bytes] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def mend(done: Reconciliation) -> Mending:
    mender = _Mender(done)
    for found in done.findings:
        name = found.ours.trade.trade_id if found.ours else found.theirs and found.theirs.trade_id
        try:
            mender.out.events += [mender.line(event) for event in mender.events_for(found)]
        except (_DoubtError, InputError) as why:
            mender.out.remarks.append(f"no event for {name}: {why}")
    return mender.out


class _Mender:
    def __init__(self, done: Reconciliation) -> None:
        self.out, self._done, self._statement = Mending(), done, done.statement
        self._booked: set[tuple[str, str]] = set()
        self._since = {
            book: day
            for task in done.context.tasks
            for book, day in zip(task.pnl.books, task.pnl.totals_since, strict=True)
        }
        self._shares_ids = any(
            found.pair and found.pair.matched_by == "id" for found in done.findings
        )

    def line(self, event: Fields) -> bytes:
        """Checked as the service will check it."""
        line = compact_json({name: value for name, value in event.items() if value is not None})
        if isinstance(read := checked(line), Trade):
            read.terms().check_dates(self._done.context.market.curve_set.conventions)
        return line

    def events_for(self, found: Finding) -> list[Fields]:
        ours, theirs, pair = found.ours, found.theirs, found.pair
        if ours and {Break.ONLY_OURS, Break.ENDED_THEIRS}.intersection(found.breaks):
            self._check_absence(ours.trade, found.their_ending)
            return [_next("cancel", ours.trade, ours.trade.first_day)]
        if not theirs or {Break.ONLY_THEIRS, Break.ENDED_OURS, Break.TERMS}.isdisjoint(
            found.breaks
        ):
            return []
        if theirs.disputed or theirs.trade_id in self._statement.on_unread_rows:
            raise _DoubtError("another of their rows has this id, and may say something else")
        if not pair:
            return [self._booking(theirs)]
        if pair.matched_by == NEAR_MISS:  # it is the same trade only if ours is on no other row
            self._check_absence(pair.ours.trade, None)
        if theirs.book not in (None, pair.ours.trade.book):
            return self._move(pair)
        if pair.ours.trade.status == "unwound":
            return self._unwind_taken_back(pair)
        trade = pair.ours.trade
        since = trade.terms_since if trade.terms else self._first_day(theirs, trade.book)
        return [_next("trade", trade, since) | _mended_terms(pair) | _account(pair)]

    def _check_absence(self, trade: TradeView, their_ending: str | None) -> None:
        """A cancel takes back all of a trade's P&L, so its absence must be beyond doubt."""
        statement = self._statement
        if their_ending and not is_cancelled(their_ending):
            raise _DoubtError(f"it is {their_ending} in theirs: send an unwind with its cash")
        if statement.unread or trade.trade_id in statement.on_unread_rows:
            raise _DoubtError("it may be on a row that could not be read")
        if statement.unread_sheets:
            raise _DoubtError("it may be on a sheet that was not read; --sheet names the only one")
        if trade.book not in self._done.named:
            raise _DoubtError(
                "the file does not name our books; give --book if it holds all of one"
            )
        if not their_ending and self._done.partial:
            raise _DoubtError("the file is partial, so their row may be another trade")
        if not their_ending and statement.ended_rows and not self._shares_ids:
            raise _DoubtError("it may be one of their ended trades, under another id")

    def _booking(self, theirs: Line) -> Fields:
        """Their mark is today's value and no opening one, so it is left out."""
        covered = self._done.covered
        if not (book := theirs.book or (min(covered) if len(covered) == 1 else None)):
            raise _DoubtError("the file does not say which book it belongs in; give --book")
        self._claim(book, theirs.trade_id)
        as_of = self._first_day(theirs, book)
        if as_of > theirs.fields.get("start", as_of) or theirs.fields.get("price", 0) is None:
            self.out.remarks.append(
                f"{theirs.trade_id} is older than the book or has no price, so all of its value "
                "will be P&L: add its opening_npv if it had one"
            )
        booking = _event("trade", book, theirs.trade_id, 1, as_of) | theirs.fields
        return booking | {"account": theirs.account}

    def _claim(self, book: str, trade_id: str) -> None:
        held = any(task.pnl.find(book, trade_id) for task in self._done.context.tasks)
        if held or (book, trade_id) in self._booked:
            raise _DoubtError(f"{book} already has a trade with this id")
        self._booked.add((book, trade_id))

    def _first_day(self, theirs: Line, book: str) -> dt.date:
        """Early enough to count all that it has paid since the book's running totals began."""
        today = self._done.context.date
        began = self._since.get(book) or min(self._since.values(), default=today)
        days = [theirs.fields.get(name) for name in _MAY_PAY_FROM]
        days += [each["settles"] for each in theirs.fields.get("deliveries", ())]
        return min(today, theirs.as_of or max(began, min(filter(None, days), default=today)))

    def _move(self, pair: Pair) -> list[Fields]:
        trade, book = pair.ours.trade, str(pair.theirs.book)
        if self._statement.unread or trade.book not in self._done.named or trade.share < 1:
            raise _DoubtError(
                f"theirs has it in {book}: move it if {trade.book} should not hold it"
            )
        self._claim(book, trade.trade_id)
        booking = _event("trade", book, trade.trade_id, 1, trade.first_day) | pair.ours.fields
        return [
            _next("cancel", trade, trade.first_day),
            booking | {"opening_npv": trade.opening_npv} | _account(pair),
        ]

    def _unwind_taken_back(self, pair: Pair) -> list[Fields]:
        trade = pair.ours.trade
        if pair.differences:
            raise _DoubtError("it is unwound in ours, and live on other terms in theirs")
        self.out.remarks.append(
            f"the event for {trade.trade_id} takes back its unwind and that cash: leave it out if "
            "their file is the one that is late"
        )
        return [_next("trade", trade, None) | pair.ours.fields]


def _event(kind: str, book: str, trade_id: str, version: int, as_of: dt.date | None) -> Fields:
    return {"type": kind, "book": book, "trade_id": trade_id, "version": version, "as_of": as_of}


def _next(kind: str, trade: TradeView, as_of: dt.date | None) -> Fields:
    return _event(kind, trade.book, trade.trade_id, trade.version + 1, as_of)


def _account(pair: Pair) -> Fields:
    theirs = pair.theirs.account
    return {"account": pair.ours.trade.account if theirs is None else theirs}


def _mended_terms(pair: Pair) -> Fields:
    """Theirs where they differ, and ours for the rest. An amendment gives the full size."""
    ours, theirs = pair.ours, pair.theirs
    full = terms.resized(theirs.fields, 1 / share_shown(ours, theirs))
    if ours.fields.get("product") != full["product"]:
        return full
    wrong = {each.field.partition(".")[0] for each in pair.differences} & full.keys()
    return ours.fields | {name: full[name] for name in wrong}
