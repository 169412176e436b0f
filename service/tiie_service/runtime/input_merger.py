"""Merges the quotes and trades topics into one stream, by the time at which they were written.

Order between the topics matters in two places: a trade belongs to the day that was open when it
was written, and two versions of a trade may sit in different partitions. So a trade, a `day` or a
`close` goes ahead only once nothing older can still be on its way. Plain quotes wait only behind a
`day` or a `close`. Within one millisecond the market event goes first, so a trade that is sent as
soon as a `day` is acknowledged belongs to that day.
"""

import asyncio
import math
import time
from bisect import bisect_left
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from tiie_service.events.decode import peek
from tiie_service.events.envelope import Record
from tiie_service.events.inputs import BOUNDARIES
from tiie_service.transport.base import Offsets, Partition, Reader, TransportError

_BUFFERED_RECORDS, _BUFFERED_BYTES = 20_000, 8 * 2**20  # for each partition
_BYTES_AT_ONCE = 4 * 2**20  # a cycle takes ten times its input in memory
_A_TIE = 1e-6  # seconds
_LAG_EVERY = 1.0
# A fetch costs as much as fifty quotes, so in a trickle it pays to let a few gather.
_FEW, _BREATH = 500, 0.003


class Blockage(NamedTuple):
    """Records that are written and cannot be read, behind a producer's open transaction."""

    partition: Partition
    offset: int
    seconds: float
    holds_quotes: bool


