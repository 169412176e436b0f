"""Follows the tasks' checkpoints from outside, to see what the service has done."""

import asyncio
import zlib
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from functools import partial

from tiie_engine.facade import Stored
from tiie_service.errors import SetupError
from tiie_service.events.envelope import Fields
from tiie_service.revaluer.checkpoint import CHECKPOINT, summary
from tiie_service.runtime.topics import partition_counts, partitions_of
from tiie_service.transport.base import Reader, Transport, TransportError


class NoVerdictError(Exception):
    """The events were sent, and it is not known what became of them. The message says why."""


class CheckpointWatch:
    def __init__(self, reader: Reader, tasks: int) -> None:
        self._reader = reader
        self.latest: list[Stored | None] = [None] * tasks  # None until the task commits again

    async def poll(self) -> list[Stored]:
        """Those that have come, which may be none."""
        found = []
        for record in (await self._reader.poll(0.2))[0]:
            if record.key == CHECKPOINT and record.value:
                found.append(summary({CHECKPOINT: record.value}))
                self.latest[record.partition or 0] = found[-1]
        return found


@asynccontextmanager
async def watching(transport: Transport, prefix: str) -> AsyncIterator[CheckpointWatch]:
    """From now on."""
    state = partitions_of(prefix, await partition_counts(transport, prefix), "state")
    async with transport.reader(state) as reader:
        reader.seek(await reader.ends())
        yield CheckpointWatch(reader, len(state))


async def verdict_on(
    transport: Transport,
    prefix: str,
    lines: Sequence[bytes],
    send: Callable[[], Awaitable[None]],
    seconds: float,
) -> list[Fields]:
    """Calls `send`, and waits until every task has committed the lines. Returns their refusals."""
    quotes, checksums = (f"{prefix}.quotes", 0), set(map(zlib.crc32, lines))
    async with watching(transport, prefix) as watch, transport.reader([quotes]) as reader:
        await send()
        refused: dict[str, Fields] = {}
        try:
            end = (await reader.ends())[quotes]
            if not await _may_be_running(transport):
                raise NoVerdictError("no instance is running, and it will be applied once one is")
            async with asyncio.timeout(seconds):
                while not all(map(partial(_has_read, end), watch.latest)):
                    for each in await watch.poll():
                        theirs = each["progress"].get("refused", ())
                        refused |= {r["message"]: r for r in theirs if r["checksum"] in checksums}
        except TimeoutError:
            raise NoVerdictError(f"not every task took it in within {seconds:g} s") from None
        except (SetupError, TransportError) as error:
            raise NoVerdictError(str(error)) from None
    if any("refused" not in each["progress"] for each in watch.latest if each):
        raise NoVerdictError("an instance of release 1 took it in, and gives none")
    return list(refused.values())


def _has_read(end: int, checkpoint: Stored | None) -> bool:
    offsets = checkpoint and checkpoint["progress"]["offsets"]
    return bool(offsets and offsets["quotes"] >= end)


async def _may_be_running(transport: Transport) -> bool:
    try:
        return bool(await transport.members())
    except SetupError:  # this user may not see the group
        return True
