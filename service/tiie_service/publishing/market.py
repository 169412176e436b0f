"""What goes out on the curves topic: curves and futures marks that have changed."""

import math
from collections.abc import Hashable, Iterator
from functools import lru_cache

from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.snapshot import snapshot
from tiie_engine.market.instruments import instrument
from tiie_engine.portfolio.portfolio import Portfolio
from tiie_engine.products.series import Series, listed_series, theoretical_rates
from tiie_service.events.envelope import Draft, Fields, draft

_series = lru_cache(maxsize=8192)(Series)


def curve_names(market: FittedMarket) -> list[str]:
    return [
        name for name in market.curve_set.curves if name in market.curves or name in market.problems
    ]


def mark_fields(desk: Portfolio, market: FittedMarket) -> Iterator[Fields]:
    """For every series that is listed, quoted or traded, and has a mark."""
    quoted = (name for name in market.levels if instrument(name).expiry)
    listed = listed_series(market.today, market.conventions.calendar())
    uses = market.curve_set.discount["MXN"], market.curve_set.project.get("TIIE28")
    on_stale_curves = any(name in market.problems for name in uses)
    every = tuple(map(_series, dict.fromkeys((*listed, *quoted, *sorted(desk.series)))))
    for series, theoretical in zip(every, theoretical_rates(every, market), strict=True):
        name = series.name
        rate = series.mark(market, theoretical)
        if series.expiry >= market.today and not math.isnan(rate):
            yield {
                "instrument": name,
                "series": series.code,
                "theoretical_rate": theoretical,
                "rate": rate,
                "price": series.price_at(rate, market.conventions),
                "settlement_rate": series.to_tick(rate),
                "stale": on_stale_curves and name not in market.levels,
            }


class MarketPublisher:
    def __init__(self) -> None:
        self._curves: dict[str, object] = {}
        self._marks: dict[str, Hashable] = {}
        self._marked: Hashable = None

    def curves(self, desk: Portfolio, market: FittedMarket, stamp: Fields) -> Iterator[Draft]:
        old = set(desk.board.old(desk.board.clock))
        for name in curve_names(market):
            quotes = market.fits[name].levels if name in market.fits else {}
            flags = {
                "old_quotes": [quote for quote in quotes if quote in old],
                "official": desk.official is not None,
            }
            left_out = market.plan.left_out.get(name) if market.plan else None
            state = (
                market.today,
                market.curves.get(name),
                market.problems.get(name),
                left_out,
                flags,
            )
            if self._curves.get(name) != state:
                self._curves[name] = state
                yield draft("curve", name, stamp | snapshot(market, name) | flags)

    def marks(self, desk: Portfolio, market: FittedMarket, stamp: Fields) -> Iterator[Draft]:
        if self._marked == (inputs := (market, len(desk.series))):
            return
        self._marked = inputs
        last, self._marks = self._marks, {}
        for fields in mark_fields(desk, market):
            name = fields["instrument"]
            self._marks[name] = (
                market.today,
                f"{fields['theoretical_rate']:.10f}",
                fields["rate"],
                fields["stale"],
            )
            if last.get(name) != self._marks[name]:
                yield draft("future_mark", name, stamp | fields)
