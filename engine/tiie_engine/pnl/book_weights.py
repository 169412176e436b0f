"""Each book's weights on the units, kept current as trades come and go.

A book's value is linear in the units, so its cost on a tick depends on how many distinct dates it
has, and not on how many trades.
"""

from dataclasses import dataclass
from functools import cached_property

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
        if len(self.recent):
            moved = (values[self.recent["position"]].T * self.recent["weight"]).T
            np.add.at(result, self.recent["line"], moved)
        return result


def _entries(matrix: Matrix, lines: Ints, signs: Floats) -> Table:
    rows = np.repeat(np.arange(len(lines)), np.diff(matrix.indptr))
    keep = np.flatnonzero(signs[rows])
    rows = rows[keep]
    weights = matrix.data[keep] * signs[rows]
    return table(_ENTRY, len(keep), line=lines[rows], position=matrix.indices[keep], weight=weights)


class GrowingWeights:
    def __init__(self) -> None:
        self._summed: Matrix = csr_array((0, 1))
        self._recent = Growing(_ENTRY)
        self._ready = _Summed(self._summed)

    def add(self, matrix: Matrix, lines: Ints, signs: Floats) -> None:
        """Add each row of `matrix` to a line, times its sign. A sign of zero leaves the row out."""
        self._recent.extend(_entries(matrix, lines, signs))
        if len(self._recent) >= _FOLD_AT:
            self._fold()

    def current(self, lines: int) -> Weights:
        return Weights(lines, self._ready, self._recent.array)

    def _fold(self) -> None:
        recent, old = self._recent.array, self._summed
        shape = (
            max(old.shape[0], recent["line"].max() + 1),
            max(old.shape[1], recent["position"].max() + 1),
        )
        bounds = np.pad(old.indptr, (0, shape[0] - old.shape[0]), "edge")
        added = coo_array(
            (recent["weight"], (recent["line"], recent["position"])), shape=shape
        ).tocsr()
        self._summed = csr_array((old.data, old.indices, bounds), shape=shape) + added
        self._recent = Growing(_ENTRY)
        self._ready = _Summed(self._summed)
