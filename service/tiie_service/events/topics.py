"""Topics, their settings, and which task owns what."""

from dataclasses import dataclass, field
from functools import lru_cache

from aiokafka.partitioner import murmur2

_DAY_MS = 86_400_000

TOPICS = ("quotes", "trades", "curves", "pnl", "risk", "rejected", "state")
# Tasks send each other their parts of an account here. All else runs without it, as release 1 did.
PARTS_TOPIC = "margin-parts"


@dataclass(frozen=True, slots=True)
class Topic:
    name: str
    partitions: int
    config: dict[str, str] = field(default_factory=dict)


def topic_plan(prefix: str, partitions: int) -> list[Topic]:
    def kept(days: int) -> dict[str, str]:
        return {"cleanup.policy": "delete", "retention.ms": str(days * _DAY_MS)}

    # Inputs are merged by time, so it must be the brokers' time and not each producer's.
    stamped = {"message.timestamp.type": "LogAppendTime"}
    # The newest segment is never compacted, so small segments keep a restore short.
    compacted = {
        "cleanup.policy": "compact",
        "segment.bytes": str(16 * 2**20),
        "segment.ms": "600000",
        "min.cleanable.dirty.ratio": "0.2",
    }
    both = {"cleanup.policy": "compact,delete"}
    return [
        Topic(f"{prefix}.quotes", 1, kept(14) | stamped),
        Topic(f"{prefix}.trades", partitions, kept(90) | stamped),
        Topic(f"{prefix}.curves", 1, kept(7)),
        Topic(f"{prefix}.pnl", partitions, kept(7)),
        Topic(f"{prefix}.risk", partitions, kept(7)),
        Topic(f"{prefix}.rejected", 1, kept(30)),
        Topic(f"{prefix}.state", partitions, compacted),
        Topic(f"{prefix}.{PARTS_TOPIC}", 1, kept(14) | compacted | both),
    ]


@lru_cache(maxsize=65536)
def _hash(key: bytes) -> int:
    return int(murmur2(key)) & 0x7FFFFFFF


def partition_for(key: bytes | None, partitions: int) -> int:
    """As Java's client would choose. A key too long to be a name is hashed by its start."""
    return _hash(key[:512]) % partitions if key is not None and partitions > 1 else 0
