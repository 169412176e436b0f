"""Fixed against TIIE 28 or F-TIIE, and the one-period form of the same: the FRA."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from tiie_engine.arrays import Floats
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
            for amount in _extremes(self.notionals):
                require_amount("notionals", amount)
        if self.first_end:
            _require_stub("first_end", self.first_end, to_day(self.start))
        if self.end:
            _require_stub("end", self.end, self._start_of(self.periods - 1))

    @property
    def flow_count(self) -> int:
        return len(self.notionals or ()) + 2 * (bool(self.first_end) + bool(self.end))

    def check_dates(self, conventions: Conventions) -> None:
        if self.first_end or self.end:
            adjust, roll = conventions.calendar().adjust, conventions.roll(self.roll)
            for number, start, end in self._stubs():
                if end - start < PERIOD and adjust(end, roll) <= adjust(start, roll):
                    field = "end" if self.end and number == self.periods - 1 else "first_end"
                    rule = "leaves a stub with no business day"
                    require(False, field, getattr(self, field), rule)

    def _start_of(self, number: int) -> int:
        """The unadjusted start of a period, where the first is number 0."""
        if self.first_end and number:
            return to_day(self.first_end) + PERIOD * (number - 1)
        return to_day(self.start) + PERIOD * number

    def _stubs(self) -> list[tuple[int, int, int]]:
        """Each one's number and unadjusted bounds."""
        stubs, last = [], self.periods - 1
        if self.first_end and (last or not self.end):
            stubs.append((0, to_day(self.start), to_day(self.first_end)))
        if self.end:
            stubs.append((last, self._start_of(last), to_day(self.end)))
        return stubs

    def _schedule(self, conventions: Conventions) -> Schedule:
        bounds = dates_28d(self._start_of(1) - PERIOD, self.periods)
        for number, start, end in self._stubs():
            bounds[number : number + 2] = start, end
        return conventions.schedule(bounds, self.roll, INDICES[self.index].payment_lag)

    def legs(self, conventions: Conventions) -> list[Leg]:
        periods = self._schedule(conventions)
        amounts = np.array(self.notionals)[-len(periods.pay) :] if self.notionals else self.notional
        return self._legs(periods, amounts, self.spread)

    def regular(self, conventions: Conventions) -> RegularSwap | None:
        amounts, first, count, stubs = self.notionals, 0, self.periods, []
        size = 1.0 if amounts else self.notional
        size = size if self.side == "pay" else -size
        if self.first_end or self.end:
            for number, start, end in self._stubs():
                stubs.append((start, end, size * amounts[number] if amounts else size))
            first, count = int(bool(self.first_end)), count - len(stubs)
        return RegularSwap(
            self.index,
            conventions.roll(self.roll),
            self._start_of(first),
            count,
            size,
            self.fixed_rate - self.spread,
            amounts and amounts[first : first + count],
            tuple(stubs),
        )


def _extremes(amounts: tuple[float, ...]) -> tuple[float, ...]:
    """If these are sound, all are."""
    return (math.nan,) if math.isnan(sum(amounts)) else (min(amounts), max(amounts))


def _require_stub(field: str, end: date, start: int) -> None:
    if not 0 < to_day(end) - start < 2 * PERIOD:
        require(False, field, end, f"must be 1 to {2 * PERIOD - 1} days after {to_date(start)}")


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
