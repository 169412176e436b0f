"""Accrual periods: 28 days at a time for pesos, whole months for dollars."""

from dataclasses import dataclass

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.dates.calendars import Calendar, Roll
from tiie_engine.dates.day_count import DAYS_A_YEAR
from tiie_engine.dates.days import PERIOD, add_months, month_end, split_tenor, to_date


@dataclass(frozen=True, slots=True)
class Schedule:
    """Periods, one an entry: each accrues from `start` to `end`, and is paid on `pay`."""

    start: Ints
    end: Ints
    pay: Ints

    @classmethod
    def adjusted(
        cls, starts: Ints, ends: Ints, calendar: Calendar, roll: Roll, payment_lag: int = 0
    ) -> "Schedule":
        """From unadjusted dates. Each period is paid `payment_lag` business days after it ends."""
        starts, ends = calendar.adjust(starts, roll), calendar.adjust(ends, roll)
        if not (kept := ends > starts).all():  # a short stub can be adjusted to nothing
            starts, ends = starts[kept], ends[kept]
        return cls(starts, ends, calendar.advance(ends, payment_lag))

    def __getitem__(self, which: Ints | slice) -> "Schedule":
        return Schedule(self.start[which], self.end[which], self.pay[which])

    @property
    def accrual(self) -> Floats:
        """ACT/360."""
        return (self.end - self.start) / DAYS_A_YEAR

    @property
    def bond_basis(self) -> Floats:
        """30/360, as the fixed leg of a Libor swap accrues."""
        return np.array(list(map(_thirty_360, self.start, self.end)))


def dates_28d(start: int, periods: int) -> Ints:
    """The unadjusted bounds of that many periods: one more date than there are periods."""
    return start + PERIOD * np.arange(periods + 1)


def schedule_28d(
    starts: Ints, calendar: Calendar, roll: Roll, payment_lag: int = 0, ends: Ints | None = None
) -> Schedule:
    """The peso periods that start on these unadjusted days, for quotes and trades alike.

    They need not follow each other. `ends` is for stubs, and for legs that pay less often.
    """
    ends = starts + PERIOD if ends is None else ends
    return Schedule.adjusted(starts, ends, calendar, roll, payment_lag)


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
