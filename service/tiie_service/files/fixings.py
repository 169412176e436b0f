"""Fixings: Banxico's SIE exports, in CSV or JSON, and plain tables of dates and rates."""

import re
from typing import Any

from tiie_service.errors import SetupError
from tiie_service.files.headers import Column, Headed, by_alias, find_header
from tiie_service.files.imported import Imported, LeftOutError
from tiie_service.files.names import index_in_title, read_index
from tiie_service.files.tables import Row, plain
from tiie_service.files.values import CellError, Dates, Hints, Numbers, Rates, is_blank

_SERIES = {"SF43783": "TIIE28", "SF331451": "FTIIE"}
_NOT_DAILY = (
    "none of its series ({}) is a daily fixing{}. Export SF43783 for TIIE 28, or SF331451 for "
    "F-TIIE: other series are means, other terms, or dated differently"
)
_long_form = by_alias(
    {
        "date": "fecha,dia,fixing date",
        "index": "indice,referencia,serie",
        "rate": "tasa,valor,value,dato,fixing",
    }
)


def sie_json_rows(document: Any) -> list[Row]:
    """The API's answer, laid out as the CSV export is."""
    try:
        series = document["bmx"]["series"]
        by_date: dict[str, dict[int, str]] = {}
        for k, each in enumerate(series):
            for point in each.get("datos", ()):
                by_date.setdefault(point["fecha"], {})[k] = point["dato"]
        header = Row(0, ["Fecha", *(each["idSerie"] for each in series)])
    except (KeyError, TypeError, AttributeError) as error:
        raise SetupError(f"it is not laid out as Banxico's SIE answers: {error!r}") from None
    dated = enumerate(by_date.items(), 1)
    return [
        header,
        *(
            Row(n, [date, *(rates.get(k, "") for k in range(len(series)))])
            for n, (date, rates) in dated
        ),
    ]


def read_sie(rows: list[Row], hints: Hints, out: Imported) -> bool:
    def field_of(title: str) -> str | None:
        return (
            "date"
            if title in ("fecha", "date")
            else title.upper()
            if re.fullmatch(r"s[a-z]\d+", title)
            else None
        )

    table = find_header(rows, field_of, lambda fields: "date" in fields and len(fields) > 1)
    if table is None:
        return False
    series = [name for name in table.columns if name != "date"]
    if not any(name in _SERIES for name in series):
        monthly = any("mensual" in map(plain, row.cells) for row in table.above)
        raise SetupError(
            _NOT_DAILY.format(", ".join(series), "; these are monthly means" * monthly)
        )
    for row in table.above:
        for name in _SERIES.keys() & series:
            every = plain(row[table.columns[name].number])
            if plain(row[row.filled[0]]) == "periodicidad" and every != "diaria":
                raise SetupError(
                    f"row {row.number}: {name} was exported as {every!r}, and only daily values "
                    "are fixings"
                )
    out.layout = "Banxico SIE export"
    out.notes += [
        f"ignored series {name}: not a daily fixing" for name in series if name not in _SERIES
    ]
    pairs = [
        (_SERIES[name], table.columns["date"], table.columns[name])
        for name in series
        if name in _SERIES
    ]
    _read(table, pairs, hints, out, "percent", "dmy")
    return True


def read_fixings(rows: list[Row], hints: Hints, out: Imported) -> bool:
    def field_of(title: str) -> str | None:
        if {"date", "fecha"} & set(title.split()):
            return _long_form(title) or f"date {title}"
        return _long_form(title) or (
            None if re.search(r"irs|ois|swap|curv", title) else read_index(title)
        )

    def enough(fields: set[str]) -> bool:
        return any(f.startswith("date") for f in fields) and bool(
            fields & {"rate", "TIIE28", "FTIIE", "SOFR"}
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
                    f"{column} does not say which index it holds: give --index TIIE28, FTIIE or "
                    "SOFR"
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
    _read(table, pairs, hints, out)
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


def _read(
    table: Headed,
    pairs: list[tuple[str, Column, Column]],
    hints: Hints,
    out: Imported,
    unit: str | None = None,
    order: str | None = None,
) -> None:
    cells = [row[column.number] for _, _, column in pairs for row in table.rows]
    rates = Rates(hints, Numbers(hints, cells), cells)
    dates = Dates(hints, (row[date.number] for _, date, _ in pairs for row in table.rows), order)
    for row in out.body(table):
        for named, date_column, column in pairs:
            with out.reading(row):
                index = named or read_index(out.at(row, table.columns["index"]))
                if not index:
                    raise CellError("the index is not TIIE28, FTIIE or SOFR")
                date = dates.read(out.at(row, date_column))
                if is_blank(out.at(row, column)):
                    raise LeftOutError(f"with no {index} value")
                rate = rates.read(row[column.number], column.unit or hints.rates or unit)
                out.add(row.number, {"type": "fixing", "index": index, "date": date, "rate": rate})
