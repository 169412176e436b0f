"""One curve in many scenarios at once. Every result has a row a day and a column a scenario.

Only the pillars are kept. Most interpolations are linear in them, so a few days in a thousand
scenarios cost one small product.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.curve import Curve
from tiie_engine.curves.formula import FormulaCurve
from tiie_engine.curves.interpolation import LINEAR, interpolate
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.market.fixings import banxico_tiie28


@dataclass(frozen=True, eq=False)
class CurveStack:
    base: Curve  # before any move
    log_discounts: Floats  # by pillar and scenario; NaN where the curve could not be fitted
    basis: Floats | None  # from those to the daily logs; None if that is not linear

    @staticmethod
    def through(base: Curve, log_discounts: Floats) -> "CurveStack":
        linear = base.interpolation in LINEAR
        basis = base.daily_sensitivities(np.eye(len(base.pillars))) if linear else None
        return CurveStack(base, log_discounts, basis)

    @staticmethod
    def unmoved(base: Curve, count: int) -> "CurveStack":
        return CurveStack(base, np.ones((1, count)), base.daily_log[:, None])

    def part(self, scenarios: slice) -> Self:
        return replace(self, log_discounts=self.log_discounts[:, scenarios])

    def curve(self, scenario: int) -> Curve:
        at_pillars = self.log_discounts[:, scenario]
        if self.basis is not None:
            daily: Floats = self.basis @ at_pillars
        else:
            base = self.base
            daily = interpolate(base.interpolation, base.pillars, at_pillars, base.max_day)
        pillars = self.base.pillars
        return Curve(self.base.interpolation, pillars, daily[pillars], daily, np.exp(daily))

    @cached_property
    def _daily(self) -> Floats:
        if self.basis is None:
            return np.stack([self.curve(k).daily for k in range(self.log_discounts.shape[1])], 1)
        logs = self.basis @ self.log_discounts
        return np.exp(logs, out=logs)

    def discount(self, days: Ints) -> Floats:
        if self.basis is None or 4 * len(days) > len(self.basis):
            return self._daily.take(days, axis=0, mode="clip")
        logs = self.basis.take(days, axis=0, mode="clip") @ self.log_discounts
        return np.exp(logs, out=logs)

    def growth(self, start: Ints, end: Ints) -> Floats:
        grown = self.discount(start)
        grown /= self.discount(end)
        return grown


@dataclass(frozen=True, eq=False)
class FormulaStack:
    """TIIE 28 by Banxico's formula, over a stack of F-TIIE curves."""

    base: FormulaCurve
    source: CurveStack

    def curve(self, scenario: int) -> Curve:
        return self.base.on(self.source.curve(scenario))

    def growth(self, start: Ints, end: Ints) -> Floats:
        night = self.base.night.take(start, mode="clip")
        opens, closes = self.base.business_days[night], self.base.business_days[night + 1]
        overnight = (self.source.growth(opens, closes) - 1) * (PERCENT_YEAR / (closes - opens))[
            :, None
        ]
        accrual = np.where(end > self.base.max_day, np.nan, (end - start) / PERCENT_YEAR)
        grown: Floats = 1 + banxico_tiie28(overnight) * accrual[:, None]
        return grown
