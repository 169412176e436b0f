"""The day-end report. Programs read its first four tables by position, so those only grow wider."""

import math
from collections.abc import Sequence

from tiie_engine.facade import PARTS, PnlFigures, in_curve_order, one_by_one
from tiie_service.reports import day_end_support as support
from tiie_service.reports.context import ReportContext
from tiie_service.reports.exports import ladder_table
from tiie_service.reports.margin import account_margin_table, book_margin_table
from tiie_service.reports.rejections import Rejections
from tiie_service.reports.table import TOTAL, Cell, Table

_MONEY = ("opening_npv", "npv", "cash", "pnl", *PARTS[:-1], "carry", "roll_down")
_SPLITS = ("clean_npv", "accrued", "realised", "unrealised")
_TO_DATE = ("mtd", "ytd", "ltd", "realised_ltd", "unrealised_ltd")
_MORE = (*_SPLITS, *_TO_DATE)
_STANDING = ("warnings", "official", "revision")
_TOTALLED = ("trades", "unpriced", *_MONEY, *_MORE, "dv01", "method")
_ON_THE_COVER = {
    "Value, pesos": {
        "clean_npv": "Clean value",
        "accrued": "Accrued interest",
        "npv": "NPV",
        "opening_npv": "Opening NPV",
        "dv01": "DV01",
    },
    "Today, pesos": {
        "cash": "Cash",
        "realised": "Realised P&L",
        "unrealised": "Unrealised P&L",
        "pnl": "P&L",
    },
    "To date, pesos": {
        "mtd": "P&L, month to date",
        "ytd": "P&L, year to date",
        "ltd": "P&L, life to date",
        "realised_ltd": "Realised, life to date",
        "unrealised_ltd": "Unrealised, life to date",
    },
}


def day_end_tables(context: ReportContext, rejections: Rejections) -> list[Table]:
    books, trades = _books_and_trades(context)
    totals = _totals(books)
    warnings = Table("Warnings", ["date", "warning", "book", "code"])
    warnings.rows += [(context.date, *warning) for warning in context.warnings()]
    firm = dict(zip(totals.columns, totals.rows[-1], strict=True))
    return [
        books,
        trades,
        ladder_table(context),
        _levels(context),
        _summary(context, firm, len(warnings.rows), rejections),
        totals,
        support.to_date_table(context),
        support.terms_table(context),
        support.cash_table(context),
        book_margin_table(context),
        support.fixings_table(context),
        warnings,
        rejections.table(),
        *([account_margin_table(context)] if context.accounts.names and not context.book else []),
    ]


def _pick(figures: PnlFigures[float], names: Sequence[str]) -> list[float]:
    named = figures._asdict() | {"unrealised_ltd": figures.ltd - figures.realised_ltd}
    return [named[name] for name in names]


def _books_and_trades(context: ReportContext) -> tuple[Table, Table]:
    books = Table(
        "Books",
        [
            "date",
            "book",
            "trades",
            "unpriced",
            *_MONEY,
            "dv01",
            *_MORE,
            "totals_since",
            *_STANDING,
            "method",
        ],
    )
    trades = Table(
        "Trades",
        [
            "date",
            "book",
            "trade_id",
            "product",
            "status",
            *_MONEY,
            "dv01",
            "error",
            *_MORE,
            "method",
        ],
    )
    revisions = context.revisions()
    for task in context.tasks:
        official = "yes" if task.revaluer.portfolio.is_closed else "no"
        pnl, figures, dv01 = task.pnl, one_by_one(task.risk.figures), task.risk.dv01()
        trade_dv01s = task.risk.trade_dv01s(list(task.books.values()))
        for (book, k), (_, dv01s) in zip(task.books.items(), trade_dv01s, strict=True):
            counts = round(figures[k].trades), round(figures[k].unpriced)
            money = *_pick(figures[k], _MONEY), dv01[k], *_pick(figures[k], _MORE)
            standing = " ".join(pnl.warnings()[k]) or None, official, revisions.get(book)
            last = pnl.totals_since[k], *standing, figures[k].method
            books.rows.append((context.date, book, *counts, *money, *last))
            rows = pnl.rows_of(k)
            errors, each = pnl.errors(rows), one_by_one(pnl.trade_figures(rows))
            for trade, own, risk in zip(map(pnl.trade, rows.tolist()), each, dv01s, strict=True):
                named = trade.trade_id, trade.terms.product if trade.terms else None, trade.status
                rest = *_pick(own, _MONEY), risk, errors.get(trade.trade_id), *_pick(own, _MORE)
                trades.rows.append((context.date, book, *named, *rest, own.method))
    return books, trades


