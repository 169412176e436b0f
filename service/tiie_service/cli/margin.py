"""Commands about margin: `margin`, `what-if` and `backtest`."""

from pathlib import Path

import click

from tiie_engine.facade import MarginView
from tiie_service.cli import options
from tiie_service.cli.options import Flags
from tiie_service.cli.report_run import Report, from_files_or_live
from tiie_service.cli.sources import tracked
from tiie_service.errors import SetupError
from tiie_service.events.decode import what_if_terms
from tiie_service.reports.backtest import Backtest
from tiie_service.reports.chart import svg
from tiie_service.reports.margin import account_margin_table, book_margin_table, what_if_table
from tiie_service.reports.table import save


@click.command()
@click.option("--account", help="Report on this account alone.")
@from_files_or_live
def margin(account: str | None, **flags: Flags) -> None:
    """Show variation margin, initial margin and the call, by account and by book."""
    report = Report(flags)
    context = report.context()
    tables = [] if account else [book_margin_table(context)]
    if account or (context.accounts.names and not flags["book"]):
        tables.insert(0, account_margin_table(context, account))
    warnings = [table.columns.index("warnings") for table in tables]
    report.only_if(any(row[k] for t, k in zip(tables, warnings, strict=True) for row in t.rows))
    report.finish(tables)


@click.command("what-if")
@click.option(
    "--trades", required=True, type=options.FILE, help="Trade events, or a blotter, to try."
)
@click.option("--account", help="The account that they would go into. Or give --book.")
@from_files_or_live
def what_if(trades: str, account: str | None, **flags: Flags) -> None:
    """Show what trades would do to an account's margin and DV01, without booking them."""
    if (account is None) == (flags["book"] is None):
        raise SetupError("give either --account or --book")
    report = Report(flags)
    records = report.other_file(trades, book="what-if")
    if report.sources.faults or not records:
        raise SetupError(f"{trades}: it must hold trades, and every row must be read")
    terms = [what_if_terms(each.value, f"{trades}: line {each.offset}") for each in records]
    table, after = what_if_table(report.context(), account, terms)
    report.only_if(bool(after.warnings))
    report.finish([table])


@click.command()
@click.option("--account", help="Test this account alone.")
@click.option(
    "--days",
    type=click.IntRange(1),
    default=250,
    show_default=True,
    help="How many of the latest closes to test.",
)
@click.option("--every-day", is_flag=True, help="List every day, and not only the exceptions.")
@click.option(
    "--chart",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also draw P&L against margin in this SVG file.",
)
@from_files_or_live
def backtest(
    account: str | None, days: int, every_day: bool, chart: Path | None, **flags: Flags
) -> None:
    """Compare initial margin on past closes with the P&L that followed, by Kupiec's test.

    It holds today's trades at today's maturities. The closes are the `history` events and the
    days that have been closed.
    """
    report = Report(flags)
    context, rules = report.context(), report.settings.margin_rules()
    views = [task.revaluer.portfolio.margin() for task in context.tasks]
    trials = MarginView.backtest(
        views, rules, days, lambda closes: tracked(closes, f"of {len(closes)} closes")
    )
    wanted = {("account", account), ("book", context.book)} if account or context.book else None
    found = Backtest((t for t in trials if not wanted or (t.kind, t.name) in wanted), rules)
    if not found:
        raise SetupError(
            f"nothing to test: it takes trades{f' in the account {account!r}' if account else ''}, "
            f"and a history of at least {rules.min_scenarios + 2 * rules.horizon} closes"
        )
    if chart and not (panels := found.panels()):
        raise SetupError("--chart needs two days with a margin")
    if chart:
        save(chart, svg(panels))
    report.finish([found.summary(), found.days() if every_day else found.exceptions()])
