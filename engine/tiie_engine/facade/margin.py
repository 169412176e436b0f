"""A portfolio's margin at one moment. The view copies what it needs, for another thread to use."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tiie_engine.curves.scenario_markets import Breathe
from tiie_engine.facade.market import MarketView
from tiie_engine.margin.backtest import Track, Trial, trials
from tiie_engine.margin.collateral import as_collateral
from tiie_engine.margin.lines import summed_by_name
from tiie_engine.margin.positions import Positions
from tiie_engine.margin.rules import MarginRules
from tiie_engine.margin.simulation import Simulation, at_once
from tiie_engine.margin.statement import Basis, MarginFigures, Statement
from tiie_engine.portfolio.state import PortfolioState
from tiie_engine.products.base import Product


class WhatIf(NamedTuple):
    before: MarginFigures
    after: MarginFigures


@dataclass(frozen=True, eq=False)
class Margins:
    books: Statement
    accounts: Statement  # only as far as these books have them
    _simulation: Simulation

    def fit(self, held: Statement) -> bool:
        """Whether its lines are on the same scenarios as these, though levels may have moved."""
        ours, theirs = self.books.basis.coverage, held.basis.coverage
        same = (ours.rules, ours.quotes, ours.ends) == (theirs.rules, theirs.quotes, theirs.ends)
        return same and held.basis.digest is not None

    def what_if(
        self, held: Statement, name: str, trades: Sequence[Product], breathe: Breathe = at_once
    ) -> WhatIf:
        """`held` must `fit`. Raises UnpricedError."""
        before = held.only(name)
        after = before.plus(self._simulation.line_of(trades, breathe))
        return WhatIf(before.figures(0), after.figures(0))


class MarginView:
    def __init__(self, state: PortfolioState) -> None:
        assert state.table and state.dates, "the open day has not been revalued"
        self._positions, self._dates = Positions.of(state.table), state.dates
        self._history, self._simulated = dict(state.closes.levels), state.closes.simulated
        self._causes, self._official = state.causes, state.official is not None
        self._terms = dict(state.accounts.terms)

    def margins(
        self, rules: MarginRules, breathe: Breathe = at_once, on: MarketView | None = None
    ) -> Margins:
        """`on` is another task's market of the same day, if its levels are to be used."""
        positions, market = self._positions, self._positions.values.market
        if on and on.levels != market.levels:
            moved = market.recalibrated(on.levels)
            market = moved if moved.has_the_shape_of(market) else market
        history = {day: each for day, each in self._history.items() if day < market.today}
        simulation = Simulation(market, history, rules, self._simulated, breathe)
        last_close = self._dates.last_close
        currencies = as_collateral(market, last_close, history.get(last_close, {}))
        default = market.curve_set.collateral_currency
        basis = Basis(simulation.digest, simulation.coverage, currencies, default)
        books, accounts = positions.lines(
            simulation, self._causes, breathe, official=self._official
        )
        # An account with no trades may still have collateral to give back.
        agreed = list(self._terms), accounts.blank(len(self._terms))
        every = Statement(
            basis, *summed_by_name([(positions.accounts, accounts), agreed]), self._terms
        )
        return Margins(Statement(basis, positions.books, books, {}), every, simulation)

    @staticmethod
    def backtest(
        views: Sequence["MarginView"], rules: MarginRules, most_days: int, track: Track = iter
    ) -> Iterator[Trial]:
        """`views` are those of every task. `track` may show how far the days have come."""
        today = views[0]._dates.today
        history = {day: each for day, each in views[0]._history.items() if day < today}
        return trials([view._positions for view in views], history, rules, most_days, track)
