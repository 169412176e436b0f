"""Swaps given leg by leg: floating against floating, fixed against fixed, and cross-currency."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from tiie_engine.dates.calendars import ROLLS, Roll
from tiie_engine.dates.days import require_date, to_day
from tiie_engine.dates.schedules import dates_28d
from tiie_engine.errors import require
from tiie_engine.market.conventions import FX_CENTRES, INDICES, Conventions
from tiie_engine.market.currencies import CURRENCIES, Currency
from tiie_engine.products.base import (
    MOST_PERIODS,
    Leg,
    Product,
    require_amount,
    require_choice,
    require_count,
    require_rate,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class LegTerms:
    """One leg of a swap: a fixed rate, or an index plus a spread.

    notional: units of `currency`, positive. The swap says who pays the leg.
    currency: "MXN" or "USD".
    fixed_rate: percent a year, ACT/360, for a fixed leg.
    index: for a floating leg, one of that currency's indices.
    spread: percent a year added to the index, outside any compounding.
    every: it pays once in this many 28-day periods.
    """

    notional: float
    currency: Currency = "MXN"
    fixed_rate: float | None = None
    index: str | None = None
    spread: float = 0.0
    every: int = 1

    def validate(self, leg: str, periods: int) -> None:
        require_amount(f"{leg}.notional", self.notional)
        require_choice(f"{leg}.currency", self.currency, CURRENCIES)
        require_rate(f"{leg}.spread", self.spread)
        require_count(self, f"{leg}.every", periods)
        require(
            periods % self.every == 0, f"{leg}.every", self.every, f"must divide {periods} periods"
        )
        if self.fixed_rate is not None:
            require_rate(f"{leg}.fixed_rate", self.fixed_rate)
            require(
                not self.index and not self.spread,
                f"{leg}.index",
                self.index,
                "a fixed leg takes no index or spread",
            )
        else:
            indices = [name for name, index in INDICES.items() if index.currency == self.currency]
            require_choice(f"{leg}.index", self.index, indices)
            overnight = INDICES[str(self.index)].overnight
            require(
                overnight or self.every == 1,
                f"{leg}.every",
                self.every,
                f"must be 1 for {self.index}",
            )


@dataclass(frozen=True, slots=True, kw_only=True)
class TwoLegs(Product):
    receive: LegTerms
    pay: LegTerms
    start: date
    periods: int
    roll: Roll = "following"
    payment_lag: int = 0

    def _validate(self) -> None:
        require_date("start", self.start)
        require_count(self, "periods", MOST_PERIODS)
        require_choice("roll", self.roll, ROLLS)
        require_count(self, "payment_lag", 5, least=0)
        self.receive.validate("receive", self.periods)
        self.pay.validate("pay", self.periods)

    @property
    def flow_count(self) -> int:
        legs = self.receive, self.pay
        return sum(self.periods // leg.every * (2 if leg.spread else 1) for leg in legs)

    @property
    def _centres(self) -> tuple[str, ...]:
        both = self.receive, self.pay
        centres = FX_CENTRES if any(leg.currency == "USD" for leg in both) else ("MX",)
        return (*centres, "LONDON") if any(leg.index == "LIBOR1M" for leg in both) else centres

    def _one_currency(self, *, floating: bool) -> None:
        TwoLegs._validate(self)
        require(
            self.pay.currency == self.receive.currency,
            "pay.currency",
            self.pay.currency,
            "must match the other leg's",
        )
        for name, leg in (("receive", self.receive), ("pay", self.pay)):
            require(
                bool(leg.index) == floating,
                f"{name}.index",
                leg.index,
                f"both legs of a {self.product} are {'floating' if floating else 'fixed'}",
            )

    def legs(self, conventions: Conventions) -> list[Leg]:
        both = (("receive", 1, self.receive), ("pay", -1, self.pay))
        centres = self._centres
        bounds = dates_28d(to_day(self.start), self.periods)
        return [
            Leg.interest(
                name,
                leg.currency,
                conventions.schedule(bounds[:: leg.every], self.roll, self.payment_lag, centres),
                sign * leg.notional,
                leg.spread if leg.fixed_rate is None else leg.fixed_rate,
                leg.index,
            )
            for name, sign, leg in both
        ]


@dataclass(frozen=True, slots=True, kw_only=True)
class BasisSwap(TwoLegs):
    """Two floating legs in one currency.

    receive: the leg whose coupons the book receives.
    pay: the leg whose coupons it pays.
    start: the first day of accrual, before it is moved off a holiday.
    periods: its length, in 28-day periods.
    roll: how a date on a holiday moves: "following", "modified_following" or "none".
    payment_lag: business days from the end of a period to its payment.
    """

    product = "basis_swap"

    def _validate(self) -> None:
        self._one_currency(floating=True)


@dataclass(frozen=True, slots=True, kw_only=True)
class FixedSwap(TwoLegs):
    """Two fixed legs in one currency.

    receive: the leg whose coupons the book receives.
    pay: the leg whose coupons it pays.
    start: the first day of accrual, before it is moved off a holiday.
    periods: its length, in 28-day periods.
    roll: how a date on a holiday moves: "following", "modified_following" or "none".
    payment_lag: business days from the end of a period to its payment.
    """

    product = "fixed_swap"

    def _validate(self) -> None:
        self._one_currency(floating=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class CrossCurrencySwap(TwoLegs):
    """A peso leg against a dollar leg.

    receive: the leg whose coupons the book receives.
    pay: the leg whose coupons it pays.
    start: the first day of accrual, before it is moved off a holiday.
    periods: its length, in 28-day periods.
    roll: how a date on a holiday moves: "following", "modified_following" or "none".
    payment_lag: business days from the end of a period to its payment.
    exchange: when the notionals change hands: at "both" ends, only the "final" one, or "none". The
        book lends the notional of the leg that it receives, and borrows the other.
    principal_lag: business days from the end of the last period to the final exchange. It is
        `payment_lag` unless given, so that the notionals go with the last coupons.
    """

    product = "cross_currency_swap"

    exchange: Literal["both", "final", "none"] = "both"
    principal_lag: int | None = None

    def _validate(self) -> None:
        TwoLegs._validate(self)
        if self.principal_lag is not None:
            require_count(self, "principal_lag", 5, least=0)
        require_choice("exchange", self.exchange, ("both", "final", "none"))
        require(
            self.pay.currency != self.receive.currency,
            "pay.currency",
            self.pay.currency,
            "must differ from the other leg's",
        )

    def legs(self, conventions: Conventions) -> list[Leg]:
        legs = TwoLegs.legs(self, conventions)
        made = slice({"both": 0, "final": 1, "none": 2}[self.exchange], None)
        lag = self.payment_lag if self.principal_lag is None else self.principal_lag
        final = conventions.calendar(*self._centres).advance(int(legs[0].periods.end[-1]), lag)
        return legs + [
            Leg.payments(
                f"{leg.name} notional",
                leg.currency,
                [leg.periods.start[0], final][made],
                (np.array([-1, 1]) * leg.notional[0])[made],
            )
            for leg in legs
        ]
