"""A curve is a discount factor for every day, so that pricing is a matter of look-ups.

Days count from the valuation date. The last entry is NaN and every look-up clips to it: whatever
reaches past a curve's end, or into a curve that does not exist, comes out NaN.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tiie_engine.arrays import Floats, Ints, mix_rows
from tiie_engine.curves.interpolation import interpolate
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import add_months

_EXTRAPOLATION_MONTHS = 24


@dataclass(frozen=True, eq=False)
class Curve:
    interpolation: str
    pillars: Ints
    log_discounts: Floats  # at the pillars
    daily_log: Floats
    daily: Floats

    @staticmethod
    def through(today: int, interpolation: str, pillars: Ints, log_discounts: Floats) -> "Curve":
        daily = interpolate(
            interpolation, pillars, log_discounts, max_day_for(today, int(pillars[-1]))
        )
        return Curve(interpolation, pillars, log_discounts, daily, np.exp(daily))

    @property
    def max_day(self) -> int:
        """The last day that has a discount factor."""
        return len(self.daily) - 2

    def discount(self, days: Ints) -> Floats:
        return self.daily.take(days, mode="clip")

    def growth(self, start: Ints, end: Ints) -> Floats:
        """What 1 grows to at the curve's forward rate."""
        return self.discount(start) / self.discount(end)

    def forward(self, start: Ints, end: Ints) -> Floats:
        return (self.growth(start, end) - 1) * PERCENT_YEAR / (end - start)

    def zero(self, days: Ints) -> Floats:
        return (1 / self.discount(days) - 1) * PERCENT_YEAR / days

    def daily_sensitivities(self, at_pillars: Floats) -> Floats:
        """Derivatives of the daily log discount factors, from those of the pillars'."""
        return interpolate(
            self.interpolation, self.pillars, self.log_discounts, self.max_day, at_pillars
        )

    def growth_sensitivities(
        self, start: Ints, end: Ints, sensitivities: Floats, scale: Floats
    ) -> Floats:
        """Derivatives of `scale` x growth, from those of the daily log discount factors."""
        weights = scale * self.growth(start, end)
        return mix_rows(sensitivities, (start, weights), (end, -weights))

    def rolled_forward(self, days: int) -> "Curve":
        """The curve `days` later, if its forwards come true."""
        if days >= self.max_day:
            return ABSENT
        return self._with_daily(self.daily_log[days:] - self.daily_log[days], self.pillars - days)

    def with_zeros_shifted(self, shift: float) -> "Curve":
        """The curve with `shift` percent added to every simple zero rate."""
        days = np.arange(len(self.daily))
        return self._with_daily(-np.log(1 / self.daily + shift * days / PERCENT_YEAR), self.pillars)

    def _with_daily(self, daily_log: Floats, pillars: Ints) -> "Curve":
        pillars = pillars[pillars > 0]
        return Curve(self.interpolation, pillars, daily_log[pillars], daily_log, np.exp(daily_log))


ABSENT = Curve(
    "log_linear", np.zeros(0, int), np.zeros(0), np.array([0, np.nan]), np.array([1, np.nan])
)


@lru_cache(maxsize=256)
def max_day_for(today: int, last_pillar: int) -> int:
    return add_months(today + last_pillar, _EXTRAPOLATION_MONTHS) - today
