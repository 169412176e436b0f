"""Fixings in plain tables: dates, and rates or values of the UDI."""

import re
from contextlib import suppress
from dataclasses import replace

from tiie_service.errors import SetupError
from tiie_service.files.headers import Column, Headed, by_alias, find_header
from tiie_service.files.hints import Hints
from tiie_service.files.imported import Imported, LeftOutError
from tiie_service.files.names import OTHER_INDICES, index_in_title, read_fixing_index
from tiie_service.files.remarks import NOT_THE_MARKETS, Remarks
from tiie_service.files.tables import Row, Sheet, plain
from tiie_service.files.values import (
    AmbiguousError,
    CellError,
    Dates,
    Numbers,
    Rates,
    is_blank,
    is_number,
    looks_like_a_date,
)

_long_form = by_alias(
    {
        "date": "fecha,dia,fixing date",
        "index": "indice,referencia,serie",
        "rate": "tasa,valor,value,dato,fixing",
    }
)


_NOT_A_DAYS_FIXING = {
    "means": r"promedios?|averages?|means?|mensual(es)?|monthly|semanal(es)?|weekly",
    "an index or a percentile": r"compuest[ao]s?|compounded|percentile?s?",
    "a term rate": r"term sofr",
    "rates that were never published": NOT_THE_MARKETS,
    "swap rates": r"swaps?|irs|ois|forwards?|futuros?|futures?",
}
_INDICES = ("TIIE28", "FTIIE", "SOFR", "FEDFUNDS", "UDI")
_NEW_YORK = re.compile(r"obfr|[tb]gcr|sofr ?ai")  # the other rates in the New York Fed's download


def field_of(title: str) -> str | None:
    if {"date", "fecha"} & set(title.split()):
        return _long_form(title) or f"date {title}"
    return _long_form(title) or (
        None if re.search(r"irs|ois|swap|curv", title) else read_fixing_index(title)
    )


def read_fixings(sheet: Sheet, hints: Hints, out: Imported) -> bool:
    def enough(fields: set[str]) -> bool:
        return any(f.startswith("date") for f in fields) and not fields.isdisjoint(
            ("rate", *_INDICES)
        )

    table = find_header(sheet.rows, field_of, enough, hints) or _without_a_header(sheet.rows)
    if table is None:
        return False
    table = _with_its_index_column(table, hints)
    columns, remarks = table.columns, Remarks(sheet, table, hints)
    dates = [column for name, column in columns.items() if name.startswith("date")]
    pairs = []
    for name, column in columns.items():
        if name.isupper():
            pairs.append((name, _date_column(dates, name, column), column))
        elif name == "rate":
            index = "" if "index" in columns else _index(column, remarks, hints)
            pairs.append((index, _date_column(dates, name, column), column))
    for remark in remarks.everywhere:
        kind = next(remark.says(_NOT_A_DAYS_FIXING), None)
        if kind and (kind != "swap rates" or "rate" in columns):
            raise SetupError(
                f"{remark}, which may mean {kind}. If they are daily fixings, give --ignore-titles"
            )
    out.layout = "fixings"
    out.notes += [f"ignored {column}" for column in table.unknown]
    # The New York Fed and FRED give percent, and the first puts the month first.
    in_dollars = all(index in ("", "SOFR", "FEDFUNDS") for index, _, _ in pairs)
    is_american = in_dollars and dates[0].title in ("Effective Date", "observation_date", "DATE")
    add_fixings(table, pairs, hints, out, *(("percent", "mdy") if is_american else ()))
    return True


def _without_a_header(rows: list[Row]) -> Headed | None:
    """A date and one number."""
    first = next((k for k, row in enumerate(rows[:50]) if len(row.filled) > 1), None)
    if first is None or len(filled := rows[first].filled) != 2:
        return None
    if not (looks_like_a_date(rows[first][filled[0]]) and is_number(rows[first][filled[1]])):
        return None
    columns = {"date": Column(filled[0], ""), "rate": Column(filled[1], "")}
    return Headed(columns, [], rows[:first], Row(0, []), rows[first:])


def _with_its_index_column(table: Headed, hints: Hints) -> Headed:
    """Whatever its header, a column of rates' names says which each row is."""
    columns, unknown = dict(table.columns), list(table.unknown)
    if (
        "FEDFUNDS" in columns
        and columns.keys() & {*_INDICES, "rate"} != {"FEDFUNDS"}
        and hints.index != "FEDFUNDS"
    ):
        unknown.append(columns.pop("FEDFUNDS"))  # beside other rates it is only for comparison
    for column in table.unknown if "rate" in columns and "index" not in columns else ():
        names = {plain(row[column.number]) for row in table.rows}
        if column not in table.mapped and any(
            read_fixing_index(n) or re.fullmatch(OTHER_INDICES, n) for n in names
        ):
            columns["index"] = column
            unknown.remove(column)
            break
    return replace(table, columns=columns, unknown=unknown)


def _index(column: Column, remarks: Remarks, hints: Hints) -> str:
    """For a column of rates that does not name its own."""
    for remark in remarks.everywhere if hints.index else ():
        found = re.search(rf"\b({OTHER_INDICES})\b", plain(remark.text))
        said = index_in_title(remark.text) or (found and (read_fixing_index(found[0]) or found[0]))
        if said and said != hints.index:
            raise SetupError(
                f"{remark}, and --index says {hints.index}. If that is right, give --ignore-titles"
            )
    if not hints.index:
        raise SetupError(
            f"{column} does not say which index it holds: give --index TIIE28, FTIIE, SOFR or UDI"
        )
    return hints.index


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
    rates = Rates(hints, numbers, (cell for index, cell in cells if index != "UDI"), series=True)
    dates = Dates(hints, (row[date.number] for _, date, _ in pairs for row in table.rows), order)
    for _, date_column, column in () if hints.no_checks else pairs:
        _check_is_daily(table, dates, date_column, column)
    for row in out.body(table):
        for named, date_column, column in pairs:
            with out.reading(row):
                index = index_of(row, named)
                if not named and _is_unwanted(
                    index, plain(row[table.columns["index"].number]), hints
                ):
                    raise LeftOutError("of other rates")
                if not index:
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


def _is_unwanted(index: str | None, written: str, hints: Hints) -> bool:
    """The New York Fed gives several rates in one file. `--index` chooses among those."""
    dollars = ("SOFR", "FEDFUNDS")
    other = index in dollars and hints.index in dollars and index != hints.index
    return other or _NEW_YORK.fullmatch(written) is not None


def _check_is_daily(table: Headed, dates: Dates, when: Column, rates: Column) -> None:
    days = set()
    for row in table.rows[:24]:
        with suppress(CellError, AmbiguousError):
            days.add(dates.read(row[when.number]))
    if len(days) > 2 and all(day.day == 1 for day in days):
        raise SetupError(
            f"{rates} has one value a month, so they seem to be means and not fixings. If they are "
            "fixings, give --no-checks"
        )
