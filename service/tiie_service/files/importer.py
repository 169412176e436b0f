"""Recognises a desk's file and turns it into input events."""

import re
from statistics import fmean

import orjson

from tiie_service import text
from tiie_service.errors import SetupError
from tiie_service.events.envelope import compact_json
from tiie_service.files import fixings, quote_sheets
from tiie_service.files.banxico import read_sie, sie_json_rows
from tiie_service.files.blotter import words
from tiie_service.files.blotter.reader import read_blotter
from tiie_service.files.fixings import read_fixings
from tiie_service.files.hints import META, Hints
from tiie_service.files.imported import Imported, NotWholeError
from tiie_service.files.levels_by_date import read_levels_by_date
from tiie_service.files.quote_sheets import read_quote_sheet
from tiie_service.files.tables import (
    HIDDEN,
    OLD_WORKBOOK,
    ZIP,
    Row,
    Sheet,
    decoded,
    plain,
    read_sheets,
)
from tiie_service.files.vector import read_vector
from tiie_service.files.vendors import read_vendor

_LAYOUTS = (
    read_vector,
    read_blotter,
    read_sie,
    read_vendor,
    read_quote_sheet,
    read_levels_by_date,
    read_fixings,
)
_VOCABULARIES = (words.any_field_of, quote_sheets.field_of, fixings.field_of)
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
_UNKNOWN = (
    "no known layout fits it. A blotter needs a header with a side, a notional or contracts, and "
    "the other terms; a quote sheet an instrument or tenor with a mid, bid or ask; fixings a date "
    "with TIIE28, FTIIE, SOFR or UDI. Valmer's price vector, its quotes and ORE's, and "
    "Banxico's exports are read as they come. --column HEADER=TERM says what a column holds"
)


def _start(head: bytes) -> str:
    return head.decode(text.marked_encoding(head) or "latin-1", "ignore")


def _is_sie_json(head: bytes) -> bool:
    return re.match(r'\s*\{\s*"bmx"', _start(head)) is not None


def holds_events(name: str, head: bytes, *, by_default: bool) -> bool:
    """Whether a file is JSON Lines already, judged by its first bytes and then its name."""
    if head.startswith((ZIP, OLD_WORKBOOK)) or _is_sie_json(head):
        return False
    if re.search(r'^\s*\{\s*"', _start(head), re.MULTILINE):
        return True
    return by_default and not name.lower().endswith(_TABLE_SUFFIXES)


def import_file(data: bytes, hints: Hints, out: Imported) -> None:
    """Raises SetupError if the file as a whole cannot be read, or could be read in two ways."""
    sheets = [Sheet(*each) for each in _sheets(data, hints).items() if each[1]]
    if not sheets:
        raise SetupError("it is empty")
    _check_terms(hints)
    read, partial = 0, None
    for sheet in sorted(sheets, key=_is_a_summary):
        out.sheet, errors, events = sheet.name, len(out.errors), len(out.events)
        if (sheet.name.endswith(HIDDEN) and not hints.sheet) or (read and _is_a_summary(sheet)):
            out.leave_out(f"on the sheet {sheet.name}", sheet.rows)
            continue
        try:
            fits = any(layout(sheet, hints, out) for layout in _LAYOUTS)
        except NotWholeError as error:
            fits, partial = False, error
        except SetupError as error:
            raise SetupError(f"sheet {sheet.name}, {error}" if len(sheets) > 1 else error) from None
        read += fits
        if not fits:
            out.leave_out(f"on the sheet {sheet.name}, which fits no layout", sheet.rows)
        elif len(sheets) > 1:
            out.errors[errors:] = [f"sheet {sheet.name}, {error}" for error in out.errors[errors:]]
            out.notes.append(f"sheet {sheet.name}: {out.layout}, {len(out.events) - events} events")
    if not read:
        raise partial or SetupError(_UNKNOWN)
    _place_dated(hints, out)


def _is_a_summary(sheet: Sheet) -> bool:
    return (
        re.search(r"\b(resumen|summary|pivot|dinamica|totales|totals)\b", plain(sheet.name))
        is not None
    )


def _check_terms(hints: Hints) -> None:
    for title, term in hints.columns.items():
        if term != META and not any(known(plain(term)) for known in _VOCABULARIES):
            raise SetupError(
                f"--column {title}={term}: {term!r} is no term. A blotter's are "
                f"{', '.join(words.TERMS)}; a quote sheet's instrument, bid, ask, mid, source and "
                "date; and meta sets a column aside"
            )


def _sheets(data: bytes, hints: Hints) -> dict[str, list[Row]]:
    if _is_sie_json(data[:200]):
        try:
            return {"": sie_json_rows(orjson.loads(decoded(data, hints.encoding)))}
        except orjson.JSONDecodeError as error:
            raise SetupError(f"it is not valid JSON: {error}") from None
    sheets = read_sheets(data, hints.encoding)
    if hints.sheet and hints.sheet not in sheets:
        raise SetupError(f"it has no sheet {hints.sheet!r}, only {', '.join(map(repr, sheets))}")
    return {hints.sheet: sheets[hints.sheet]} if hints.sheet else sheets


def _place_dated(hints: Hints, out: Imported) -> None:
    """Quotes that carry a date open that day, or become its entry in the history of closes."""
    if hints.history and not out.dated:
        raise SetupError("--history needs quotes with a date column")
    if hints.date and out.dated and hints.date not in out.dated and not hints.history:
        raise SetupError(
            f"none of its quotes is of --date {hints.date}: they run from {min(out.dated)} to "
            f"{max(out.dated)}"
        )
    for date, quotes in sorted(out.dated.items()):
        first = quotes[0][0]
        if hints.history:
            levels = {
                q["instrument"]: q.get(
                    "mid", fmean(q[side] for side in ("bid", "ask", "mid") if side in q)
                )
                for _, q in quotes
            }
            out.events.append(
                (first, compact_json({"type": "history", "date": date, "levels": levels}))
            )
        elif hints.date and hints.date != date:
            out.left_out["of other dates than --date"] += sorted({row for row, _ in quotes})
        else:
            day = [] if hints.date else [(first, {"type": "day", "date": date})]
            out.events += [(row, compact_json(event)) for row, event in day + quotes]
