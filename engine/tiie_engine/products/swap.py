"""Fixed against TIIE 28 or F-TIIE, and the one-period form of the same: the FRA."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.dates.calendars import ROLLS, Roll
from tiie_engine.dates.days import PERIOD, require_date, to_date, to_day
from tiie_engine.dates.schedules import Schedule, dates_28d
from tiie_engine.errors import require
from tiie_engine.market.conventions import INDICES, Conventions
from tiie_engine.products.base import (
    MOST_PERIODS,
    Leg,
    PesoIndex,
    Product,
    RegularSwap,
    Side,
    require_amount,
    require_choice,
    require_count,
    require_rate,
    sign_of,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class FixedForFloating(Product):
    """The terms that swaps and FRAs share."""

    index: PesoIndex
    side: Side
    notional: float
    fixed_rate: float
    start: date

    def _validate(self) -> None:
        require_choice("index", self.index, ("TIIE28", "FTIIE"))
        sign_of(self.side, "pay", "receive")
        require_amount("notional", self.notional)
        require_rate("fixed_rate", self.fixed_rate)
        require_date("start", self.start)

    def _legs(self, periods: Schedule, notional: Floats | float, spread: float = 0.0) -> list[Leg]:
        floating = sign_of(self.side, "pay", "receive") * notional
        return [
            Leg.interest("fixed", "MXN", periods, -floating, self.fixed_rate),
            Leg.interest("floating", "MXN", periods, floating, spread, self.index),
        ]


@dataclass(frozen=True, slots=True, kw_only=True)
class Swap(FixedForFloating):
    """A fixed rate against TIIE 28 or F-TIIE, paid every 28 days. The payer gains as rates rise.

    index: "TIIE28" or "FTIIE".
    side: "pay" or "receive", which is what the book does with the fixed rate.
    notional: pesos, positive.
    fixed_rate: percent a year, ACT/360.
    start: the first day of accrual, before it is moved off a holiday.
    periods: how many 28-day periods it has, counting any stubs.
    spread: percent a year added to the floating rate, outside any compounding.
    roll: how a date on a holiday moves: "following", "modified_following" or "none".
    notionals: pesos for each period of an amortising swap, starting with `notional`.
    first_end: the end of the first period, if that is a stub.
    end: the end of the last period, if that is a stub.
    """

    product = "swap"

    periods: int
    spread: float = 0.0
    roll: Roll = "following"
    notionals: tuple[float, ...] | None = None  # one a period, starting with `notional`
    first_end: date | None = None
    end: date | None = None

    def _validate(self) -> None:
        FixedForFloating._validate(self)
        require_count(self, "periods", MOST_PERIODS)
        require_rate("spread", self.spread)
        require_choice("roll", self.roll, ROLLS)
        if self.notionals is not None:
            count = len(self.notionals)
            require(count == self.periods, "notionals", count, f"needs {self.periods} amounts")
            require(
                self.notionals[0] == self.notional,
                "notionals",
                self.notionals[0],
                "must start with `notional`",
            )
            for amount in self.notionals:
                require_amount("notionals", amount)
        if self.first_end or self.end:
            bounds = self._bounds()
            for field, stub, k in (("first_end", self.first_end, 0), ("end", self.end, -2)):
                rule = f"must be 1 to {2 * PERIOD - 1} days after {to_date(bounds[k])}"
                require(not stub or 0 < to_day(stub) - bounds[k] < 2 * PERIOD, field, stub, rule)

    def check_dates(self, conventions: Conventions) -> None:
        if self.first_end or self.end:
            whole = len(self._schedule(conventions).pay) == self.periods
            require(
                whole,
                "first_end" if self.first_end else "end",
                self.first_end or self.end,
                "leaves a stub with no business day",
            )

    def _bounds(self) -> Ints:
        bounds = dates_28d(to_day(self.start), self.periods)
        if self.first_end:
            bounds[1:] += to_day(self.first_end) - bounds[1]
        if self.end:
            bounds[-1] = to_day(self.end)
        return bounds

    def _schedule(self, conventions: Conventions) -> Schedule:
        return conventions.schedule(self._bounds(), self.roll, INDICES[self.index].payment_lag)

    def legs(self, conventions: Conventions) -> list[Leg]:
        periods = self._schedule(conventions)
        amounts = np.array(self.notionals)[-len(periods.pay) :] if self.notionals else self.notional
        return self._legs(periods, amounts, self.spread)

    def regular(self, conventions: Conventions) -> RegularSwap | None:
        if self.notionals or self.first_end or self.end:
            return None
        return RegularSwap(
            self.index,
            conventions.roll(self.roll),
            to_day(self.start),
            self.periods,
            self.notional if self.side == "pay" else -self.notional,
            self.fixed_rate - self.spread,
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Fra(FixedForFloating):
    """One period of a swap, paid at its end. The payer gains as rates rise.

    index: "TIIE28" or "FTIIE".
    side: "pay" or "receive", which is what the book does with the fixed rate.
    notional: pesos, positive.
    fixed_rate: percent a year, ACT/360.
    start: the first day of accrual, before it is moved off a holiday.
    end: the last day of accrual; 28 days after `start` unless given.
    """

    product = "fra"

    index: PesoIndex = "TIIE28"
    end: date | None = None

    def _validate(self) -> None:
        FixedForFloating._validate(self)
        if self.end:
            require(
                7 <= (self.end - self.start).days <= 732,
                "end",
                self.end,
                "must be a week to two years after `start`",
            )

    def legs(self, conventions: Conventions) -> list[Leg]:
        start = to_day(self.start)
        bounds = np.array([start, to_day(self.end) if self.end else start + PERIOD])
        return self._legs(conventions.schedule(bounds, "following"), self.notional)
