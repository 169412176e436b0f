"""Commands that turn files into events: `replay` and `import`."""

import sys

import click

from tiie_service.cli import options
from tiie_service.cli.options import Flags
from tiie_service.cli.sources import Sources, say
from tiie_service.runtime.replay import replay


@click.command("replay")
@options.curves
@options.outputs
@options.config
@options.importing
def replay_command(**flags: Flags) -> None:
    """Revalue files of events with no broker, and print the output events.

    FILE is JSON Lines (- for stdin), or any file that `tiie import` reads. The first may be a
    backup, to start from.
    """
    settings, sources = (
        options.settings_from(flags),
        Sources(flags["files"], options.hints_from(flags)),
    )
    revaluer, out = sources.revaluer(settings), sys.stdout.buffer
    for outputs in replay(sources.records(), revaluer):
        out.writelines(part for output in outputs for part in (output.value, b"\n"))
        out.flush()
    if revaluer.portfolio.date is None:
        say("Nothing was valued, as there was no day event. Add one, or give --date.")
    if rejected := revaluer.tally.rejected:
        say(
            f"{rejected.total()} rejected: "
            f"{', '.join(f'{n} {reason}' for reason, n in rejected.most_common())}"
        )
    sys.exit(1 if rejected or sources.faults else 0)


@click.command("import")
@options.importing
@options.explain
def import_command(**flags: Flags) -> None:
    """Turn a desk's files into input events on stdout.

    Reads trade blotters, quote sheets and tables of fixings, and Valmer's, Bloomberg's, Banxico's,
    the New York Fed's and FRED's files, as CSV, xlsx or xls. What was read and what was left out
    goes to stderr. Try a new layout with --explain first.
    """
    sources = Sources(flags["files"], options.hints_from(flags), usually_events=False)
    sources.refuse_a_backup()
    if flags["explain"]:
        sources.explain()
    sys.stdout.buffer.writelines((record.value or b"") + b"\n" for record in sources.records())
    sys.stdout.buffer.flush()
    sys.exit(1 if sources.faults else 0)
