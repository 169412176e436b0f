"""The price of a Cete, a Bono or a Udibono: known flows at a yield."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.jacobian import MarketJacobian, rate_behind
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import to_date
from tiie_engine.market.conventions import UDI
from tiie_engine.products.issue import Issue
from tiie_engine.products.security import Inputs

MOST_FACES_IN_UDIS = 3  # a price above so many times `face` is one in pesos
_MOST_STEPS = 100


def price_at_yield(amounts: Floats, periods: Floats, period_yield: float) -> float:
    """Flows that lie so many `periods` ahead, at a yield compounded once a period."""
    return float(amounts @ (1 + period_yield) ** -periods)


class Flows(NamedTuple):
    """What a title pays after some day. Yields are in percent a year."""

    amounts: Floats
    periods: Floats  # how far ahead each is
    period_days: int  # a bill has one period, to its maturity
    accrued: float

    def price(self, rate: float) -> float:
        return price_at_yield(self.amounts, self.periods, rate * self.period_days / PERCENT_YEAR)

    def slope(self, rate: float) -> float:
        a_period = self.period_days / PERCENT_YEAR
        weighted = self.amounts * self.periods
        return -a_period * price_at_yield(weighted, self.periods + 1, rate * a_period)

    def implied_yield(self, clean: float) -> float:
        """By Newton's method on the log of the price, which is nearly straight in log growth."""
        growth = 0.0
        for _ in range(_MOST_STEPS):
            values = self.amounts * np.exp(-growth * self.periods)
            gap = float(np.log(values.sum() / (clean + self.accrued)))
            growth += gap * values.sum() / float(values @ self.periods)
            if not abs(gap) > 1e-14:
                break
        return float(np.expm1(min(growth, 100.0))) * PERCENT_YEAR / self.period_days


@dataclass(frozen=True, slots=True)
class FixedIssue(Issue):
    @property
    def inputs(self) -> Inputs:
        return Inputs((self.name,))

    def dirty(self, market: FittedMarket, day: int) -> float:
        flows, level = _flows(self, day), self.level(market)
        if self.marking == "yield":
            return flows.price(level)
        if shift := self.rate_shift(market):
            return flows.price(_implied_yield(self, day, level) + shift)
        return level + flows.accrued

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        market, moved = jacobian.market, jacobian.of_level(self.name)
        if (day := market.conventions.bond_price_day(market.today)) >= self.maturity:
            return np.zeros(jacobian.width)
        flows, level = _flows(self, day), self.level(market)
        if self.marking == "yield":
            return moved * flows.slope(level)
        behind, shift = jacobian.of_level(rate_behind(self.name)), self.rate_shift(market)
        if not (shift or behind.any()):
            return moved
        implied = _implied_yield(self, day, level)
        return flows.slope(implied + shift) * (behind + moved / flows.slope(implied))

    def why_unpriced(self, market: FittedMarket) -> str:
        return f"no quote for {self.name}"


@dataclass(frozen=True, slots=True)
class UdiIssue(FixedIssue):
    """Its face, its coupons and its quoted price are in UDIs."""

    def _udi(self, market: FittedMarket) -> float:
        """For the day of its quote; NaN if the quote is not in UDIs."""
        if self._is_quoted_in_pesos(market):
            return math.nan
        return float(market.fixings.daily(UDI)[market.conventions.bond_price_day(market.today)])

    def _is_quoted_in_pesos(self, market: FittedMarket) -> bool:
        return self.marking == "price" and self.level(market) > MOST_FACES_IN_UDIS * self.face

    def dirty(self, market: FittedMarket, day: int) -> float:
        return FixedIssue.dirty(self, market, day) * self._udi(market)

    def paid_by(self, market: FittedMarket, day: int) -> float:
        pay = int(self.coupons(market.today).periods.pay[0])
        udis = FixedIssue.paid_by(self, market, day)
        return udis and udis * float(market.fixings.daily(UDI)[pay])

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        if jacobian.market.today >= self.maturity:
            return np.zeros(jacobian.width)
        return FixedIssue.sensitivities(self, jacobian) * self._udi(jacobian.market)

    def why_unpriced(self, market: FittedMarket) -> str:
        if self.name not in market.levels:
            return f"no quote for {self.name}"
        if self._is_quoted_in_pesos(market):
            return f"{self.name} must be in UDIs a title, and {self.level(market):g} is in pesos"
        day = min(market.conventions.bond_price_day(market.today), self.maturity)
        return f"no UDI fixing for {to_date(day)}"


@lru_cache(maxsize=4096)
def _flows(issue: FixedIssue, day: int) -> Flows:
    if not (step := issue.dates.step):
        return Flows(np.array([issue.face]), np.ones(1), issue.maturity - day, 0.0)
    coupons = issue.coupons(day)
    amounts, periods = coupons.fixed.copy(), coupons.periods
    amounts[-1] += issue.face
    accrued = issue.face * issue.rate * int(day - periods.start[0]) / PERCENT_YEAR
    return Flows(amounts, (periods.pay - day) / step, step, accrued)


@lru_cache(maxsize=4096)
def _implied_yield(issue: FixedIssue, day: int, clean: float) -> float:
    return _flows(issue, day).implied_yield(clean)
