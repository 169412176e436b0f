"""Independent price verification: is another source's value for a book reasonable?"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.curve import Curve
from tiie_engine.curves.fit import Levels
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.errors import CurveError, require
from tiie_engine.market.families import HIGHEST_RATE, LOWEST_RATE
from tiie_engine.risk.exposure import Exposure


@dataclass(frozen=True, slots=True)
class Verdict:
    npv: float
    on_lows: float
    on_highs: float
    dv01: float  # the zero DV01
    other: float | None = None  # the value on the other source's curves

    def in_dv01s(self, value: float) -> float:
        return (value - self.npv) / self.dv01 if self.dv01 else 0.0

    @property
    def reasonable(self) -> bool | None:
        """Whether the other source's value lies in the day's range, or within one DV01 of ours.

        With no other source, whether ours lies within one DV01 of that range, if there is one.
        """
        low, high = sorted((self.on_lows, self.on_highs))
        if self.other is not None:
            return low <= self.other <= high or abs(self.other - self.npv) <= self.dv01
        return (
            None
            if max(high, self.npv) - min(low, self.npv) < 0.005
            else low - self.dv01 <= self.npv <= high + self.dv01
        )


def curve_from_zeros(today: int, zeros: Mapping[int, float]) -> Curve:
    """From simple ACT/360 rates by days, log-linear between them."""
    days = np.array(sorted(zeros))
    rates = np.array([zeros[day] for day in days])
    require(
        len(days) > 0 and days[0] > 0 and days[-1] <= 25_000,
        "days",
        days[[0, -1]] if len(days) else "none",
        "must be from 1 to 25,000",
    )
    usable = (rates >= LOWEST_RATE) & (rates <= 100 * HIGHEST_RATE) & (rates * days > -PERCENT_YEAR)
    require(bool(usable.all()), "zero", rates[~usable][:1], "must be a simple rate in percent")
    return Curve.through(today, "log_linear", days, -np.log1p(rates * days / PERCENT_YEAR))


def verify(
    exposure: Exposure, lows: Levels, highs: Levels, other: Mapping[str, Curve]
) -> list[Verdict]:
    """One verdict a book. `other` replaces our curves of the same names."""
    market = exposure.market
    columns: list[Floats] = [
        exposure.npv(),
        *(exposure.npv(_refitted(market, levels)) for levels in (lows, highs)),
    ]
    columns.append(exposure.zero_dv01())
    if other:
        columns.append(exposure.npv(market.with_curves(other)))
        if np.isnan(columns[-1]).any():
            raise CurveError("the other source's curve ends over two years before some trade does")
    return [Verdict(*figures) for figures in np.array(columns).T.tolist()]


def _refitted(market: FittedMarket, levels: Levels) -> FittedMarket:
    return market.refitted({name: levels.get(name, level) for name, level in market.levels.items()})
