"""Output events.

The service writes them with orjson, straight from arrays. These models are their specification:
the published schemas are made from them, and the tests hold real output to them.
"""

import datetime as dt
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

SCHEMA = 1


def _added(description: str | None = None) -> Any:
    """A field that is always written, but that events recorded by release 1 lack."""
    return Field(description=description, json_schema_extra={"x-since-release": 2})


def _old_events_fit_too(schema: dict[str, Any]) -> None:
    fields, required = schema["properties"], schema.get("required", [])
    required[:] = [name for name in required if "x-since-release" not in fields[name]]


class _Fields(BaseModel):
    model_config = ConfigDict(defer_build=True, json_schema_extra=_old_events_fit_too)


class Offsets(_Fields):
    """The next offset to read in each input: everything before it is in the value."""

    quotes: int
    trades: list[int]


class OutputEvent(_Fields):
    type: str
    schema_: Literal[1] = Field(alias="schema")
    seq: int = Field(ge=1, description="Counts up by one among the events of one type and key")
    date: dt.date | None = Field(description="The valuation date; null before the first `day`")
    time: AwareDatetime
    omitted: list[str] | None = Field(None, description="Fields emptied to fit a Kafka record")


class ValueEvent(OutputEvent):
    market_version: int
    offsets: Offsets | None = Field(None, description="Absent from a replay")


class Pillars(_Fields):
    days: list[int]
    log_discount: list[float]


class Curve(ValueEvent):
    """A curve: exactly, by its pillars, and as a table every 28 days."""

    type: Literal["curve"]
    curve: str
    curve_set: str
    status: Literal["live", "stale"]
    reason: str | None
    official: bool
    quotes: dict[str, float]
    old_quotes: list[str]
    suspect_quotes: list[str] = _added()
    left_out: dict[str, str]
    spot: float | None = None
    interpolation: str | None
    pillars: Pillars
    days: list[int]
    discount: list[float]
    zero: list[float]
    forward: list[float]


class FutureMark(ValueEvent):
    """A futures series. `price` is for the standard coupon."""

    type: Literal["future_mark"]
    instrument: str
    series: str
    theoretical_rate: float | None
    rate: float
    price: float | None
    settlement_rate: float
    stale: bool
    quote: float | None = _added("Today's quote, if that is the mark")
    spread: float | None = _added("To the theoretical rate, if an earlier quote gives the mark")


class BondMark(ValueEvent):
    """The level of a bond's price or yield. It is null once the quote has been withdrawn."""

    type: Literal["bond_mark"]
    instrument: str
    level: float | None


class Closed(ValueEvent):
    """The official levels, and the criterion that set each."""

    type: Literal["close"]
    rule: str
    levels: dict[str, float]
    criteria: dict[str, str]


class DayUndone(ValueEvent):
    """All that was published for the date `undone` is void. `date` is the one that is open now."""

    type: Literal["day_undone"]
    undone: dt.date


class Explain(_Fields):
    time: float
    fixing: float
    market: float
    new: float
    amended: float
    closed: float
    method: float = _added("The effect of a new curve set, on the day of a restore onto it")


class _Standing(ValueEvent):
    warnings: list[str] = _added("Why not to act on this number; empty on a clean day")
    revision: int = _added("0 unless official; then 1, and one more for each change that date")


class BookEvent(_Standing):
    book: str


class BookPnl(BookEvent):
    """A book's day so far. `carry` and `roll_down` add up to `explain.time`."""

    type: Literal["book_pnl"]
    npv: float
    pnl: float
    cash: float
    opening_npv: float
    trades: int
    unpriced: int
    explain: Explain
    carry: float
    roll_down: float
    accrued: float = _added("Interest earned on running coupons; part of `npv`")
    clean_npv: float = _added()
    realised: float = _added("With `unrealised`, it adds up to `pnl`")
    unrealised: float = _added()
    cash_by_currency: dict[str, float] = _added("Each in its own currency")
    mtd: float = _added()
    ytd: float = _added()
    ltd: float = _added()
    totals_since: dt.date | None = _added("The first day that those three count")
    stale_curves: list[str]
    official: bool


class TradePnl(ValueEvent):
    """Some of a book's trades. An unpriced one has nulls, and its reason in `errors`."""

    type: Literal["trade_pnl"]
    book: str
    trade_id: list[str]
    npv: list[float | None]
    pnl: list[float | None]
    errors: dict[str, str]
    ended: list[str]


class MarketExplain(_Fields):
    total: float
    by_quote: dict[str, float]
    by_curve: dict[str, float]
    second_order: float
    unexplained: float


