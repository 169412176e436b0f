"""Commands that report on a desk."""

import math
from collections.abc import Callable, Sized
from pathlib import Path
from typing import TypeVar

import click

from tiie_engine import Scenario
from tiie_service.cli import options
from tiie_service.cli.options import Flags
from tiie_service.cli.report_run import Report, from_files, from_files_or_live
from tiie_service.cli.sources import opened, say
from tiie_service.errors import SetupError
from tiie_service.events.decode import decode
from tiie_service.events.inputs import Trade
from tiie_service.files.hints import Hints
from tiie_service.files.imported import Imported
from tiie_service.files.series import read_hedge_pnl
from tiie_service.files.zero_curve import read_zero_curves
from tiie_service.reports import exports, risk, trades
from tiie_service.reports.chart import svg
from tiie_service.reports.compare import compare
from tiie_service.reports.curve_gaps import curve_gaps, matched
from tiie_service.reports.day_end import day_end_tables
from tiie_service.reports.table import save

Rows = TypeVar("Rows", bound=Sized)


def _read(report: Report, name: str, reader: Callable[[bytes, Hints, Imported], Rows]) -> Rows:
    """A small table of which every row counts, so that any fault stops the report."""
    with opened(name) as stream:
        rows = reader(stream.read(), report.hints, imported := Imported())
        if imported.errors or not rows:
            raise SetupError("; ".join(imported.errors[:5]) or "it has no rows")
    for line in list(imported.summary())[1:]:
        say(f"{name}: {line}")
    return rows


@click.command()
@click.option("--trade", help="One trade's id. [default: every trade]")
@click.option("--paid", is_flag=True, help="Include the flows paid before today.")
@from_files_or_live
def cashflows(trade: str | None, paid: bool, **flags: Flags) -> None:
    """List each flow with its dates, rate, discount factor and present value."""
    report = Report(flags)
    context = report.context()
    if trade:
        report.only_of(context.trade(trade)[1].book)
    report.finish([trades.cashflow_table(context, trade, paid=paid)])


@click.command()
@click.option("--trade", required=True, help="The trade's id.")
@from_files_or_live
def explain(trade: str, **flags: Flags) -> None:
    """Explain one trade's P&L, down to each quote."""
    report = Report(flags)
    context = report.context()
    report.only_of(context.trade(trade)[1].book)
    report.finish(trades.explanation_tables(context, trade))


@click.command()
@click.option("--parallel", type=float, default=0, metavar="BP", help="Move every outright rate.")
@click.option(
    "--steepener", type=float, default=0, metavar="BP", help="Widen 10 years against 2 years."
)
@click.option(
    "--shift",
    "shifts",
    type=(str, float),
    multiple=True,
    metavar="PATTERN BP",
    help="Move some quotes: 'FTIIE.OIS.*' 25.",
)
@click.option(
    "--what-if", type=options.FILE, help="Trades to value beside the books, without booking them."
)
@from_files_or_live
def scenario(
    parallel: float,
    steepener: float,
    shifts: tuple[tuple[str, float], ...],
    what_if: str | None,
    **flags: Flags,
) -> None:
    """Revalue books in full under shifted quotes. With no shift, runs the standard scenarios."""
    report = Report(flags)
    own = Scenario(parallel=parallel, steepener=steepener, shifts=dict(shifts))
    events = [decode(record.value) for record in report.other_file(what_if)] if what_if else []
    if not all(isinstance(event, Trade) for event in events):
        raise SetupError(f"{what_if}: a what-if file holds only trades")
    extra = [event.terms() for event in events if isinstance(event, Trade)]
    scenarios = report.settings.scenarios if own == Scenario() else {"change": own}
    report.finish([risk.scenario_table(report.context(), scenarios, extra)])


