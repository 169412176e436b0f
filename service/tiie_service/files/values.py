"""Numbers and dates as people write them.

A cell that could be read two ways is settled by the rest of its file or by a flag, not guessed.
"""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from tiie_service.files.hints import Hints
from tiie_service.files.tables import Value, as_text, plain

_NO_VALUE = {"", "n e", "ne", "n a", "na", "n d", "nd", "null", "none", "nan", "n a n a"}
_BLOOMBERGS_BLANK = "#N/A N/A"
MONTHS = {
    name: number
    for names in (
        "ene feb mar abr may jun jul ago sep oct nov dic",
        "jan feb mar apr may jun jul aug sep oct nov dec",
    )
    for number, name in enumerate(names.split(), 1)
} | {"set": 9}
_TIME = re.compile(r"[T ,]\s*\d{1,2}:\d\d.*$")
_NUMERIC_DATE = re.compile(r"(\d{1,4})[-/. ]+(\d{1,2})[-/. ]+(\d{1,4})")
_DECORATION = re.compile(r"(?i)^(mxn|mxp|usd|mx\$|us\$)|(mxn|mxp|usd|m\.n\.|pesos)$|[$%'’´`\s]")  # noqa: RUF001
_NUMBER = re.compile(r"([+-]?)([\d.,]*\d[.,]?)([eE][+-]?\d{1,3})?")
_EXCEL_EPOCH = dt.date(1899, 12, 30)


class CellError(Exception):
    """This cell cannot be read. The rest of the file still can."""


class AmbiguousError(Exception):
    """The file can be read in two ways. The message names the flag that settles it."""


def is_blank(value: Value) -> bool:
    return (
        isinstance(value, str)
        and not value[:1].isdigit()
        and (value[:1] != "#" or value == _BLOOMBERGS_BLANK)
        and plain(value) in _NO_VALUE
    )


def looks_like_a_date(value: Value) -> bool:
    try:
        return bool(Dates(Hints(dates="dmy"), ()).read(value))
    except CellError:
        return isinstance(value, str) and _NUMERIC_DATE.fullmatch(value) is not None


def is_number(value: Value) -> bool:
    return isinstance(value, float) or (isinstance(value, str) and _digits(value) is not None)


def rough_number(value: Value) -> float | None:
    """For a cell that is evidence and no term, where either decimal mark will do."""
    try:
        return Numbers(Hints(), ()).read(value, small=True) if is_number(value) else None
    except CellError:
        return None


def _digits(value: str) -> re.Match[str] | None:
    bare = _DECORATION.sub("", value).replace("−", "-").replace("\u2013", "-")
    if bare.startswith("(") and bare.endswith(")"):
        bare = f"-{bare[1:-1]}"
    elif bare.endswith("-"):
        bare = f"-{bare[:-1]}"
    return _NUMBER.fullmatch(bare)


def _decimal_mark(digits: str, *, small: bool) -> str | None:
    """The mark that these digits prove; None if they prove nothing. `small` rules out thousands."""
    marks = re.sub(r"\d", "", digits)
    if len(marks) > 1:
        return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")
    return (
        marks if marks and (small or not re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits)) else None
    )


class Numbers:
    def __init__(self, hints: Hints, rates: Iterable[Value], others: Iterable[Value] = ()) -> None:
        """Learns the file's decimal mark from its cells."""
        proven = {
            _decimal_mark(match[2], small=small)
            for small, cells in ((True, set(rates)), (False, set(others)))
            for cell in cells
            if isinstance(cell, str) and (match := _digits(cell))
        } - {None}
        self._told = {"point": ".", "comma": ",", None: None}[hints.decimal]
        self._mark = self._told or (proven.pop() if len(proven) == 1 else None)

    def read(self, value: Value, *, small: bool = False) -> float:
        if isinstance(value, float):
            return value
        if not (match := _digits(str(value))):
            raise CellError(f"{str(value)[:40]!r} is not a number")
        sign, digits, exponent = match.groups()
        mark = self._told or _decimal_mark(digits, small=small or bool(exponent)) or self._mark
        if mark is None and not digits.isdigit():
            raise AmbiguousError(
                f"in {value!r} the mark may be for decimals or for thousands: say which mark is "
                "decimal, with --decimal point or --decimal comma"
            )
        whole, _, fraction = digits.partition(mark or ".")
        if (
            not re.fullmatch(r"\d*|\d{1,3}([.,]\d{3})+|\d{4,6}[.,]\d{3}", whole)
            or not (fraction or "0").isdigit()
        ):
            raise CellError(
                f"{str(value)[:40]!r} is not a number with {mark!r} as its decimal mark"
            )
        return float(f"{sign}{re.sub('[.,]', '', whole) or 0}.{fraction}{exponent or ''}")


