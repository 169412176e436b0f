"""Accrued interest: how much of the running coupons belongs to the days up to today."""

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.market import FittedMarket
from tiie_engine.market.conventions import UDI
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.pricing.columns import TradeColumns, kinds


def accrued_interest(trades: TradeColumns, market: FittedMarket) -> Floats:
    """By trade and currency. A coupon that has ended and is not paid yet counts whole."""
    accrued, today = np.zeros((trades.count, len(CURRENCIES))), market.today
    for currency, index, flows in kinds(trades.running(today)):
        start, so_far = flows["start"], np.minimum(flows["end"], today)
        earned = market.accrued(index, start, so_far)[0] - 1 if index else np.ones(len(start))
        if index in (None, UDI):  # a known amount, which is earned evenly
            earned *= (so_far - start) / (flows["end"] - start)
        sums = np.bincount(flows["row"], flows["size"] * earned, trades.count)
        accrued[:, CURRENCIES.index(currency)] += sums
    return accrued
