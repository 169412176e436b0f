"""Trades' rows summed by book, and kept current as rows come and go."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Any, TypeVar, cast

import numpy as np

from tiie_engine.arrays import Bools, Floats, Growing, GrowingColumns, Ints
from tiie_engine.dates.days import to_date
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.pnl.book_weights import GrowingWeights, Weights
from tiie_engine.pnl.rows import Amounts, Group, Rows
from tiie_engine.pricing.weights import Matrix
from tiie_engine.trades.balances import BookBalance, ToDate

Derived = TypeVar("Derived")


class Books:
    """The books of one day's table, numbered in the order of their coming."""

    def __init__(self, balances: Mapping[str, BookBalance], today: int) -> None:
        self._balances, self._today = balances, today
        self.names: list[str] = []
        self.first_days: list[date] = []  # from which their running totals count
        self._to_date = GrowingColumns(ToDate.zeros(0))
        self.numbers: dict[str, int] = {}
        self._rows: list[Growing] = []

    def __len__(self) -> int:
        return len(self.names)

    def open(self, names: Iterable[str]) -> None:
        if new := [name for name in dict.fromkeys(names) if name not in self.numbers]:
            self.numbers.update({name: len(self.names) + k for k, name in enumerate(new)})
            self.names += new
            self._rows += [Growing(np.int32) for _ in new]
            fresh = BookBalance(self._today, self._today)
            first_days, struck, *sums = np.array([self._balances.get(n, fresh) for n in new]).T
            self.first_days += map(to_date, first_days)
            self._to_date.extend(ToDate(*sums).carried_to(self._today, struck))

    @property
    def to_date(self) -> ToDate:
        """Their running totals, without today."""
        return self._to_date.whole

    def rows_of(self, book: int) -> Ints:
        """Those that are no longer current included."""
        return self._rows[book].array

    def add_rows(self, books: Ints, first_row: int) -> None:
        order = np.argsort(books, kind="stable")
        distinct, starts = np.unique(books[order], return_index=True)
        for book, rows in zip(distinct, np.split(first_row + order, starts[1:]), strict=True):
            self._rows[book].extend(rows)


class BookTotals:
    """Sums over each book's current rows. An unpriced trade is in the counts and nothing else."""

    def __init__(self) -> None:
        self.amounts = Amounts.zeros(0, len(Group))  # by book and group
        self.trades: Floats = np.zeros(0)  # by book: those on the books and outstanding
        self.unpriced: Floats = np.zeros(0)
        self.estimated: Floats = np.zeros(0)  # those that rest on an estimated fixing
        self.bonds_on_swap_curve: Floats = np.zeros(0)
        self.changes = 0  # how often any of these has changed
        self.dependencies: Ints = np.zeros(0, int)  # by book: all that its rows have had today
        self._weights = GrowingWeights()
        self._rows_by_dependencies: Counter[int] = Counter()
        self._derived: tuple[object, Any] | None = None

    @property
    def weights(self) -> Weights:
        """A line for each group of each book."""
        return self._weights.current(len(Group) * len(self.trades))

    def derived(self, key: object, make: Callable[[], Derived]) -> Derived:
        """What `make` gives, kept until the sums or the `key` change."""
        if self._derived is None or self._derived[0] != (key, self.changes):
            self._derived = (key, self.changes), make()
        return cast(Derived, self._derived[1])

    def grow_to(self, books: int) -> None:
        def padded(array: Floats) -> Floats:
            return np.pad(array, [(0, books - len(array))] + [(0, 0)] * (array.ndim - 1))

        if books > len(self.trades):
            self.amounts, self.estimated = self.amounts.map(padded), padded(self.estimated)
            self.changes += 1
            self.trades, self.unpriced = padded(self.trades), padded(self.unpriced)
            self.bonds_on_swap_curve = padded(self.bonds_on_swap_curve)
            self.dependencies = np.pad(self.dependencies, (0, books - len(self.dependencies)))

    def add(self, rows: Rows, matrix: Matrix, sign: int = 1) -> None:
        """A sign of -1 takes rows out again."""
        self.changes += 1
        facts, status, books = rows.facts, rows.status, len(self.trades)
        counted, lines = status.current & status.priced, facts.book * len(Group) + facts.group
        some, their_lines = slice(None) if counted.all() else counted, lines[counted]
        combine = np.add.at if sign > 0 else np.subtract.at
        for total, column in zip(self.amounts.arrays(), rows.amounts.arrays(), strict=True):
            by_line, by_row = total.reshape(len(Group) * books, -1), column.reshape(len(lines), -1)
            # With more than one dimension it is far slower.
            for k in range(by_line.shape[1]) if column.any() else ():
                combine(by_line[:, k], their_lines, by_row[some, k])
        live = status.current & facts.on_the_books & facts.outstanding
        self.trades += sign * np.bincount(facts.book, live, books)
        self.unpriced += sign * np.bincount(facts.book, status.current & ~status.priced, books)
        self.estimated += sign * np.bincount(facts.book, status.current & status.estimated, books)
        on_curve = counted & facts.bond_on_swap_curve
        self.bonds_on_swap_curve += sign * np.bincount(facts.book, on_curve, books)
        self._weights.add(matrix, lines, np.where(counted, sign, 0.0))
        np.bitwise_or.at(self.dependencies, facts.book, status.dependencies)
        masks, counts = np.unique(status.dependencies[some], return_counts=True)
        by_mask = zip(masks.tolist(), (sign * counts).tolist(), strict=True)
        self._rows_by_dependencies.update(dict(by_mask))

    def move_with_fixings(self, rows: Rows, opening: Floats, accrued: Floats) -> None:
        """All the rows have moved by these, in their worth at the open and their accrued pesos."""
        self.changes += 1
        facts, status, books = rows.facts, rows.status, len(self.trades)
        lines = np.where(status.current, facts.book * len(Group) + facts.group, books * len(Group))

        def summed(by_row: Floats | Bools) -> Floats:
            by_line = np.bincount(lines, by_row, books * len(Group) + 1).astype(float)
            return by_line[:-1].reshape(books, len(Group))

        self.amounts.parts.fixing += (moved := summed(opening))
        self.amounts.parts.before_market += moved
        self.amounts.accrued[..., CURRENCIES.index("MXN")] += summed(accrued)
        self.estimated = summed(status.estimated).sum(axis=1)

    def dependants(self, changed: int) -> int:
        """How many trades a change touches."""
        return sum(count for mask, count in self._rows_by_dependencies.items() if mask & changed)
