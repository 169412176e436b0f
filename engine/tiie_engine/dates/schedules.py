"""Accrual periods: 28 days at a time for pesos, whole months for dollars."""

from dataclasses import dataclass

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.dates.calendars import Calendar, Roll
from tiie_engine.dates.day_count import DAYS_A_YEAR
from tiie_engine.dates.days import PERIOD, add_months, month_end, split_tenor, to_date


@dataclass(frozen=True, slots=True)
class Schedule:
    start: Ints
    end: Ints
    pay: Ints

    @classmethod
    def between(cls, bounds: Ints, calendar: Calendar, roll: Roll, lag: int = 0) -> "Schedule":
        """Periods between consecutive unadjusted dates, paid `lag` business days after they end."""
        moved = np.unique(calendar.adjust(bounds, roll))  # a short stub can be moved to nothing
        return cls(moved[:-1], moved[1:], calendar.advance(moved[1:], lag))

    @property
    def accrual(self) -> Floats:
        """ACT/360."""
        return (self.end - self.start) / DAYS_A_YEAR

    @property
    def bond_basis(self) -> Floats:
        """30/360, as the fixed leg of a Libor swap accrues."""
        return np.array(list(map(_thirty_360, self.start, self.end)))


def dates_28d(start: int, periods: int) -> Ints:
    return start + PERIOD * np.arange(periods + 1)


def period_ends(last_day: int) -> Ints:
    """28, 56, ... as far as it takes to cover `last_day`."""
    return np.arange(PERIOD, last_day + PERIOD, PERIOD)


def monthly_dates(start: int, tenor: str, step: int) -> Ints:
    """Unadjusted dates every `step` months back from maturity, so that any stub comes first."""
    months, days = split_tenor(tenor)
    if not months:
        return np.array([start, start + days])
    return np.array([start, *(add_months(start, n) for n in reversed(range(months, 0, -step)))])


def money_market_end(spot: int, tenor: str, calendar: Calendar) -> int:
    """Modified following, with the end-of-month rule; days and weeks simply follow."""
    months, days = split_tenor(tenor)
    if not months:
        return calendar.following(spot + days)
    end = add_months(spot, months)
    if spot == calendar.preceding(month_end(spot)):
        return calendar.preceding(month_end(end))
    return calendar.adjust(end, "modified_following")


def _thirty_360(start: int, end: int) -> float:
    first, last = to_date(start), to_date(end)
    first_day = min(first.day, 30)
    last_day = 30 if last.day == 31 and first_day == 30 else last.day
    months = 12 * (last.year - first.year) + last.month - first.month
    return (30 * months + last_day - first_day) / 360
