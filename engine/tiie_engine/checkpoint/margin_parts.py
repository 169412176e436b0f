"""One task's part of its accounts, as it is sent to the other tasks. Arrays are in base 64."""

import datetime as dt
import math
import zlib
from base64 import b64decode, b64encode
from collections.abc import Sequence

import numpy as np

from tiie_engine.arrays import Bools, Floats
from tiie_engine.checkpoint.records import Stored, dump_account, load_account
from tiie_engine.margin.collateral import Collateral
from tiie_engine.margin.initial import Coverage
from tiie_engine.margin.lines import Lines
from tiie_engine.margin.rules import MarginRules
from tiie_engine.margin.statement import Basis, Statement

_BYTES_A_PAGE = 100_000
_RULES = (
    "confidence", "horizon", "lookback", "min_scenarios", "tail", "worst", "scaling", "decay",
    "volatility_floor", "stress_start", "stress_end",
)  # fmt: skip


def dump_part(part: Statement) -> list[Stored]:
    """Its basis, and then its accounts a few to a page."""
    lines, names = part.lines, part.names
    numbers = np.column_stack(list(_columns(lines)))
    step = max(_BYTES_A_PAGE // (numbers.shape[1] * numbers.itemsize + 1000), 1)
    pages = [_dump_basis(part.basis) | {"valued": lines.pnl.shape[1]}]
    for first in range(0, len(names), step):
        some = list(names[first : first + step])
        terms = {name: dump_account(part.terms[name]) for name in some if name in part.terms}
        text = b64encode(numbers[first : first + step].astype("<f8").tobytes()).decode()
        pages.append({"accounts": some, "terms": terms, "lines": text})
    return pages


def load_part(pages: Sequence[Stored]) -> Statement:
    basis, rest = _load_basis(pages[0]), pages[1:]
    names = [name for page in rest for name in page["accounts"]]
    lines = Lines.zeros(len(names), len(basis.coverage.quotes), pages[0]["valued"])
    columns = [each if each.ndim > 1 else each[:, None] for each in _columns(lines)]
    ends = np.cumsum([each.shape[1] for each in columns])
    numbers = np.frombuffer(b"".join(b64decode(page["lines"]) for page in rest), "<f8")
    by_column = np.split(numbers.reshape(len(names), ends[-1]), ends[:-1], axis=1)
    for column, stored in zip(columns, by_column, strict=True):
        column[:] = stored
    terms = {name: load_account(each) for page in rest for name, each in page["terms"].items()}
    return Statement(basis, names, lines, terms)


def _columns(lines: Lines) -> tuple[Floats, ...]:
    """In their stored order."""
    money = (
        lines.npv,
        lines.futures_npv,
        lines.opening_npv,
        lines.collateralised,
        lines.futures_settled,
    )
    counts = lines.trades, lines.unpriced, lines.estimated
    return *money, *counts, lines.doubts, lines.ladder, lines.pnl


def _dump_basis(basis: Basis) -> Stored:
    coverage = basis.coverage
    return {
        "digest": basis.digest,
        "rules": {name: getattr(coverage.rules, name) for name in _RULES},
        "quotes": coverage.quotes,
        "ends": coverage.ends,
        "scenarios": len(coverage.stressed),
        "unknown": _dump_bits(coverage.unknown),
        "stressed": _dump_bits(coverage.stressed),
        "lenders": coverage.lenders,
        "simulated": coverage.simulated,
        "suspect": coverage.suspect,
        "currencies": {
            code: [each.interest, each.is_estimated, each.at_last_close, each.now]
            for code, each in basis.currencies.items()
        },
        "default_currency": basis.default_currency,
    }


def _load_basis(stored: Stored) -> Basis:
    rules, count = dict(stored["rules"]), stored["scenarios"]
    for name in ("stress_start", "stress_end"):
        rules[name] = rules[name] and dt.date.fromisoformat(rules[name])
    coverage = Coverage(
        MarginRules(**rules),
        stored["quotes"],
        stored["ends"],
        _load_bits(stored["unknown"], count, len(stored["quotes"])),
        stored["lenders"],
        _load_bits(stored["stressed"], count),
        stored["simulated"],
        stored["suspect"],
    )
    currencies = {  # JSON has null for NaN
        code: Collateral._make(math.nan if each is None else each for each in fields)
        for code, fields in stored["currencies"].items()
    }
    return Basis(stored["digest"], coverage, currencies, stored["default_currency"])


def _dump_bits(flags: Bools) -> str:
    return b64encode(zlib.compress(np.packbits(flags).tobytes())).decode()


def _load_bits(text: str, *shape: int) -> Bools:
    packed = np.frombuffer(zlib.decompress(b64decode(text)), np.uint8)
    return np.unpackbits(packed, count=math.prod(shape)).astype(bool).reshape(shape)
