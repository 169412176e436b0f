"""What the service needs of a log. Every call either ends within a deadline or raises."""

from collections.abc import AsyncGenerator, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import Protocol

from tiie_service.events.envelope import Record
from tiie_service.events.topics import Topic

Partition = tuple[str, int]
Offsets = Mapping[Partition, int]


class TransportError(Exception):
    """The log failed or refused. Whatever raised it is finished with: open another."""


@dataclass(slots=True)
class Message:
    topic: str
    partition: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes]] = ()


class Reader(Protocol):
    """Reads committed records only."""

    async def beginnings(self) -> Offsets: ...

    async def ends(self) -> Offsets:
        """Past everything written so far, open transactions included."""

    def seek(self, offsets: Offsets) -> None: ...

    async def poll(
        self, seconds: float, paused: Collection[Partition] = ()
    ) -> tuple[list[Record], Offsets]:
        """Whatever has come, and the positions after it, which may skip gaps in the offsets."""


class Writer(Protocol):
    async def prepare(self) -> None:
        """A commit will follow soon, so the log may get ready while its messages are worked out."""

    async def commit(self, messages: Sequence[Message], offsets: Offsets | None = None) -> None:
        """With a transactional id, all or nothing. After an error the outcome is unknown.

        `offsets` are committed for the group, only so that lag tools can see them.
        """


class Transport(Protocol):
    async def topics(self) -> Mapping[str, int]:
        """Every topic, with its number of partitions."""

    async def create(self, topics: Sequence[Topic], replicas: int | None = None) -> None: ...

    async def config(self, topic: str) -> Mapping[str, str]: ...

    async def members(self) -> list[str | None]:
        """For each instance in the group, its `address`. One of release 1 gives none."""

    def reader(
        self, partitions: Collection[Partition], *, quiet: bool = False
    ) -> AbstractAsyncContextManager[Reader]:
        """`quiet` is for partitions that are seldom written, and makes waiting on them cheap."""

    def writer(self, transactional_id: str | None = None) -> AbstractAsyncContextManager[Writer]:
        """Opening one fences every earlier writer with the same id, and settles its transaction."""

    def assignments(
        self, topic: str, address: str = ""
    ) -> AsyncGenerator[frozenset[int] | None, None]:
        """Join the group. Yields this member's partitions often, or None during a rebalance.

        `address` is the host:port of its HTTP. With no host, it is the one that the log sees.
        """
