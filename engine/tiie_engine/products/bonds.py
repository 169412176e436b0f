"""Cetes, Bonos M and floating-rate bonds, valued on the curve or marked by their own quote."""

import re
from dataclasses import dataclass, replace
from datetime import date
from typing import ClassVar

import numpy as np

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
from tiie_engine.products.issue import Issue, Marking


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
