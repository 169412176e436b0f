"""Initial margin in the public API."""

from collections.abc import Iterable, Mapping

from tiie_engine.margin.initial import initial_margin
from tiie_engine.margin.lines import Lines
from tiie_engine.margin.simulation import Simulation
from tiie_engine.products.base import Product


class Margin:
    """The initial margin of some trades as one netting set. `Market.margin` makes one.

    amount: pesos, never negative: `var` or `expected_shortfall`, as the rules' `tail` says.
    var: the least loss in the tail.
    expected_shortfall: the mean loss in the tail.
    reason: why those three are None, if they are.
    scenarios: how many were used.
    unfit: how many more were left out, because the curves could not be fitted to them.
    borrowed: each quote that lacks some history, and the instruments that lent it theirs.
    suspect: quotes whose history seems to have a slipped decimal point.
    dv01: pesos that the derivatives gain for +1 bp of every outright rate.
    """

    def __init__(self, simulation: Simulation, line: Lines) -> None:
        self._simulation, self._line = simulation, line
        found = initial_margin(line.pnl[0], line.ladder[0], simulation.coverage)
        self.amount, self.var = found.amount, found.var
        self.expected_shortfall, self.reason = found.expected_shortfall, found.reason
        self.scenarios, self.unfit = found.scenarios, found.unfit
        self.borrowed: Mapping[str, list[str]] = found.borrowed
        self.suspect = list(found.suspect)
        self.dv01 = simulation.coverage.dv01(line.ladder[0])

    def what_if(self, trades: Product | Iterable[Product]) -> "Margin":
        """The margin with these trades added. It is quick: the scenarios are fitted already."""
        added = [trades] if isinstance(trades, Product) else list(trades)
        return Margin(self._simulation, self._line + self._simulation.line_of(added))

    def __repr__(self) -> str:
        return f"<Margin {self.reason or format(self.amount, ',.2f')}>"
