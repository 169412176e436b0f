"""What is remembered of past valuation dates."""

from bisect import bisect_left
from collections.abc import Iterable

from tiie_engine.curves.fit import Levels
from tiie_engine.dates.calendars import Calendar
from tiie_engine.market.currencies import SPOT

_MOST_DATES = 5000
_POINTS_A_PESO = 10_000


class Closes:
    def __init__(self, most_levels: int, days: Iterable[int] = ()) -> None:
        self._most_levels = most_levels
        self.days = tuple(days)  # the dates that have been open here, in order
        self.levels: dict[int, Levels] = {}  # by day: ours, and those that were sent as history

    def add(self, day: int, levels: Levels) -> None:
        self.days = (*self.days[1 - _MOST_DATES :], day)
        self.remember(day, levels)

    def remember(self, day: int, levels: Levels) -> None:
        self.levels[day] = {**self.levels.get(day, {}), **levels}
        if len(self.levels) > self._most_levels:
            del self.levels[min(self.levels)]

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
