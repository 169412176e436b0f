"""Reports on single trades: their cash flows, and the explanation of their P&L."""

from dataclasses import astuple, fields

from tiie_engine import Cashflow
from tiie_service.errors import SetupError
from tiie_service.reports.context import ReportContext
from tiie_service.reports.table import Table
from tiie_service.reports.unpriced import with_unpriced
from tiie_service.revaluer.explanation import explain_trade


def cashflow_table(context: ReportContext, trade_id: str | None, *, paid: bool) -> Table:
    """Of one trade, or of all. Flows paid before today are left out unless `paid`."""
    columns = ["book", "trade_id", *(field.name for field in fields(Cashflow))]
    table = Table(f"Cash flows, {context.date}", columns, digits={"rate": 6, "discount_factor": 10})
    every = (
        (task, task.pnl.trade(row))
        for task in context.tasks
        for book in task.books.values()
        for row in task.pnl.rows_of(book).tolist()
    )
    for task, trade in [context.trade(trade_id)] if trade_id else every:
        if not (flows := task.pnl.cashflows(trade)) and trade_id:
            raise SetupError(f"{trade_id} is {trade.status}, so it has no flows")
        for flow in flows:
            if paid or flow.pays is None or flow.pays >= context.date:
                table.rows.append((trade.book, trade.trade_id, *astuple(flow)))
    if not trade_id:
        return with_unpriced(table, context.unpriced())
    task, trade = context.trade(trade_id)
    unpriced = trade.row is not None and trade.row in task.pnl.unpriced_rows()
    return with_unpriced(table, {trade.book: 1} if unpriced else {})


def explanation_tables(context: ReportContext, trade_id: str) -> list[Table]:
    task, trade = context.trade(trade_id)
    if (found := explain_trade(task.revaluer, trade.book, trade_id)) is None:
        raise SetupError(f"{trade_id} has no P&L today: it is {trade.status} since {trade.ended}")
    if "error" in found:
        raise SetupError(f"{trade_id} is unpriced: {found['error']}")
    split = found["market_explain"]
    figures = {name: found[name] for name in ("opening_npv", "npv", "cash", "pnl", "dv01")}
    return [
        Table(f"Trade {trade_id}, {context.date}", ["figure", "pesos"], list(figures.items())),
        Table("P&L explained", ["part", "pesos"], list(found["explain"].items())),
        Table(
            "Value", ["part", "pesos"], [(name, found[name]) for name in ("clean_npv", "accrued")]
        ),
        Table(
            "Realised",
            ["part", "pesos"],
            [(name, found[name]) for name in ("realised", "unrealised")],
        ),
        Table(
            "To date", ["period", "pesos"], [(name, found[name]) for name in ("mtd", "ytd", "ltd")]
        ),
        Table("Time", ["part", "pesos"], [(name, found[name]) for name in ("carry", "roll_down")]),
        Table(
            "Market",
            ["part", "pesos"],
            [
                *split["by_quote"].items(),
                *((name, split[name]) for name in ("second_order", "unexplained")),
            ],
        ),
    ]
