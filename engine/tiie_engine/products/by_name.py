"""Any listed futures series, from the name of its quote."""

from collections.abc import Sequence
from functools import lru_cache

from tiie_engine.curves.market import FittedMarket
from tiie_engine.market.instruments import instrument
from tiie_engine.products.ftiie_futures import FtiieSeries
from tiie_engine.products.listed import ListedSeries
from tiie_engine.products.series import Series, theoretical_rates


@lru_cache(maxsize=8192)
def series_named(name: str) -> ListedSeries:
    return FtiieSeries(name) if instrument(name).family.index == "FTIIE" else Series(name)


def theoretical_levels(every: Sequence[ListedSeries], market: FittedMarket) -> list[float]:
    """MexDer's are many and are marked on each tick, so they are worked out together."""
    mexder = tuple(each for each in every if isinstance(each, Series))
    rates = iter(theoretical_rates(mexder, market) if mexder else ())
    return [
        next(rates) if isinstance(each, Series) else each.theoretical_level(market)
        for each in every
    ]
