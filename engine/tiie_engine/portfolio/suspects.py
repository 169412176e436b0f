"""Which levels are far from what the rest of the market implies."""

from collections.abc import Iterable

from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.days import to_date
from tiie_engine.market import lone, neighbours
from tiie_engine.market.instruments import instrument
from tiie_engine.market.neighbours import Point
from tiie_engine.market.quotes import QuoteStore
from tiie_engine.portfolio.standing import futures_spreads
from tiie_engine.products.security import Security

_VOUCHED_FOR = 1 / 3  # of the suspect gap, around a confirmed level
_WIDEST_NEW_SPREAD = 1.5  # suspect gaps between a future's first quote and its theoretical rate


class Suspects:
    def __init__(self, store: QuoteStore) -> None:
        self._store = store
        self._last: dict[str, tuple[list[Point], list[str]]] = {}  # by family, as last judged

    def on(self, market: FittedMarket) -> frozenset[str]:
        store, found, futures = self._store, list(market.unfit), list[str]()
        every, levels, limit = store.instruments, market.levels, store.rules.suspect_gap
        # A level that somebody has vouched for is no suspect, and no evidence against another.
        unjudged = {name for name in levels if not self._is_vouched_for(name, levels[name])}
        doubted, sizes = set(unjudged), {}
        for name, family in store.guard.tenors.families.items():
            judged = [tenor for tenor in family if tenor.name in doubted]
            if instrument(first := family[0].name).expiry and not market.curve_set.built_by(first):
                futures += [tenor.name for tenor in judged]
                continue
            strip = [
                Point(n, place, levels[n] * scale, every[n].reference) for n, place, scale in judged
            ]
            if name not in self._last or self._last[name][0] != strip:
                self._last[name] = strip, neighbours.suspects(strip, limit)
            found += self._last[name][1]
            sizes[name] = len(strip)
            if len(strip) >= neighbours.FEWEST_TENORS:
                unjudged.difference_update(point.name for point in strip)
        if unjudged.difference(futures):
            sound = {
                name: lone.Level(levels[name], None if q.reference is None else q.previous)
                for name in doubted.difference(found, futures)
                if (q := every[name])
            }
            found += lone.suspects(sound, sizes, to_date(market.today), limit)
        return frozenset([*found, *self._far_futures(market, futures)])

    def among(self, securities: Iterable[Security], market: FittedMarket) -> frozenset[str]:
        """The quotes that make no sense for the terms of what they mark."""
        doubted = {each.name for each in securities if each.doubts_its_quote(market)}
        return frozenset(n for n in doubted if not self._is_vouched_for(n, market.levels[n]))

    def _is_vouched_for(self, name: str, level: float) -> bool:
        if (confirmed := self._store.instruments[name].confirmed) is None:
            return False
        gap = abs(level - confirmed) * self._store.guard.tenors.scale(name)
        return gap <= _VOUCHED_FOR * self._store.rules.suspect_gap

    def _far_futures(self, market: FittedMarket, names: list[str]) -> Iterable[str]:
        """A future's neighbours are the swaps under it. A doubted spread stays doubted."""
        every, limit = self._store.instruments, self._store.rules.suspect_gap
        for name, spread in futures_spreads(market, names).items():
            usual = every[name].spread if every[name].reference is not None else None
            if abs(spread - (usual or 0)) > (
                _WIDEST_NEW_SPREAD * limit if usual is None else limit
            ):
                yield name
