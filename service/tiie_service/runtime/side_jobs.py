"""A task's risk and margin, which have threads of their own so that P&L does not wait for them."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import aclosing, closing
from functools import partial
from typing import TypeVar

from tiie_service.events.topics import PARTS_TOPIC
from tiie_service.publishing.margin.job import MarginJob
from tiie_service.publishing.margin.parts import PartCollector
from tiie_service.publishing.risk_job import RiskJob
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.runtime.input_merger import InputMerger
from tiie_service.runtime.monitor import Monitor
from tiie_service.runtime.part_reader import follow_parts
from tiie_service.runtime.turns import (
    MARGIN_TURN,
    RISK_TURN,
    let_cycles_by,
)
from tiie_service.runtime.worker import Worker
from tiie_service.transport.base import Transport

log = logging.getLogger(__name__)
Result = TypeVar("Result")
Jobs = tuple[RiskJob | None, MarginJob | None]


class SideJobs:
    def __init__(
        self, revaluer: Revaluer, worker: Worker, merger: InputMerger, monitor: Monitor
    ) -> None:
        """`worker` is the revaluer's own, on which results are handed back."""
        self._revaluer, self._worker, self._merger = revaluer, worker, merger
        self._publisher, self._metrics = revaluer.publisher, monitor.metrics
        self._risk, self._margin = Worker("risk"), Worker("margin")

    def close(self) -> None:
        self._risk.close()
        self._margin.close()

    def start(self, group: asyncio.TaskGroup, jobs: Jobs) -> None:
        if risk := jobs[0]:
            group.create_task(self._run_risk(risk))
        if margin := jobs[1]:
            group.create_task(self._run_margin(margin))

    async def collect_parts(self, transport: Transport) -> None:
        """Every task adds accounts up, for what-if trades. Task 0 publishes them."""
        revaluer, margin = self._revaluer, self._publisher.margin
        with closing(Worker("accounts")) as adder:
            parts = follow_parts(
                transport,
                (f"{revaluer.settings.prefix}.{PARTS_TOPIC}", 0),
                margin.parts_read,
                PartCollector(revaluer.progress.tasks),
                adder,
                publishes=revaluer.task == 0,
            )
            async with aclosing(parts):
                async for collected in parts:
                    await self._hand_back(partial(margin.collected, *collected))

    async def _run_risk(self, job: RiskJob) -> None:
        running = self._risk.run(partial(job.run, let_cycles_by), RISK_TURN)
        results = await self._apart("risk", running) or []
        await self._hand_back(partial(self._publisher.risk.hand_back, job, results))

    async def _run_margin(self, job: MarginJob) -> None:
        began, running = (
            time.monotonic(),
            self._margin.run(partial(job.run, let_cycles_by), MARGIN_TURN),
        )
        results = await self._apart("margin", running)
        await self._hand_back(partial(self._publisher.margin.hand_back, job, results))
        self._metrics.margin_ran(time.monotonic() - began)

    async def _hand_back(self, call: Callable[[], None]) -> None:
        await self._worker.run(call)
        self._merger.wake()

    async def _apart(self, kind: str, job: Awaitable[Result]) -> Result | None:
        """None if it raises. It works on a copy, so P&L goes on. The next change tries again."""
        try:
            return await job
        except Exception:
            self._metrics.faulted(kind)
            log.exception(f"{kind} failed, and P&L goes on", extra={"task": self._revaluer.task})
            return None
