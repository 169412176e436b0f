"""Reports on single trades: their cash flows, and the explanation of their P&L."""

from dataclasses import astuple, fields

import numpy as np

from tiie_engine import Cashflow
from tiie_engine.pricing.cashflows import cashflows
from tiie_service.errors import SetupError
from tiie_service.reports.context import ReportContext
from tiie_service.reports.table import Table
from tiie_service.revaluer.explanation import explain_trade


def cashflow_table(context: ReportContext, trade_id: str | None, *, paid: bool) -> Table:
    """Of one trade, or of all. Flows paid before today are left out unless `paid`."""
    columns = ["book", "trade_id", *(field.name for field in fields(Cashflow))]
    table = Table(f"Cash flows, {context.date}", columns, digits={"rate": 6, "discount_factor": 10})
    every = (
        (share, row)
        for share in context.shares
        for book in share.books.values()
        for row in share.sheet.shown_in(book).tolist()
    )
    for share, row in [context.trade(trade_id)] if trade_id else every:
        position = share.sheet.positions[row]
        if position.status == "live" and position.terms:
            for flow in cashflows(position.terms, share.sheet.market, position.booked):
                if paid or flow.pays is None or flow.pays >= context.date:
                    table.rows.append((position.book, position.trade_id, *astuple(flow)))
        elif trade_id:
            raise SetupError(f"{trade_id} is {position.status}, so it has no flows")
    return table


def explanation_tables(context: ReportContext, trade_id: str) -> list[Table]:
    share, row = context.trade(trade_id)
    found = explain_trade(share.revaluer, share.sheet.positions[row].book, trade_id) or {}
    if "error" in found:
        raise SetupError(f"{trade_id} is unpriced: {share.sheet.why_unpriced(np.array([row]))[0]}")
    split = found["market_explain"]
    figures = {name: found[name] for name in ("opening_npv", "npv", "cash", "pnl", "dv01")}
    return [
        Table(f"Trade {trade_id}, {context.date}", ["figure", "pesos"], list(figures.items())),
        Table("P&L explained", ["part", "pesos"], list(found["explain"].items())),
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
