"""Commands that talk to Kafka and end: `topics`, `publish` and `tail`."""

import asyncio
import sys
from collections.abc import Iterable, Iterator

import click

from tiie_engine import InputError
from tiie_service.cli import options
from tiie_service.cli.options import Flags
from tiie_service.cli.signals import stop_on_signal, until
from tiie_service.cli.sources import Sources, say
from tiie_service.errors import SetupError
from tiie_service.events.decode import checked
from tiie_service.events.topics import PARTS_TOPIC, TOPICS, Topic, topic_plan
from tiie_service.runtime.publish import publish
from tiie_service.runtime.topics import (
    DEFAULT_PARTITIONS,
    check_plan,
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
        "How many tasks share the books; `tiie restore` changes it. [default: "
        f"{DEFAULT_PARTITIONS}]"
    ),
)
@click.option(
    "--replicas", type=click.IntRange(1), help="[default: 3, or as many as there are brokers]"
)
@click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="[TOPIC:]KEY=VALUE",
    help="Another setting for new topics, such as state:segment.ms=600000. No value leaves it out.",
)
@click.option("--dry-run", is_flag=True, help="Only print what it would make, with no broker.")
@options.kafka
def topics(
    partitions: int | None, replicas: int | None, changes: list[str], dry_run: bool, **flags: Flags
) -> None:
    """Create the topics with the right settings. Safe to repeat."""
    settings, overrides = options.settings_from(flags), list(map(_override, changes))
    plan = topic_plan(settings.prefix, partitions or DEFAULT_PARTITIONS, overrides)

    async def create() -> None:
        transport = KafkaTransport(settings)
        made = await create_topics(transport, settings.prefix, partitions, replicas, overrides)
        counts = await transport.topics()
        for topic in plan:
            config = await transport.config(topic.name)
            shown = {key: config.get(key, "") for key in (*topic.config, "min.insync.replicas")}
            _show(
                Topic(topic.name, counts[topic.name], shown),
                "created" if made[topic.name] else "exists",
            )
        if overrides and not all(made.values()):
            say("warning: --set does not change the topics that exist")

    if dry_run:
        check_plan(plan)
        for topic in plan:
            _show(topic, "planned")
    else:
        asyncio.run(create())


def _override(text: str) -> tuple[str | None, str, str]:
    name, equals, value = text.partition("=")
    topic, _, key = name.rpartition(":")
    if not (key and equals) or topic not in ("", *TOPICS, PARTS_TOPIC):
        raise SetupError(
            f"--set {text}: give [TOPIC:]KEY=VALUE, with a TOPIC among {', '.join(TOPICS)}"
        )
    return topic or None, key, value


def _show(topic: Topic, status: str) -> None:
    click.echo(f"{topic.name}: {status}")
    config = (f"{key}={value}" for key, value in topic.config.items() if value)
    click.echo(" ".join(["   ", f"partitions={topic.partitions}", *config]))


async def send(settings: Settings, values: Iterable[bytes]) -> int:
    transport = KafkaTransport(settings)
    counts = await partition_counts(transport, settings.prefix)
    async with transport.writer() as writer:
        return await publish(writer, values, settings.prefix, counts)


@click.command("publish")
@options.kafka
@options.importing
@options.explain
def publish_command(**flags: Flags) -> None:
    """Send files' events to the right topics, with the right keys.

    FILE is JSON Lines (- for stdin), or any file that `tiie import` reads. A faulty event is
    reported here and sent all the same, so that the rejected topic has a record of it.
    """
    sources = Sources(flags["files"], options.hints_from(flags)).refuse_a_backup()
    if flags["explain"]:
        sources.explain()

    def values() -> Iterator[bytes]:
        for record in sources.records():
            try:
                checked(record.value)
            except InputError as error:
                sources.faults += 1
                say(f"{record.topic}: line {record.offset}: {error}")
            yield record.value or b""

    say(f"sent {asyncio.run(send(options.settings_from(flags), values()))} events")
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
