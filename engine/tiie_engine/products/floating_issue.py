"""The price of a floating-rate bond, and of a Bondes F or G by Banxico's formula."""

import math
from dataclasses import dataclass

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.jacobian import MarketJacobian, rate_behind
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import PERIOD
from tiie_engine.dates.schedules import Schedule
from tiie_engine.market.bond_indices import to_coupon
from tiie_engine.market.conventions import BONDES
from tiie_engine.products.base import Leg
from tiie_engine.products.fixed_issue import Flows
from tiie_engine.products.issue import Issue
from tiie_engine.products.security import Inputs

_NUDGE = 0.001  # percentage points, either side, for the slopes of Banxico's formula


@dataclass(frozen=True, slots=True)
class FloatingIssue(Issue):
    """Its coupons are projected on the index's curve."""

    @property
    def inputs(self) -> Inputs:
        return Inputs((self.name,), ("MXN",) if self.marking == "par" else (), (str(self.index),))

    def _flows(self, market: FittedMarket, day: int) -> Flows:
        coupons = self.coupons(day)
        amounts = coupons.amounts(market).copy()
        amounts[-1] += self.face
        return Flows(amounts, (coupons.periods.pay - day) / PERIOD, PERIOD, math.nan)

    def _accrued(self, market: FittedMarket, day: int) -> float:
        start, end = self.coupons(day).periods.start[:1], np.array([day])
        if start[0] >= day:
            return 0.0
        so_far = Leg.interest(
            "", "MXN", Schedule(start, end, end), self.face, self.rate, self.index
        )
        return float(so_far.amounts(market)[0])

    def _running(self, market: FittedMarket) -> tuple[Schedule, float]:
        """The running period, and its coupon plus par."""
        coupons = self.coupons(market.today)
        return coupons.periods[:1], self.face + float(coupons.amounts(market)[0])

    def _per_point(self, day: int) -> float:
        """The share of its price that a point on rates costs: a term rate is fixed to the reset."""
        wait = int(self.coupons(day).periods.end[0]) - day
        return wait / PERCENT_YEAR if self.index == "TIIE28" else 0.0

    def price(self, market: FittedMarket) -> float:
        if self.marking != "par" or market.today >= self.maturity:
            return Issue.price(self, market)
        period, owed = self._running(market)
        return owed * float(market.discount("MXN").discount(period.pay - market.today)[0])

    def dirty(self, market: FittedMarket, day: int) -> float:
        if self.marking == "yield":
            return self._flows(market, day).price(self.level(market))
        dirty = self.level(market) + self._accrued(market, day)
        return dirty * (1 - self._per_point(day) * self.rate_shift(market))

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        market, moved, index = jacobian.market, jacobian.of_level(self.name), str(self.index)
        if self.marking == "par" and market.today < self.maturity:
            period, owed = self._running(market)
            wait = period.pay - market.today
            coupon = self.face * jacobian.of_interest(index, period.start, period.end)
            sensitivities: Floats = (coupon + owed * jacobian.of_log_discount("MXN", wait))[0]
            return sensitivities * float(market.discount("MXN").discount(wait)[0])
        day = market.conventions.bond_price_day(market.today)
        earned = self._of_earned(jacobian, day)
        if day >= self.maturity:
            return earned
        if self.marking == "price":
            behind = jacobian.of_level(rate_behind(self.name))
            return earned + moved - behind * self._per_point(day) * self.dirty(market, day)
        flows, level, periods = (
            self._flows(market, day),
            self.level(market),
            self.coupons(day).periods,
        )
        coupons = self.face * jacobian.of_interest(index, periods.start, periods.end)
        sensitivities = (1 + level * PERIOD / PERCENT_YEAR) ** -flows.periods @ coupons
        return earned + sensitivities + moved * flows.slope(level)

    def _of_earned(self, jacobian: MarketJacobian, day: int) -> Floats:
        """Of the interest up to a later day that its quote is for, which is still projected."""
        periods = self.coupons(today := jacobian.market.today).periods
        counted = periods.start < day if self.marking == "price" else periods.pay <= day
        if day == today or not counted.any():
            return np.zeros(jacobian.width)
        start, end = periods.start[counted], np.minimum(periods.end[counted], day)
        earned: Floats = jacobian.of_interest(str(self.index), start, end).sum(axis=0)
        return self.face * earned

    def why_unpriced(self, market: FittedMarket) -> str:
        if self.is_quoted and self.name not in market.levels:
            return f"no quote for {self.name}"
        running = self.coupons(market.today).periods
        end = int(running.end[-1 if self.marking == "yield" else 0])
        return market.why_not("MXN", end, self.index, int(running.start[0]), end)


