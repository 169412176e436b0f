"""Files for other systems: the delta ladder and ISDA CRIF."""

from collections.abc import Iterator

from tiie_engine.facade import SPOT, crif, instrument
from tiie_service.errors import SetupError
from tiie_service.reports.context import ReportContext
from tiie_service.reports.table import Cell, Table
from tiie_service.reports.unpriced import with_unpriced

# For a book of which nothing is priced: a sensitivity that a SIMM tool reads as nothing.
_NO_RISK: dict[str, Cell] = {
    "ProductClass": "RatesFX",
    "RiskType": "Risk_IRCurve",
    "Qualifier": "MXN",
    "Bucket": "3",
    "Label1": "2w",
    "Label2": "OIS",
    "Amount": 0.0,
    "AmountCurrency": "MXN",
    "AmountUSD": 0.0,
}


def _ladders(
    context: ReportContext, *, margined: bool = False
) -> Iterator[tuple[str, dict[str, float]]]:
    for task in context.tasks:
        ladder = task.risk.margined_ladder() if margined else task.risk.ladder()
        for book, k in task.books.items():
            yield book, dict(zip(task.risk.quotes, ladder[k].tolist(), strict=True))


def ladder_table(context: ReportContext) -> Table:
    rows = [
        (context.date, book, name, instrument(name).kind.bump, amount)
        for book, ladder in _ladders(context)
        for name, amount in ladder.items()
    ]
    return Table("Ladder", ["date", "book", "instrument", "bump", "delta"], list(rows), {"bump": 4})


def ladder_file(context: ReportContext) -> Table:
    """Outside the day-end report, the ladder must say for itself what it leaves out."""
    empty: dict[str, Cell] = {"date": context.date, "bump": 0.0, "delta": 0.0}
    return with_unpriced(ladder_table(context), context.unpriced(), empty=empty)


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
    for book, ladder in _ladders(context, margined=True):
        for risk, amount in crif(ladder, spot, context.date).items():
            if round(amount, 2):
                table.rows.append(
                    (context.date, book, "RatesFX", *risk, amount, "MXN", amount / rate)
                )
    empty = _NO_RISK | {"ValuationDate": context.date}
    return with_unpriced(
        table, context.unpriced(), book="PortfolioID", title="UnpricedTrades", empty=empty
    )
