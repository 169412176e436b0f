"""`tiie reconcile`: a blotter, or a counterparty's marks, against the book."""

import math
import sys
from dataclasses import replace

import click

from tiie_service.cli import options
from tiie_service.cli.options import Flags
from tiie_service.cli.report_run import Report, from_files_or_live
from tiie_service.cli.sources import opened, say
from tiie_service.errors import SetupError
from tiie_service.files.imported import Imported
from tiie_service.files.importer import holds_events
from tiie_service.files.lines import json_lines
from tiie_service.reports.reconcile.findings import Reconciliation, Tolerance
from tiie_service.reports.reconcile.mending import mend
from tiie_service.reports.reconcile.statement import Statement, from_events, from_table
from tiie_service.reports.reconcile.tables import reconciliation_tables
from tiie_service.reports.table import write


def _statement(report: Report, name: str, *, counterparty: bool) -> Statement:
    imported = Imported()
    with opened(name) as stream:
        if holds_events(name, stream.peek(4096)[:4096], by_default=False):
            events = ((record.offset, record.value) for record in json_lines(stream, name))
            statement = from_events(events, imported, counterparty=counterparty)
        else:
            hints = replace(report.hints, date=None)
            statement = from_table(stream.read(), hints, imported, counterparty=counterparty)
        # Against a wrong or empty file, every trade of ours would look like one to cancel.
        if not (statement.lines or statement.ended_rows):
            raise SetupError("; ".join(["it holds no trades or marks", *imported.errors[:5]]))
    report.sources.report(name, imported, heading=False)
    return statement


@click.command("reconcile")
@click.option(
    "--against",
    required=True,
    type=options.FILE,
    metavar="THEIRS",
    help="A blotter, trade events, or a table of trade ids and marks.",
)
@click.option(
    "--counterparty",
    is_flag=True,
    help="THEIRS is from the other side: turn its sides, legs, fees and marks round.",
)
@click.option(
    "--partial", is_flag=True, help="THEIRS holds only some trades, so it may lack any of ours."
)
@click.option(
    "--tolerance",
    type=click.FloatRange(0),
    default=0.5,
    show_default=True,
    metavar="DV01S",
    help="The largest gap in value that agrees, in the trade's DV01s.",
)
@click.option(
    "--tolerance-pesos",
    type=click.FloatRange(0),
    default=100.0,
    show_default=True,
    metavar="PESOS",
    help="A gap no larger than this always agrees.",
)
@click.option("--events", is_flag=True, help="Print the events that would mend our side instead.")
@click.option("--fail-on-break", is_flag=True, help="Exit with status 1 if there is any break.")
@from_files_or_live
def reconcile_command(against: str, counterparty: bool, partial: bool, **flags: Flags) -> None:
    """Check the book against a blotter or a counterparty's marks: trades, terms and values."""
    tolerance = Tolerance(flags["tolerance"], flags["tolerance_pesos"])
    if not all(map(math.isfinite, tolerance)):
        raise SetupError("a tolerance must be a finite number")
    if against == "-" and "-" in flags["files"]:
        raise SetupError("only one side can come from stdin")
    report = Report(flags)
    statement = _statement(report, against, counterparty=counterparty)
    if flags["events"] and not statement.has_terms:
        raise SetupError(f"{against}: --events needs their terms, and it gives only marks")
    done = Reconciliation(report.context(), statement, tolerance, partial=partial)
    if not done.lines and statement.lines:
        raise SetupError(f"{against}: none of its trades is in the book {flags['book']!r}")
    if flags["output"] or not flags["events"]:
        write(reconciliation_tables(done), flags["output"], flags["form"])
    if flags["events"]:
        mending = mend(done)
        sys.stdout.buffer.writelines(event + b"\n" for event in mending.events)
        for remark in mending.remarks:
            say(remark)
        say(f"{len(mending.events)} events for {done.breaks} trades with breaks")
    sys.exit(1 if report.falls_short or (flags["fail_on_break"] and done.breaks) else 0)
