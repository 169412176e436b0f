"""A fixed list of trades, valued on one market and on variations of it."""

from collections.abc import Sequence

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.market import FittedMarket
from tiie_engine.errors import UnpricedError
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.units import UnitCatalog, UnitSet, UnitValues
from tiie_engine.pricing.weights import Matrix, apply, weigh
from tiie_engine.products.base import Product


def why_unpriced(
    matrix: Matrix, row: int, valuation: UnitValues, known: dict[int, str]
) -> str | None:
    """The reason for a row's first unit without a value. `known` remembers reasons by unit."""
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    positions = matrix.indices[entries]
    for position in positions[np.isnan(valuation.values[positions])].tolist():
        if position not in known:
            known[position] = valuation.layout.why_not(position, valuation.market)
        return known[position]
    if np.isnan(matrix.data[entries]).any():
        return "the series expired before this position had a settlement price"
    return None


def price(products: Sequence[Product], market: FittedMarket) -> tuple[Matrix, UnitSet, Floats]:
    """Weights, units and NPVs, as if the trades were booked today. Raises UnpricedError."""
    for product in products:
        product.check_dates(market.conventions)
    units = UnitCatalog(market)
    matrix = weigh(
        TradeColumns.resolve(market.conventions, products),
        units,
        np.full(len(products), market.today),
    )
    valuation = UnitValues(units.layout, market)
    npvs = apply(matrix, valuation.values)
    for row in np.flatnonzero(np.isnan(npvs)).tolist():
        why = why_unpriced(matrix, row, valuation, {})
        raise UnpricedError(f"trade {row}: {why}" if len(products) > 1 else str(why))
    return matrix, units.layout, npvs
