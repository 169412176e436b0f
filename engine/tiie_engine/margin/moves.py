"""From past closes to scenarios: how each of today's quotes moved over each past horizon.

Scenarios depend on the market, its history and the rules, and never on the trades. So every task
has the same ones, and their results add up.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tiie_engine.arrays import Bools, Floats, Ints
from tiie_engine.curves.fit import Levels
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.scenario_markets import Breathe, ScenarioMarkets
from tiie_engine.dates.days import to_date
from tiie_engine.margin.borrowing import borrow, lending_families
from tiie_engine.margin.rules import MarginRules
from tiie_engine.market.currencies import spot_quote
from tiie_engine.market.families import FX_RATE, RATE
from tiie_engine.market.instruments import Instrument, in_curve_order, instrument

History = Mapping[int, Levels]  # closing levels by day

THEORETICAL = "its theoretical level"
_MOST_CLOSES_MISSED = 2  # in one move, since a source may follow another country's holidays
_SLIP, _LEAST_SLIP = 5, 2  # times, and percentage points or pesos
_SEED = 60  # moves from which a volatility starts


@dataclass(frozen=True, eq=False)
class Moves:
    """A row for each scenario and a column for each of `quotes`."""

    quotes: list[str]
    ends: Ints  # the close on which each move ended
    bumps: Floats  # in ladder bumps; NaN where there is nothing to go by
    borrowed: Bools
    lenders: Mapping[str, list[str]]  # by quote that has borrowed
    stressed: Bools  # by scenario: whether it lies in the stress period
    suspect: list[str]  # quotes with a level that seems to have slipped its decimal point

    def applied(self, market: FittedMarket, breathe: Breathe) -> ScenarioMarkets:
        """A quote stays where it is in a scenario that has no move for it."""
        now, bumps = moving_levels(market), np.nan_to_num(self.bumps).T
        levels = {
            name: now[name] + moved * instrument(name).kind.bump
            for name, moved in zip(self.quotes, bumps, strict=True)
        }
        followers = {
            name: self.borrowed[:, k]
            for k, name in enumerate(self.quotes)
            if self.lenders.get(name) == [THEORETICAL]
        }
        return ScenarioMarkets.fitted(market, len(self.ends), levels, followers, breathe)


def moving_levels(market: FittedMarket) -> dict[str, float]:
    """What the curves are built on, spot, and the futures that are marked at their own quotes."""
    quoted = market.levels.keys() - market.spreads.keys()
    names = {name for name in quoted if instrument(name).expiry}
    names.update(map(spot_quote, market.foreign_currencies))
    return {name: market.levels[name] for name in names} | market.fitted_levels


def horizons(market: FittedMarket, history: History, horizon: int) -> tuple[Ints, Ints]:
    """The first and last close of each. One across a gap took too long, and is skipped."""
    days = np.array(sorted(history), int)
    starts, ends = days[:-horizon], days[horizon:]
    in_time = ends <= market.conventions.calendar().advance(starts, horizon + _MOST_CLOSES_MISSED)
    return starts[in_time], ends[in_time]


def scenarios(market: FittedMarket, history: History, rules: MarginRules) -> Moves:
    """The latest moves, scaled if the rules say so, and those of the stress period."""
    starts, ends = horizons(market, history, rules.horizon)
    stress = rules.stress_days
    stressed = (starts >= stress.start) & (ends < stress.stop)
    recent = np.arange(len(ends)) >= len(ends) - rules.lookback
    every = moves_between(market, history, starts, ends)
    factors = np.where(recent[:, None], _scaling(every.bumps, rules), 1.0)
    factors[stressed] = np.maximum(factors[stressed], 1)
    used = recent | stressed
    bumps, borrowed = (every.bumps * factors)[used], every.borrowed[used]
    lenders = {
        name: every.lenders[name] for k, name in enumerate(every.quotes) if borrowed[:, k].any()
    }
    return Moves(every.quotes, ends[used], bumps, borrowed, lenders, stressed[used], every.suspect)


def moves_between(market: FittedMarket, history: History, starts: Ints, ends: Ints) -> Moves:
    """Rates and points move by differences, and spot by ratios."""
    today, now = to_date(market.today), moving_levels(market)
    quotes = list(map(instrument, in_curve_order(now, today)))
    families = {family for quote in quotes for family in lending_families(quote)}
    days, rows = np.unique(np.concatenate([starts, ends]), return_inverse=True)
    closes = [history[day] for day in days.tolist()]
    others = map(instrument, sorted(set[str]().union(*closes) - now.keys()))
    known = quotes + [each for each in others if each.family.name in families]
    names = [each.name for each in known]
    levels = np.array([list(map(close.get, names)) for close in closes], float)
    earlier, later = levels.reshape(len(days), len(names))[rows.reshape(2, -1)]
    own = (later - earlier) / [each.kind.bump for each in known]
    bumps, lenders = own[:, : len(quotes)].copy(), {}
    for k, quote in enumerate(quotes):
        if quote.kind is FX_RATE:
            bumps[:, k] *= now[quote.name] / earlier[:, k]
        bumps[:, k] /= _unfixed_share(quote, ends)
        if len(missing := np.flatnonzero(np.isnan(bumps[:, k]))):
            bumps[missing, k], lent = borrow(quote, known, own[missing], today)
            if lent:
                lenders[quote.name] = [THEORETICAL] if _follows(quote, market) else lent
        bumps[:, k] *= _unfixed_share(quote, np.array([market.today]))
    borrowed = np.isnan(own[:, : len(quotes)]) & ~np.isnan(bumps)
    past = levels.reshape(len(days), len(names)).T
    suspect = [q.name for q, own in zip(quotes, past, strict=False) if _slips(q, own, now[q.name])]
    calm = np.zeros(len(ends), bool)
    return Moves(names[: len(quotes)], ends, bumps, borrowed, lenders, calm, suspect)


def _slips(quote: Instrument, past: Floats, now: float) -> bool:
    """Whether any level is a multiple of the next. Rates near zero can be so, and be right."""
    if quote.kind not in (RATE, FX_RATE):
        return False
    levels = np.abs(np.append(past[~np.isnan(past)], now))
    low, high = np.minimum(levels[1:], levels[:-1]), np.maximum(levels[1:], levels[:-1])
    return bool(((high > _SLIP * low) & (high - low > _LEAST_SLIP)).any())


def _follows(quote: Instrument, market: FittedMarket) -> bool:
    """Whether it is a future that the curves can price, and that does not itself set them."""
    on_its_own = quote.expiry is not None and quote.name not in market.fitted_levels
    return on_its_own and market.projection(str(quote.family.index)).max_day > 0


def _unfixed_share(quote: Instrument, days: Ints) -> Floats:
    """Once a future has begun to accrue, only the rest of its period can move its price."""
    if not quote.family.term.accrual:
        return np.ones(len(days))
    start, end = quote.accrual
    return np.clip(end - days, 1, end - start) / (end - start)


def _scaling(bumps: Floats, rules: MarginRules) -> Floats:
    """Volatility is the root of an exponentially weighted mean of squares, each move's own too."""
    if rules.scaling == "none" or not len(bumps):
        return np.ones_like(bumps)
    known, squares = ~np.isnan(bumps), np.nan_to_num(bumps) ** 2
    seed = known & (np.cumsum(known, axis=0) <= _SEED)
    variance = (squares * seed).sum(axis=0) / np.maximum(seed.sum(axis=0), 1)
    variances, weights = np.empty_like(squares), known * (1 - rules.decay)
    for k in range(len(bumps)):
        variance = variances[k] = variance + weights[k] * (squares[k] - variance)
    whole = squares.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    now = np.maximum(variance, whole * (rules.volatility_floor / 100) ** 2)
    factors: Floats = np.sqrt(np.divide(now, variances, np.ones_like(bumps), where=variances > 0))
    return factors if rules.scaling == "full" else (1 + factors) / 2
