"""Topics, their settings, and which task owns what."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from aiokafka.partitioner import murmur2

Overrides = Sequence[tuple[str | None, str, str]]  # a topic, or None for all; a key; its value
_DAY_MS = 86_400_000

TOPICS = ("quotes", "trades", "curves", "pnl", "risk", "rejected", "state")
# Tasks send each other their parts of an account here. All else runs without it, as release 1 did.
PARTS_TOPIC = "margin-parts"


@dataclass(frozen=True, slots=True)
class Topic:
    name: str
    partitions: int
    config: dict[str, str] = field(default_factory=dict)  # an empty value leaves the broker's


# Without these the service would give wrong numbers, lose state or stop. Each has its reason.
_IN_ORDER = {
    "message.timestamp.type": ("LogAppendTime", "trades could land in the wrong day"),
    "cleanup.policy": ("delete", "compaction would drop input"),
}
REQUIRED = {
    "quotes": _IN_ORDER,
    "trades": _IN_ORDER,
    "rejected": {"cleanup.policy": ("delete", "a rejection with no key would be refused")},
    "state": {"cleanup.policy": ("compact", "the state would expire")},
}


def topic_plan(prefix: str, partitions: int, overrides: Overrides = ()) -> list[Topic]:
    def kept(days: int) -> dict[str, str]:
        return {"cleanup.policy": "delete", "retention.ms": str(days * _DAY_MS)}

    # The newest segment is never compacted, so small segments keep a restore short. Some managed
    # services refuse any smaller than this.
    compacted = {
        "cleanup.policy": "compact",
        "segment.bytes": str(50 * 2**20),
        "segment.ms": str(4 * 3_600_000),
    }
    usual = {
        "quotes": (1, kept(14)),
        "trades": (partitions, kept(90)),
        "curves": (1, kept(7)),
        "pnl": (partitions, kept(7)),
        "risk": (partitions, kept(7)),
        "rejected": (1, kept(30)),
        "state": (partitions, compacted),
        PARTS_TOPIC: (1, kept(14) | compacted | {"cleanup.policy": "compact,delete"}),
    }
    plan = []
    for name, (count, config) in usual.items():
        needed = {key: value for key, (value, _) in REQUIRED.get(name, {}).items()}
        own = {key: value for topic, key, value in overrides if topic in (None, name)}
        plan.append(Topic(f"{prefix}.{name}", count, config | needed | own))
    return plan


def faults_in(topic: str, config: Mapping[str, str]) -> list[str]:
    """Each setting that must change."""
    name = topic.rpartition(".")[2]
    faults = [
        f"{topic} has {key}={config.get(key)}: set it to {value}, or {why}"
        for key, (value, why) in REQUIRED.get(name, {}).items()
        if config.get(key) != value
    ]
    largest = config.get("max.message.bytes", "")
    if name not in ("quotes", "trades") and largest.isdigit() and int(largest) < 2**20:
        faults.append(f"{topic} has max.message.bytes={largest}: set it to at least {2**20}")
    return faults


@lru_cache(maxsize=65536)
def _hash(key: bytes) -> int:
    return int(murmur2(key)) & 0x7FFFFFFF


def partition_for(key: bytes | None, partitions: int) -> int:
    """As Java's client would choose. A key too long to be a name is hashed by its start."""
    return _hash(key[:512]) % partitions if key is not None and partitions > 1 else 0
