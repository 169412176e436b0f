"""Dollars bought or sold forward: on one date, or on several at one rate."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from tiie_engine.dates.days import require_date, to_day
from tiie_engine.errors import require
from tiie_engine.market.conventions import Conventions
from tiie_engine.market.families import FX_RATE
from tiie_engine.products.base import (
    MOST_PERIODS,
    Direction,
    Leg,
    Product,
    require_amount,
    sign_of,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Delivery:
    """One exchange of a par forward.

    settles: the day on which both currencies are paid.
    usd: dollars, positive.
    """

    settles: date
    usd: float


@dataclass(frozen=True, slots=True, kw_only=True)
class _Forward(Product):
    side: Direction  # of the dollars
    rate: float

    def _deliveries(self) -> tuple[Delivery, ...]:
        raise NotImplementedError

    def _validate(self) -> None:
        sign_of(self.side, "buy", "sell")
        require(
            FX_RATE.lowest <= self.rate <= FX_RATE.highest,
            "rate",
            self.rate,
            "must be pesos a dollar, from 0.01 to 1000",
        )
        count = len(self._deliveries())
        require(1 <= count <= MOST_PERIODS, "deliveries", count, f"must be 1 to {MOST_PERIODS}")
        for delivery in self._deliveries():
            require_date("settles", delivery.settles)
            require_amount("usd", delivery.usd)

    def legs(self, conventions: Conventions) -> list[Leg]:
        days = [to_day(delivery.settles) for delivery in self._deliveries()]
        usd = sign_of(self.side, "buy", "sell") * np.array(
            [each.usd for each in self._deliveries()]
        )
        return [
            Leg.payments("dollars", "USD", days, usd),
            Leg.payments("pesos", "MXN", days, -usd * self.rate),
        ]


@dataclass(frozen=True, slots=True, kw_only=True)
class FxForward(_Forward):
    """Dollars against pesos on one date. The buyer gains as the dollar rises.

    side: "buy" or "sell", which is what the book does with dollars.
    rate: pesos for a dollar.
    usd: dollars, positive.
    settles: the day on which both currencies are paid.
    """

    product = "fx_forward"

    usd: float
    settles: date

    def _deliveries(self) -> tuple[Delivery, ...]:
        return (Delivery(settles=self.settles, usd=self.usd),)


@dataclass(frozen=True, slots=True, kw_only=True)
class ParForward(_Forward):
    """Dollars against pesos on several dates, all at one rate.

    side: "buy" or "sell", which is what the book does with dollars.
    rate: pesos for a dollar.
    deliveries: each date, with its dollars.
    """

    product = "par_forward"

    deliveries: tuple[Delivery, ...]

    def _deliveries(self) -> tuple[Delivery, ...]:
        return self.deliveries
