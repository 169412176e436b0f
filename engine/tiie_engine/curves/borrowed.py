"""Where TIIE 28 is not quoted, its curve borrows the shape of the F-TIIE curve.

Each F-TIIE pillar in such a stretch gives the TIIE 28 curve a pillar too. It is placed so that the
spread between the two curves' forwards is the same across the stretch. Past the last quote the last
spread holds. A full strip of quotes leaves no such stretch, and borrows nothing.
"""

from dataclasses import dataclass

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.dates.days import PERIOD

# Banxico's formula takes one overnight rate from about three days before a period starts. A curve's
# forward is centred on the period's middle, so it follows F-TIIE by 3 + 14 days.
_LAG = 17
_SKIPPED = 2  # F-TIIE tenors in a row that TIIE 28 must lack, for its strip not to be full


@dataclass(frozen=True, eq=False)
class BorrowedShape:
    """All days count from today. The curve's logs are `from_own @ own + shape(source)`."""

    source: str
    pillars: Ints  # the curve's own and the borrowed, in order
    own_pillars: Ints
    from_own: Floats  # straight lines through the own pillars: a row for each of `pillars`

    @staticmethod
    def between(source: str, own: Ints, theirs: Ints, max_day: int) -> "BorrowedShape | None":
        """`theirs` are the source's pillars, and `max_day` is how far it reaches."""
        own = np.sort(own)
        if own[-1] > max_day:
            return None
        apart = theirs[np.abs(theirs[:, None] - own).min(axis=1) >= PERIOD // 2]
        gap = np.searchsorted(own, apart)
        *skipped, beyond = np.bincount(gap, minlength=len(own) + 1)
        # A strip that lacks a tenor here and there is still full, as far as it goes.
        full = max(skipped) < _SKIPPED and beyond <= len(own)
        borrowed = (apart[gap == len(own)] if full else apart) + _LAG
        borrowed = borrowed[np.abs(borrowed[:, None] - own).min(axis=1) >= PERIOD // 2]
        if not len(borrowed):
            return None
        pillars, knots = np.union1d(own, borrowed), np.concatenate([[0], own])
        right = np.minimum(np.searchsorted(knots, pillars), len(own))
        share = (pillars - knots[right - 1]) / (knots[right] - knots[right - 1])
        lines, each = np.zeros((len(pillars), len(knots))), np.arange(len(pillars))
        lines[each, right - 1], lines[each, right] = 1 - share, share
        return BorrowedShape(source, pillars, own, lines[:, 1:])

    def shape(self, daily: Floats) -> Floats:
        """How far the source bends away from those lines, from its daily logs or derivatives."""
        bend: Floats = _lagged(daily, self.pillars) - self.from_own @ _lagged(
            daily, self.own_pillars
        )
        return bend


def _lagged(daily: Floats, days: Ints) -> Floats:
    """The first night's rate stands in for those before today."""
    before_today = np.multiply.outer(np.minimum(days, _LAG), daily[1])
    lagged: Floats = daily.take(days - _LAG, axis=0, mode="clip") + before_today
    return lagged
