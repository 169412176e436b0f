"""What trades have paid: coupons, exchanges, fees and futures' daily settlements."""

from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tiie_engine.arrays import Columns, Floats, Ints, Table
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.days import SPAN
from tiie_engine.market.conventions import INDICES
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.market.fixings import Fixings
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.entries import kinds, within_span
from tiie_engine.products.security import SettledDaily

_PESOS = CURRENCIES.index("MXN")
_LONGEST_HOLIDAY = 14  # days by which a term rate may be dated after its period starts


@dataclass
class Cash(Columns):
    """What the book has received, less what it has paid. NaN where a fixing is missing."""

    by_currency: Floats  # a column for each of CURRENCIES, in that currency
    pesos: Floats  # all of it whose value in pesos is final: foreign cash at its own day's rate
    unconverted: Floats  # the rest, by currency: foreign cash whose day has not closed yet
    futures: Floats  # how much of the pesos is futures' daily settlements

    @staticmethod
    def zeros(*shape: int) -> "Cash":
        by_currency, unconverted = np.zeros((2, *shape, len(CURRENCIES)))
        return Cash(by_currency, np.zeros(shape), unconverted, np.zeros(shape))

    def in_pesos(self, market: FittedMarket) -> Floats:
        return self.pesos + market.in_pesos(self.unconverted)

    def converted(self, market: FittedMarket) -> "Cash":
        """As a close on this market leaves it."""
        return replace(self, pesos=self.in_pesos(market), unconverted=0 * self.unconverted)


class Payments:
    """What some trades pay, each in its own window of days (after, until]."""

    def __init__(self, trades: TradeColumns, after: Ints, until: Ints, fixings: Fixings) -> None:
        self._flows, self._count = list(kinds(trades.paid(after, until))), trades.count
        self._settlements = partial(daily_settlements, trades, after=after, until=until)
        self._settled = self._settlements(fixings)

    def on(self, fixings: Fixings) -> "Payments":
        """The same, with futures settled on other fixings."""
        other = copy(self)
        other._settled = self._settlements(fixings)
        return other

    def last_fixing_days(self) -> Ints:
        """By trade, a day after which no fixing can change what it pays here; or else zero."""
        last = np.zeros(self._count, np.int32)
        for _, index, flows in self._flows:
            if index:
                fixed_ahead = index in INDICES and not INDICES[index].overnight
                days = flows["start"] + _LONGEST_HOLIDAY if fixed_ahead else flows["end"]
                np.maximum.at(last, flows["row"], days)
        return last

    def cash(self, market: FittedMarket) -> Cash:
        """With the floating coupons and the past exchange rates of that market's fixings."""
        cash, count = Cash.zeros(self._count), self._count
        cash.futures[:] = cash.pesos[:] = cash.by_currency[:, _PESOS] = self._settled
        for currency, index, flows in self._flows:
            row, amounts = flows["row"], amounts_of(flows, index, market)
            column, sums = CURRENCIES.index(currency), np.bincount(row, amounts, count)
            cash.by_currency[:, column] += sums
            if column == _PESOS:
                cash.pesos += sums
                continue
            rates = market.fixings.exchange_rates(currency)[flows["pay"]]
            final = (flows["pay"] < market.today) & ~np.isnan(rates)
            cash.pesos += np.bincount(row, np.where(final, amounts * rates, 0), count)
            cash.unconverted[:, column] += np.bincount(row, np.where(final, 0, amounts), count)
        return cash

    def why_unknown(self, market: FittedMarket) -> str | None:
        """Why the first flow that has no value in pesos has none."""
        for currency, index, flows in self._flows:
            unknown = np.isnan(amounts_of(flows, index, market) * market.fx_rate(currency))
            for flow in flows[unknown]:
                start, end = int(flow["start"]), int(flow["end"])
                return market.why_not(currency, market.today, index, start, end)
        return None


def reference_prices(trades: TradeColumns, fixings: Fixings, days: Ints) -> Floats:
    """For each holding, the price from which its value counts on its entry of `days`.

    For a future that is the last settlement since it was booked, or else the traded price. It is
    NaN if the series has expired with no such settlement. For a bond it is zero.
    """
    held = trades.holdings
    distinct, inverse = np.unique(held["security"].astype(int) * SPAN + days, return_inverse=True)
    found = np.zeros((len(distinct), 3))
    for k, key in enumerate(distinct.tolist()):
        security, day = trades.securities[key // SPAN], key % SPAN
        if isinstance(security, SettledDaily):
            found[k] = (*security.last_settlement(fixings, day), security.expiry < day)
    settled_on, price, expired = found[inverse].T
    unsettled = np.where(expired, np.nan, held["traded_price"])
    return np.where(settled_on > held["counts_after"], price, unsettled)


def daily_settlements(trades: TradeColumns, fixings: Fixings, after: Ints, until: Ints) -> Floats:
    """A close's settlement is cash on the next day, so these add up to a change in reference."""
    held = trades.holdings
    if not len(held):
        return np.zeros(trades.count)
    opens, closes = within_span(held, after, until)
    moved = reference_prices(trades, fixings, closes) - reference_prices(trades, fixings, opens)
    settled = np.where(closes > opens, held["quantity"] * moved, 0)
    return np.bincount(held["row"], settled, trades.count).astype(float)


def amounts_of(flows: Table, index: str | None, market: FittedMarket) -> Floats:
    sizes: Floats = flows["size"]
    if not index:
        return sizes
    # A whole book pays on only a few distinct periods.
    periods, which = np.unique(
        flows["start"].astype(int) * SPAN + flows["end"], return_inverse=True
    )
    return sizes * market.interest(index, periods // SPAN, periods % SPAN)[which]
