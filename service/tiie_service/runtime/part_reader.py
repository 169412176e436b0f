"""Follows the topic on which the tasks send each other their parts of each account."""

from collections.abc import AsyncGenerator
from functools import partial

from tiie_service.events.envelope import Record
from tiie_service.publishing.margin.accounts import AccountMargins
from tiie_service.publishing.margin.parts import PartCollector, WholeRound
from tiie_service.runtime.turns import let_cycles_by
from tiie_service.runtime.worker import Worker
from tiie_service.transport.base import Partition, Transport

Collected = tuple[WholeRound | None, list[AccountMargins], tuple[int, int]]


async def follow_parts(
    transport: Transport,
    partition: Partition,
    read: tuple[int, int],
    collector: PartCollector,
    worker: Worker,
    *,
    publishes: bool,
) -> AsyncGenerator[Collected, None]:
    """`read` is from the checkpoint. What lies before its second offset has been published."""

    def collect(records: list[Record], published: int, position: int) -> Collected:
        whole, sums = None, []
        for record in records:
            let_cycles_by()
            if found := collector.add(record):
                whole, is_news = found, record.offset >= published
                if publishes:
                    sums.append(AccountMargins.of(found, let_cycles_by, is_news=is_news))
        return whole, sums, (collector.oldest_offset(position), max(position, published))

    async with transport.reader([partition], quiet=True) as reader:
        first, end = (await reader.beginnings())[partition], (await reader.ends())[partition]
        start, published = read if read[1] <= end else (0, 0)  # else the topic was made again
        reader.seek({partition: max(start, first)})
        while True:
            records, positions = await reader.poll(1.0)
            if records:
                yield await worker.run(partial(collect, records, published, positions[partition]))
