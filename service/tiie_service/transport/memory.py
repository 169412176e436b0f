"""A log in this process, with Kafka's rules for transactions, fencing and groups."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncGenerator, AsyncIterator, Collection, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field

from tiie_service.events.envelope import Record
from tiie_service.events.topics import Topic
from tiie_service.transport.base import Message, Offsets, Partition, TransportError

_LARGEST_RECORD = 2**20
_POLL_RECORDS = 5000


@dataclass
class _Log:
    records: list[Record] = field(default_factory=list)
    start: int = 0
    size: int = 0

    @property
    def end(self) -> int:
        return self.start + len(self.records)

    def drop_older_half(self) -> None:
        half = len(self.records) // 2
        self.records, self.start = self.records[half:], self.start + half
        self.size = sum(len(record.value or b"") for record in self.records)


class MemoryTransport:
    def __init__(self, retained_bytes: int | None = None) -> None:
        """`retained_bytes` bounds each partition, so that a demo can run all day."""
        self._retained = retained_bytes
        self._topics: dict[str, Topic] = {}
        self.logs: dict[Partition, _Log] = {}
        self.epochs: Counter[str] = Counter()
        self.appended = asyncio.Event()
        self._members: list[object] = []

    async def topics(self) -> Mapping[str, int]:
        return {name: topic.partitions for name, topic in self._topics.items()}

    async def create(self, topics: Sequence[Topic], replicas: int | None = None) -> None:
        for topic in topics:
            if self._topics.setdefault(topic.name, topic) is topic:
                self.logs.update({(topic.name, k): _Log() for k in range(topic.partitions)})

    async def config(self, topic: str) -> Mapping[str, str]:
        return self._topics[topic].config

    async def members(self) -> list[str | None]:
        return [None] * len(self._members)

    @asynccontextmanager
    async def reader(
        self, partitions: Collection[Partition], *, quiet: bool = False
    ) -> AsyncIterator["_Reader"]:
        yield _Reader(self, partitions)

    @asynccontextmanager
    async def writer(self, transactional_id: str | None = None) -> AsyncIterator["_Writer"]:
        if transactional_id:
            self.epochs[transactional_id] += 1
        yield _Writer(self, transactional_id or "")

    async def assignments(
        self, topic: str, address: str = ""
    ) -> AsyncGenerator[frozenset[int] | None, None]:
        self._members.append(me := object())
        try:
            while True:
                yield frozenset(
                    range(
                        self._members.index(me), self._topics[topic].partitions, len(self._members)
                    )
                )
                await asyncio.sleep(0.1)
        finally:
            self._members.remove(me)

    def append(self, messages: Sequence[Message]) -> None:
        now = time.time()
        for message in messages:
            log = self.logs[message.topic, message.partition]
            log.records.append(
                Record(message.topic, message.partition, log.end, message.key, message.value, now)
            )
            log.size += len(message.value or b"")
            if self._retained and log.size > self._retained:
                log.drop_older_half()
        self.appended.set()
        self.appended = asyncio.Event()


class _Reader:
    def __init__(self, transport: MemoryTransport, partitions: Collection[Partition]) -> None:
        self._transport = transport
        self._logs = {partition: transport.logs[partition] for partition in partitions}
        self._positions: dict[Partition, int] = {}

    async def beginnings(self) -> Offsets:
        return {partition: log.start for partition, log in self._logs.items()}

    async def ends(self) -> Offsets:
        return {partition: log.end for partition, log in self._logs.items()}

    def seek(self, offsets: Offsets) -> None:
        self._positions.update(offsets)

    async def poll(
        self, seconds: float, paused: Collection[Partition] = ()
    ) -> tuple[list[Record], Offsets]:
        logs = {partition: log for partition, log in self._logs.items() if partition not in paused}
        await asyncio.sleep(0)
        if all(self._positions[partition] == log.end for partition, log in logs.items()):
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._transport.appended.wait()
        records: list[Record] = []
        for partition, log in logs.items():
            if not log.start <= self._positions[partition] <= log.end:
                raise TransportError(f"offset out of range in {partition}")
            first = self._positions[partition] - log.start
            records += (some := log.records[first : first + _POLL_RECORDS])
            self._positions[partition] += len(some)
        return records, dict(self._positions)


class _Writer:
    def __init__(self, transport: MemoryTransport, name: str) -> None:
        self._transport, self._name, self._epoch = transport, name, transport.epochs[name]

    async def prepare(self) -> None:
        pass

    async def commit(self, messages: Sequence[Message], offsets: Offsets | None = None) -> None:
        await asyncio.sleep(0)
        if self._transport.epochs[self._name] != self._epoch:
            raise TransportError(f"{self._name} has been fenced")
        for message in messages:
            if len(message.value or b"") > _LARGEST_RECORD:
                raise TransportError(f"a record for {message.topic} is too large")
        self._transport.append(messages)
