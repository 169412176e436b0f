"""Input events. Market events ignore unknown fields; trades refuse them."""

import dataclasses
import datetime as dt
from typing import Annotated, Any, ClassVar, Literal, get_args, get_type_hints

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, create_model

import tiie_engine as engine
from tiie_engine.facade import (
    EARLIEST,
    HIGHEST_RATE,
    LARGEST_AMOUNT,
    LATEST,
    LOWEST_RATE,
    PRODUCTS,
    Booking,
    Cancellation,
    Rule,
    TradeEvent,
    Unwinding,
    instrument,
)

NameOrEmpty = Annotated[str, Field(max_length=128, pattern=r"^[^\x00-\x1f\x7f]*$")]
Name = Annotated[NameOrEmpty, Field(min_length=1)]
Date = Annotated[dt.date, Field(ge=EARLIEST, le=LATEST)]
ValuationDate = Annotated[dt.date, Field(ge=dt.date(1990, 1, 1), le=dt.date(2100, 12, 31))]
Money = Annotated[float, Field(ge=-LARGEST_AMOUNT, le=LARGEST_AMOUNT)]
Amount = Annotated[float, Field(gt=0, le=LARGEST_AMOUNT)]
Size = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT)]
Time = Annotated[
    AwareDatetime,
    Field(ge=dt.datetime(1970, 1, 2, tzinfo=dt.UTC), le=dt.datetime(2200, 1, 1, tzinfo=dt.UTC)),
]


class Event(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True, defer_build=True)

    type: str
    time: Time | None = None


class MarketEvent(Event):
    pass


class Day(MarketEvent):
    """Opens a valuation date and closes the one before. `force` allows a date far ahead."""

    type: Literal["day"]
    date: ValuationDate
    force: bool = False


class UndoDay(MarketEvent):
    """Takes back the `day` of that date, which must be the open one."""

    type: Literal["undo_day"]
    date: ValuationDate
    instead: ValuationDate | None = Field(None, description="The date that it should have had")
    force: bool = False


class Quote(MarketEvent):
    """One source's bid and ask, or a mid. `confirmed` lets an implausible jump through."""

    type: Literal["quote"]
    instrument: str
    bid: float | None = None
    ask: float | None = None
    mid: float | None = None
    bid_amount: Amount | None = None
    ask_amount: Amount | None = None
    source: Name = "default"
    confirmed: bool = False

    def check(self) -> None:
        quoted, bid, ask, mid = instrument(self.instrument), self.bid, self.ask, self.mid
        if bid is None and ask is None and mid is None:
            raise engine.InputError(
                f"mid: {quoted.name} needs a mid, a bid or an ask", "missing_field"
            )
        if mid is not None:
            quoted.check("mid", mid)
        if bid is not None:
            quoted.check("bid", bid)
        if ask is not None:
            quoted.check("ask", ask)
        if bid is not None and ask is not None and bid > ask:
            raise engine.InputError(
                f"bid: {bid} is above the ask, {ask}, for {quoted.name}", "crossed_quote"
            )


class Fixing(MarketEvent):
    """A published rate, dated by the first day on which it accrues. A later one corrects it.

    For the UDI, `rate` is its value in pesos on that date.
    """

    type: Literal["fixing"]
    index: Literal["TIIE28", "FTIIE", "SOFR", "FEDFUNDS", "LIBOR1M", "UDI"]
    date: Date
    rate: float = Field(ge=LOWEST_RATE, le=HIGHEST_RATE)
    confirmed: bool = False


class TargetChange(MarketEvent):
    """A move in Banxico's target rate, in percentage points, taking effect on `date`."""

    type: Literal["target_change"]
    date: Date
    change: float = Field(ge=-10, le=10)


class Deal(MarketEvent):
    """A trade done in the market, as evidence for Valmer's closing level."""

    type: Literal["deal"]
    instrument: str
    rate: float
    amount: Amount


class Indication(MarketEvent):
    """A dealer's view of a level, for MexDer's closing rule."""

    type: Literal["indication"]
    instrument: str
    source: Name
    rate: float


class Close(MarketEvent):
    """Fixes the official levels, or corrects them. If `date` is given it must be the open day."""

    type: Literal["close"]
    rule: Rule = "mexder"
    correction: bool = Field(False, description="Refuse it unless the day is closed already")
    date: ValuationDate | None = None


class Reopen(MarketEvent):
    """Takes today's close back. If `date` is given it must be the open day."""

    type: Literal["reopen"]
    date: ValuationDate | None = None


class Withdraw(MarketEvent):
    """Takes away one source's quote, or every source's. The pillar goes with the last one."""

    type: Literal["withdraw"]
    instrument: str
    source: Name | None = None


