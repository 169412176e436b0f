"""Stored records as the keys and values of a compacted topic: a JSON list, and a JSON object.

The engine says what a portfolio's records hold. The revaluer adds its counters of `seq` and
`revision`, the accounts that it has published today, and the checkpoint that ends each transaction.
"""

from collections.abc import Iterator, Mapping

import orjson

from tiie_engine import CurveSet
from tiie_engine.facade import FORMAT, Key, Portfolio, StateError, Stored, load_curve_set
from tiie_service.errors import SetupError
from tiie_service.events.envelope import compact_json
from tiie_service.publishing.margin.accounts import AccountPublisher
from tiie_service.publishing.margin.parts import Round
from tiie_service.publishing.outbox import Outbox
from tiie_service.publishing.revisions import Revision
from tiie_service.revaluer.progress import InputPositions, Progress

CHECKPOINT, _SETUP = b'["checkpoint"]', b'["setup"]'
Change = tuple[bytes, bytes | None]  # None deletes


def save(
    portfolio: Portfolio, outbox: Outbox, accounts: AccountPublisher, progress: Progress
) -> Iterator[Change]:
    """Only what has changed."""
    for key, record in portfolio.unsaved():
        yield compact_json(key), None if record is None else _value(record)
    for shard, counters in outbox.take_unsaved():
        yield compact_json(("seq", shard)), _value({"counters": counters})
    for kind, name, revision in outbox.revisions.take_unsaved():
        fields = {"date": revision.date, "number": revision.number, "figure": revision.figure}
        yield compact_json(("revision", kind, name)), _value(fields)
    for name, date in accounts.take_unsaved():
        yield compact_json(("margined", name)), _value({"date": date}) if date else None
    stored = {
        "tasks": progress.tasks,
        "offsets": progress.positions and progress.positions.fields(),
        "time": progress.time,
        "owes": progress.output_pending,
        "round": tuple(progress.round),
        "parts_read": progress.parts_read,
    }
    yield CHECKPOINT, _value({"progress": stored, **portfolio.summary()})


def load(
    records: dict[bytes, bytes], portfolio: Portfolio, outbox: Outbox, accounts: AccountPublisher
) -> None:
    """Uses up `records`, so that a large book is never in memory twice."""

    def portfolio_records() -> Iterator[tuple[Key, Stored]]:
        for raw in list(records):
            key, record = _read(raw, records.pop(raw))
            if key[0] == "seq":
                outbox.load(key[1], record["counters"])
            elif key[0] == "revision":
                revision = Revision(record["date"], record["number"], record["figure"])
                outbox.revisions.load(key[1], key[2], revision)
            elif key[0] == "margined":
                accounts.load(key[1], record["date"])
            else:
                yield key, record

    try:
        portfolio.restore(_read(CHECKPOINT, records[CHECKPOINT])[1], portfolio_records())
    except StateError as error:
        raise SetupError(
            f"the state topic holds {error}. Its cleanup.policy must be compact alone. Start "
            "again under a new prefix, and send the book again."
        ) from None


def read_progress(records: Mapping[bytes, bytes]) -> Progress | None:
    if CHECKPOINT not in records:
        return None
    stored = _read(CHECKPOINT, records[CHECKPOINT])[1]["progress"]
    offsets = stored["offsets"]
    positions = InputPositions(offsets["quotes"], offsets["trades"]) if offsets else None
    margin = Round(*stored.get("round", ())), tuple(stored.get("parts_read", (0, 0)))
    return Progress(stored["tasks"], positions, stored["time"], stored["owes"], *margin)


def stored_curve_set(records: Mapping[bytes, bytes]) -> CurveSet:
    return load_curve_set(_read(_SETUP, records[_SETUP])[1])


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
