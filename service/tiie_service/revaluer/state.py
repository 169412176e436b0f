"""A desk as keyed records for a compacted topic, and back.

Only what changed is written. Nothing derived is stored: a restore fits the curves and values the
trades again, on the one valuation path. Dates are days from 1970-01-01.
"""

import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import Any

import orjson
from pydantic import TypeAdapter

from tiie_engine import CurveSet, Product
from tiie_engine.curves.fit import Levels
from tiie_engine.curves.market import FittedMarket
from tiie_engine.market.closing import Official
from tiie_engine.market.fixings import Fixings, Rates
from tiie_engine.market.quotes import InstrumentQuotes
from tiie_engine.portfolio.portfolio import Portfolio, PortfolioRules
from tiie_engine.portfolio.trade_store import TradeRecord
from tiie_service.errors import SetupError
from tiie_service.events.envelope import compact_json
from tiie_service.events.inputs import PRODUCTS
from tiie_service.publishing.outbox import Outbox

FORMAT = 1
CHECKPOINT = b'["checkpoint"]'
Change = tuple[bytes, bytes | None]  # None deletes

_PAGE = 256  # days of fixings a record
_SCREEN = TypeAdapter(InstrumentQuotes)


@dataclass(slots=True)
class Progress:
    """What the revaluer adds to the desk's own state."""

    tasks: int
    offsets: dict[str, Any] | None = None
    time: float | None = None
    owes: bool = False


@dataclass(slots=True)
class Saved:
    """What the topic holds already, as far as it takes to see what has changed."""

    small: dict[bytes, bytes] = field(default_factory=dict)
    history: dict[int, Levels] = field(default_factory=dict)
    markets: tuple[object, ...] = ()
    pages: dict[bytes, bytes] = field(default_factory=dict)


def _key(*parts: object) -> bytes:
    return compact_json(parts)


def _value(**fields: object) -> bytes:
    return compact_json({"format": FORMAT, **fields})


def save(desk: Portfolio, outbox: Outbox, progress: Progress, saved: Saved) -> Iterator[Change]:
    ledger, board = desk.ledger, desk.board
    for key in ledger.touched:
        position = ledger.positions.get(key)
        yield (
            _key("trade", *key),
            _value(position=position, products=_products(position)) if position else None,
        )
    for name in board.touched:
        yield (
            _key("screen", name),
            _value(screen=board.instruments[name]) if name in board.instruments else None,
        )
    for shard in outbox.touched:
        yield _key("seq", shard), _value(counters=outbox.shards[shard])
    ledger.touched, board.touched, outbox.touched = set(), set(), set()
    yield from _save_past(desk, saved)
    for name, fields in _small_records(desk).items():
        if saved.small.get(_key(name)) != (value := _value(**fields)):
            saved.small[_key(name)] = value
            yield _key(name), value
    yield (
        CHECKPOINT,
        _value(
            progress=progress,
            today=ledger.today,
            last_close=ledger.last_close,
            clock=board.clock,
            window=board.window,
            quote_moves=board.moves,
            other_moves=desk.other_moves,
            instruments=len(board.instruments),
            trades=len(ledger.positions),
        ),
    )


def _small_records(desk: Portfolio) -> dict[str, dict[str, Any]]:
    curve_set, official = desk.curve_set, desk.official
    return {
        "setup": {
            "name": curve_set.name,
            "definition": curve_set.definition,
            "closures": curve_set.conventions.closures,
            "future_time_factor": curve_set.conventions.future_time_factor,
        },
        "day": {
            "official": official and {name: list(each) for name, each in official.items()},
            "series": sorted(desk.series),
            "fallback": _fallback(desk.market),
        },
    }


def _fallback(market: FittedMarket | None) -> dict[str, Levels]:
    """The last good levels of the curves that are failing."""
    return (
        {name: market.good[name] for name in market.problems if name in market.good}
        if market
        else {}
    )


def _save_past(desk: Portfolio, saved: Saved) -> Iterator[Change]:
    if saved.history != desk.history:
        for day in saved.history.keys() | desk.history.keys():
            if (levels := desk.history.get(day)) != saved.history.get(day):
                yield _key("history", day), None if levels is None else _value(levels=levels)
        saved.history = dict(desk.history)
    if saved.markets != (markets := (desk.fixings, desk.closing)):
        pages = _pages(desk)
        yield from ((key, None) for key in saved.pages.keys() - pages.keys())
        yield from ((key, page) for key, page in pages.items() if saved.pages.get(key) != page)
        saved.markets, saved.pages = markets, pages


