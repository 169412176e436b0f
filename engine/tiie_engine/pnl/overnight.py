"""What one day's table leaves to the next, so that a day roll need not read every trade's terms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tiie_engine.arrays import Ints, Table
from tiie_engine.pnl.aggregation import Books
from tiie_engine.pnl.rows import Facts
from tiie_engine.pricing.columns import TradeColumns


class HeldOvernight(NamedTuple):
    """The first four run by the old table's rows."""

    records: Table
    ids: Table
    facts: Facts
    trades: TradeColumns
    rows: Ints  # of the live trades that the close has valued
    books: list[str]
    accounts: list[str | None]

    def without(self, slots: Sequence[int]) -> "HeldOvernight":
        changed = np.isin(self.facts.slot[self.rows], np.array(slots, int), kind="table")
        return self._replace(rows=self.rows[~changed])

    def renumbered(self, books: Books, accounts: dict[str | None, int]) -> tuple[Ints, Ints]:
        """Each old book's and account's number among the new. Those in use are added to them."""
        books.open(self.books[k] for k in self._in_use(self.facts.book))
        for k in self._in_use(self.facts.account):
            accounts.setdefault(self.accounts[k], len(accounts))
        return (
            np.array([books.numbers.get(name, -1) for name in self.books], int),
            np.array([accounts.get(name, -1) for name in self.accounts], int),
        )

    def _in_use(self, numbers: Ints) -> list[int]:
        return list(np.flatnonzero(np.bincount(numbers[self.rows])).tolist())
