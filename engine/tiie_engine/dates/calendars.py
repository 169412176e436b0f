"""Business days as look-up tables, so that moving a million dates is one gather."""

from collections.abc import Iterable
from datetime import date
from functools import cache
from typing import Any, Literal, TypeVar

import holidays
import numpy as np

from tiie_engine.arrays import Bools, Ints
from tiie_engine.dates.days import SPAN, to_day

Roll = Literal["following", "modified_following", "none"]
ROLLS: tuple[Roll, ...] = ("following", "modified_following", "none")

Days = TypeVar("Days", int, Ints)

# The country calendar MX is wrong for banks, which close when the exchange does.
_MARKETS = {"MX": "XMEX", "FED": "XFED", "USGS": "USGS", "SOFR": "USGS", "LONDON": "XLON"}
CALENDARS = tuple(_MARKETS)
_YEARS = range(1971, 2101)
_MONTH = np.arange(SPAN).astype("datetime64[D]").astype("datetime64[M]")


class Calendar:
    """Every method takes one day or an array of them."""

    def __init__(self, closed: Iterable[date]) -> None:
        self.is_open: Bools = np.is_busday(np.arange(SPAN).astype("datetime64[D]"))
        self.is_open[[to_day(when) for when in closed]] = False
        self._open_days = np.flatnonzero(self.is_open)
        self._through: Ints = np.cumsum(self.is_open)
        self._before: Ints = self._through - self.is_open

    def following(self, days: Days) -> Days:
        return self._open_day(days, self._before[days])

    def preceding(self, days: Days) -> Days:
        return self._open_day(days, self._through[days] - 1)

    def advance(self, days: Days, count: int) -> Days:
        """`count` business days on, or back if negative. Zero leaves any day where it is."""
        if count == 0:
            return days
        start = self._through[days] - 1 if count > 0 else self._before[days]
        return self._open_day(days, start + count)

    def adjust(self, days: Days, roll: Roll) -> Days:
        if roll == "none":
            return days
        rank: Any = self._before[days]
        if roll == "modified_following":
            rank = rank - (_MONTH[self._open_days[rank]] != _MONTH[days])
        return self._open_day(days, rank)

    def _open_day(self, like: Days, rank: Any) -> Days:
        found: Ints = self._open_days.take(rank, mode="clip")
        if isinstance(like, int):
            return int(found)
        return found


@cache
def _holidays(name: str) -> frozenset[date]:
    closed = set(holidays.financial_holidays(_MARKETS[name], years=_YEARS))
    if name == "SOFR":
        # No SOFR is published on Good Friday, even in years when bonds trade a half day.
        closed.update(holidays.financial_holidays("XNYS", years=_YEARS).get_named("Good Friday"))
    return frozenset(closed)


@cache
def joint_calendar(names: tuple[str, ...], closures: tuple[date, ...] = ()) -> Calendar:
    """Open when all the named centres are. `closures` are extra Mexican bank holidays."""
    closed = set().union(*map(_holidays, names))
    return Calendar(closed.union(closures) if "MX" in names else closed)
