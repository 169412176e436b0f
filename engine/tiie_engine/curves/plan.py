"""From the instruments that are quoted: which curves to solve together and in what order."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np

from tiie_engine.curves.borrowed import BorrowedShape
from tiie_engine.curves.curve import max_day_for
from tiie_engine.curves.equations import Context, Equation
from tiie_engine.curves.fit import Builder, Curves, Fit, Levels
from tiie_engine.curves.formula import FormulaCurve
from tiie_engine.curves.grid import ONE_PERIOD, GridBuilder
from tiie_engine.curves.newton import NewtonBuilder
from tiie_engine.curves.sets import CurveSet
from tiie_engine.curves.usable import equations_for, prune
from tiie_engine.dates.calendars import Calendar
from tiie_engine.dates.days import to_date
from tiie_engine.market.fixings import Fixings
from tiie_engine.market.instruments import in_curve_order, instrument


@dataclass(frozen=True, eq=False, slots=True)
class Plan:
    quoted: frozenset[str]
    builders: Mapping[Hashable, Builder]  # in order; the key is all that a builder depends on
    left_out: Mapping[str, Mapping[str, str]]  # by curve: each unused quote, and why


class FormulaBuilder:
    quotes: tuple[str, ...] = ()

    def __init__(self, today: int, name: str, source: str, calendar: Calendar) -> None:
        self.names: tuple[str, ...] = (name,)
        self.needs: tuple[str, ...] = (source,)
        self._today, self._calendar = today, calendar

    def fit(self, levels: Levels, upstream: Curves, last: Fit | None) -> Fit:
        (name,), (source,) = self.names, self.needs
        before = last.curves[name] if last and last.builder is self else None
        if isinstance(before, FormulaCurve) and before.max_day == upstream[source].max_day:
            curve = before.on(upstream[source])
        else:
            curve = FormulaCurve.over(upstream[source], self._today, self._calendar)
        return Fit(self, levels, upstream, {name: curve}, lambda s: {name: s.of_curve(source)})


def make_plan(
    curve_set: CurveSet, today: int, quoted: Collection[str], fixings: Fixings, last: Plan | None
) -> Plan:
    """Builders that `last` already has are kept, and so are the curves that they built."""
    known = last.builders if last else {}
    ordered = in_curve_order(quoted, to_date(today))
    builders: dict[Hashable, Builder] = {}
    equations: dict[str, list[Equation]] = {}
    left_out: dict[str, dict[str, str]] = {}
    key: Hashable
    for name, spec in curve_set.curves.items():
        quotes = [
            q for family in spec.quotes for q in ordered if instrument(q).family.name == family
        ]
        if spec.grid and quotes:
            newest = fixings.last_before("TIIE28", fixings.calendar("TIIE28").advance(today, 1) + 1)
            fixing = newest[1] if newest and ONE_PERIOD not in quotes else None
            key = (today, name, *quotes, fixing)
            builders[key] = known.get(key) or GridBuilder(today, name, spec.grid, quotes, fixing)
            continue
        usable, left_out[name] = equations_for(
            quotes, Context(curve_set, name, today, quoted, fixings)
        )
        if usable:
            equations[name] = usable
    on_a_grid = {name for builder in builders.values() for name in builder.names}
    mend = not curve_set.conventions.release_1
    if mend and not on_a_grid:  # a grid curve has no equations to say how far it reaches
        prune(today, equations, left_out)
    for name, spec in curve_set.curves.items():
        if name not in equations and spec.formula and spec.formula in equations:
            key, calendar = (today, name), fixings.calendar("TIIE28")
            builders[key] = known.get(key) or FormulaBuilder(today, name, spec.formula, calendar)
    for group in _groups(equations):
        members = [each for name in group for each in equations[name]]
        # A future that has begun to accrue holds fixings in its first weight.
        key = (today, *group, *((each.instrument, each.terms[0].weight) for each in members))
        shapes = _borrowed_shapes(curve_set, today, group, equations) if mend else {}
        key = (key, *(tuple(shape.pillars) for shape in shapes.values()))
        methods = {name: curve_set.curves[name].interpolation for name in group}
        builders[key] = known.get(key) or NewtonBuilder(today, methods, members, shapes)
    return Plan(frozenset(quoted), _in_order(builders), left_out)


def _borrowed_shapes(
    curve_set: CurveSet, today: int, group: tuple[str, ...], equations: Mapping[str, list[Equation]]
) -> dict[str, BorrowedShape]:
    """For a curve that has both quotes and a formula, if its source can be built before it."""
    shapes = {}
    for name in group:
        source = curve_set.curves[name].formula
        if source and source in equations and _reaches(equations)[source].isdisjoint(group):
            own, theirs = (
                np.array([each.pillar - today for each in equations[curve]])
                for curve in (name, source)
            )
            max_day = max_day_for(today, int(theirs.max()))
            if shape := BorrowedShape.between(source, own, theirs, max_day):
                shapes[name] = shape
    return shapes


def _reaches(equations: Mapping[str, list[Equation]]) -> dict[str, set[str]]:
    """For each curve, itself and all that it depends on, directly or not."""
    reaches = {name: {name}.union(*(e.curves for e in own)) for name, own in equations.items()}
    for via in reaches:
        for reached in reaches.values():
            if via in reached:
                reached |= reaches[via]
    return reaches


def _groups(equations: Mapping[str, list[Equation]]) -> list[tuple[str, ...]]:
    """Curves that depend on each other, directly or not, form one group."""
    reaches = _reaches(equations)
    groups = (tuple(b for b in reaches if b in reaches[a] and a in reaches[b]) for a in reaches)
    return list(dict.fromkeys(groups))


def _in_order(builders: Mapping[Hashable, Builder]) -> dict[Hashable, Builder]:
    maker = {name: key for key, builder in builders.items() for name in builder.names}
    after = {key: [maker[n] for n in b.needs if n in maker] for key, b in builders.items()}
    return {key: builders[key] for key in TopologicalSorter(after).static_order()}
