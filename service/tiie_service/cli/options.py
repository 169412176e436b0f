"""Options that several commands share."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import click

from tiie_engine.facade import BUILT_IN
from tiie_service.errors import SetupError
from tiie_service.files.hints import Hints, with_profile
from tiie_service.reports.table import FORMATS
from tiie_service.settings import Settings

Command = TypeVar("Command", bound=Callable[..., Any])
Flags = Any  # what click passes on: the value of each option, by name


def together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


FILE = click.Path(exists=True, dir_okay=False, allow_dash=True)
DATE = click.DateTime(["%Y-%m-%d"])

config = click.option(
    "--config",
    type=click.Path(path_type=Path),
    help="A TOML file of settings. Flags and TIIE_* variables override it.",
)
curves = click.option(
    "--curves", metavar="SET", help=f"{', '.join(BUILT_IN)}, or a TOML file. [default: ois]"
)
kafka = together(
    click.option(
        "--bootstrap-servers", metavar="HOST:PORT", help="Kafka brokers. [default: 127.0.0.1:9092]"
    ),
    click.option("--prefix", help="Starts every topic's name. [default: tiie]"),
    config,
)
http = together(
    click.option("--port", type=int, help="For the live page, metrics and health. [default: 9280]"),
    click.option("--host", help="Any but loopback needs TIIE_TOKEN. [default: 127.0.0.1]"),
)
outputs = together(
    click.option(
        "--only", metavar="TYPE,...", help="Compute only these output events, such as book_pnl."
    ),
    click.option(
        "--trade-interval",
        type=float,
        metavar="SECONDS",
        help="Between trade_pnl or risk events for market moves. [default: 1]",
    ),
)
reading = together(
    click.option(
        "--date", type=DATE, metavar="YYYY-MM-DD", help="Start with a day event for this date."
    ),
    click.option(
        "--dates", type=click.Choice(["dmy", "mdy"]), help="The order in dates such as 01/02/2026."
    ),
    click.option(
        "--decimal", type=click.Choice(["point", "comma"]), help="The file's decimal mark."
    ),
    click.option(
        "--rates",
        type=click.Choice(["percent", "decimal"]),
        help="Whether 7.875% is written 7.875 or 0.07875.",
    ),
    click.option(
        "--index",
        type=click.Choice(["TIIE28", "FTIIE", "SOFR", "FEDFUNDS", "UDI"], case_sensitive=False),
        help="For a file that does not name it.",
    ),
    click.option(
        "--column",
        multiple=True,
        metavar="HEADER=TERM",
        help="What a column holds, by its header or its letter. The term meta sets it aside.",
    ),
    click.option(
        "--positive",
        type=click.Choice(["pay", "receive", "buy", "sell"]),
        help="Take the side from the notional's sign: a positive one is this.",
    ),
    click.option(
        "--scale",
        type=click.Choice(["units", "thousands", "millions"]),
        help="Of amounts whose header gives none.",
    ),
    click.option(
        "--tenors",
        type=click.Choice(["periods", "days", "months", "years"]),
        help="What a bare tenor counts.",
    ),
    click.option(
        "--spreads", type=click.Choice(["percent", "bp", "decimal"]), help="The unit of spreads."
    ),
    click.option(
        "--stub",
        type=click.Choice(["first", "last"]),
        help="Which period is short, if a maturity is not whole periods from the start.",
    ),
    click.option(
        "--ignore-titles", is_flag=True, help="Take no meaning from titles, notes or sheet names."
    ),
    click.option("--no-checks", is_flag=True, help="Take sizes and curves that look implausible."),
    click.option(
        "--profile",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        help="A TOML file that keeps these options for a layout.",
    ),
    click.option("--sheet", help="Read only this sheet of a workbook."),
    click.option("--encoding", help="For a file that is not Unicode or Latin-1."),
)
importing = together(
    click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE..."),
    reading,
    click.option("--book", help="For a blotter's rows that name none."),
    click.option(
        "--history", is_flag=True, help="Take dated quotes as past closes, for initial margin."
    ),
)
explain = click.option(
    "--explain",
    is_flag=True,
    help="Only show how each column was read, with the first events and the totals.",
)
saving = together(
    click.option(
        "--output",
        "-o",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Save as .csv, .json or .xlsx.",
    ),
    click.option(
        "--format", "form", type=click.Choice(FORMATS), help="[default: by the output's suffix]"
    ),
)


def settings_from(flags: Flags, **fixed: object) -> Settings:
    given = {name: value for name, value in flags.items() if name in Settings.model_fields}
    return Settings.load(flags.get("config"), **given | fixed)


def hints_from(flags: Flags) -> Hints:
    given = {field.name: flags[field.name] for field in fields(Hints) if flags.get(field.name)}
    if "date" in given:
        given["date"] = given["date"].date()
    columns = {}
    for each in flags.get("column", ()):
        header, _, term = map(str.strip, each.rpartition("="))
        if not (header and term):
            raise SetupError(f"--column {each}: give HEADER=TERM, as in Importe=notional")
        columns[header] = term
    return with_profile(flags.get("profile"), given, columns)
