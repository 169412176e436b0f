"""The one core behind `serve`, `demo` and `replay`. It has no clock and does no I/O.

Every task sees every input. It applies all market events, and the trade events of the books that
hash to it, so a book is whole in one task whichever partitions its trades were written to.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date

from tiie_engine import CurveSet, InputError
from tiie_engine.dates.days import to_date, to_day
from tiie_engine.market.fixings import TARGET_CHANGE
from tiie_engine.market.instruments import instrument
from tiie_engine.market.quotes import Quote
from tiie_engine.portfolio.portfolio import Changes, Portfolio
from tiie_service.errors import SetupError
from tiie_service.events import inputs
from tiie_service.events.decode import decode, peek
from tiie_service.events.envelope import Fields, Output, Record, draft, local_time
from tiie_service.events.topics import partition_for
from tiie_service.publishing.outbox import Outbox
from tiie_service.publishing.publisher import Publisher
from tiie_service.publishing.risk import RiskJob
from tiie_service.revaluer import state
from tiie_service.settings import Settings

_LIVE_SECONDS = 4 * 86400  # a valuation date stays open over a long weekend


@dataclass(slots=True)
class Tally:
    """Counts for the metrics, since they were last taken."""

    accepted: Counter[str] = field(default_factory=Counter)
    rejected: Counter[str] = field(default_factory=Counter)
    rebuilt: Counter[str] = field(default_factory=Counter)
    failed: Counter[str] = field(default_factory=Counter)
    repriced: int = 0


class Revaluer:
    def __init__(
        self,
        settings: Settings,
        curve_set: CurveSet,
        task: int = 0,
        tasks: int = 1,
        *,
        live: bool = False,
    ) -> None:
        self.settings, self.task, self.tally = settings, task, Tally()
        self.desk = Portfolio(curve_set, settings.portfolio_rules())
        self.progress = state.Progress(tasks)
        self.publisher = Publisher(settings, leads=task == 0, live=live)
        self.now: float | None = None  # the caller's clock; without one, the events' own
        self._outbox, self._saved = Outbox(task), state.Saved()
        self._quotes_topic = f"{settings.prefix}.quotes"

    def restore(self, records: dict[bytes, bytes]) -> None:
        """Uses up the trades in `records`, so that a large book is never in memory twice."""
        progress, wanted = state.read_progress(records), self.desk.curve_set
        if progress is None:
            return
        self.check_tasks(progress)
        stored = state.stored_curve_set(records)
        if stored.definition != wanted.definition:
            raise SetupError(
                f"the state was built on the curve set {stored.name}, which differs from "
                f"{wanted.name}. Go back to it, or start under a new prefix and send the book "
                "again with each trade's opening_npv."
            )
        self.progress = progress
        if stored.conventions != wanted.conventions:
            self._restore_across_a_new_calendar(records, stored)
            return
        self.desk, self._saved = state.load(records, wanted, self.desk.rules, self._outbox)
        self.desk.revalue()
        self.publisher.resume(self.desk, owed=progress.owes)

    def _restore_across_a_new_calendar(self, records: dict[bytes, bytes], stored: CurveSet) -> None:
        before, _ = state.load(dict(records), stored, self.desk.rules, self._outbox)
        before.pin_openings()
        self.desk, self._saved = state.load(
            records, self.desk.curve_set, self.desk.rules, self._outbox
        )
        self.desk.ledger = before.ledger
        self.desk.other_moves += 1

    def check_tasks(self, stored: state.Progress) -> None:
        if stored.tasks != self.progress.tasks:
            raise SetupError(
                f"the state was written with {stored.tasks} trade partitions and there are now "
                f"{self.progress.tasks}, so books would change tasks. Start under a new prefix and "
                "send the book again with each trade's opening_npv."
            )

    def accept(self, record: Record) -> None:
        """Decode and apply a record of the quotes or trades topic."""
        on_quotes = record.topic == self._quotes_topic
        if offsets := self.progress.offsets:  # a `day` publishes in mid-cycle, naming them
            if on_quotes:
                offsets["quotes"] = record.offset
            else:
                offsets["trades"][record.partition] = record.offset + 1
        if not on_quotes and self._is_anothers(record):
            return
        try:
            event = decode(record.value)
            if on_quotes == (event.type in inputs.BOOK_TYPES):
                raise InputError(
                    f"type: a {event.type} event does not belong on {record.topic}", "wrong_topic"
                )
        except InputError as error:
            self.reject(record, error)
        else:
            self.apply(event, record)

    def _is_anothers(self, record: Record) -> bool:
        """A quick look, which spares decoding most of the other tasks' trades."""
        if (
            self.progress.tasks == 1
            or self._owns(record.key)
            or (book := peek(record.value, "book")) is None
        ):
            return False
        return not self._owns(book.encode()) and not (
            self.task == 0 and peek(record.value, "expiry")
        )

    def _owns(self, key: bytes | None) -> bool:
        return partition_for(key, self.progress.tasks) == self.task

    def apply(self, event: inputs.Event, record: Record) -> None:
        try:
            if type(event) is inputs.Quote:  # first, and without pydantic's slow isinstance
                event.check()
                at = self._when(event, record)
                quote = Quote(
                    event.bid, event.ask, event.mid, event.bid_amount, event.ask_amount, at
                )
                self.desk.board.quote(
                    event.instrument, event.source, quote, confirmed=event.confirmed
                )
            elif isinstance(event, inputs.BookEvent):
                self._apply_to_book(event, record)
                return
            else:
                self._apply_to_market(event, record)
        except InputError as error:
            self.reject(record, error)
        else:
            self.tally.accepted[event.type] += self.task == 0

    def reject(self, record: Record, error: InputError, book: str | None = None) -> None:
        """One task reports each rejection: the one that counts `seq` for the key that it gets."""
        key = record.key if book is None or self._owns(record.key) else book.encode()
        if self._owns(key):
            self.tally.rejected[error.reason] += 1
            if self.settings.wants("rejected"):
                self._outbox.send(
                    [self._outbox.rejection(record, key, error, self._date())], self._time()
                )

    def _apply_to_book(self, event: inputs.BookEvent, record: Record) -> None:
        terms = event.terms() if isinstance(event, inputs.Trade) else None
        if terms:
            terms.check_dates(self.desk.curve_set.conventions)
        key, mine = (event.book, event.trade_id), self._owns(event.book.encode())
        try:
            if not mine:
                if terms and self.task == 0:  # which publishes the marks of everyone's futures
                    self.desk.watch(terms)
                return
            if terms and isinstance(event, inputs.Trade):
                self.desk.watch(terms)
                self.desk.ledger.book(key, event.version, terms, event.opening_npv)
            else:
                self.desk.ledger.end(
                    key,
                    event.version,
                    event.cash if isinstance(event, inputs.Unwind | inputs.Assign) else None,
                )
            self.tally.accepted[event.type] += 1
        except InputError as error:
            if mine:
                self.reject(record, error, event.book)

    def _when(self, event: inputs.Event, record: Record) -> float:
        """The market's time for an event: its own, or when it was written, or that of the last.

        A time far from the valuation date is not the market's: a past day is being sent now, or
        a clock is wrong. Believing it would make every other quote look old.
        """
        board = self.desk.board
        at = event.time.timestamp() if event.time else record.timestamp
        return at if at and at - board.window[0] < _LIVE_SECONDS else board.clock

    def _apply_to_market(self, event: inputs.Event, record: Record) -> None:
        desk = self.desk
        match event:
            case inputs.Day():
                self._open_day(event, record)
            case inputs.Close():
                self._close(event, record)
            case inputs.Fixing():
                desk.set_fixing(
                    event.index, to_day(event.date), event.rate, confirmed=event.confirmed
                )
            case inputs.TargetChange():
                desk.set_fixing(TARGET_CHANGE, to_day(event.date), event.change, confirmed=True)
            case inputs.Deal():
                instrument(event.instrument).check("rate", event.rate)
                desk.board.deal(
                    event.instrument, event.rate, event.amount, self._when(event, record)
                )
            case inputs.Indication():
                instrument(event.instrument).check("rate", event.rate)
                desk.board.indication(event.instrument, event.source, event.rate)
            case inputs.History():
                for name, level in event.levels.items():
                    instrument(name).check("levels", level)
                desk.remember(to_day(event.date), event.levels)
                self.publisher.owe_margin()

    def _open_day(self, event: inputs.Day, record: Record) -> None:
        day = to_day(event.date)
        written = None if record.timestamp is None else int(record.timestamp // 86400)
        if self.desk.is_new_day(day, written, force=event.force):
            if self.desk.today is not None:
                self._publish(flush=True)  # the closing values go out whole before the date moves
            window = local_time(event.date, 13), local_time(event.date, 14)
            start = event.time.timestamp() if event.time else local_time(event.date, 0)
            self.publisher.end_day()
            self.desk.open_day(day, window, start)
            self.progress.time = start

    def _close(self, event: inputs.Close, record: Record) -> None:
        if event.date and event.date != self._date():
            raise InputError(f"date: {event.date} is not the open day, {self._date()}", "wrong_day")
        official = self.desk.close(event.rule)
        if self.progress.offsets:
            self.progress.offsets["quotes"] = record.offset + 1
        if self.task == 0 and self.settings.wants("close"):
            fields = {
                "rule": event.rule,
                "levels": {name: each.level for name, each in official.items()},
                "criteria": {name: each.criterion for name, each in official.items()},
            }
            self._outbox.send([draft("close", "close", self.stamp() | fields)], self._time())
        self._publish(flush=True)

    def cycle(self, *, flush: bool = False) -> list[Output]:
        """Revalue for the events applied since the last cycle, and return what to publish."""
        self._publish(flush=flush)
        return self._outbox.take()

    def _publish(self, *, flush: bool) -> None:
        changes, now = self.desk.revalue(), self._time()
        self._count(changes)
        self._outbox.send(
            self.publisher.drafts(self.desk, changes, self.stamp(), now, flush=flush), now
        )

    def _count(self, changes: Changes) -> None:
        market, before = self.desk.market, changes.before
        self.tally.repriced += changes.repriced
        if market and market is not before and self.task == 0:
            for name, curve in market.curves.items():
                self.tally.rebuilt[name] += not before or before.curves.get(name) is not curve
            for name, problem in market.problems.items():
                self.tally.failed[name] += not before or before.problems.get(name) != problem

    def hand_off(self) -> RiskJob | None:
        return self.publisher.hand_off(self.desk, self.stamp(), self._time())

    def checkpoint(self) -> list[state.Change]:
        """What has changed in the state. It belongs in the same transaction as the outputs."""
        self.progress.owes = self.publisher.has_pending_output
        return list(state.save(self.desk, self._outbox, self.progress, self._saved))

    def stamp(self) -> Fields:
        fields: Fields = {"date": self._date(), "market_version": self.desk.version}
        if offsets := self.progress.offsets:
            fields["offsets"] = {"quotes": offsets["quotes"], "trades": list(offsets["trades"])}
        return fields

    def _date(self) -> date | None:
        return None if self.desk.today is None else to_date(self.desk.today)

    def _time(self) -> float:
        return self.now or self.progress.time or 0.0
