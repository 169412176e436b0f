"""Files for other systems: the delta ladder and ISDA CRIF."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from tiie_engine.facade import SPOT, TradeView, instrument
from tiie_service.errors import SetupError
from tiie_service.reports.context import ReportContext
from tiie_service.reports.table import Cell, Table
from tiie_service.reports.unpriced import with_unpriced

_Covered = tuple[TradeView, bool]  # and whether it has a price
# For a netting set of which nothing is priced: a sensitivity that a SIMM tool reads as nothing.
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


def ladder_file(context: ReportContext) -> Table:
    """Outside the day-end report, the ladder must say for itself what it leaves out."""
    empty: dict[str, Cell] = {"date": context.date, "bump": 0.0, "delta": 0.0}
    return with_unpriced(ladder_table(context), context.unpriced(), empty=empty)


def crif_table(context: ReportContext, usdmxn: float | None, account: str | None) -> Table:
    if not (rate := usdmxn or context.market.levels.get(SPOT)):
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
    risks, unpriced = defaultdict[tuple[str, tuple[str, ...]], float](float), Counter[str]()
    for task, portfolios in zip(context.tasks, _portfolios(context, account), strict=True):
        priced = [[trade for trade, known in each if known] for each in portfolios.values()]
        for (name, trades), found in zip(portfolios.items(), task.pnl.crif(priced), strict=True):
            unpriced[name] += sum(not known for _, known in trades)
            for risk, amount in found.items():
                risks[name, risk] += amount
    table = Table("CRIF", columns)
    for (name, bucket), amount in sorted(risks.items(), key=lambda each: each[0][0]):
        if round(amount, 2):
            table.rows.append(
                (context.date, name, "RatesFX", *bucket, amount, "MXN", amount / rate)
            )
    empty = _NO_RISK | {"ValuationDate": context.date}
    return with_unpriced(table, +unpriced, book="PortfolioID", title="UnpricedTrades", empty=empty)


def _portfolios(context: ReportContext, account: str | None) -> list[dict[str, list[_Covered]]]:
    """By task and netting set. A book's trades that have no account are one, under its name.

    Part of an account would be a wrong number, so `--book` gives all of each account that it uses.
    """
    by_task = [list(task.pnl.simm_trades()) for task in context.tasks]
    every = [trade for trades in by_task for trade, _ in trades]
    accounts = {trade.account for trade in every if trade.account}
    if account is not None and account not in accounts:
        known = ", ".join(sorted(accounts)[:20]) or "none"
        raise SetupError(f"no account {account!r} has trades that SIMM covers; these do: {known}")

    def name_of(trade: TradeView) -> str:
        own = f"{trade.book} (no account)" if trade.book in accounts else trade.book
        return trade.account or own

    wanted = {account} if account else {name_of(t) for t in every if context.book in (None, t.book)}
    found = [defaultdict[str, list[_Covered]](list) for _ in by_task]
    for portfolios, trades in zip(found, by_task, strict=True):
        for trade, priced in trades:
            if (name := name_of(trade)) in wanted:
                portfolios[name].append((trade, priced))
    return list(found)
