"""The day-end tables that back its totals: P&L to date, terms, cash, margin and fixings."""

from collections.abc import Iterator

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.facade import CURRENCIES, PnlFigures, PnlView, TradeView, to_centavo
from tiie_service.reports import terms
from tiie_service.reports.context import ReportContext
from tiie_service.reports.table import TOTAL, Cell, Table

_RUNNING = ("pnl", "mtd", "ytd", "ltd", "realised_ltd")


def _running(figures: PnlFigures[Floats]) -> Floats:
    return np.array([getattr(figures, name) for name in _RUNNING]).T


def _trades_running(pnl: PnlView, trades: list[TradeView]) -> Floats:
    """A trade that ended earlier, or has no price today, keeps what it had made before."""
    before = pnl.totals_before_today(trades)
    sums = np.array([np.zeros(len(trades)), before.mtd, before.ytd, before.ltd, before.realised]).T
    places = [k for k, trade in enumerate(trades) if trade.row is not None]
    today = _running(pnl.trade_figures(np.array([trades[k].row for k in places], int)))
    sums[places] = np.where(np.isnan(today), sums[places], today)
    sums[places, 0] = today[:, 0]
    return to_centavo(sums)


def to_date_table(context: ReportContext) -> Table:
    """In each book, the lines above its total add up to that total."""
    table = Table("To date", ["book", "line", "trade_id", "status", *_RUNNING, "unrealised_ltd"])

    def money(sums: Floats) -> list[float]:
        *_, ltd, realised = listed = sums.tolist()
        return [*listed, ltd - realised]

    firm = np.zeros(len(_RUNNING))
    for task, book, k in context.books():
        trades = sorted(task.pnl.trades_in(book), key=lambda trade: trade.trade_id)
        each, total = _trades_running(task.pnl, trades), _running(task.risk.figures)[k]
        for trade, sums in zip(trades, each, strict=True):
            status = f"{trade.status}, unpriced" if np.isnan(sums[0]) else trade.status
            table.rows.append((book, "trade", trade.trade_id, status, *money(sums)))
        if (rest := to_centavo(total - np.nansum(each, axis=0))).any():
            table.rows.append((book, "rounding and forgotten trades", None, None, *money(rest)))
        table.add_total((book, "book", None, None, *money(total)))
        firm += total
    table.add_total((TOTAL, "all books", None, None, *money(firm)))
    return table


def _todays_trades(context: ReportContext) -> Iterator[TradeView]:
    for task, _, k in context.books():
        yield from map(task.pnl.trade, task.pnl.rows_of(k).tolist())


def terms_table(context: ReportContext) -> Table:
    """A column for each term that some trade has. Sizes are in full, before any unwind."""
    trades = [
        (trade, terms.cells(trade.terms) if trade.terms else {})
        for trade in _todays_trades(context)
    ]
    used = (name for _, own in trades for name, value in own.items() if value is not None)
    names = sorted(dict.fromkeys(used), key=lambda name: name.startswith("fee"))
    table = Table(
        "Terms",
        ["book", "trade_id", "version", "status", "first_day", "share_left", *names, "account"],
        digits={name: 6 for name in names if terms.is_rate(name)} | {"share_left": 6},
    )
    for trade, own in trades:
        held = trade.version, trade.status, trade.first_day, float(trade.share)
        table.rows.append((trade.book, trade.trade_id, *held, *map(own.get, names), trade.account))
    return table


def cash_table(context: ReportContext) -> Table:
    """The day's cash in each currency's own units, and all of it in pesos."""
    table = Table("Cash", ["book", *CURRENCIES, "all_in_pesos"])
    by_task = {id(task): task.pnl.book_cash_by_currency() for task in context.tasks}
    total = np.zeros(len(CURRENCIES) + 1)
    for task, book, k in context.books():
        cash = np.append(by_task[id(task)][k], task.risk.figures.cash[k])
        table.rows.append((book, *cash.tolist()))
        total += cash
    table.add_total((TOTAL, *total.tolist()))
    return table


def fixings_table(context: ReportContext) -> Table:
    """A rate has changed since the last close if it was corrected, or replaced a derived one."""
    table = Table(
        "Fixings",
        ["index", "date", "rate", "source", "changed_from"],
        digits={"rate": 6, "changed_from": 6},
    )
    used = {
        (each.index_name, each.date): each
        for task in context.tasks
        for each in task.pnl.fixings_used(list(task.books.values()))
    }
    for key, each in sorted(used.items()):
        was: Cell = each.at_last_close if abs(each.rate - each.at_last_close) > 1e-9 else None
        table.rows.append((*key, each.rate, each.source, was))
    return table
