"""Stored records as the keys and values of a compacted topic: a JSON list, and a JSON object.

The engine says what a portfolio's records hold. The revaluer adds its counters of `seq` and
`revision`, the accounts that it has published today, and the checkpoint that ends each transaction.
"""

from collections.abc import Iterator, Mapping
from typing import NoReturn

import orjson

from tiie_engine import CurveSet
from tiie_engine.facade import FORMAT, Key, Portfolio, StateError, Stored, load_curve_set
from tiie_service.errors import SetupError
from tiie_service.events import pieces
from tiie_service.events.envelope import compact_json
from tiie_service.publishing.margin.accounts import AccountPublisher
from tiie_service.publishing.margin.parts import Round
from tiie_service.publishing.outbox import Outbox
from tiie_service.publishing.revisions import Revision
from tiie_service.revaluer.progress import InputPositions, LastRead, Progress

CHECKPOINT, _SETUP = b'["checkpoint"]', b'["setup"]'
RESTORING = b'["restoring"]'  # stands while `tiie restore` is at work
Change = tuple[bytes, bytes | None]  # None deletes
START_AFRESH = "Take a `tiie backup`, and `tiie restore` it under a new prefix"


class Checkpoints:
    def __init__(self, portfolio: Portfolio, outbox: Outbox, accounts: AccountPublisher) -> None:
        self._portfolio, self._outbox, self._accounts = portfolio, outbox, accounts
        self._pieces: dict[bytes, int] = {}  # for each record that is stored in pieces, how many

    def save(self, progress: Progress) -> Iterator[Change]:
        """Only what has changed."""
        for key, value in self._changes():
            if key in self._pieces or (value and len(value) > pieces.LARGEST):
                yield from self._in_pieces(key, value)
            else:
                yield key, value
        stored = {
            "tasks": progress.tasks,
            "offsets": progress.positions and progress.positions.fields(),
            "time": progress.time,
            "owes": progress.output_pending,
            "round": tuple(progress.round),
            "parts_read": progress.parts_read,
            "last_read": {name: tuple(each) for name, each in progress.last_read.items()},
            "from_a_backup": progress.from_a_backup,
            "keyed_by_book": progress.keyed_by_book,
            "refused": progress.refused,
        }
        yield CHECKPOINT, _value({"progress": stored, **self._portfolio.summary()})

    def load(self, records: dict[bytes, bytes]) -> None:
        """Uses up `records`, so that a large book is never in memory twice."""
        try:
            self._portfolio.restore(summary(records), self._portfolio_records(records))
        except StateError as error:
            _lost(str(error))

    def _changes(self) -> Iterator[Change]:
        for key, record in self._portfolio.unsaved():
            yield compact_json(key), None if record is None else _value(record)
        for shard, counters in self._outbox.take_unsaved():
            yield compact_json(("seq", shard)), _value({"counters": counters})
        for kind, name, revision in self._outbox.revisions.take_unsaved():
            yield compact_json(("revision", kind, name)), _value(_dump_revision(revision))
        for name, date in self._accounts.take_unsaved():
            yield compact_json(("margined", name)), _value({"date": date}) if date else None

    def _in_pieces(self, key: bytes, value: bytes | None) -> Iterator[Change]:
        texts = pieces.split(value) if value and len(value) > pieces.LARGEST else []
        for k in range(max(len(texts), self._pieces.pop(key, 0))):
            yield _piece_key(key, k), _value({"text": texts[k]}) if k < len(texts) else None
        if texts:
            self._pieces[key] = len(texts)
        yield key, _value({"pieces": len(texts)}) if texts else value

    def _portfolio_records(self, records: dict[bytes, bytes]) -> Iterator[tuple[Key, Stored]]:
        for raw in [key for key in records if not key.startswith(b'["piece",')]:
            key, record = _read(raw, records.pop(raw))
            if count := record.get("pieces"):
                self._pieces[raw], keys = count, [_piece_key(raw, k) for k in range(count)]
                if not records.keys() >= set(keys):
                    _lost(f"only part of {raw.decode()}")
                texts = (_read(each, records.pop(each))[1]["text"] for each in keys)
                key, record = _read(raw, pieces.join(texts))
            if key[0] == "seq":
                self._outbox.load(key[1], record["counters"])
            elif key[0] == "revision":
                self._outbox.revisions.load(key[1], key[2], _load_revision(record))
            elif key[0] == "margined":
                self._accounts.load(key[1], record["date"])
            else:
                yield key, record


def summary(records: Mapping[bytes, bytes]) -> Stored:
    """The checkpoint's own record."""
    return _read(CHECKPOINT, records[CHECKPOINT])[1]


def read_progress(records: Mapping[bytes, bytes]) -> Progress | None:
    if CHECKPOINT not in records:
        return None
    stored = summary(records)["progress"]
    offsets = stored["offsets"]
    return Progress(
        stored["tasks"],
        InputPositions(offsets["quotes"], offsets["trades"]) if offsets else None,
        stored["time"],
        stored["owes"],
        Round(*stored.get("round", ())),
        tuple(stored.get("parts_read", (0, 0))),
        {name: LastRead(*each) for name, each in stored.get("last_read", {}).items()},
        stored.get("from_a_backup", False),
        stored.get("keyed_by_book", False),
    )


def stored_curve_set(records: Mapping[bytes, bytes]) -> CurveSet:
    if _SETUP not in records:
        _lost("no curve set")
    return load_curve_set(_read(_SETUP, records[_SETUP])[1])


def check_keying(progress: Progress, keyed_by_book: bool) -> None:
    """Tasks that disagree on it could each take a trade for the other's."""
    if progress.positions and progress.keyed_by_book != keyed_by_book:
        raise SetupError(
            f"this prefix has keyed_by_book = {str(progress.keyed_by_book).lower()}. Go back to "
            f"that, or change it. {START_AFRESH}."
        )


def check_tasks(stored: Progress, tasks: int) -> None:
    if stored.tasks != tasks:
        raise SetupError(
            f"the state was written with {stored.tasks} trade partitions and its topic now has "
            f"{tasks}, so books would change tasks. {START_AFRESH}."
        )


def _lost(what: str) -> NoReturn:
    raise SetupError(
        f"the state topic holds {what}. Its cleanup.policy must be compact alone. Rebuild the "
        "state with `tiie backup --from`, and `tiie restore` it under a new prefix."
    ) from None


def _dump_revision(revision: Revision) -> Stored:
    before = {"before": _dump_revision(revision.before)} if revision.before else {}
    return {"date": revision.date, "number": revision.number, "figure": revision.figure, **before}


def _load_revision(stored: Stored) -> Revision:
    before = _load_revision(stored["before"]) if "before" in stored else None
    return Revision(stored["date"], stored["number"], stored["figure"], before)


def _piece_key(key: bytes, number: int) -> bytes:
    return compact_json(("piece", key.decode(), number))


def _value(record: Stored) -> bytes:
    return compact_json({"format": FORMAT, **record})


def _read(key: bytes, value: bytes) -> tuple[Key, Stored]:
    try:
        name, record = tuple(orjson.loads(key)), orjson.loads(value)
        newer = record["format"] > FORMAT
    except (ValueError, TypeError, KeyError):
        raise SetupError(
            f"the state topic holds a record that is not ours, with key {key[:80]!r}: delete it "
            "with a tombstone"
        ) from None
    if newer:
        raise SetupError(
            f"the state has format {record['format']}, from a newer release: run that release"
        )
    return name, record
