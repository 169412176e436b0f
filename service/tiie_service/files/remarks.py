"""What a sheet says outside its table: its name, its titles, its sections' titles and its notes.

Any of these can change what the rows mean. A reader asks which speak of its row, and what they say.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from tiie_service.files.headers import Headed, holds_data
from tiie_service.files.hints import Hints
from tiie_service.files.imported import is_footer
from tiie_service.files.names import index_in_title
from tiie_service.files.tables import Row, Sheet, as_text, plain

SCALES = {"units": 1.0, "thousands": 1e3, "millions": 1e6}
_SAYS_A_SCALE = {
    "billions": r"miles de millones|mmdp|billions?|bn",
    "millions": r"mill?ones|millions?|mdp|mdd|(?<!dd )mm(?! (dd|yy|aa))|mio|mln|mxn m",
    "thousands": r"miles|thousands?|(?<!\d )000s?|mxn k",
    "another scale": r"ceros|zeros (are )?omitted|cientos|hundreds",
}
NOT_THE_MARKETS = (
    r"estres\w*|stress\w*|escenarios?|scenarios?|shock\w*|pronostic\w+|forecasts?|simula\w+"
)
# What follows one of these is what the sheet does not hold.
_DENIAL = re.compile(
    r"\b(sin|excluy\w+|no (se )?incluy\w+|excepto|salvo|exclud\w+|excl|ex|except|without|"
    r"not includ\w+|net[oa]? (of|de))\b.*"
)


class Remark(NamedTuple):
    place: str  # as a message names it
    text: str
    has_figures: bool = False  # as a row of totals does

    def says(self, kinds: Mapping[str, str]) -> Iterator[str]:
        """Those of `kinds` whose pattern is among its words."""
        words = _DENIAL.sub("", plain(self.text))
        return (kind for kind, pattern in kinds.items() if re.search(rf"\b({pattern})\b", words))

    @property
    def scale(self) -> str | None:
        return next(self.says(_SAYS_A_SCALE), None)

    def __str__(self) -> str:
        return f"{self.place} says {self.text[:70]!r}"


class Remarks:
    def __init__(self, sheet: Sheet, table: Headed, hints: Hints) -> None:
        self.name = [Remark("the sheet's name", sheet.name)] if sheet.name else []
        self.titles = list(map(_remark, table.above))
        prose = [row for row in table.rows if is_footer(row) or _is_a_title(row, table)]
        apart = {row.number for row in prose}
        last = max((row.number for row in table.rows if row.number not in apart), default=0)
        self.notes = [_remark(row) for row in prose if row.number > last]
        self._sections = {
            r.number: _remark(r) for r in prose if r.number < last and not holds_data(r)
        }
        self._starts = sorted(self._sections)
        # Titles in a run, such as a heading and its header, begin one section together.
        places = {row.number: k for k, row in enumerate(table.rows)}
        self._run: dict[int, list[Remark]] = {}
        for number in self._starts:
            before = table.rows[places[number] - 1].number if places[number] else 0
            self._run[number] = [*self._run.get(before, ()), self._sections[number]]
        if hints.ignore_titles:
            self.name, self.titles, self.notes, self._starts = [], [], [], []

    @property
    def everywhere(self) -> list[Remark]:
        return [*self.name, *self.titles, *self.notes]

    def is_section_title(self, row: Row) -> bool:
        return row.number in self._sections

    def section_of(self, row: Row) -> list[Remark]:
        """The nearest titles above it within the table, if there are any."""
        place = bisect_left(self._starts, row.number)
        return self._run[self._starts[place - 1]] if place else []

    def index_for(self, row: Row) -> str | None:
        """The peso index that the nearest remark above it names."""
        earlier = [self._sections[n] for n in self._starts[: bisect_left(self._starts, row.number)]]
        named = (index_in_title(each.text) for each in reversed([*self.titles, *earlier]))
        return next(filter(None, named), None)

    @property
    def index_in_name(self) -> str | None:
        return next((index_in_title(each.text, bare=True) for each in self.name), None)


def _remark(row: Row) -> Remark:
    text = " ".join(as_text(row[k]) for k in row.filled)
    return Remark(f"row {row.number}", text, len(row.filled) > 1 and holds_data(row))


def _is_a_title(row: Row, table: Headed) -> bool:
    """Words alone in a row, or another table's header."""
    first = row[row.filled[0]]
    if not isinstance(first, str) or not re.search("[a-z]{3}", plain(first)) or holds_data(row):
        return False
    return len(row.filled) == 1 or plain(first) == plain(table.header[row.filled[0]])
