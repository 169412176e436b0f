"""Government and floating-rate bonds, valued on the curve or marked by their own quote."""

import re
from dataclasses import dataclass, replace
from datetime import date
from typing import ClassVar

import numpy as np

from tiie_engine.dates.calendars import Calendar
from tiie_engine.dates.days import EARLIEST, PERIOD, require_date, to_date, to_day
from tiie_engine.dates.schedules import Schedule
from tiie_engine.errors import require
from tiie_engine.market.conventions import BONDES, Conventions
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
from tiie_engine.products.fixed_issue import MOST_FACES_IN_UDIS, FixedIssue, UdiIssue
from tiie_engine.products.floating_issue import BondesIssue, FloatingIssue
from tiie_engine.products.issue import CouponDates, Issue, Marking

_HALF_YEAR = 182


@dataclass(frozen=True, slots=True, kw_only=True)
class Bond(Product):
    """The terms that all bonds have."""

    markings: ClassVar[tuple[Marking, ...]] = ("curve", "price", "yield")
    in_udis: ClassVar[bool] = False
    is_derivative = False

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
        if self.bond is not None or self.mark in ("price", "yield", "spread"):
            named = re.fullmatch(BOND_ID, self.bond or "") is not None
            require(
                named,
                "bond",
                self.bond,
                "must name the quote, in up to 32 letters, digits, _ and -",
            )

    def check_dates(self, conventions: Conventions) -> None:
        repaid = self.issue(conventions).maturity
        rule = f"must be before it is repaid, on {to_date(repaid)}"
        require(to_day(self.settles) < repaid, "settles", self.settles, rule)

    def _issue(self, name: str, maturity: int, calendar: Calendar | None) -> Issue:
        return FixedIssue(name, self.mark, self.face, CouponDates(maturity, 0, None))

    def issue(self, conventions: Conventions) -> Issue:
        quote = f"BOND.{self.mark.upper()}.{self.bond}"
        name = self.bond or self.product if self.mark == "par" else quote
        unmoved = conventions.grid or conventions.release_1
        return self._issue(name, to_day(self.maturity), None if unmoved else conventions.calendar())

    @property
    def flow_count(self) -> int:
        """As if it paid every 28 days, with a spread."""
        return max(2 * (self.maturity - self.settles).days // PERIOD, 0)

    @property
    def is_bond_on_swap_curve(self) -> bool:
        return self.mark == "curve"

    @property
    def _position(self) -> int:
        return sign_of(self.side, "buy", "sell") * self.titles

    def holdings(self, conventions: Conventions) -> list[Holding]:
        return [] if self.mark == "curve" else [Holding(self.issue(conventions), self._position)]

    @property
    def purchase_day(self) -> int | None:
        return None if self.price is None else to_day(self.settles)

    def upfront(self, conventions: Conventions) -> list[Leg]:
        fees, settles = Product.upfront(self, conventions), to_day(self.settles)
        if self.price is None:
            return fees
        issue = self.issue(conventions)
        legs = [Leg.payments("purchase", "MXN", settles, -self._position * self.price)]
        opened, paid = issue.coupons(settles).periods.start[:1], np.array([settles])
        if len(opened) and opened[0] < settles:
            legs.append(self._owed_to_seller("accrued", issue, Schedule(opened, paid, paid)))
        return [*fees, *(replace(leg, in_udis=self.in_udis) for leg in legs)]

    def legs(self, conventions: Conventions) -> list[Leg]:
        issue, titles = self.issue(conventions), self._position
        coupons = issue.coupons(to_day(self.settles), titles)
        legs = [coupons, Leg.payments("principal", "MXN", issue.maturity, titles * self.face)]
        if self.mark == "curve":
            return legs
        legs = [replace(leg, discounted=False) for leg in legs]
        for opened in coupons.periods.start[:1].tolist():
            # Until it is paid, the mark includes the last coupon that goes to the seller.
            theirs = self._owed_to_seller(
                "seller's coupon", issue, issue.dates.after(opened - 1)[:1]
            )
            legs += [
                theirs,
                replace(theirs, notional=-theirs.notional, fixed=-theirs.fixed, discounted=False),
            ]
        return [replace(leg, in_udis=self.in_udis) for leg in legs]

    def _owed_to_seller(self, name: str, issue: Issue, period: Schedule) -> Leg:
        notional = -self._position * self.face
        return Leg.interest(name, "MXN", period, notional, issue.rate, issue.index)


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
    coupon_days: int = _HALF_YEAR

    def _validate(self) -> None:
        Bond._validate(self)
        require_rate("coupon", self.coupon)
        require_count(self, "coupon_days", 364, least=28)

    @property
    def flow_count(self) -> int:
        return max((self.maturity - self.settles).days // self.coupon_days, 0)

    def _issue(self, name: str, maturity: int, calendar: Calendar | None) -> Issue:
        dated = CouponDates.on_thursdays if self.coupon_days == _HALF_YEAR else CouponDates
        dates = dated(maturity, self.coupon_days, calendar)
        priced = UdiIssue if self.in_udis else FixedIssue
        return priced(name, self.mark, self.face, dates, self.coupon)


@dataclass(frozen=True, slots=True, kw_only=True)
class Udibono(Bono):
    """A fixed-rate bond in UDIs. Each flow is paid in pesos, at the UDI of its day.

    side: "buy" or "sell". A bought bond has a positive NPV, which is its dirty value in pesos.
    titles: a positive count.
    maturity: the day on which `face` is repaid.
    settles: the day on which it is paid for. It earns the coupons after that day.
    price: clean UDIs a title. If given, the purchase and its accrued interest are flows too.
    mark: what values it: its quoted real "yield", or its "price" in UDIs. No curve here can.
    bond: the name in its quote, which is BOND.YIELD.<bond> or BOND.PRICE.<bond>.
    face: UDIs a title.
    coupon: percent of `face` a year, ACT/360.
    coupon_days: days between coupons, which count back from `maturity`.
    """

    product = "udibono"
    markings = ("yield", "price")
    in_udis = True

    mark: Marking = "yield"

    def _validate(self) -> None:
        Bono._validate(self)
        in_udis = (self.price or 0) <= MOST_FACES_IN_UDIS * self.face
        require(in_udis, "price", self.price, "must be in UDIs a title, not in pesos")


@dataclass(frozen=True, slots=True, kw_only=True)
class Bondes(Bond):
    """A Bondes F or G. Every 28 days it pays F-TIIE, compounded on each calendar day.

    side: "buy" or "sell". A bought bond has a positive NPV, which is its dirty value.
    titles: a positive count.
    maturity: the day on which `face` is repaid.
    settles: the day on which it is paid for. It earns the coupons after that day.
    price: clean pesos a title. If given, the purchase and its accrued interest are flows too.
    mark: what values it: the "curve", or its quoted "spread" (sobretasa), "price" or "yield".
    bond: the name in its quote, such as BOND.SPREAD.<bond>.
    face: pesos a title.
    """

    product = "bondes"
    markings = (*Bond.markings, "spread")

    def _issue(self, name: str, maturity: int, calendar: Calendar | None) -> Issue:
        dates = CouponDates.on_thursdays(maturity, PERIOD, calendar)
        return BondesIssue(name, self.mark, self.face, dates, index=BONDES)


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

    def _issue(self, name: str, maturity: int, calendar: Calendar | None) -> Issue:
        dates = CouponDates(maturity, PERIOD, calendar)
        return FloatingIssue(name, self.mark, self.face, dates, self.spread, self.index)
