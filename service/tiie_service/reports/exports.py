"""Files for other systems: the delta ladder, ISDA CRIF, and the day-end report."""

from collections.abc import Iterator
from operator import attrgetter

from tiie_engine.facade import PARTS, SPOT, crif, in_curve_order, instrument, one_by_one
from tiie_service.errors import SetupError
from tiie_service.reports.context import ReportContext
from tiie_service.reports.table import Table

_MONEY = ("opening_npv", "npv", "cash", "pnl", *PARTS, "carry", "roll_down")
_money = attrgetter(*_MONEY)


def _ladders(context: ReportContext) -> Iterator[tuple[str, dict[str, float]]]:
    for task in context.tasks:
        ladder = task.risk.ladder()
        for book, k in task.books.items():
            yield book, dict(zip(task.risk.quotes, ladder[k].tolist(), strict=True))


def ladder_table(context: ReportContext) -> Table:
    rows = [
        (context.date, book, name, instrument(name).kind.bump, amount)
        for book, ladder in _ladders(context)
        for name, amount in ladder.items()
    ]
    return Table("Ladder", ["date", "book", "instrument", "bump", "delta"], list(rows), {"bump": 4})


def crif_table(context: ReportContext, usdmxn: float | None) -> Table:
    spot = context.market.levels.get(SPOT)
    if not (rate := usdmxn or spot):
        raise SetupError(f"CRIF gives amounts in dollars too: quote {SPOT}, or give --usdmxn")
    columns = [
        "ValuationDate",
        "PortfolioID",
        "ProductClass",
        "RiskType",
        "Qualifier",
        "Bucket",
        "Label1",
        "Label2",
        "Amount",
        "AmountCurrency",
        "AmountUSD",
    ]
    table = Table("CRIF", columns)
    for book, ladder in _ladders(context):
        for risk, amount in crif(ladder, spot, context.date).items():
            if round(amount, 2):
                table.rows.append(
                    (context.date, book, "RatesFX", *risk, amount, "MXN", amount / rate)
                )
    return table


def day_end_tables(context: ReportContext) -> list[Table]:
    books = Table("Books", ["date", "book", "trades", "unpriced", *_MONEY, "dv01"])
    trades = Table(
        "Trades", ["date", "book", "trade_id", "product", "status", *_MONEY, "dv01", "error"]
    )
    for task in context.tasks:
        pnl, figures, dv01 = task.pnl, one_by_one(task.risk.figures), task.risk.dv01()
        trade_dv01s = task.risk.trade_dv01s(list(task.books.values()))
        for (book, k), (_, dv01s) in zip(task.books.items(), trade_dv01s, strict=True):
            counts = round(figures[k].trades), round(figures[k].unpriced)
            books.rows.append((context.date, book, *counts, *_money(figures[k]), dv01[k]))
            rows = pnl.rows_of(k)
            errors, each = pnl.errors(rows), one_by_one(pnl.trade_figures(rows))
            for trade, money, risk in zip(map(pnl.trade, rows.tolist()), each, dv01s, strict=True):
                named = trade.trade_id, trade.terms.product if trade.terms else None, trade.status
                error = errors.get(trade.trade_id)
                trades.rows.append((context.date, book, *named, *_money(money), risk, error))
    return [books, trades, ladder_table(context), _levels(context)]


def _levels(context: ReportContext) -> Table:
    portfolio, closing = context.portfolio, context.portfolio.closing_market
    levels, before = portfolio.levels(), closing.levels if closing else {}
    table = Table(
        "Levels",
        ["date", "instrument", "level", "previous", "criterion"],
        digits={"level": 6, "previous": 6},
    )
    for name in in_curve_order(levels, context.date):
        table.rows.append(
            (
                context.date,
                name,
                levels[name],
                before.get(name),
                portfolio.official[name].criterion if portfolio.official else "not closed",
            )
        )
    return table
