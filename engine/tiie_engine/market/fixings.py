"""Published rates, and how much of a floating coupon they have already decided.

A fixing is dated by the first day on which it accrues. A missing one is NaN, which then spreads
to exactly the values that needed it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.dates.calendars import Calendar
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import PERIOD, SPAN, to_date
from tiie_engine.market.conventions import INDICES, Conventions

Rates = Mapping[str, Mapping[int, float]]  # series, then day

TARGET_CHANGE = "TARGET_CHANGE"  # Banxico's moves, by the day on which they take effect
FORMULA_FROM = 20090  # 2025-01-02
FORMULA_LAG = 2
FORMULA_SPREAD = 0.24


def banxico_tiie28(ftiie: Floats | float) -> Any:
    """TIIE 28 from an overnight F-TIIE, both in percent, before Banxico rounds it."""
    return (
        np.expm1(PERIOD * np.log1p(ftiie * (1 / PERCENT_YEAR))) * (PERCENT_YEAR / PERIOD)
        + FORMULA_SPREAD
    )


class Fixings:
    """Immutable. Besides the indices it holds futures' daily settlement rates, by series."""

    def __init__(self, conventions: Conventions, rates: Rates | None = None) -> None:
        self.conventions = conventions
        self.rates: Rates = rates or {}
        self._daily: dict[str, Floats] = {}
        self._compounded: dict[str, tuple[Floats, Ints]] = {}

    def updated(self, changes: Rates) -> "Fixings":
        merged = {name: {**self.rates.get(name, {}), **new} for name, new in changes.items()}
        return Fixings(self.conventions, {**self.rates, **merged})

    def calendar(self, index: str) -> Calendar:
        return self.conventions.calendar(*INDICES[index].centres)

    def daily(self, index: str) -> Floats:
        """The rate for each day since 1970, NaN where there is none."""
        if index not in self._daily:
            derived = index == "TIIE28" and self.conventions.derive_tiie28
            rates = self._tiie28_by_formula() if derived else np.full(SPAN, np.nan)
            held = self.rates.get(index, {})
            rates[list(held)] = list(held.values())
            self._daily[index] = rates
        return self._daily[index]

    def last_before(self, series: str, day: int) -> tuple[int, float] | None:
        held = self.rates.get(series, {})
        latest = max((dated for dated in held if dated < day), default=None)
        return None if latest is None else (latest, held[latest])

    def term_rates(self, index: str, today: int, start: Ints, *, derive_ahead: bool) -> Floats:
        """The fixings for periods that start on these days.

        The formula knows tomorrow's TIIE 28 already, but a curve built on TIIE 28's own quotes
        gives way only to a published fixing. So unless `derive_ahead`, it fills only the past.
        """
        days = self._fixing_day(index, start)
        rates = self.daily(index)[days]
        for k in () if derive_ahead else np.flatnonzero((start > today) & ~np.isnan(rates)):
            rates[k] = self.rates.get(index, {}).get(int(days[k]), np.nan)
        return rates

    def accrued(
        self, index: str, today: int, start: Ints, end: Ints, *, derive_ahead: bool = False
    ) -> tuple[Floats, Ints]:
        """For each period, what 1 has grown to on fixings, and the day to project from."""
        if INDICES[index].overnight:
            return self._compound(index, today, start, end)
        rate = self.term_rates(index, today, start, derive_ahead=derive_ahead)
        decided = (start <= today) | ~np.isnan(rate)
        grown = np.where(decided, 1 + rate * (end - start) / PERCENT_YEAR, 1.0)
        return grown, np.where(decided, end, start)

    def first_missing(self, index: str, today: int, start: int, end: int) -> str | None:
        """Why a period cannot be valued, if fixings are the cause."""
        if INDICES[index].overnight:
            calendar = self.calendar(index)
            days: Ints = np.arange(calendar.preceding(start), min(end, today))
            days = days[calendar.is_open[days]]
        else:
            days = self._fixing_day(index, np.array([start] if start <= today else [], int))
        missing = days[np.isnan(self.daily(index)[days])]
        return f"no {index} fixing for {to_date(missing[0])}" if len(missing) else None

    def first_correction(self, earlier: "Fixings") -> int | None:
        """The first day whose rate was known in `earlier` and is different now."""
        days = [
            int(day)
            for index in INDICES
            if self is not earlier and (index in self.rates or index == "TIIE28")
            for day in np.flatnonzero(np.abs(self.daily(index) - earlier.daily(index)) > 0)[:1]
        ]
        return min(days, default=None)

    def _fixing_day(self, index: str, start: Ints) -> Ints:
        # A period that starts on a holiday takes the rate determined the business day before,
        # and that rate is dated the business day after.
        held = ~np.isnan(self.daily(index)[start])
        return np.where(held, start, self.calendar(index).following(start))

    def _compound(self, index: str, today: int, start: Ints, end: Ints) -> tuple[Floats, Ints]:
        calendar, rates = self.calendar(index), self.daily(index)
        known_until = calendar.following(today)
        while not np.isnan(rates[known_until]):
            known_until = calendar.advance(known_until, 1)
        grown, stop = np.ones(len(start)), np.clip(known_until, start, end)
        begun = np.flatnonzero(stop > start)
        opens, closes = start[begun], stop[begun]
        # Whole business days compound; a bound on a holiday adds part of the day before's rate.
        first = np.minimum(calendar.following(opens), closes)
        last = np.maximum(calendar.preceding(closes), first)
        head = np.where(first > opens, rates[calendar.preceding(opens)] * (first - opens), 0)
        tail = np.where(closes > last, rates[last] * (closes - last), 0)
        growth, gaps = self._running_growth(index)
        body = np.where(gaps[last] > gaps[first], np.nan, np.exp(growth[last] - growth[first]))
        grown[begun] = (1 + head / PERCENT_YEAR) * body * (1 + tail / PERCENT_YEAR)
        return grown, stop

    def _running_growth(self, index: str) -> tuple[Floats, Ints]:
        """Log growth over the business days before each day, and how many had no fixing."""
        if index not in self._compounded:
            days = np.flatnonzero(self.calendar(index).is_open)
            steps = np.zeros(SPAN)
            steps[days[:-1] + 1] = np.log1p(
                self.daily(index)[days[:-1]] * np.diff(days) / PERCENT_YEAR
            )
            self._compounded[index] = np.nancumsum(steps), np.cumsum(np.isnan(steps))
        return self._compounded[index]

    def _tiie28_by_formula(self) -> Floats:
        rates, calendar = np.full(SPAN, np.nan), self.calendar("TIIE28")
        observed = np.array(list(self.rates.get("FTIIE", {})), int)
        observed = observed[calendar.is_open[observed]]
        moves = np.nancumsum(self.daily(TARGET_CHANGE))
        overnight = self.daily("FTIIE")[observed]
        overnight = overnight + moves[calendar.advance(observed, 1)] - moves[observed]
        rates[calendar.advance(observed, FORMULA_LAG)] = np.round(banxico_tiie28(overnight), 4)
        rates[:FORMULA_FROM] = np.nan
        return rates
