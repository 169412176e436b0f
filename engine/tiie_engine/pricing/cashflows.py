"""One trade, flow by flow, for reconciling with a counterparty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np

from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import FOREVER, to_date
from tiie_engine.market.conventions import UDI
from tiie_engine.pricing.cash import reference_prices
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.resolver import Span
from tiie_engine.products.base import Leg

Status = Literal["paid", "fixed", "accruing", "projected", "marked"]


@dataclass(frozen=True, slots=True)
class Cashflow:
    """One flow, signed as the book sees it. None is a figure that is unknown or does not apply.

    leg: the leg's name, or that of the quote which marks the position.
    currency: that of `notional` and `amount`.
    status: "paid"; "fixed"; "accruing", with some fixings known; "projected"; or "marked".
    start: the first day of accrual.
    end: the last.
    pays: the day of payment.
    notional: positive if the book receives the interest. If marked, titles or contracts. A
        Udibono's is in UDIs.
    rate: percent a year, ACT/360.
    amount: positive if the book receives it.
    discount_factor: from the day of payment, in the flow's own currency.
    present_value: pesos; zero once it is paid, or if a mark values it.
    """

    leg: str
    currency: str
    status: Status
    start: date | None = None
    end: date | None = None
    pays: date | None = None
    notional: float | None = None
    rate: float | None = None
    amount: float | None = None
    discount_factor: float | None = None
    present_value: float | None = None


def cashflows(spans: Sequence[Span], market: FittedMarket) -> list[Cashflow]:
    """A trade's flows, by the day of payment. Their present values add up to its NPV."""
    conventions, rows = market.conventions, []
    for k, span in enumerate(spans):
        after = span.after if k else 0  # what it paid before it came here is of interest too
        for leg in (*span.terms.legs(conventions), *span.terms.upfront(conventions)):
            own = np.flatnonzero((leg.periods.pay > after) & (leg.periods.pay <= span.until))
            notional, fixed = span.share * leg.notional[own], span.share * leg.fixed[own]
            rows += _rows(
                replace(leg, periods=leg.periods[own], notional=notional, fixed=fixed), market
            )
    rows.sort(key=lambda row: row.pays or date.max)
    trade = TradeColumns.resolve(conventions, [[span for span in spans if span.until == FOREVER]])
    today = np.full(len(trade.holdings), market.today)
    references = reference_prices(trade, market.fixings, today)
    for held, reference in zip(trade.holdings, references, strict=True):
        security, quantity = trade.securities[held["security"]], float(held["quantity"])
        value = _known(quantity * (security.price(market) - reference))
        rows.append(
            Cashflow(
                security.name, "MXN", "marked", notional=quantity, amount=value, present_value=value
            )
        )
    return rows


def _rows(leg: Leg, market: FittedMarket) -> list[Cashflow]:
    periods, amounts = leg.periods, leg.amounts(market)
    discounts = market.discount(leg.currency).discount(periods.pay - market.today)
    values = amounts * discounts * market.fx_rate(leg.currency)
    known = periods.end
    if leg.index:
        _, known = market.accrued(leg.index, periods.start, periods.end)
    elif leg.in_udis:
        known = np.where(np.isnan(market.fixings.daily(UDI)[periods.end]), 0, periods.end)
    interest = leg.fixed if leg.in_udis else amounts  # in the notional's own unit
    rows = []
    for k, (start, end, pay) in enumerate(
        zip(periods.start, periods.end, periods.pay, strict=True)
    ):
        status: Status = (
            "fixed" if known[k] >= end else "accruing" if known[k] > start else "projected"
        )
        counts, accrues = pay > market.today and leg.discounted, end > start
        rows.append(
            Cashflow(
                leg.name,
                leg.currency,
                status if pay > market.today else "paid",
                to_date(start) if accrues else None,
                to_date(end) if accrues else None,
                to_date(pay),
                float(leg.notional[k]) if accrues else None,
                _known(interest[k] / leg.notional[k] * PERCENT_YEAR / (end - start))
                if accrues
                else None,
                _known(amounts[k]),
                _known(discounts[k]) if counts else None,
                _known(values[k]) if counts else 0.0,
            )
        )
    return rows


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
