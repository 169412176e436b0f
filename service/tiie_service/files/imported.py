"""What came of a file: its events, its faulty rows, and a count of every row left out."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from tiie_engine import InputError
from tiie_service.errors import SetupError
from tiie_service.events.decode import checked
from tiie_service.events.envelope import Fields, compact_json
from tiie_service.files.headers import Column, Headed
from tiie_service.files.tables import Row, Value, plain
from tiie_service.files.values import AmbiguousError, CellError

_IDENTITY = {
    "quote": ("instrument", "source"),
    "fixing": ("index", "date"),
    "target_change": ("date",),
    "trade": ("book", "trade_id", "version"),
}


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
        if said != line and fields["type"] == "quote":
            self.notes.append(
                f"row {row} replaces the quote for {fields['instrument']} in row {first}"
            )
        elif said != line:
            raise InputError(f"row {first} gives the same {fields['type']} with other values")

    def body(self, table: Headed) -> Iterator[Row]:
        """The rows of data, counting those that are titles, totals or notes."""
        self.leave_out("above the header", table.above)
        width, titles = max(table.header.filled) + 1, [plain(cell) for cell in table.header.cells]
        for row in self.track(table.rows):
            filled = row.filled
            first = plain(row[filled[0]]) if isinstance(row[filled[0]], str) else ""
            if first == titles[table.header.filled[0]] and list(map(plain, row.cells)) == titles:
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
    return first.startswith("# ") or (
        len(filled) <= max(len(row.cells) * 0.75, 2)
        and plain(first)
        in (
            "total",
            "totales",
            "totals",
            "suma",
            "sum",
            "gran total",
            "grand total",
            "subtotal",
            "promedio",
        )
    )
