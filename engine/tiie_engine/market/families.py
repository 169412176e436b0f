"""Every family of quotes, in one table: how it is named, what it measures and what it builds.

An instrument's name is its family and a term: FTIIE.OIS and 26x1 make FTIIE.OIS.26x1.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Literal

from tiie_engine.dates.days import (
    PERIOD,
    TENOR,
    add_months,
    split_tenor,
    third_wednesday,
    to_date,
    to_day,
)

LOWEST_RATE, HIGHEST_RATE = -10, 200
BOND_ID = r"[A-Za-z0-9_-]{1,32}"


@dataclass(frozen=True, slots=True)
class LevelKind:
    """What sort of number a level is."""

    lowest: float
    highest: float
    bump: float  # the move that one bucket of a ladder stands for
    outright: bool = False  # whether a parallel shift of rates moves it


RATE = LevelKind(LOWEST_RATE, HIGHEST_RATE, 0.01, outright=True)
SPREAD = LevelKind(LOWEST_RATE, HIGHEST_RATE, 0.01)
RATE_AS_PRICE = LevelKind(100 - HIGHEST_RATE, 100 - LOWEST_RATE, -0.01, outright=True)
FX_RATE = LevelKind(0.01, 1000, 0.0001)
FX_POINTS = LevelKind(-1e6, 1e7, 1.0)
PRICE = LevelKind(0.0001, 1e6, 0.01)


@dataclass(frozen=True, slots=True)
class Term:
    """What may follow a family's name."""

    pattern: str
    # From a term and today's date, roughly how far out the risk lies. That is good for ordering
    # and bucketing, and not for pricing.
    days: Callable[[str, date], int]
    free_text: bool = False  # a name of the user's own, which holds no tenor or date
    # For a future that can be traded here, its last day.
    expiry: Callable[[str], date] | None = None
    # For a future on a compounded rate, the first day of accrual and the day after the last.
    accrual: Callable[[str], tuple[int, int]] | None = None


def periods_in(term: str) -> tuple[int, ...]:
    """The n of each "nx1"."""
    return tuple(map(int, re.findall(r"(\d+)x1", term)))


def _swap_days(term: str, today: date) -> int:
    return PERIOD * max(periods_in(term), default=1)


def _future_days(term: str, today: date) -> int:
    return (_date_in(term) - today).days + _swap_days(term, today)


def _date_in(term: str) -> date:
    return date.fromisoformat(term[-10:])


def _calendar_month(term: str) -> tuple[int, int]:
    first = to_day(date.fromisoformat(f"{term}-01"))
    return first, add_months(first, 1)


def _imm_quarter(term: str) -> tuple[int, int]:
    first, _ = _calendar_month(term)
    return third_wednesday(first), third_wednesday(add_months(first, 3))


def _accruing(pattern: str, accrual: Callable[[str], tuple[int, int]]) -> Term:
    """The term of a future that ends with its period."""
    return Term(
        pattern,
        days=lambda term, today: accrual(term)[1] - to_day(today),
        expiry=lambda term: to_date(accrual(term)[1] - 1),
        accrual=accrual,
    )


def _quarter_days(term: str, today: date) -> int:
    """A third Wednesday is about the 18th, and the contract runs for a quarter from there."""
    return (date.fromisoformat(f"{term}-18") - today).days + 91


def _tenor_days(term: str, today: date) -> int:
    if term in ("ON", "TN"):
        return 1 if term == "ON" else 2
    months, days = split_tenor(term)
    return round(months * 365.25 / 12) + days


_NX1, _DATE = r"[1-9]\d{0,2}x1", r"\d{4}-\d\d-\d\d"
_PERIODS = Term(_NX1, _swap_days)
_TWO_SWAPS = Term(rf"{_NX1}\.{_NX1}", _swap_days)
_TENOR = Term(TENOR, _tenor_days)
_OVERNIGHT = Term("ON", _tenor_days)
_ONE_MONTH = Term("1M", _tenor_days)
_FX_TENOR = Term(f"ON|TN|{TENOR}", _tenor_days)
MONTH = r"20\d\d-(0[1-9]|1[0-2])"
_QUARTER = Term(MONTH, _quarter_days, accrual=_imm_quarter)
_LISTED_MONTH = _accruing(MONTH, _calendar_month)
_LISTED_QUARTER = _accruing(r"20\d\d-(03|06|09|12)", _imm_quarter)
_EXPIRY = Term(_DATE, _future_days, expiry=_date_in)
_SWAP_AT_EXPIRY = Term(rf"{_NX1}\.{_DATE}", _future_days, expiry=_date_in)
_SPOT = Term("SPOT", lambda term, today: 0)
_BOND = Term(BOND_ID, lambda term, today: 0, free_text=True)

