"""What margin needs to know of a book or an account, in a form that adds up across tasks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiie_engine.arrays import Columns, Floats

# The warnings that a line has if it depends on some quote.
QUOTE_WARNINGS = ("stale_curve", "estimated_fixing", "held_quote", "suspect_quote", "old_quote")


@dataclass
class Lines(Columns):
    """A line for each book or account, over its derivatives. Unpriced ones are only counted."""

    npv: Floats  # after an official close, with futures at their settlement prices
    futures_npv: Floats  # how much of that is futures
    opening_npv: Floats  # `npv` at the last close
    collateralised: Floats  # how much of that is not futures
    futures_settled: Floats
    trades: Floats
    unpriced: Floats
    estimated: Floats  # how many rest on an estimated fixing
    doubts: Floats  # by QUOTE_WARNINGS: how its value moves with the quotes that cause each
    ladder: Floats  # by quote
    pnl: Floats  # by scenario; NaN where the curves could not be fitted

    @staticmethod
    def zeros(count: int, quotes: int, scenarios: int) -> "Lines":
        narrow = [np.zeros(count) for _ in range(8)]
        wide = [np.zeros((count, width)) for width in (len(QUOTE_WARNINGS), quotes, scenarios)]
        return Lines(*narrow, *wide)

    def blank(self, count: int) -> "Lines":
        """So many empty lines, as wide as these."""
        return Lines.zeros(count, self.ladder.shape[1], self.pnl.shape[1])


def summed_by_name(parts: Sequence[tuple[Sequence[str], Lines]]) -> tuple[list[str], Lines]:
    names = sorted({name for theirs, _ in parts for name in theirs})
    summed, place = parts[0][1].blank(len(names)), {name: k for k, name in enumerate(names)}
    for theirs, lines in parts:
        summed[np.array([place[name] for name in theirs], int)] += lines
    return names, summed
