"""Works out rows' amounts and status, on one day's units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.days import FOREVER
from tiie_engine.market.conventions import INDICES
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.pnl.attribution import Attribution, Weighed
from tiie_engine.pnl.cost import costs
from tiie_engine.pnl.estimates import Estimates
from tiie_engine.pnl.markets import AttributionMarkets
from tiie_engine.pnl.rows import Dependencies, Group, Rows
from tiie_engine.pricing.accrued import accrued_interest
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.entries import KINDS
from tiie_engine.pricing.units import UnitCatalog, UnitValues
from tiie_engine.pricing.weights import Matrix, apply, weigh
from tiie_engine.trades.balances import Balances
from tiie_engine.trades.record import TradeRecord

_HALF_A_CENTAVO = 0.005
_IN_PESOS_ON_A_CURVE = np.array([c == "MXN" and index in (None, *INDICES) for c, index in KINDS])


class Valuer:
    """For one set of fixings."""

    def __init__(
        self, catalog: UnitCatalog, market: FittedMarket, markets: AttributionMarkets | None
    ) -> None:
        if markets and markets.fixings is not market.fixings:
            markets = replace(markets, fixings=market.fixings)
        self.catalog, self.markets, catalog.market = catalog, markets, market
        self.values = UnitValues(catalog.units, market)  # the table keeps these up with the ticks
        self._attribution, self.estimates = Attribution(catalog, markets), Estimates(market)

    def opening_values(self) -> Floats:
        """The units on yesterday's quotes. On a first day, nothing counts from those."""
        if self.markets is None:
            return np.zeros(self.catalog.units.size)
        return self._attribution.values_on(self.markets.opening)

    def fill_in(
        self, rows: Rows, records: Sequence[TradeRecord], trades: TradeColumns, balances: Balances
    ) -> Matrix:
        """The arguments run row by row. Returns the rows' weights."""
        facts, amounts, status = rows.facts, rows.amounts, rows.status
        matrix, market = weigh(trades, self.catalog), self.values.market
        weighed = Weighed(trades, matrix, replace(balances, day=facts.since), self.catalog.market)
        amounts.cash[:], amounts.parts[:] = self._attribution.cash_and_parts(
            records, weighed, facts
        )
        held = facts.group == Group.HELD
        # A corrected opening mark is an amendment too.
        amounts.parts.amended -= np.where(held, amounts.opening - balances.npv, 0)
        amounts.accrued[:] = accrued_interest(trades, market)
        amounts.cost[:] = costs(records, trades, facts, market)
        if (units := self.catalog.units) is not self.values.units:
            self.values = UnitValues(units, market, self.values)
        npv, cash = apply(matrix, self.values.values), amounts.cash.in_pesos(market)
        status.priced[:] = np.isfinite(npv + cash + amounts.cost + market.in_pesos(amounts.accrued))
        status.priced[list(trades.faults)] = False
        in_cash = self.estimates.in_cash(trades, weighed.payments, facts.since)
        status.estimated[:] = (in_cash | self.estimates.in_value(matrix, units)) & status.priced
        idle = np.abs(npv) + np.abs(amounts.opening) + np.abs(cash) < _HALF_A_CENTAVO
        # Once a row has been reported it stays so, or its last report would stand.
        status.reported |= facts.outstanding | facts.changed | ~idle
        status.dependencies[:] = _blocks_used(matrix, units.bits)
        for currency in range(len(CURRENCIES)):
            unconverted = amounts.cash.unconverted[:, currency] != 0
            status.dependencies[unconverted] |= Dependencies.EXCHANGE_RATES
        status.dependencies[~status.priced] = Dependencies.NOTHING

        last_close = self.markets.closing.today if self.markets else 0
        unusual = ~status.priced | in_cash | (held & (facts.changed | (facts.since != last_close)))
        flows = trades.flows
        unusual[flows["row"][~(flows["discounted"] & _IN_PESOS_ON_A_CURVE[flows["kind"]])]] = True
        unusual[trades.holdings["row"]] = True
        status.last_fixing_day[:] = np.where(unusual, FOREVER, weighed.payments.last_fixing_days())
        return matrix


def _blocks_used(matrix: Matrix, bits: Ints) -> Ints:
    """For each row, the bits of the units on which it has weights."""
    used = np.bitwise_or.reduceat(np.append(bits[matrix.indices], 0), matrix.indptr[:-1])
    return np.where(np.diff(matrix.indptr) > 0, used, Dependencies.NOTHING)
