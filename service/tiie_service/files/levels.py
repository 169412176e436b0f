"""What every table of quotes shares: instruments' names, their levels, and a curve's shape."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise

from tiie_engine import InputError
from tiie_engine.facade import RATE, SPREAD, Instrument, instrument
from tiie_service.files import bloomberg
from tiie_service.files.headers import Column
from tiie_service.files.hints import Hints
from tiie_service.files.tables import Value
from tiie_service.files.values import Numbers, Rates

_LOWEST = 2.0  # percent: no peso swap has been under 3
_STEEPEST, _SPIKE = 4.0, 2.0  # percentage points: from a year out, and from both neighbours


def named(written: str) -> Instrument | None:
    """One of our own names, in any letter case, or one of Bloomberg's tickers."""
    name = bloomberg.instrument_named(written) or re.sub(
        r"(\d)X1", r"\1x1", written.upper().replace(" ", "")
    )
    try:
        return instrument(written if written.startswith("BOND.") else name)
    except InputError:
        return None


class Levels:
    def __init__(self, hints: Hints, cells: list[tuple[Instrument | None, Value]]) -> None:
        """An instrument of None is a swap that is named by its tenor."""
        outright = [cell for quote, cell in cells if not quote or quote.kind is RATE]
        spreads = [cell for quote, cell in cells if quote and quote.kind is SPREAD]
        self._numbers = Numbers(hints, outright, (cell for _, cell in cells))
        self._rates = Rates(hints, self._numbers, outright, spreads)

    def read(self, quote: Instrument, cell: Value, column: Column) -> float:
        if quote.kind is RATE or quote.kind is SPREAD:
            return self._rates.read(cell, column.unit, spread=quote.kind is SPREAD)
        return self._numbers.read(cell, small=quote.family.name != "USDMXN.FWD")


def misshapen(curve: Mapping[int, float]) -> Iterator[tuple[list[int], str]]:
    """Tenors whose rates are not those of par peso swaps, with why. Both are by periods."""
    tenors = sorted(curve)
    if low := [n for n in tenors if curve[n] < _LOWEST]:
        yield low, "is too low for a peso swap, and may be a basis, a spread or a change"
        return
    for (before, n), (_, after) in pairwise(pairwise(tenors)):
        gaps = curve[n] - curve[before], curve[n] - curve[after]
        if min(map(abs, gaps)) > _SPIKE and gaps[0] * gaps[1] > 0:
            yield [n], "is far from the tenors on both sides"
            return
    long = [curve[n] for n in tenors if n >= 13]
    if long and long[-1] - long[0] > _STEEPEST:
        yield tenors, "is on a curve that rises as simple zero rates do, and par rates do not"
