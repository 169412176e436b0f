"""Small tables that reports take: a hedge's daily P&L, and trades' marks."""

import datetime as dt
from typing import NamedTuple

from tiie_service.errors import SetupError
from tiie_service.files.blotter import words
from tiie_service.files.blotter.amounts import scales_of
from tiie_service.files.headers import Headed, by_alias, find_header
from tiie_service.files.hints import Hints
from tiie_service.files.imported import Imported
from tiie_service.files.remarks import Remarks
from tiie_service.files.tables import HIDDEN, Row, Sheet, as_text, read_sheets
from tiie_service.files.values import CellError, Dates, Numbers, is_blank

_MARK_COLUMNS = {
    "book": words.COLUMNS["book"],
    "trade_id": words.COLUMNS["trade_id"],
    "mark": f"{words.COLUMNS['opening_npv']},value,valor,valuacion,market value,mark to market",
}


class Mark(NamedTuple):
    row: int
    book: str | None
    trade_id: str
    pesos: float | None  # None if the cell is blank


def _table(data: bytes, hints: Hints, columns: dict[str, str]) -> Headed:
    for rows in read_sheets(data, hints.encoding).values():
        if table := find_header(
            rows, by_alias(columns), lambda fields: len(fields) == len(columns)
        ):
            return table
    raise SetupError(f"it needs columns named {', '.join(columns)}")


def read_hedge_pnl(data: bytes, hints: Hints, out: Imported) -> list[tuple[dt.date, float, float]]:
    """Each day's P&L of the hedged position and of the hedge."""
    columns = {
        "date": "fecha",
        "hedged_pnl": "bond pnl,hedged,posicion,bonos",
        "hedge_pnl": "futures pnl,hedge,cobertura,futuros",
    }
    table = _table(data, hints, columns)
    numbers, dates = (
        Numbers(hints, (), table.cells("hedged_pnl", "hedge_pnl")),
        Dates(hints, table.cells("date")),
    )
    days = []
    for row in out.body(table):
        with out.reading(row):
            hedged, hedge = (
                numbers.read(out.at(row, table.columns[name]))
                for name in ("hedged_pnl", "hedge_pnl")
            )
            days.append((dates.read(out.at(row, table.columns["date"])), hedged, hedge))
    return sorted(days)


def read_marks(data: bytes, hints: Hints, out: Imported) -> list[Mark] | None:
    """None unless it is a table of ids and marks, with too few terms to be a blotter."""
    for name, rows in read_sheets(data, hints.encoding).items():
        if name != hints.sheet and (hints.sheet or name.endswith(HIDDEN)):
            continue
        if find_header(rows, words.loose_field_of, _gives_terms, hints, twins=True):
            return None
        if table := find_header(
            rows, by_alias(_MARK_COLUMNS), {"trade_id", "mark"}.issubset, hints
        ):
            return _marks(Sheet(name, rows), table, hints, out)
    return None


def _gives_terms(fields: set[str]) -> bool:
    needed = (words.SIZES, ("start", "maturity", "settles", "traded"))
    return not any(map(fields.isdisjoint, needed)) and not fields.isdisjoint(("side", *words.RATES))


def _marks(sheet: Sheet, table: Headed, hints: Hints, out: Imported) -> list[Mark]:
    column, numbers = table.columns["mark"], Numbers(hints, (), table.cells("mark"))

    def text(row: Row, field: str) -> str:
        return as_text(out.at(row, table.columns[field])) if field in table.columns else ""

    marks, scale = [], scales_of({"mark": column}, Remarks(sheet, table, hints), hints, out)["mark"]
    for row in out.body(table):
        with out.reading(row):
            if not (trade_id := text(row, "trade_id")):
                raise CellError("the trade's id is missing")
            cell = out.at(row, column)
            pesos = None if is_blank(cell) else numbers.read(cell) * scale
            marks.append(Mark(row.number, text(row, "book") or None, trade_id, pesos))
    return marks
