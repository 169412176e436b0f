"""Which trades rest on a fixing or an exchange rate that is only an estimate."""

from dataclasses import replace

import numpy as np

from tiie_engine.arrays import Bools, Ints
from tiie_engine.curves.market import FittedMarket
from tiie_engine.pricing.cash import Payments
from tiie_engine.pricing.columns import TradeColumns, kinds
from tiie_engine.pricing.units import UnitValues
from tiie_engine.pricing.weights import Matrix, apply


class Estimates:
    """For one set of fixings. It values each trade again without the estimates, and compares."""

    def __init__(self, market: FittedMarket) -> None:
        self._market = market
        self._bare = replace(market, fixings=market.fixings.published)
        self._values: tuple[UnitValues, UnitValues] | None = None

    def relied_on(
        self, trades: TradeColumns, matrix: Matrix, values: UnitValues, since: Ints
    ) -> Bools:
        market, relies = self._market, np.zeros(trades.count, bool)
        today, fixings = np.full(trades.count, market.today), market.fixings
        if market.foreign_currencies:  # a day that was never closed has no rate of its own
            for currency, _, flows in kinds(trades.flows[trades.flows["pay"] < market.today]):
                if currency != "MXN":
                    own_rate = np.isin(flows["pay"], list(fixings.rates.get(currency, ())))
                    relies[flows["row"][~own_rate & (flows["pay"] > since[flows["row"]])]] = True
        if not fixings.estimates:
            return relies
        if not self._values or self._values[0].units is not values.units:
            last = self._values or (None, None)
            self._values = (
                UnitValues(values.units, market, last[0]),
                UnitValues(values.units, self._bare, last[1]),
            )
        differs = self._values[0].values != self._values[1].values
        relies |= apply(abs(matrix), differs.astype(float)) > 0
        after = np.minimum(since, min(map(min, fixings.estimates.values())))
        cash, bare = (
            Payments(trades, after, today, m.fixings).cash(m) for m in (market, self._bare)
        )
        relies |= (cash.by_currency != bare.by_currency).any(axis=1)
        return relies
