"""An immutable market: one date's levels and fixings, and the curves fitted to them.

Moving a market gives a new one that shares every curve whose inputs did not change, so "did this
curve change?" is a test of identity, and a market can be handed to another thread.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.curve import ABSENT, Curve
from tiie_engine.curves.fit import Builder, Curves, Fit, Levels
from tiie_engine.curves.formula import FormulaCurve
from tiie_engine.curves.plan import Plan, make_plan
from tiie_engine.curves.sets import CurveSet
from tiie_engine.dates.days import PERIOD, to_date
from tiie_engine.errors import CurveError
from tiie_engine.market.conventions import INDICES, Conventions
from tiie_engine.market.currencies import CURRENCIES, SPOT_QUOTES, spot_quote
from tiie_engine.market.fixings import Fixings


@dataclass(frozen=True, eq=False)
class FittedMarket:
    curve_set: CurveSet
    today: int
    fixings: Fixings
    levels: Levels = field(default_factory=dict)
    curves: Curves = field(default_factory=dict)
    problems: Mapping[str, str] = field(default_factory=dict)  # why a curve is stale or missing
    good: Mapping[str, Levels] = field(default_factory=dict)  # by curve: the last levels to fit
    fits: Mapping[str, Fit] = field(default_factory=dict)  # by curve: what it was solved from
    plan: Plan | None = None  # None for curves that were given, and not fitted

    @property
    def conventions(self) -> Conventions:
        return self.curve_set.conventions

    def recalibrated(
        self, levels: Levels, fixings: Fixings | None = None, today: int | None = None
    ) -> "FittedMarket":
        """Refit what depends on whatever changed. A curve that fails keeps its last good levels."""
        fixings, today, plan = fixings or self.fixings, today or self.today, self.plan
        if (
            not plan
            or (fixings, today) != (self.fixings, self.today)
            or levels.keys() != plan.quoted
        ):
            plan = make_plan(self.curve_set, today, levels, fixings, plan)
        build = _Build(self, today, levels, fixings)
        for builder in plan.builders.values():
            build.add(builder)
        good = {**self.good, **{name: fit.levels for name, fit in build.fits.items()}}
        return FittedMarket(
            self.curve_set,
            today,
            fixings,
            levels,
            build.curves,
            build.problems,
            good,
            build.fits,
            plan,
        )

    def refitted(self, levels: Levels) -> "FittedMarket":
        """As `recalibrated`, but raises CurveError where that would fall back on a stale curve."""
        moved = self.recalibrated(levels)
        for name, problem in moved.problems.items():
            if name in self.curves:
                raise CurveError(f"{name}: {problem}")
        return moved

    @property
    def fitted_levels(self) -> dict[str, float]:
        """What the curves are really built on: for a stale one, its last good levels."""
        return {name: level for fit in self.fits.values() for name, level in fit.levels.items()}

    def discount(self, currency: str) -> Curve:
        return self.curves.get(self.curve_set.discount.get(currency, ""), ABSENT)

    def projection(self, index: str) -> Curve:
        return self.curves.get(self.curve_set.project.get(index, ""), ABSENT)

    def fx_rate(self, currency: str) -> float:
        """Pesos for one unit on the valuation date: spot, less the carry up to the spot date.

        It is NaN if the market lacks that currency's spot or its discount curve.
        """
        if currency == "MXN":
            return 1.0
        if (spot := self.levels.get(spot_quote(currency))) is None:
            return math.nan
        wait = np.array([self.conventions.fx_spot(self.today) - self.today])
        carry = self.discount("MXN").discount(wait) / self.discount(currency).discount(wait)
        return spot * float(carry[0])

    @cached_property
    def fx_rates(self) -> tuple[float, ...]:
        """For each of CURRENCIES. A missing rate is zero here, so that markets compare."""
        return tuple(rate if rate > 0 else 0.0 for rate in map(self.fx_rate, CURRENCIES))

    @cached_property
    def foreign_currencies(self) -> tuple[str, ...]:
        """Those that this market can convert to pesos."""
        rates = zip(CURRENCIES, self.fx_rates, strict=True)
        return tuple(currency for currency, rate in rates if rate and currency != "MXN")

    def in_pesos(self, amounts: Floats) -> Floats:
        """The last axis is by CURRENCIES. Only an amount that it cannot convert gives NaN."""
        pesos = amounts[..., CURRENCIES.index("MXN")]
        for k, currency in enumerate(CURRENCIES):
            if currency != "MXN" and (foreign := amounts[..., k]).any():
                pesos = np.where(foreign == 0, pesos, pesos + foreign * self.fx_rate(currency))
        return pesos

    def has_the_shape_of(self, other: "FittedMarket") -> bool:
        """Whether only the levels differ: the same fixings, and curves that reach as far."""
        return (
            (self.fixings, self.on_formula, self.foreign_currencies)
            == (other.fixings, other.on_formula, other.foreign_currencies)
            and self.curves.keys() == other.curves.keys()
            and all(
                curve.max_day == other.curves[name].max_day for name, curve in self.curves.items()
            )
        )

    @cached_property
    def on_formula(self) -> bool:
        """Whether TIIE 28 is projected by Banxico's formula, for want of quotes of its own."""
        return isinstance(self.projection("TIIE28"), FormulaCurve)

    def is_derived(self, index: str) -> bool:
        return index == "TIIE28" and self.on_formula

    def accrued(self, index: str, start: Ints, end: Ints) -> tuple[Floats, Ints]:
        """For each period, what 1 has grown to on fixings, and the day to project from."""
        derived = self.is_derived(index)
        return self.fixings.accrued(index, self.today, start, end, derive_ahead=derived)

    def unfixed(self, index: str, start: Ints, end: Ints) -> tuple[Floats, Ints, Ints]:
        """What 1 has grown to on fixings, and the days from today between which to project."""
        grown, until = self.accrued(index, start, end)
        open_ = (until < end) & ~np.isnan(grown)
        return grown, np.where(open_, until - self.today, 0), np.where(open_, end - self.today, 0)

    def interest(self, index: str, start: Ints, end: Ints) -> Floats:
        """What a floating period pays on a notional of 1."""
        grown, first, last = self.unfixed(index, start, end)
        return grown * self.projection(index).growth(first, last) - 1

    def why_not(
        self, currency: str, pay: int, index: str | None = None, start: int = 0, end: int = 0
    ) -> str:
        """Why a flow has no value."""
        missing = index and self.fixings.first_missing(index, self.today, start, end)
        uses = [(f"discounts {currency}", self.curve_set.discount.get(currency), pay)]
        if index:
            uses.append((f"projects {index}", self.curve_set.project.get(index), end))
        for role, name, day in uses:
            if name is None:
                return f"no curve {role} in the curve set {self.curve_set.name}"
            if name not in self.curves:
                return (
                    missing or f"no {name} curve: {self.problems.get(name, 'it has no quotes yet')}"
                )
            if day > self.today + self.curves[name].max_day:
                last = to_date(self.today + self.curves[name].pillars[-1])
                return f"runs over two years past the last pillar of {name}, {last}"
        return missing or f"no quote for {SPOT_QUOTES.get(currency, currency)}"

    def rolled_forward(self, today: int) -> "FittedMarket":
        """This market on a later day if its forwards come true, fixings and spot included."""
        days, assumed = today - self.today, {}
        for index in self.curve_set.project:
            calendar, overnight = self.fixings.calendar(index), INDICES[index].overnight
            start = np.arange(self.today, today if overnight else calendar.following(today) + 1)
            start = start[calendar.is_open[start] & np.isnan(self.fixings.daily(index)[start])]
            end = calendar.advance(start, 1) if overnight else calendar.following(start + PERIOD)
            rates = self.projection(index).forward(start - self.today, end - self.today)
            assumed[index] = dict(zip(start.tolist(), rates.tolist(), strict=True))
        levels = dict(self.levels)
        for currency, name in SPOT_QUOTES.items():
            if name in levels:
                wait = np.array([self.conventions.fx_spot(today) - self.today])
                carry = self.discount(currency).discount(wait) / self.discount("MXN").discount(wait)
                levels[name] = self.fx_rate(currency) * float(carry[0])
        curves = {name: curve.rolled_forward(days) for name, curve in self.curves.items()}
        return FittedMarket(self.curve_set, today, self.fixings.updated(assumed), levels, curves)

    def with_curves(self, changed: Curves) -> "FittedMarket":
        """Some curves replaced outright, with any curve that a formula derives from them."""
        curves = {**self.curves, **changed}
        for name, curve in self.curves.items():
            source = self.curve_set.curves[name].formula or ""
            if isinstance(curve, FormulaCurve) and source in changed and name not in changed:
                curves[name] = FormulaCurve.over(
                    changed[source], self.today, self.fixings.calendar("TIIE28")
                )
        return replace(self, curves=curves, fits={}, plan=None)


