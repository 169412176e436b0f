"""Tenors and indices as desks name them."""

import re
from collections.abc import Iterable

from tiie_service.files.headers import Column, split_unit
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
    "SOFR": r"sofr",
}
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


def index_in_title(value: Value) -> str | None:
    """The one peso index that a line of prose mentions."""
    patterns = {"FTIIE": r"\bf ?tiie\b|\btiie (de )?fondeo\b", "TIIE28": r"\btiie ?(a |de )?28d?\b"}
    named = [index for index, pattern in patterns.items() if re.search(pattern, plain(value))]
    return named[0] if len(named) == 1 else None


def read_periods(value: Value) -> int:
    """28-day periods, from `26`, `26 X 1`, `104W`, `728D` or `2Y`."""
    written = _without_decimals(value)
    match = re.fullmatch(
        r"(\d{1,5})(x1|d|dias|days|w|s|semanas|weeks|y|a|anos?|years?|m|meses|months)?",
        plain(written.replace("×", "x")).replace(" ", ""),
    )
    if match and re.fullmatch(r"[\w\s×]+", written):
        count, unit = int(match[1]), (match[2] or "x")[0]
        # The market calls 3x1 "3M" and 13x1 a year.
        months = 28 * count if count < 12 else 364 * count / 12
        days = {"x": 28 * count, "d": count, "w": 7 * count, "s": 7 * count, "m": months}.get(
            unit, 364 * count
        )
        if days and days % 28 == 0:
            return int(days // 28)
    raise CellError(f"{written[:40]!r} is not a whole number of 28-day periods, such as 26x1")


def _without_decimals(value: Value) -> str:
    return re.sub(r"[.,]0{1,2}$", "", as_text(value))


class Tenors:
    """Reads a column in which a bare 364 might be days as well as periods."""

    def __init__(self, column: Column | None, cells: Iterable[Value]) -> None:
        title, unit = split_unit(column.title) if column else ("", None)
        bare = [
            int(text)
            for cell in cells
            if (text := _without_decimals(cell)).isdecimal() and len(text) < 6
        ]
        in_periods = title in _COUNTS_PERIODS or any(number % 28 for number in bare)
        self._unit = (
            unit if unit in ("days", "months", "years", "x1") else "x1" if in_periods else None
        )

    def read(self, value: Value) -> int:
        if not (written := _without_decimals(value)).isdecimal():
            return read_periods(value)
        if self._unit is None:
            raise AmbiguousError(
                f"{written} may be days or 28-day periods: put (días) or (periodos) in the header"
            )
        return read_periods(written + self._unit)
