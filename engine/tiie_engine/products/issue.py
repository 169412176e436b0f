"""One title of a bond: its coupon dates, and its price from its own quote."""

import math
from abc import abstractmethod
from calendar import THURSDAY
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from tiie_engine.curves.curve import Curve
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.calendars import Calendar
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import to_date
from tiie_engine.dates.schedules import Schedule
from tiie_engine.market.families import RATE
from tiie_engine.products.base import Leg
from tiie_engine.products.security import PaidByLegs

Marking = Literal["curve", "price", "yield", "par", "spread"]

_USUAL_FACES = (0.2, 2.0)
# A yield is from a ninth of the one-year swap rate, as a Udibono's may be, to 2.5 times that rate.
_USUAL_YIELD_TIMES, _A_YEAR = (0.11, 2.5), 364


@dataclass(frozen=True, slots=True)
class CouponDates:
    """They count back from maturity. One on a holiday moves to the business day before."""

    last: int  # before any move
    step: int  # in days; 0 for a bill
    calendar: Calendar | None  # None if they never move

    @staticmethod
    def on_thursdays(maturity: int, step: int, calendar: Calendar | None) -> "CouponDates":
        """The government pays on Thursdays, and states a maturity as it has already been moved."""
        thursday = maturity + (THURSDAY - to_date(maturity).weekday()) % 7
        moved = calendar and calendar.preceding(thursday) == maturity
        return CouponDates(thursday if moved else maturity, step, calendar)

    @property
    def maturity(self) -> int:
        return self.calendar.preceding(self.last) if self.calendar and self.step else self.last

    def after(self, day: int) -> Schedule:
        """The periods that end after a day. They accrue on the moved dates."""
        ends = np.arange(self.last, day, -self.step)[::-1] if self.step else np.zeros(0, int)
        starts = ends - self.step
        if self.calendar:
            starts, ends = self.calendar.preceding(starts), self.calendar.preceding(ends)
        return Schedule(starts, ends, ends)[np.flatnonzero(ends > day)]


@dataclass(frozen=True, slots=True)
class Issue(PaidByLegs):
    """It is marked at its dirty price for the day that its quote is for, which may be tomorrow.

    What it pays between today and that day is added, since the holder still has that to come.
    """

    name: str  # of its quote
    marking: Marking
    face: float
    dates: CouponDates
    rate: float = 0.0  # the coupon or the spread
    index: str | None = None

    @property
    def maturity(self) -> int:
        return self.dates.maturity

    @property
    def last_day(self) -> int:
        return self.maturity

    @property
    def is_quoted(self) -> bool:
        return self.marking != "par"

    def coupons(self, after: int, titles: float = 1.0) -> Leg:
        return _coupons(self, after, titles)

    def price(self, market: FittedMarket) -> float:
        if market.today >= self.maturity:
            return 0.0
        day = market.conventions.bond_price_day(market.today)
        dirty = self.dirty(market, day) if day < self.maturity else 0.0
        return dirty + self.paid_by(market, day) if day > market.today else dirty

    @abstractmethod
    def dirty(self, market: FittedMarket, day: int) -> float:
        """Pesos, for a title that is delivered on a day before maturity."""

    def paid_by(self, market: FittedMarket, day: int) -> float:
        coupons = self.coupons(market.today)
        due = float(coupons.amounts(market)[coupons.periods.pay <= day].sum())
        return due + self.face if day >= self.maturity else due

    def level(self, market: FittedMarket) -> float:
        """Its quote. A scenario's steepener moves a yield here, where its tenor is known."""
        level = market.levels.get(self.name, math.nan)
        if self.marking == "yield":
            level += RATE.bump * market.shift.slope_at(self.maturity - market.today)
        return level

    def doubts_its_quote(self, market: FittedMarket) -> bool:
        """A misplaced decimal point puts a price far from face, or a yield far from the swaps."""
        if (level := market.levels.get(self.name)) is None:
            return False
        if self.marking == "price":
            return not _USUAL_FACES[0] <= level / self.face <= _USUAL_FACES[1]
        swaps = _one_year_rate(market.discount("MXN"))
        usual = swaps * _USUAL_YIELD_TIMES[0] <= level <= swaps * _USUAL_YIELD_TIMES[1]
        return self.marking == "yield" and swaps > 1 and not usual

    def rate_shift(self, market: FittedMarket) -> float:
        """By how many percentage points a scenario has moved rates of its tenor."""
        return RATE.bump * market.shift.at(self.maturity - market.today)


@lru_cache(maxsize=1)
def _one_year_rate(curve: Curve) -> float:
    return -PERCENT_YEAR * float(curve.daily_log[min(_A_YEAR, curve.max_day)]) / _A_YEAR


@lru_cache(maxsize=4096)
def _coupons(issue: Issue, after: int, titles: float) -> Leg:
    periods = issue.dates.after(after)
    return Leg.interest("coupon", "MXN", periods, titles * issue.face, issue.rate, issue.index)
