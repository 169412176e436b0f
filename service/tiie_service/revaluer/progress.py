"""How far a revaluer has come through its input."""

import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

from tiie_engine import InputError
from tiie_service.events.envelope import Fields, Record
from tiie_service.publishing.margin.parts import Round


@dataclass(slots=True)
class InputPositions:
    """The next offset to read in each input partition."""

    quotes: int
    trades: list[int]  # by partition

    def fields(self) -> Fields:
        """As events and checkpoints give them."""
        return {"quotes": self.quotes, "trades": list(self.trades)}


class LastRead(NamedTuple):
    """An input partition's last record. If another is in its place, the topic has been replaced."""

    offset: int
    milliseconds: int
    checksum: int

    @staticmethod
    def of(record: Record) -> "LastRead":
        written = round((record.timestamp or 0) * 1000)
        return LastRead(record.offset, written, zlib.crc32(record.value or b""))


def input_name(topic: str, partition: int | None) -> str:
    """Without the prefix, as in trades.0."""
    return f"{topic.rpartition('.')[2]}.{partition}"


@dataclass(slots=True)
class Progress:
    """What a revaluer stores beside its portfolio."""

    tasks: int  # how many share the books
    positions: InputPositions | None = None  # None in a replay
    time: float | None = None  # of the last event that had one
    output_pending: bool = False  # whether some output had yet to catch up with the input
    round: Round = field(default_factory=Round)  # where the tasks may next meet, for margin
    parts_read: tuple[int, int] = (0, 0)  # in the topic of margin parts
    last_read: dict[str, LastRead] = field(default_factory=dict)  # by `input_name`
    from_a_backup: bool = False  # whether nothing has been published under this prefix yet
    keyed_by_book: bool = False  # whether it reads only its own partitions of the trades
    # The operators' commands that have been rejected since the last checkpoint.
    refused: list[Fields] = field(default_factory=list)


def refusal(record: Record, error: InputError) -> Fields:
    """Its sender knows it by the checksum."""
    checksum = LastRead.of(record).checksum
    return {"checksum": checksum, "reason": error.reason, "message": str(error)[:1000]}
