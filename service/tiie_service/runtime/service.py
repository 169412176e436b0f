"""An instance of the service: it runs whichever tasks the consumer group gives it."""

import asyncio
import logging
import time
from contextlib import aclosing, suppress

from tiie_service.runtime.task import Setup, Task
from tiie_service.runtime.topic_watch import TopicWatch
from tiie_service.runtime.topics import partition_counts
from tiie_service.transport.base import TransportError

log = logging.getLogger(__name__)

_FINISHING = 3.0  # seconds for a task to end its cycle, after which its transaction is abandoned
_RETRY = 1.0


class Service:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.address = ""  # where the other instances can reach its HTTP
        self.tasks: dict[int, Task] = {}
        self._running: dict[int, asyncio.Task[None]] = {}
        self._assigned = asyncio.Event()
        self._in_group = time.monotonic()
        self._leaving = False
        setup.monitor.standing.max_bytes = setup.settings.portfolio_rules().limits.max_bytes
        self._topics = TopicWatch(setup.transport, setup.settings.prefix, setup.monitor)

    @property
    def healthy(self) -> bool:
        if self.tasks:
            return all(task.healthy for task in self.tasks.values())
        return time.monotonic() - self._in_group < self.setup.settings.stall_timeout

    @property
    def trouble(self) -> str:
        """Why it is not healthy."""
        blocked = (task.blockage for task in self.tasks.values())
        if blockage := next((each for each in blocked if each and each.holds_quotes), None):
            return "quotes wait for an open transaction on {} partition {}".format(
                *blockage.partition
            )
        return "no progress"

    @property
    def ready(self) -> bool:
        return self._assigned.is_set() and all(task.ready for task in self.tasks.values())

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set. Raises SetupError if the topics or the state do not fit."""
        serving = asyncio.create_task(self._serve())
        stopping = asyncio.create_task(stop.wait())
        watching = asyncio.create_task(self._topics.keep_checking())
        try:
            await asyncio.wait([serving, stopping], return_when=asyncio.FIRST_COMPLETED)
        finally:
            stopping.cancel()
            watching.cancel()
            self._assigned.clear()
            # The tasks end first, so that whoever takes over has no transaction to abort.
            self._leaving = True
            await self._stop_tasks(set(self.tasks))
            serving.cancel()
            with suppress(asyncio.CancelledError):
                await serving

    async def _serve(self) -> None:
        await self._wait_for_topics()
        while True:
            try:
                topic = f"{self.setup.settings.prefix}.trades"
                joined = self.setup.transport.assignments(topic, self.address)
                async with aclosing(joined) as assignments:
                    async for partitions in assignments:
                        await self._follow(partitions)
            except TransportError as error:
                log.warning("rejoining the group", extra={"cause": str(error)})
                await self._follow(None)
                await asyncio.sleep(_RETRY)

    async def _wait_for_topics(self) -> None:
        give_up = time.monotonic() + self.setup.settings.request_timeout
        while True:
            try:
                await self._topics.check_at_start()
                counts = await partition_counts(self.setup.transport, self.setup.settings.prefix)
                self.setup.monitor.standing.tasks = counts["state"]
            except TransportError as error:
                if time.monotonic() > give_up:
                    raise
                log.warning("waiting for Kafka", extra={"cause": str(error)})
                await asyncio.sleep(_RETRY)
            else:
                return

    async def _follow(self, partitions: frozenset[int] | None) -> None:
        """A rebalance takes every partition away, but a task stops only if its own stays away."""
        if self._leaving:
            return
        for running in self._running.values():
            if running.done():
                running.result()
        if partitions is None:
            self._assigned.clear()
            return
        self._in_group = time.monotonic()
        # A trade partition that was added later has no task of its own.
        partitions &= frozenset(range(self.setup.monitor.standing.tasks))
        if partitions != self.tasks.keys():
            log.info("assigned", extra={"tasks": sorted(partitions)})
            self._assigned.clear()
            await self._stop_tasks(self.tasks.keys() - partitions)
            for number in () if self._leaving else partitions - self.tasks.keys():
                task = self.tasks[number] = Task(self.setup, number, self._assigned)
                self._running[number] = asyncio.create_task(task.run())
        self._assigned.set()

    async def _stop_tasks(self, numbers: set[int]) -> None:
        stopping = []
        for number in numbers:
            task, running = self.tasks.pop(number), self._running.pop(number)
            task.stopping = True
            stopping.append(running)
            if not task.ready:
                running.cancel()
        if stopping:
            await asyncio.wait(stopping, timeout=_FINISHING)
            for running in stopping:
                running.cancel()
            await asyncio.gather(*stopping, return_exceptions=True)
