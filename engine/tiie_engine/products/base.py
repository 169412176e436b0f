"""What every product resolves to: legs of dated flows, and positions in securities."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.calendars import Roll
from tiie_engine.dates.days import require_date, to_day
from tiie_engine.dates.schedules import Schedule
from tiie_engine.errors import require
from tiie_engine.market.conventions import UDI, Conventions
from tiie_engine.market.currencies import Currency
from tiie_engine.market.families import HIGHEST_RATE, LOWEST_RATE
from tiie_engine.products.security import Security

Side = Literal["pay", "receive"]  # what the book does with the fixed rate
Direction = Literal["buy", "sell"]
PesoIndex = Literal["TIIE28", "FTIIE"]

MOST_PERIODS = 780
LARGEST_AMOUNT = 1e13  # beyond this a float no longer holds centavos
MOST_CONTRACTS = 10_000_000


@dataclass(frozen=True, slots=True)
class Leg:
    """Flows in one currency, signed as the book sees them.

    Each is `fixed`, plus the index's interest on `notional` if there is an index.
    """

    name: str
    currency: Currency
    periods: Schedule
    notional: Floats
    fixed: Floats
    rate: float = 0.0  # the fixed rate or the spread
    index: str | None = None
    discounted: bool = True  # False where a security gives the value, so that the flow is only cash
    in_udis: bool = False  # `notional` and `fixed` are UDIs, which are paid in pesos

    @staticmethod
    def interest(
        name: str,
        currency: Currency,
        periods: Schedule,
        notional: Floats | float,
        rate: float,
        index: str | None = None,
    ) -> "Leg":
        notionals = np.broadcast_to(notional, periods.pay.shape).astype(float)
        return Leg(
            name,
            currency,
            periods,
            notionals,
            notionals * periods.accrual * rate / 100,
            rate,
            index,
        )

    @staticmethod
    def payments(name: str, currency: Currency, days: object, amounts: object) -> "Leg":
        pay, fixed = np.atleast_1d(np.asarray(days, int)), np.atleast_1d(np.asarray(amounts, float))
        return Leg(name, currency, Schedule(pay, pay, pay), np.zeros(len(pay)), fixed)

    def amounts(self, market: FittedMarket) -> Floats:
        if self.in_udis:
            return self.fixed * market.interest(UDI, self.periods.start, self.periods.end)
        if self.index is None:
            return self.fixed
        interest = market.interest(self.index, self.periods.start, self.periods.end)
        return self.fixed + self.notional * interest


class Holding(NamedTuple):
    security: Security
    quantity: float  # titles or contracts; positive if the book gains as the price rises
    traded_price: float = 0.0  # for one that settles daily, and is worth the change since then


class RegularSwap(NamedTuple):
    """A run of whole 28-day periods, which `LegSums` prices, and any stubs beside it."""

    index_name: str
    roll: Roll
    start: int
    periods: int
    notional: float  # positive if the book receives the floating leg
    rate: float  # the fixed rate less the spread
    amounts: tuple[float, ...] | None = None  # if it amortises: each period's times `notional`
    stubs: tuple[tuple[int, int, float], ...] = ()  # each one's unadjusted bounds and notional


@dataclass(frozen=True, slots=True, kw_only=True)
class Product:
    """The type of every trade's terms. All products take these two.

    fee: pesos that the book receives on `fee_date`; negative if it pays them.
    fee_date: needed with a fee.
    """

    product: ClassVar[str]
    is_derivative: ClassVar[bool] = True  # only those are margined

    fee: float = 0.0
    fee_date: date | None = None

    def __post_init__(self) -> None:
        if self.fee:
            require(abs(self.fee) <= LARGEST_AMOUNT, "fee", self.fee, "is too large")
            require(self.fee_date is not None, "fee_date", None, "is needed with a fee")
        if self.fee_date:
            require_date("fee_date", self.fee_date)
        self._validate()

    def _validate(self) -> None:
        """Raise InputError for terms that make no sense on any day."""

    def check_dates(self, conventions: Conventions) -> None:
        """Raise InputError for terms that the calendar rules out."""

    def legs(self, conventions: Conventions) -> list[Leg]:
        """All that it pays over its life. A product gives these, `holdings`, or both."""
        return []

    def regular(self, conventions: Conventions) -> RegularSwap | None:
        """The same flows as `legs`, if they are regular."""
        return None

    def holdings(self, conventions: Conventions) -> list[Holding]:
        return []

    @property
    def amends_from_start(self) -> bool:
        """Whether new terms restate all that it has paid, and not only what is still to come."""
        return False

    @property
    def flow_count(self) -> int:
        """About how many flows must be held in memory for it, if that is more than a few."""
        return 0

    @property
    def purchase_day(self) -> int | None:
        """When it is paid for, if its terms give a purchase price."""
        return None

    @property
    def is_bond_on_swap_curve(self) -> bool:
        return False

    def upfront(self, conventions: Conventions) -> list[Leg]:
        """What is paid to enter the trade: fees, or a purchase price."""
        if not (self.fee and self.fee_date):
            return []
        return [Leg.payments("fee", "MXN", to_day(self.fee_date), self.fee)]


def require_choice(field: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        require(False, field, repr(value), f"must be one of {', '.join(map(str, choices))}")


def require_amount(field: str, value: float) -> None:
    require(0 < value <= LARGEST_AMOUNT, field, value, "must be positive and at most 1e13")


def require_rate(field: str, value: float) -> None:
    require(LOWEST_RATE <= value <= HIGHEST_RATE, field, value, "must be a percent from -10 to 200")


def require_count(terms: object, field: str, most: int, least: int = 1) -> None:
    """A count may come as a whole float, as from a data frame. It is then kept as an int."""
    value = getattr(terms, name := field.rpartition(".")[2])
    if type(value) is int and least <= value <= most:
        return
    if not (least <= value <= most and value == math.floor(value)):
        require(False, field, value, f"must be a whole number from {least} to {most}")
    object.__setattr__(terms, name, int(value))


def sign_of(side: str, positive: str, negative: str) -> int:
    require_choice("side", side, (positive, negative))
    return 1 if side == positive else -1
