"""MexDer's listed swaps: 100,000 a contract, traded there or backloaded from the OTC market."""

from dataclasses import dataclass
from datetime import date

from tiie_engine.dates.days import PERIOD, require_date, to_date, to_day
from tiie_engine.errors import InputError, require
from tiie_engine.market.conventions import INDICES, Conventions
from tiie_engine.market.instruments import LONGEST_QUOTE
from tiie_engine.products.base import (
    MOST_CONTRACTS,
    Leg,
    PesoIndex,
    Product,
    RegularSwap,
    Side,
    require_choice,
    require_count,
    require_rate,
    sign_of,
)
from tiie_engine.products.swap import Swap

CONTRACT = 100_000

# Pesos a contract, trading and clearing, from MexDer's "Swaps de TIIE".
FEES = {
    3: (0.09, 0.023), 6: (0.19, 0.045), 9: (0.28, 0.090), 13: (0.40, 0.090), 26: (0.78, 0.225),
    39: (1.14, 0.225), 52: (1.48, 0.405), 65: (1.79, 0.405), 91: (2.33, 0.540),
    130: (3.00, 0.720), 195: (3.73, 0.900), 260: (4.17, 1.125), 390: (4.61, 1.575),
}  # fmt: skip


@dataclass(frozen=True, slots=True, kw_only=True)
class Backload:
    """What MexDer asks about an OTC swap that moves into the clearing house.

    counterparty: its name, which changes no value.
    account: the account at the clearing house, which changes no value.
    settlements_left: how many coupons are still to be paid, counting the running one.
    running_end: the day on which the running coupon ends.
    last_end: the day on which the last coupon ends.
    reference: up to 5 characters of the member's own.
    """

    counterparty: str
    account: str
    settlements_left: int
    running_end: date
    last_end: date
    reference: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class MexderSwap(Product):
    """A swap listed on MexDer. The book pays the exchange's fees on the day that it is traded.

    side: "pay" or "receive", which is what the book does with the fixed rate.
    periods: the series, as a number of 28-day periods: 26 for 26x1.
    contracts: a positive count, of 100,000 pesos each.
    fixed_rate: percent a year, ACT/360, to at most 4 decimals.
    traded: the trade date. The swap starts at spot from it.
    index: "TIIE28" or "FTIIE".
    backload: given for an OTC swap that is already running.
    """

    product = "mexder_swap"

    side: Side
    periods: int
    contracts: int
    fixed_rate: float
    traded: date
    index: PesoIndex = "TIIE28"
    backload: Backload | None = None

    def _validate(self) -> None:
        sign_of(self.side, "pay", "receive")
        require_choice("index", self.index, ("TIIE28", "FTIIE"))
        require_count(self, "periods", LONGEST_QUOTE, least=2)
        require_count(self, "contracts", MOST_CONTRACTS)
        require_rate("fixed_rate", self.fixed_rate)
        require(
            round(self.fixed_rate, 4) == self.fixed_rate,
            "fixed_rate",
            self.fixed_rate,
            "takes at most 4 decimals",
        )
        require_date("traded", self.traded)
        require(self.traded.year < 2149, "traded", self.traded, "is too late")
        if old := self.backload:
            require(
                len(old.reference) <= 5,
                "backload.reference",
                old.reference,
                "takes at most 5 characters",
            )
            require_count(old, "backload.settlements_left", self.periods)
            require(
                self.traded.year > 1971 and 0 < (old.running_end - self.traded).days <= PERIOD + 7,
                "backload.running_end",
                old.running_end,
                "must end the period running on `traded`",
            )

    def check_dates(self, conventions: Conventions) -> None:
        self._swap(conventions)
        if self.backload:
            earliest = to_date(conventions.calendar().advance(to_day(self.traded), 2))
            require(
                self.backload.running_end >= earliest,
                "backload.running_end",
                self.backload.running_end,
                "must be at least two business days after `traded`",
            )

    def _swap(self, conventions: Conventions) -> Swap:
        spot = conventions.calendar().advance(to_day(self.traded), INDICES[self.index].spot_lag)
        return Swap(
            index=self.index,
            side=self.side,
            notional=self.contracts * CONTRACT,
            fixed_rate=self.fixed_rate,
            start=to_date(_running_start(self.backload, conventions) if self.backload else spot),
            periods=self.backload.settlements_left if self.backload else self.periods,
        )

    def legs(self, conventions: Conventions) -> list[Leg]:
        return self._swap(conventions).legs(conventions)

    def regular(self, conventions: Conventions) -> RegularSwap | None:
        return self._swap(conventions).regular(conventions)

    def upfront(self, conventions: Conventions) -> list[Leg]:
        trading, clearing = next(fees for series, fees in FEES.items() if series >= self.periods)
        owed = self.contracts * (clearing if self.backload else trading + clearing)
        return [
            *Product.upfront(self, conventions),
            Leg.payments("exchange fees", "MXN", to_day(self.traded), -owed),
        ]


def _running_start(old: Backload, conventions: Conventions) -> int:
    """The unadjusted start of the running period. Either end may have been moved off a holiday."""
    calendar, span = conventions.calendar(), PERIOD * (old.settlements_left - 1)
    running, last = to_day(old.running_end), to_day(old.last_end)
    for end in range(running, running - 7, -1):
        if running <= calendar.following(end) and end + span <= last <= calendar.following(
            end + span
        ):
            return end - PERIOD
    raise InputError(
        f"backload.last_end: {old.settlements_left} settlements from {old.running_end} end on "
        f"{to_date(calendar.following(running + span))}, got {old.last_end}"
    )
