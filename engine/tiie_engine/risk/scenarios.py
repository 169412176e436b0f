"""Shifts of the quotes, after which the curves are fitted again."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import lru_cache

from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.shift import RateShift
from tiie_engine.dates.days import to_date
from tiie_engine.errors import CurveError, require
from tiie_engine.market.instruments import instrument


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Moves of the quotes, which add up. A positive move raises rates.

    parallel: basis points on every outright rate, and on the yield that a bond's price implies.
    steepener: basis points. Rates to two years fall by half of it and those from ten years rise by
        half, with a straight line between.
    shifts: by instrument, or by a pattern such as "FTIIE.OIS.*", a number of ladder bumps.
    """

    parallel: float = 0.0
    steepener: float = 0.0
    shifts: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, size in {
            "parallel": self.parallel,
            "steepener": self.steepener,
            **self.shifts,
        }.items():
            require(math.isfinite(size), name, size, "must be a finite number")

    def applied(self, market: FittedMarket) -> FittedMarket:
        # A stale curve is shifted from the levels that it is really built on.
        failing = {
            q
            for b in (market.plan.builders.values() if market.plan else ())
            if b.names[0] in market.problems
            for q in b.quotes
        }
        levels = {
            name: level
            for name, level in market.levels.items()
            if name not in failing and name not in market.unfit
        } | market.fitted_levels
        own: dict[str, float] = {}
        for pattern, size in self.shifts.items():
            if not (matched := [name for name in levels if fnmatchcase(name, pattern)]):
                raise CurveError(f"shifts: {pattern!r} matches no quoted instrument")
            own |= {name: own.get(name, 0.0) + size for name in matched}
        shift, spreads = RateShift(self.parallel, self.steepener), dict(market.spreads)
        for name, move in _moves(tuple(levels), market.today, shift).items():
            levels[name] += move
        for name, bumps in own.items():
            levels[name] += (move := bumps * instrument(name).kind.bump)
            if name in spreads:  # it follows the curves, so only a shift of its own moves it too
                spreads[name] += move
        return replace(market.refitted(levels, spreads), shift=market.shift + shift)


@lru_cache(maxsize=32)
def _moves(names: tuple[str, ...], today: int, shift: RateShift) -> dict[str, float]:
    """Of outright rates. A bond's quote does not give its tenor, so the bond adds the steepener."""
    moves = {}
    for name, quote in zip(names, map(instrument, names), strict=True):
        if quote.kind.outright:
            has_tenor = not quote.family.term.free_text
            bumps = shift.at(quote.days(to_date(today))) if has_tenor else shift.parallel
            moves[name] = bumps * quote.kind.bump
    return moves


STANDARD_SCENARIOS = {
    "up_100": Scenario(parallel=100),
    "down_100": Scenario(parallel=-100),
    "steepener_50": Scenario(steepener=50),
    "flattener_50": Scenario(steepener=-50),
}
