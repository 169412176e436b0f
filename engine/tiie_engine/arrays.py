"""Array types, and the two array tools that numpy lacks."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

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
