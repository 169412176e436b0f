"""P&L as it is published: in centavos, with parts that add up exactly."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.pnl.rows import Amounts, Group
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.trades.balances import ToDate

Figure = TypeVar("Figure")  # a number, or an array with one for each book or trade

PARTS = ("time", "fixing", "market", "new", "amended", "closed", "method")
_TIME, _FIXING, _MARKET, _NEW, _AMENDED, _CLOSED, _METHOD = range(len(PARTS))


class PnlFigures(NamedTuple, Generic[Figure]):
    """A book's or a trade's day so far. Money is in pesos, and is the value to the book."""

    opening_npv: Figure
    npv: Figure
    cash: Figure
    pnl: Figure  # npv - opening_npv + cash, and also the sum of the PARTS
    time: Figure  # carry + roll_down
    fixing: Figure
    market: Figure
    new: Figure
    amended: Figure
    closed: Figure
    method: Figure
    carry: Figure
    roll_down: Figure
    futures_settled: Figure  # how much of `cash` is futures' daily settlements
    accrued: Figure  # interest earned on running coupons, and so part of `npv`
    clean_npv: Figure  # npv - accrued
    realised: Figure  # how much of `pnl` is cash, net of the cost of what ended or was bought
    unrealised: Figure  # the rest
    mtd: Figure  # the sum of `pnl` in the month, today's included
    ytd: Figure  # in the year
    ltd: Figure  # since it came here
    realised_ltd: Figure  # the sum of `realised` likewise
    trades: Figure  # a count
    unpriced: Figure  # a count of those that all the rest leaves out


def one_by_one(figures: PnlFigures[Floats]) -> list[PnlFigures[float]]:
    return list(map(PnlFigures._make, np.array(figures).T.tolist()))


def to_centavo(pesos: Floats) -> Floats:
    return _in_pesos(_centavos(pesos))


def book_figures(table: DailyPnlTable) -> PnlFigures[Floats]:
    totals, market = table.totals, table.market
    npvs = totals.weights.times(table.values.values).reshape(-1, len(Group))
    # Trades and exchange rates change less often than other quotes, so this is worth keeping.
    still = totals.derived(
        market.fx_rates, lambda: _Still(table, totals.amounts, table.books.to_date)
    )
    return still.figures(npvs, totals.trades.copy(), totals.unpriced.copy())


def trade_figures(table: DailyPnlTable, rows: Ints) -> PnlFigures[Floats]:
    """The same for single trades, each as if it were a book. NaN where unpriced."""
    chosen, count = table.rows[rows], len(rows)
    amounts, npvs = Amounts.zeros(count, len(Group)), np.zeros((count, len(Group)))
    own_group = np.arange(count), chosen.facts.group
    amounts[own_group], npvs[own_group] = chosen.amounts, table.npvs(rows)
    figures = _Still(table, amounts, table.to_date(chosen.facts.slot)).figures(
        npvs, np.ones(count), np.zeros(count)
    )
    return PnlFigures(*np.where(chosen.status.priced, figures, np.nan))


def trade_totals(table: DailyPnlTable, rows: Ints) -> ToDate:
    """The running totals of priced trades with today in them, as `trade_figures` gives them."""
    amounts, before = table.rows.amounts, table.to_date(table.rows.facts.slot[rows])
    pnl = trade_values(table, rows)[1]
    realised = (
        amounts.cash[rows].in_pesos(table.market) + (amounts.cost - amounts.opening_cost)[rows]
    )
    return (before + ToDate(pnl, pnl, pnl, to_centavo(realised))).map(to_centavo)


def trade_values(table: DailyPnlTable, rows: Ints) -> tuple[Floats, Floats]:
    """NPV and P&L alone, for many trades at once."""
    amounts, priced = table.rows.amounts, table.rows.status.priced[rows]
    npv = np.where(priced, _centavos(table.npvs(rows)), np.nan)
    cash = amounts.cash[rows].in_pesos(table.market)
    return _in_pesos(npv), _in_pesos(npv - _centavos(amounts.opening[rows]) + _centavos(cash))


class _Still:
    """Some books' figures, in centavos, as far as they do not depend on NPVs.

    P&L is made of the rounded NPV, cash and opening, so that a reader's own subtraction agrees with
    it. That leaves a centavo or two between P&L and its parts. A quote must move no part but its
    own, so what is left over before the market moves goes to the largest part that quotes do not
    move, and the rest to one that they do.
    """

    def __init__(self, table: DailyPnlTable, amounts: Amounts, before: ToDate) -> None:
        """`amounts` are by book and group. `before` are the running totals without today."""
        at_open = table.markets.opening if table.markets else table.market
        if at_open.foreign_currencies != table.market.foreign_currencies:
            at_open = table.market
        cash, opening = 100 * amounts.cash.in_pesos(table.market).T, 100 * amounts.opening.T
        held = amounts.parts[:, Group.HELD].map(lambda pesos: 100 * pesos)
        self._cash, self._opening, self._before_market = cash, opening, held.before_market
        self._parts = np.zeros((len(PARTS), len(held)))
        self._parts[[_TIME, _FIXING, _AMENDED, _METHOD]] = np.rint(
            [held.carry + held.roll_down, held.fixing, held.amended, held.method]
        )
        self._carry, self._partly_closed = np.rint(held.carry), held.closed
        realised = amounts.cash.in_pesos(table.market) + (amounts.cost - amounts.opening_cost)
        self._realised = _centavos(realised.sum(axis=1))
        self._accrued = _centavos(table.market.in_pesos(amounts.accrued).sum(axis=1))
        self._before = _centavos(np.array([before.mtd, before.ytd, before.ltd]))
        self._realised_ltd = _centavos(before.realised) + self._realised
        self._totals = np.rint(np.array([opening, cash, 100 * amounts.cash.futures.T]).sum(axis=1))
        held_cash = 100 * amounts.cash.in_pesos(at_open)[:, Group.HELD]
        npv_cash_and_opening = [
            held.before_market - held_cash,
            held_cash + cash[Group.CLOSED],
            -opening[Group.HELD] - opening[Group.CLOSED],
        ]
        self._pnl_at_open = np.rint(npv_cash_and_opening).sum(axis=0)

    def figures(self, npvs: Floats, trades: Floats, unpriced: Floats) -> PnlFigures[Floats]:
        npv, parts, books = 100 * npvs.T, self._parts.copy(), np.arange(len(npvs))
        worth, (opening, cash, futures) = npv + self._cash, self._totals
        held, new, closed = worth[Group.HELD], *(worth - self._opening)[Group.NEW :]
        total = np.rint(npv.sum(axis=0))
        pnl = total + cash - opening
        parts[_CLOSED] = np.rint(closed + self._partly_closed)
        largest = np.abs(parts).argmax(axis=0)
        owed = np.rint(npv[Group.CLOSED])  # for unwinds that have yet to settle
        parts[largest, books] += self._pnl_at_open + owed - parts.sum(axis=0)
        parts[_MARKET], parts[_NEW] = np.rint(held - self._before_market), np.rint(new)
        moving = np.where(parts[_MARKET] != 0, _MARKET, np.where(parts[_NEW] != 0, _NEW, largest))
        parts[moving, books] += pnl - parts.sum(axis=0)
        time = self._carry, parts[_TIME] - self._carry
        splits = self._accrued, total - self._accrued, self._realised, pnl - self._realised
        to_date = *(self._before + pnl), self._realised_ltd
        money = np.array([opening, total, cash, pnl, *parts, *time, futures, *splits, *to_date])
        return PnlFigures._make([*_in_pesos(money), trades, unpriced])


def _centavos(pesos: Floats) -> Floats:
    centavos: Floats = np.rint(pesos * 100)
    return centavos


def _in_pesos(centavos: Floats) -> Floats:
    return centavos / 100 + 0.0  # adding zero turns -0.0 into 0.0
