"""After a cycle has raised: which of its records, if any, is to blame.

Each record is tried on a copy of the market before the real revaluer sees it. It is to blame only
if it makes that copy raise with no other trade in it, where an ordinary record of its kind does
not. So every task reaches the same verdict on a market event, and a fault that would strike any
record sets none aside.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tiie_service.events.decode import peek
from tiie_service.events.envelope import Fields, Record, compact_json
from tiie_service.revaluer.regroup import sample
from tiie_service.revaluer.revaluer import Revaluer

_OF_THE_MACHINE = (MemoryError, OSError)


def accept_with_care(
    revaluer: Revaluer, records: Sequence[Record]
) -> list[tuple[Record, Exception]]:
    """Returns those that it set aside, each with what it raised."""
    set_aside, trial = [], None
    for k, record in enumerate(records):
        trial = trial or sample(revaluer, _trades_in(records[k:]))
        error = None
        if _error_from(trial, record):
            trial, error = None, _own_fault(revaluer, record)
        if error:
            revaluer.set_aside(record, repr(error))
            set_aside.append((record, error))
        else:
            revaluer.accept(record)
    return set_aside


def _own_fault(revaluer: Revaluer, record: Record) -> Exception | None:
    trades = list(_trades_in([record]))
    ordinary = replace(record, value=compact_json(_ordinary_event(revaluer, record)))
    if _error_from(sample(revaluer, []), ordinary):
        return None
    return _error_from(sample(revaluer, trades), record)


def _error_from(trial: Revaluer, record: Record) -> Exception | None:
    try:
        trial.accept(record)
        trial.cycle()
        trial.checkpoint()
    except _OF_THE_MACHINE:
        raise
    except Exception as error:
        return error
    return None


def _trades_in(records: Sequence[Record]) -> Iterator[tuple[str, str]]:
    for record in records:
        if (book := peek(record.value, "book")) and (name := peek(record.value, "trade_id")):
            yield book, name


def _ordinary_event(revaluer: Revaluer, record: Record) -> Fields:
    today = revaluer.portfolio.date or dt.date(2026, 1, 5)
    if book := peek(record.value, "book"):
        terms = {"index": "TIIE28", "side": "pay", "notional": 1e6, "fixed_rate": 7.0, "periods": 3}
        named = {"type": "trade", "book": book, "trade_id": "control", "product": "swap"}
        return named | terms | {"start": today}
    if peek(record.value, "type") == "day":
        return {"type": "day", "date": today + dt.timedelta(1)}
    named_in_it = peek(record.value, "instrument")
    others = (each for each in revaluer.portfolio.levels().items() if each[0] != named_in_it)
    name, level = next(others, ("TIIE28.IRS.1x1", 7.0))
    return {"type": "quote", "instrument": name, "mid": level + 0.0001}
