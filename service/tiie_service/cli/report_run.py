"""Loads what a report is about: files replayed to their end, or the service's committed state."""

import asyncio
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import click
import orjson

from tiie_service.cli import options
from tiie_service.cli.options import Flags
from tiie_service.cli.sources import Sources, say
from tiie_service.errors import SetupError
from tiie_service.events.envelope import Fields, Record
from tiie_service.reports.context import ReportContext
from tiie_service.reports.rejections import Rejections
from tiie_service.reports.table import Table, write
from tiie_service.revaluer.checkpoint import read_progress, stored_curve_set
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.runtime.replay import replay
from tiie_service.runtime.topics import partition_counts, read_records, read_state
from tiie_service.settings import Settings
from tiie_service.transport.base import TransportError
from tiie_service.transport.kafka import KafkaTransport

_REJECTIONS_SECONDS = 60  # after which a report goes on without them

from_files = options.together(
    click.argument("files", nargs=-1, type=options.FILE, metavar="[FILE]..."),
    click.option("--book", help="Report on this book alone."),
    click.option(
        "--strict",
        is_flag=True,
        help="Exit with status 1 if a book has unpriced trades or any other warning.",
    ),
    options.curves,
    options.saving,
)
from_files_or_live = options.together(
    from_files,
    click.option(
        "--live", is_flag=True, help="Read the service's state from Kafka, in place of files."
    ),
    options.kafka,
    options.reading,
)


class Report:
    """One run of a report command."""

    def __init__(self, flags: Flags) -> None:
        self._flags = flags
        self.settings = options.settings_from(flags, only=["rejected"])
        self.hints = options.hints_from(flags | {"book": None})  # here --book only filters
        self.sources = Sources(flags["files"], self.hints)
        self._rejected: list[Fields] = []
        self._warned: set[str] = set()  # the books that have a warning

    def context(self) -> ReportContext:
        if bool(self._flags.get("live")) == bool(self._flags["files"]):
            raise SetupError("give files of events or desk files, or else --live")
        if self._flags.get("live"):
            return self._checked(asyncio.run(_restored(self.settings)))
        return self.replayed(self.sources.records())

    def replayed(self, records: Iterable[Record], curves: str | None = None) -> ReportContext:
        return self._checked([self._replay(records, curves)])

    def other_file(self, name: str, book: str | None = None) -> list[Record]:
        sources = Sources([name], replace(self.hints, date=None, book=book))
        records = list(sources.records())
        self.sources.faults += sources.faults
        return records

    def levels_in(self, name: str | None) -> dict[str, float]:
        return dict(self._replay(self.other_file(name)).portfolio.levels()) if name else {}

    def rejections(self, context: ReportContext) -> Rejections:
        """Those of the report's day. A report is worth having even if they cannot be read."""
        found = Rejections(context)
        for name, fault in self.sources.unread:
            found.add_unread_row(name, fault)
        for event in self._rejected:
            found.add(event)
        if self._flags.get("live"):
            try:
                asyncio.run(_read_rejected(self.settings, found))
            except (SetupError, TransportError, TimeoutError) as error:
                why = str(error) or f"it took over {_REJECTIONS_SECONDS} seconds"
                found.problem = f"{self.settings.prefix}.rejected could not be read: {why}"
                say(f"warning: {found.problem}")
        return found

    def _replay(self, records: Iterable[Record], curves: str | None = None) -> Revaluer:
        revaluer = Revaluer(self.settings, self.settings.curve_set(curves))
        for outputs in replay(records, revaluer, coalesce=True):
            for output in outputs:
                self.sources.faults += 1
                self._rejected.append(output.fields)
                say("{origin[file]}: line {origin[line]}: {message}".format(**output.fields))
        return revaluer

    def _checked(self, revaluers: list[Revaluer]) -> ReportContext:
        context = ReportContext(revaluers, self._flags["book"])
        for warning in context.warnings():
            say(f"warning: {warning.text}")
            if warning.book is not None:
                self._warned.add(warning.book)
        if numbers := sorted(set(context.revisions().values())):
            say(f"official figures, revision {' or '.join(map(str, numbers))}")
        return context

    def only_of(self, book: str) -> None:
        """A report on one trade is not held to the other books' warnings."""
        self._warned &= {book}

    def only_if(self, warned: bool) -> None:
        """For a report whose own figures say whether they have a warning."""
        self._warned = {""} if warned else set()

    @property
    def falls_short(self) -> bool:
        """Whether the exit status is 1."""
        return bool(self.sources.faults or (self._flags["strict"] and self._warned))

    def finish(self, tables: Sequence[Table], form: str | None = None) -> None:
        """`form` is the format for stdout, unless the user chose one."""
        write(
            tables,
            self._flags["output"],
            self._flags["form"] or (None if self._flags["output"] else form),
        )
        sys.exit(1 if self.falls_short else 0)


async def _restored(settings: Settings) -> list[Revaluer]:
    transport, revaluers = KafkaTransport(settings), []
    # A reader may be allowed to see the state and no other topic.
    tasks = (await transport.topics()).get(f"{settings.prefix}.state")
    tasks = tasks or (await partition_counts(transport, settings.prefix))["state"]
    for task in range(tasks):
        records = await read_state(transport, settings.prefix, task)
        if read_progress(records) is None:
            raise SetupError(f"task {task} has no state yet: is `tiie serve` running?")
        revaluers.append(Revaluer(settings, stored_curve_set(records), task, tasks))
        revaluers[-1].restore(records)
    return revaluers


async def _read_rejected(settings: Settings, found: Rejections) -> None:
    transport, topic = KafkaTransport(settings), f"{settings.prefix}.rejected"
    async with asyncio.timeout(_REJECTIONS_SECONDS):
        if (count := (await transport.topics()).get(topic)) is None:
            raise SetupError("there is no such topic, or this user may not see it")
        async for records in read_records(transport, [(topic, k) for k in range(count)]):
            for record in records:
                # Whatever else was written to the topic is no rejection of ours.
                with suppress(ValueError, LookupError, TypeError):
                    found.add(orjson.loads(record.value or b""))
