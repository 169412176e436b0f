"""Each book's weights on the units, kept current as trades come and go.

A book's value is linear in the units, so its cost on a tick depends on how many distinct dates it
has, and not on how many trades.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy.sparse import coo_array, csc_array, csr_array

from tiie_engine.arrays import Floats, Growing, Ints, Table, table
from tiie_engine.pricing.weights import Matrix, apply

_ENTRY = np.dtype([("line", "i4"), ("position", "i4"), ("weight", "f8")])
_FOLD_AT = 4096


class _Summed:
    """The lines that are in use, in the layout that is quickest for each kind of product."""

    def __init__(self, matrix: Matrix) -> None:
        self.lines = np.flatnonzero(np.diff(matrix.indptr))
        self._by_line = matrix[self.lines]
        self._by_line.sort_indices()
        self._last: tuple[Floats | None, Floats] = None, np.zeros(0)

    @cached_property
    def _by_unit(self) -> csc_array:
        return self._by_line.tocsc()

    def times(self, values: Floats) -> Floats:
        if values.ndim > 1:
            return apply(self._by_unit, values)
        last = self._last
        if last[0] is not values:  # a booking leaves the values as they were
            last = self._last = values, apply(self._by_line, values)
        return last[1]


@dataclass(frozen=True, slots=True)
class Weights:
    """Immutable: a summed matrix, and the entries added since it was summed."""

    lines: int
    summed: _Summed
    recent: Table

    def times(self, values: Floats) -> Floats:
        result = np.zeros((self.lines, *values.shape[1:]))
        result[self.summed.lines] = self.summed.times(values)
        line, position, weight = (self.recent[name] for name in ("line", "position", "weight"))
        if len(line) and values.ndim == 1:
            result += np.bincount(line, values[position] * weight, self.lines)
        elif len(line):
            result += coo_array((weight, (line, position)), (self.lines, len(values))) @ values
        return result


def _entries(matrix: Matrix, lines: Ints, signs: Floats) -> Table:
    rows = np.repeat(np.arange(len(lines)), np.diff(matrix.indptr))
    keep = np.flatnonzero(signs[rows])
    rows = rows[keep]
    weights = matrix.data[keep] * signs[rows]
    return table(_ENTRY, len(keep), line=lines[rows], position=matrix.indices[keep], weight=weights)


class GrowingWeights:
    def __init__(self) -> None:
        self._parts: list[Matrix] = []  # they add up to all but `_recent`, and the largest is first
        self._recent = Growing(_ENTRY)
        self._ready: _Summed | None = None

    def add(self, matrix: Matrix, lines: Ints, signs: Floats) -> None:
        """Add each row of `matrix` to a line, times its sign. A sign of zero leaves the row out."""
        if matrix.nnz >= _FOLD_AT:
            rows = np.flatnonzero(signs)
            shape = lines.max() + 1, len(lines)
            self._fold(csr_array((signs[rows], (lines[rows], rows)), shape=shape) @ matrix)
            return
        self._recent.extend(_entries(matrix, lines, signs))
        if len(self._recent) >= _FOLD_AT:
            recent, self._recent = self._recent.array, Growing(_ENTRY)
            self._fold(csr_array((recent["weight"], (recent["line"], recent["position"]))))

    def current(self, lines: int) -> Weights:
        if self._ready is None:
            self._parts = [reduce(_sum, reversed(self._parts), csr_array((0, 1)))]
            self._ready = _Summed(self._parts[0])
        return Weights(lines, self._ready, self._recent.array)

    def _fold(self, part: Matrix) -> None:
        """Only parts of a like size are added up, so that a long load stays quick."""
        while self._parts and self._parts[-1].nnz < 2 * part.nnz:
            part = _sum(self._parts.pop(), part)
        self._parts.append(part)
        self._ready = None


def _sum(one: Matrix, other: Matrix) -> Matrix:
    shape = max(one.shape[0], other.shape[0]), max(one.shape[1], other.shape[1])

    def padded(matrix: Matrix) -> Matrix:
        bounds = np.pad(matrix.indptr, (0, shape[0] - matrix.shape[0]), "edge")
        return csr_array((matrix.data, matrix.indices, bounds), shape=shape)

    total: Matrix = padded(one) + padded(other)
    return total
