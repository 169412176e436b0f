"""Positions in MexDer's rate futures. `receive` gains as rates fall and the price rises."""

from dataclasses import dataclass
from datetime import date

from tiie_engine.dates.days import add_months, require_date, to_date, to_day
from tiie_engine.market.conventions import Conventions
from tiie_engine.market.instruments import LONGEST_QUOTE
from tiie_engine.products.base import (
    MOST_CONTRACTS,
    Holding,
    Product,
    Side,
    require_count,
    require_rate,
    sign_of,
)
from tiie_engine.products.series import STANDARD_COUPON, Series, expiry_in


@dataclass(frozen=True, slots=True, kw_only=True)
class Future(Product):
    side: Side
    contracts: int
    rate: float  # as traded
    expiry: date

    def _validate(self) -> None:
        sign_of(self.side, "receive", "pay")
        require_count(self, "contracts", MOST_CONTRACTS)
        require_rate("rate", self.rate)
        require_date("expiry", self.expiry)

    @property
    def amends_from_start(self) -> bool:
        """A future has paid out as margin what a swap would still hold as NPV."""
        return True

    def series(self, conventions: Conventions) -> list[Series]:
        return [Series(f"TE28.{self.expiry}")]

    def holdings(self, conventions: Conventions) -> list[Holding]:
        contracts = sign_of(self.side, "receive", "pay") * self.contracts
        return [
            Holding(series, contracts, series.price_at(self.rate, conventions))
            for series in self.series(conventions)
        ]


@dataclass(frozen=True, slots=True, kw_only=True)
class SwapFuture(Future):
    """MexDer's cash-settled future on a TIIE 28 swap.

    side: "receive" gains as rates fall and the price rises; "pay" is the opposite.
    contracts: a positive count, of 1,000,000 pesos each.
    rate: percent a year, as traded.
    expiry: its last day of trading.
    periods: the length of the underlying swap, in 28-day periods.
    coupon: the contract's fixed rate, in percent a year.
    """

    product = "swap_future"

    periods: int
    coupon: float = STANDARD_COUPON

    def _validate(self) -> None:
        Future._validate(self)
        require_count(self, "periods", LONGEST_QUOTE)
        require_rate("coupon", self.coupon)

    def series(self, conventions: Conventions) -> list[Series]:
        return [Series(f"SWAPFUT.{self.periods}x1.{self.expiry}", self.coupon)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Te28Future(Future):
    """MexDer's future on one TIIE 28 fixing.

    side: "receive" gains as rates fall and the price rises; "pay" is the opposite.
    contracts: a positive count, of 100,000 pesos each.
    rate: percent a year, as traded.
    expiry: the date of the fixing on which it ends.
    """

    product = "te28_future"


@dataclass(frozen=True, slots=True, kw_only=True)
class Engrapado(Future):
    """A strip of consecutive monthly TE28 futures, traded at one rate.

    side: "receive" gains as rates fall and the price rises; "pay" is the opposite.
    contracts: a positive count, of 100,000 pesos each.
    rate: percent a year, as traded.
    expiry: that of the first series.
    months: how many series there are. It holds `contracts` in each.
    """

    product = "engrapado"

    months: int

    def _validate(self) -> None:
        Future._validate(self)
        require_count(self, "months", 120)
        require_date("expiry", to_date(add_months(to_day(self.expiry), self.months)))

    def series(self, conventions: Conventions) -> list[Series]:
        first, calendar = to_day(self.expiry), conventions.calendar()
        later = [expiry_in(add_months(first, k), calendar) for k in range(1, self.months)]
        return [Series(f"TE28.{to_date(day)}") for day in (first, *later)]
