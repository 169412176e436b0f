"""A task's positions in its inputs: as they are stored, and where a restored task must resume."""

import logging
from collections.abc import Collection, Sequence

from tiie_service.errors import SetupError
from tiie_service.events.envelope import Record
from tiie_service.revaluer.progress import InputPositions, LastRead, Progress, input_name
from tiie_service.transport.base import Offsets, Partition, Reader, TransportError

log = logging.getLogger(__name__)
_POLLS = 20  # of half a second, for one record


def named(positions: Offsets) -> InputPositions:
    """The quotes topic sorts first."""
    quotes, *trades = (positions[partition] for partition in sorted(positions))
    return InputPositions(quotes, trades)


def by_partition(positions: InputPositions | None, partitions: Collection[Partition]) -> Offsets:
    """A partition that has been added since starts at zero."""
    known = [positions.quotes, *positions.trades] if positions else []
    if len(known) > len(partitions):
        raise SetupError(
            f"the trades topic has {len(partitions) - 1} partitions, and had {len(known) - 1}: it "
            "was replaced. Add the missing ones."
        )
    return dict.fromkeys(sorted(partitions), 0) | dict(zip(sorted(partitions), known, strict=False))


def note_read(progress: Progress, records: Sequence[Record]) -> None:
    for (topic, k), record in {(each.topic, each.partition): each for each in records}.items():
        progress.last_read[input_name(topic, k)] = LastRead.of(record)


async def resume_from(progress: Progress, reader: Reader, *, accept_loss: bool) -> Offsets:
    """Raises SetupError if some input that is still needed is no longer there."""
    firsts, ends = await reader.beginnings(), await reader.ends()
    start = dict(by_partition(progress.positions, firsts))
    for partition, offset in start.items():
        (topic, k), first, end = partition, firsts[partition], ends[partition]
        last = progress.last_read.get(input_name(topic, k))
        if not first <= offset <= end:
            lost = f"is needed from offset {offset}, but holds {first} to {end}"
        elif last and last.offset >= first and not await _is_there(last, partition, reader, ends):
            lost = f"no longer has the record that was read at offset {last.offset}"
        else:
            continue
        if not accept_loss:
            raise SetupError(
                f"{topic} partition {k} {lost}: input has expired, or the topic was recreated or "
                "mirrored. Start once with TIIE_ACCEPT_LOST_INPUT=true to read it from its "
                "oldest record, then send again whatever it lacks; repeats change nothing."
            )
        log.warning("input was lost", extra={"cause": f"{topic} partition {k} {lost}"})
        start[partition] = first
        progress.last_read.pop(input_name(topic, k), None)
    return start


async def _is_there(last: LastRead, partition: Partition, reader: Reader, ends: Offsets) -> bool:
    reader.seek({**ends, partition: last.offset})
    others = [each for each in ends if each != partition]
    for _ in range(_POLLS):
        records, positions = await reader.poll(0.5, others)
        if records or positions[partition] > last.offset:
            return bool(records) and LastRead.of(records[0]) == last
    raise TransportError(f"{partition[0]} did not give its record at offset {last.offset}")
