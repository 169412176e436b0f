"""The part of each book that is margined. A bond that is owned is not."""

from dataclasses import dataclass, replace

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.pnl.figures import PnlFigures, to_centavo
from tiie_engine.pnl.rows import Group
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.risk.exposure import Exposure


@dataclass(frozen=True, slots=True)
class Derivatives:
    """Each array has an entry for each book. Unpriced trades are only counted."""

    exposure: Exposure
    opening_npv: Floats
    npv: Floats
    unpriced: Floats

    @staticmethod
    def of_books(
        table: DailyPnlTable, whole: Exposure, figures: PnlFigures[Floats]
    ) -> "Derivatives":
        """Bonds are taken out of the `whole`, since they are few beside the swaps."""
        rows, books = table.rows, len(figures.npv)
        bonds = np.flatnonzero(rows.status.current & ~rows.facts.margined)
        if not len(bonds):
            return Derivatives(whole, figures.opening_npv, figures.npv, figures.unpriced)
        is_priced = rows.status.priced[bonds]
        unpriced = np.bincount(rows.facts.book[bonds], ~is_priced, books)
        bonds = bonds[is_priced]
        book = rows.facts.book[bonds]
        lines = book * len(Group) + rows.facts.group[bonds]
        opening, npv = (
            to_centavo(np.bincount(book, amounts, books).astype(float))
            for amounts in (rows.amounts.opening[bonds], table.npvs(bonds))
        )
        return Derivatives(
            replace(whole, weights=whole.weights.without(table.matrix[bonds], lines)),
            figures.opening_npv - opening,
            figures.npv - npv,
            figures.unpriced - unpriced,
        )

    @property
    def ladder(self) -> Floats:
        """Without the rounding errors that taking the bonds out leaves."""
        return np.round(self.exposure.ladder, 6)
