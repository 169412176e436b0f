"""Column headers in Spanish or English, with the units that they may state."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

from tiie_service.errors import SetupError
from tiie_service.files.hints import META, Hints
from tiie_service.files.tables import Row, Value, as_text, column_name, plain
from tiie_service.files.values import is_number, looks_like_a_date

_UNITS = {
    "percent": "pct|percent|por ciento|porcentaje",
    "bp": "bps?|pbs?|puntos base|basis points",
    "millions": "mdp|mm|mill?ones( de pesos)?|millions?( of pesos)?|mxn m|mio|mln",
    "thousands": "miles( de pesos)?|thousands( of pesos)?|000s?|mxn k",
    "days": "dias|days",
    "months": "meses|months",
    "years": "anos|years",
    "x1": "periodos|periods",
    "": "mxn|mxp|pesos|[dma]{2}.? [dm]{2,3} [ay]{2,4}|yyyy mm dd|aaaa mm dd",
}
_TITLE_ROWS = 50
FieldOf = Callable[[str], str | None]


@dataclass(frozen=True, slots=True)
class Column:
    number: int
    title: str
    unit: str | None = None
    group: str = ""  # the title that spans it, in the row above

    def __str__(self) -> str:
        return f"column {column_name(self.number)}" + (f" ({self.title})" if self.title else "")


@dataclass(frozen=True, slots=True)
class Headed:
    columns: Mapping[str, Column]  # by the field that each holds
    unknown: list[Column]
    above: list[Row]
    header: Row
    rows: list[Row]
    twins: list[tuple[str, Column]] = field(default_factory=list)  # later columns for a field
    mapped: list[Column] = field(default_factory=list)  # those whose meaning the user has given

    def cells(self, *fields: str) -> list[Value]:
        return [
            row[self.columns[f].number] for f in fields if f in self.columns for row in self.rows
        ]


def split_unit(title: Value) -> tuple[str, str | None]:
    words, unit = plain(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", as_text(title))), None
    for _ in range(2):
        for name, pattern in _UNITS.items():
            if match := re.fullmatch(f"(.+?)( en| in)? ({pattern})", words):
                words, unit = match[1], name or unit
    return words, unit


def is_unit(cell: Value) -> bool:
    return cell != "" and split_unit(f"x {as_text(cell)}")[0] == "x"


def by_alias(aliases: Mapping[str, str]) -> Callable[[str], str | None]:
    """`aliases` gives each field's other names, with commas between."""
    fields = {
        _squeezed(name): term
        for term, names in aliases.items()
        for name in (term, *names.split(","))
    }
    return lambda title: fields.get(_squeezed(title)) if title else None


def _squeezed(title: str) -> str:
    return "".join(word for word in plain(title).split() if word not in ("de", "del", "la", "of"))


def find_header(
    rows: list[Row],
    field_of: FieldOf,
    enough: Callable[[set[str]], bool],
    hints: Hints | None = None,
    *,
    twins: bool = False,
) -> Headed | None:
    """The first row, or pair of rows, whose titles name `enough` fields.

    Two columns for one field are refused, unless the caller will settle such `twins`.
    """
    titles = _Titles(field_of, hints.columns if hints else {})
    for k, row in enumerate(rows[:_TITLE_ROWS]):
        above, below = rows[k - 1] if k else None, rows[k + 1] if k + 1 < len(rows) else None
        table = titles.read(row, above, rows[:k], rows[k + 1 :])
        is_whole = enough(set(table.columns)) and not (titles.by_letter and holds_data(row))
        if below and _continues(row, below):
            alone = titles.read(below, None, [], [])
            both = titles.read(_stacked(row, below, titles), row, rows[:k], rows[k + 2 :])
            if enough(set(both.columns)) and (is_whole or not enough(set(alone.columns))):
                table, is_whole = both, True
        if is_whole:
            return table if twins else without_twins(table)
        if titles.by_letter and holds_data(row) and len(row.filled) > 1:
            table = titles.read(Row(0, [""] * len(row.cells)), None, rows[:k], rows[k:])
            return table if enough(set(table.columns)) else None
    return None


