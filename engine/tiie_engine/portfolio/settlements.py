"""Which futures series are marked, and the daily settlement of all that is margined."""

import math
from collections.abc import Iterable

from tiie_engine.curves.market import FittedMarket
from tiie_engine.errors import InputError
from tiie_engine.market.conventions import INDICES
from tiie_engine.market.fixing_store import FixingStore
from tiie_engine.market.fixings import TARGET_CHANGE
from tiie_engine.products.security import Security, SettledDaily
from tiie_engine.products.series import Series

CORRECTION_DAYS = 35  # after its last cash, for how long a trade or a series can be corrected


class TradedSeries:
    """Series are known by their names, and stay until a while after they expire."""

    def __init__(self, limit: int, own: Iterable[str] = (), elsewhere: Iterable[str] = ()) -> None:
        self._limit = limit
        self.own = frozenset(own)  # traded by these books, and so settled at each close
        self.elsewhere = frozenset(elsewhere)  # traded by other books, and only marked

    @property
    def names(self) -> frozenset[str]:
        return self.own | self.elsewhere

    def check_room(self, series: list[Series]) -> None:
        if len(self.own.union(each.name for each in series)) > self._limit:
            raise InputError(
                f"expiry: {series[0].name[-10:]} would pass the limit of {self._limit} series",
                "limit",
            )

    def add(self, series: list[Series]) -> None:
        self.own = self.own.union(each.name for each in series)

    def add_from_elsewhere(self, series: list[Series]) -> None:
        if len(more := self.elsewhere.union(each.name for each in series)) <= self._limit:
            self.elsewhere = more

    def settle(self, market: FittedMarket, held: list[Security], fixings: FixingStore) -> None:
        """Record the close's settlement of each series, and of any other margined security."""
        margined = [each for each in held if isinstance(each, SettledDaily)]
        settled: dict[str, dict[int, float]] = {}
        for security in (*map(Series, self.own), *margined):
            name, live = security.name, security.expiry >= market.today
            level = security.settlement_level(market) if live else security.final_level(market)
            last = market.fixings.last_before(name, market.today)
            # After expiry only a late or corrected fixing can settle it again.
            if math.isnan(level) or not (live or (last and last[1] != level)):
                continue
            if settled.setdefault(name, {market.today: level})[market.today] != level:
                raise NotImplementedError(f"two securities named {name} settle differently")
        horizon, kept = market.today - CORRECTION_DAYS, {each.name for each in margined}
        gone = {name for name in self.names - kept if Series(name).expiry < horizon}
        self.own, self.elsewhere = self.own - gone, self.elsewhere - gone
        unused = market.fixings.rates.keys() - kept - self.own - {*INDICES, TARGET_CHANGE}
        fixings.settle(settled, unused)
