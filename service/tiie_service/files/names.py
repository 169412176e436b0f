"""Tenors and indices as desks name them."""

import re
from collections.abc import Iterable

from tiie_service.files.headers import Column, is_unit, split_unit
from tiie_service.files.hints import Hints
from tiie_service.files.tables import Value, as_text, plain
from tiie_service.files.values import AmbiguousError, CellError

_FILLERS = {
    "a",
    "al",
    "de",
    "en",
    "un",
    "dia",
    "dias",
    "day",
    "days",
    "tasa",
    "rate",
    "curva",
    "curve",
    "swap",
    "swaps",
    "irs",
    "ois",
    "fixing",
    "mxn",
    "usd",
    "pct",
    "banxico",
    "compound",
}
_INDICES = {
    "FTIIE": r"(ftiie|fondeo|tiie(fondeo|f|on))(1d?)?|sf331451",
    "TIIE28": r"tiie(28d?)?|sf43783",
    "SOFR": r"sofr|sofrrate(index)?|securedovernightfinancing",
    "FEDFUNDS": r"effr|dff|(effective)?fed(eral)?funds(effective)?",
}
OTHER_INDICES = (
    r"tiie ?(a |de )?(91|182)d?|sofr|libor|fed(eral)? funds|effr|obfr|[tb]gcr|euribor|estr|"
    r"sonia|cdi|ibr|icp|camara|corra|tona|saron|udis?|cetes?|fondeo (bancario|gubernamental)"
)
_IN_MONTHS = re.compile(r"(\d{1,3}) ?[mM]")
_COUNTS_PERIODS = ("periods", "periodos", "cupones")


def read_index(value: Value) -> str | None:
    """The whole cell must name it: `TIIE 91` and `Fondeo bancario` are other rates."""
    words = "".join(word for word in plain(value).split() if word not in _FILLERS)
    return next(
        (index for index, pattern in _INDICES.items() if re.fullmatch(pattern, words)), None
    )


def read_fixing_index(value: Value) -> str | None:
    """An index, or the UDI, which has fixings although no rate floats on it."""
    udi = r"(valor )?(de )?(las? )?(udis?|unidad(es)? de inversion)( value)?|sp68257"
    return "UDI" if re.fullmatch(udi, plain(value)) else read_index(value)


def index_in_title(value: Value, *, bare: bool = False) -> str | None:
    """The one peso index that a line of prose mentions. `bare` allows a name such as Fondeo."""
    if bare and read_index(value) in ("FTIIE", "TIIE28") and plain(value) != "tiie":
        return read_index(value)
    patterns = {"FTIIE": r"\bf ?tiie\b|\btiie (de )?fondeo\b", "TIIE28": r"\btiie ?(a |de )?28d?\b"}
    named = [index for index, pattern in patterns.items() if re.search(pattern, plain(value))]
    return named[0] if len(named) == 1 else None


def read_periods(value: Value) -> int:
    """28-day periods, from `26`, `26 X 1`, `26L`, `104W`, `728D`, `24M` or `2Y`."""
    written = _without_decimals(value)
    match = re.fullmatch(
        r"(\d{1,5})(x1|l|p|d|dias|days|w|s|semanas|weeks|y|yrs?|a|anos?|years?|m|meses|months)?",
        plain(written.replace("×", "x")).replace(" ", ""),
    )
    if match and re.fullmatch(r"[\w\s×]+", written):
        count, unit = int(match[1]), (match[2] or "x")[0]
        # The market calls 3x1 "3M" and 13x1 a year.
        months = 28 * count if count < 12 else 364 * count / 12
        each = {"x": 28, "l": 28, "p": 28, "d": 1, "w": 7, "s": 7}.get(unit, 364)
        days = months if unit == "m" else each * count
        if days and days % 28 == 0:
            return int(days // 28)
    raise CellError(f"{written[:40]!r} is not a whole number of 28-day periods, such as 26x1")


def _without_decimals(value: Value) -> str:
    return re.sub(r"[.,]0{1,2}$", "", as_text(value))


class Tenors:
    """A column of tenors, which as a whole shows what a bare number counts, and what `m` is."""

    def __init__(self, column: Column | None, cells: Iterable[Value], hints: Hints) -> None:
        title, unit = split_unit(column.title) if column else ("", None)
        if title not in _COUNTS_PERIODS and is_unit(title):
            unit = split_unit(f"term {title}")[1]
        written = [_without_decimals(cell) for cell in cells]
        bare = {int(each) for each in written if each.isdecimal() and len(each) < 6}
        told = {"periods": "x1"}.get(hints.tenors or "", hints.tenors)
        stated = unit if unit in ("days", "months", "years", "x1") else None
        self._others = [] if title in _COUNTS_PERIODS else _other_units(bare)
        self._unit = told or stated or (None if self._others else "x1")
        # The market writes 13x1 as 13m, and also as 12m.
        months = [int(m[1]) for each in written if (m := _IN_MONTHS.fullmatch(each))]
        self._lunar = {n % 13 == 0 for n in months if n >= 12 and (n % 13 == 0) != (n % 12 == 0)}
        if hints.tenors in ("periods", "months"):
            self._lunar = {hints.tenors == "periods"}

    def read(self, value: Value) -> int:
        written = _without_decimals(value)
        if months := _IN_MONTHS.fullmatch(written):
            return read_periods(months[1] if self._is_lunar(int(months[1])) else written)
        if not written.isdecimal():
            return read_periods(written.removeprefix("%"))
        if self._unit is None:
            raise AmbiguousError(
                f"{written} may be {' or '.join(self._others)} or 28-day periods: put (días) or "
                f"(periodos) in the header, or give --tenors {self._others[0]} or --tenors periods"
            )
        return read_periods(written + self._unit)

    def is_overnight(self, value: Value) -> bool:
        words = plain(_without_decimals(value)).replace(" ", "")
        return words in ("on", "1d", "1dia", "overnight") or (words, self._unit) == ("1", "days")

    def _is_lunar(self, months: int) -> bool:
        if months % 13 or months % 12:
            return months % 13 == 0 or (months % 12 != 0 and self._lunar == {True})
        if len(self._lunar) != 1:
            raise AmbiguousError(
                f"{months}m may count calendar months or 28-day periods: give --tenors months or "
                "--tenors periods"
            )
        return self._lunar == {True}


def _other_units(bare: set[int]) -> list[str]:
    """What else than periods these numbers could all count. The market's tenors rule those out."""
    if not bare or bare <= {1, 3, 6, 9}:
        return []
    short = {1, 2, 7, 14, 91, 182, 273}
    lunar = any(n % 28 == 0 for n in bare) and all(n % 28 == 0 or n in short for n in bare)
    calendar = any(n % 13 for n in bare) and all(
        n % 30 == 0 or n % 365 == 0 or n in short for n in bare
    )
    fits = {
        "days": lunar or (calendar and max(bare) > 30),
        "years": bare <= {*range(1, 11), 12, 15, 20, 25, 30, 40, 50},
        "months": any(n % 12 == 0 for n in bare) and all(n <= 12 or n % 6 == 0 for n in bare),
    }
    return [unit for unit, does in fits.items() if does]
