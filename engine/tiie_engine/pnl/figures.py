"""P&L as it is published: in centavos, with parts that add up exactly."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.pnl.rows import Amounts, Group
from tiie_engine.pnl.table import DailyPnlTable

Figure = TypeVar("Figure")  # a number, or an array with one for each book or trade

PARTS = ("time", "fixing", "market", "new", "amended", "closed")
_MARKET, _NEW = PARTS.index("market"), PARTS.index("new")
_MOVED_BY_QUOTES = np.array([[part in ("market", "new")] for part in PARTS])


class PnlFigures(NamedTuple, Generic[Figure]):
    """A book's or a trade's day so far. Money is in pesos, and is the value to the book."""

    opening_npv: Figure
    npv: Figure
    cash: Figure
    pnl: Figure  # npv - opening_npv + cash, and also the sum of the six PARTS
    time: Figure  # carry + roll_down
    fixing: Figure
    market: Figure
    new: Figure
    amended: Figure
    closed: Figure
    carry: Figure
    roll_down: Figure
    futures_settled: Figure  # how much of `cash` is futures' daily settlements
    trades: Figure  # a count
    unpriced: Figure  # a count of those that all the rest leaves out


def one_by_one(figures: PnlFigures[Floats]) -> list[PnlFigures[float]]:
    return list(map(PnlFigures._make, np.array(figures).T.tolist()))


def to_centavo(pesos: Floats) -> Floats:
    return _in_pesos(_centavos(pesos))


def book_figures(table: DailyPnlTable) -> PnlFigures[Floats]:
    totals = table.totals
    npvs = totals.weights.times(table.values.values).reshape(-1, len(Group))
    return _figures(table, totals.amounts, npvs, totals.trades.copy(), totals.unpriced.copy())


def trade_figures(table: DailyPnlTable, rows: Ints) -> PnlFigures[Floats]:
    """The same for single trades, each as if it were a book. NaN where unpriced."""
    chosen, count = table.rows[rows], len(rows)
    amounts, npvs = Amounts.zeros(count, len(Group)), np.zeros((count, len(Group)))
    own_group = np.arange(count), chosen.facts.group
    amounts[own_group], npvs[own_group] = chosen.amounts, table.npvs(rows)
    figures = _figures(table, amounts, npvs, np.ones(count), np.zeros(count))
    return PnlFigures(*np.where(chosen.status.priced, figures, np.nan))


def trade_values(table: DailyPnlTable, rows: Ints) -> tuple[Floats, Floats]:
    """NPV and P&L alone, for many trades at once."""
    amounts, priced = table.rows.amounts, table.rows.status.priced[rows]
    npv = np.where(priced, _centavos(table.npvs(rows)), np.nan)
    cash = amounts.cash[rows].in_pesos(table.market)
    return _in_pesos(npv), _in_pesos(npv - _centavos(amounts.opening[rows]) + _centavos(cash))


def _figures(
    table: DailyPnlTable, amounts: Amounts, npvs: Floats, trades: Floats, unpriced: Floats
) -> PnlFigures[Floats]:
    """`amounts` and `npvs` are by book and group. From here on all is in centavos, by group."""
    opening_market = table.markets.opening if table.markets else table.market
    if opening_market.foreign_currencies != table.market.foreign_currencies:
        opening_market = table.market
    npv, opening, cash, cash_at_open, futures = 100 * np.array(
        [
            npvs.T,
            amounts.opening.T,
            amounts.cash.in_pesos(table.market).T,
            amounts.cash.in_pesos(opening_market).T,
            amounts.cash.futures.T,
        ]
    )
    held, new, closed = Group
    carry, roll_down, fixing, amended, before_market = (
        100 * column[:, held]
        for column in (
            amounts.carry, amounts.roll_down, amounts.fixing, amounts.amended, amounts.before_market
        )
    )  # fmt: skip
    gain, market = npv + cash - opening, npv[held] + cash[held] - before_market
    parts = np.rint([carry + roll_down, fixing, market, gain[new], amended, gain[closed]])
    totals = np.rint(np.array([opening, npv, cash, futures]).sum(axis=1))
    # P&L is made of the published figures, so that a reader's own subtraction agrees with it.
    pnl = totals[1] + totals[2] - totals[0]
    npv_cash_and_opening_at_open = [
        before_market - cash_at_open[held],
        cash_at_open[held] + cash[closed],
        -opening[held] - opening[closed],
    ]
    _absorb_rounding(parts, pnl, np.rint(npv_cash_and_opening_at_open).sum(axis=0))
    carry = np.rint(carry)
    money = _in_pesos(np.array([*totals[:3], pnl, *parts, carry, parts[0] - carry, totals[3]]))
    return PnlFigures._make([*money, trades, unpriced])


def _absorb_rounding(parts: Floats, pnl: Floats, pnl_at_open: Floats) -> None:
    """Rounding leaves a centavo or two between the parts and P&L. Put them into the parts.

    A quote must move no part but its own. So the centavos that were left over before the market
    moved go to the largest part that quotes do not move, and the rest to one that they do.
    """
    still, books = np.where(_MOVED_BY_QUOTES, 0, parts), np.arange(len(pnl))
    largest = np.abs(still).argmax(axis=0)
    parts[largest, books] += pnl_at_open - still.sum(axis=0)
    moving = np.where(parts[_MARKET] != 0, _MARKET, np.where(parts[_NEW] != 0, _NEW, largest))
    parts[moving, books] += pnl - parts.sum(axis=0)


def _centavos(pesos: Floats) -> Floats:
    centavos: Floats = np.rint(pesos * 100)
    return centavos


def _in_pesos(centavos: Floats) -> Floats:
    return centavos / 100 + 0.0  # adding zero turns -0.0 into 0.0
