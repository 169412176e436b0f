"""Trades as a sparse matrix of weights on units: their NPVs are that matrix times the values."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csc_array, csr_array

from tiie_engine.arrays import Floats, Growing, Ints
from tiie_engine.dates.days import FOREVER, PERIOD
from tiie_engine.dates.schedules import Schedule
from tiie_engine.pricing.cash import reference_prices
from tiie_engine.pricing.columns import TradeColumns, kinds, styles
from tiie_engine.pricing.units import PESO, UnitCatalog

Matrix = csr_array  # a row a trade, and a column a unit
_Entries = Iterator[tuple[Ints, Ints, Floats]]  # rows, positions, weights


def weigh(trades: TradeColumns, catalog: UnitCatalog) -> Matrix:
    """The weights of what is still to be paid. A span that has ended has none."""
    entries = [*_swaps(trades, catalog), *_flows(trades, catalog), *_holdings(trades, catalog)]
    empty = (np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    rows, positions, weights = map(np.concatenate, zip(empty, *entries, strict=True))
    order = np.argsort(rows, kind="stable")
    bounds = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=trades.count))])
    return csr_array(
        (weights[order], positions[order].astype(np.int32), bounds.astype(np.int32)),
        shape=(trades.count, catalog.units.size),
    )


def apply(matrix: Matrix | csc_array, values: Floats) -> Floats:
    """The product, where `values` may include units that are newer than the matrix."""
    product: Floats = matrix @ values[: matrix.shape[1]]
    return product


class GrowingMatrix:
    """Matrices stacked one under another, without copying those that came before."""

    def __init__(self) -> None:
        self._weights, self._positions = Growing(float), Growing(np.int32)
        self._bounds, self._width = Growing(np.int32), 1
        self._bounds.extend(np.zeros(1, np.int32))

    def extend(self, matrix: Matrix) -> None:
        self._bounds.extend(matrix.indptr[1:] + len(self._weights))
        self._weights.extend(matrix.data)
        self._positions.extend(matrix.indices)
        self._width = matrix.shape[1]

    def times(self, rows: Ints, values: Floats) -> Floats:
        """The product for some rows."""
        bounds = self._bounds.array
        # Picking rows out costs more than multiplying a few that are not wanted.
        if 8 * len(rows) > len(bounds):
            return apply(self.whole(), values)[rows]
        counts = bounds[rows + 1] - bounds[rows]
        whose = np.repeat(np.arange(len(rows)), counts)
        entries = np.arange(len(whose)) + (bounds[rows] - np.cumsum(counts) + counts)[whose]
        terms = self._weights.array[entries] * values[self._positions.array[entries]]
        return np.bincount(whose, terms, len(rows)).astype(float)

    def whole(self) -> Matrix:
        entries = self._weights.array, self._positions.array, self._bounds.array
        return csr_array(entries, shape=(len(self._bounds) - 1, self._width))


def _swaps(trades: TradeColumns, catalog: UnitCatalog) -> _Entries:
    """Each leg is the sum up to the swap's end, less the sum up to its start."""
    for index, roll, swaps in styles(trades.swaps[trades.swaps["until"] == FOREVER]):
        sums = catalog.leg_sums(index, roll)
        row, notional = swaps["row"], swaps["notional"]
        first = sums.place(swaps["start"])
        last = sums.place(swaps["start"] + PERIOD * swaps["periods"])
        fixed = -notional * swaps["rate"] / 100
        for sign, place in ((1, last), (-1, first)):
            use = place >= PERIOD  # earlier sums hold no period, and are zero
            yield row[use], sums.annuities_at + place[use], sign * fixed[use]
            yield row[use], sums.floating_at + place[use], sign * notional[use]
        which, periods = sums.running_periods(first, last)
        yield row[which], catalog.coupons("MXN", index, periods), notional[which]


def _flows(trades: TradeColumns, catalog: UnitCatalog) -> _Entries:
    flows = trades.flows
    unpaid = flows[flows["discounted"] & (flows["pay"] > catalog.market.today)]
    for currency, index, some in kinds(unpaid):
        periods = Schedule(some["start"], some["end"], some["pay"])
        yield some["row"], catalog.coupons(currency, index, periods), some["size"]


def _holdings(trades: TradeColumns, catalog: UnitCatalog) -> _Entries:
    """Quantity x (price - reference price), where the reference is so many pesos."""
    standing, market = trades.holdings["until"] == FOREVER, catalog.market
    if standing.any():
        held, today = trades.holdings[standing], np.full(len(standing), market.today)
        yield held["row"], catalog.securities(trades.securities)[held["security"]], held["quantity"]
        reference = reference_prices(trades, market.fixings, today)[standing]
        yield held["row"], np.full(len(held), PESO), -held["quantity"] * reference
