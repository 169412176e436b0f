"""A move of all rates, by tenor."""

from dataclasses import dataclass

import numpy as np

_TWO_YEARS, _TEN_YEARS = 728, 3640


@dataclass(frozen=True, slots=True)
class RateShift:
    """In basis points, as in a `Scenario`."""

    parallel: float = 0.0
    steepener: float = 0.0

    def slope_at(self, days: int) -> float:
        """The steepener's part, for a rate of that tenor."""
        if not self.steepener:
            return 0.0
        return self.steepener * float(np.interp(days, (_TWO_YEARS, _TEN_YEARS), (-0.5, 0.5)))

    def at(self, days: int) -> float:
        return self.parallel + self.slope_at(days)

    def __add__(self, other: "RateShift") -> "RateShift":
        return RateShift(self.parallel + other.parallel, self.steepener + other.steepener)
