"""Initial margin: the tail of a line's losses, or the reason why there is no number."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tiie_engine.arrays import Bools, Floats, Ints
from tiie_engine.margin.rules import MarginRules
from tiie_engine.market.instruments import instrument

_IMMATERIAL = 0.001  # of the mean size in a ladder: a bucket this small may lack history
_NOISE = 1e-6  # pesos


@dataclass(frozen=True, eq=False)
class Coverage:
    """What a set of scenarios knows of each quote. Arrays are by scenario and quote."""

    rules: MarginRules
    quotes: list[str]
    ends: int  # a checksum of the days on which the scenarios end
    unknown: Bools  # neither its own history nor its neighbours' gives a move
    lenders: Mapping[str, list[str]]  # by quote that borrows some of its moves
    stressed: Bools  # by scenario: whether it lies in the stress period
    simulated: bool  # whether any of the history was made up
    suspect: list[str]  # quotes whose history seems to have a slipped decimal point

    @cached_property
    def _outright(self) -> Bools:
        return np.array([instrument(name).kind.outright for name in self.quotes], bool)

    def dv01(self, ladder: Floats) -> float:
        return float(ladder[self._outright].sum())


@dataclass(frozen=True, slots=True)
class InitialMargin:
    """Pesos, never negative."""

    scenarios: int  # how many were used
    amount: float | None = None  # whichever of the next two the rules' `tail` names
    var: float | None = None
    expected_shortfall: float | None = None
    reason: str | None = None  # why there is no number
    borrowed: Mapping[str, list[str]] = field(default_factory=dict)  # the lenders that matter
    unfit: int = 0  # scenarios left out because the curves could not be fitted to them
    suspect: Sequence[str] = ()  # quotes that matter, and whose history looks wrong


def material_quotes(ladder: Floats) -> Ints:
    """The places of those without whose moves a scenario does not count."""
    size = np.abs(ladder)
    return np.flatnonzero(size > max(_IMMATERIAL * size.sum() / max(len(size), 1), _NOISE))


def initial_margin(pnl: Floats, ladder: Floats, coverage: Coverage) -> InitialMargin:
    """`pnl` is empty if the scenarios were too few to be worth valuing."""
    rules, material = coverage.rules, material_quotes(ladder)
    gaps = coverage.unknown[:, material]
    known = ~gaps.any(axis=1)
    used = known & ~np.isnan(pnl) if len(pnl) else known
    count, unfit = int(used.sum()), int(known.sum() - used.sum())
    if count < rules.min_scenarios:
        reason = f"too little history: {count} scenarios of the {rules.min_scenarios} needed"
        if rules.lookback < rules.min_scenarios:
            reason += f"; the lookback allows only {rules.lookback}"
        if gaps.any():
            reason += f"; {coverage.quotes[material[gaps.sum(axis=0).argmax()]]} has the fewest"
        if unfit:
            reason += f"; the curves cannot be fitted in {unfit} more"
        return InitialMargin(count, reason=reason, unfit=unfit)
    if rules.stress_start and not (used & coverage.stressed).any():
        reason = f"no history for the stress period, {rules.stress_start} to {rules.stress_end}"
        return InitialMargin(count, reason=reason, unfit=unfit)
    tail = -np.sort(pnl[used])[: rules.tail_size(count)]
    var, shortfall = (round(max(float(loss), 0.0), 2) + 0.0 for loss in (tail[-1], tail.mean()))
    quotes = [coverage.quotes[k] for k in material.tolist()]
    borrowed = {name: coverage.lenders[name] for name in quotes if name in coverage.lenders}
    amount = var if rules.tail == "var" else shortfall
    suspect = [name for name in quotes if name in coverage.suspect]
    return InitialMargin(count, amount, var, shortfall, None, borrowed, unfit, suspect)
