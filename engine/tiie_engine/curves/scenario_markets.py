"""A market in many scenarios at once, with its curves fitted again in each."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tiie_engine.arrays import Bools, Floats
from tiie_engine.curves.curve import ABSENT
from tiie_engine.curves.fit import Fit
from tiie_engine.curves.formula import FormulaCurve
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.newton import NewtonBuilder
from tiie_engine.curves.stack import CurveStack, FormulaStack
from tiie_engine.errors import CurveError
from tiie_engine.market.conventions import fixing_of
from tiie_engine.market.currencies import spot_quote

Breathe = Callable[[], None]  # called every millisecond or so of long work, to let other work by


@dataclass(frozen=True, eq=False)
class ScenarioMarkets:
    """It answers as a `FittedMarket` does, with a last axis that runs over the scenarios."""

    base: FittedMarket
    count: int
    levels: Mapping[str, Floats]  # of the quotes that move
    # By future: the scenarios in which it keeps its spread to the curves, whatever its level says.
    followers: Mapping[str, Bools]
    curves: Mapping[str, CurveStack]  # all but those that a formula derives

    @staticmethod
    def fitted(
        base: FittedMarket,
        count: int,
        levels: Mapping[str, Floats],
        followers: Mapping[str, Bools],
        breathe: Breathe,
    ) -> "ScenarioMarkets":
        """A curve that cannot reprice a scenario's levels is NaN there."""
        curves: dict[str, CurveStack] = {}
        markets = ScenarioMarkets(base, count, levels, followers, curves)
        for fit in dict.fromkeys(base.fits.values()):  # each comes after those that it needs
            if not any(isinstance(curve, FormulaCurve) for curve in fit.curves.values()):
                for name, logs in markets._pillars(fit, breathe).items():
                    curves[name] = CurveStack.through(fit.curves[name], logs)
        return markets

    def _pillars(self, fit: Fit, breathe: Breathe) -> dict[str, Floats]:
        """Newton's method takes all scenarios at once. What it leaves is fitted one by one."""
        upstream = {name: self.curves[name] for name in fit.upstream}
        if isinstance(fit.builder, NewtonBuilder) and all(
            each.basis is not None for each in upstream.values()
        ):
            logs = fit.builder.fit_many(self.levels, upstream, fit, breathe)
        else:
            logs = {
                name: np.full((len(curve.pillars), self.count), np.nan)
                for name, curve in fit.curves.items()
            }
        left = np.isnan(logs[fit.builder.names[0]][0])
        for each in upstream.values():
            left &= ~np.isnan(each.log_discounts[0])
        for k in np.flatnonzero(left).tolist():
            breathe()
            levels = {name: float(self.levels[name][k]) for name in fit.levels}
            try:
                one = fit.builder.fit(levels, {n: c.curve(k) for n, c in upstream.items()}, fit)
            except CurveError:
                continue
            for name, curve in one.curves.items():
                logs[name][:, k] = curve.log_discounts
        return logs

    def part(self, scenarios: slice) -> "ScenarioMarkets":
        return ScenarioMarkets(
            self.base,
            len(range(self.count)[scenarios]),
            {name: levels[scenarios] for name, levels in self.levels.items()},
            {name: follows[scenarios] for name, follows in self.followers.items()},
            {name: curve.part(scenarios) for name, curve in self.curves.items()},
        )

    def market(self, scenario: int) -> FittedMarket:
        """One of them by itself, which is slow."""
        moved = {name: float(levels[scenario]) for name, levels in self.levels.items()}
        curves = {name: self._stack(name).curve(scenario) for name in self.base.curves}
        levels = {**self.base.levels, **moved}
        return replace(self.base, levels=levels, curves=curves, fits={}, plan=None, plans=())

    def discount(self, currency: str) -> CurveStack:
        name = self.base.curve_set.discount.get(currency, "")
        return self.curves.get(name) or CurveStack.unmoved(ABSENT, self.count)

    def projection(self, index: str) -> CurveStack | FormulaStack:
        return self._stack(self.base.curve_set.project.get(fixing_of(index), ""))

    def fx_rate(self, currency: str) -> Floats:
        base = self.base
        wait = np.array([base.conventions.fx_spot(base.today) - base.today])
        carry = self.discount("MXN").discount(wait) / self.discount(currency).discount(wait)
        rates: Floats = self.levels.get(spot_quote(currency), math.nan) * carry[0]
        return rates

    def _stack(self, name: str) -> CurveStack | FormulaStack:
        curve = self.base.curves.get(name, ABSENT)
        if isinstance(curve, FormulaCurve):
            return FormulaStack(curve, self.curves[str(self.base.curve_set.curves[name].formula)])
        return self.curves.get(name) or CurveStack.unmoved(curve, self.count)
