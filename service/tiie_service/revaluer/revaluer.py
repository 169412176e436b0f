"""The one core behind `serve`, `demo` and `replay`. It has no clock and does no I/O.

Every task sees every input. It applies all market events, and the trade events of the books that
hash to it, so a book is whole in one task whichever partitions its trades were written to.
"""

import datetime as dt
import math
from collections import Counter
from dataclasses import dataclass, field

from tiie_engine import CurveSet, InputError
from tiie_engine.facade import Booking, ClosingWindow, Portfolio, Quote, Revaluation
from tiie_service.errors import SetupError
from tiie_service.events import inputs
from tiie_service.events.decode import decode, peek
from tiie_service.events.envelope import Fields, Output, Record, draft, local_time
from tiie_service.events.topics import partition_for
from tiie_service.publishing.margin.job import MarginJob
from tiie_service.publishing.margin.parts import Round
from tiie_service.publishing.margin.publisher import Sharing
from tiie_service.publishing.market import close_fields
from tiie_service.publishing.outbox import Outbox
from tiie_service.publishing.publisher import Publisher
from tiie_service.publishing.risk_job import RiskJob
from tiie_service.revaluer import checkpoint
from tiie_service.revaluer.progress import InputPositions, Progress, refusal
from tiie_service.settings import Settings

_CLOCK_SKEW = 5.0  # seconds
_MOST_REFUSED = 20
_SHORTEST_ROUND = 0.1  # seconds
_CATCHING_UP = 60.0  # seconds behind the log, from which a task does not stop for meetings
_WINDOW_OPENS, _WINDOW_CLOSES = 13, 14  # o'clock in Mexico City


