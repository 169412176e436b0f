"""Fixings in plain tables: dates, and rates or values of the UDI."""

import re

from tiie_service.errors import SetupError
from tiie_service.files.headers import Column, Headed, by_alias, find_header
from tiie_service.files.imported import Imported, LeftOutError
from tiie_service.files.names import index_in_title, read_fixing_index
from tiie_service.files.tables import Row, plain
from tiie_service.files.values import CellError, Dates, Hints, Numbers, Rates, is_blank

_long_form = by_alias(
    {
        "date": "fecha,dia,fixing date",
        "index": "indice,referencia,serie",
        "rate": "tasa,valor,value,dato,fixing",
    }
)


def read_fixings(rows: list[Row], hints: Hints, out: Imported) -> bool:
    def field_of(title: str) -> str | None:
        if {"date", "fecha"} & set(title.split()):
            return _long_form(title) or f"date {title}"
        return _long_form(title) or (
            None if re.search(r"irs|ois|swap|curv", title) else read_fixing_index(title)
        )

    def enough(fields: set[str]) -> bool:
        return any(f.startswith("date") for f in fields) and bool(
            fields & {"rate", "TIIE28", "FTIIE", "SOFR", "UDI"}
        )

    table = find_header(rows, field_of, enough)
    if table is None:
        return False
    dates = [column for name, column in table.columns.items() if name.startswith("date")]
    pairs = []
    for name, column in table.columns.items():
        if name.isupper() or name == "rate":
            if name == "rate" and not hints.index and "index" not in table.columns:
                raise SetupError(
                    f"{column} does not say which index it holds: give --index TIIE28, FTIIE, "
                    "SOFR or UDI"
                )
            date = _date_column(dates, name, column)
            pairs.append(
                (
                    name
                    if name != "rate"
                    else ""
                    if "index" in table.columns
                    else hints.index or "",
                    date,
                    column,
                )
            )
    out.layout = "fixings"
    out.notes += [f"ignored {column}" for column in table.unknown]
    add_fixings(table, pairs, hints, out)
    return True


def _date_column(dates: list[Column], index: str, rates: Column) -> Column:
    """The one that is named for this index, or else the only one that is named for none."""
    usable = [each for each in dates if "determin" not in plain(each.title)]
    for wanted in (index, None):
        if len(found := [each for each in usable if index_in_title(each.title) == wanted]) == 1:
            return found[0]
    raise SetupError(
        f"{rates} needs one date column, with the first day on which each rate accrues and not "
        "the day on which it was determined"
    )


def add_fixings(
    table: Headed,
    pairs: list[tuple[str, Column, Column]],
    hints: Hints,
    out: Imported,
    unit: str | None = None,
    order: str | None = None,
) -> None:
    """Each pair is an index, its dates and its values. With no index, each row names its own."""

    def index_of(row: Row, named: str) -> str | None:
        return named or read_fixing_index(out.at(row, table.columns["index"]))

    cells = [
        (index_of(row, named), row[column.number])
        for named, _, column in pairs
        for row in table.rows
    ]
    numbers = Numbers(hints, (cell for _, cell in cells))
    # The UDI is in pesos, so it says nothing of whether rates are in percent.
    rates = Rates(hints, numbers, (cell for index, cell in cells if index != "UDI"))
    dates = Dates(hints, (row[date.number] for _, date, _ in pairs for row in table.rows), order)
    for row in out.body(table):
        for named, date_column, column in pairs:
            with out.reading(row):
                if not (index := index_of(row, named)):
                    raise CellError("the index is not TIIE28, FTIIE, SOFR or UDI")
                date = dates.read(out.at(row, date_column))
                if is_blank(cell := out.at(row, column)):
                    raise LeftOutError(f"with no {index} value")
                if index != "UDI":
                    rate = rates.read(cell, column.unit or hints.rates or unit)
                elif "%" in str(cell) or column.unit:
                    raise CellError("the UDI must be its value in pesos, and not a rate")
                else:
                    rate = numbers.read(cell, small=True)
                out.add(row.number, {"type": "fixing", "index": index, "date": date, "rate": rate})