class Rates:
    """Reads rates in percent, whichever way the file gives them."""

    def __init__(
        self,
        hints: Hints,
        numbers: Numbers,
        outright: Iterable[Value],
        spreads: Iterable[Value] = (),
        *,
        series: bool = False,
    ) -> None:
        self._numbers, self._unit, self._spreads = numbers, hints.rates, hints.spreads
        self._in_percent = max(self._sizes(outright), default=1) >= 1
        # A spread of 2 may be in basis points, but not beside one of 0.35.
        self._has_fractions = any(0.05 <= size < 1 for size in self._sizes(spreads))
        # Dollar rates have been near zero, so a series may have both large and small ones.
        self._least = 0 if series else 0.25

    def _sizes(self, cells: Iterable[Value]) -> Iterator[float]:
        for cell in set(cells):
            if isinstance(cell, float) or (isinstance(cell, str) and _digits(cell)):
                with suppress(CellError):
                    yield abs(self._numbers.read(cell, small=True))

    def read(self, value: Value, unit: str | None = None, *, spread: bool = False) -> float:
        """`unit` is the column's, if its header gives one."""
        if isinstance(value, str) and (points := re.fullmatch(r"(?i)(.*?)\s*(bps?|pbs?)", value)):
            value, unit = points[1], "bp"
        elif spread and self._spreads:
            unit = self._spreads
        number = self._numbers.read(value, small=True)
        unit = "percent" if "%" in str(value) else unit or self._unit
        if unit is None and number:
            if not self._in_percent or (not spread and abs(number) < self._least):
                raise AmbiguousError(
                    f"{as_text(value)} may be a percent or a decimal: say which, with --rates "
                    "percent or --rates decimal"
                )
            is_odd = number.is_integer() or abs(number) < 0.005
            if spread and (abs(number) >= 5 or (is_odd and not self._has_fractions)):
                raise AmbiguousError(
                    f"the spread {as_text(value)} may be in percent or in another unit: put (bp) "
                    "or (%) in its header, or give --spreads bp, percent or decimal"
                )
        return round(number * {"decimal": 100, "bp": 0.01}.get(unit or "", 1), 12)


class Dates:
    def __init__(self, hints: Hints, cells: Iterable[Value], usual: str | None = None) -> None:
        """Learns whether the day or the month comes first. `usual` is a layout's own habit."""
        proven = set()
        for cell in set(cells):
            match = _NUMERIC_DATE.fullmatch(_TIME.sub("", cell)) if isinstance(cell, str) else None
            if match and len(match[1]) <= 2 and (int(match[1]) > 12) != (int(match[2]) > 12):
                proven.add("dmy" if int(match[1]) > 12 else "mdy")
        self._order = hints.dates or (
            proven.pop() if len(proven) == 1 else None if proven else usual
        )

    def read(self, value: Value) -> dt.date:
        if isinstance(value, dt.date):
            return value
        written = _TIME.sub("", as_text(value))
        try:
            if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", written):  # a spreadsheet's count of days
                return _EXCEL_EPOCH + dt.timedelta(int(written[:5]))
            if re.fullmatch(r"(19|20)\d{6}([.,]0+)?", written):
                return dt.date.fromisoformat(written[:8])
            match = _NUMERIC_DATE.fullmatch(written)
            year, month, day = self._numeric(match) if match else _with_month_name(written)
            return dt.date(year if year > 99 else year + (2000 if year < 90 else 1900), month, day)
        except ValueError:
            raise CellError(f"{as_text(value)[:40]!r} is not a date") from None

    def _numeric(self, match: re.Match[str]) -> tuple[int, int, int]:
        first, second, third = map(int, match.groups())
        if len(match[1]) == 4:
            return first, second, third
        if self._order is None and first != second and min(first, second) <= 12:
            raise AmbiguousError(
                "the file does not settle whether the day or the month comes first in "
                f"{match[0]!r}: say which, with --dates dmy or --dates mdy"
            )
        return (third, first, second) if self._order == "mdy" else (third, second, first)


def _with_month_name(written: str) -> tuple[int, int, int]:
    words = re.findall(r"[a-z]+|\d+", plain(written))
    # A weekday comes first, and `mar` is one too.
    *_, month = (MONTHS[word[:3]] for word in words if word[:3] in MONTHS)
    day, year = (word for word in words if word.isdigit())
    return (int(day), month, int(year)) if len(day) == 4 else (int(year), month, int(day))
