"""The group of commands, and the one place where errors become an exit status."""

import importlib
import logging
from typing import Any

import click

from tiie_engine import CurveError, InputError, UnpricedError
from tiie_service.errors import SetupError
from tiie_service.transport.base import TransportError

# Imported when used, so that `replay` does not wait for the web server and Kafka client to load.
_COMMANDS = {
    "demo": "running.demo",
    "serve": "running.serve",
    "replay": "offline.replay_command",
    "import": "offline.import_command",
    "topics": "broker.topics",
    "publish": "broker.publish_command",
    "tail": "broker.tail",
    "day": "market.day",
    "withdraw": "market.withdraw",
    "correct": "market.correct",
    "backup": "backups.backup",
    "restore": "backups.restore",
    "reproduce": "backups.reproduce",
    "simulate": "running.simulate_command",
    "cashflows": "reports.cashflows",
    "explain": "reports.explain",
    "scenario": "reports.scenario",
    "margin": "margin.margin",
    "what-if": "margin.what_if",
    "backtest": "margin.backtest",
    "hedge": "reports.hedge",
    "verify": "reports.verify",
    "compare": "reports.compare_command",
    "reconcile": "reconcile.reconcile_command",
    "export": "reports.export",
}


class _CannotRunError(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module, name = _COMMANDS[cmd_name].split(".")
        command: click.Command = getattr(
            importlib.import_module(f"tiie_service.cli.{module}"), name
        )
        return command

    def invoke(self, ctx: click.Context) -> Any:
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
