"""What is remembered of past valuation dates."""

from bisect import bisect_left
from copy import copy

from tiie_engine.curves.fit import Levels
from tiie_engine.dates.calendars import Calendar
from tiie_engine.market.currencies import SPOT

_MOST_DATES = 5000
_POINTS_A_PESO = 10_000


class Closes:
    def __init__(self, most_levels: int, kept: range) -> None:
        """The levels of the `kept` days are never forgotten, and do not count."""
        self._most_levels, self._kept = most_levels, kept
        self.days: tuple[int, ...] = ()  # the dates that have been open here, in order
        self.levels: dict[int, Levels] = {}  # by day: ours, and those that were sent as history
        self.simulated = frozenset[int]()  # the days among those whose levels were made up

    def add(self, day: int, levels: Levels) -> None:
        self.days = (*self.days[1 - _MOST_DATES :], day)
        self.remember(day, levels)

    def take_back(self, day: int) -> None:
        self.days = tuple(each for each in self.days if each != day)
        self.levels.pop(day, None)

    def copy(self) -> "Closes":
        other = copy(self)
        other.levels = dict(self.levels)
        return other

    def load(self, day: int, levels: Levels, *, simulated: bool) -> None:
        self.levels[day] = levels
        if simulated:
            self.simulated |= {day}

    def remember(self, day: int, levels: Levels, *, simulated: bool = False) -> None:
        self.load(day, {**self.levels.get(day, {}), **levels}, simulated=simulated)
        if len(self.levels) > self._most_levels:
            passing = [each for each in self.levels if each not in self._kept]
            if len(passing) > self._most_levels:
                del self.levels[oldest := min(passing)]
                self.simulated -= {oldest}

    def before(self, day: int, calendar: Calendar) -> int:
        """The close from which a past day counted, or would have if it had been opened."""
        place = bisect_left(self.days, day)
        if place and self.days[place : place + 1] == (day,):
            return self.days[place - 1]
        return calendar.advance(day, -1)


def dollar_rate(levels: Levels) -> float | None:
    """Pesos for a dollar on the day of these levels: spot, less ON and TN if they are quoted."""
    if SPOT not in levels:
        return None
    points = levels.get("USDMXN.FWD.ON", 0) + levels.get("USDMXN.FWD.TN", 0)
    return levels[SPOT] - points / _POINTS_A_PESO
