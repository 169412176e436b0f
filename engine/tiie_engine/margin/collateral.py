"""Interest on collateral, and the call that brings it into line."""

import math
from typing import NamedTuple

import numpy as np

from tiie_engine.curves.fit import Levels
from tiie_engine.curves.market import FittedMarket
from tiie_engine.margin.initial import InitialMargin
from tiie_engine.market.currencies import SPOT
from tiie_engine.portfolio.accounts import AccountTerms
from tiie_engine.portfolio.closes import dollar_rate


class Collateral(NamedTuple):
    """One currency as collateral. What the market lacks is NaN."""

    interest: float  # on 1, since the last close
    is_estimated: bool  # whether a fixing in that has not come
    at_last_close: float  # pesos for one unit
    now: float


class Call(NamedTuple):
    """Positive if we receive it, and NaN if it cannot be known."""

    variation: float  # in the collateral's currency
    initial: float  # likewise
    futures: float  # pesos: their settlement, which is paid whole and is never collateral
    reason: str | None = None  # why any of those is NaN


def as_collateral(market: FittedMarket, last_close: int, closing: Levels) -> dict[str, Collateral]:
    """Pesos earn F-TIIE. Dollars earn SOFR, or Fed funds where the curve set discounts on that."""

    def earned(index: str) -> tuple[float, bool]:
        days = np.array([last_close]), np.array([market.today])
        interest, published = (
            float(fixings.accrued(index, market.today, *days)[0][0] - 1)
            for fixings in (market.fixings, market.fixings.published)
        )
        return interest, math.isnan(published) and not math.isnan(interest)

    curve_set, now = market.curve_set, market.fx_rate("USD")
    on_fed_funds = curve_set.project.get("FEDFUNDS", "") == curve_set.discount.get("USD")
    now = now if now > 0 else dollar_rate(market.levels) or math.nan
    then = market.fixings.rates.get("USD", {}).get(last_close) or dollar_rate(closing) or now
    return {
        "MXN": Collateral(*earned("FTIIE"), 1.0, 1.0),
        "USD": Collateral(*earned("FEDFUNDS" if on_fed_funds else "SOFR"), then, now),
    }


def interest(opening_npv: float, terms: AccountTerms, currency: Collateral) -> float:
    """Pesos. Whoever has held collateral since the last close owes interest on it."""
    held = terms.overnight
    if held is None and not opening_npv:
        return 0.0
    if held is None:
        held = _beyond(opening_npv / currency.at_last_close, terms.threshold)
    return -held * currency.interest * currency.now if held else 0.0


def call(
    npv: float, futures: float, initial: InitialMargin, terms: AccountTerms, currency: Collateral
) -> Call:
    """`futures` is their part of `npv`. No collateral is held until an event says so."""
    required = math.nan if initial.amount is None else initial.amount
    moves = (
        _beyond((npv - futures) / currency.now, terms.threshold) - (terms.collateral or 0),
        terms.initial_collateral - _beyond(required / currency.now, terms.initial_threshold),
    )
    rounded = (round(move, 2) + 0.0 for move in moves)
    variation, posted = (0.0 if abs(move) < terms.minimum_transfer else move for move in rounded)
    reason = f"no quote for {SPOT}" if math.isnan(currency.now) else initial.reason
    return Call(variation, posted, futures, reason)


def _beyond(amount: float, threshold: float) -> float:
    return amount - float(np.clip(amount, -threshold, threshold))
