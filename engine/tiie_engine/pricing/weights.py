"""Trades as a sparse matrix of weights on units: their NPVs are that matrix times the values."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csc_array, csr_array

from tiie_engine.arrays import Bools, Floats, Ints
from tiie_engine.dates.days import PERIOD
from tiie_engine.dates.schedules import Schedule
from tiie_engine.pricing.cash import reference_prices
from tiie_engine.pricing.columns import TradeColumns, kinds
from tiie_engine.pricing.leg_sums import BEGUN_ROWS
from tiie_engine.pricing.units import PESO, UnitCatalog

Matrix = csr_array
_Entries = Iterator[tuple[Ints, Ints, Floats]]  # rows, positions, weights


def weigh(
    trades: TradeColumns, units: UnitCatalog, booked: Ints, standing: Bools | None = None
) -> Matrix:
    """`booked` is the close before each trade was first booked. Rows not `standing` stay empty."""
    entries = [*_swaps(trades, units), *_flows(trades, units), *_holdings(trades, units, booked)]
    empty = (np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    rows, positions, weights = map(np.concatenate, zip(empty, *entries, strict=True))
    order = np.argsort(rows, kind="stable")
    if standing is not None:
        order = order[standing[rows[order]]]
    bounds = np.concatenate([[0], np.cumsum(np.bincount(rows[order], minlength=trades.count))])
    return csr_array(
        (weights[order], positions[order].astype(np.int32), bounds.astype(np.int32)),
        shape=(trades.count, units.layout.size),
    )


def apply(matrix: Matrix | csc_array, values: Floats) -> Floats:
    """The product, where `values` may include units that are newer than the matrix."""
    product: Floats = matrix @ values[: matrix.shape[1]]
    return product


def _swaps(trades: TradeColumns, units: UnitCatalog) -> _Entries:
    for index, roll, swaps in trades.families():
        lattice = units.lattice(index, roll)
        row, notional = swaps["row"], swaps["notional"]
        first = lattice.place(swaps["start"])
        last = lattice.place(swaps["start"] + PERIOD * swaps["periods"])
        fixed = -notional * swaps["rate"] / 100
        for sign, place in ((1, last), (-1, first)):
            use = place >= PERIOD  # the first sums are empty
            yield row[use], lattice.offset + place[use], sign * fixed[use]
            yield row[use], lattice.offset + lattice.half + place[use], sign * notional[use]
        begun = first % PERIOD + PERIOD * np.arange(BEGUN_ROWS)[:, None]
        running = lattice.running[begun] & (first <= begun) & (begun < last)
        begun, which, dates = begun[running], np.nonzero(running)[1], lattice.periods
        periods = Schedule(dates.start[begun], dates.end[begun], dates.pay[begun])
        yield row[which], units.coupons("MXN", index, periods), notional[which]


def _flows(trades: TradeColumns, units: UnitCatalog) -> _Entries:
    flows = trades.flows
    for currency, index, some in kinds(
        flows[flows["discounted"] & (flows["pay"] > units.market.today)]
    ):
        periods = Schedule(some["start"], some["end"], some["pay"])
        yield some["row"], units.coupons(currency, index, periods), some["size"]


def _holdings(trades: TradeColumns, units: UnitCatalog, booked: Ints) -> _Entries:
    held, market = trades.holdings, units.market
    if len(held):
        positions = units.marks(dict(enumerate(trades.marks)))
        yield held["row"], np.array(list(positions.values()))[held["mark"]], held["quantity"]
        basis = reference_prices(
            trades, market.fixings, booked, np.full(trades.count, market.today)
        )
        yield held["row"], np.full(len(held), PESO), -held["quantity"] * basis
