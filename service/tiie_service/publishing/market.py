"""What goes out on the curves topic: curves, and futures' and bonds' marks, when they change."""

from collections.abc import Hashable, Iterator

from tiie_engine.facade import MarketView, Portfolio
from tiie_service.events.envelope import Draft, Fields, draft


def close_fields(portfolio: Portfolio) -> Fields:
    official = (portfolio.official or {}).items()
    return {
        "levels": {name: each.level for name, each in official},
        "criteria": {name: each.criterion for name, each in official},
    }


class MarketPublisher:
    def __init__(self) -> None:
        self._curves: dict[str, object] = {}  # what each one's last event said
        self._marks: dict[str, Hashable] = {}  # likewise
        self._marked: Hashable = None  # the market and the series of the last marks
        self._bonds: dict[str, float] = {}  # the levels last published
        self._bonds_of: MarketView | None = None  # and their market

    def curves(self, portfolio: Portfolio, market: MarketView, stamp: Fields) -> Iterator[Draft]:
        old, suspects = set(portfolio.silent_quotes()), portfolio.quotes_causing("suspect_quote")
        for name in market.curves:
            flags = {
                "old_quotes": [quote for quote in market.quotes_of(name) if quote in old],
                "suspect_quotes": [quote for quote in suspects if quote in market.quotes_of(name)],
                "official": portfolio.is_closed,
            }
            if self._curves.get(name) != (says := (market.identity_of(name), flags)):
                self._curves[name] = says
                yield draft("curve", name, stamp | market.snapshot(name) | flags)

    def marks(self, portfolio: Portfolio, market: MarketView, stamp: Fields) -> Iterator[Draft]:
        if self._marked == (inputs := (market, traded := portfolio.traded_series)):
            return
        last, today, self._marks, self._marked = self._marks, market.date, {}, inputs
        for mark in market.future_marks(traded):
            says = today, f"{mark.theoretical_rate:.10f}", mark.rate, mark.stale, mark.quote
            self._marks[mark.instrument] = says
            if last.get(mark.instrument) != says:
                yield draft("future_mark", mark.instrument, stamp | mark._asdict())

    def bonds(self, market: MarketView, stamp: Fields) -> Iterator[Draft]:
        if self._bonds_of == market:
            return
        same_day = self._bonds_of and self._bonds_of.date == market.date
        last, self._bonds, self._bonds_of = self._bonds, market.bond_levels(), market
        for name in self._bonds | last:
            if (level := self._bonds.get(name)) != last.get(name) or not same_day:
                yield draft("bond_mark", name, stamp | {"instrument": name, "level": level})
