"""One task: the books that hash to one trade partition, and that partition of the state.

A start, a takeover and any error all take the same path: drop memory, fence, restore, seek. Each
cycle then commits its outputs, its changes to the state and its input positions in one transaction.
"""

import asyncio
import gc
import logging
import math
import time
from collections.abc import Callable, Mapping
from contextlib import aclosing, closing
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from tiie_engine import CurveSet
from tiie_service.errors import SetupError
from tiie_service.events.envelope import Record
from tiie_service.events.topics import PARTS_TOPIC
from tiie_service.publishing.margin.job import MarginJob
from tiie_service.publishing.margin.parts import PartCollector
from tiie_service.publishing.risk_job import RiskJob
from tiie_service.revaluer.checkpoint import read_progress
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.runtime.input_merger import InputMerger
from tiie_service.runtime.messages import message_for
from tiie_service.runtime.monitor import Monitor
from tiie_service.runtime.part_reader import follow_parts
from tiie_service.runtime.positions import named, resume_from
from tiie_service.runtime.topics import partition_counts, read_state
from tiie_service.runtime.turns import CYCLE_TURN, MARGIN_TURN, RISK_TURN, let_cycles_by
from tiie_service.runtime.views import Cycle
from tiie_service.runtime.worker import Turn, Worker
from tiie_service.settings import Settings
from tiie_service.transport.base import Message, Offsets, Transport, TransportError, Writer

log = logging.getLogger(__name__)
Result = TypeVar("Result")
_Jobs = tuple[RiskJob | None, MarginJob | None]

