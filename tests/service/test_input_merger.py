"""The merge of the two input topics."""

import asyncio

import pytest

from tiie_service.events.envelope import Record
from tiie_service.runtime.input_merger import InputMerger

QUOTES, FIRST, SECOND = ("tiie.quotes", 0), ("t", 0), ("t", 1)
DAY = b'{"type":"day"}'


class SlowReader:
    """Holds records that are written already, and hands over only those that it is told to."""

    def __init__(self, written):
        self.logs = {
            p: [Record(*p, k, None, value, at) for k, (at, value) in enumerate(written.get(p, []))]
            for p in (QUOTES, FIRST, SECOND)
        }
        self.deliveries = asyncio.Queue()

    def seek(self, offsets):
        self.positions = dict(offsets)

    async def ends(self):
        return {partition: len(log) for partition, log in self.logs.items()}

    async def poll(self, seconds, paused=()):
        partition = await self.deliveries.get()
        self.deliveries.task_done()
        self.positions = self.positions | {partition: len(self.logs[partition])}
        return self.logs[partition], self.positions


async def taken(written, *deliveries):
    """What the feed releases after each delivery."""
    reader = SlowReader(written)
    merger, released = InputMerger(reader, QUOTES, dict.fromkeys(reader.logs, 0)), []
    filling = asyncio.create_task(merger.fill())
    for partition in deliveries:
        reader.deliveries.put_nowait(partition)
        await reader.deliveries.join()
        released.append(
            [record.value for record in await merger.take(100, 0) + await merger.take(100, 0)]
        )
    filling.cancel()
    return released


@pytest.mark.parametrize(
    "day",
    [
        DAY,
        b'{"type":"close"}',
        b'{"type":"undo_day"}',
        b"\0\0\0\0\7" + DAY,
        b'{"type":"\\u0064ay"}',
    ],
)
async def test_a_day_waits_for_trades_written_before_it_and_quotes_do_not(day):
    written = {
        QUOTES: [(2, b"q1"), (3, day), (4, b"q2")],
        SECOND: [(1, b"before"), (3, b"tie"), (5, b"after")],
    }
    assert await taken(written, QUOTES, SECOND) == [
        [b"q1"],
        [b"before", day, b"tie", b"q2", b"after"],
    ]


async def test_a_trade_waits_for_a_day_written_before_it():
    assert await taken({QUOTES: [(1, DAY)], FIRST: [(2, b"trade")]}, FIRST, QUOTES) == [
        [],
        [DAY, b"trade"],
    ]


async def test_versions_in_different_partitions_come_in_order():
    written = {FIRST: [(2, b"unwind")], SECOND: [(1, b"trade"), (3, b"next")]}
    assert await taken(written, FIRST, SECOND) == [[], [b"trade", b"unwind", b"next"]]


async def test_quotes_pass_a_trade_that_is_waiting():
    written = {
        QUOTES: [(3, b"quote")],
        FIRST: [(2, b"trade")],
        SECOND: [(1, b"in an open transaction")],
    }
    assert await taken(written, FIRST, QUOTES) == [[], [b"quote"]]


async def test_a_catch_up_takes_one_day_at_a_time():
    reader = SlowReader({QUOTES: [(1, DAY), (2, b"quote"), (3, DAY), (4, b"next")]})
    merger = InputMerger(reader, QUOTES, dict.fromkeys(reader.logs, 0))
    filling = asyncio.create_task(merger.fill())
    reader.deliveries.put_nowait(QUOTES)
    assert [[record.value for record in await merger.take(100, 1)] for _ in range(2)] == [
        [DAY, b"quote"],
        [DAY, b"next"],
    ]
    filling.cancel()
