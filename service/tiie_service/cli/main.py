"""The group of commands, and the one place where errors become an exit status."""

import importlib
import logging
from typing import Any

import click

# Each is imported only when it runs, so that neither `--help` nor another command waits for it.
_COMMANDS = {
    "demo": ("running.demo", "Run a simulated market and book, with no broker."),
    "serve": ("running.serve", "Run the service on Kafka."),
    "replay": ("offline.replay_command", "Revalue files of events, with no broker."),
    "import": ("offline.import_command", "Turn a desk's files into events."),
    "topics": ("broker.topics", "Create the topics."),
    "publish": ("broker.publish_command", "Send files' events to Kafka."),
    "tail": ("broker.tail", "Print a topic's committed events."),
    "day": ("market.day", "Open, close, reopen or undo a business day."),
    "withdraw": ("market.withdraw", "Take a quote away."),
    "correct": ("market.correct", "Correct closing levels."),
    "backup": ("backups.backup", "Save all committed state."),
    "restore": ("backups.restore", "Load a backup into an empty prefix."),
    "reproduce": ("backups.reproduce", "Work published events out again."),
    "simulate": ("running.simulate_command", "Send the demo's market and book to Kafka."),
    "cashflows": ("reports.cashflows", "List trades' cash flows."),
    "explain": ("reports.explain", "Explain one trade's P&L."),
    "scenario": ("reports.scenario", "Revalue books under shifted quotes."),
    "margin": ("margin.margin", "Show margin and the call, by account and by book."),
    "what-if": ("margin.what_if", "Show what trades would do to an account's margin."),
    "backtest": ("margin.backtest", "Compare past margin with the P&L that followed."),
    "hedge": ("reports.hedge", "Find the trades that flatten a book's risk."),
    "verify": ("reports.verify", "Check values against another source's curve."),
    "compare": ("reports.compare_command", "Show the gaps between two curve sets."),
    "reconcile": ("reconcile.reconcile_command", "Check the book against a blotter or marks."),
    "export": ("reports.export", "Write the ladder, CRIF or the day-end report."),
}


class _CannotRunError(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module, name = _COMMANDS[cmd_name][0].split(".")
        command: click.Command = getattr(
            importlib.import_module(f"tiie_service.cli.{module}"), name
        )
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        from tiie_engine import CurveError, InputError, UnpricedError
        from tiie_service.errors import SetupError
        from tiie_service.transport.base import TransportError

        for noisy in ("aiokafka", "asyncio"):  # we report what they raise
            logging.getLogger(noisy).setLevel(logging.CRITICAL)
        try:
            return super().invoke(ctx)
        except (SetupError, TransportError, CurveError, InputError, UnpricedError) as error:
            raise _CannotRunError(str(error)) from None


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="tiie-reval")
def tiie() -> None:
    """Streaming revaluation of Mexican interest-rate books. Start with `tiie demo`.

    Exit status: 0 done, 1 done but some input was rejected or --strict found a warning, 2 could
    not run.
    """
