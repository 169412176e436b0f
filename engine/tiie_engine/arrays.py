"""Array types, and the few array tools that numpy lacks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import csr_array

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Table = NDArray[Any]  # a structured array: one record a row


class Growing:
    """An array that appends in amortised constant time. Views handed out stay valid."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._buffer: Table = np.zeros(16, dtype)
        self.array: Table = self._buffer[:0]

    def __len__(self) -> int:
        return len(self.array)

    def extend(self, items: Table) -> None:
        used, needed = len(self.array), len(self.array) + len(items)
        if needed > len(self._buffer):
            self._buffer = np.zeros(needed + needed // 2, self._buffer.dtype)
            self._buffer[:used] = self.array
        self._buffer[used:needed] = items
        self.array = self._buffer[:needed]


def table(dtype: DTypeLike, length: int, **columns: object) -> Table:
    """A structured array from whole columns; those not given are zero."""
    records: Table = np.zeros(length, dtype)
    for name, column in columns.items():
        records[name] = column
    return records


class Columns:
    """Like a structured array that grows, but each column is contiguous and so quick to scan."""

    def __init__(self, dtype: np.dtype[Any], columns: Mapping[str, Table]) -> None:
        """Columns that are not given are zero."""
        self._dtype, length = dtype, len(next(iter(columns.values()), ()))
        self._columns = {name: Growing(dtype[name]) for name in dtype.names or ()}
        for name, column in self._columns.items():
            column.extend(columns[name] if name in columns else np.zeros(length, dtype[name]))

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def __getitem__(self, name: str) -> Table:
        return self._columns[name].array

    def __setitem__(self, name: str, values: object) -> None:
        self[name][:] = values

    def take(self, rows: Ints) -> "Columns":
        return Columns(self._dtype, {name: self[name][rows] for name in self._columns})

    def extend(self, more: "Columns") -> None:
        for name, column in self._columns.items():
            column.extend(more[name])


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
