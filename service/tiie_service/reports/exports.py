"""Files for other systems: the delta ladder, ISDA CRIF, and the day-end report."""

from collections.abc import Iterator

from tiie_engine.market.currencies import SPOT
from tiie_engine.market.instruments import in_curve_order, instrument
from tiie_engine.pnl.figures import FIGURES, PARTS, book_figures, trade_figures
from tiie_engine.risk.crif import crif
from tiie_service.errors import SetupError
from tiie_service.reports.context import ReportContext
from tiie_service.reports.table import Table

_MONEY = ("opening", "npv", "cash", "pnl", *PARTS, "carry", "roll_down")
_MONEY_COLUMNS = [FIGURES.index(name) for name in _MONEY]
_MONEY_TITLES = ("opening_npv", *_MONEY[1:])


def _ladders(context: ReportContext) -> Iterator[tuple[str, dict[str, float]]]:
    for share in context.shares:
        ladder = share.exposure.ladder
        for book, k in share.books.items():
            yield book, dict(zip(share.exposure.quotes, ladder[k].tolist(), strict=True))


def ladder_table(context: ReportContext) -> Table:
    rows = [
        (context.date, book, name, instrument(name).kind.bump, amount)
        for book, ladder in _ladders(context)
        for name, amount in ladder.items()
    ]
    return Table("Ladder", ["date", "book", "instrument", "bump", "delta"], list(rows), {"bump": 4})


def crif_table(context: ReportContext, usdmxn: float | None) -> Table:
    spot = context.shares[0].sheet.market.levels.get(SPOT)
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
    books = Table("Books", ["date", "book", "trades", "unpriced", *_MONEY_TITLES, "dv01"])
    trades = Table(
        "Trades", ["date", "book", "trade_id", "product", "status", *_MONEY_TITLES, "dv01", "error"]
    )
    for share in context.shares:
        sheet, figures, dv01 = share.sheet, book_figures(share.sheet), share.exposure.dv01
        trade_dv01 = share.exposure.trade_dv01s(sheet.matrix, sheet.rows["priced"])
        for book, k in share.books.items():
            counts = (round(figures[k, FIGURES.index(name)]) for name in ("trades", "unpriced"))
            books.rows.append((context.date, book, *counts, *figures[k, _MONEY_COLUMNS], dv01[k]))
            rows = sheet.shown_in(k)
            unpriced = rows[~sheet.rows["priced"][rows]]
            errors = dict(zip(unpriced.tolist(), sheet.why_unpriced(unpriced), strict=True))
            for row, money in zip(
                rows.tolist(), trade_figures(sheet, rows)[:, _MONEY_COLUMNS].tolist(), strict=True
            ):
                p = sheet.positions[row]
                terms = p.terms or p.opening_terms
                trades.rows.append(
                    (
                        context.date,
                        book,
                        p.trade_id,
                        terms and terms.product,
                        p.status,
                        *money,
                        trade_dv01[row],
                        errors.get(row),
                    )
                )
    return [books, trades, ladder_table(context), _levels(context)]


def _levels(context: ReportContext) -> Table:
    desk = context.shares[0].revaluer.desk
    levels, before = desk.levels(), desk.closing.levels if desk.closing else {}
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
                desk.official[name].criterion if desk.official else "not closed",
            )
        )
    return table
