"""What Bondes and Udibonos pay on. Each function takes a series' value for every day."""

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.dates.calendars import Calendar
from tiie_engine.dates.day_count import PERCENT_YEAR


def bondes_growth(
    ftiie: Floats, calendar: Calendar, known_until: int, start: Ints, end: Ints
) -> tuple[Floats, Ints]:
    """For each period, what 1 has grown to on fixings, and the day to project from.

    A holiday takes the fixing of the business day before. A whole period's rate is rounded.
    """
    grown, stop = np.ones(len(start)), np.clip(known_until, start, end)
    if len(begun := np.flatnonzero(stop > start)):
        first, opens, closes = start[begun].min(), start[begun], stop[begun]
        steps = np.log1p(ftiie[calendar.preceding(np.arange(first, closes.max()))] / PERCENT_YEAR)
        logs, gaps = (np.insert(np.nancumsum(each), 0, 0) for each in (steps, np.isnan(steps) * 1))
        so_far = np.exp(logs[closes - first] - logs[opens - first])
        so_far[gaps[closes - first] > gaps[opens - first]] = np.nan
        grown[begun] = np.where(closes == end[begun], to_coupon(so_far, closes - opens), so_far)
    return grown, stop


def to_coupon(grown: Floats | float, days: Ints | int) -> Floats:
    """The same growth, with its annual rate rounded to two decimals as Banxico does."""
    hundredths = np.floor(np.round((grown - 1) * PERCENT_YEAR / days * 100, 6) + 0.5)
    rounded: Floats = 1 + hundredths / 100 * days / PERCENT_YEAR
    return rounded


def udi_values(udi: Floats, today: int, days: Ints) -> tuple[Floats, Ints]:
    """Each day's UDI, and the day whose UDI that is: today's stands in for a later one."""
    used = np.where((days > today) & np.isnan(udi[days]), today, days)
    return udi[used], used
