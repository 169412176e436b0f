"""Downloads from Banxico's SIE, in CSV, as a workbook or in JSON: a column for each series id."""

import datetime as dt
import re
from itertools import pairwise
from typing import Any

from tiie_engine.facade import EARLIEST, LATEST, BankCalendar
from tiie_service.errors import SetupError
from tiie_service.files.fixings import add_fixings
from tiie_service.files.headers import Headed, find_header
from tiie_service.files.hints import Hints
from tiie_service.files.imported import Imported
from tiie_service.files.tables import Row, Sheet, plain
from tiie_service.files.tiie_formula import disagreements
from tiie_service.files.values import CellError, Dates, Numbers, Rates, is_blank

_FTIIE, _TARGET = "SF331451", "SF61745"
_FIXINGS = {"SF43783": "TIIE28", _FTIIE: "FTIIE", "SP68257": "UDI"}
_TERMS = {"SF43783": 28, "SF43878": 91, "SF111916": 182}  # each TIIE's days
_NOT_DAILY = (
    "none of its series ({}) is a daily fixing{}. Export SF43783 for TIIE 28, SF331451 for "
    "F-TIIE, SP68257 for the UDI or SF61745 for the target rate: other series are means, other "
    "terms, or dated differently"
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


def read_sie(sheet: Sheet, hints: Hints, out: Imported) -> bool:
    def field_of(title: str) -> str | None:
        if title in ("fecha", "date"):
            return "date"
        return title.upper() if re.fullmatch(r"s[a-z]\d+", title) else None

    table = find_header(sheet.rows, field_of, lambda fields: "date" in fields and len(fields) > 1)
    if table is None:
        return False
    series = [name for name in table.columns if name != "date"]
    _require_daily(table, series)
    out.layout = "Banxico SIE export"
    # The English site puts the month first.
    order = "mdy" if _described(table, "title", "frequency") else "dmy"
    dates = Dates(hints, table.cells("date"), order)
    targets = _values(table, _TARGET, dates, hints, out)
    _add_target_changes(table, targets, out)
    pairs = [
        (_FIXINGS[name], table.columns["date"], table.columns[name])
        for name in series
        if name in _FIXINGS
    ]
    add_fixings(table, pairs, hints, out, "percent", order)
    checked = [name for name in series if name in _TERMS and _FTIIE in series]
    for name in series:
        if name in checked and name not in _FIXINGS:
            out.notes.append(f"series {name} is TIIE {_TERMS[name]}: it only checks the others")
        elif name not in (*_FIXINGS, _TARGET):
            out.notes.append(f"ignored series {name}: not a daily fixing")

    def rates(name: str) -> dict[dt.date, float]:
        found = _values(table, name, dates, hints, Imported())  # faults are reported above
        return {date: rate for date, (_, rate) in found.items()}

    if checked:
        published = {_TERMS[name]: rates(name) for name in checked}
        out.notes += disagreements(published, rates(_FTIIE), rates(_TARGET))
    return True


def _described(table: Headed, *labels: str) -> list[Row]:
    """The rows above the header that begin with one of these labels."""
    return [row for row in table.above if plain(row[row.filled[0]]) in labels]


def _require_daily(table: Headed, series: list[str]) -> None:
    if not (used := [name for name in series if name in (*_FIXINGS, _TARGET)]):
        monthly = any({"mensual", "monthly"} & set(map(plain, row.cells)) for row in table.above)
        raise SetupError(
            _NOT_DAILY.format(", ".join(series), "; these are monthly means" * monthly)
        )
    for row in _described(table, "periodicidad", "frequency"):
        for name in used:
            if (every := plain(row[table.columns[name].number])) not in ("diaria", "daily"):
                raise SetupError(
                    f"row {row.number}: {name} was exported as {every!r}, and only daily values "
                    "are fixings"
                )


def _values(
    table: Headed, name: str, dates: Dates, hints: Hints, out: Imported
) -> dict[dt.date, tuple[Row, float]]:
    """One series of rates by date, each with its row."""
    if not (column := table.columns.get(name)):
        return {}
    rates = Rates(hints, Numbers(hints, table.cells(name)), ())
    found: dict[dt.date, tuple[Row, float]] = {}
    for row in table.rows:
        if is_blank(row[column.number]) or row.cells == table.header.cells:
            continue
        with out.reading(row):
            date = dates.read(out.at(row, table.columns["date"]))
            if not EARLIEST < date < LATEST:
                raise CellError(f"{date} is not from {EARLIEST} to {LATEST}")
            rate = rates.read(out.at(row, column), hints.rates or "percent")
            if found.setdefault(date, (row, rate))[1] != rate:
                raise CellError(f"row {found[date][0].number} gives {date} another value")
    return found


def _add_target_changes(
    table: Headed, targets: dict[dt.date, tuple[Row, float]], out: Imported
) -> None:
    calendar, changes = BankCalendar(), 0
    for before, date in pairwise(sorted(targets)):
        row, rate = targets[date]
        if change := round(rate - targets[before][1], 10):
            changes += 1
            with out.reading(row):
                out.column = table.columns[_TARGET]
                if calendar.advance(before, 1) < date:
                    raise CellError(
                        f"the target changed between {before} and {date}, and the days that "
                        "would show when are missing"
                    )
                out.add(row.number, {"type": "target_change", "date": date, "change": change})
    if targets:
        first = min(targets)
        out.notes.append(
            f"the target rate is {targets[first][1]:g}% on {first}; changes after that: {changes}"
        )
