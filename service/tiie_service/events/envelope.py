"""An input with where it came from, and an output with where it goes."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, cast
from zoneinfo import ZoneInfo

import orjson

MEXICO_CITY = ZoneInfo("America/Mexico_City")
Fields = dict[str, Any]

_CHUNK_ROWS = 5000
_CHUNK_BYTES = 500_000  # Kafka takes records of up to 1 MiB


@dataclass(slots=True)
class Record:
    """From a topic; or from a file, when `topic` is its name and `offset` the line."""

    topic: str
    partition: int | None
    offset: int
    key: bytes | None
    value: bytes | None
    timestamp: float | None = None


@dataclass(slots=True)
class Draft:
    """An output that lacks only its `seq` and `time`."""

    type: str
    key: bytes | None
    body: bytes
    is_revised: bool = False  # whether it is an official figure, which gets a `revision`

    @property
    def fields(self) -> Fields:
        return cast(Fields, orjson.loads(self.body))


@dataclass(slots=True)
class Output:
    type: str
    key: bytes | None
    seq: int
    time: str
    value: bytes

    @property
    def fields(self) -> Fields:
        return cast(Fields, orjson.loads(self.value))


def compact_json(value: object) -> bytes:
    """For JSON that is kept: orjson's own result holds on to a buffer of several kilobytes."""
    return memoryview(orjson.dumps(value)).tobytes()


def draft(kind: str, key: str | bytes | None, fields: Fields) -> Draft:
    body = orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY)
    is_revised = "revision" in fields and fields["official"]
    return Draft(kind, key.encode() if isinstance(key, str) else key, body, is_revised)


def chunked(kind: str, key: str, count: int, fields: Callable[[slice], Fields]) -> Iterator[Draft]:
    """As many drafts as it takes for `count` rows to fit in Kafka records."""
    start, size = 0, _CHUNK_ROWS
    while start < count:
        made = draft(kind, key, fields(slice(start, start + size)))
        if len(made.body) > _CHUNK_BYTES and size > 1:
            size //= 2
            continue
        yield made
        start += size


def timestamp_text(seconds: float) -> str:
    return dt.datetime.fromtimestamp(seconds, MEXICO_CITY).isoformat(timespec="milliseconds")


def local_time(day: dt.date, hour: int) -> float:
    return dt.datetime.combine(day, dt.time(hour), MEXICO_CITY).timestamp()
