"""Gives each output its place in the sequence of its type and key."""

import zlib
from base64 import b64encode
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache

from tiie_engine import InputError
from tiie_service.events.decode import MAX_EVENT_BYTES
from tiie_service.events.envelope import (
    Draft,
    Fields,
    Output,
    Record,
    compact_json,
    draft,
    timestamp_text,
)
from tiie_service.events.outputs import SCHEMA
from tiie_service.publishing.revisions import Revisions

_SHARDS = 256  # of the counters, so that a cycle saves only those near the ones that it used
# A tick uses the same few dozen counters each time. Those are saved together, as one more shard.
_RECENT, _MOST_RECENT = _SHARDS, 250
_MOST_REJECTED_KEYS = 20_000
_LONGEST_KEY = 512
_FEW = 30
_LARGEST = 1_000_000  # bytes, which leaves room for the key and the headers
_KEPT_BYTES = 4 * MAX_EVENT_BYTES


def shard_of(counter: str) -> int:
    return zlib.crc32(counter.encode()) % _SHARDS


class Outbox:
    def __init__(self, task: int) -> None:
        self.spare_key = b"(other keys of task %d)" % task  # for rejections, and no other's
        self.counters = defaultdict[int, dict[str, int]](dict)  # each type and key's last `seq`
        self._recent: dict[str, int] = {}  # those that are newer than their shards' records
        self._has_news = False  # since the last checkpoint
        self.revisions = Revisions()
        self._outputs: list[Output] = []  # sent, and not yet taken
        self._rejected_keys: int | None = None  # how many have a counter; None until counted

    def load(self, shard: int, counters: dict[str, int]) -> None:
        """In any order."""
        for counter, seq in counters.items():
            held = self.counters[shard_of(counter)]
            held[counter] = max(seq, held.get(counter, 0))
        if shard == _RECENT:
            self._recent = counters

    def adopt(self, other: "Outbox", owns: Callable[[str, bytes | None], bool]) -> None:
        """Go on from its numbers, for each type and key that this task `owns`."""
        for shard, counters in other.counters.items():
            for counter, seq in counters.items():
                kind, keyed, key = counter.partition(" ")
                if owns(kind, key.encode("latin-1") if keyed else None):
                    self.counters[shard][counter] = self._recent[counter] = seq
                    self._has_news = True
        self.revisions.adopt(other.revisions, owns)

    def take_unsaved(self) -> list[tuple[int, dict[str, int]]]:
        has_news, self._has_news, shards = self._has_news, False, set[int]()
        if len(self._recent) > _MOST_RECENT:
            shards, self._recent = set(map(shard_of, self._recent)), {}
        whole = [(shard, self.counters[shard]) for shard in shards]
        return [*whole, (_RECENT, self._recent)] if has_news else whole

    def send(self, drafts: Iterable[Draft], now: float) -> None:
        time, stamped = "", b""
        by_shard, recent, send = self.counters, self._recent, self._outputs.append
        for each in drafts:
            if not time:
                time, self._has_news = timestamp_text(now), True
                stamped = f',"time":"{time}",'.encode()
            if each.is_revised:
                each = self.revisions.numbered(each)
            if len(each.body) > _LARGEST:
                each = _cut_to_fit(each)
            kind, key = each.type, each.key
            counter, shard, head = _address(kind, key)
            counters = by_shard[shard]
            seq = counters[counter] = recent[counter] = counters.get(counter, 0) + 1
            send(Output(kind, key, seq, time, each.body.replace(b"{", head % (seq, stamped), 1)))

    def as_last_sent(self, drafts: Iterable[Draft], now: float) -> list[Output]:
        """Under the `seq` and the `revision` that their keys had last. Nothing is sent."""
        outputs, time = [], timestamp_text(now)
        for each in drafts:
            counter, shard, _ = _address(each.type, each.key)
            seq, fields = self.counters.get(shard, {}).get(counter, 0), each.fields
            if each.is_revised:
                key = (each.key or b"").decode()
                fields["revision"] = self.revisions.number(each.type, key, fields["date"])
            head = {"type": each.type, "schema": SCHEMA, "seq": seq, "time": time}
            outputs.append(Output(each.type, each.key, seq, time, compact_json(head | fields)))
        return outputs

    def take(self) -> list[Output]:
        outputs, self._outputs = self._outputs, []
        return outputs

    def rejection(
        self, record: Record, key: bytes | None, error: InputError, date: object
    ) -> Draft:
        value = record.value
        origin: Fields = {
            "topic": record.topic,
            "partition": record.partition,
            "offset": record.offset,
        }
        fields = {
            "date": date,
            "reason": error.reason,
            "message": str(error)[:1000],
            "origin": {"file": record.topic, "line": record.offset}
            if record.partition is None
            else origin,
            "key_base64": _base64(record.key, _LONGEST_KEY),
            "original": _text(value),
            "original_base64": _base64(value, _KEPT_BYTES),
            "truncated": len(value or b"") > _KEPT_BYTES,
        }
        return draft("rejected", self._bounded(key), fields)

    def _bounded(self, key: bytes | None) -> bytes | None:
        """Each key needs a counter for ever, so a flood of new ones shares a key of the task's."""
        if self._rejected_keys is None:
            self._rejected_keys = sum(
                name.startswith("rejected") for shard in self.counters.values() for name in shard
            )
        counter = _counter("rejected", key and key[:_LONGEST_KEY])
        known = counter in self.counters.get(shard_of(counter), {})
        if len(key or b"") > _LONGEST_KEY or not (
            known or self._rejected_keys < _MOST_REJECTED_KEYS
        ):
            return self.spare_key
        if not known:
            self._rejected_keys += 1
        return key


def _cut_to_fit(large: Draft) -> Draft:
    """Thousands of instruments can make a table too long. The totals must still go out."""
    sizes = {name: len(draft("", None, {name: value}).body) for name, value in large.fields.items()}
    for name in sorted(sizes, key=sizes.__getitem__, reverse=True):
        if len(large.body) > _LARGEST:
            fields = large.fields
            cut = {name: _emptied(fields[name]), "omitted": [*fields.get("omitted", ()), name]}
            large = draft(large.type, large.key, fields | cut)
    return large


def _emptied(value: object) -> object:
    """A table loses its rows, and a structure the tables in it."""
    if isinstance(value, dict) and len(value) < _FEW:
        return {name: _emptied(each) for name, each in value.items()}
    return type(value)() if isinstance(value, dict | list) else value


@lru_cache(maxsize=65536)
def _address(kind: str, key: bytes | None) -> tuple[str, int, bytes]:
    """An output's counter, that counter's shard, and the format of its text up to the body."""
    counter = _counter(kind, key)
    return counter, shard_of(counter), f'{{"type":"{kind}","schema":{SCHEMA},"seq":%d%b'.encode()


def _counter(kind: str, key: bytes | None) -> str:
    return kind if key is None else f"{kind} {key.decode('latin-1')}"


def _base64(data: bytes | None, most: int) -> str | None:
    return None if data is None else b64encode(data[:most]).decode()


def _text(value: bytes | None) -> str | None:
    try:
        return value.decode() if value is not None and len(value) <= MAX_EVENT_BYTES else None
    except UnicodeDecodeError:
        return None