# The kinds of contract that a curve can be fitted to. Each has one equation in `curves`.
Contract = Literal[
    "peso_swap", "dollar_ois", "libor_swap", "libor_basis", "overnight_deposit", "libor_deposit",
    "sofr_future", "ftiie_future", "fx_swap", "basis_swap",
]  # fmt: skip


@dataclass(frozen=True, slots=True)
class QuoteFamily:
    name: str
    term: Term
    kind: LevelKind
    index: str | None = None  # the floating rate whose risk it carries
    contract: Contract | None = None  # None if it builds no curve
    discounts: tuple[str, ...] = ()  # the currencies whose discount curves the contract needs


_MXN, _USD, _BOTH = ("MXN",), ("USD",), ("MXN", "USD")

# Ladders and reports list quotes in this order.
FAMILIES = {
    family.name: family
    for family in (
        QuoteFamily("TIIE28.IRS", _PERIODS, RATE, "TIIE28", "peso_swap", _MXN),
        QuoteFamily("FTIIE.OIS", _PERIODS, RATE, "FTIIE", "peso_swap", _MXN),
        QuoteFamily("FTIIE.FUT", _LISTED_MONTH, RATE_AS_PRICE, "FTIIE", "ftiie_future"),
        QuoteFamily("FTIIE.FUT3M", _LISTED_QUARTER, RATE_AS_PRICE, "FTIIE"),
        QuoteFamily("TIIE28.SPREAD", _TWO_SWAPS, SPREAD, "TIIE28"),
        QuoteFamily("FTIIE.SPREAD", _TWO_SWAPS, SPREAD, "FTIIE"),
        QuoteFamily("MXN.DEPO", _OVERNIGHT, RATE, "FTIIE", "overnight_deposit"),
        QuoteFamily("USD.DEPO", _OVERNIGHT, RATE, "FEDFUNDS", "overnight_deposit"),
        QuoteFamily("SOFR.OIS", _TENOR, RATE, "SOFR", "dollar_ois", _USD),
        QuoteFamily("SOFR.FUT", _QUARTER, RATE_AS_PRICE, "SOFR", "sofr_future"),
        QuoteFamily("FEDFUNDS.OIS", _TENOR, RATE, "FEDFUNDS", "dollar_ois", _USD),
        QuoteFamily("FEDFUNDS.BASIS", _TENOR, SPREAD, "FEDFUNDS", "libor_basis", _USD),
        QuoteFamily("LIBOR1M.DEPO", _ONE_MONTH, RATE, "LIBOR1M", "libor_deposit"),
        QuoteFamily("LIBOR1M.IRS", _TENOR, RATE, "LIBOR1M", "libor_swap", _USD),
        QuoteFamily("LIBOR1M.BASIS", _TENOR, SPREAD, "LIBOR1M", "libor_basis", _USD),
        QuoteFamily("LIBOR3M.IRS", _TENOR, RATE, "LIBOR3M"),
        QuoteFamily("USDMXN.FWD", _FX_TENOR, FX_POINTS, None, "fx_swap", _BOTH),
        QuoteFamily("USDMXN.BASIS", _PERIODS, SPREAD, None, "basis_swap", _BOTH),
        QuoteFamily("USDMXN", _SPOT, FX_RATE),
        QuoteFamily("SWAPFUT", _SWAP_AT_EXPIRY, RATE, "TIIE28"),
        QuoteFamily("TE28", _EXPIRY, RATE, "TIIE28"),
        QuoteFamily("BOND.YIELD", _BOND, RATE),
        QuoteFamily("BOND.PRICE", _BOND, PRICE),
        QuoteFamily("BOND.SPREAD", _BOND, SPREAD),
    )
}
