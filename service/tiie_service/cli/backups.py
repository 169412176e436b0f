"""The ways back: `backup`, `restore` and `reproduce`."""

import asyncio
import datetime as dt
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import click
import orjson

from tiie_engine import CurveSet
from tiie_engine.facade import one_by_one
from tiie_service.cli import options
from tiie_service.cli.options import Flags
from tiie_service.cli.signals import stop_on_signal, until
from tiie_service.cli.sources import curve_set_for, opened, say
from tiie_service.errors import SetupError
from tiie_service.events.envelope import Fields, Record, compact_json
from tiie_service.events.outputs import OUTPUTS, Offsets
from tiie_service.events.topics import partition_for
from tiie_service.files.backup import SUFFIX, Backup, read_backup, write_backup
from tiie_service.files.lines import json_lines
from tiie_service.reports.reproduce import Comparison, recomputed
from tiie_service.reports.table import write
from tiie_service.revaluer.progress import InputPositions
from tiie_service.revaluer.regroup import regrouped, restored
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.runtime.backups import check_is_empty, closes, load, take_backup
from tiie_service.runtime.catch_up import CatchUp, read_rejections
from tiie_service.runtime.replay import replay
from tiie_service.runtime.topics import create_topics, partition_counts
from tiie_service.settings import Settings
from tiie_service.transport.base import TransportError
from tiie_service.transport.kafka import KafkaTransport

_BACKUP = click.Path(exists=True, dir_okay=False, path_type=Path)
_RETRY = 5.0


@click.command()
@click.option(
    "--output",
    "-o",
    required=True,
    type=click.Path(path_type=Path),
    help="A file; or a folder, for a file named by the prefix and the valuation date.",
)
@click.option(
    "--follow", is_flag=True, help="Stay, and take one after each close and each revision of it."
)
@click.option(
    "--every",
    type=click.FloatRange(0),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="With --follow, the least time between backups of one date.",
)
@click.option(
    "--from",
    "start",
    type=_BACKUP,
    help="If the state is lost: rebuild it from this earlier backup and all the input since.",
)
@options.kafka
def backup(output: Path, follow: bool, every: float, start: Path | None, **flags: Flags) -> None:
    """Save all committed state, whether or not the service is running."""
    settings = options.settings_from(flags)
    if follow and start:
        raise SetupError("--follow does not go with --from")
    if follow:
        output.mkdir(parents=True, exist_ok=True)
    in_a_folder = output.is_dir()
    transport = KafkaTransport(settings)

    async def save(earlier: Backup | None = None) -> None:
        taken = await take_backup(transport, settings, earlier)
        name = f"{settings.prefix}-{taken.about['date'] or 'no-day'}{SUFFIX}"
        write_backup(path := output / name if in_a_folder else output, taken)
        say(f"{path}: {_described(taken)}")

    async def after_each_close() -> None:
        while True:
            try:
                async for _ in closes(transport, settings.prefix, every):
                    await save()
            except TransportError as error:
                say(f"trying again: {error}")
                await asyncio.sleep(_RETRY)

    async def until_stopped() -> None:
        await until(stop_on_signal(), after_each_close())

    asyncio.run(until_stopped() if follow else save(read_backup(start) if start else None))


@click.command()
@click.argument("file", type=_BACKUP)
@click.option(
    "--partitions", type=click.IntRange(1, 256), help="[default: the topics', or else the backup's]"
)
@click.option("--curves", metavar="SET", help="Change to this curve set. [default: the backup's]")
@click.option(
    "--date",
    type=options.DATE,
    metavar="YYYY-MM-DD",
    help="Open this day first, so that a new curve set does not revise the day that is closed.",
)
@options.kafka
def restore(file: Path, partitions: int | None, date: dt.datetime | None, **flags: Flags) -> None:
    """Load a backup into an empty prefix. It creates the topics if there are none."""
    settings, saved = options.settings_from(flags, only=["rejected"]), read_backup(file)
    sources, transport, prefix = (
        restored(settings, saved.by_task),
        KafkaTransport(settings),
        settings.prefix,
    )
    curve_set = curve_set_for(settings, sources[0])
    if date:
        sources = [_on_a_new_day(regrouped(sources, sources[0].portfolio.curve_set), date.date())]

    async def run() -> int:
        held = await transport.topics()
        if partitions or f"{prefix}.state" not in held:
            await create_topics(transport, prefix, partitions or len(saved.by_task))
        await check_is_empty(transport, prefix)
        tasks = (await partition_counts(transport, prefix))["state"]
        await load(transport, prefix, tasks, lambda k: regrouped(sources, curve_set, k, tasks))
        return tasks

    say(f"{file}: {_described(saved)}")
    say(f"restored into {prefix}, with {asyncio.run(run())} partitions, on {curve_set.name}")
    if curve_set.definition != sources[0].portfolio.curve_set.definition:
        for line in _effects(sources, curve_set):
            say(line)


