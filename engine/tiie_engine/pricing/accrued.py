"""Accrued interest: how much of the running coupons belongs to the days up to today."""

import numpy as np

from tiie_engine.arrays import Floats, Ints, Table
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.calendars import Roll
from tiie_engine.dates.day_count import DAYS_A_YEAR
from tiie_engine.dates.days import PERIOD
from tiie_engine.market.conventions import UDI
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.entries import kinds, styles
from tiie_engine.pricing.leg_sums import swap_periods

_LAPS = 3  # a running period's unadjusted start is in the two laps before today, or just after


def accrued_interest(trades: TradeColumns, market: FittedMarket) -> Floats:
    """By trade and currency. A coupon that has ended and is not paid yet counts whole."""
    accrued, today = np.zeros((trades.count, len(CURRENCIES))), market.today
    running = (trades.flows["start"] < today) & (trades.flows["pay"] > today)
    for currency, index, flows in kinds(trades.flows.compress(running)):
        amounts = flows["size"] * earned(index, flows["start"], flows["end"], market)
        accrued[:, CURRENCIES.index(currency)] += np.bincount(flows["row"], amounts, trades.count)
    for index, roll, swaps in styles(trades.swaps):
        accrued[:, CURRENCIES.index("MXN")] += _of_swaps(trades, index, roll, swaps, market)
    return accrued


def earned(index: str | None, start: Ints, end: Ints, market: FittedMarket) -> Floats:
    """By today, of a running flow of 1, or of an index's interest on 1."""
    so_far = np.minimum(end, market.today)
    whole: Floats = market.accrued(index, start, so_far)[0] - 1 if index else np.ones(len(start))
    # A known amount is earned evenly.
    return whole * (so_far - start) / (end - start) if index in (None, UDI) else whole


def _of_swaps(
    trades: TradeColumns, index: str, roll: Roll, swaps: Table, market: FittedMarket
) -> Floats:
    """Only a few dozen periods can be running, so each is worked out once."""
    today, sums = market.today, np.zeros(trades.count)
    first_day = today - (_LAPS - 1) * PERIOD
    periods = swap_periods(market.conventions, index, roll, first_day + np.arange(_LAPS * PERIOD))
    running = (periods.start < today) & (periods.pay > today)
    fixed = (np.minimum(periods.end, today) - periods.start) / DAYS_A_YEAR / 100
    floating = np.zeros(len(running))
    floating[running] = earned(index, periods.start[running], periods.end[running], market)
    laps, day = np.divmod(swaps["start"] - first_day, PERIOD)
    for lap in range(_LAPS):
        place, number = day + PERIOD * lap, lap - laps
        own = np.flatnonzero(running[place] & (number >= 0) & (number < swaps["periods"]))
        some, place = swaps.take(own), place[own]
        amounts = trades.notionals(some, number[own]) * (
            floating[place] - some["rate"] * fixed[place]
        )
        in_span = (periods.pay[place] > some["after"]) & (periods.pay[place] <= some["until"])
        sums += np.bincount(some["row"], np.where(in_span, amounts, 0), trades.count)
    return sums
