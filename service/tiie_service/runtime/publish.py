"""Sends events to the right topic with the right key, keeping their order where it matters."""

import asyncio
from collections.abc import Iterable, Mapping

from tiie_service.events.decode import peek
from tiie_service.events.inputs import BOOK_TYPES, BOUNDARIES
from tiie_service.events.topics import partition_for
from tiie_service.transport.base import Message, Writer

_BATCH = 5000
_CLOCK_TICK = 0.003  # the brokers stamp records to the millisecond


def address(value: bytes, prefix: str, partitions: Mapping[str, int]) -> Message:
    """Anything unrecognisable goes to the quotes topic, for the service to reject."""
    if peek(value, "type") in BOOK_TYPES:
        book = peek(value, "book")
        key = book.encode() if book else None
        return Message(f"{prefix}.trades", partition_for(key, partitions["trades"]), key, value)
    name = peek(value, "instrument") or peek(value, "index")
    return Message(f"{prefix}.quotes", 0, name.encode() if name else None, value)


async def publish(
    writer: Writer, values: Iterable[bytes], prefix: str, partitions: Mapping[str, int]
) -> int:
    """A `day` or `close` is written strictly after what came before it, and before what follows."""
    batch: list[Message] = []
    sent = 0
    for sent, value in enumerate(values, 1):
        message = address(value, prefix, partitions)
        if message.key is None and peek(value, "type") in BOUNDARIES:
            for step in (batch, [message]):
                await writer.commit(step)
                await asyncio.sleep(_CLOCK_TICK)
            batch = []
            continue
        batch.append(message)
        if sent % _BATCH == 0:
            await writer.commit(batch)
            batch = []
    await writer.commit(batch)
    return sent
