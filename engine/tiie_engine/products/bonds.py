"""Cetes, Bonos M and floating-rate bonds, valued on the curve or marked by their own quote."""

import math
import re
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import ClassVar, Literal

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import EARLIEST, PERIOD, require_date, to_day
from tiie_engine.dates.schedules import Schedule
from tiie_engine.errors import require
from tiie_engine.market.conventions import Conventions
from tiie_engine.market.families import BOND_ID, PRICE
from tiie_engine.products.base import (
    MOST_PERIODS,
    Direction,
    Holding,
    Leg,
    PesoIndex,
    Product,
    require_choice,
    require_count,
    require_rate,
    sign_of,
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


@dataclass(frozen=True, slots=True, kw_only=True)
class Bond(Product):
    """The terms that all bonds have."""

    markings: ClassVar[tuple[Marking, ...]] = ("curve", "price", "yield")

    side: Direction
    titles: int
    maturity: date
    settles: date
    price: float | None = None
    mark: Marking = "curve"
    bond: str | None = None
    face: float = 100.0

    def _validate(self) -> None:
        sign_of(self.side, "buy", "sell")
        require_count(self, "titles", 10**11)
        require(
            0 < self.face <= 1e6 and self.face * self.titles <= 1e13,
            "face",
            self.face,
            "must be positive, and at most 1e13 in all",
        )
        require_date("maturity", self.maturity)
        require(self.settles.year > EARLIEST.year + 1, "settles", self.settles, "is too early")
        require(
            0 < (self.maturity - self.settles).days <= MOST_PERIODS * PERIOD,
            "maturity",
            self.maturity,
            "must be within 60 years after `settles`",
        )
        require(
            self.price is None or PRICE.lowest <= self.price <= 10 * self.face,
            "price",
            self.price,
            "must be positive, and at most ten times `face`",
        )
        require_choice("mark", self.mark, self.markings)
        if self.bond is not None or self.mark in ("price", "yield"):
            named = re.fullmatch(BOND_ID, self.bond or "") is not None
            require(
                named,
                "bond",
                self.bond,
                "must name the quote, in up to 32 letters, digits, _ and -",
            )

    def _coupon_terms(self) -> tuple[int, float, str | None]:
        return 0, 0.0, None

    @property
    def issue(self) -> Issue:
        name = (
            f"BOND.{self.mark.upper()}.{self.bond}"
            if self.mark != "par"
            else self.bond or self.product
        )
        return Issue(name, self.mark, self.face, to_day(self.maturity), *self._coupon_terms())

    @property
    def _position(self) -> int:
        return sign_of(self.side, "buy", "sell") * self.titles

    def holdings(self, conventions: Conventions) -> list[Holding]:
        return [] if self.mark == "curve" else [Holding(self.issue, self._position)]

    @property
    def purchase_day(self) -> int | None:
        return None if self.price is None else to_day(self.settles)

    def upfront(self) -> list[Leg]:
        legs, settles = Product.upfront(self), to_day(self.settles)
        if self.price is None:
            return legs
        legs.append(Leg.payments("purchase", "MXN", settles, -self._position * self.price))
        opened, paid = self.issue.coupons(settles).periods.start[:1], np.array([settles])
        if len(opened) and opened[0] < settles:
            legs.append(self._owed_to_seller("accrued", Schedule(opened, paid, paid)))
        return legs

    def legs(self, conventions: Conventions) -> list[Leg]:
        issue, titles = self.issue, self._position
        coupons = issue.coupons(to_day(self.settles), titles)
        legs = [coupons, Leg.payments("principal", "MXN", issue.maturity, titles * self.face)]
        if self.mark == "curve":
            return legs
        legs = [replace(leg, discounted=False) for leg in legs]
        if issue.coupon_days:
            # Until it is paid, the mark includes the last coupon that goes to the seller.
            opened = coupons.periods.start[:1]
            period = Schedule(opened - issue.coupon_days, opened, opened)
            theirs = self._owed_to_seller("seller's coupon", period)
            legs += [
                theirs,
                replace(theirs, notional=-theirs.notional, fixed=-theirs.fixed, discounted=False),
            ]
        return legs

    def _owed_to_seller(self, name: str, period: Schedule) -> Leg:
        issue = self.issue
        return Leg.interest(
            name, "MXN", period, -self._position * self.face, issue.rate, issue.index
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Cete(Bond):
    """A zero-coupon government bill.

    side: "buy" or "sell". A bought bond has a positive NPV, which is its dirty value.
    titles: a positive count.
    maturity: the day on which `face` is repaid.
    settles: the day on which it is paid for. It earns the coupons after that day.
    price: clean pesos a title. If given, the purchase and its accrued interest are flows too.
    mark: what values it: the discount "curve", or its quoted "price" or "yield".
    bond: the name in its quote, which is BOND.PRICE.<bond> or BOND.YIELD.<bond>.
    face: pesos a title.
    """

    product = "cete"

    face: float = 10.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Bono(Bond):
    """A fixed-rate bond, such as a Bono M.

    side: "buy" or "sell". A bought bond has a positive NPV, which is its dirty value.
    titles: a positive count.
    maturity: the day on which `face` is repaid.
    settles: the day on which it is paid for. It earns the coupons after that day.
    price: clean pesos a title. If given, the purchase and its accrued interest are flows too.
    mark: what values it: the discount "curve", or its quoted "price" or "yield".
    bond: the name in its quote, which is BOND.PRICE.<bond> or BOND.YIELD.<bond>.
    face: pesos a title.
    coupon: percent of `face` a year, ACT/360.
    coupon_days: days between coupons, which count back from `maturity`.
    """

    product = "bono"

    coupon: float
    coupon_days: int = 182

    def _validate(self) -> None:
        Bond._validate(self)
        require_rate("coupon", self.coupon)
        require_count(self, "coupon_days", 364, least=28)

    def _coupon_terms(self) -> tuple[int, float, str | None]:
        return self.coupon_days, self.coupon, None


@dataclass(frozen=True, slots=True, kw_only=True)
class Floater(Bond):
    """A bond that pays an index every 28 days.

    side: "buy" or "sell". A bought bond has a positive NPV, which is its dirty value.
    titles: a positive count.
    maturity: the day on which `face` is repaid.
    settles: the day on which it is paid for. It earns the coupons after that day.
    price: clean pesos a title. If given, the purchase and its accrued interest are flows too.
    mark: what values it: the discount "curve", or its quoted "price" or "yield".
    bond: the name in its quote, which is BOND.PRICE.<bond> or BOND.YIELD.<bond>.
    face: pesos a title.
    index: "TIIE28" or "FTIIE".
    spread: percent a year added to the index.

    It also takes `mark="par"`, which values it as the running coupon plus par.
    """

    product = "floater"
    markings = (*Bond.markings, "par")

    index: PesoIndex
    spread: float = 0.0

    def _validate(self) -> None:
        Bond._validate(self)
        require_choice("index", self.index, ("TIIE28", "FTIIE"))
        require_rate("spread", self.spread)

    def _coupon_terms(self) -> tuple[int, float, str | None]:
        return PERIOD, self.spread, self.index
