"""Another source's zero curve: Valmer's file as it comes, or a table of days and rates."""

import datetime as dt
import re
from dataclasses import dataclass, field

from tiie_service.errors import SetupError
from tiie_service.files.headers import Column, Headed, by_alias, find_header
from tiie_service.files.hints import Hints
from tiie_service.files.imported import Imported, LeftOutError, is_footer
from tiie_service.files.names import read_index
from tiie_service.files.tables import HIDDEN, Row, Value, as_text, plain, read_sheets
from tiie_service.files.values import CellError, Dates, Numbers, Rates, is_blank, looks_like_a_date

_field_of = by_alias({"days": "dias,plazo,term,nodo", "zero": "rate,tasa,tasa cero,zero rate,cero"})
# Valmer's file has no header. Its first column is a tag.
_NAME, _NODE, _DAYS, _ZERO = (
    Column(k, title) for k, title in enumerate(("name", "date", "days", "zero"), 1)
)
_YYMMDD = re.compile(r"(\d{5,6})([.,]0+)?")  # as a number, it may have lost a zero
_MOST_DAYS = 25_000


@dataclass(frozen=True)
class ZeroCurve:
    name: str = ""  # as its file gives it
    date: dt.date | None = None
    zeros: dict[int, float] = field(default_factory=dict)  # simple, in percent, by days

    @property
    def index(self) -> str | None:
        """The rate that its name says it projects."""
        index = read_index(self.name)
        # A peso curve that is named for the dollar too is one for discounting.
        return None if "usd" in plain(self.name) and index != "SOFR" else index


def read_zero_curves(data: bytes, hints: Hints, out: Imported) -> list[ZeroCurve]:
    for name, rows in read_sheets(data, hints.encoding).items():
        if name != hints.sheet and (hints.sheet or name.endswith(HIDDEN)):
            continue
        # Valmer's rows come first, so that a header added to them does not hide their date.
        if (
            first := next((k for k, row in enumerate(rows[:50]) if _is_node(row)), None)
        ) is not None:
            start = next(k for k in range(first + 1) if k == first or _has_figures(rows[k]))
            out.leave_out("above the curve", rows[:start])
            return _valmer_curves(rows[start:], hints, out)
        if table := find_header(rows, _field_of, {"days", "zero"}.issubset):
            return _plain_curve(table, hints, out)
    raise SetupError(
        "it needs columns named days and zero, or else Valmer's five: a tag, the curve's name, "
        "the node's date as yymmdd, its days and its zero rate"
    )


def _has_figures(row: Row) -> bool:
    return as_text(row[_DAYS.number]).isdecimal()


def _is_node(row: Row) -> bool:
    node = row[_NODE.number]
    return (
        re.search("[a-z]", plain(row[_NAME.number])) is not None
        and bool(_YYMMDD.fullmatch(as_text(node)) or looks_like_a_date(node))
        and re.fullmatch(r"\d[\d.,]*", as_text(row[_DAYS.number])) is not None
        and row[_ZERO.number] != ""
    )


def _valmer_curves(rows: list[Row], hints: Hints, out: Imported) -> list[ZeroCurve]:
    nodes, days, zeros = ([row[c.number] for row in rows] for c in (_NODE, _DAYS, _ZERO))
    numbers, dates = Numbers(hints, zeros, days), Dates(hints, nodes)
    rates = Rates(hints, numbers, zeros)
    curves: dict[str, ZeroCurve] = {}
    for row in rows:
        with out.reading(row):
            if is_footer(row):
                raise LeftOutError("with totals or notes")
            if re.fullmatch(r"\d+", str(out.at(row, Column(_ZERO.number + 1, "")))):
                raise CellError("an unquoted decimal comma may have split the rate")
            if not (name := as_text(out.at(row, _NAME))):
                raise CellError("the curve's name is missing")
            term = _days(numbers, out.at(row, _DAYS))
            date = _node_date(dates, out.at(row, _NODE)) - dt.timedelta(term)
            curve = curves.setdefault(name, ZeroCurve(name, date))
            if date != curve.date:
                raise CellError(
                    f"this node less its {term} days is {date}, and the first gives {curve.date}"
                )
            _add(curve, term, rates, out.at(row, _ZERO))
    return [curve for curve in curves.values() if curve.zeros]


def _plain_curve(table: Headed, hints: Hints, out: Imported) -> list[ZeroCurve]:
    numbers = Numbers(hints, table.cells("zero"), table.cells("days"))
    rates, zero, curve = (
        Rates(hints, numbers, table.cells("zero")),
        table.columns["zero"],
        ZeroCurve(),
    )
    for row in out.body(table):
        with out.reading(row):
            term = _days(numbers, out.at(row, table.columns["days"]))
            _add(curve, term, rates, out.at(row, zero), zero.unit)
    return [curve] if curve.zeros else []


def _days(numbers: Numbers, cell: Value) -> int:
    if not 1 <= (days := numbers.read(cell)) <= _MOST_DAYS:
        raise CellError(f"days must be from 1 to {_MOST_DAYS:,}, got {days:g}")
    return round(days)


def _node_date(dates: Dates, cell: Value) -> dt.date:
    short = _YYMMDD.fullmatch(as_text(cell))
    date = dates.read(f"20{short[1]:0>6}" if short else cell)
    if date.year < 2000:
        raise CellError(f"{date} is before 2000")
    return date


def _add(curve: ZeroCurve, days: int, rates: Rates, cell: Value, unit: str | None = None) -> None:
    if is_blank(cell):
        raise LeftOutError("with no value")
    if curve.zeros.setdefault(days, rate := rates.read(cell, unit)) != rate:
        raise CellError(f"an earlier row gives {days} days another rate")
