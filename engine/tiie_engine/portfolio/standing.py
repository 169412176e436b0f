"""Today's levels, live or official, and what there is to say against each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

from tiie_engine.curves.fit import Levels
from tiie_engine.curves.market import FittedMarket
from tiie_engine.market import neighbours
from tiie_engine.market.closing import Criterion, Rule, closing_levels
from tiie_engine.market.instruments import instrument
from tiie_engine.market.neighbours import Point
from tiie_engine.market.quotes import QuoteStore
from tiie_engine.products.by_name import series_named, theoretical_levels

_VOUCHED_FOR = 1 / 3  # of the suspect gap, around a confirmed level
_WIDEST_NEW_SPREAD = 3  # suspect gaps between a future's first quote and its theoretical rate


class OfficialLevel(NamedTuple):
    level: float
    criterion: str
    old: bool = False  # it rests on a quote of an earlier day
    held: bool = False  # a jump awaited confirmation at the close


@dataclass(frozen=True, slots=True)
class OfficialClose:
    rule: str
    levels: Mapping[str, OfficialLevel]


class Standing(NamedTuple):
    """What changes a few times a day, where levels change on every tick."""

    old: frozenset[str] = frozenset()  # last quoted on an earlier day
    held: frozenset[str] = frozenset()  # with a jump that awaits confirmation
    spreads: Levels = MappingProxyType({})  # the old futures', to their theoretical rates


def close(store: QuoteStore, rule: Rule, first: OfficialClose | None) -> OfficialClose:
    """A second close changes only what a confirmed quote has corrected since the `first`."""
    every = store.instruments
    if first:
        levels = dict(first.levels)
    else:
        levels = {
            name: OfficialLevel(
                *found, old=_is_old(found, every[name].quoted_today), held=bool(every[name].held)
            )
            for name, found in closing_levels(store, rule).items()
        }
    for name, quotes in every.items():
        # MexDer's rule takes the latest level, which has any correction in it already.
        if (corrected := quotes.evidence.correction) is not None and (first or rule != "mexder"):
            levels[name] = OfficialLevel(corrected, "corrected")
    store.close()
    return OfficialClose(first.rule if first else rule, levels)


def _is_old(found: Criterion, quoted_today: bool) -> bool:
    return found.criterion == "previous" or (
        found.criterion in ("last", "neighbours") and not quoted_today
    )


def standing(store: QuoteStore, official: OfficialClose | None) -> Standing:
    """After the close it is as it was then, whatever quotes come later."""
    every = store.instruments
    if official:
        old = frozenset(name for name, each in official.levels.items() if each.old)
        held = frozenset(name for name, each in official.levels.items() if each.held)
    else:
        old = frozenset(n for n, q in every.items() if q.level is not None and not q.quoted_today)
        held = frozenset(name for name, quotes in every.items() if quotes.held)
    spreads = {name: spread for name in sorted(old) if (spread := every[name].spread) is not None}
    return Standing(old, held, spreads)


def marked_levels(market: FittedMarket) -> dict[str, float]:
    """Its levels, with each future that keeps a spread at the mark which that gives."""
    return {**market.levels, **{name: series_named(name).level(market) for name in market.spreads}}


def futures_spreads(market: FittedMarket, names: list[str]) -> dict[str, float]:
    """Each series' mark less its theoretical rate, if it has both."""
    series = tuple(map(series_named, names))
    rates = theoretical_levels(series, market)
    marks = (each.mark(market, rate) - rate for each, rate in zip(series, rates, strict=True))
    spreads = zip(names, marks, strict=True)
    return {
        name: market.spreads.get(name, spread) for name, spread in spreads if not math.isnan(spread)
    }


class Suspects:
    """Finds the levels that are far from what the rest of the market implies."""

    def __init__(self, store: QuoteStore) -> None:
        self._store = store
        self._last: dict[str, tuple[list[Point], list[str]]] = {}  # by family, as last judged

    def on(self, market: FittedMarket) -> frozenset[str]:
        store, found, futures = self._store, list(market.unfit), list[str]()
        every, levels, limit = store.instruments, market.levels, store.rules.suspect_gap
        for name, family in store.guard.tenors.families.items():
            # A level that somebody has vouched for is no suspect, and no evidence against another.
            judged = [
                tenor
                for tenor in family
                if tenor.name in levels
                and not (
                    (confirmed := every[tenor.name].confirmed) is not None
                    and abs(levels[tenor.name] - confirmed) * tenor.scale <= _VOUCHED_FOR * limit
                )
            ]
            if instrument(first := family[0].name).expiry and not market.curve_set.built_by(first):
                futures += [tenor.name for tenor in judged if tenor.name not in market.spreads]
                continue
            strip = [
                Point(n, place, levels[n] * scale, every[n].reference) for n, place, scale in judged
            ]
            if name not in self._last or self._last[name][0] != strip:
                self._last[name] = strip, neighbours.suspects(strip, limit)
            found += self._last[name][1]
        # A future's neighbours are the swaps under it.
        for name, spread in futures_spreads(market, futures).items():
            usual = every[name].spread if every[name].reference is not None else None
            if (
                abs(spread) > _WIDEST_NEW_SPREAD * limit
                if usual is None
                else abs(spread - usual) > limit
            ):
                found.append(name)
        return frozenset(found)