class Risk(BookEvent):
    """A book's sensitivities and scenarios. One that cannot be run is null, with its reason."""

    type: Literal["risk"]
    official: bool = _added()
    ladder: dict[str, float]
    dv01: float
    zero_dv01: float
    gamma: float | None
    fx_delta: float
    scenarios: dict[str, float | None]
    errors: dict[str, str]
    market_explain: MarketExplain
    unpriced: int


class TradeRisk(ValueEvent):
    """Some of a book's trades' DV01s."""

    type: Literal["trade_risk"]
    book: str
    trade_id: list[str]
    dv01: list[float | None]


class InitialMargin(_Fields):
    amount: float | None = _added("Whichever of the next two `tail` names")
    var: float | None
    expected_shortfall: float | None
    reason: str | None
    scenarios: int
    method: str
    confidence: float
    horizon: int
    lookback: int
    min_scenarios: int
    tail: str = _added()
    worst: int | None = _added()
    scaling: str = _added()
    decay: float = _added()
    volatility_floor: float = _added()
    stress_start: dt.date | None = _added()
    stress_end: dt.date | None = _added()
    borrowed: dict[str, list[str]] = _added("Each quote that lacks history, and who lent it")
    suspect: list[str] = _added("Quotes whose history seems to have a slipped decimal point")
    unfit: int = _added("Scenarios left out because the curves could not be fitted")


class _Margin(_Standing):
    official: bool = _added()
    npv: float = _added("Of its derivatives; once official, with futures at their settlement")
    opening_npv: float = _added()
    variation_margin: float
    futures_settled: float
    interest: float | None
    collateral_currency: str = _added("Which sets the rate of `interest`")
    initial_margin: InitialMargin
    dv01: float | None = _added()
    trades: int = _added()
    unpriced: int


class Margin(_Margin):
    """The day's variation margin, positive if received, and an estimate of initial margin."""

    type: Literal["margin"]
    book: str


class Call(_Fields):
    """Positive if we receive it. `futures` is in pesos, and the rest in the collateral's."""

    variation: float | None
    initial: float | None
    futures: float | None
    reason: str | None


class AccountMargin(_Margin):
    """As `margin`, over an account's trades in every book. `call` is null until it has terms."""

    type: Literal["account_margin"]
    account: str
    call: Call | None
    offsets_by_task: list[Offsets] | None = Field(None, description="If several tasks have a part")


class Origin(_Fields):
    topic: str | None = None
    partition: int | None = None
    offset: int | None = None
    file: str | None = None
    line: int | None = None


class Rejected(OutputEvent):
    """Input that had no effect, with the bytes as they came."""

    type: Literal["rejected"]
    reason: str
    message: str
    origin: Origin
    key_base64: str | None
    original: str | None = Field(description="As text, if it is UTF-8 and within the size limit")
    original_base64: str | None
    truncated: bool


@dataclass(frozen=True, slots=True)
class OutputKind:
    model: type[OutputEvent]
    topic: str
    # The setting that spaces out its events for market moves; None if it goes out every cycle.
    interval: Literal["curve_interval", "trade_interval", "detail_interval"] | None = None
    heavy: bool = False  # computed off the P&L path by a `RiskJob`; margin has a job of its own
    figure: tuple[str, ...] = ()  # the fields whose change makes an official one a new revision


# Topics, `--only`, metrics, schemas and the publisher's pacing all follow from this table.
OUTPUTS = {
    "curve": OutputKind(Curve, "curves", "curve_interval"),
    "future_mark": OutputKind(FutureMark, "curves", "curve_interval"),
    "bond_mark": OutputKind(BondMark, "curves", "curve_interval"),
    "close": OutputKind(Closed, "curves"),
    "day_undone": OutputKind(DayUndone, "curves"),
    "book_pnl": OutputKind(BookPnl, "pnl", figure=("npv", "pnl", "cash", "explain", "unpriced")),
    "trade_pnl": OutputKind(TradePnl, "pnl", "trade_interval"),
    "risk": OutputKind(Risk, "risk", "trade_interval", heavy=True, figure=("ladder", "scenarios")),
    "margin": OutputKind(
        Margin,
        "risk",
        "detail_interval",
        figure=("variation_margin", "interest", "initial_margin"),
    ),
    "account_margin": OutputKind(
        AccountMargin,
        "risk",
        "detail_interval",
        figure=("npv", "variation_margin", "interest", "initial_margin", "call"),
    ),
    "trade_risk": OutputKind(TradeRisk, "risk", "detail_interval", heavy=True),
    "rejected": OutputKind(Rejected, "rejected"),
}
