"""Their file, read into lines that see each trade from our side."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from tiie_engine import InputError, Product
from tiie_service.errors import SetupError
from tiie_service.events.decode import checked
from tiie_service.events.envelope import Fields
from tiie_service.events.inputs import Assign, BookEvent, Cancel, Trade, Unwind
from tiie_service.files.hints import Hints
from tiie_service.files.imported import Imported
from tiie_service.files.importer import import_file
from tiie_service.files.series import read_marks
from tiie_service.files.tables import HIDDEN, as_text, read_sheets
from tiie_service.reports import terms

_NO_BOOK = "default"  # what importing calls the book of a row that names none
_MADE_ID = re.compile(r"[0-9a-f]{12}-\d+")  # and the id that it makes for one that has none
_HOW_WE_VALUE = {"mark", "bond"}  # choices of valuation, and no terms of the deal


@dataclass(eq=False)
class Line:
    """One of their trades."""

    row: int
    book: str | None
    trade_id: str
    mark: float | None
    terms: Product | None = None  # as they book it; None in a table of marks
    fields: Fields = field(default_factory=dict)  # the terms from our side, at the size left
    stated: frozenset[str] = frozenset()  # those of them that the file speaks of
    as_of: dt.date | None = None
    account: str | None = None  # None if the file does not say
    ended: str | None = None  # cancelled or unwound, by a later event of theirs
    repeats: list[int] = field(default_factory=list)  # other rows with the same id
    disputed: bool = False  # one of those says something else

    @property
    def has_id(self) -> bool:
        return not _MADE_ID.fullmatch(self.trade_id)


@dataclass
class Statement:
    lines: list[Line]
    has_terms: bool = True
    unread: int = 0  # rows with errors
    unread_sheets: bool = False
    on_unread_rows: set[str] = field(default_factory=set)  # every cell's text: one may be an id
    # The status of each row that importing leaves out as ended, by its book, if any, and its id.
    ended_rows: dict[tuple[str | None, str], str] = field(default_factory=dict)

    def ending_of(self, book: str, trade_id: str) -> str | None:
        return self.ended_rows.get((book, trade_id)) or self.ended_rows.get((None, trade_id))


def is_cancelled(status: str) -> bool:
    return status.startswith(("cancel", "anulad", "void"))


def from_events(
    events: Iterable[tuple[int, bytes | None]], out: Imported, *, counterparty: bool
) -> Statement:
    """An event gives every term: one that it leaves out has its default."""
    return Statement(_lines(events, out, counterparty, whole=True), unread=len(out.errors))


def from_table(data: bytes, hints: Hints, out: Imported, *, counterparty: bool) -> Statement:
    if (marks := read_marks(data, hints, out)) is not None:
        lines: dict[tuple[str | None, str], Line] = {}
        for row, book, trade_id, pesos in marks:
            line = Line(row, book, trade_id, pesos)
            if (first := lines.setdefault((book, trade_id), line)) is not line:
                first.repeats.append(row)
                first.disputed |= pesos != first.mark
        found = Statement([_from_our_side(each, counterparty) for each in lines.values()], False)
    else:
        try:
            import_file(data, replace(hints, book=_NO_BOOK), out)
        except SetupError as error:
            if out.layout:
                raise
            raise SetupError(f"{error}. A table of marks needs trade_id and mark") from None
        found = Statement(_lines(out.events, out, counterparty, whole=False))
    found.unread = len(out.errors)
    found.ended_rows = {
        (None if counterparty else book, name): status for (book, name), status in out.ended.items()
    }
    found.unread_sheets = any(why.startswith("on the sheet") for why in out.left_out)
    unread = {int(match[1]) for error in out.errors if (match := re.search(r"row (\d+)", error))}
    unread.update(out.left_out.get("with totals or notes", ()))  # a row cut short can look so
    for name, rows in read_sheets(data, hints.encoding).items() if unread or out.left_out else ():
        if name == hints.sheet or not (hints.sheet or name.endswith(HIDDEN)):
            cells = (cell for row in rows if row.number in unread for cell in row.cells)
            found.on_unread_rows.update(map(as_text, cells))
    return found


def _lines(
    events: Iterable[tuple[int, bytes | None]], out: Imported, counterparty: bool, *, whole: bool
) -> list[Line]:
    histories: dict[tuple[str, str], list[tuple[int, BookEvent]]] = defaultdict(list)
    given: dict[str, set[str]] = defaultdict(set)  # a blank in a column that is used is a default
    for row, value in events:
        try:
            event = checked(value)
        except InputError as error:
            out.errors.append(f"line {row}: {error}")
            continue
        if isinstance(event, BookEvent):
            histories[event.book, event.trade_id].append((row, event))
        if isinstance(event, Trade):
            given[event.product] |= event.model_fields_set
    lines = [_latest(history) for history in histories.values()]
    for line in lines:
        if line.terms:
            named = given[line.terms.product]
            stated = named | (line.fields.keys() - _HOW_WE_VALUE) if whole else named
            ours_alone = {*_HOW_WE_VALUE, "backload"} if counterparty else set()
            line.stated = frozenset((stated & line.fields.keys()) - ours_alone)
    return [_from_our_side(line, counterparty) for line in lines if line.terms or line.ended]


def _latest(history: list[tuple[int, BookEvent]]) -> Line:
    """What one trade's events come to, in order of version."""
    history.sort(key=lambda each: each[1].version)
    row, first = history[0]
    line = Line(row, None if first.book == _NO_BOOK else first.book, first.trade_id, None)
    share, last = 1.0, None
    for row, event in history:
        if last and event.version == last.version:
            line.repeats.append(row)
            line.disputed |= event != last
            continue
        last = event
        if isinstance(event, Trade):
            line.as_of = line.as_of if line.terms else event.as_of
            line.row, line.terms, line.ended = row, event.terms(), None
            line.mark = event.opening_npv
            line.account = line.account if event.account is None else event.account
        elif isinstance(event, Unwind | Assign) and event.fraction < 1:
            share *= 1 - event.fraction
            line.mark = None  # it was for the size before
        else:
            line.row, line.mark = row, None
            line.ended = "cancelled" if isinstance(event, Cancel) else "unwound"
    if line.terms:
        line.fields = terms.resized(terms.comparable(line.terms), share)
    return line


def _from_our_side(line: Line, counterparty: bool) -> Line:
    if counterparty:
        line.book = line.account = None  # their books and accounts are not ours
        line.mark = None if line.mark is None else 0.0 - line.mark
        line.fields = terms.turned_round(line.fields) if line.fields else {}
    return line
