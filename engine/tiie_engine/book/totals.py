"""Each book's weights on the units, kept current as trades come and go.

A book's value is linear in the units, so its cost on a tick depends on how many distinct dates it
has, and not on how many trades.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array

from tiie_engine.arrays import Floats, Growing, Ints, Table, table
from tiie_engine.valuation.weights import Matrix, apply

_ENTRY = np.dtype([("line", "i4"), ("position", "i4"), ("weight", "f8")])
_FOLD_AT = 4096


@dataclass(frozen=True, slots=True)
class Weights:
    """Immutable: a summed matrix, and the entries added since it was summed."""

    lines: int
    summed: Matrix
    recent: Table

    def times(self, values: Floats) -> Floats:
        result = np.zeros((self.lines, *values.shape[1:]))
        result[: self.summed.shape[0]] = apply(self.summed, values)
        if len(self.recent):
            moved = (values[self.recent["position"]].T * self.recent["weight"]).T
            np.add.at(result, self.recent["line"], moved)
        return result


class GrowingWeights:
    def __init__(self) -> None:
        self._summed: Matrix = csr_array((0, 1))
        self._recent = Growing(_ENTRY)

    def add(self, matrix: Matrix, lines: Ints, signs: Floats) -> None:
        """Add each row of `matrix` to a line, times its sign. A sign of zero leaves the row out."""
        rows = np.repeat(np.arange(len(lines)), np.diff(matrix.indptr))
        keep = np.flatnonzero(signs[rows])
        rows = rows[keep]
        self._recent.extend(
            table(
                _ENTRY,
                len(keep),
                line=lines[rows],
                position=matrix.indices[keep],
                weight=matrix.data[keep] * signs[rows],
            )
        )
        if len(self._recent) >= _FOLD_AT:
            self._fold()

    def current(self, lines: int) -> Weights:
        return Weights(lines, self._summed, self._recent.array)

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
