"""Merges the quotes and trades topics into one stream, by the time at which they were written.

Order between the topics matters in two places: a trade belongs to the day that was open when it
was written, and two versions of a trade may sit in different partitions. So a trade, a `day` or a
`close` goes ahead only once nothing older can still be on its way. Plain quotes never wait.
"""

import asyncio
import math
import re
import time
from collections import deque
from contextlib import suppress

from tiie_service.events.envelope import Record
from tiie_service.transport.base import Offsets, Partition, Reader

_MAY_BE_A_BOUNDARY = re.compile(rb'"day"|"close"|\\u').search
_BUFFERED_RECORDS, _BUFFERED_BYTES = 20_000, 32 * 2**20  # for each partition
_LAG_EVERY = 1.0


class Feed:
    def __init__(self, reader: Reader, quotes: Partition, start: Offsets) -> None:
        reader.seek(start)
        self._reader, self._quotes = reader, quotes
        self._waiting: dict[Partition, deque[Record]] = {partition: deque() for partition in start}
        self._bytes = dict.fromkeys(start, 0)
        self._read: Offsets = start
        # Everything older than a record that was in `_seen` lies before `_ends`.
        self._seen: Offsets = start
        self._ends: Offsets = start
        self._latest_ends: Offsets = start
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
            for record in records:
                partition = (record.topic, record.partition or 0)
                self._waiting[partition].append(record)
                self._bytes[partition] += len(record.value or b"")
            if read != self._read:
                self._read = read
                self._news.set()

    async def watch_lag(self) -> None:
        """This also shows that the log is there, which a quiet poll does not."""
        while True:
            self._latest_ends, self.heard = await self._reader.ends(), time.monotonic()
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
        if self._merge(records, most):
            seen = self._read
            self._ends = self._latest_ends = await self._reader.ends()
            self._seen = seen
            if self._merge(records, most):
                self._news.set()
        self._pass_quotes(records, most, math.inf)
        return records

    def _merge(self, records: list[Record], most: int) -> bool:
        """Move records in order of time. True if it stopped for want of newer end offsets."""
        while len(records) < most:
            # On a tie the trade goes first: a day must never overtake one written before it.
            heads = sorted(
                (w[0].timestamp or 0, p == self._quotes, p) for p, w in self._waiting.items() if w
            )
            if not heads:
                return False
            _, is_quote, partition = heads[0]
            until = heads[1][0] if len(heads) > 1 else math.inf
            if is_quote and self._pass_quotes(records, most, until):
                continue
            waiting = self._waiting[partition]
            if waiting[0].offset >= self._seen[partition]:
                return True
            if any(
                not other and self._read[p] < self._ends[p] for p, other in self._waiting.items()
            ):
                return False
            self._move(partition, records)
            while (
                not is_quote
                and waiting
                and len(records) < most
                and waiting[0].offset < self._seen[partition]
                and (waiting[0].timestamp or 0) < until
            ):
                self._move(partition, records)
        return False

    def _pass_quotes(self, records: list[Record], most: int, until: float) -> bool:
        waiting, before = self._waiting[self._quotes], len(records)
        while (
            waiting
            and len(records) < most
            and (waiting[0].timestamp or 0) < until
            and not _MAY_BE_A_BOUNDARY(waiting[0].value or b"")
        ):
            self._move(self._quotes, records)
        return len(records) > before

    def _move(self, partition: Partition, records: list[Record]) -> None:
        records.append(record := self._waiting[partition].popleft())
        self._bytes[partition] -= len(record.value or b"")
