"""The jump guard: a quote far from its level is held back until something confirms it.

What confirms it is a flag from its sender, a second quote that agrees, or a neighbouring tenor that
has moved alike. A whole curve can move 300 bp, but one tenor alone is a fat finger.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tiie_engine.market import neighbours
from tiie_engine.market.families import FX_POINTS, FX_RATE, PRICE, RATE
from tiie_engine.market.instruments import instrument
from tiie_engine.market.levels import Held, InstrumentQuotes, Quote, level_of
from tiie_engine.market.neighbours import Tenors

_ALIKE = 1 / 3  # of a large move, by which two tenors may differ
_DECIMAL_FOR_PERCENT = 50  # a rate this many times too small is 0.07 written for 7


@dataclass(frozen=True, slots=True)
class QuoteRules:
    max_jump: float = 2.0  # percentage points
    max_price_jump: float = 10.0  # percent of the level, for spot and bond prices
    max_points_jump: float = 2000.0
    max_age: float = 900.0  # seconds
    max_instruments: int = 2000
    max_sources: int = 100
    suspect_gap: float = 0.3  # percentage points from what its neighbours imply
    hold_suspects: bool = False  # hold such a quote back, as a jump is


class Guard:
    """It reads the instruments and changes nothing."""

    def __init__(
        self, rules: QuoteRules, instruments: Mapping[str, InstrumentQuotes], tenors: Tenors
    ) -> None:
        self._rules, self._instruments, self.tenors = rules, instruments, tenors
        # Most quotes move by less than any kind's limit, and then the kind need not be looked up.
        self._calm = min(rules.max_jump, rules.max_points_jump, rules.max_price_jump / 100, 0.5)

    def jump(self, name: str, quote: Quote) -> tuple[float, float] | None:
        """If a side of the quote is implausible: that side, and the limit that it passes."""
        quotes = self._instruments[name]
        if (level := quotes.previous if quotes.level is None else quotes.level) is not None:
            calm = self._calm if level >= 1 else 0.0
            for side in (quote.mid, quote.bid, quote.ask):
                if side is None or -calm < side - level < calm:
                    continue
                limit, is_rate = self._limit(name, level), instrument(name).kind is RATE
                decimal = is_rate and level >= 1 and 0 < side < level / _DECIMAL_FOR_PERCENT
                if abs(side - level) > limit or decimal:
                    return side, limit
        # While a curve is first being quoted, its far end is no guide to the next tenor.
        if self._rules.hold_suspects and (level is not None or len(self._neighbours(name)) == 2):
            if (mid := level_of([quote])) is None:
                return None
            limit = self._rules.suspect_gap / self.tenors.scale(name)
            return (mid, limit) if self.is_suspect(name, mid) else None
        return None

    def is_suspect(self, name: str, level: float) -> bool:
        """Whether it would be, at that level."""
        if len(family := self.tenors.family_of(name)) < neighbours.FEWEST_TENORS:
            return False
        each = {tenor.name: self._instruments[tenor.name] for tenor in family}
        levels = {other: q.level for other, q in each.items() if q.level is not None}
        references = {other: q.reference for other, q in each.items()}
        strip = neighbours.points(family, levels | {name: level}, references)
        return name in neighbours.suspects(strip, self._rules.suspect_gap)

    def is_confirmed(self, name: str, new: Held, limit: float) -> bool:
        quotes = self._instruments[name]
        held = quotes.held
        if held and abs(new.level - held.level) <= limit / 2 and not _is_a_repeat(new, held):
            return True
        if _is_a_slip(
            new.level, quotes
        ):  # a feed that has changed its unit moves every tenor alike
            return False
        if self._follows_a_neighbour(name, new.level, limit) or any(
            self.alike(name, new.level, limit)
        ):
            return True
        # A wrong level can get in while there is nothing to compare it with. The right one wins.
        was_wrong = quotes.level is not None and self.is_suspect(name, quotes.level)
        return was_wrong and not self.is_suspect(name, new.level)

    def alike(self, name: str, level: float, limit: float) -> Iterator[str]:
        """The neighbours that are held back for a move like this one."""
        scale, move = self.tenors.scale(name), self._move(name, level)
        for other in self._neighbours(name):
            held = self._instruments[other].held
            if not held or _is_a_slip(held.level, self._instruments[other]):
                continue
            if _are_alike(move, self._move(other, held.level), limit * scale):
                yield other

    def _follows_a_neighbour(self, name: str, level: float, limit: float) -> bool:
        """Whether it has moved since yesterday as a neighbour has, and its level has not."""
        quotes, scale = self._instruments[name], self.tenors.scale(name)
        if quotes.level is None or (start := self._start(name)) is None:
            return False
        for other in self._neighbours(name):
            theirs, their_start = self._instruments[other], self._start(other)
            if theirs.quoted_today and theirs.level is not None and their_start is not None:
                move = theirs.level * self.tenors.scale(other) - their_start
                if _are_alike(level * scale - start, move, limit * scale):
                    return True
        return False

    def _start(self, name: str) -> float | None:
        """Yesterday's level as a rate; on its first day, the first level that it had."""
        quotes = self._instruments[name]
        return quotes.first if quotes.reference is None else quotes.reference

    def _move(self, name: str, level: float) -> float:
        held = self._instruments[name].level
        return math.nan if held is None else (level - held) * self.tenors.scale(name)

    def _neighbours(self, name: str) -> list[str]:
        family = self.tenors.family_of(name)
        names = [
            t.name for t in family if t.name == name or self._instruments[t.name].level is not None
        ]
        k = names.index(name) if names else 0
        return names[max(k - 1, 0) : k] + names[k + 1 : k + 2]

    def _limit(self, name: str, level: float) -> float:
        kind = instrument(name).kind
        if kind is FX_RATE or kind is PRICE:
            return level * self._rules.max_price_jump / 100
        return self._rules.max_points_jump if kind is FX_POINTS else self._rules.max_jump


def slipped(new: float, level: float) -> bool:
    """Whether a number is its level with the decimal point in the wrong place."""
    places = math.log10(abs(new)) - math.log10(abs(level)) if new * level > 0 else 0
    return abs(places) > 0.5 and abs(places - round(places)) < 0.12


def _is_a_slip(level: float, quotes: InstrumentQuotes) -> bool:
    """A zero or a moved decimal point, which is what a broken feed sends."""
    return level == 0 or (quotes.level is not None and slipped(level, quotes.level))


def _is_a_repeat(new: Held, held: Held) -> bool:
    """A producer's retry. Without a time of its own, only the very same prices give it away."""
    one, other = new.quote, held.quote
    same_prices = (one.bid, one.ask, one.mid) == (other.bid, other.ask, other.mid)
    same_time = one.stamp == other.stamp and (one.stamp is not None or same_prices)
    return new.source == held.source and same_time


def _are_alike(move: float, other: float, limit: float) -> bool:
    return abs(move - other) <= max(limit / 2, _ALIKE * max(abs(move), abs(other)))
