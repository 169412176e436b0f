"""A sheet's figures as they are published: in centavos, with parts that add up exactly."""

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.market import FittedMarket
from tiie_engine.pnl.attribution import CLOSED, HELD, NEW, SUMMED
from tiie_engine.pnl.table import COLUMNS, GROUPS, DailyPnlTable
from tiie_engine.pricing.weights import apply

PARTS = ("time", "fixing", "market", "new", "amended", "closed")
_COUNTED = ("margin", "trades", "unpriced")
FIGURES = ("npv", "pnl", "cash", *PARTS, "carry", "roll_down", "opening", *_COUNTED)
_MARKET, _NEW = PARTS.index("market"), PARTS.index("new")
_STILL = np.array([[part not in ("market", "new")] for part in PARTS])


def to_centavo(pesos: Floats) -> Floats:
    return np.rint(pesos * 100) / 100 + 0.0  # adding zero turns -0.0 into 0.0


def _figures(sheet: DailyPnlTable, sums: Floats, npvs: Floats) -> Floats:
    """A row of FIGURES for each book, from its sums and NPVs by group. It works in centavos."""
    column = dict(zip(COLUMNS, 100 * sums.transpose(2, 1, 0), strict=True))
    opening, npv = column["opening"], 100 * npvs.T
    cash = _cash(column, sheet.market)
    gain = npv + cash - opening
    carry, fixing, amended, base = (
        column[name][HELD] for name in ("carry", "fixing", "amended", "base")
    )
    time, market = carry + column["roll_down"][HELD], npv[HELD] + cash[HELD] - base
    parts = np.rint([time, fixing, market, gain[NEW], amended, gain[CLOSED]])
    totals = np.rint(
        np.array([npv, cash, opening, *(column[name] for name in _COUNTED)]).sum(axis=1)
    )
    # P&L is made of the published figures, so that a reader's own subtraction agrees with it.
    pnl = totals[0] + totals[1] - totals[2]
    # Rounding then leaves a centavo or two over. So that a quote moves no part but its own, those
    # left before the market moved go to the largest still part, and the rest to a moving one.
    still, books = parts * _STILL, np.arange(len(pnl))
    largest = np.abs(still).argmax(axis=0)
    paid = _cash(column, sheet.steps.opening if sheet.steps else sheet.market)
    unmoved = np.rint(
        [base - paid[HELD], paid[HELD] + cash[CLOSED], -opening[HELD] - opening[CLOSED]]
    )
    parts[largest, books] += unmoved.sum(axis=0) - still.sum(axis=0)
    moving = np.where(parts[_MARKET] != 0, _MARKET, np.where(parts[_NEW] != 0, _NEW, largest))
    parts[moving, books] += pnl - parts.sum(axis=0)
    carry = np.rint(carry)
    figures: Floats = np.array(
        [totals[0], pnl, totals[1], *parts, carry, parts[0] - carry, *totals[2:]]
    )
    return figures.T / 100 + 0.0


def _cash(column: dict[str, Floats], market: FittedMarket) -> Floats:
    return (
        column["cash"] + column["usd_cash"] * market.fx_rate("USD")
        if market.fx_rate("USD") > 0
        else column["cash"]
    )


def book_figures(sheet: DailyPnlTable) -> Floats:
    npvs = sheet.weights.times(sheet.valuation.values).reshape(-1, GROUPS)
    return _figures(sheet, sheet.sums, npvs)


def trade_figures(sheet: DailyPnlTable, rows: Ints) -> Floats:
    """The same for single trades, each as if it were a book. NaN where unpriced."""
    facts, each = sheet.rows.take(rows), np.arange(len(rows))
    sums, npvs = np.zeros((len(rows), GROUPS, len(COLUMNS))), np.zeros((len(rows), GROUPS))
    sums[each, facts["group"], : len(SUMMED)] = np.array([facts[name] for name in SUMMED]).T
    npvs[each, facts["group"]] = apply(sheet.matrix[rows], sheet.valuation.values)
    return np.where(facts["priced"][:, None], _figures(sheet, sums, npvs), np.nan)


def trade_values(sheet: DailyPnlTable, rows: Ints) -> tuple[Floats, Floats]:
    """NPV and P&L alone, for many trades at once."""
    matrix, values, facts = sheet.matrix, sheet.valuation.values, sheet.rows
    # Picking rows out of the matrix costs more than multiplying a few that are not wanted.
    npv = apply(matrix, values)[rows] if 4 * len(rows) > len(facts) else apply(matrix[rows], values)
    cash = facts["cash"][rows]
    if sheet.market.fx_rate("USD") > 0:
        cash = cash + facts["usd_cash"][rows] * sheet.market.fx_rate("USD")
    npv = np.where(facts["priced"][rows], np.rint(npv * 100), np.nan)
    pnl = npv - np.rint(facts["opening"][rows] * 100) + np.rint(cash * 100)
    return npv / 100 + 0.0, pnl / 100 + 0.0