def _levels(context: ReportContext) -> Table:
    portfolio, closing = context.portfolio, context.portfolio.closing_market
    levels, before = portfolio.levels(), closing.levels if closing else {}
    table = Table(
        "Levels",
        ["date", "instrument", "level", "previous", "criterion"],
        digits={"level": 6, "previous": 6},
    )
    for name in in_curve_order(levels, context.date):
        criterion = portfolio.official[name].criterion if portfolio.official else "not closed"
        table.rows.append((context.date, name, levels[name], before.get(name), criterion))
    return table


def _totals(books: Table) -> Table:
    """The sums are of the figures as they are shown, so that a reader's own addition agrees."""
    table = Table("Totals", ["book", *_TOTALLED])
    places = [books.columns.index(name) for name in table.columns]
    table.rows += sorted(
        ([row[k] for k in places] for row in books.rounded()), key=lambda r: str(r[0])
    )
    sums = [
        math.fsum(cell for row in table.rows if isinstance(cell := row[k], int | float))
        for k in range(1, len(places))
    ]
    table.add_total([TOTAL, *map(round, sums[:2]), *sums[2:]])
    return table


def _summary(
    context: ReportContext, firm: dict[str, Cell], warnings: int, rejections: Rejections
) -> Table:
    table = Table("Summary", ["item", "value"], cover=True)
    portfolios = [task.revaluer.portfolio for task in context.tasks]
    closed = all(portfolio.is_closed for portfolio in portfolios)
    revisions = context.revisions().values()
    versions = sorted({portfolio.version for portfolio in portfolios})
    apart = f"{versions[0]} to {versions[-1]}: the tasks had not all read the same quotes"
    table.rows += [
        ("Date", context.date),
        ("Official", "yes" if closed else "no: the day has not been closed"),
        *([("Highest revision of a book", max(revisions))] if revisions else []),
        ("Curve set", context.market.curve_set.name),
        ("Market version", versions[0] if len(versions) == 1 else apart),
        ("Books", f"{context.book} alone" if context.book else len(context.books())),
        ("Trades", firm["trades"]),
        ("Unpriced trades, left out of today's figures", firm["unpriced"]),
        ("Warnings", warnings),
        ("Rejections", "not known: see Rejections" if rejections.problem else rejections.count),
    ]
    for heading, labels in _ON_THE_COVER.items():
        table.add_total((heading, None))
        table.rows += [(label, firm[name]) for name, label in labels.items()]
    since = sorted({task.pnl.totals_since[k] for task, _, k in context.books()})
    table.rows.append(("Running totals count from", since[0] if since else None))
    if len(since) > 1:
        table.rows.append(("Those of the newest book count from", since[-1]))
    if upgraded := [portfolio.upgraded for portfolio in portfolios if portfolio.upgraded]:
        note = f"They start at the upgrade from release 1, on {max(upgraded)}."
        table.rows.append(("Earlier P&L is not in the running totals", note))
    table.add_total(("Sign-off", None))
    for who in ("Prepared by", "Reviewed by"):
        table.rows += [(who, "_" * 40), (f"{who}: signature and date", "_" * 40)]
    return table
