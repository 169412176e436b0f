"""An estimate of initial margin by historical simulation, and interest on variation margin.

The clearing houses' own parameters are not public, so this is never "the" margin.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.fit import Levels
from tiie_engine.dates.calendars import Calendar
from tiie_engine.market.families import FX_RATE, PRICE
from tiie_engine.market.fixings import Fixings
from tiie_engine.market.instruments import instrument

_IMMATERIAL = 0.001  # of a book's gross ladder: a bucket this small may lack history
_MOST_CLOSES_MISSED = 2  # in one move, since a source may follow another country's holidays


@dataclass(frozen=True, slots=True)
class MarginRules:
    confidence: float = 99.0  # percent
    horizon: int = 5  # closes
    lookback: int = 750  # the most scenarios used
    min_scenarios: int = 250


@dataclass(frozen=True, slots=True)
class InitialMargin:
    scenarios: int
    var: float | None = None
    expected_shortfall: float | None = None
    reason: str | None = None  # why there is no number


NOTHING_PRICED = InitialMargin(0, reason="none of its derivatives that bear risk is priced")


@dataclass(frozen=True, slots=True)
class PastCloses:
    levels: Mapping[int, Levels]  # by day
    last_close: int


def historical_moves(
    history: Mapping[int, Levels],
    quotes: list[str],
    levels: Levels,
    rules: MarginRules,
    calendar: Calendar,
) -> Floats:
    """Overlapping moves over the horizon, in ladder bumps: one row a scenario, NaN where unknown.

    Rates move by differences; spot and prices by ratios. A move across a gap in the history took
    longer than the horizon, and is skipped.
    """
    days = np.array(sorted(history), int)
    starts, ends = days[: -rules.horizon], days[rules.horizon :]
    in_time = ends <= calendar.advance(starts, rules.horizon + _MOST_CLOSES_MISSED)
    earlier, later = (
        np.array(
            [[history[day].get(name, np.nan) for name in quotes] for day in each.tolist()], float
        ).reshape(len(each), len(quotes))
        for each in (starts[in_time][-rules.lookback :], ends[in_time][-rules.lookback :])
    )
    moves: Floats = later - earlier
    for k, name in enumerate(quotes):
        kind = instrument(name).kind
        if kind is FX_RATE or kind is PRICE:
            moves[:, k] *= levels[name] / earlier[:, k]
        moves[:, k] /= kind.bump
    return moves


def initial_margin(
    ladder: Floats, quotes: list[str], moves: Floats, rules: MarginRules
) -> InitialMargin:
    size = np.abs(ladder)
    material = size > _IMMATERIAL * size.sum() / max(len(size), 1)
    gaps = np.isnan(moves) & material
    losses = np.sort(np.nan_to_num(moves[~gaps.any(axis=1)]) @ -ladder)[::-1]
    if len(losses) < rules.min_scenarios:
        reason = f"too little history: {len(losses)} scenarios of the {rules.min_scenarios} needed"
        if gaps.any():
            reason += f"; {quotes[gaps.sum(axis=0).argmax()]} has the fewest"
        return InitialMargin(len(losses), reason=reason)
    tail = losses[: max(math.ceil(round(len(losses) * (1 - rules.confidence / 100), 9)), 1)]
    return InitialMargin(len(losses), max(float(tail[-1]), 0.0), max(float(tail.mean()), 0.0))


def margin_interest_rate(fixings: Fixings, last_close: int, today: int) -> float:
    """What 1 of margin held since the last close has earned at F-TIIE; NaN without the fixings."""
    grown, _ = fixings.accrued("FTIIE", today, np.array([last_close]), np.array([today]))
    return float(grown[0] - 1)