_RECORDS_A_CYCLE = 20_000
_IDLE_WAIT = 0.05  # how often a quiet task looks for outputs that have fallen due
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
        self._running: tuple[Revaluer, Worker, InputMerger] | None = None

    @property
    def ready(self) -> bool:
        return self._running is not None and self.healthy

    @property
    def healthy(self) -> bool:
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
                log.exception("recovering from a fault of our own", extra={"task": self.number})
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
        inputs = [
            (f"{prefix}.quotes", 0),
            *((f"{prefix}.trades", k) for k in range(counts["trades"])),
        ]
        with (
            closing(Worker(f"task-{self.number}")) as worker,
            closing(Worker("risk")) as risk_worker,
            closing(Worker("margin")) as margin_worker,
        ):
            async with (
                transport.writer(f"{prefix}-{self.number}") as writer,
                transport.reader(inputs) as reader,
            ):
                revaluer = await self._restore(worker, counts)
                stored, accept_loss = revaluer.positions, self._settings.accept_lost_input
                merger = InputMerger(
                    reader, inputs[0], await resume_from(stored, reader, accept_loss=accept_loss)
                )
                revaluer.advance_to(named(merger.positions))
                seconds = time.monotonic() - began
                self._setup.monitor.task_began(self.number, revaluer, seconds)
                log.info(
                    "restored",
                    extra={
                        "task": self.number,
                        "trades": revaluer.portfolio.trade_count,
                        "seconds": round(seconds, 3),
                    },
                )
                self._running = revaluer, worker, merger
                async with asyncio.TaskGroup() as group:
                    helpers = [
                        group.create_task(merger.fill()),
                        group.create_task(merger.watch_lag()),
                    ]
                    if revaluer.publisher.margin.meets:
                        helpers.append(group.create_task(self._collect_parts(counts["trades"])))

                    def start(jobs: _Jobs) -> None:
                        if risk := jobs[0]:
                            group.create_task(self._run_risk(risk, risk_worker))
                        if margin := jobs[1]:
                            group.create_task(self._run_margin(margin, margin_worker))

                    await self._serve(writer, counts, start)
                    for helper in helpers:
                        helper.cancel()

    async def _restore(self, worker: Worker, counts: Mapping[str, int]) -> Revaluer:
        transport, prefix = self._setup.transport, self._settings.prefix
        revaluer = Revaluer(
            self._settings,
            self._setup.curve_set,
            self.number,
            counts["trades"],
            live=True,
            shares_accounts=PARTS_TOPIC in counts,
        )
        records = await read_state(transport, prefix, self.number, self._note_progress)
        # A partition that was added later has no state of its own to object.
        if (
            not records
            and self.number
            and (first := read_progress(await read_state(transport, prefix, 0)))
        ):
            revaluer.check_tasks(first)
        await self._compute(worker, partial(revaluer.restore, records))
        return revaluer

    async def _serve(
        self, writer: Writer, counts: Mapping[str, int], start: Callable[[_Jobs], None]
    ) -> None:
        assert self._running
        revaluer, worker, merger = self._running
        committed, offsets_at, started = merger.positions, -math.inf, time.monotonic()
        first = True  # a restore may leave something to publish
        while not self.stopping:
            has_backlog = revaluer.publisher.has_backlog
            records = await merger.take(_RECORDS_A_CYCLE, 0 if has_backlog or first else _IDLE_WAIT)
            positions, began = merger.positions, time.monotonic()
            behind = positions != committed and began - offsets_at > _OFFSETS_EVERY
            if records or behind or first or revaluer.publisher.has_pending_output:
                cycle, messages, jobs = await self._compute(
                    worker,
                    partial(self._cycle, revaluer, records, positions, counts, save=behind),
                    CYCLE_TURN,
                )
                if messages:
                    await writer.commit(
                        messages, self._group_offsets(positions) if behind else None
                    )
                    self._setup.monitor.committed(self.number, cycle, time.monotonic() - began)
                if behind:
                    committed, offsets_at = positions, began
                start(jobs)
            first = False
            self._setup.monitor.lagging(self.number, merger.lag)
            self._note_progress(settled=bool(records) or time.monotonic() - started > _SETTLED)

    def _cycle(
        self,
        revaluer: Revaluer,
        records: list[Record],
        positions: Offsets,
        counts: Mapping[str, int],
        *,
        save: bool,
    ) -> tuple[Cycle, list[Message], _Jobs]:
        prefix = self._settings.prefix
        revaluer.set_wall_clock(time.time())
        for record in records:
            revaluer.accept(record)
        revaluer.advance_to(named(positions))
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
        return Cycle.of(revaluer, records, outputs), messages, jobs

    def _group_offsets(self, positions: Offsets) -> Offsets:
        """Each task reports its own trade partition, and task 0 the quotes too."""
        return {
            partition: offset
            for partition, offset in positions.items()
            if partition[1] == self.number
        }

    async def _run_risk(self, job: RiskJob, risk_worker: Worker) -> None:
        assert self._running
        revaluer, worker, merger = self._running
        results = await risk_worker.run(job.run, RISK_TURN)
        await worker.run(partial(revaluer.publisher.risk.hand_back, job, results))
        merger.wake()

    async def _run_margin(self, job: MarginJob, margin_worker: Worker) -> None:
        assert self._running
        (revaluer, worker, merger), began = self._running, time.monotonic()
        results = await margin_worker.run(partial(job.run, let_cycles_by), MARGIN_TURN)
        await worker.run(partial(revaluer.publisher.margin.hand_back, job, results))
        self._setup.monitor.metrics.margin_ran(time.monotonic() - began)
        merger.wake()

    async def _collect_parts(self, tasks: int) -> None:
        """Every task adds accounts up, for what-if trades. Task 0 publishes them."""
        assert self._running
        revaluer, worker, merger = self._running
        margin, partition = revaluer.publisher.margin, (f"{self._settings.prefix}.{PARTS_TOPIC}", 0)
        with closing(Worker("accounts")) as adder:
            parts = follow_parts(
                self._setup.transport,
                partition,
                margin.parts_read,
                PartCollector(tasks),
                adder,
                publishes=self.number == 0,
            )
            async with aclosing(parts):
                async for collected in parts:
                    await worker.run(partial(margin.collected, *collected))
                    merger.wake()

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
