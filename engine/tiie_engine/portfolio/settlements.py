"""Which futures series are marked, and the daily settlement of all that is margined."""

import math
from collections.abc import Iterable

from tiie_engine.curves.market import FittedMarket
from tiie_engine.errors import InputError
from tiie_engine.products.by_name import series_named
from tiie_engine.products.listed import ListedSeries
from tiie_engine.products.security import Security, SettledDaily

CORRECTION_DAYS = 35  # after its expiry, for how long a series' final settlement can be corrected


class TradedSeries:
    """Series are known by their names."""

    def __init__(self, limit: int, own: Iterable[str] = (), elsewhere: Iterable[str] = ()) -> None:
        self._limit = limit
        self.own = frozenset(own)  # traded by these books, and so settled at each close
        self.elsewhere = frozenset(elsewhere)  # traded by other books, and only marked

    @property
    def names(self) -> frozenset[str]:
        return self.own | self.elsewhere

    def check_room(self, series: list[ListedSeries], today: int) -> None:
        """Those that have long expired take no room, though their settlements are kept."""
        names = self.own.union(each.name for each in series)
        if len(names) > self._limit:
            current = [
                name for name in names if series_named(name).expiry >= today - CORRECTION_DAYS
            ]
            if len(current) > self._limit:
                raise InputError(
                    f"expiry: {series[0].name} would pass the limit of {self._limit} series",
                    "limit",
                )

    def add(self, series: list[ListedSeries]) -> None:
        self.own = self.own.union(each.name for each in series)

    def add_from_elsewhere(self, series: list[ListedSeries]) -> None:
        if len(more := self.elsewhere.union(each.name for each in series)) <= self._limit:
            self.elsewhere = more

    def forget(self, today: int, before: int, held: set[str]) -> None:
        """Ours stay if `held` or not expired `before` that day, as a late event may need them."""
        self.own = frozenset(n for n in self.own if n in held or series_named(n).expiry >= before)
        self.elsewhere = frozenset(n for n in self.elsewhere if series_named(n).expiry >= today)


def settlements(
    securities: Iterable[Security], market: FittedMarket
) -> dict[str, dict[int, float]]:
    """By name, the level at which a close on this market settles each that is margined."""
    settled: dict[str, dict[int, float]] = {}
    for security in securities:
        if isinstance(security, SettledDaily) and security.expiry >= market.today:
            level = security.settlement_level(market)
            if math.isnan(level):
                continue
            if settled.setdefault(security.name, {market.today: level})[market.today] != level:
                raise NotImplementedError(
                    f"two securities named {security.name} settle differently"
                )
    return settled