@click.command()
@click.option(
    "--with",
    "using",
    multiple=True,
    metavar="INSTRUMENT",
    help="One flattens DV01; several, the ladder. [default: every quoted peso swap]",
)
@click.option(
    "--effectiveness",
    type=options.FILE,
    help="Instead, measure a hedge from a table of date, hedged_pnl and hedge_pnl.",
)
@from_files_or_live
def hedge(using: tuple[str, ...], effectiveness: str | None, **flags: Flags) -> None:
    """Find the futures or swaps that flatten each book's DV01 or ladder."""
    report = Report(flags)
    if effectiveness:
        report.finish([risk.effectiveness_table(_read(report, effectiveness, read_hedge_pnl))])
    else:
        report.finish([risk.hedge_table(report.context(), using)])


@click.command()
@click.option(
    "--zero-curve",
    type=options.FILE,
    help="Another source's curve: Valmer's file, or columns days and zero, simple percent.",
)
@click.option(
    "--curve",
    help="The curve that it stands in for. [default: the one that its file names, or else the "
    "one that discounts pesos]",
)
@click.option(
    "--chart",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also draw its gaps to our curve in this SVG file.",
)
@click.option(
    "--lows", type=options.FILE, help="The day's low quotes. [default: the lowest levels seen]"
)
@click.option(
    "--highs", type=options.FILE, help="The day's high quotes. [default: the highest levels seen]"
)
@from_files_or_live
def verify(
    zero_curve: str | None,
    curve: str | None,
    chart: Path | None,
    lows: str | None,
    highs: str | None,
    **flags: Flags,
) -> None:
    """Check books' values against the day's range and another source's curve, in DV01s."""
    if chart and not zero_curve:
        raise SetupError("--chart draws the gaps to another curve: give --zero-curve")
    report = Report(flags)
    curves = _read(report, zero_curve, read_zero_curves) if zero_curve else []
    context, zeros = report.context(), {}
    if curves:
        curve, theirs = matched(context.market, curves, curve)
        zeros = theirs.zeros
    ranges = report.levels_in(lows), report.levels_in(highs)
    tables = [risk.verification_table(context, *ranges, zeros, curve)]
    if curves and curve:
        gaps, panels = curve_gaps(context.market, curve, theirs)
        tables.append(gaps)
        if chart:
            if not panels:
                raise SetupError("--chart needs both curves to reach 28 days")
            save(chart, svg(panels))
    report.finish(tables)


@click.command("compare")
@click.option(
    "--against", required=True, metavar="SET", help="The curve set to compare with --curves."
)
@click.option(
    "--chart",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also draw the gaps in this SVG file.",
)
@from_files
@options.config
@options.reading
def compare_command(against: str, chart: Path | None, **flags: Flags) -> None:
    """Show the gaps in zero rates, forwards and NPV between two curve sets."""
    report = Report(flags)
    records = list(report.sources.records())
    found = compare(report.replayed(records), report.replayed(records, against))
    if chart:
        save(chart, svg(found.panels))
    report.finish(found.tables)


@click.command()
@click.argument("what", type=click.Choice(["ladder", "crif", "day-end"]))
@click.option(
    "--usdmxn",
    type=click.FloatRange(0.01, 1000),
    help="For CRIF's dollar amounts. [default: the spot quote]",
)
@click.option("--account", help="For CRIF: this account alone.")
@from_files_or_live
def export(what: str, usdmxn: float | None, account: str | None, **flags: Flags) -> None:
    """Write the delta ladder, ISDA CRIF or the day-end report, as CSV unless told otherwise."""
    if usdmxn and math.isnan(usdmxn):
        raise SetupError("--usdmxn must be a number")
    if account is not None and what != "crif":
        raise SetupError("--account is for CRIF; `tiie margin` reports on an account")
    report = Report(flags)
    context = report.context()
    if what == "day-end":
        report.finish(day_end_tables(context, report.rejections(context)), "csv")
    elif what == "crif":
        report.finish([exports.crif_table(context, usdmxn, account)], "csv")
    else:
        report.finish([exports.ladder_file(context)], "csv")
