"""What a tenor's neighbours imply of it, and which tenors are far from that.

A tenor that closed yesterday is judged by its move since then, against the moves on either side.
That sees through any shape of curve. One that did not is judged by its level, which needs more
room: the steeper the curve and the farther its neighbours, the more.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import to_date
from tiie_engine.dates.schedules import money_market_end
from tiie_engine.market.conventions import FX_CENTRES, Conventions
from tiie_engine.market.families import FX_POINTS
from tiie_engine.market.instruments import instrument

FEWEST_TENORS = 3  # with two, there is no telling which is wrong

_POINTS_A_DOLLAR = 200_000  # about; it only sets the scale on which points are compared
_SHORTEST_POINTS = 27  # days; in a shorter FX swap a point or two is a large rate
_USUAL_SPAN = 1.8  # in log days, from one neighbour to the other, as from 1x1 to 6x1
_ROOM_A_SPAN = 0.2  # percentage points, for each unit of span beyond that
_ROOM_A_SLOPE = 0.25  # of the difference between the neighbours' levels


class Tenor(NamedTuple):
    name: str
    place: float  # the log of its days
    scale: float  # turns its level into percent a year, but for a constant


class Point(NamedTuple):
    name: str
    place: float
    rate: float
    reference: float | None  # yesterday's, if that was sound


class Tenors:
    """Each family's instruments from short to long, on one valuation date."""

    def __init__(self, names: Iterable[str], today: int, conventions: Conventions) -> None:
        self.families: dict[str, list[Tenor]] = {}
        self._family_of: dict[str, list[Tenor]] = {}
        self._scales: dict[str, float] = {}
        for name in names:
            quote = instrument(name)
            days, scale = quote.days(to_date(today)), 1.0
            if quote.kind is FX_POINTS and days >= _SHORTEST_POINTS:
                spot, calendar = conventions.fx_spot(today), conventions.calendar(*FX_CENTRES)
                days = money_market_end(spot, quote.term, calendar) - spot
                scale = PERCENT_YEAR / (_POINTS_A_DOLLAR * days)
            elif quote.kind is FX_POINTS or days < 1 or len(quote.periods) > 1:
                continue
            family = self._family_of[name] = self.families.setdefault(quote.family.name, [])
            family.append(Tenor(name, math.log(days), scale))
            self._scales[name] = scale
        for family in self.families.values():
            family.sort(key=lambda tenor: (tenor.place, tenor.name))

    def family_of(self, name: str) -> list[Tenor]:
        """Empty for what has no tenor, such as spot or a bond."""
        return self._family_of.get(name, [])

    def scale(self, name: str) -> float:
        return self._scales.get(name, 1.0)


def points(
    family: Sequence[Tenor], levels: Mapping[str, float], references: Mapping[str, float | None]
) -> list[Point]:
    return [
        Point(name, place, levels[name] * scale, references.get(name))
        for name, place, scale in family
        if name in levels
    ]


def suspects(strip: Sequence[Point], limit: float) -> list[str]:
    """A bad tenor pulls its neighbours' gaps out too. Blame the one whose going mends the rest."""
    found, rest = [], list(strip)
    while far := [k for k, gap in enumerate(gaps(rest)) if gap > limit]:
        worst = min(far, key=lambda k: sum(gap**2 for gap in gaps(rest[:k] + rest[k + 1 :])))
        found.append(rest.pop(worst).name)
    return found


def gaps(strip: Sequence[Point]) -> list[float]:
    """For each, how far it lies from what the others imply, beyond the room that it is allowed."""
    known = [(p.place, p.rate - p.reference) for p in strip if p.reference is not None]
    if len(known) == len(strip):
        return [_gap_in_moves(known, k) for k in range(len(known))]
    levels, by_moves = [(p.place, p.rate) for p in strip], iter(range(len(known)))
    return [
        _gap_in_levels(levels, k)
        if point.reference is None or len(known) < FEWEST_TENORS
        else _gap_in_moves(known, next(by_moves))
        for k, point in enumerate(strip)
    ]


def _gap_in_moves(moves: Sequence[tuple[float, float]], k: int) -> float:
    if len(moves) < FEWEST_TENORS:
        return 0.0
    place, move = moves[k]
    if 0 < k < len(moves) - 1:
        implied, span = _on_the_line(moves[k - 1], moves[k + 1], place)
    else:
        other, implied = moves[1 if k == 0 else -2]
        span = abs(other - place)
    return abs(move - implied) - _room(span) / 2


def _gap_in_levels(levels: Sequence[tuple[float, float]], k: int) -> float:
    if len(levels) < FEWEST_TENORS:
        return 0.0
    place, level = levels[k]
    if 0 < k < len(levels) - 1:
        implied, span = _on_the_line(levels[k - 1], levels[k + 1], place)
        room = _ROOM_A_SLOPE * abs(levels[k + 1][1] - levels[k - 1][1])
    else:
        near, far = (levels[1], levels[2]) if k == 0 else (levels[-2], levels[-3])
        implied, span = _on_the_line(near, far, place)[0], abs(far[0] - place)
        room = abs(implied - near[1])
    return abs(level - implied) - room - _room(span)


def _on_the_line(
    one: tuple[float, float], other: tuple[float, float], place: float
) -> tuple[float, float]:
    """The value at a place, and how far apart the two points are."""
    span = other[0] - one[0]
    return one[1] + (other[1] - one[1]) * ((place - one[0]) / span if span else 0), abs(span)


def _room(span: float) -> float:
    return _ROOM_A_SPAN * max(span - _USUAL_SPAN, 0)
