"""An immutable market: one date's levels and fixings, and the curves fitted to them.

Moving a market gives a new one that shares every curve whose inputs did not change, so "did this
curve change?" is a test of identity, and a market can be handed to another thread.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.curve import ABSENT, Curve
from tiie_engine.curves.fit import Builder, Curves, Fit, Levels
from tiie_engine.curves.formula import FormulaCurve
from tiie_engine.curves.plan import Plan, make_plan
from tiie_engine.curves.sets import CurveSet
from tiie_engine.curves.shift import RateShift
from tiie_engine.dates.days import FOREVER, PERIOD, to_date
from tiie_engine.dates.schedules import schedule_28d
from tiie_engine.errors import CurveError, UnfitQuoteError
from tiie_engine.market.conventions import INDICES, UDI, Conventions, fixing_of
from tiie_engine.market.currencies import CURRENCIES, SPOT_QUOTES, spot_quote
from tiie_engine.market.fixings import Fixings
from tiie_engine.market.instruments import instrument

_MOST_UNFIT = 3


class Projection(Protocol):
    """A curve, or one in many scenarios."""

    def growth(self, start: Ints, end: Ints) -> Floats: ...


class Unfixed(NamedTuple):
    """Floating periods, as far as fixings decide them. Days count from today."""

    grown: Floats  # what `principal` has grown to on fixings
    first: Ints  # the rest is projected from this day
    last: Ints  # to this one; both are zero if nothing is left
    principal: Floats  # 1, but for a period that is longer or shorter than its index's term

    def interest(self, projection: Projection) -> Floats:
        interest = projection.growth(self.first, self.last)
        by_period = interest.T  # whether or not there is an axis of scenarios
        by_period *= self.grown
        by_period -= self.principal
        return interest

    def of(self, periods: Ints) -> "Unfixed":
        return Unfixed(*(column[periods] for column in self))  # type: ignore[arg-type]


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
    plans: tuple[Plan, ...] = ()  # all that were tried, which the next market may use again
    unfit: Mapping[str, str] = field(default_factory=dict)  # quotes that would not fit, and why
    # Futures last quoted on an earlier day, with the spreads that they keep to their fair rates.
    spreads: Levels = field(default_factory=dict)
    # What scenarios have done to all rates. A bond reads it, as no quote gives its tenor.
    shift: RateShift = field(default_factory=RateShift)

    @property
    def conventions(self) -> Conventions:
        return self.curve_set.conventions

    def recalibrated(
        self,
        levels: Levels,
        fixings: Fixings | None = None,
        today: int | None = None,
        spreads: Levels | None = None,
    ) -> "FittedMarket":
        """Refit what depends on whatever changed.

        A few quotes that no curve can reprice are left out. If that is not enough, the curve keeps
        the last levels that fitted, and is stale.
        """
        fixings, today = fixings or self.fixings, today or self.today
        spreads = self.spreads if spreads is None else spreads
        # A future that keeps a spread to a curve cannot also set that curve.
        followers = [name for name in spreads if instrument(name).family.contract]
        plans: list[Plan] = []

        def attempt(unfit: dict[str, str]) -> _Build:
            quoted = frozenset(levels).difference(unfit, followers)
            last = next(iter(self.plans[len(plans) :]), self.plan)
            if last and (fixings, today) == (self.fixings, self.today) and quoted == last.quoted:
                plans.append(last)
            else:
                plans.append(make_plan(self.curve_set, today, quoted, fixings, last))
            return _Build(self, plans[-1], today, levels, fixings, unfit)

        build = first = attempt({})
        while build.culprits and len(build.unfit) < _MOST_UNFIT and not self.conventions.release_1:
            build = attempt(build.unfit | build.culprits)
        if build.culprits or not build.curves.keys() >= first.curves.keys() | first.failed:
            build = first
        return FittedMarket(
            self.curve_set,
            today,
            fixings,
            levels,
            build.curves,
            build.problems,
            {**self.good, **{name: fit.levels for name, fit in build.fits.items()}},
            build.fits,
            build.plan,
            tuple(plans),
            build.unfit,
            spreads,
            self.shift,
        )

    def refitted(self, levels: Levels, spreads: Levels | None = None) -> "FittedMarket":
        """As `recalibrated`, but raises CurveError where that would leave a quote unused."""
        moved = self.recalibrated(levels, spreads=spreads)
        for name, problem in (*moved.problems.items(), *moved.unfit.items()):
            if name in self.curves or name in moved.unfit.keys() - self.unfit.keys():
                raise CurveError(f"{self.curve_set.built_by(name) or name}: {problem}")
        return moved

    def left_out(self, curve: str) -> dict[str, str]:
        """Each of a curve's quotes that it does not use, and why."""
        planned = self.plan.left_out.get(curve, {}) if self.plan else {}
        followers = (name for name in self.spreads if instrument(name).family.contract)
        others = dict.fromkeys(followers, "was last quoted on an earlier day") | dict(self.unfit)
        built_by = self.curve_set.built_by
        return {**planned, **{q: why for q, why in others.items() if built_by(q) == curve}}

    @property
    def fitted_levels(self) -> dict[str, float]:
        """What the curves are really built on: for a stale one, its last good levels."""
        return {name: level for fit in self.fits.values() for name, level in fit.levels.items()}

    def discount(self, currency: str) -> Curve:
        return self.curves.get(self.curve_set.discount.get(currency, ""), ABSENT)

    def projection(self, index: str) -> Curve:
        return self.curves.get(self.curve_set.project.get(fixing_of(index), ""), ABSENT)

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
        return self.fixings is other.fixings and self.reaches_as_far_as(other)

    def reaches_as_far_as(self, other: "FittedMarket") -> bool:
        return (
            (self.on_formula, self.foreign_currencies)
            == (other.on_formula, other.foreign_currencies)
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

    def unfixed(self, index: str, start: Ints, end: Ints) -> Unfixed:
        grown, until = self.accrued(index, start, end)
        open_, principal = (until < end) & ~np.isnan(grown), np.ones(len(start))
        if index in INDICES and not (INDICES[index].overnight or self.conventions.release_1):
            # A stub or a long FRA fixes on the index's own term, so it is projected on that term.
            odd = open_ & self.conventions.are_odd(start, end)
            if odd.any():
                calendar = self.fixings.calendar(index)
                term = schedule_28d(calendar.following(start), calendar, "following")
                principal = np.where(odd, (end - start) / (term.end - term.start), 1.0)
                grown = grown * principal
                until, end = np.where(odd, term.start, until), np.where(odd, term.end, end)
        first, last = (np.where(open_, days - self.today, 0) for days in (until, end))
        return Unfixed(grown, first, last, principal)

    def interest(self, index: str, start: Ints, end: Ints) -> Floats:
        """What a floating period pays on a notional of 1."""
        return self.unfixed(index, start, end).interest(self.projection(index))

    def why_not(
        self, currency: str, pay: int, index: str | None = None, start: int = 0, end: int = 0
    ) -> str:
        """Why a flow has no value."""
        missing = index and self.fixings.first_missing(index, self.today, start, end)
        uses = [(f"discounts {currency}", self.curve_set.discount.get(currency), pay)]
        if missing and (index == UDI or end <= self.today):
            return missing
        if index and (index := fixing_of(index)) != UDI:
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
        if last := self.fixings.last_before(UDI, FOREVER):  # past the last published, it is flat
            ahead = range(last[0] + 1, self.conventions.bond_price_day(today) + 1)
            assumed[UDI] = dict.fromkeys(ahead, last[1])
        levels = dict(self.levels)
        for currency, name in SPOT_QUOTES.items():
            if name in levels:
                wait = np.array([self.conventions.fx_spot(today) - self.today])
                carry = self.discount(currency).discount(wait) / self.discount("MXN").discount(wait)
                levels[name] = self.fx_rate(currency) * float(carry[0])
        curves = {name: curve.rolled_forward(days) for name, curve in self.curves.items()}
        fixings = self.fixings.updated(assumed)
        return FittedMarket(self.curve_set, today, fixings, levels, curves, spreads=self.spreads)

    def with_curves(self, changed: Curves) -> "FittedMarket":
        """Some curves replaced outright, with any curve that a formula derives from them."""
        curves = {**self.curves, **changed}
        for name, curve in self.curves.items():
            source = self.curve_set.curves[name].formula or ""
            if isinstance(curve, FormulaCurve) and source in changed and name not in changed:
                curves[name] = FormulaCurve.over(
                    changed[source], self.today, self.fixings.calendar("TIIE28")
                )
        return replace(self, curves=curves, fits={}, plan=None, plans=())


class _Build:
    """One pass over a plan."""

    def __init__(
        self,
        last: FittedMarket,
        plan: Plan,
        today: int,
        levels: Levels,
        fixings: Fixings,
        unfit: dict[str, str],
    ) -> None:
        """`unfit` are the quotes that the plan has been made without."""
        self._last, self._today, self._levels, self._fixings = last, today, levels, fixings
        self.plan, self.unfit = plan, unfit
        self.curves: dict[str, Curve] = {}
        self.fits: dict[str, Fit] = {}
        self.problems: dict[str, str] = {}
        self.culprits: dict[str, str] = {}  # the quote on which each failure is blamed, and why
        self.failed: set[str] = set()  # the curves of those quotes
        for builder in plan.builders.values():
            self._add(builder)

    def _add(self, builder: Builder) -> None:
        levels = {name: self._levels[name] for name in builder.quotes}
        try:
            self._fit(builder, levels)
        except CurveError as error:
            if isinstance(error, UnfitQuoteError) and error.quote in levels:
                self.culprits[error.quote] = str(error)
                self.failed.update(builder.names)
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
            quoted = {*good, *(quote for fit in self.fits.values() for quote in fit.levels)}
            plan = make_plan(last.curve_set, self._today, quoted, self._fixings, last.plan)
            builders = [b for b in plan.builders.values() if set(b.names) <= set(failed.names)]
        for builder in builders:
            try:
                self._fit(builder, {name: good[name] for name in builder.quotes})
            except CurveError:
                continue  # nothing to fall back on: the curve is missing, and `problems` says why
