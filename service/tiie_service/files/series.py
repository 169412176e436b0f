"""Two small tables that reports take: another source's zero curve, and a hedge's daily P&L."""

import datetime as dt

from tiie_service.errors import SetupError
from tiie_service.files.headers import Headed, by_alias, find_header
from tiie_service.files.imported import Imported, LeftOutError
from tiie_service.files.tables import read_sheets
from tiie_service.files.values import Dates, Hints, Numbers, Rates, is_blank


def _table(data: bytes, hints: Hints, columns: dict[str, str]) -> Headed:
    for rows in read_sheets(data, hints.encoding).values():
        if table := find_header(
            rows, by_alias(columns), lambda fields: len(fields) == len(columns)
        ):
            return table
    raise SetupError(f"it needs columns named {', '.join(columns)}")


def read_zero_curve(data: bytes, hints: Hints, out: Imported) -> dict[int, float]:
    table = _table(
        data, hints, {"days": "dias,plazo,term,nodo", "zero": "rate,tasa,tasa cero,zero rate,cero"}
    )
    numbers = Numbers(hints, table.cells("zero"), table.cells("days"))
    rates, zero, zeros = Rates(hints, numbers, table.cells("zero")), table.columns["zero"], {}
    for row in out.body(table):
        with out.reading(row):
            days = round(min(numbers.read(out.at(row, table.columns["days"])), 1e9))
            if is_blank(out.at(row, zero)):
                raise LeftOutError("with no value")
            zeros[days] = rates.read(row[zero.number], zero.unit)
    return zeros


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
