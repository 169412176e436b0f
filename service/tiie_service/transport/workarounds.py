"""The places where we reach inside aiokafka 0.14. The dependency is pinned for their sake."""

import asyncio
import sys
import zlib
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.errors import KafkaError
from aiokafka.producer import sender

_GRACE = 2.0
_TURNS_TO_SEND = 3  # of the event loop
_contains_abort_marker = PartitionRecords._contains_abort_marker


def _tolerate_empty_marker(self: Any, batch: Any) -> bool:
    """Compaction can empty a control batch, once nothing that it ended is left."""
    try:
        return bool(_contains_abort_marker(self, batch))
    except KafkaError:
        return False


PartitionRecords._contains_abort_marker = _tolerate_empty_marker

# A transaction that follows another at once is refused until the broker has finished with the
# first, which takes a millisecond or two. aiokafka would wait twenty before asking again.
sender.BACKOFF_OVERRIDE = 0.002


# aiokafka always takes gzip's slowest level, which is ten times slower and a tenth smaller.
for _name in ("aiokafka.record.default_records", "aiokafka.record._crecords.default_records"):
    if _module := sys.modules.get(_name):
        vars(_module)["gzip_encode"] = partial(zlib.compress, level=1, wbits=31)


def new_batch(producer: Any, *, compressed: bool) -> Any:
    """aiokafka has one codec for all topics."""
    codec = producer._compression_type
    kind = producer._COMPRESSORS[codec][1] if compressed and codec else 0
    producer._message_accumulator._compression_type = kind
    return producer.create_batch()


async def announce(producer: Any, partitions: Iterable[tuple[str, int]]) -> None:
    """Add partitions to the open transaction. aiokafka would wait for their first records."""
    for partition in partitions:
        producer._txn_manager.maybe_add_partition_to_txn(TopicPartition(*partition))
    for _ in range(_TURNS_TO_SEND):  # so that the request is on its way before the caller computes
        await asyncio.sleep(0)


async def _refuse(*args: object, **kwargs: object) -> None:
    raise asyncio.CancelledError


async def discard(stopping: Any, client: Any) -> None:
    """Await a client's stop, but not for long: with the broker down it never ends.

    Its background tasks would go on retrying, so they are cut off from the network as well.
    """
    task = asyncio.ensure_future(stopping)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    try:
        await asyncio.wait([task], timeout=_GRACE)
    finally:
        task.cancel()
        client._get_conn = _refuse
        client.force_metadata_update = lambda: asyncio.ensure_future(_refuse())
        with suppress(Exception):
            await asyncio.wait([asyncio.ensure_future(client.close())], timeout=_GRACE)
