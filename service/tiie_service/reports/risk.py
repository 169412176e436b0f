"""Reports on books' risk: scenarios, what-if trades, hedges and price verification."""

import datetime as dt
from collections.abc import Mapping, Sequence

from tiie_engine import Product, Scenario, Swap, hedge_effectiveness
from tiie_engine.curves.fit import Levels
from tiie_engine.pricing.npv import price
from tiie_engine.products.base import require_choice
from tiie_engine.risk.exposure import Exposure
from tiie_engine.risk.hedging import hedge
from tiie_engine.risk.verify import curve_from_zeros, verify
from tiie_service.reports.context import ReportContext
from tiie_service.reports.table import Cell, Table


def scenario_table(
    context: ReportContext, scenarios: Mapping[str, Scenario], what_if: Sequence[Product]
) -> Table:
    """What-if trades are valued beside the books and never enter them."""
    table = Table(f"Change in NPV by scenario, {context.date}", ["book", "npv", "dv01", *scenarios])

    def figures(exposure: Exposure) -> list[tuple[float, ...]]:
        return list(
            zip(
                exposure.npv(), exposure.dv01, *map(exposure.under, scenarios.values()), strict=True
            )
        )

    books = []
    for share in context.shares:
        rows = figures(share.exposure)
        books += [(name, rows[k]) for name, k in share.books.items()]
    if what_if:
        market = context.shares[0].sheet.market
        matrix, layout, _ = price(what_if, market)
        (extra,) = figures(Exposure.of_trades(market, layout, matrix))
        together = [
            (f"{name} with what-if", tuple(a + b for a, b in zip(row, extra, strict=True)))
            for name, row in books
        ]
        books += [("what-if trades", extra), *together]
    table.rows = [(name, *row) for name, row in books]
    return table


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
    for share in context.shares:
        exposure, market = share.exposure, share.sheet.market
        for book, k in share.books.items():
            left = exposure.dv01[k]
            trades = hedge(market, exposure.quotes, exposure.ladder[k], using)
            matrix, layout, _ = price(list(trades.values()), market)
            dv01s = Exposure.of_trades(market, layout, matrix, apart=True).dv01
            for (name, trade), dv01 in zip(trades.items(), dv01s, strict=True):
                left += dv01
                size: tuple[Cell, ...] = (
                    (float(trade.notional), None, trade.fixed_rate)
                    if isinstance(trade, Swap)
                    else (None, trade.contracts, trade.rate)
                )
                table.rows.append((book, name, trade.side, *size, dv01, left))
    return table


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
    lows: Levels,
    highs: Levels,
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
    ]
    table = Table(f"Price verification, {context.date}", columns)
    for share in context.shares:
        market, screens = share.sheet.market, share.revaluer.desk.board.instruments
        ranges = {
            name: screen.session.range for name, screen in screens.items() if screen.session.range
        }
        name = curve or market.curve_set.discount["MXN"]
        require_choice("--curve", name, market.curves)
        other = {name: curve_from_zeros(market.today, zeros)} if zeros else {}
        verdicts = verify(
            share.exposure,
            {q: low for q, (low, _) in ranges.items()} | dict(lows),
            {q: high for q, (_, high) in ranges.items()} | dict(highs),
            other,
        )
        for book, k in share.books.items():
            v = verdicts[k]
            gap = None if v.other is None else v.in_dv01s(v.other)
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
                    {True: "reasonable", False: "investigate", None: "no evidence"}[v.reasonable],
                )
            )
    return table
