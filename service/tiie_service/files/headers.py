"""Column headers in Spanish or English, with the units that they may state."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from tiie_service.errors import SetupError
from tiie_service.files.tables import Row, Value, as_text, column_name, plain

_UNITS = {
    "percent": "pct|percent|por ciento|porcentaje",
    "bp": "bps?|pbs?|puntos base|basis points",
    "millions": "mdp|mm|mill?ones( de pesos)?|millions?|mxn m",
    "thousands": "miles( de pesos)?|thousands|000s?",
    "days": "dias|days",
    "months": "meses|months",
    "years": "anos|years",
    "x1": "periodos|periods",
    "": "mxn|mxp|pesos|[dma]{2}.? [dm]{2,3} [ay]{2,4}|yyyy mm dd|aaaa mm dd",
}
_TITLE_ROWS = 50


@dataclass(frozen=True, slots=True)
class Column:
    number: int
    title: str
    unit: str | None = None

    def __str__(self) -> str:
        return f"column {column_name(self.number)}" + (f" ({self.title})" if self.title else "")


@dataclass(frozen=True, slots=True)
class Headed:
    columns: Mapping[str, Column]  # by the field that each holds
    unknown: list[Column]
    above: list[Row]
    header: Row
    rows: list[Row]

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


def scale_in_title(rows: list[Row]) -> Row | None:
    """A title row that says that amounts are in thousands or millions."""
    said = re.compile(r"\b(en|in) (miles|millones|mdp|thousands|millions)\b")
    return next((row for row in rows if any(said.search(plain(cell)) for cell in row.cells)), None)


def by_alias(aliases: Mapping[str, str]) -> Callable[[str], str | None]:
    """`aliases` gives each field's other names, with commas between."""
    fields = {
        _squeezed(name): field
        for field, names in aliases.items()
        for name in (field, *names.split(","))
    }
    return lambda title: fields.get(_squeezed(title)) if title else None


def _squeezed(title: str) -> str:
    return "".join(word for word in plain(title).split() if word not in ("de", "del", "la", "of"))


def find_header(
    rows: list[Row], field_of: Callable[[str], str | None], enough: Callable[[set[str]], bool]
) -> Headed | None:
    """The first row whose titles name `enough` fields."""
    for k, row in enumerate(rows[:_TITLE_ROWS]):
        found = []
        for number in row.filled:
            words, unit = split_unit(row[number])
            found.append((field_of(words), Column(number, as_text(row[number]), unit)))
        columns = {field: column for field, column in found if field}
        if enough(set(columns)):
            for field, column in found:
                if field and columns[field] is not column:
                    raise SetupError(
                        f"row {row.number}: {column} and {columns[field]} both give {field}: "
                        "rename or remove one"
                    )
            return Headed(
                columns,
                [column for field, column in found if not field],
                rows[:k],
                row,
                rows[k + 1 :],
            )
    return None