@dataclass(frozen=True, slots=True)
class BondesIssue(Issue):
    """Banxico's formula uses no curve: the latest F-TIIE holds to maturity.

    Its yield is that rate plus its spread. A move of all rates moves both, and so costs little.
    """

    @property
    def inputs(self) -> Inputs:
        return Inputs((self.name,))

    def _latest(self, market: FittedMarket, day: int) -> tuple[int, float]:
        """The last fixing before that day which is known or due, and the day that it runs to."""
        fixings = market.fixings
        until = min(fixings.known_until("FTIIE", market.today), day)
        return until, float(fixings.daily("FTIIE")[fixings.calendar("FTIIE").advance(until, -1)])

    def _grown(self, market: FittedMarket, start: int, day: int) -> float:
        """What 1 has grown to from the start of a period, at a rate rounded as a coupon's is."""
        if start >= day:
            return 1.0
        until, latest = self._latest(market, day)
        grown, stop = market.accrued(BONDES, np.array([start]), np.array([day]))
        if until < day:
            grown = to_coupon(grown * (1 + latest / PERCENT_YEAR) ** (day - stop), day - start)
        return float(grown[0])

    def _at(self, market: FittedMarket, day: int, level: float, shift: float) -> float:
        """The dirty price at a quote, with `shift` added to the latest F-TIIE."""
        periods = self.coupons(day).periods
        grown = self._grown(market, int(periods.start[0]), day)
        if self.marking == "price":
            return level + self.face * (grown - 1)
        rate = self._latest(market, day)[1] + shift
        amounts = (1 + rate / PERCENT_YEAR) ** (periods.end - np.maximum(periods.start, day))
        amounts[0] *= grown
        amounts[:-1] -= 1
        discount = 1 + (level if self.marking == "yield" else rate + level) / PERCENT_YEAR
        return self.face * float(amounts @ discount ** (day - periods.pay))

    def dirty(self, market: FittedMarket, day: int) -> float:
        return self._at(market, day, self.level(market), self.rate_shift(market))

    def paid_by(self, market: FittedMarket, day: int) -> float:
        running = self.coupons(market.today).periods
        start, end = int(running.start[0]), int(running.end[0])
        if end > day:
            return 0.0
        return self.face * (self._grown(market, start, end) - (0 if end == self.maturity else 1))

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        market, total = jacobian.market, np.zeros(jacobian.width)
        if (day := market.conventions.bond_price_day(market.today)) >= self.maturity:
            return total
        level, shift = self.level(market), self.rate_shift(market)
        for name, on_level, on_rate in (
            (self.name, _NUDGE, 0),
            (rate_behind(self.name), 0, _NUDGE),
        ):
            if (moved := jacobian.of_level(name)).any():
                up = self._at(market, day, level + on_level, shift + on_rate)
                down = self._at(market, day, level - on_level, shift - on_rate)
                total += moved * (up - down) / (2 * _NUDGE)
        return total

    def why_unpriced(self, market: FittedMarket) -> str:
        if self.name not in market.levels:
            return f"no quote for {self.name}"
        today = market.today
        start = min(int(self.coupons(today).periods.start[0]), today - 1)
        return market.why_not("MXN", today, BONDES, start, today)
