"""What came of a file: its events, its faulty rows, and a count of every row left out."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import orjson

from tiie_engine import InputError
from tiie_service.errors import SetupError
from tiie_service.events.decode import checked
from tiie_service.events.envelope import Fields, compact_json
from tiie_service.files.headers import Column, Headed
from tiie_service.files.tables import Row, Value, plain
from tiie_service.files.values import AmbiguousError, CellError, is_number, looks_like_a_date

_TOTAL = re.compile(r"((gran|grand|sub) ?)?total(es|s)?\b|(suma|sum|promedio)\b")
_IDENTITY = {
    "quote": ("instrument", "source"),
    "fixing": ("index", "date"),
    "target_change": ("date",),
    "trade": ("book", "trade_id", "version"),
}


class NotWholeError(SetupError):
    """A table that lacks what its layout needs. Beside a sheet that has it, it is a summary."""


class LeftOutError(Exception):
    """A row that is sound, but holds nothing for us. The message is the reason."""


@dataclass
class Imported:
    layout: str = ""
    events: list[tuple[int, bytes]] = field(default_factory=list)  # each with its row
    dated: dict[dt.date, list[tuple[int, Fields]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    errors: list[str] = field(default_factory=list)
    left_out: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)
    readings: list[tuple[str, Column, str]] = field(default_factory=list)  # sheet, column, how
    ended: dict[tuple[str | None, str], str] = field(default_factory=dict)  # status, by book and id
    sheet: str = ""  # the one being read
    track: Callable[[list[Row]], Iterable[Row]] = iter  # to show progress
    column: Column | None = None  # the one being read, for messages
    _said: dict[tuple[object, ...], tuple[int, bytes]] = field(default_factory=dict)

    def add(self, row: int, fields: Fields, date: dt.date | None = None) -> None:
        """Checked as the service will check it, so that faults are found with their row."""
        line = compact_json(fields)
        checked(line)
        self._check_repeat(row, fields, date, line)
        if date:
            self.dated[date].append((row, fields))
        else:
            self.events.append((row, line))

    def _check_repeat(self, row: int, fields: Fields, date: dt.date | None, line: bytes) -> None:
        what = (date, *(fields.get(name) for name in _IDENTITY[fields["type"]]))
        first, said = self._said.setdefault(what, (row, line))
        if said != line and fields["type"] == "quote" and _are_near(fields, orjson.loads(said)):
            self.notes.append(
                f"row {row} replaces the quote for {fields['instrument']} in row {first}"
            )
        elif said != line:
            raise InputError(f"row {first} gives the same {fields['type']} with other values")

    def body(self, table: Headed) -> Iterator[Row]:
        """The rows of data, counting those that are titles, totals or notes."""
        self.leave_out("above the header", table.above)
        self.note_columns(table)
        known = (*table.columns.values(), *table.unknown, *(column for _, column in table.twins))
        width = max(*table.header.filled, *(column.number for column in known), 0) + 1
        width = width if table.header.number else max(width, len(table.header.cells))
        titles = [plain(cell) for cell in table.header.cells]
        for row in self.track(table.rows):
            filled = row.filled
            first = plain(row[filled[0]]) if isinstance(row[filled[0]], str) else ""
            if first in titles and list(map(plain, row.cells)) == titles:
                self.leave_out("repeating the header", [row])
            elif is_footer(row):
                self.leave_out("with totals or notes", [row])
            elif filled[-1] >= width:
                self.errors.append(
                    f"row {row.number}, {Column(filled[-1], '')}: has no header; an unquoted "
                    "comma in a number may have split it"
                )
            else:
                yield row

    def note_columns(self, table: Headed) -> None:
        """For `--explain`."""
        found = [
            *((c, name) for name, c in table.columns.items()),
            *((c, n) for n, c in table.twins),
        ]
        found += [(column, "no term") for column in table.unknown]
        for column, how in sorted(found, key=lambda each: each[0].number):
            self.readings.append(
                (self.sheet, column, how + ", as you said" * (column in table.mapped))
            )

    def leave_out(self, why: str, rows: Iterable[Row]) -> None:
        for row in rows:
            self.left_out[why].append(row.number)

    @contextmanager
    def reading(self, row: Row, columns: dict[str, Column] | None = None) -> Iterator[None]:
        """Turns a fault into a message with its row and column, and lets the next row go on."""
        try:
            yield
        except LeftOutError as why:
            self.leave_out(str(why), [row])
        except AmbiguousError as error:
            raise SetupError(f"row {row.number}, {self.column}: {error}") from None
        except CellError as error:
            self.errors.append(f"row {row.number}, {self.column}: {error}")
        except InputError as error:  # about the event as a whole, and so perhaps of no column
            column = (columns or {}).get(
                str(error).partition(":")[0], None if columns else self.column
            )
            self.errors.append(f"row {row.number}{f', {column}' if column else ''}: {error}")

    def at(self, row: Row, column: Column) -> Value:
        self.column = column
        return row[column.number]

    def summary(self) -> Iterator[str]:
        yield (
            f"{self.layout}: {len(self.events)} events, {len(self.errors)} rows with errors, "
            f"{sum(map(len, self.left_out.values()))} left out"
        )
        for why, rows in self.left_out.items():
            yield (
                f"left out {len(rows)} {why}: row "
                f"{', '.join(map(str, rows[:8]))}{', ...' * (len(rows) > 8)}"
            )
        yield from self.notes
        yield from self.errors


def is_footer(row: Row) -> bool:
    """A total, or a line of prose on its own."""
    filled = row.filled
    first = row[filled[0]]
    if not isinstance(first, str):
        return False
    if len(filled) == 1:
        return (
            first.startswith(("#", "```", "---"))
            or len(first.split()) > 2
            or first.lower().startswith(("total", "fuente", "source", "nota", "note"))
        )
    is_sparse = len(filled) <= max(len(row.cells) * 0.75, 2)
    if first.startswith("# ") or (is_sparse and _TOTAL.fullmatch(plain(first))):
        return True
    if not (is_sparse and _TOTAL.match(plain(first))):
        return False
    # A book may be called Total Return, but its rows have dates.
    return not any(looks_like_a_date(row[k]) for k in filled if not is_number(row[k]))


def _are_near(one: Fields, other: Fields) -> bool:
    """Whether two quotes could be of the same thing, a moment apart."""
    levels = [each[side] for each in (one, other) for side in ("bid", "ask", "mid") if side in each]
    return bool(max(levels) - min(levels) <= 0.05 * max(map(abs, levels)) + 0.02)
