"""With producers that key by book, a task leaves the other tasks' trade partitions unread."""

from collections.abc import Collection, Sequence

from tiie_service.events.envelope import Record
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.transport.base import Offsets, Partition, Reader


def unread_by(revaluer: Revaluer, inputs: Sequence[Partition]) -> Offsets:
    """Its positions in them stay at zero. The first of the `inputs` is the quotes."""
    progress, trades = revaluer.progress, inputs[1:]
    others = (each for each in trades if each[1] % progress.tasks != revaluer.task)
    return dict.fromkeys(others if progress.keyed_by_book else (), 0)


def own_input(reader: Reader, inputs: Sequence[Partition], revaluer: Revaluer) -> Reader:
    return _Without(reader, unread) if (unread := unread_by(revaluer, inputs)) else reader


class _Without:
    """A reader to which some partitions seem empty."""

    def __init__(self, reader: Reader, unread: Offsets) -> None:
        self._reader, self._unread, self.seek = reader, unread, reader.seek

    async def beginnings(self) -> Offsets:
        return {**await self._reader.beginnings(), **self._unread}

    async def ends(self) -> Offsets:
        return {**await self._reader.ends(), **self._unread}

    async def poll(
        self, seconds: float, paused: Collection[Partition] = ()
    ) -> tuple[list[Record], Offsets]:
        return await self._reader.poll(seconds, {*paused, *self._unread})
