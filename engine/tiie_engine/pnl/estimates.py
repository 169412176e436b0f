"""Which trades rest on a fixing or an exchange rate that is only an estimate."""

from dataclasses import replace

import numpy as np

from tiie_engine.arrays import Bools, Ints
from tiie_engine.curves.market import FittedMarket
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.pricing.cash import Payments
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.entries import kinds
from tiie_engine.pricing.units import UnitSet, UnitValues
from tiie_engine.pricing.weights import Matrix, apply


class Estimates:
    """For one set of fixings. It values each trade again without the estimates, and compares."""

    def __init__(self, market: FittedMarket) -> None:
        self._market = market
        self._bare = replace(market, fixings=market.fixings.published)
        self._values: tuple[UnitValues, UnitValues] | None = None

    def in_value(self, matrix: Matrix, units: UnitSet) -> Bools:
        """Which rows' NPVs do."""
        if not self._market.fixings.estimates:
            return np.zeros(matrix.shape[0], bool)
        if not self._values or self._values[0].units is not units:
            last = self._values or (None, None)
            self._values = (
                UnitValues(units, self._market, last[0]),
                UnitValues(units, self._bare, last[1]),
            )
        differs = self._values[0].values != self._values[1].values
        return np.isnan(apply(matrix, np.where(differs, np.nan, 0.0)))

    def in_cash(self, trades: TradeColumns, paid: Payments, since: Ints) -> Bools:
        """Which rows' cash does. `paid` is what they have paid since their balances."""
        market, relies = self._market, np.zeros(trades.count, bool)
        fixings = market.fixings
        if market.foreign_currencies:  # a day that was never closed has no rate of its own
            for currency, _, flows in kinds(trades.flows[trades.flows["pay"] < market.today]):
                if currency != "MXN":
                    own_rate = np.isin(flows["pay"], list(fixings.rates.get(currency, ())))
                    relies[flows["row"][~own_rate & (flows["pay"] > since[flows["row"]])]] = True
        if not fixings.estimates:
            return relies
        if (first := min(map(min, fixings.estimates.values()))) < since.max():
            today = np.full(trades.count, market.today)
            paid = Payments(trades, np.minimum(since, first), today, fixings)
        cash, bare = paid.cash(market), paid.on(self._bare.fixings).cash(self._bare)
        for k in range(len(CURRENCIES)):
            relies |= cash.by_currency[:, k] != bare.by_currency[:, k]
        return relies
