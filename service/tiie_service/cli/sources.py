"""The records in the files that a command was given, whatever kind of file each is."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import NoReturn, TypeVar, cast

import click
import orjson

from tiie_engine import CurveSet
from tiie_service.errors import SetupError
from tiie_service.events.envelope import Record
from tiie_service.files.backup import Backup, is_backup, read_backup
from tiie_service.files.explain import explanation
from tiie_service.files.hints import Hints
from tiie_service.files.imported import Imported
from tiie_service.files.importer import holds_events, import_file
from tiie_service.files.lines import json_lines
from tiie_service.revaluer.regroup import regrouped, restored
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.settings import Settings

Item = TypeVar("Item")
_MOST_MESSAGES = 60


def say(message: str) -> None:
    click.echo(message, err=True)


def tracked(items: Iterable[Item], what: str) -> Iterator[Item]:
    """Counts on stderr once the work has taken a while: in place on a terminal, else in lines."""
    terminal = sys.stderr.isatty()
    every = 0.5 if terminal else 3.0
    due, shown = time.monotonic() + 2, False
    for count, item in enumerate(items, 1):
        yield item
        if count % 16 == 0 and time.monotonic() > due:
            click.echo(
                f"\r{count:,} {what}" if terminal else f"{count:,} {what}",
                err=True,
                nl=not terminal,
            )
            due, shown = time.monotonic() + every, True
    if shown and terminal:
        click.echo("\r\x1b[K", err=True, nl=False)


@contextmanager
def opened(name: str) -> Iterator[BufferedReader]:
    """Errors about the file as a whole gain its name."""
    try:
        if name == "-":
            yield cast(BufferedReader, sys.stdin.buffer)
        else:
            with Path(name).open("rb") as stream:
                yield stream
    except (SetupError, PermissionError) as error:
        raise SetupError(f"{name}: {error}") from None


def curve_set_for(settings: Settings, stored: Revaluer) -> CurveSet:
    """A backup's own, unless the settings name one."""
    own = stored.portfolio.curve_set
    if "curves" not in settings.model_fields_set:
        return own
    terms = own.conventions
    return settings.curve_set().configured(
        terms.closures, terms.future_time_factor, terms.bond_price_lag
    )


class Sources:
    def __init__(self, names: Sequence[str], hints: Hints, *, usually_events: bool = True) -> None:
        """The first file may be a backup, for `revaluer` to start from."""
        self._start = names[0] if names and is_backup(names[0]) else None
        self._names = names[1:] if self._start else names
        self._hints, self._usually_events = hints, usually_events
        self.backup: Backup | None = None  # once it has been read
        self.faults = 0  # rows that could not be read
        self.unread: list[tuple[str, str]] = []  # those of desks' files: the file, and the fault

    def revaluer(self, settings: Settings) -> Revaluer:
        if not self._start:
            return Revaluer(settings, settings.curve_set())
        self.backup = self.backup or read_backup(Path(self._start))
        tasks = restored(settings, self.backup.by_task)
        own, wanted = tasks[0].portfolio.curve_set, curve_set_for(settings, tasks[0])
        if wanted.definition != own.definition:
            say(f"warning: {self._start} was on {own.name}, and is valued here on {wanted.name}")
        return regrouped(tasks, wanted)

    def refuse_a_backup(self) -> "Sources":
        if self._start:
            raise SetupError(f"{self._start} is a backup, and holds no events: see `tiie restore`")
        return self

    def explain(self) -> NoReturn:
        """Print how each desk file was read, in place of using it."""
        for name in self._names:
            imported = self._imported(name, quietly=True)
            click.echo(
                f"{name}: " + "\n".join(explanation(imported) if imported else ["events already"])
            )
        sys.exit(1 if self.faults else 0)

    def records(self) -> Iterator[Record]:
        # Every desk file is read first, so that one that is refused leaves no partial output.
        imports = {name: self._imported(name) for name in self._names}
        if self._hints.date:
            yield Record(
                "--date", None, 1, None, orjson.dumps({"type": "day", "date": self._hints.date})
            )
        for name in self._names:
            if imported := imports[name]:
                yield from (Record(name, None, row, None, line) for row, line in imported.events)
            else:
                with opened(name) as stream:
                    yield from tracked(json_lines(stream, name), f"lines of {name}")

    def _imported(self, name: str, *, quietly: bool = False) -> Imported | None:
        if is_backup(name):
            raise SetupError(f"{name} is a backup, so it must be the first file")
        # A pipe with a name cannot be opened twice.
        if name != "-" and not Path(name).is_file() and self._usually_events:
            return None
        with opened(name) as stream:
            if holds_events(name, stream.peek(4096)[:4096], by_default=self._usually_events):
                return None
            imported = Imported(
                track=lambda rows: tracked(rows, f"of {len(rows):,} rows of {name}")
            )
            import_file(stream.read(), self._hints, imported)
        if quietly:
            self.faults += len(imported.errors)
        else:
            self.report(name, imported)
        return imported

    def report(self, name: str, imported: Imported, *, heading: bool = True) -> None:
        lines = list(imported.summary())[0 if heading else 1 :]
        for line in lines[:_MOST_MESSAGES]:
            say(f"{name}: {line}")
        if len(lines) > _MOST_MESSAGES:
            say(f"{name}: and {len(lines) - _MOST_MESSAGES} more")
        self.faults += len(imported.errors)
        self.unread += [(name, error) for error in imported.errors]
