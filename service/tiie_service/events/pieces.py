"""A value that is too large for one Kafka record, as several pieces of text."""

from base64 import b64decode, b64encode
from collections.abc import Iterable

LARGEST = 600_000  # bytes that stay whole
_PIECE = 450_000  # which base 64 makes into that many


def split(value: bytes) -> list[str]:
    return [b64encode(value[k : k + _PIECE]).decode() for k in range(0, len(value), _PIECE)]


def join(pieces: Iterable[str]) -> bytes:
    return b"".join(map(b64decode, pieces))
