"""What exchange-listed futures series have in common: a mark, and a settlement level."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.scenario_markets import ScenarioMarkets
from tiie_engine.dates.days import to_date, to_day
from tiie_engine.market.conventions import Conventions
from tiie_engine.market.instruments import instrument
from tiie_engine.products.security import SettledDaily


def round_to(level: float, tick: float) -> float:
    if not math.isfinite(level):
        return math.nan
    return round(math.floor(round(level / tick, 7) + 0.5) * tick, 8)


@dataclass(frozen=True)
class ListedSeries(SettledDaily):
    """Named as its quotes are. A *level* is in their unit: a rate, or 100 less a rate."""

    name: str

    @cached_property
    def expiry(self) -> int:
        return to_day(instrument(self.name).expiry or to_date(0))

    @property
    @abstractmethod
    def code(self) -> str:
        """The series as in its ticker."""

    @property
    @abstractmethod
    def theoretical_tick(self) -> float:
        """To which a mark from the curves is rounded."""

    @abstractmethod
    def theoretical_level(self, market: FittedMarket) -> float:
        """What the curves and the fixings imply; NaN if they lack something."""

    @abstractmethod
    def theoretical_sensitivities(self, jacobian: MarketJacobian) -> Floats: ...

    @abstractmethod
    def theoretical_levels(self, markets: ScenarioMarkets) -> Floats: ...

    @abstractmethod
    def unrounded_prices(self, levels: Floats, conventions: Conventions) -> Floats:
        """`price_at` without the contract's rounding, for many levels."""

    @abstractmethod
    def to_tick(self, level: float) -> float:
        """The settlement level for a mark."""

    def as_rate(self, level: float) -> float:
        return level

    def level(self, market: FittedMarket) -> float:
        """The mark. After expiry it is the final settlement."""
        if self.expiry < market.today:
            return self.last_level(market.fixings, market.today)[1]
        return self.mark(market, self.theoretical_level(market))

    def mark(self, market: FittedMarket, theoretical: float) -> float:
        """Today's quote; else the theoretical level, plus the spread of any earlier day's quote."""
        if self.name in market.spreads and not math.isnan(theoretical):
            return round_to(theoretical + market.spreads[self.name], self.theoretical_tick)
        return market.levels.get(self.name, round_to(theoretical, self.theoretical_tick))

    def mark_sensitivities(self, jacobian: MarketJacobian) -> Floats:
        market, moved = jacobian.market, jacobian.of_level(self.name)
        if self.name not in market.levels or self.name in market.spreads:
            moved = moved + np.nan_to_num(self.theoretical_sensitivities(jacobian))
        return moved

    def prices(self, markets: ScenarioMarkets) -> Floats:
        """It moves with its own quote where that has a move, and else with the curves."""
        base = markets.base
        if self.expiry < base.today:
            return np.full(markets.count, self.price(base))
        level = self.level(base)
        levels = level + self.theoretical_levels(markets) - self.theoretical_level(base)
        if self.name in markets.levels:
            follows = markets.followers.get(self.name, False) & ~np.isnan(levels)
            levels = np.where(follows, levels, markets.levels[self.name])
        prices = self.unrounded_prices(np.append(levels, level), base.conventions)
        moved: Floats = self.price(base) + prices[:-1] - prices[-1]
        return moved

    def settlement_level(self, market: FittedMarket) -> float:
        return self.to_tick(self.level(market))

    def live_price(self, market: FittedMarket) -> float:
        return self.price_at(self.level(market), market.conventions)
