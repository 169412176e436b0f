"""A task's derivatives at one moment, and their lines by book and by account."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from tiie_engine.arrays import Bools, Floats, Ints
from tiie_engine.curves.scenario_markets import Breathe
from tiie_engine.margin.lines import QUOTE_WARNINGS, Lines
from tiie_engine.margin.simulation import Simulation
from tiie_engine.pnl.rows import Facts
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.pnl.warnings import Causes, moves_with
from tiie_engine.pricing.units import UnitValues
from tiie_engine.pricing.weights import Matrix, apply


@dataclass(frozen=True, eq=False)
class Positions:
    """It copies what the table may change, so another thread may study it. Arrays are by row."""

    books: list[str]
    accounts: list[str]
    values: UnitValues
    _matrix: Matrix
    _facts: Facts
    _margined: Bools  # a derivative's current row
    _priced: Bools
    _estimated: Bools
    _opening: Floats
    _settled: Floats

    @staticmethod
    def of(table: DailyPnlTable) -> "Positions":
        facts, status, amounts = table.rows.facts, table.rows.status, table.rows.amounts
        return Positions(
            list(table.books.names),
            list(filter(None, table.accounts)),
            table.values,
            table.matrix,
            facts,
            status.current & facts.margined,
            status.priced.copy(),
            status.estimated.copy(),
            amounts.opening,
            amounts.cash.futures.copy(),
        )

    def lines(
        self, simulation: Simulation, causes: Causes, breathe: Breathe, *, official: bool
    ) -> tuple[Lines, Lines]:
        """By book, and by account. A trade that has changed account opens in its old one."""
        facts, counted = self._facts, self._margined & self._priced
        values = self.values
        if values.market is not simulation.market:
            values = UnitValues(values.units, simulation.market)
        weights, into = self.weights
        lines = simulation.lines(weights, values, into, breathe)
        to_settlement = values.to_settlement() if official else np.zeros_like(values.values)
        lines.npv += into @ apply(weights, to_settlement)
        if (futures := counted & facts.settled_daily).any():
            npvs = apply(self._matrix, values.values + to_settlement)
            lines.futures_npv[:] = self._sums(np.where(futures, npvs, 0), facts.account)
        for k, code in enumerate(QUOTE_WARNINGS):
            if quotes := causes.get(code):
                breathe()
                lines.doubts[:, k] = into @ apply(weights, moves_with(quotes, values)[0])
        opening = np.where(counted, self._opening + facts.to_settlement, 0)
        lines.opening_npv[:] = self._sums(opening, facts.opening_account)
        lines.collateralised[:] = self._sums(opening * ~facts.settled_daily, facts.opening_account)
        settled = np.where(counted, self._settled, 0)
        lines.futures_settled[:] = self._sums(settled, facts.opening_account)
        live = self._margined & facts.on_the_books & facts.outstanding
        lines.trades[:] = self._sums(live, facts.account)
        lines.unpriced[:] = self._sums(self._margined & ~self._priced, facts.account)
        lines.estimated[:] = self._sums(counted & self._estimated, facts.account)
        return self.split(lines)

    def split(self, lines: Lines) -> tuple[Lines, Lines]:
        """Into books and accounts."""
        return lines[: len(self.books)], lines[len(self.books) + 1 :]

    def _sums(self, amounts: Floats | Bools, accounts: Ints) -> Floats:
        """For each book, for the trades with no account, and for each account."""
        by_book = np.bincount(self._facts.book, amounts, len(self.books))
        by_account = np.bincount(accounts, amounts, 1 + len(self.accounts))
        return np.concatenate([by_book, by_account], dtype=float)

    @cached_property
    def weights(self) -> tuple[Matrix, Matrix]:
        """Of each pair of a book and an account, so that a trade is valued once.

        The second matrix adds the pairs up into the lines that `_sums` gives.
        """
        rows = np.flatnonzero(self._margined & self._priced)
        books, width = len(self.books), 1 + len(self.accounts)
        keys = self._facts.book[rows].astype(int) * width + self._facts.account[rows]
        pairs, pair = np.unique(keys, return_inverse=True)
        chosen = csr_array((np.ones(len(rows)), (pair, rows)), (len(pairs), self._matrix.shape[0]))
        lines = np.concatenate([pairs // width, books + pairs % width])
        places = lines, np.tile(np.arange(len(pairs)), 2)
        into = csr_array((np.ones(len(lines)), places), (books + width, len(pairs)))
        return chosen @ self._matrix, into
