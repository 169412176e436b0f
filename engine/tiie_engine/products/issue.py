"""One title of a bond, priced from its own quote."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.schedules import Schedule
from tiie_engine.products.base import (
    Leg,
)
from tiie_engine.products.security import Inputs, PaidByLegs

Marking = Literal["curve", "price", "yield", "par"]


def price_at_yield(amounts: Floats, periods: Floats, period_yield: float) -> float:
    """Flows that lie so many `periods` ahead, at a yield compounded once a period."""
    return float(amounts @ (1 + period_yield) ** -periods)


@dataclass(frozen=True, slots=True)
class Issue(PaidByLegs):
    """One title of a bond, marked at its dirty price. Coupon dates count back from maturity."""

    name: str  # of its quote
    marking: Marking
    face: float
    maturity: int
    coupon_days: int  # 0 for a bill
    rate: float  # the coupon or the spread
    index: str | None

    @property
    def inputs(self) -> Inputs:
        indices = (self.index,) if self.index else ()
        return Inputs((self.name,), ("MXN",) if self.marking == "par" else (), indices)

    @property
    def last_day(self) -> int:
        return self.maturity

    def coupons(self, after: int, titles: float = 1.0) -> Leg:
        return _coupons(self, after, titles)

    def _flows(self, market: FittedMarket) -> tuple[Floats, Floats]:
        """What is still to be paid, and in how many coupon periods."""
        coupons = self.coupons(market.today)
        amounts = coupons.amounts(market).copy()
        amounts[-1] += self.face
        return amounts, (coupons.periods.pay - market.today) / self.coupon_days

    def _accrued(self, market: FittedMarket) -> float:
        if not self.coupon_days:
            return 0.0
        start = self.coupons(market.today).periods.start[:1]
        today = np.array([market.today])
        so_far = Leg.interest(
            "accrued", "MXN", Schedule(start, today, today), self.face, self.rate, self.index
        )
        return float(so_far.amounts(market)[0]) if start[0] < market.today else 0.0

    def _running(self, market: FittedMarket) -> tuple[Schedule, float]:
        """The running period, and its coupon plus par."""
        coupons = self.coupons(market.today)
        return coupons.periods[:1], self.face + float(coupons.amounts(market)[0])

    def price(self, market: FittedMarket) -> float:
        days, level = self.maturity - market.today, market.levels.get(self.name, math.nan)
        if days <= 0:
            return 0.0
        if self.marking == "par":
            period, owed = self._running(market)
            return owed * float(market.discount("MXN").discount(period.pay - market.today)[0])
        if self.marking == "price":
            return level + self._accrued(market)
        if not self.coupon_days:
            return self.face / (1 + level * days / PERCENT_YEAR)
        return price_at_yield(*self._flows(market), level * self.coupon_days / PERCENT_YEAR)

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        market, moved = jacobian.market, jacobian.of_level(self.name)
        days, level = self.maturity - market.today, market.levels.get(self.name, math.nan)
        if days <= 0:
            return np.zeros(jacobian.width)
        if self.marking == "price":
            return moved
        if self.marking == "par":
            period, owed = self._running(market)
            wait = period.pay - market.today
            coupon = self.face * jacobian.of_interest(str(self.index), period.start, period.end)
            sensitivities: Floats = (coupon + owed * jacobian.of_log_discount("MXN", wait))[0]
            return sensitivities * float(market.discount("MXN").discount(wait)[0])
        if not self.coupon_days:
            return moved * -self.face * days / PERCENT_YEAR / (1 + level * days / PERCENT_YEAR) ** 2
        amounts, ahead = self._flows(market)
        per_period = self.coupon_days / PERCENT_YEAR
        sensitivities = (
            moved * -per_period * price_at_yield(amounts * ahead, ahead + 1, level * per_period)
        )
        if self.index:
            periods = self.coupons(market.today).periods
            coupons = self.face * jacobian.of_interest(self.index, periods.start, periods.end)
            sensitivities = sensitivities + (1 + level * per_period) ** -ahead @ coupons
        return sensitivities

    def why_unpriced(self, market: FittedMarket) -> str:
        if self.marking != "par" and self.name not in market.levels:
            return f"no quote for {self.name}"
        running = self.coupons(market.today).periods
        end = int(running.end[-1 if self.marking == "yield" else 0])
        return market.why_not("MXN", end, self.index, int(running.start[0]), end)


@lru_cache(maxsize=4096)
def _coupons(issue: Issue, after: int, titles: float) -> Leg:
    step = issue.coupon_days
    ends = np.arange(issue.maturity, after, -step)[::-1] if step else np.zeros(0, int)
    periods = Schedule(ends - step, ends, ends)
    return Leg.interest("coupon", "MXN", periods, titles * issue.face, issue.rate, issue.index)