class InputMerger:
    def __init__(
        self,
        reader: Reader,
        quotes: Partition,
        start: Offsets,
        before_a_boundary: Callable[[], Awaitable[None]] | None = None,
    ) -> None:
        """`before_a_boundary` must raise if a partition has been added."""
        self._before_a_boundary = before_a_boundary
        self._stuck: dict[Partition, tuple[int, float]] = {}  # at which offset, and since when
        reader.seek(start)
        self._reader, self._quotes = reader, quotes
        self._waiting: dict[Partition, list[Record]] = {partition: [] for partition in start}
        self._boundaries: deque[int] = deque()  # offsets of the waiting `day` and `close` events
        self._bytes = dict.fromkeys(start, 0)
        self._read: Offsets = start
        # Everything older than a record that was in `_seen` lies before `_ends`.
        self._seen: Offsets = start
        self._ends: Offsets = start
        self._latest_ends: Offsets = start
        self.has_crossed_a_boundary = False  # in the records that it last gave
        self._news = asyncio.Event()
        self.heard = time.monotonic()  # when the log last answered

    @property
    def positions(self) -> Offsets:
        """Of the next record to hand out in each partition."""
        return {
            p: waiting[0].offset if waiting else self._read[p]
            for p, waiting in self._waiting.items()
        }

    @property
    def lag(self) -> Offsets:
        return {
            p: max(self._latest_ends[p] - position, 0) for p, position in self.positions.items()
        }

    @property
    def blockage(self) -> Blockage | None:
        """The oldest."""
        stuck = [(since, p) for p, (at, since) in self._stuck.items() if self._read[p] == at]
        if not stuck:
            return None
        since, partition = min(stuck)
        holds_quotes = bool(self._boundaries) or self._quotes in (p for _, p in stuck)
        return Blockage(partition, self._read[partition], time.monotonic() - since, holds_quotes)

    def wake(self) -> None:
        self._news.set()

    async def fill(self) -> None:
        """Keep reading while the task revalues and commits, so that it always takes the newest."""
        while True:
            full = [
                p
                for p, waiting in self._waiting.items()
                if len(waiting) >= _BUFFERED_RECORDS or self._bytes[p] >= _BUFFERED_BYTES
            ]
            records, read = await self._reader.poll(0.005 if full else 0.1, full)
            for (topic, number), group in groupby(records, attrgetter("topic", "partition")):
                self._add((topic, number), list(group))
            if read != self._read:
                self._read = read
                self._news.set()
            if 0 < len(records) < _FEW:
                await asyncio.sleep(_BREATH)

    def _add(self, partition: Partition, records: list[Record]) -> None:
        together = b"".join([record.value or b"" for record in records])
        self._waiting[partition] += records
        self._bytes[partition] += len(together)
        if partition == self._quotes and _may_be_a_boundary(together):
            suspects = (record for record in records if _may_be_a_boundary(record.value or b""))
            self._boundaries += (r.offset for r in suspects if peek(r.value, "type") in BOUNDARIES)

    async def watch_lag(self) -> None:
        """This also shows that the log is there, which a quiet poll does not."""
        while True:
            read = self._read
            self._latest_ends, self.heard = await self._reader.ends(), time.monotonic()
            for partition, end in self._latest_ends.items():
                if end < (at := read[partition]):
                    raise TransportError(f"{partition[0]} has become shorter")
                if at == end or self._waiting[partition]:
                    self._stuck.pop(partition, None)
                elif self._stuck.get(partition, (None,))[0] != at:
                    self._stuck[partition] = at, self.heard
            await asyncio.sleep(_LAG_EVERY)

    async def take(self, most: int, seconds: float) -> list[Record]:
        """The records that may go next, waiting up to `seconds` for there to be any."""
        self._news.clear()
        if (records := await self._release(most)) or not seconds:
            return records
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._news.wait()
        return await self._release(most)

    async def _release(self, most: int) -> list[Record]:
        records: list[Record] = []
        self.has_crossed_a_boundary = False
        sizes = (self._bytes[p] // len(waiting) for p, waiting in self._waiting.items() if waiting)
        most = min(most, _BYTES_AT_ONCE // (max(sizes, default=0) + 1) + 1)
        if self._merge(records, most):
            seen = self._read
            if (
                self._before_a_boundary
                and self._boundaries
                and self._boundaries[-1] >= self._seen[self._quotes]
            ):
                await self._before_a_boundary()
            self._ends = self._latest_ends = await self._reader.ends()
            self._seen = seen
            if self._merge(records, most):
                self._news.set()
        self._pass_quotes(records, most, math.inf)
        return records

    def _merge(self, records: list[Record], most: int) -> bool:
        """Move records in order of time. True if it stopped for want of newer end offsets."""
        while len(records) < most:
            heads = sorted(
                (_time(w[0]), p == self._quotes, p) for p, w in self._waiting.items() if w
            )
            if not heads:
                return False
            _, is_quote, partition = heads[0]
            until = heads[1][0] if len(heads) > 1 else math.inf
            if is_quote and self._pass_quotes(records, most, until):
                continue
            if self._waiting[partition][0].offset >= self._seen[partition]:
                return True
            if any(
                not other and self._read[p] < self._ends[p] for p, other in self._waiting.items()
            ):
                return False
            if is_quote:
                if (
                    self.has_crossed_a_boundary
                ):  # each one publishes the whole book, so one a transaction
                    self._news.set()
                    return False
                self.has_crossed_a_boundary = True
            count = 1 if is_quote else max(self._count(partition, self._seen[partition], until), 1)
            self._move(partition, records, min(count, most - len(records)))
        return False

    def _pass_quotes(self, records: list[Record], most: int, until: float) -> bool:
        boundary = self._boundaries[0] if self._boundaries else math.inf
        count = min(self._count(self._quotes, boundary, until), most - len(records))
        self._move(self._quotes, records, count)
        return count > 0

    def _count(self, partition: Partition, offset: float, until: float) -> int:
        """How many of the waiting records come before both an offset and a time."""
        waiting = self._waiting[partition]
        return min(
            bisect_left(waiting, offset, key=attrgetter("offset")),
            bisect_left(waiting, until, key=_time),
        )

    def _move(self, partition: Partition, records: list[Record], count: int) -> None:
        waiting = self._waiting[partition]
        records += (moved := waiting[:count])
        del waiting[:count]
        self._bytes[partition] -= sum([len(record.value or b"") for record in moved])
        if (
            moved
            and partition == self._quotes
            and self._boundaries
            and self._boundaries[0] <= moved[-1].offset
        ):
            self._boundaries.popleft()


def _time(record: Record) -> float:
    return (record.timestamp or 0) - (_A_TIE if record.topic.endswith("quotes") else 0)


def _may_be_a_boundary(value: bytes) -> bool:
    """A quick look for one of the BOUNDARIES, which may be spelt with escapes."""
    return b'day"' in value or b'"close"' in value or b'"reopen"' in value or b"\\" in value
