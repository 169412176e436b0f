"""Commands by which an operator steers the market: `day`, `withdraw` and `correct`."""

import asyncio
import datetime as dt
import math
import sys
from collections.abc import Sequence
from typing import get_args

import click
import orjson

from tiie_engine.facade import BankCalendar, Rule, instrument
from tiie_service.cli import options
from tiie_service.cli.broker import send
from tiie_service.cli.options import Flags
from tiie_service.cli.sources import say
from tiie_service.errors import SetupError
from tiie_service.events.decode import checked
from tiie_service.events.envelope import MEXICO_CITY, Fields
from tiie_service.runtime.checkpoints import NoVerdictError, verdict_on
from tiie_service.settings import Settings
from tiie_service.transport.kafka import KafkaTransport

_wait = click.option(
    "--wait",
    type=click.FloatRange(0),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for the service's verdict; 0 only sends.",
)


def _check_and_send(settings: Settings, events: Sequence[Fields], wait: float) -> None:
    """In order. If any is faulty, none is sent. Exits with status 1 if the service rejects any."""
    lines = [orjson.dumps(event) for event in events]
    for line in lines:
        checked(line)

    async def send_all() -> None:
        await send(settings, lines)
        for line in lines:
            say(f"sent {line.decode()}")

    if not wait:
        asyncio.run(send_all())
        return
    try:
        transport = KafkaTransport(settings)
        refusals = asyncio.run(verdict_on(transport, settings.prefix, lines, send_all, wait))
    except NoVerdictError as error:
        say(f"no verdict: {error}. See `tiie tail rejected`.")
        return
    for each in refusals:
        say(f"rejected as {each['reason']}: {each['message']}")
    if refusals:
        sys.exit(1)
    say("accepted by every task")


@click.command()
@click.argument("action", type=click.Choice(["open", "close", "reopen", "undo"]))
@click.option(
    "--date",
    type=options.DATE,
    metavar="YYYY-MM-DD",
    help="[default: today in Mexico City, if banks are open]",
)
@click.option(
    "--rule",
    type=click.Choice(get_args(Rule)),
    default="mexder",
    show_default=True,
    help="For a close.",
)
@click.option("--force", is_flag=True, help="Open a date that lies far ahead.")
@click.option(
    "--instead", type=options.DATE, metavar="YYYY-MM-DD", help="For undo: the date that was meant."
)
@_wait
@options.kafka
def day(action: str, date: dt.datetime | None, rule: str, force: bool, **flags: Flags) -> None:
    """Open or close a business day, take its close back, or undo its opening.

    `open` and `close` are made to be run by a scheduler every weekday.
    """
    settings, now = options.settings_from(flags), dt.datetime.now(MEXICO_CITY)
    today, instead = (date or now).date(), flags["instead"] and flags["instead"].date()
    if action == "undo" and not date:
        raise SetupError("undo needs the --date that was opened by mistake")
    if instead and action != "undo":
        raise SetupError("--instead goes with undo")
    if (meant := instead if action == "undo" else today) not in (None, now.date()):
        say(f"warning: {meant} is not today, which is {now.date()} in Mexico City")
    calendar = BankCalendar(settings.curve_set())
    if date and meant and not calendar.is_open(meant):
        say(f"warning: {meant} is not a Mexican business day")
    if not date and not calendar.is_open(today):
        if action == "reopen":  # a person asked for it, and must not think that it was done
            raise SetupError(f"{today} is not a Mexican business day: give the day's --date")
        say(f"{today} is not a Mexican business day, so nothing was sent")
        return
    events: dict[str, Fields] = {
        "open": {"type": "day", "force": force},
        "close": {"type": "close", "rule": rule},
        "reopen": {"type": "reopen"},
        "undo": {"type": "undo_day", "instead": instead, "force": force},
    }
    _check_and_send(settings, [events[action] | {"date": today}], flags["wait"])
    if action == "undo":
        say(
            f"a close of {today} no longer counts, and what was rejected on that date must be "
            "sent again: see `tiie tail rejected`"
        )


@click.command()
@click.argument("name", metavar="INSTRUMENT")
@click.option("--source", help="Only this source's quote. [default: every source's]")
@_wait
@options.kafka
def withdraw(name: str, source: str | None, **flags: Flags) -> None:
    """Take a quote away. The curve loses the pillar with the last one."""
    event = {"type": "withdraw", "instrument": instrument(name).name}
    whose = {} if source is None else {"source": source}
    _check_and_send(options.settings_from(flags), [event | whose], flags["wait"])


# A level may be negative, and must not be taken for an option.
@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("pairs", nargs=-1, required=True, metavar="INSTRUMENT LEVEL [INSTRUMENT LEVEL]...")
@click.option("--source", default="default", show_default=True, help="Whose quotes they are.")
@_wait
@options.kafka
def correct(pairs: tuple[str, ...], source: str, **flags: Flags) -> None:
    """Correct closing levels, and publish a new revision of the official figures.

    It never closes an open day. There the levels count as confirmed live quotes, and the close is
    rejected as `not_closed`.
    """
    quotes = [
        {"type": "quote", "instrument": name, "mid": level, "source": source, "confirmed": True}
        for name, level in _levels(pairs).items()
    ]
    events = [*quotes, {"type": "close", "correction": True}]
    _check_and_send(options.settings_from(flags), events, flags["wait"])


def _levels(pairs: Sequence[str]) -> dict[str, float]:
    if len(pairs) % 2:
        raise SetupError("give a level after each instrument, as in FTIIE.OIS.26x1 7.05")
    levels: dict[str, float] = {}
    for given, text in zip(pairs[::2], pairs[1::2], strict=True):
        if (name := instrument(given).name) in levels:
            raise SetupError(f"{name} is given twice")
        try:
            levels[name] = float(text)
        except ValueError:
            levels[name] = math.nan
        if not math.isfinite(levels[name]):
            raise SetupError(f"{name}: {text!r} is not a number such as 7.05")
    return levels
