"""A quote with no history for a move borrows it from the tenors on either side.

It looks in its own family first, then among the swaps on its own index, and then among the other
swaps in its currency. So a market that has only just begun to quote F-TIIE can use TIIE 28's past.
"""

from collections.abc import Sequence
from datetime import date

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.market.families import FX_POINTS, RATE, RATE_AS_PRICE
from tiie_engine.market.instruments import Instrument

_SWAPS = {  # by index, the families that it borrows from, in order
    "FTIIE": ("FTIIE.OIS", "TIIE28.IRS"),
    "TIIE28": ("TIIE28.IRS", "FTIIE.OIS"),
    "SOFR": ("SOFR.OIS", "FEDFUNDS.OIS"),
    "FEDFUNDS": ("FEDFUNDS.OIS", "SOFR.OIS"),
    "LIBOR1M": ("LIBOR1M.IRS", "LIBOR3M.IRS", "FEDFUNDS.OIS"),
    "LIBOR3M": ("LIBOR3M.IRS", "LIBOR1M.IRS", "FEDFUNDS.OIS"),
}
# With a neighbour on one side only, the longer tenor may be this many times the shorter. All
# tenors under three months count as three months.
_FURTHEST, _SHORTEST = 4, 91


def lending_families(quote: Instrument) -> tuple[str, ...]:
    family = quote.family
    if family.kind in (RATE, RATE_AS_PRICE):
        return _SWAPS.get(str(family.index), ())
    return (family.name,) if family.contract else ()


def borrow(
    quote: Instrument, lenders: Sequence[Instrument], moves: Floats, today: date
) -> tuple[Floats, list[str]]:
    """Its moves in ladder bumps, NaN where no neighbour has one; and who lent any.

    `moves` are those of `lenders`, by scenario.
    """
    found, lent = np.full(len(moves), np.nan), list[str]()
    for family in lending_families(quote):
        own = [k for k, each in enumerate(lenders) if each.family.name == family]
        own.sort(key=lambda k: lenders[k].days(today))
        wanting = np.flatnonzero(np.isnan(found))
        if not own or not len(wanting):
            continue
        tenors, tenor = np.array([lenders[k].days(today) for k in own]), quote.days(today)
        theirs = moves[wanting][:, own]
        if quote.kind is FX_POINTS:  # points grow with their tenor
            theirs = theirs * tenor / tenors
        found[wanting], used = _between(tenors, theirs, tenor)
        lent += [lenders[own[k]].name for k in used]
    return found, lent


def _between(tenors: Ints, moves: Floats, tenor: int) -> tuple[Floats, list[int]]:
    """In each row, a line between the nearest known moves; and the columns that were used."""
    known, places, rows = ~np.isnan(moves), np.arange(len(tenors)), np.arange(len(moves))
    below = np.where(known & (tenors <= tenor), places, -1).max(axis=1)
    above = np.where(known & (tenors >= tenor), places, len(tenors)).min(axis=1)
    has_below, has_above = below >= 0, above < len(tenors)
    below = np.where(has_below, below, np.minimum(above, len(tenors) - 1))
    above = np.where(has_above, above, below)
    share = (tenor - tenors[below]) / np.maximum(tenors[above] - tenors[below], 1)
    line = moves[rows, below] + share * (moves[rows, above] - moves[rows, below])
    ratio = np.maximum(tenors[below], _SHORTEST) / max(tenor, _SHORTEST)
    near = (has_below & has_above) | (np.maximum(ratio, 1 / ratio) <= _FURTHEST)
    good = near & (has_below | has_above)
    return np.where(good, line, np.nan), np.union1d(below[good], above[good]).tolist()
