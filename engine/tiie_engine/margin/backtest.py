"""Margin against the P&L that followed.

Today's trades are held at today's maturities, on each past close's levels in turn. Margin knows
only the history up to that close. The P&L is what the next horizon's move did to the same trades.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.days import to_date
from tiie_engine.errors import CurveError
from tiie_engine.margin.initial import InitialMargin, initial_margin, material_quotes
from tiie_engine.margin.lines import Lines, summed_by_name
from tiie_engine.margin.moves import History, horizons, moves_between, moving_levels
from tiie_engine.margin.positions import Positions
from tiie_engine.margin.revaluation import scenario_pnl
from tiie_engine.margin.rules import MarginRules
from tiie_engine.margin.simulation import Simulation, at_once
from tiie_engine.market.instruments import instrument
from tiie_engine.pricing.units import UnitValues

Track = Callable[[list[tuple[int, int]]], Iterator[tuple[int, int]]]


class Trial(NamedTuple):
    """One book or account on one past close."""

    kind: str  # "book" or "account"
    name: str
    start: date
    end: date
    margin: InitialMargin
    pnl: float  # NaN if the history or the curves cannot give it


def trials(
    tasks: Sequence[Positions],
    history: History,
    rules: MarginRules,
    most_days: int,
    track: Track = iter,
) -> Iterator[Trial]:
    """On the latest closes that have enough history before them, and a whole horizon after."""
    starts, ends = horizons(tasks[0].values.market, history, rules.horizon)
    enough = np.searchsorted(ends, starts, "right") >= rules.min_scenarios
    windows = list(zip(starts[enough].tolist(), ends[enough].tolist(), strict=True))
    for start, end in track(windows[-most_days:]):
        try:
            yield from _trials_on(tasks, history, rules, start, end)
        except CurveError as error:
            no_curve = InitialMargin(0, reason=str(error))
            named = {("account", name) for task in tasks for name in task.accounts}
            named |= {("book", name) for task in tasks for name in task.books}
            yield from (Trial(*n, to_date(start), to_date(end), no_curve, math.nan) for n in named)


def kupiec(trials: int, exceptions: int, chance: float) -> float:
    """The chance of a count this far from the expected one, if each trial has that `chance`."""

    def log_likelihood(rate: float) -> float:
        outcomes = (trials - exceptions, 1 - rate), (exceptions, rate)
        return sum(count * math.log(each) for count, each in outcomes if count)

    ratio = 2 * (log_likelihood(exceptions / trials) - log_likelihood(chance))
    return math.erfc(math.sqrt(max(ratio, 0) / 2))  # a chi-square with one degree of freedom


def _trials_on(
    tasks: Sequence[Positions], history: History, rules: MarginRules, start: int, end: int
) -> list[Trial]:
    past = {day: levels for day, levels in history.items() if day <= start}
    books, accounts = [], []
    for task in tasks:
        market = _on_levels_of(task.values.market, history, start)
        simulation, (weights, into) = Simulation(market, past, rules), task.weights
        followed = moves_between(market, history, np.array([start]), np.array([end]))
        values = UnitValues(task.values.units, market)
        lines = simulation.lines(weights, values, into)
        pnl = scenario_pnl(weights, values, followed.applied(market, at_once), into, at_once)
        # It rides along as one more scenario, so that it is added up with the others.
        by_book, by_account = task.split(replace(lines, pnl=np.hstack([lines.pnl, pnl])))
        books.append((task.books, by_book))
        accounts.append((task.accounts, by_account))

    def trial(kind: str, name: str, line: Lines) -> Trial:
        margin = initial_margin(line.pnl[:-1], line.ladder, simulation.coverage)
        unknown = np.isnan(followed.bumps[0, material_quotes(line.ladder)]).any()
        pnl = math.nan if unknown else round(float(line.pnl[-1]), 2)
        return Trial(kind, name, to_date(start), to_date(end), margin, pnl)

    found = []
    for kind, parts in (("account", accounts), ("book", books)):
        names, lines = summed_by_name(parts)
        found += [trial(kind, name, lines[k]) for k, name in enumerate(names)]
    return found


def _on_levels_of(market: FittedMarket, history: History, day: int) -> FittedMarket:
    """A quote that had no level then goes back with its neighbours."""
    now, today = moving_levels(market), market.today
    back = moves_between(market, {today: now, day: history[day]}, *np.array([[today], [day]]))
    bumps = zip(back.quotes, np.nan_to_num(back.bumps[0]).tolist(), strict=True)
    then = {name: now[name] + moved * instrument(name).kind.bump for name, moved in bumps}
    return market.refitted({**market.levels, **then})
