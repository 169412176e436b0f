"""What goes out on the curves topic: curves and futures marks that have changed."""

from collections.abc import Hashable, Iterator

from tiie_engine.facade import MarketView, Portfolio
from tiie_service.events.envelope import Draft, Fields, draft


class MarketPublisher:
    def __init__(self) -> None:
        self._curves: dict[str, object] = {}  # what each one's last event said
        self._marks: dict[str, Hashable] = {}  # likewise
        self._marked: Hashable = None  # the market and the series of the last marks

    def curves(self, portfolio: Portfolio, market: MarketView, stamp: Fields) -> Iterator[Draft]:
        old = set(portfolio.old_quotes())
        for name in market.curves:
            flags = {
                "old_quotes": [quote for quote in market.quotes_of(name) if quote in old],
                "official": portfolio.official is not None,
            }
            if self._curves.get(name) != (says := (market.identity_of(name), flags)):
                self._curves[name] = says
                yield draft("curve", name, stamp | market.snapshot(name) | flags)

    def marks(self, portfolio: Portfolio, market: MarketView, stamp: Fields) -> Iterator[Draft]:
        if self._marked == (inputs := (market, traded := portfolio.traded_series)):
            return
        last, today, self._marks, self._marked = self._marks, market.date, {}, inputs
        for mark in market.future_marks(traded):
            says = today, f"{mark.theoretical_rate:.10f}", mark.rate, mark.stale
            self._marks[mark.instrument] = says
            if last.get(mark.instrument) != says:
                yield draft("future_mark", mark.instrument, stamp | mark._asdict())
