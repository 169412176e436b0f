"""Today's levels, live or official, and what there is to say against each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

from tiie_engine.curves.fit import Levels
from tiie_engine.curves.market import FittedMarket
from tiie_engine.market.closing import Criterion, Rule, closing_levels
from tiie_engine.market.quotes import QuoteStore
from tiie_engine.products.by_name import series_named, theoretical_levels


class OfficialLevel(NamedTuple):
    level: float
    criterion: str
    old: bool = False  # it rests on a quote of an earlier day
    held: bool = False  # a jump awaited confirmation at the time that the rule looks at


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
                *found,
                old=_is_old(found, every[name].quoted_today),
                held=bool(every[name].held) if rule == "mexder" else every[name].evidence.held,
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
