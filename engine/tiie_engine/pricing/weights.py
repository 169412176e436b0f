"""Trades as a sparse matrix of weights on units: their NPVs are that matrix times the values."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy.sparse import csc_array, csr_array

from tiie_engine.arrays import Floats, Growing, Ints, Table, runs, where
from tiie_engine.dates.days import FOREVER, PERIOD
from tiie_engine.dates.schedules import Schedule
from tiie_engine.pricing.cash import reference_prices
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.entries import LEVEL, kinds, styles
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

    def replace(self, rows: Ints, matrix: Matrix) -> None:
        """With weights on the same units. Matrices that were handed out keep theirs."""
        entries = runs(self._bounds.array[rows], np.diff(matrix.indptr))[1]
        if not np.array_equal(self._weights.array[entries], matrix.data, equal_nan=True):
            weights, self._weights = self._weights.array, Growing(float)
            self._weights.extend(weights)
            self._weights.array[entries] = matrix.data

    def times(self, rows: Ints, values: Floats) -> Floats:
        """The product for some rows."""
        bounds = self._bounds.array
        # Picking rows out costs more than multiplying a few that are not wanted.
        if 8 * len(rows) > len(bounds):
            return apply(self.whole(), values)[rows]
        whose, entries = runs(bounds[rows], bounds[rows + 1] - bounds[rows])
        terms = self._weights.array[entries] * values[self._positions.array[entries]]
        return np.bincount(whose, terms, len(rows)).astype(float)

    def whole(self) -> Matrix:
        entries = self._weights.array, self._positions.array, self._bounds.array
        return csr_array(entries, shape=(len(self._bounds) - 1, self._width))


def _swaps(trades: TradeColumns, catalog: UnitCatalog) -> _Entries:
    """Each leg is the sum up to the swap's end, less the sum up to its start."""
    for index, roll, swaps in styles(where(trades.swaps, trades.swaps["until"] == FOREVER)):
        sums, row, rate = catalog.leg_sums(index, roll), swaps["row"], swaps["rate"]
        for which, days, notional in _steps_down(swaps, trades.amounts):
            place = sums.place(days)
            use = np.flatnonzero(place >= PERIOD)  # earlier sums hold no period, and are zero
            which, place, notional = which[use], place[use], notional[use]
            yield (rows := row[which]), sums.annuities_at + place, -notional * rate[which] / 100
            yield rows, sums.floating_at + place, notional
        which, numbers, periods = sums.running_periods(swaps["start"], swaps["periods"])
        notionals = trades.notionals(swaps.take(which), numbers)
        yield row[which], catalog.coupons("MXN", index, periods), notionals


def _steps_down(swaps: Table, amounts: list[tuple[float, ...]]) -> _Entries:
    """Where each notional changes: which swap, the unadjusted day, and by how much it falls."""
    level = np.flatnonzero(swaps["amounts"] == LEVEL)
    start, notional = swaps["start"][level], swaps["notional"][level]
    yield level, start + PERIOD * swaps["periods"][level], notional
    yield level, start, -notional
    if len(stepped := np.flatnonzero(swaps["amounts"] != LEVEL)):
        counts = swaps["periods"][stepped] + 1  # each ends on a notional of zero
        ended = ((*amounts[k], 0.0) for k in swaps["amounts"][stepped].tolist())
        falls = -np.diff(np.fromiter(chain.from_iterable(ended), float, counts.sum()), prepend=0)
        whose, number = (each[falls != 0] for each in runs(np.zeros_like(counts), counts))
        which = stepped[whose]
        days = swaps["start"][which] + PERIOD * number
        yield which, days, swaps["notional"][which] * falls[falls != 0]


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
