"""Array types, and the few array tools that numpy lacks."""

from collections.abc import Callable, Iterator
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import csr_array

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Table = NDArray[Any]  # a structured array: one record a row


class Growing:
    """An array that appends in amortised constant time. Views handed out stay valid."""

    def __init__(self, dtype: DTypeLike, shape: tuple[int, ...] = ()) -> None:
        """`shape` is that of one entry."""
        self._buffer: Table = np.zeros((16, *shape), dtype)
        self.array: Table = self._buffer[:0]

    def __len__(self) -> int:
        return len(self.array)

    def extend(self, items: Table) -> None:
        used, needed = len(self.array), len(self.array) + len(items)
        self.reserve(needed)
        _raw(self._buffer)[used:needed] = _raw(items)
        self.array = self._buffer[:needed]

    def reserve(self, size: int) -> None:
        if size > len(self._buffer):
            self._buffer = np.zeros((size + size // 2, *self.array.shape[1:]), self.array.dtype)
            _raw(self._buffer)[: len(self.array)] = _raw(self.array)
            self.array = self._buffer[: len(self.array)]


def _raw(array: Table) -> Table:
    """Records as plain bytes, since numpy copies them field by field."""
    return array.view((np.void, array.itemsize)) if array.dtype.names else array


def table(dtype: DTypeLike, length: int, **columns: object) -> Table:
    """A structured array from whole columns; those not given are zero."""
    records: Table = np.zeros(length, dtype)
    for name, column in columns.items():
        records[name] = column
    return records


def where(records: Table, wanted: Bools) -> Table:
    """As `records[wanted]`, which is slow for a structured array. It may not be a copy."""
    return records if wanted.all() else records.compress(wanted)


def runs(firsts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Runs of consecutive numbers, laid end to end: each entry's run, and its number."""
    whose = np.repeat(np.arange(len(counts)), counts)
    return whose, np.arange(len(whose)) + (firsts - np.cumsum(counts) + counts)[whose]


class Columns:
    """The base of dataclasses whose fields are arrays with one entry a row, or other `Columns`.

    They index, add and subtract field by field, as one array would.
    """

    def map(self, function: Callable[..., Table], *others: Self) -> Self:
        made = {}
        for name, mine in vars(self).items():
            theirs = [getattr(other, name) for other in others]
            nested = isinstance(mine, Columns)
            made[name] = mine.map(function, *theirs) if nested else function(mine, *theirs)
        return type(self)(**made)

    def arrays(self) -> Iterator[Table]:
        for column in vars(self).values():
            if isinstance(column, Columns):
                yield from column.arrays()
            else:
                yield column

    def __len__(self) -> int:
        return len(next(self.arrays()))

    def __getitem__(self, rows: Any) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype != bool:  # far quicker on wide columns
            return self.map(lambda column: column.take(rows, axis=0))
        return self.map(lambda column: column[rows])

    def __setitem__(self, rows: Any, values: Self) -> None:
        for column, new in zip(self.arrays(), values.arrays(), strict=True):
            column[rows] = new

    def __add__(self, other: Self) -> Self:
        return self.map(np.add, other)

    def __sub__(self, other: Self) -> Self:
        return self.map(np.subtract, other)


SomeColumns = TypeVar("SomeColumns", bound=Columns)


class GrowingColumns(Generic[SomeColumns]):
    """`Columns` that append as `Growing` does."""

    def __init__(self, empty: SomeColumns) -> None:
        self._columns = [Growing(each.dtype, each.shape[1:]) for each in empty.arrays()]
        self.whole = empty

    def reserve(self, size: int) -> None:
        for column in self._columns:
            column.reserve(size)
        self.extend(self.whole[:0])

    def extend(self, more: SomeColumns) -> None:
        for column, new in zip(self._columns, more.arrays(), strict=True):
            column.extend(new)
        grown = iter(self._columns)
        self.whole = more.map(lambda _: next(grown).array)


def mix_rows(matrix: Floats, *terms: tuple[Ints, Floats]) -> Floats:
    """The sum of weight x matrix[row] over the terms, with rows clipped to the matrix.

    As a sparse product this is one pass, where gathering and scaling would be several.
    """
    shape = (len(terms[0][0]), len(terms))
    rows, weights = np.empty(shape, np.int32), np.empty(shape)
    for k, term in enumerate(terms):
        rows[:, k], weights[:, k] = term
    np.clip(rows, np.int32(0), np.int32(len(matrix) - 1), out=rows)
    bounds = np.arange(0, rows.size + 1, len(terms), dtype=np.int32)
    mixed: Floats = (
        csr_array((weights.ravel(), rows.ravel(), bounds), (len(rows), len(matrix))) @ matrix
    )
    return mixed