def _described(saved: Backup) -> str:
    about = saved.about
    standing = "official" if about["official"] else "not closed"
    text = "{trades:,} trades of {prefix} on {curve_set}, {date}, {standing}, taken {taken}"
    return text.format(standing=standing, **about)


def _on_a_new_day(revaluer: Revaluer, date: dt.date) -> Revaluer:
    event = Record("--date", None, 1, None, compact_json({"type": "day", "date": date}))
    for outputs in replay([event], revaluer):
        for rejection in outputs:
            raise SetupError(f"--{rejection.fields['message']}")
    return revaluer


def _effects(sources: list[Revaluer], curve_set: CurveSet) -> Iterator[str]:
    (changed := regrouped(sources, curve_set)).cycle()
    if pnl := changed.portfolio.pnl:
        for book, figures in sorted(zip(pnl.books, one_by_one(pnl.book_figures()), strict=True)):
            unpriced = f", and {figures.unpriced:.0f} unpriced" if figures.unpriced else ""
            yield f"{book}: `method` P&L of {figures.method:,.2f}{unpriced}"
    if changed.portfolio.is_closed:
        yield "the day is closed, so this revises its official figures; --date avoids that"


@click.command()
@click.argument("events", type=options.FILE)
@click.option(
    "--backup",
    "start",
    type=_BACKUP,
    help="One taken before the events. [default: none, so start from the first input]",
)
@options.curves
@options.saving
@options.kafka
def reproduce(events: str, start: Path | None, **flags: Flags) -> None:
    """Work published events out again, from a backup and the input up to their offsets.

    EVENTS is JSON Lines, as `tiie tail` prints them (- for stdin). Give the service's own
    settings. The exit status is 1 if any figure differs.
    """
    settings = options.settings_from(flags, only=[])
    comparison = asyncio.run(_reproduced(_published(events), start, settings))
    write(comparison.tables(), flags["output"], flags["form"])
    sys.exit(1 if comparison.failures else 0)


def _published(name: str) -> list[tuple[Fields, list[InputPositions]]]:
    """Each event, with its positions: one, or one for each task."""
    found = []
    with opened(name) as stream:
        for line in json_lines(stream, name):
            try:
                event = orjson.loads(line.value or b"")
                given = event.get("offsets_by_task") or [event["offsets"]]
                if event["type"] not in OUTPUTS:
                    raise KeyError
                offsets = list(map(Offsets.model_validate, given))
            except (ValueError, AttributeError, TypeError, KeyError):
                raise SetupError(
                    f"line {line.offset} is not an output event with `offsets`"
                ) from None
            found.append((event, [InputPositions(each.quotes, each.trades) for each in offsets]))
        if not found:
            raise SetupError("it holds no events")
    return found


async def _reproduced(
    events: list[tuple[Fields, list[InputPositions]]], start: Path | None, settings: Settings
) -> Comparison:
    transport, rejections = KafkaTransport(settings), []
    with suppress(SetupError):
        rejections = await read_rejections(transport, settings.prefix)
    catch_up, comparison = CatchUp(transport, settings.prefix, rejections), Comparison()
    saved = read_backup(start) if start else None
    if saved and saved.about["prefix"] != settings.prefix:
        raise SetupError(f"{start} is of the prefix {saved.about['prefix']}: give that --prefix")
    tasks = (
        len(saved.by_task)
        if saved
        else (await partition_counts(transport, settings.prefix))["state"]
    )
    # An account's tasks were each at their own positions, so accounts get revaluers of their own.
    for accounts in (False, True):
        some = [each for each in events if (each[0]["type"] == "account_margin") == accounts]
        if saved and some:
            revaluers = restored(settings, saved.by_task)
        else:
            revaluers = [Revaluer(settings, settings.curve_set(), k, tasks) for k in range(tasks)]
        for event, positions in sorted(
            some, key=lambda e: sum(p.quotes + sum(p.trades) for p in e[1])
        ):
            owner = partition_for(str(event["book"]).encode(), tasks) if "book" in event else 0
            needed = revaluers if accounts else [revaluers[owner]]
            for revaluer, to in zip(needed, positions, strict=False):
                await catch_up.advance(revaluer, to)
            comparison.add(event, recomputed(event, needed))
    return comparison
