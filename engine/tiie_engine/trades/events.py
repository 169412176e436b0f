"""What can be said of a trade. `as_of` is the day on which it should have been said."""

from dataclasses import dataclass
from datetime import date

from tiie_engine.products.base import Product


@dataclass(slots=True)
class TradeEvent:
    book: str
    trade_id: str
    version: int
    as_of: date | None


@dataclass(slots=True)
class Booking(TradeEvent):
    """A trade's terms, for the first time or amended. On an amendment None changes nothing."""

    terms: Product
    opening_npv: float | None = None
    ex_coupon: bool | None = None
    account: str | None = None  # empty takes it out of its account


@dataclass(slots=True)
class Unwinding(TradeEvent):
    """An unwind or an assignment of a `fraction` of what is left, against `cash` received."""

    cash: float
    fraction: float = 1.0
    settles: date | None = None


@dataclass(slots=True)
class Cancellation(TradeEvent):
    pass