def _pages(desk: Portfolio) -> dict[bytes, bytes]:
    """The closing market, and fixings as [day, rate now, rate at the close]."""
    closing, rows = desk.closing, dict[bytes, list[object]]()
    for series, rates in desk.fixings.rates.items():
        then = closing.fixings.rates.get(series, {}) if closing else {}
        for page in {day // _PAGE for day in rates}:
            days = [day for day in range(page * _PAGE, (page + 1) * _PAGE) if day in rates]
            rows[_key("fixings", series, page)] = [(day, rates[day], then.get(day)) for day in days]
    pages = {key: _value(rates=each) for key, each in rows.items()}
    if closing:
        pages[_key("closing")] = _value(levels=closing.levels, fallback=_fallback(closing))
    return pages


def _products(position: TradeRecord) -> list[str | None]:
    return [terms.product if terms else None for terms in (position.terms, position.opening_terms)]


def _read(key: bytes, value: bytes) -> tuple[list[Any], dict[str, Any]]:
    try:
        name, record = orjson.loads(key), orjson.loads(value)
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


def read_progress(records: Mapping[bytes, bytes]) -> Progress | None:
    return (
        Progress(**_read(CHECKPOINT, records[CHECKPOINT])[1]["progress"])
        if CHECKPOINT in records
        else None
    )


def stored_curve_set(records: Mapping[bytes, bytes]) -> CurveSet:
    _, setup = _read(_key("setup"), records[_key("setup")])
    curve_set = CurveSet.from_definition(setup["definition"], setup["name"])
    return curve_set.configured(
        list(map(date.fromisoformat, setup["closures"])), setup["future_time_factor"]
    )


def load(
    records: dict[bytes, bytes], curve_set: CurveSet, rules: PortfolioRules, outbox: Outbox
) -> tuple[Portfolio, Saved]:
    desk, saved = Portfolio(curve_set, rules), Saved()
    single: dict[str, dict[str, Any]] = {}
    fixings: dict[str, list[Any]] = {}
    for key in list(records):
        (kind, *name), record = _read(key, value := records[key])
        if kind == "trade":
            desk.ledger.restore(_position(record))
            del records[key]
        elif kind == "screen":
            desk.board.instruments[name[0]] = _SCREEN.validate_python(record["screen"])
        elif kind == "seq":
            outbox.shards[name[0]] = record["counters"]
        elif kind == "history":
            desk.history[name[0]] = record["levels"]
        elif kind == "fixings":
            fixings.setdefault(name[0], []).extend(record["rates"])
            saved.pages[key] = value
        else:
            single[kind] = record
    _load_markets(desk, single, fixings)
    saved.history = dict(desk.history)
    return desk, saved


def _load_markets(
    desk: Portfolio, single: dict[str, dict[str, Any]], fixings: dict[str, list[Any]]
) -> None:
    checkpoint, day, board, ledger = single["checkpoint"], single["day"], desk.board, desk.ledger
    if (len(ledger.positions), len(board.instruments)) != (
        checkpoint["trades"],
        checkpoint["instruments"],
    ):
        raise SetupError(
            f"the state topic holds {len(ledger.positions)} of {checkpoint['trades']} trades and "
            f"{len(board.instruments)} of {checkpoint['instruments']} instruments. Its "
            "cleanup.policy must be compact alone. Start again under a new prefix, and send the "
            "book again."
        )
    ledger.today, ledger.last_close = checkpoint["today"], checkpoint["last_close"]
    opens, closes = (math.inf if at is None else at for at in checkpoint["window"])
    board.clock, board.window = checkpoint["clock"], (opens, closes)
    board.moves, desk.other_moves = checkpoint["quote_moves"], checkpoint["other_moves"]
    desk.series = set(day["series"])
    if day["official"] is not None:
        desk.official = {name: Official(*each) for name, each in day["official"].items()}

    def column(k: int) -> Fixings:
        rates: Rates = {
            name: {row[0]: row[k] for row in rows if row[k] is not None}
            for name, rows in fixings.items()
        }
        return Fixings(desk.curve_set.conventions, rates)

    desk.fixings = column(1)
    if "closing" in single and ledger.last_close:
        closing = FittedMarket(
            desk.curve_set, ledger.last_close, column(2), good=single["closing"]["fallback"]
        )
        desk.closing = closing.recalibrated(single["closing"]["levels"])
    if ledger.today:
        desk.market = FittedMarket(desk.curve_set, ledger.today, desk.fixings, good=day["fallback"])


@cache
def _adapter(product: str) -> TypeAdapter[Product]:
    return TypeAdapter(next(each for each in PRODUCTS if each.product == product))


def _position(record: dict[str, Any]) -> TradeRecord:
    fields = record["position"]
    fields["book"], fields["status"] = sys.intern(fields["book"]), sys.intern(fields["status"])
    for name, product in zip(("terms", "opening_terms"), record["products"], strict=True):
        if product:
            fields[name] = _adapter(product).validator.validate_python(fields[name])
    return TradeRecord(**fields)
