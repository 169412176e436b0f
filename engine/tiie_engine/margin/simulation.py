"""Today's market in every scenario, ready to value whatever trades it is shown."""

import zlib
from collections.abc import Collection, Sequence

import numpy as np
from scipy.sparse import csr_array

from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.scenario_markets import Breathe
from tiie_engine.margin.initial import Coverage
from tiie_engine.margin.lines import Lines
from tiie_engine.margin.moves import History, moving_levels, scenarios
from tiie_engine.margin.revaluation import scenario_pnl
from tiie_engine.margin.rules import MarginRules
from tiie_engine.pricing.npv import price
from tiie_engine.pricing.units import UnitValues
from tiie_engine.pricing.weights import Matrix, apply
from tiie_engine.products.base import Product


def at_once() -> None:
    """The `Breathe` of work that nothing waits for."""


class Simulation:
    """Immutable, and small: it keeps the scenarios' pillars, and not their curves."""

    def __init__(
        self,
        market: FittedMarket,
        history: History,
        rules: MarginRules,
        simulated: Collection[int] = (),
        breathe: Breathe = at_once,
    ) -> None:
        """`history` has only days before the market's. `simulated` are those that are made up."""
        self.market, moves = market, scenarios(market, history, rules)
        made_up = any(day in simulated for day in moves.ends.tolist())
        unknown, ends = np.isnan(moves.bumps), zlib.crc32(repr(moves.ends.tolist()).encode())
        self.coverage = Coverage(
            rules,
            moves.quotes,
            ends,
            unknown,
            moves.lenders,
            moves.stressed,
            made_up,
            moves.suspect,
        )
        enough = len(moves.ends) >= rules.min_scenarios
        self._markets = moves.applied(market, breathe) if enough else None
        # Two tasks' lines add up only if this is the same for both.
        levels = sorted(moving_levels(market).items())
        said = repr((market.today, rules, levels, ends)).encode()
        self.digest = zlib.crc32(np.packbits(unknown).tobytes(), zlib.crc32(said))

    def lines(
        self, weights: Matrix, values: UnitValues, into: Matrix, breathe: Breathe = at_once
    ) -> Lines:
        """With the NPV and risk of the rows of `weights`, summed by `into`."""
        quotes, markets = self.coverage.quotes, self._markets
        lines = Lines.zeros(into.shape[0], len(quotes), markets.count if markets else 0)
        lines.npv[:] = into @ apply(weights, values.values)
        if quotes and weights.nnz:
            breathe()
            by_unit = values.units.sensitivities(MarketJacobian.by_quote(self.market, quotes))
            lines.ladder[:] = into @ apply(weights, by_unit)
        if markets:
            lines.pnl[:] = scenario_pnl(weights, values, markets, into, breathe)
        return lines

    def line_of(self, products: Sequence[Product], breathe: Breathe = at_once) -> Lines:
        """As if the derivatives among them were booked today. Raises UnpricedError."""
        matrix, units, npvs = price(products, self.market)
        margined = np.array([[each.is_derivative for each in products]], float)
        weights, one = csr_array(margined) @ matrix, csr_array([[1.0]])
        line = self.lines(weights, UnitValues(units, self.market), one, breathe)
        futures = [bool(each.holdings(self.market.conventions)) for each in products]
        line.futures_npv[:] = (margined * futures) @ npvs
        line.trades[:] = margined.sum()
        return line
