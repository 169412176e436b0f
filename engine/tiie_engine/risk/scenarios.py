"""Shifts of the quotes, after which the curves are fitted again."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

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
        for pattern in self.shifts:
            if not any(fnmatchcase(name, pattern) for name in levels):
                raise CurveError(f"shifts: {pattern!r} matches no quoted instrument")
        today, spreads = to_date(market.today), dict(market.spreads)
        shift = RateShift(self.parallel, self.steepener)
        for name in levels:
            quote = instrument(name)
            bumps = sum(size for pattern, size in self.shifts.items() if fnmatchcase(name, pattern))
            if name in spreads:  # it follows the curves, so only a shift of its own moves it too
                spreads[name] += bumps * quote.kind.bump
            if quote.kind.outright:
                # A bond's quote does not give its tenor, so the bond adds the steepener itself.
                has_tenor = not quote.family.term.free_text
                bumps += shift.at(quote.days(today)) if has_tenor else shift.parallel
            levels[name] += bumps * quote.kind.bump
        return replace(market.refitted(levels, spreads), shift=market.shift + shift)


STANDARD_SCENARIOS = {
    "up_100": Scenario(parallel=100),
    "down_100": Scenario(parallel=-100),
    "steepener_50": Scenario(steepener=50),
    "flattener_50": Scenario(steepener=-50),
}