class History(MarketEvent):
    """A past day's closing levels, for initial margin. `simulated` marks them as made up."""

    type: Literal["history"]
    date: ValuationDate
    levels: dict[str, float] = Field(min_length=1)
    simulated: bool = False


class Account(MarketEvent):
    """An account's collateral terms, or what is held. A field left out keeps its value."""

    model_config = ConfigDict(extra="forbid")  # a mistyped term would change the call

    type: Literal["account"]
    account: Name
    currency: Literal["MXN", "USD"] | None = Field(None, description="Of all these amounts")
    threshold: Size | None = Field(None, description="How much NPV either side leaves uncovered")
    minimum_transfer: Size | None = None
    collateral: Money | None = Field(None, description="Held against NPV; negative if posted")
    initial_threshold: Size | None = None
    initial_collateral: Size | None = Field(None, description="Posted as initial margin")
    meta: Any = None

    def changes(self) -> dict[str, Any]:
        return self.model_dump(exclude={"type", "time", "account", "meta"}, exclude_none=True)


class BookEvent(Event):
    model_config = ConfigDict(extra="forbid")

    book: Name
    trade_id: Name
    version: int = Field(1, ge=0, lt=2**63)
    as_of: ValuationDate | None = Field(None, description="The day when it should have arrived")
    meta: Any = None

    def command(self) -> TradeEvent:
        """What it asks of a portfolio. Raises InputError for terms that make no sense."""
        raise NotImplementedError


class Cancel(BookEvent):
    """Removes a trade that was booked in error."""

    type: Literal["cancel"]

    def command(self) -> TradeEvent:
        return Cancellation(self.book, self.trade_id, self.version, self.as_of)


class _Ending(BookEvent):
    cash: Money
    fraction: float = Field(1.0, gt=0, le=1, description="The share of what is left that ends")
    settles: Date | None = Field(None, description="The day on which `cash` is paid")

    def command(self) -> TradeEvent:
        return Unwinding(
            self.book,
            self.trade_id,
            self.version,
            self.as_of,
            self.cash,
            self.fraction,
            self.settles,
        )


class Unwind(_Ending):
    """Ends a trade, or a fraction of it, against `cash` that the book receives."""

    type: Literal["unwind"]


class Assign(_Ending):
    """As an unwind, but the position is handed over `to` another party."""

    type: Literal["assign"]
    to: Name


class Trade(BookEvent):
    """Books a trade, or amends it with a higher `version`."""

    terms_type: ClassVar[type[engine.Product]]
    term_names: ClassVar[tuple[str, ...]]

    type: Literal["trade"]
    product: str
    opening_npv: Money | None = None
    ex_coupon: bool | None = Field(None, description="Its first day's coupon is not ours")
    account: NameOrEmpty | None = Field(
        None, description="The netting set. An amendment without one keeps it; empty leaves it"
    )

    def command(self) -> TradeEvent:
        return Booking(
            self.book,
            self.trade_id,
            self.version,
            self.as_of,
            self.terms(),
            self.opening_npv,
            self.ex_coupon,
            self.account,
        )

    def terms(self) -> engine.Product:
        given, model = self.__dict__, type(self)
        return model.terms_type(**{name: given[name] for name in model.term_names})


def _trade_model(product: type[engine.Product]) -> type[Trade]:
    """A trade event's terms are the fields of the engine's product, which also checks them."""
    hints = get_type_hints(product)
    terms: dict[str, Any] = {
        field.name: (
            hints[field.name],
            ... if field.default is dataclasses.MISSING else field.default,
        )
        for field in dataclasses.fields(product)
    }
    tag: dict[str, Any] = {"product": (Literal[product.product], ...)}
    model = create_model(
        f"{product.__name__}Trade",
        __base__=Trade,
        __doc__=f"Books or amends a trade whose product is `{product.product}`.",
        **tag,
        **terms,
    )
    model.terms_type, model.term_names = product, tuple(terms)
    return model


TRADE_MODELS = {product.product: _trade_model(product) for product in PRODUCTS}
MARKET_MODELS = (
    Day,
    UndoDay,
    Quote,
    Fixing,
    TargetChange,
    Deal,
    Indication,
    Close,
    Reopen,
    Withdraw,
    History,
    Account,
)
ENDING_MODELS = (Cancel, Unwind, Assign)


def type_of(model: Any) -> str:
    return str(get_args(model.model_fields["type"].annotation)[0])


BOOK_TYPES = tuple(map(type_of, (Trade, *ENDING_MODELS)))
INPUT_TYPES = (*map(type_of, MARKET_MODELS), *BOOK_TYPES)
# Market events whose order among the trades matters.
BOUNDARIES = ("day", "undo_day", "close", "reopen")
COMMANDS = (*BOUNDARIES, "withdraw")  # those of which an operator awaits the verdict
