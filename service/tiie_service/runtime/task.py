"""One task: the books that hash to one trade partition, and that partition of the state.

A start, a takeover and any error all take the same path: drop memory, fence, restore, seek. Each
cycle then commits its outputs, its changes to the state and its input positions in one transaction.
"""

import asyncio
import gc
import logging
import math
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from tiie_engine import CurveSet
from tiie_service.errors import SetupError
from tiie_service.events.envelope import Record
from tiie_service.events.topics import PARTS_TOPIC
from tiie_service.revaluer.checkpoint import check_keying, check_tasks, read_progress
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.revaluer.triage import accept_with_care
from tiie_service.runtime.input_merger import Blockage, InputMerger
from tiie_service.runtime.messages import message_for
from tiie_service.runtime.monitor import Monitor
from tiie_service.runtime.own_input import own_input
from tiie_service.runtime.positions import named, note_read, resume_from
from tiie_service.runtime.side_jobs import Jobs, SideJobs
from tiie_service.runtime.topics import is_empty, partition_counts, partitions_of, read_state
from tiie_service.runtime.turns import (
    CYCLE_TURN,
    pnl_in_flight,
)
from tiie_service.runtime.views import Cycle
from tiie_service.runtime.worker import Turn, Worker
from tiie_service.settings import Settings
from tiie_service.transport.base import Message, Offsets, Transport, TransportError, Writer

log = logging.getLogger(__name__)
Result = TypeVar("Result")

_RECORDS_A_CYCLE = 20_000
_IDLE_WAIT = 0.05  # how often a quiet task looks for outputs that have fallen due
_RECORDS_WITH_CARE, _RECORDS_A_TICK = 500, 500
_VALUED_IN_A_SECOND = 500e6  # bytes of trades
_PARTITIONS_EVERY = 5.0
_OFFSETS_EVERY = 2.0
_LONGEST_BACKOFF = 5.0
_SETTLED = 2.0  # seconds without a failure after which a quiet task has recovered
_PATIENCE = 20  # times the stall timeout, for one computation


@dataclass(frozen=True, slots=True)
class Setup:
    settings: Settings
    curve_set: CurveSet
    transport: Transport
    monitor: Monitor


