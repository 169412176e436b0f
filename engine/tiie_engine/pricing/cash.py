"""What trades have paid: coupons, exchanges, fees and futures' variation margin."""

import numpy as np

from tiie_engine.arrays import Floats, Ints, Table
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.days import SPAN
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.market.fixings import Fixings
from tiie_engine.pricing.columns import TradeColumns, kinds
from tiie_engine.products.series import Series


def cash_of(flows: Table, count: int, market: FittedMarket) -> Floats:
    """Paid flows by currency (pesos first) and row."""
    cash = np.zeros((len(CURRENCIES), count))
    for currency, index, some in kinds(flows):
        amounts = some["size"] * (
            market.interest(index, some["start"], some["end"]) if index else 1
        )
        cash[int(currency == "USD")] += np.bincount(some["row"], amounts, count)
    return cash


def in_pesos(cash: Floats, market: FittedMarket) -> Floats:
    pesos: Floats = np.where(cash[1] == 0, cash[0], cash[0] + cash[1] * market.fx_rate("USD"))
    return pesos


def reference_prices(trades: TradeColumns, fixings: Fixings, booked: Ints, days: Ints) -> Floats:
    """For each holding, the price from which it counts on its row's day.

    That is the last settlement since it was booked, or else the traded price. It is NaN for a
    series that expired without one, and zero for a bond.
    """
    held = trades.holdings
    keys = held["mark"].astype(int) * SPAN + days[held["row"]]
    distinct, inverse = np.unique(keys, return_inverse=True)
    found = np.zeros((len(distinct), 3))
    for k, key in enumerate(distinct.tolist()):
        mark, day = trades.marks[key // SPAN], key % SPAN
        if isinstance(mark, Series):
            found[k] = (*mark.settled(fixings, day), mark.expiry < day)
    settled, price, expired = found[inverse].T
    return np.where(
        settled > booked[held["row"]], price, np.where(expired, np.nan, held["traded_price"])
    )


def variation_margin(
    trades: TradeColumns, fixings: Fixings, booked: Ints, after: Ints, until: Ints
) -> Floats:
    """By row, the daily settlements that became cash in (after, until]."""
    held = trades.holdings
    if not len(held):
        return np.zeros(trades.count)
    moved = reference_prices(trades, fixings, booked, until) - reference_prices(
        trades, fixings, booked, after
    )
    return np.bincount(held["row"], held["quantity"] * moved, trades.count).astype(float)