def without_twins(table: Headed) -> Headed:
    """A column that only repeats another is harmless. Of two that differ, the user must choose."""
    for name, twin in table.twins:
        first = table.columns[name]
        if any(row[twin.number] not in ("", row[first.number]) for row in table.rows):
            raise SetupError(
                f"row {table.header.number}: {first} and {twin} both give {name}: choose one, as "
                f"with --column '{column_name(twin.number)}={name}'"
            )
    return replace(table, unknown=table.unknown + [twin for _, twin in table.twins], twins=[])


def holds_data(row: Row) -> bool:
    return any(is_number(row[k]) or looks_like_a_date(row[k]) for k in row.filled)


def _continues(row: Row, below: Row) -> bool:
    """Whether the second row is more of the header, and neither data nor a section's title."""
    if len(row.filled) < 2 or list(map(plain, row.cells)) == list(map(plain, below.cells)):
        return False
    cells = [below[k] for k in below.filled]
    if all(map(is_unit, cells)):
        return True
    has_figures = any(re.match(r"[-+($]?\d", as_text(cell)) for cell in cells)
    return below.filled != [row.filled[0]] and not has_figures and len(cells) > 1


def _stacked(upper: Row, lower: Row, titles: "_Titles") -> Row:
    """One title for each column: both rows' together if that names a field, or else the lower."""
    cells: list[Value] = []
    for k in range(max(len(upper.cells), len(lower.cells))):
        group, own = _spanning(upper, k), as_text(lower[k])
        together = (f"{group} {own}", f"{own} {group}") if own and own != group else ()
        named = next((each for each in together if titles.field(each, k)), None)
        cells.append(named or (f"{group} {own}" if is_unit(own) else own or upper[k]))
    return Row(lower.number, cells)


def _spanning(row: Row, column: int) -> str:
    return next((as_text(row[k]) for k in reversed(row.filled) if k <= column), "")


class _Titles:
    def __init__(self, field_of: FieldOf, mapping: Mapping[str, str]) -> None:
        self._field_of, self._mapping = field_of, mapping
        self._by_title = {plain(title): term for title, term in mapping.items()}
        self.by_letter = sum(bool(re.fullmatch("[A-Z]{1,2}", each)) for each in mapping) > 1

    def field(self, title: str, number: int) -> str | None:
        if term := self._told(title, number):
            return None if term == META else self._field_of(plain(term))
        return self._field_of(split_unit(title)[0]) if title else None

    def read(self, header: Row, groups: Row | None, above: list[Row], rows: list[Row]) -> Headed:
        table, shown = Headed({}, [], above, header, rows), set(map(as_text, header.cells))
        numbers = [k for k in range(len(header.cells)) if header[k] != "" or self._told("", k)]
        columns: dict[str, Column] = {}
        # The user's columns come first, so that they take their fields from any that we would find.
        for k in sorted(numbers, key=lambda k: not self._told(as_text(header[k]), k, shown)):
            title = as_text(header[k])
            column = Column(k, title, split_unit(title)[1], _spanning(groups, k) if groups else "")
            told = self._told(title, k, shown)
            name = self.field(title, k if told else -1)
            displaced = not told and name and columns.get(name) in table.mapped
            if told or displaced:
                table.mapped.append(column)
            if not name or displaced:
                table.unknown.append(column)
            elif columns.setdefault(name, column) is not column:
                table.twins.append((name, column))
        table.unknown.sort(key=lambda column: column.number)
        return replace(table, columns=dict(sorted(columns.items(), key=lambda c: c[1].number)))

    def _told(self, title: str, number: int, shown: Collection[str] = ()) -> str | None:
        """By its title; or by its letter, unless some column has that as its title."""
        if not self._mapping:
            return None
        letter = column_name(number) if number >= 0 else ""
        by_letter = None if letter in shown else self._mapping.get(letter)
        return (self._by_title.get(plain(title)) if title else None) or by_letter
