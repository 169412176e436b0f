"""A fixed list of trades, valued on one market."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.market import FittedMarket
from tiie_engine.errors import UnpricedError
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.units import UnitCatalog, UnitSet, UnitValues
from tiie_engine.pricing.weights import Matrix, apply, weigh
from tiie_engine.products.base import Product

NO_SETTLEMENT = "the series expired before this position had a settlement price"


class Priced(NamedTuple):
    matrix: Matrix
    units: UnitSet
    npvs: Floats


def why_unpriced(matrix: Matrix, row: int, values: UnitValues, known: dict[int, str]) -> str | None:
    """The reason for a row's first unit without a value. `known` remembers reasons by unit."""
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    positions = matrix.indices[entries]
    for position in positions[np.isnan(values.values[positions])].tolist():
        if position not in known:
            known[position] = values.units.why_unpriced(position, values.market)
        return known[position]
    return NO_SETTLEMENT if np.isnan(matrix.data[entries]).any() else None


def value(trades: TradeColumns, market: FittedMarket) -> Priced:
    """An NPV that the market cannot give is NaN."""
    matrix = weigh(trades, catalog := UnitCatalog(market))
    npvs = apply(matrix, UnitValues(catalog.units, market).values)
    npvs[list(trades.faults)] = np.nan
    return Priced(matrix, catalog.units, npvs)


def price(products: Sequence[Product], market: FittedMarket) -> Priced:
    """As if the trades were booked today. Raises UnpricedError if any has no value."""
    for product in products:
        product.check_dates(market.conventions)
    trades = TradeColumns.of(market.conventions, products, market.today)
    for fault in trades.faults.values():
        raise fault
    priced = value(trades, market)
    for row in np.flatnonzero(np.isnan(priced.npvs)).tolist():
        why = why_unpriced(priced.matrix, row, UnitValues(priced.units, market), {})
        raise UnpricedError(f"trade {row}: {why}" if len(products) > 1 else str(why))
    return priced