class Task:
    def __init__(self, setup: Setup, number: int, may_start: asyncio.Event) -> None:
        """`may_start` is clear while the group is unsure who owns what."""
        self._setup, self._settings, self.number = setup, setup.settings, number
        self._may_start = may_start
        self.stopping = False
        self._progressed = time.monotonic()
        self._computing = self._failed = False
        self._suspect: Offsets = {}  # the positions after the last cycle that raised
        self._running: tuple[Revaluer, Worker, InputMerger] | None = None

    @property
    def ready(self) -> bool:
        return self._running is not None and self.healthy

    @property
    def blockage(self) -> Blockage | None:
        return self._running[2].blockage if self._running else None

    @property
    def healthy(self) -> bool:
        blockage = self.blockage
        if blockage and blockage.holds_quotes and blockage.seconds > self._settings.stall_timeout:
            return False
        last = min(self._progressed, self._running[2].heard) if self._running else self._progressed
        return time.monotonic() - last < self._settings.stall_timeout * (
            _PATIENCE if self._computing else 1
        )

    @property
    def silence(self) -> float:
        """Seconds since the log last answered."""
        return time.monotonic() - self._running[2].heard if self._running else math.inf

    async def ask(self, question: Callable[[Revaluer], Result]) -> Result | None:
        """Look at the revaluer between cycles. None while there is none."""
        if self._running is None:
            return None
        revaluer, worker, _ = self._running
        return await worker.run(partial(question, revaluer))

    async def run(self) -> None:
        """Returns once `stopping`. Only a SetupError gets out."""
        backoff = 0.0
        while not self.stopping:
            await self._may_start.wait()
            began = time.monotonic()
            try:
                await self._recover_and_serve()
            except* SetupError as errors:
                raise errors.exceptions[0] from None
            except* TransportError as errors:
                log.warning(
                    "recovering", extra={"task": self.number, "cause": str(errors.exceptions[0])}
                )
            except* Exception:
                self._setup.monitor.metrics.faulted("task")
                until = named(self._suspect).fields() if self._suspect else None
                facts = {"task": self.number, "before_offsets": until}
                log.exception("recovering from a fault of our own", extra=facts)
            finally:
                self._running, self._failed = None, True
                self._setup.monitor.task_ended(self.number)
            # Long enough for a heartbeat to tell us if the partition is now another's.
            least = self._settings.session_timeout / 8
            backoff = (
                least
                if time.monotonic() - began > 30
                else min(max(2 * backoff, least), _LONGEST_BACKOFF)
            )
            if not self.stopping:
                gc.collect()  # the error's traceback holds the old book
                await asyncio.sleep(backoff)

    async def _recover_and_serve(self) -> None:
        transport, prefix, began = self._setup.transport, self._settings.prefix, time.monotonic()
        counts = await partition_counts(transport, prefix)
        inputs = partitions_of(prefix, counts, "quotes", "trades")
        with closing(Worker(f"task-{self.number}")) as worker:
            async with (
                transport.writer(f"{prefix}-{self.number}") as writer,
                transport.reader(inputs) as whole,
            ):
                revaluer = await self._restore(worker, counts)
                reader = own_input(whole, inputs, revaluer)
                accept_loss = self._settings.accept_lost_input
                offsets = await resume_from(revaluer.progress, reader, accept_loss=accept_loss)
                merger = InputMerger(
                    reader, inputs[0], offsets, partial(self._check_partitions, counts)
                )
                revaluer.advance_to(named(merger.positions))
                seconds, published = (
                    time.monotonic() - began,
                    await worker.run(revaluer.as_published),
                )
                self._setup.monitor.task_began(self.number, revaluer, published, seconds)
                facts = {"trades": revaluer.portfolio.trade_count, "seconds": round(seconds, 3)}
                log.info("restored", extra={"task": self.number} | facts)
                self._running = revaluer, worker, merger
                await self._serve_with_helpers(writer, counts)

    async def _serve_with_helpers(self, writer: Writer, counts: Mapping[str, int]) -> None:
        assert self._running
        revaluer, _, merger = self._running
        with closing(SideJobs(*self._running, self._setup.monitor)) as jobs:
            async with asyncio.TaskGroup() as group:
                check_partitions = partial(self._check_partitions, counts)
                loops = [
                    merger.fill(),
                    merger.watch_lag(),
                    _every(_PARTITIONS_EVERY, check_partitions),
                ]
                if revaluer.publisher.margin.meets:
                    loops.append(jobs.collect_parts(self._setup.transport))
                helpers = list(map(group.create_task, loops))
                await self._serve(writer, counts, partial(jobs.start, group))
                for helper in helpers:
                    helper.cancel()

    async def _restore(self, worker: Worker, counts: Mapping[str, int]) -> Revaluer:
        transport, prefix = self._setup.transport, self._settings.prefix
        revaluer = Revaluer(
            self._settings,
            self._setup.curve_set,
            self.number,
            counts["state"],
            live=True,
            shares_accounts=PARTS_TOPIC in counts,
        )
        records = await read_state(transport, prefix, self.number, self._note_progress)
        if not records:
            await self._check_is_new(counts)
        await self._compute(worker, partial(revaluer.restore, records))
        check_keying(revaluer.progress, self._settings.keyed_by_book)
        return revaluer

    async def _check_is_new(self, counts: Mapping[str, int]) -> None:
        """A task with no state would read its input from the start, and publish it all again."""
        transport, prefix = self._setup.transport, self._settings.prefix
        if self.number and (first := read_progress(await read_state(transport, prefix, 0))):
            check_tasks(first, counts["state"])
            check_keying(first, self._settings.keyed_by_book)
        own = [(f"{prefix}.pnl", self.number)]
        if counts["pnl"] == counts["state"] and not await is_empty(transport, own):
            raise SetupError(
                f"task {self.number} has published P&L and has no state, so {prefix}.state has "
                "expired or was replaced. Rebuild the state with `tiie backup --from`, and `tiie "
                "restore` it under a new prefix."
            )

    async def _check_partitions(self, counts: Mapping[str, int]) -> None:
        """Recovering takes in a partition or a topic that has been added."""
        if await partition_counts(self._setup.transport, self._settings.prefix) != counts:
            raise TransportError("the topics or their partitions have changed")

    async def _serve(
        self, writer: Writer, counts: Mapping[str, int], start: Callable[[Jobs], None]
    ) -> None:
        assert self._running
        revaluer, worker, merger = self._running
        committed, offsets_at, started = merger.positions, -math.inf, time.monotonic()
        # The first cycle takes no input. It publishes what a restore has left, and gives a new
        # task a checkpoint before any output.
        first = True
        while not self.stopping:
            careful = any(merger.positions[p] < at for p, at in self._suspect.items())
            most = _RECORDS_WITH_CARE if careful else _RECORDS_A_CYCLE
            wait = 0 if revaluer.publisher.has_backlog else _IDLE_WAIT
            records = [] if first else await merger.take(most, wait)
            positions, began = merger.positions, time.monotonic()
            behind = positions != committed and began - offsets_at > _OFFSETS_EVERY
            # A job may come back with nothing to publish, and the checkpoint must then say so.
            owes = revaluer.publisher.has_pending_output or revaluer.needs_a_checkpoint
            if records or behind or first or owes:
                is_new = first and not any(positions.values())
                revaluer.portfolio.share_memory_with(
                    self._setup.monitor.memory_besides(self.number)
                )
                work = partial(self._cycle, revaluer, records, positions, counts)
                work = partial(work, save=behind or is_new, careful=careful)
                is_short = not (first or careful) and _is_a_tick(revaluer, records, merger)
                if is_short and records:
                    await writer.prepare()
                with pnl_in_flight():
                    cycle, messages, jobs = await (
                        worker.run_short(work, CYCLE_TURN)
                        if is_short
                        else self._compute(worker, work, CYCLE_TURN)
                    )
                    if messages:
                        offsets = self._group_offsets(positions, counts) if behind else None
                        await writer.commit(messages, offsets)
                        self._setup.monitor.committed(self.number, cycle, time.monotonic() - began)
                if behind:
                    committed, offsets_at = positions, began
                start(jobs)
            first = False
            self._setup.monitor.lagging(self.number, merger.lag, merger.blockage)
            self._note_progress(settled=bool(records) or time.monotonic() - started > _SETTLED)

    def _cycle(
        self,
        revaluer: Revaluer,
        records: list[Record],
        positions: Offsets,
        counts: Mapping[str, int],
        *,
        save: bool,
        careful: bool,
    ) -> tuple[Cycle, list[Message], Jobs]:
        prefix = self._settings.prefix
        revaluer.set_wall_clock(time.time())
        suspect, self._suspect = self._suspect, positions if records else self._suspect
        if careful:
            self._report(accept_with_care(revaluer, records))
        else:
            for record in records:
                revaluer.accept(record)
        revaluer.advance_to(named(positions))
        note_read(revaluer.progress, records)
        outputs, jobs = revaluer.cycle(), revaluer.hand_off()
        messages = [message_for(output, prefix, counts) for output in outputs]
        messages += [
            Message(f"{prefix}.{PARTS_TOPIC}", 0, page.key, page.body)
            for page in revaluer.publisher.margin.take_pages()
        ]
        if records or messages or save or revaluer.needs_a_checkpoint:
            messages += [
                Message(f"{prefix}.state", self.number, *change) for change in revaluer.checkpoint()
            ]
        cycle = Cycle.of(revaluer, records, outputs)
        self._suspect = suspect  # since nothing raised
        return cycle, messages, jobs

    def _report(self, set_aside: list[tuple[Record, Exception]]) -> None:
        for record, error in set_aside:
            self._setup.monitor.metrics.faulted("record")
            place = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
            log.error("a record was set aside", exc_info=error, extra={"task": self.number} | place)

    def _group_offsets(self, positions: Offsets, counts: Mapping[str, int]) -> Offsets:
        """Each task reports its own trade partition, and task 0 the quotes too."""
        return {
            partition: offset
            for partition, offset in positions.items()
            if partition[1] % counts["state"] == self.number
        }

    async def _compute(
        self, worker: Worker, call: Callable[[], Result], turn: Turn | None = None
    ) -> Result:
        self._computing, began = True, time.monotonic()
        try:
            result = await worker.run(call, turn)
        finally:
            self._computing = False
        self._progressed += time.monotonic() - began  # time spent computing is not a stall
        return result

    def _note_progress(self, *, settled: bool = False) -> None:
        """After a failure, restoring is not progress: the task may be about to fail again."""
        if settled or not self._failed:
            self._progressed, self._failed = time.monotonic(), False


def _is_a_tick(revaluer: Revaluer, records: list[Record], merger: InputMerger) -> bool:
    """Whether a cycle is sure to be over long before a heartbeat is missed."""
    return (
        len(records) <= _RECORDS_A_TICK
        and not merger.has_crossed_a_boundary
        and all(record.topic.endswith(".quotes") for record in records)
        and revaluer.portfolio.memory < _VALUED_IN_A_SECOND  # a new pillar revalues every trade
    )


async def _every(seconds: float, check: Callable[[], Awaitable[None]]) -> None:
    while True:
        await asyncio.sleep(seconds)
        await check()
