"""How initial margin is worked out. The clearing houses' own parameters are not public."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Literal, get_args

from tiie_engine.dates.days import require_date, to_day
from tiie_engine.errors import require
from tiie_engine.products.base import require_choice, require_count

Tail = Literal["var", "expected_shortfall"]
Scaling = Literal["none", "full", "half"]

MOST_SCENARIOS = 5000
_LONGEST_STRESS = 1100  # days


@dataclass(frozen=True, slots=True, kw_only=True)
class MarginRules:
    """The terms of a historical simulation.

    confidence: percent. The tail is the worst `100 - confidence` percent of scenarios, rounded up.
    horizon: how many closes one scenario spans.
    lookback: how many of the latest scenarios are used.
    min_scenarios: the fewest that give a number.
    tail: "var" takes the least loss in the tail, and "expected_shortfall" their mean.
    worst: if given, the tail is this many scenarios, whatever the `confidence`.
    scaling: "full" multiplies each past move by its quote's volatility now over that then. "half"
        goes half way there, and "none" leaves moves as they were.
    decay: from 0 to 1, the weight that a volatility keeps from one close to the next.
    volatility_floor: percent of the whole history's volatility, under which today's is not taken.
    stress_start: the first day of a period whose moves are always used, and never scaled down.
    stress_end: its last day.
    """

    confidence: float = 99.0
    horizon: int = 5
    lookback: int = 750
    min_scenarios: int = 250
    tail: Tail = "var"
    worst: int | None = None
    scaling: Scaling = "none"
    decay: float = 0.97
    volatility_floor: float = 0.0
    stress_start: date | None = None
    stress_end: date | None = None

    def __post_init__(self) -> None:
        require(
            50 < self.confidence < 100,
            "confidence",
            self.confidence,
            "must be over 50 and under 100",
        )
        require_count(self, "horizon", MOST_SCENARIOS)
        require_count(self, "lookback", MOST_SCENARIOS)
        require(self.min_scenarios >= 1, "min_scenarios", self.min_scenarios, "must be positive")
        require_choice("tail", self.tail, get_args(Tail))
        if self.worst is not None:
            require_count(self, "worst", self.min_scenarios)
        require_choice("scaling", self.scaling, get_args(Scaling))
        require(0 < self.decay < 1, "decay", self.decay, "must be between 0 and 1")
        floor = self.volatility_floor
        require(0 <= floor <= 1000, "volatility_floor", floor, "must be a percent from 0 to 1000")
        start, end = self.stress_start, self.stress_end
        require((start is None) == (end is None), "stress_end", end, "goes with stress_start")
        if start and end:
            require_date("stress_start", start)
            rule = "must be after stress_start, by three years at most"
            require(0 < (end - start).days <= _LONGEST_STRESS, "stress_end", end, rule)

    def tail_size(self, scenarios: int) -> int:
        """How many of so many scenarios make the tail."""
        return self.worst or max(math.ceil(round(scenarios * (1 - self.confidence / 100), 9)), 1)

    @property
    def stress_days(self) -> range:
        start, end = self.stress_start, self.stress_end
        return range(to_day(start), to_day(end) + 1) if start and end else range(0)
