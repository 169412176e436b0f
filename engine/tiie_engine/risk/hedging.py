"""Trades that flatten a book's risk, and how well a hedge has worked."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.jacobian import MarketJacobian, rate_behind
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.days import to_date
from tiie_engine.errors import InputError, require
from tiie_engine.market.conventions import INDICES
from tiie_engine.market.families import RATE
from tiie_engine.market.instruments import instrument
from tiie_engine.pricing.npv import price
from tiie_engine.products.base import PesoIndex, Side
from tiie_engine.products.by_name import series_named
from tiie_engine.products.ftiie_futures import FtiieFuture, FtiieSeries
from tiie_engine.products.futures import SwapFuture, Te28Future
from tiie_engine.products.issue import Issue
from tiie_engine.products.swap import Swap
from tiie_engine.risk.exposure import Exposure

Hedge = Swap | SwapFuture | Te28Future | FtiieFuture

_SWAP_LOT = 100_000  # as MexDer's contract


def one_lot(name: str, market: FittedMarket) -> Hedge:
    """The smallest trade in an instrument, at the market, receiving fixed."""
    quote = instrument(name)
    if quote.expiry:
        series = series_named(name)
        level = series.level(market)
        require(not math.isnan(level), "instrument", name, "has no mark")
        if isinstance(series, FtiieSeries):
            return FtiieFuture(
                side="buy", contracts=1, price=level, month=quote.term, contract=series.contract
            )
        if quote.periods:
            return SwapFuture(
                side="receive",
                contracts=1,
                rate=level,
                expiry=quote.expiry,
                periods=quote.periods[0],
            )
        return Te28Future(side="receive", contracts=1, rate=level, expiry=quote.expiry)
    if quote.family.contract != "peso_swap" or name not in market.levels:
        raise InputError(f"instrument: a hedge is a quoted peso swap or a future, got {name}")
    index = cast(PesoIndex, quote.family.index)
    spot = market.conventions.calendar().advance(market.today, INDICES[index].spot_lag)
    return Swap(
        index=index,
        side="receive",
        notional=_SWAP_LOT,
        fixed_rate=market.levels[name],
        start=to_date(spot),
        periods=quote.periods[0],
    )


def hedge(exposure: Exposure, book_number: int, using: Sequence[str] = ()) -> dict[str, Hedge]:
    """With one instrument, flatten DV01. With more, flatten the ladder as far as they can.

    The default is every quoted peso swap.
    """
    market, quotes = exposure.market, exposure.quotes
    names = list(using) or [q for q in quotes if instrument(q).family.contract == "peso_swap"]
    require(bool(names), "instrument", "none", "there must be something to hedge with")
    lots = [one_lot(name, market) for name in names]
    matrix, units, _ = price(lots, market)
    each = Exposure.of_trades(market, units, matrix, apart=True)
    buckets = list(dict.fromkeys([*quotes, *each.quotes]))
    book: Floats = np.zeros(len(buckets))
    tools: Floats = np.zeros((len(buckets), len(lots)))
    book[: len(quotes)] = exposure.ladder[book_number]
    tools[[buckets.index(name) for name in each.quotes]] = each.ladder.T
    if len(lots) == 1:
        book, tools = exposure.dv01[book_number : book_number + 1], each.dv01[:, None]
    else:
        for name, dv01 in _bonds_as_swaps(exposure, book_number, names).items():
            book[buckets.index(name)] += dv01
    counts = np.rint(np.linalg.lstsq(tools, -book, rcond=1e-7)[0])
    return {
        name: _sized(lot, int(n)) for name, lot, n in zip(names, lots, counts, strict=True) if n
    }


def _bonds_as_swaps(exposure: Exposure, book: int, hedges: list[str]) -> dict[str, float]:
    """The DV01 of the bonds that their own quotes mark, shared between the nearest swap tenors.

    No hedge moves with a bond's quote, so otherwise the hedges of those bonds would look like risk.
    """
    market, today = exposure.market, to_date(exposure.market.today)
    issues = {i.name: i for i in exposure.units.securities if isinstance(i, Issue) and i.is_quoted}
    swaps = [q for q in map(instrument, exposure.quotes) if q.family.contract == "peso_swap"]
    if not issues or not swaps:
        return {}
    # The family that the hedges are on, and F-TIIE's if they are on both.
    indices = {q.family.index for q in swaps}
    index = min(map(str, indices & {instrument(name).family.index for name in hedges} or indices))
    swaps = [quote for quote in swaps if quote.family.index == index]
    tenors, directions = [quote.days(today) for quote in swaps], {}
    for name, issue in issues.items():
        place = np.interp(issue.maturity - market.today, tenors, range(len(swaps)))
        shares = RATE.bump * np.maximum(1 - np.abs(place - np.arange(len(swaps))), 0)
        directions[rate_behind(name)] = shares
        if instrument(name).kind.outright:
            directions[name] = shares
    dv01s = exposure.sensitivities(MarketJacobian(market, directions, len(swaps)))[book].sum(axis=0)
    return {quote.name: float(dv01) for quote, dv01 in zip(swaps, dv01s, strict=True)}


def _sized(lot: Hedge, count: int) -> Hedge:
    if isinstance(lot, FtiieFuture):
        return replace(lot, side="buy" if count > 0 else "sell", contracts=abs(count))
    side: Side = "receive" if count > 0 else "pay"
    if isinstance(lot, Swap):
        return replace(lot, side=side, notional=abs(count) * _SWAP_LOT)
    return replace(lot, side=side, contracts=abs(count))


def hedge_effectiveness(hedged: Sequence[float], hedging: Sequence[float]) -> list[float]:
    """After each day, |the hedged position's P&L so far / the hedge's|, where 1 is perfect.

    Both arguments are daily P&L, in pesos. The ratio is NaN while the hedge's P&L is zero.
    """
    require(
        len(hedged) == len(hedging),
        "hedging",
        len(hedging),
        f"needs {len(hedged)} days, as `hedged` has",
    )
    covered, cover = np.cumsum(hedged), np.cumsum(hedging)
    return [abs(float(a / b)) if b else math.nan for a, b in zip(covered, cover, strict=True)]
