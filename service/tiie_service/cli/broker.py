"""Commands that talk to Kafka and end: `topics`, `publish`, `tail` and `day`."""

import asyncio
import datetime as dt
import sys
from collections.abc import Iterable, Iterator
from typing import get_args

import click
import orjson

from tiie_engine import InputError
from tiie_engine.facade import BankCalendar, Rule
from tiie_service.cli import options
from tiie_service.cli.options import Flags
from tiie_service.cli.signals import stop_on_signal, until
from tiie_service.cli.sources import Sources, say
from tiie_service.errors import SetupError
from tiie_service.events.decode import checked
from tiie_service.events.envelope import MEXICO_CITY
from tiie_service.events.topics import TOPICS
from tiie_service.runtime.publish import publish
from tiie_service.runtime.topics import (
    DEFAULT_PARTITIONS,
    create_topics,
    partition_counts,
    read_records,
)
from tiie_service.settings import Settings
from tiie_service.transport.kafka import KafkaTransport


@click.command()
@click.option(
    "--partitions",
    type=click.IntRange(1, 256),
    help=(
        "How many tasks share the books; fixed for a prefix's life. [default: "
        f"{DEFAULT_PARTITIONS}]"
    ),
)
@click.option(
    "--replicas", type=click.IntRange(1), help="[default: 3, or as many as there are brokers]"
)
@options.kafka
def topics(partitions: int | None, replicas: int | None, **flags: Flags) -> None:
    """Create the topics with the right settings. Safe to repeat."""
    settings = options.settings_from(flags)
    made = asyncio.run(
        create_topics(KafkaTransport(settings), settings.prefix, partitions, replicas)
    )
    for name, new in made.items():
        click.echo(f"{name}: {'created' if new else 'exists'}")


async def _send(settings: Settings, values: Iterable[bytes]) -> int:
    transport = KafkaTransport(settings)
    counts = await partition_counts(transport, settings.prefix)
    async with transport.writer() as writer:
        return await publish(writer, values, settings.prefix, counts)


@click.command("publish")
@options.kafka
@options.importing
def publish_command(**flags: Flags) -> None:
    """Send files' events to the right topics, with the right keys.

    FILE is JSON Lines (- for stdin), or any file that `tiie import` reads. A faulty event is
    reported here and sent all the same, so that the rejected topic has a record of it.
    """
    sources = Sources(flags["files"], options.hints_from(flags))

    def values() -> Iterator[bytes]:
        for record in sources.records():
            try:
                checked(record.value)
            except InputError as error:
                sources.faults += 1
                say(f"{record.topic}: line {record.offset}: {error}")
            yield record.value or b""

    say(f"sent {asyncio.run(_send(options.settings_from(flags), values()))} events")
    sys.exit(1 if sources.faults else 0)


@click.command()
@click.argument("topic")
@click.option(
    "--follow/--no-follow", "-f", default=None, help="Wait for more. [default: only on a terminal]"
)
@click.option("--new", is_flag=True, help="Start at the end, and follow.")
@options.kafka
def tail(topic: str, follow: bool | None, new: bool, **flags: Flags) -> None:
    """Print a topic's committed events, from the oldest. TOPIC is `pnl` or `tiie.pnl`, say."""
    settings, out = options.settings_from(flags), sys.stdout.buffer
    name = f"{settings.prefix}.{topic}" if topic in TOPICS else topic

    async def print_records() -> None:
        transport = KafkaTransport(settings)
        if (count := (await transport.topics()).get(name)) is None:
            raise SetupError(f"there is no topic {name}; `tiie topics` makes {', '.join(TOPICS)}")
        following = new or (sys.stdout.isatty() if follow is None else follow)
        async for records in read_records(
            transport, [(name, k) for k in range(count)], follow=following, from_end=new
        ):
            out.writelines(record.value + b"\n" for record in records if record.value)
            out.flush()

    async def run() -> None:
        await until(stop_on_signal(), print_records())

    asyncio.run(run())


@click.command()
@click.argument("action", type=click.Choice(["open", "close"]))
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
@options.kafka
def day(action: str, date: dt.datetime | None, rule: str, force: bool, **flags: Flags) -> None:
    """Open or close a business day. Made to be run by a scheduler every weekday."""
    settings, now = options.settings_from(flags), dt.datetime.now(MEXICO_CITY)
    today = (date or now).date()
    if not date and not BankCalendar(settings.curve_set()).is_open(today):
        say(f"{today} is not a Mexican business day, so nothing was sent")
        return
    event = {"type": "day", "force": force} if action == "open" else {"type": "close", "rule": rule}
    checked(line := orjson.dumps({**event, "date": today}))
    asyncio.run(_send(settings, [line]))
    say(f"sent {line.decode()}")
