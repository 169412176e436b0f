"""Reports on books' risk: scenarios, what-if trades, hedges and price verification."""

import datetime as dt
from collections.abc import Mapping, Sequence

from tiie_engine import FtiieFuture, Product, Scenario, Swap, hedge_effectiveness
from tiie_service.reports.context import ReportContext
from tiie_service.reports.table import Cell, Table
from tiie_service.reports.unpriced import with_unpriced


def scenario_table(
    context: ReportContext, scenarios: Mapping[str, Scenario], what_if: Sequence[Product]
) -> Table:
    """What-if trades are valued beside the books and never enter them."""
    table = Table(f"Change in NPV by scenario, {context.date}", ["book", "npv", "dv01", *scenarios])
    shifts, books = list(scenarios.values()), []
    unpriced = context.unpriced()
    for task in context.tasks:
        rows = task.risk.scenario_rows(shifts)
        books += [(name, rows[k]) for name, k in task.books.items()]
    if what_if:
        (extra,) = context.tasks[0].risk.scenario_rows(shifts, what_if)
        together = [(f"{name} with what-if", row + extra) for name, row in books]
        books += [("what-if trades", extra), *together]
        unpriced |= {f"{name} with what-if": count for name, count in unpriced.items()}
    table.rows = [(name, *row) for name, row in books]
    return with_unpriced(table, unpriced)


def hedge_table(context: ReportContext, using: Sequence[str]) -> Table:
    columns = [
        "book",
        "instrument",
        "side",
        "notional",
        "contracts",
        "rate",
        "dv01",
        "book_dv01_after",
    ]
    table = Table(f"Hedges, {context.date}", columns, digits={"rate": 4})
    for task in context.tasks:
        for book, k in task.books.items():
            left = task.risk.dv01()[k]
            for name, trade, dv01 in task.risk.hedges(k, using):
                left += dv01
                size: tuple[Cell, ...]
                if isinstance(trade, Swap):
                    size = float(trade.notional), None, trade.fixed_rate
                else:
                    rate = 100 - trade.price if isinstance(trade, FtiieFuture) else trade.rate
                    size = None, trade.contracts, rate
                table.rows.append((book, name, trade.side, *size, dv01, left))
    return with_unpriced(table, context.unpriced())


def effectiveness_table(days: Sequence[tuple[dt.date, float, float]]) -> Table:
    table = Table(
        "Hedge effectiveness, cumulative", ["date", "hedged_pnl", "hedge_pnl", "effectiveness_pct"]
    )
    ratios = hedge_effectiveness([day[1] for day in days], [day[2] for day in days])
    hedged = cover = 0.0
    for (date, one, other), ratio in zip(days, ratios, strict=True):
        hedged, cover = hedged + one, cover + other
        table.rows.append((date, hedged, cover, 100 * ratio))
    return table


def verification_table(
    context: ReportContext,
    lows: Mapping[str, float],
    highs: Mapping[str, float],
    zeros: Mapping[int, float],
    curve: str | None,
) -> Table:
    """The day's own extremes stand in for any `lows` and `highs` that are not given."""
    columns = [
        "book",
        "npv",
        "zero_dv01",
        "on_lows",
        "on_highs",
        "lows_in_dv01s",
        "highs_in_dv01s",
        "other",
        "other_in_dv01s",
        "verdict",
        "why",
    ]
    table = Table(f"Price verification, {context.date}", columns)
    ranges = context.portfolio.day_ranges()
    lows = {quote: low for quote, (low, _) in ranges.items()} | dict(lows)
    highs = {quote: high for quote, (_, high) in ranges.items()} | dict(highs)
    # The day's range leaves suspects out, so it cannot speak for a value that rests on one.
    suspect = {each.book: each.text for each in context.warnings() if each.code == "suspect_quote"}
    for task in context.tasks:
        verdicts = task.risk.verdicts(lows, highs, zeros, curve)
        for book, k in task.books.items():
            v = verdicts[k]
            gap = None if v.other is None else v.in_dv01s(v.other)
            reasonable = False if book in suspect else v.reasonable
            table.rows.append(
                (
                    book,
                    v.npv,
                    v.dv01,
                    v.on_lows,
                    v.on_highs,
                    v.in_dv01s(v.on_lows),
                    v.in_dv01s(v.on_highs),
                    v.other,
                    gap,
                    {True: "reasonable", False: "investigate", None: "no evidence"}[reasonable],
                    suspect.get(book),
                )
            )
    return with_unpriced(table, context.unpriced())
