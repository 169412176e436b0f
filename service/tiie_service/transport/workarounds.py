"""The places where we reach inside aiokafka 0.14. Each has a test that fails without it."""

import asyncio
from contextlib import suppress
from typing import Any

from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.errors import KafkaError

_GRACE = 2.0
_contains_abort_marker = PartitionRecords._contains_abort_marker


def _tolerate_empty_marker(self: Any, batch: Any) -> bool:
    """Compaction can empty a control batch, once nothing that it ended is left."""
    try:
        return bool(_contains_abort_marker(self, batch))
    except KafkaError:
        return False


PartitionRecords._contains_abort_marker = _tolerate_empty_marker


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