@dataclass(slots=True)
class Tally:
    """Counts for the metrics, since they were last taken."""

    accepted: Counter[str] = field(default_factory=Counter)  # by type of event
    rejected: Counter[str] = field(default_factory=Counter)  # by reason
    rebuilt: Counter[str] = field(default_factory=Counter)  # by curve
    failed: Counter[str] = field(default_factory=Counter)  # likewise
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
        shares_accounts: bool = False,
        portfolio: Portfolio | None = None,
    ) -> None:
        """`shares_accounts` says that there is a topic on which tasks can add accounts up."""
        self.settings, self.tally = settings, Tally()
        self.portfolio = portfolio or Portfolio(curve_set, settings.portfolio_rules())
        self.task, self._leads = task, task == 0  # the leader speaks for the market
        self.publisher = Publisher(settings, Sharing(task, tasks, shares_accounts), live=live)
        self._margin, self._next_meeting = self.publisher.margin, 0.0
        self.outbox, self.progress = (
            Outbox(task),
            Progress(tasks, keyed_by_book=settings.keyed_by_book),
        )
        self._checkpoints = checkpoint.Checkpoints(
            self.portfolio, self.outbox, self._margin.accounts
        )
        self._wall_clock: float | None = None  # the caller's; without one, events give the time
        self._quotes_topic = f"{settings.prefix}.quotes"

    @property
    def positions(self) -> InputPositions | None:
        return self.progress.positions

    @property
    def needs_a_checkpoint(self) -> bool:
        """Whether the last one is wrong about there being output still to publish."""
        return self.progress.output_pending != self.publisher.has_pending_output

    def advance_to(self, positions: InputPositions) -> None:
        """All input before these has been given to `accept`, or is not for us."""
        self.progress.positions = positions

    def set_wall_clock(self, now: float) -> None:
        self._wall_clock = now

    def set_event_time(self, at: float) -> None:
        self.progress.time = at

    def take_tally(self) -> Tally:
        tally, self.tally = self.tally, Tally()
        return tally

    def restore(self, records: dict[bytes, bytes]) -> None:
        """Uses up `records`."""
        progress, wanted = checkpoint.read_progress(records), self.portfolio.curve_set
        if progress is None:
            return
        checkpoint.check_tasks(progress, self.progress.tasks)
        stored = checkpoint.stored_curve_set(records)
        if stored.definition != wanted.definition:
            raise SetupError(
                f"the state was built on the curve set {stored.name}, which differs from "
                f"{wanted.name}. Go back to it, or change it. {checkpoint.START_AFRESH}."
            )
        if progress.positions is None:  # it has read nothing yet
            progress.keyed_by_book = self.settings.keyed_by_book
        self.progress = progress
        self._checkpoints.load(records)
        self._margin.resume(progress.round, progress.parts_read, pending=progress.output_pending)
        from_a_backup, progress.from_a_backup = progress.from_a_backup, False
        if stored.conventions == wanted.conventions and not from_a_backup:
            self.portfolio.revalue()
            self.publisher.resume(self.portfolio, pending=progress.output_pending)
        else:  # any value may have changed, so the next cycle publishes them all
            self.portfolio.note_new_conventions()

    def accept(self, record: Record) -> None:
        """Decode and apply a record of the quotes or trades topic."""
        on_quotes = record.topic == self._quotes_topic
        self._note_position(record)
        if not (on_quotes or self._reads_it_alone(record)) and self._is_anothers(record):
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
            if on_quotes and self._margin.meets:
                self._keep_in_step(event, record)

    def apply(self, event: inputs.Event, record: Record) -> None:
        try:
            if type(event) is inputs.Quote:  # first, and without pydantic's slow isinstance
                event.check()
                prices = event.bid, event.ask, event.mid, event.bid_amount, event.ask_amount
                quote = Quote(*prices, *self._times(event, record))
                self.portfolio.quote(event.instrument, event.source, quote, event.confirmed)
            elif isinstance(event, inputs.BookEvent):
                self._apply_to_book(event, record)
                return
            else:
                self._apply_to_market(event, record)
        except InputError as error:
            self.reject(record, error)
        else:
            if self._leads:
                self.tally.accepted[event.type] += 1

    def reject(self, record: Record, error: InputError, book: str | None = None) -> None:
        """One task reports each rejection: the one that counts `seq` for the key that it gets."""
        if (
            len(self.progress.refused) < _MOST_REFUSED
            and peek(record.value, "type") in inputs.COMMANDS
        ):
            self.progress.refused.append(refusal(record, error))
        key = record.key if book is None or self._owns(record.key) else book.encode()
        if (alone := self._reads_it_alone(record)) and not self._owns(key):
            key = self.outbox.spare_key
        if alone or self._owns(key):
            self.tally.rejected[error.reason] += 1
            if self.settings.wants("rejected"):
                rejection = self.outbox.rejection(record, key, error, self.portfolio.date)
                self.outbox.send([rejection], self._time())

    def set_aside(self, record: Record, cause: str) -> None:
        """In place of `accept`, for a record that makes this revaluer raise."""
        self._note_position(record)
        book = None if record.topic == self._quotes_topic else peek(record.value, "book")
        if book is None or self._reads_it_alone(record) or self._owns(book.encode()):
            message = f"it was set aside, through a fault of ours: {cause}"
            self.reject(record, InputError(message, "internal_error"), book)

    def cycle(self, *, flush: bool = False) -> list[Output]:
        """Revalue for the events applied since the last cycle, and return what to publish."""
        self._publish(self.portfolio.revalue(), flush=flush)
        return self.outbox.take()

    def hand_off(self) -> tuple[RiskJob | None, MarginJob | None]:
        state = self.portfolio, self.stamp(), self._time()
        return self.publisher.risk.hand_off(*state), self._margin.hand_off(*state)

    def checkpoint(self) -> list[checkpoint.Change]:
        """What has changed in the state. It belongs in the same transaction as the outputs."""
        progress, margin = self.progress, self._margin
        progress.output_pending = self.publisher.has_pending_output
        progress.round, progress.parts_read = margin.round, margin.parts_read
        changes, progress.refused = list(self._checkpoints.save(progress)), []
        return changes

    def stamp(self) -> Fields:
        """What every value says of the input that it was computed from."""
        fields: Fields = {"date": self.portfolio.date, "market_version": self.portfolio.version}
        if positions := self.progress.positions:
            fields["offsets"] = positions.fields()
        return fields

    def revision(self, book: str) -> int:
        """That of the book's official `book_pnl`; 0 if the day is open or none was published."""
        if not self.portfolio.is_closed:
            return 0
        return self.outbox.revisions.number("book_pnl", book, str(self.portfolio.date))

    def as_published(self) -> list[Output]:
        """After a restore, the last events of its books and curves. They are not sent again."""
        drafts = self.publisher.as_it_stands(self.portfolio, self.stamp())
        return self.outbox.as_last_sent(drafts, self._time())

    def _note_position(self, record: Record) -> None:
        """A `day` publishes the closing values in mid-cycle, from all that came before it."""
        if positions := self.progress.positions:
            if record.topic == self._quotes_topic:
                positions.quotes = record.offset
            else:
                positions.trades[record.partition or 0] = record.offset + 1

    def _keep_in_step(self, event: inputs.Event, record: Record) -> None:
        """After each market event. It depends on the event alone, so every task does the same."""
        portfolio, written, now = self.portfolio, record.timestamp or 0, self._time()
        if type(event) is inputs.Quote and portfolio.is_closed and not event.confirmed:
            return
        self._margin.advance(Round(record.offset + 1, portfolio.version), now)
        if written >= self._next_meeting:
            interval = max(self.settings.interval("account_margin"), _SHORTEST_ROUND)
            number = int(written // interval)
            self._next_meeting = (number + 1) * interval
            if now - written < _CATCHING_UP:
                self._meet(record, rank=number & -number)

    def _meet(self, record: Record, rank: float) -> None:
        if positions := self.progress.positions:
            positions.quotes = record.offset + 1
        if self.portfolio.has_accounts or self.portfolio.pnl is None:
            self._publish(self.portfolio.revalue(), flush=False)
            self._margin.meet(self.portfolio, self.stamp(), self._time(), rank)
        else:
            self._margin.excuse(self.portfolio, self.stamp())

    def _reads_it_alone(self, record: Record) -> bool:
        return self.progress.keyed_by_book and record.topic != self._quotes_topic

    def _is_anothers(self, record: Record) -> bool:
        """A quick look, which spares decoding most of the other tasks' trades."""
        if self._owns(record.key) or (book := peek(record.value, "book")) is None:
            return False
        needs_a_mark = self._leads and (peek(record.value, "expiry") or peek(record.value, "month"))
        return not self._owns(book.encode()) and not needs_a_mark

    def _owns(self, key: bytes | None) -> bool:
        return partition_for(key, self.progress.tasks) == self.task

    def _apply_to_book(self, event: inputs.BookEvent, record: Record) -> None:
        command = event.command()
        if isinstance(command, Booking):
            command.terms.check_dates(self.portfolio.curve_set.conventions)
        if self._owns(event.book.encode()):
            try:
                self.portfolio.apply(command)
                self.tally.accepted[event.type] += 1
            except InputError as error:
                self.reject(record, error, event.book)
        elif self._reads_it_alone(record):
            right = partition_for(event.book.encode(), self.progress.tasks)
            raise InputError(
                f"book: {event.book!r} belongs in partition {right}, not {record.partition}: key "
                "the record by book, with the murmur2 partitioner",
                "wrong_partition",
            )
        elif self._leads and isinstance(command, Booking):
            self.portfolio.mark_series_of(command.terms)

    def _times(self, event: inputs.Event, record: Record) -> tuple[float, float | None]:
        """The market's time for an event, and the time by which its source orders its quotes.

        The first is the event's own, or when it was written, or that of the last event.
        """
        portfolio, written = self.portfolio, record.timestamp
        if event.time is None:
            return written if written and portfolio.believes(written) else portfolio.clock, None
        if not portfolio.believes(own := event.time.timestamp()):
            return portfolio.clock, None
        # A clock that runs ahead must not make the source's later quotes look overtaken.
        return own, own if written is None or own <= written + _CLOCK_SKEW else None

    def _apply_to_market(self, event: inputs.Event, record: Record) -> None:
        portfolio = self.portfolio
        match event:
            case inputs.Day():
                self._open_day(event, record)
            case inputs.UndoDay():
                self._undo_day(event, record)
            case inputs.Close():
                self._close(event, record)
            case inputs.Reopen():
                self._check_date(event.date)
                portfolio.reopen()
            case inputs.Withdraw():
                portfolio.withdraw(event.instrument, event.source)
            case inputs.Fixing():
                portfolio.set_fixing(event.index, event.date, event.rate, confirmed=event.confirmed)
            case inputs.TargetChange():
                portfolio.change_target(event.date, event.change)
            case inputs.Deal():
                at, _ = self._times(event, record)
                portfolio.deal(event.instrument, event.rate, event.amount, at)
            case inputs.Indication():
                portfolio.indication(event.instrument, event.source, event.rate)
            case inputs.History():
                portfolio.add_history(event.date, event.levels, simulated=event.simulated)
                self.publisher.owe_margin()
            case inputs.Account():
                portfolio.set_account(event.account, **event.changes())
                self._margin.owe(())

    def _open_day(self, event: inputs.Day, record: Record) -> None:
        written = None
        if record.timestamp is not None:
            written = dt.datetime.fromtimestamp(record.timestamp, dt.UTC).date()
        if self.portfolio.is_new_day(event.date, written, force=event.force):
            if self.portfolio.date:
                # The closing values go out whole before the date moves.
                self._publish(self.portfolio.revalue(), flush=True)
                state = self.portfolio, self.stamp(), self._time()
                self.outbox.send(self._margin.run_here(*state, flush=True), self._time())
            self._roll_to(event.date, event)

    def _roll_to(self, date: dt.date, event: inputs.Event) -> None:
        window = local_time(date, _WINDOW_OPENS), local_time(date, _WINDOW_CLOSES)
        start = event.time.timestamp() if event.time else local_time(date, 0)
        self.publisher.end_day()
        self.portfolio.open_day(date, ClosingWindow(*window), start)
        self.set_event_time(start)

    def _undo_day(self, event: inputs.UndoDay, record: Record) -> None:
        portfolio = self.portfolio
        since = portfolio.take_day_back(event.date, event.instead, force=event.force)
        self.publisher.drop_day()
        if event.instead and event.instead != portfolio.date:
            self._roll_to(event.instead, event)
        self.set_event_time(now := self._times(event, record)[0])
        for book, error in portfolio.carry_over(since, now):
            self.reject(record, error, book)
        if positions := self.progress.positions:
            positions.quotes = record.offset + 1
        if self._leads and self.settings.wants("day_undone"):
            fields = self.stamp() | {"undone": event.date}
            self.outbox.send([draft("day_undone", "day", fields)], self._time())

    def _check_date(self, date: dt.date | None) -> None:
        if date and date != (today := self.portfolio.date):
            raise InputError(f"date: {date} is not the open day, {today}", "wrong_day")

    def _close(self, event: inputs.Close, record: Record) -> None:
        self._check_date(event.date)
        if event.correction and not self.portfolio.is_closed:
            raise InputError("correction: the day has no close to correct", "not_closed")
        rule = self.portfolio.close(event.rule).rule
        if positions := self.progress.positions:
            positions.quotes = record.offset + 1
        done = self.portfolio.revalue()
        if self._leads and self.settings.wants("close"):
            fields = {"rule": rule} | close_fields(self.portfolio)
            self.outbox.send([draft("close", "close", self.stamp() | fields)], self._time())
        self._publish(done, flush=True)
        # Official P&L does not wait for margin, which is next in line on its own thread.
        if self._margin.meets:
            self._margin.advance(Round(record.offset + 1, self.portfolio.version), self._time())
        self._margin.meet(self.portfolio, self.stamp(), self._time(), rank=math.inf)

    def _publish(self, done: Revaluation, *, flush: bool) -> None:
        self._count(done)
        now = self._time()
        drafts = self.publisher.drafts(self.portfolio, done, self.stamp(), now, flush=flush)
        self.outbox.send(drafts, now)

    def _count(self, done: Revaluation) -> None:
        market, before = self.portfolio.market, done.before
        self.tally.repriced += done.repriced
        if self._leads and market and market != before:
            self.tally.rebuilt.update(market.rebuilt_since(before))
            for name, problem in market.failures.items():
                if not before or before.failures.get(name) != problem:
                    self.tally.failed[name] += 1

    def _time(self) -> float:
        return self._wall_clock or self.progress.time or 0.0