class _Build:
    """One pass over a plan."""

    def __init__(self, last: FittedMarket, today: int, levels: Levels, fixings: Fixings) -> None:
        self._last, self._today, self._levels, self._fixings = last, today, levels, fixings
        self.curves: dict[str, Curve] = {}
        self.fits: dict[str, Fit] = {}
        self.problems: dict[str, str] = {}

    def add(self, builder: Builder) -> None:
        levels = {name: self._levels[name] for name in builder.quotes}
        try:
            self._fit(builder, levels)
        except CurveError as error:
            self._fall_back(builder, levels, str(error))
            return
        for name in builder.needs:
            if name in self.problems:
                self.problems.update(
                    dict.fromkeys(builder.names, f"built on {name}, which is stale")
                )

    def _fit(self, builder: Builder, levels: Levels) -> None:
        for name in builder.needs:
            if name not in self.curves:
                raise CurveError(f"needs the {name} curve")
            if isinstance(self.curves[name], FormulaCurve):
                raise CurveError(f"needs quotes for the {name} curve")
        upstream = {name: self.curves[name] for name in builder.needs}
        fit = self._last.fits.get(builder.names[0])
        if not fit or (fit.builder, fit.levels, fit.upstream) != (builder, levels, upstream):
            fit = builder.fit(levels, upstream, fit)
        self.curves.update(fit.curves)
        self.fits.update(dict.fromkeys(builder.names, fit))

    def _fall_back(self, failed: Builder, levels: Levels, why: str) -> None:
        good = {
            q: level for name in failed.names for q, level in self._last.good.get(name, {}).items()
        }
        changed = [f"{q} at {level:.10g}" for q, level in levels.items() if good.get(q) != level]
        if good and changed:
            why += f"; changed since the last good fit: {', '.join(changed[:5])}"
        self.problems.update(dict.fromkeys(failed.names, why))
        last = self._last
        if good.keys() == levels.keys():
            builders = [failed]
        else:
            plan = make_plan(last.curve_set, self._today, good, self._fixings, last.plan)
            builders = [b for b in plan.builders.values() if set(b.names) <= set(failed.names)]
        for builder in builders:
            try:
                self._fit(builder, {name: good[name] for name in builder.quotes})
            except CurveError:
                continue  # nothing to fall back on: the curve is missing, and `problems` says why
