"""TIIE 28 projected from the F-TIIE curve by Banxico's formula.

The formula compounds one past overnight rate, so a period's rate depends on its start alone. No
set of discount factors gives that for every start, so this curve keeps the rates themselves.
"""

from dataclasses import dataclass, replace

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.curve import ABSENT, Curve
from tiie_engine.curves.interpolation import interpolate
from tiie_engine.dates.calendars import Calendar
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import PERIOD
from tiie_engine.dates.schedules import period_ends
from tiie_engine.market.fixings import FORMULA_LAG, banxico_tiie28

BANXICO = "banxico"


@dataclass(frozen=True, eq=False)
class FormulaCurve(Curve):
    source: Curve
    night: Ints  # by start day: which of the overnight periods sets its rate
    business_days: Ints  # the bounds of those periods
    rates: Floats  # by start day

    @staticmethod
    def over(source: Curve, today: int, calendar: Calendar) -> "FormulaCurve":
        first = calendar.following(today) - today
        business_days = np.flatnonzero(calendar.is_open[today : today + source.max_day + 1])
        observed = calendar.advance(
            calendar.following(today + np.arange(source.max_day + 2)), -FORMULA_LAG
        )
        night = np.cumsum(calendar.is_open[today : today + source.max_day + 2])[
            np.maximum(observed - today, first)
        ]
        night = np.minimum(night - 1, len(business_days) - 2)
        return FormulaCurve._build(source, night, business_days)

    @staticmethod
    def _build(source: Curve, night: Ints, business_days: Ints) -> "FormulaCurve":
        discounts = source.discount(business_days)
        per_night = PERCENT_YEAR / (business_days[1:] - business_days[:-1])
        rates = banxico_tiie28((discounts[:-1] / discounts[1:] - 1) * per_night).take(night)
        # Discount factors are only for show: the 28-day rates, chained.
        pillars = period_ends(source.pillars[-1])
        chained = -np.cumsum(np.log1p(rates[pillars - PERIOD] * PERIOD / PERCENT_YEAR))
        daily = interpolate("log_linear", pillars, chained, source.max_day)
        return FormulaCurve(
            BANXICO, pillars, chained, daily, np.exp(daily), source, night, business_days, rates
        )

    def on(self, source: Curve) -> "FormulaCurve":
        """The same dates over a moved F-TIIE curve of the same reach."""
        return self._build(source, self.night, self.business_days)

    def growth(self, start: Ints, end: Ints) -> Floats:
        grown = 1 + self.rates.take(start, mode="clip") * (end - start) / PERCENT_YEAR
        return np.where(end > self.max_day, np.nan, grown)

    def growth_sensitivities(
        self, start: Ints, end: Ints, sensitivities: Floats, scale: Floats
    ) -> Floats:
        """`sensitivities` are those of the source curve."""
        night = self.night.take(start, mode="clip")
        opens, closes = self.business_days[night], self.business_days[night + 1]
        nightly = 1 + self.source.forward(opens, closes) / PERCENT_YEAR
        compounding = nightly ** (PERIOD - 1) * (end - start) / (closes - opens)
        return self.source.growth_sensitivities(opens, closes, sensitivities, scale * compounding)

    def rolled_forward(self, days: int) -> Curve:
        plain = super().rolled_forward(days)
        return ABSENT if plain is ABSENT else replace(self, **vars(plain), rates=self.rates[days:])
