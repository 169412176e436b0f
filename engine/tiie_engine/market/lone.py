"""Quotes that have too few neighbours of their own family, judged by the rest of the market.

The evidence is weaker than a neighbour's, so each test leaves more room.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from tiie_engine.market.conventions import INDICES
from tiie_engine.market.families import FX_POINTS, FX_RATE, PRICE, RATE_AS_PRICE, SPREAD
from tiie_engine.market.fixings import FORMULA_SPREAD
from tiie_engine.market.instruments import Instrument, instrument
from tiie_engine.market.neighbours import FEWEST_TENORS

_USUAL_SPOT = (2.0, 50.0)  # pesos a dollar; it has stayed from 3 to 26 since 1993
# The percent of spot, or of a long bond's price, that counts as a percentage point of rates.
_PERCENT_A_POINT = 15
_ROOM_A_SPAN = 0.3  # percentage points, for each unit of log days past the nearest tenor
_SHORT_POINTS = 27  # days
_POINTS_TIMES, _POINTS_ROOM = 3, 30  # a short FX swap can be dear over a year end
_LONGEST_NIGHT = 5  # days
_WIDEST_BOND_SPREAD = 3.0  # percentage points


class Level(NamedTuple):
    now: float
    yesterday: float | None  # if that was sound


class _Rate(NamedTuple):
    """An outright rate, as if it were on its currency's overnight index."""

    days: int
    rate: float
    move: float | None


def suspects(
    levels: Mapping[str, Level], sizes: Mapping[str, int], today: date, limit: float
) -> Iterator[str]:
    """`sizes` is how many tenors each family has. The levels are ones that no neighbour doubts."""
    quotes = [instrument(name) for name in levels]
    lone = [q for q in quotes if sizes.get(q.family.name, 0) < FEWEST_TENORS or _is_short(q, today)]
    if not lone:
        return
    strips: dict[str, list[_Rate]] = {}
    for quote in quotes:
        if (currency := _currency(quote)) and sizes.get(quote.family.name, 0) >= FEWEST_TENORS:
            strips.setdefault(currency, []).append(_rate(quote, levels[quote.name], today))
    for strip in strips.values():
        strip.sort(key=lambda each: each.days)
    moves = [each.move for each in strips.get("MXN", ()) if each.move is not None]
    low, high = min([0.0, *moves]) - limit, max([0.0, *moves]) + limit
    for quote in lone:
        level = levels[quote.name]
        if currency := _currency(quote):
            far = _far_from(strips.get(currency, []), quote, _rate(quote, level, today), limit)
        elif quote.kind is FX_POINTS:
            far = _is_short(quote, today) and _far_points(quote, levels, today)
        elif quote.kind is FX_RATE and level.yesterday is None:
            far = not _USUAL_SPOT[0] <= level.now <= _USUAL_SPOT[1]
        elif quote.kind is FX_RATE:
            far = abs(_move(quote, level)) > limit
        elif quote.family.term.free_text and level.yesterday is not None:
            far = not low <= _move(quote, level) <= high
        else:
            far = (
                quote.kind is SPREAD
                and quote.family.term.free_text
                and abs(level.now) > _WIDEST_BOND_SPREAD
            )
        if far:
            yield quote.name


@lru_cache(maxsize=4096)
def _days(name: str, today: date) -> int:
    return instrument(name).days(today)


def _currency(quote: Instrument) -> str | None:
    """Of an outright rate that builds a curve."""
    builds = quote.family.contract and quote.kind.outright
    return INDICES[str(quote.family.index)].currency if builds else None


def _is_short(quote: Instrument, today: date) -> bool:
    return quote.kind is FX_POINTS and _days(quote.name, today) < _SHORT_POINTS


def _move(quote: Instrument, level: Level) -> float:
    """Since yesterday, in percentage points of rates or their like."""
    assert level.yesterday is not None
    if quote.kind is PRICE or quote.kind is FX_RATE:
        return -100 * math.log(level.now / level.yesterday) / _PERCENT_A_POINT
    return (level.now - level.yesterday) * (-1 if quote.kind is RATE_AS_PRICE else 1)


def _rate(quote: Instrument, level: Level, today: date) -> _Rate:
    rate = 100 - level.now if quote.kind is RATE_AS_PRICE else level.now
    if quote.family.index == "TIIE28":
        rate -= FORMULA_SPREAD
    move = None if level.yesterday is None else _move(quote, level)
    return _Rate(max(_days(quote.name, today), 1), rate, move)


def _far_from(strip: Sequence[_Rate], quote: Instrument, own: _Rate, limit: float) -> bool:
    """Whether it lies outside the rates, or the moves, of the tenors on either side of it."""
    if not strip:
        return False
    place = bisect_left([each.days for each in strip], own.days)
    near = strip[max(place - 1, 0) : place + 1]
    inside = strip[0].days <= own.days <= strip[-1].days
    room = limit + (0 if inside else _ROOM_A_SPAN * abs(math.log(own.days / near[0].days)))
    if own.move is not None and (moves := [each.move for each in near if each.move is not None]):
        return not min(moves) - room <= own.move <= max(moves) + room
    rates = [each.rate for each in near]
    if quote.kind is RATE_AS_PRICE:  # a forward rate overshoots the par rates on a sloping curve
        room += max(abs(each.rate - strip[0].rate) for each in strip[: place + 1])
    return not min(rates) - room <= own.rate <= max(rates) + room


def _far_points(quote: Instrument, levels: Mapping[str, Level], today: date) -> bool:
    """Whether it is many times what the shortest of the longer FX swaps costs for as many days."""
    longer = [q for q in map(instrument, levels) if q.kind is FX_POINTS and not _is_short(q, today)]
    if not longer:
        return False
    guide = min(longer, key=lambda each: _days(each.name, today))
    days = _LONGEST_NIGHT if quote.term in ("ON", "TN") else _days(quote.name, today)
    fair = abs(levels[guide.name].now) * days / _days(guide.name, today)
    return abs(levels[quote.name].now) > _POINTS_TIMES * fair + _POINTS_ROOM
