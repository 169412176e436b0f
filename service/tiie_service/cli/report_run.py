"""Loads what a report is about: a backup and files, or the service's committed state."""

import asyncio
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace

import click

from tiie_service.cli import options
from tiie_service.cli.options import Flags
from tiie_service.cli.sources import Sources, say
from tiie_service.errors import SetupError
from tiie_service.events.envelope import Fields, Record
from tiie_service.reports.context import ReportContext
from tiie_service.reports.rejections import Rejections
from tiie_service.reports.table import Table, write
from tiie_service.revaluer.regroup import restored
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.runtime.catch_up import read_rejections
from tiie_service.runtime.replay import replay
from tiie_service.runtime.topics import read_every_state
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
            raise SetupError("give a backup, files of events or desk files, or else --live")
        if self._flags.get("live"):
            return self._checked(asyncio.run(_restored(self.settings)))
        return self.replayed(self.sources.records())

    def replayed(self, records: Iterable[Record], curves: str | None = None) -> ReportContext:
        settings = self.settings.model_copy(update={"curves": curves} if curves else {})
        return self._checked([self._replay(records, self.sources.revaluer(settings))])

    def other_file(self, name: str, book: str | None = None) -> list[Record]:
        sources = Sources([name], replace(self.hints, date=None, book=book))
        records = list(sources.refuse_a_backup().records())
        self.sources.faults += sources.faults
        return records

    def levels_in(self, name: str | None) -> dict[str, float]:
        empty = Revaluer(self.settings, self.settings.curve_set())
        return dict(self._replay(self.other_file(name), empty).portfolio.levels()) if name else {}

    def rejections(self, context: ReportContext) -> Rejections:
        """Those of the report's day. A report is worth having even if they cannot be read."""
        found = Rejections(context)
        for name, fault in self.sources.unread:
            found.add_unread_row(name, fault)
        saved = self.sources.backup.about["rejections"] if self.sources.backup else []
        if saved is None:
            found.problem = "the backup was taken by a user who could not read them"
        for event in (*(saved or ()), *self._rejected):
            found.add(event)
        if self._flags.get("live"):
            try:
                for event in asyncio.run(_read_rejected(self.settings)):
                    found.add(event)
            except (SetupError, TransportError, TimeoutError) as error:
                why = str(error) or f"it took over {_REJECTIONS_SECONDS} seconds"
                found.problem = f"{self.settings.prefix}.rejected could not be read: {why}"
                say(f"warning: {found.problem}")
        return found

    def _replay(self, records: Iterable[Record], revaluer: Revaluer) -> Revaluer:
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
    return restored(settings, await read_every_state(KafkaTransport(settings), settings.prefix))


async def _read_rejected(settings: Settings) -> list[Fields]:
    async with asyncio.timeout(_REJECTIONS_SECONDS):
        return await read_rejections(KafkaTransport(settings), settings.prefix)
