"""A sheet's figures as they are published: in centavos, with parts that add up exactly."""

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.book.explain import CLOSED, HELD, NEW, SUMMED
from tiie_engine.book.sheet import COLUMNS, GROUPS, Sheet
from tiie_engine.valuation.weights import apply

PARTS = ("time", "fixing", "market", "new", "amended", "closed")
FIGURES = (
    "npv",
    "pnl",
    "cash",
    *PARTS,
    "carry",
    "roll_down",
    "opening",
    "margin",
    "trades",
    "unpriced",
)


def to_centavo(pesos: Floats) -> Floats:
    return np.rint(pesos * 100) / 100 + 0.0  # adding zero turns -0.0 into 0.0


def _figures(sums: Floats, npvs: Floats, fx: float) -> Floats:
    """A row of FIGURES for each book, from its sums and NPVs by group."""
    column = dict(zip(COLUMNS, np.moveaxis(sums, 2, 0) * 100, strict=True))
    paid = column["cash"] + (column["usd_cash"] * fx if fx > 0 else 0)
    worth = npvs * 100 + paid
    gain, moved = worth - column["opening"], (worth - column["base"])[:, HELD]
    totals = [
        npvs.sum(axis=1) * 100,
        *(each.sum(axis=1) for each in (paid, column["opening"], column["margin"])),
    ]
    held = [column[name][:, HELD] for name in ("carry", "fixing", "amended")]
    time = column["carry"][:, HELD] + column["roll_down"][:, HELD]
    npv, cash, opening, margin, carry, fixing, amended, time, market, new, closed = np.rint(
        [*totals, *held, time, moved, gain[:, NEW], gain[:, CLOSED]]
    )
    # P&L is made of the published figures, so that a reader's own subtraction agrees with it.
    pnl = npv - opening + cash
    parts = np.array([time, fixing, market, new, amended, closed])
    # Rounding leaves a centavo or two over. They go to a part that is moving anyway, if one is.
    absorbs = np.where(market != 0, 2, np.where(new != 0, 3, np.abs(parts).argmax(axis=0)))
    parts[absorbs, np.arange(len(pnl))] += pnl - parts.sum(axis=0)
    counts = [column[name].sum(axis=1) for name in ("trades", "unpriced")]
    figures: Floats = np.array(
        [npv, pnl, cash, *parts, carry, parts[0] - carry, opening, margin, *counts]
    )
    return figures.T / 100 + 0.0


def book_figures(sheet: Sheet) -> Floats:
    npvs = sheet.weights.times(sheet.valuation.values).reshape(-1, GROUPS)
    return _figures(sheet.sums, npvs, sheet.market.fx)


def trade_figures(sheet: Sheet, rows: Ints) -> Floats:
    """The same for single trades, each as if it were a book. NaN where unpriced."""
    facts, each = sheet.rows[rows], np.arange(len(rows))
    sums, npvs = np.zeros((len(rows), GROUPS, len(COLUMNS))), np.zeros((len(rows), GROUPS))
    sums[each, facts["group"], : len(SUMMED)] = np.array([facts[name] for name in SUMMED]).T
    npvs[each, facts["group"]] = apply(sheet.matrix[rows], sheet.valuation.values)
    return np.where(facts["priced"][:, None], _figures(sums, npvs, sheet.market.fx), np.nan)


def trade_values(sheet: Sheet, rows: Ints) -> tuple[Floats, Floats]:
    """NPV and P&L alone, for many trades at once."""
    matrix, values, facts = sheet.matrix, sheet.valuation.values, sheet.rows
    # Picking rows out of the matrix costs more than multiplying a few that are not wanted.
    npv = apply(matrix, values)[rows] if 4 * len(rows) > len(facts) else apply(matrix[rows], values)
    cash = facts["cash"][rows]
    if sheet.market.fx > 0:
        cash = cash + facts["usd_cash"][rows] * sheet.market.fx
    npv = np.where(facts["priced"][rows], np.rint(npv * 100), np.nan)
    pnl = npv - np.rint(facts["opening"][rows] * 100) + np.rint(cash * 100)
    return npv / 100 + 0.0, pnl / 100 + 0.0
