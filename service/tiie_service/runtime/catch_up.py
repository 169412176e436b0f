"""Brings a revaluer from a backup up to later positions in the input. It publishes nothing."""

import asyncio
from collections.abc import Collection
from contextlib import suppress

import orjson

from tiie_service.errors import SetupError
from tiie_service.events.envelope import Fields, Record
from tiie_service.revaluer.progress import InputPositions
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.runtime.input_merger import InputMerger
from tiie_service.runtime.own_input import own_input, unread_by
from tiie_service.runtime.positions import by_partition, named, note_read, resume_from
from tiie_service.runtime.topics import partition_counts, partitions_of, read_records
from tiie_service.transport.base import Offsets, Partition, Reader, Transport

_RECORDS_A_CYCLE = 20_000


class _UpTo:
    """A reader of a log that seems to end at `stop`."""

    def __init__(self, reader: Reader, stop: Offsets) -> None:
        self._reader, self._stop, self._done = reader, stop, list[Partition]()
        self.seek, self.beginnings = reader.seek, reader.beginnings

    async def ends(self) -> Offsets:
        await self._reader.ends()  # raises if the broker has gone
        return self._stop

    async def poll(
        self, seconds: float, paused: Collection[Partition] = ()
    ) -> tuple[list[Record], Offsets]:
        records, positions = await self._reader.poll(seconds, {*paused, *self._done})
        self._done = [p for p, at in positions.items() if at >= self._stop[p]]
        wanted = [r for r in records if r.offset < self._stop[r.topic, r.partition or 0]]
        return wanted, {p: min(at, self._stop[p]) for p, at in positions.items()}


async def read_rejections(transport: Transport, prefix: str) -> list[Fields]:
    """Raises SetupError if this user may not."""
    topic, found = f"{prefix}.rejected", []
    if (count := (await transport.topics()).get(topic)) is None:
        raise SetupError("there is no such topic, or this user may not see it")
    async for records in read_records(transport, [(topic, k) for k in range(count)]):
        for record in records:
            # Whatever else was written to the topic is no rejection of ours.
            with suppress(ValueError, LookupError, TypeError):
                event = orjson.loads(record.value or b"")
                kept = {name: event[name] for name in ("date", "reason", "origin", "message")}
                found.append(kept | {"original": (event["original"] or "")[:1000] or None})
    return found


class CatchUp:
    def __init__(self, transport: Transport, prefix: str, rejections: Collection[Fields]) -> None:
        """What the service set aside or had no room for, by its `rejections`, is left out too."""
        self._transport, self._prefix = transport, prefix
        self._set_aside = {
            tuple(each["origin"].values())
            for each in rejections
            if each["reason"] in ("internal_error", "limit")
        }

    async def ends(self) -> InputPositions:
        async with self._transport.reader(await self._inputs()) as reader:
            return named(await reader.ends())

    async def advance(self, revaluer: Revaluer, to: InputPositions) -> None:
        """Raises SetupError if it has passed them, or if the input is not all there."""
        inputs = await self._inputs()
        stop, at = by_partition(to, inputs), by_partition(revaluer.positions, inputs)
        stop = {**stop, **unread_by(revaluer, inputs)}
        if any(at[each] > stop[each] for each in inputs):
            raise SetupError(
                f"the backup is at offsets {named(at).fields()}, which is past {to.fields()}: "
                "use an earlier one"
            )
        if at != stop:
            async with self._transport.reader(inputs) as whole:
                reader = own_input(whole, inputs, revaluer)
                await self._check(revaluer, reader, stop)
                await self._follow(revaluer, InputMerger(_UpTo(reader, stop), inputs[0], at), stop)
        revaluer.advance_to(named(stop))
        revaluer.cycle()

    async def _inputs(self) -> list[Partition]:
        counts = await partition_counts(self._transport, self._prefix)
        return partitions_of(self._prefix, counts, "quotes", "trades")

    async def _check(self, revaluer: Revaluer, reader: Reader, stop: Offsets) -> None:
        try:
            await resume_from(revaluer.progress, reader, accept_loss=False)
        except SetupError as error:
            raise SetupError(str(error).partition(" Start once")[0]) from None
        for (topic, k), end in (await reader.ends()).items():
            if end < stop[topic, k]:
                raise SetupError(f"{topic} partition {k} ends at {end}, before {stop[topic, k]}")

    async def _follow(self, revaluer: Revaluer, merger: InputMerger, stop: Offsets) -> None:
        helpers = [asyncio.create_task(each) for each in (merger.fill(), merger.watch_lag())]
        revaluer.portfolio.lift_memory_limit()  # this machine's is not the service's
        revaluer.advance_to(named(merger.positions))
        try:
            while merger.positions != stop:
                for record in (records := await merger.take(_RECORDS_A_CYCLE, 0.1)):
                    if (record.topic, record.partition, record.offset) not in self._set_aside:
                        revaluer.accept(record)
                note_read(revaluer.progress, records)
                revaluer.cycle()
                for helper in (each for each in helpers if each.done()):
                    helper.result()
                if (held := merger.blockage) and held.seconds > revaluer.settings.stall_timeout:
                    raise SetupError(f"a transaction is open on {held.partition[0]}: end it first")
        finally:
            for helper in helpers:
                helper.cancel()
            await asyncio.gather(*helpers, return_exceptions=True)
