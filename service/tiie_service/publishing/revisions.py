"""Numbers each official figure: 1 for a date's first, and one more each time that it changes."""

import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import orjson

from tiie_service.events.envelope import Draft, draft
from tiie_service.events.outputs import OUTPUTS


class Revision(NamedTuple):
    date: str
    number: int
    figure: int  # a checksum of the fields that make the figure
    before: "Revision | None" = None  # the date before's, in case this date is taken back


class Revisions:
    def __init__(self) -> None:
        self._last: dict[tuple[str, str], Revision] = {}  # by type and key
        self._unsaved: set[tuple[str, str]] = set()

    def numbered(self, official: Draft) -> Draft:
        fields, name = official.fields, (official.type, (official.key or b"").decode())
        figure = [fields[field] for field in OUTPUTS[official.type].figure]
        checksum = zlib.crc32(orjson.dumps(figure, option=orjson.OPT_SERIALIZE_NUMPY))
        date, last = str(fields["date"]), self._last.get(name)
        if last and last.date != date and last.before and last.before.date == date:
            last = self._last[name] = last.before
            self._unsaved.add(name)
        if last is None or (last.date, last.figure) != (date, checksum):
            if last and last.date == date:
                last = last._replace(number=last.number + 1, figure=checksum)
            else:
                last = Revision(date, 1, checksum, last._replace(before=None) if last else None)
            self._last[name] = last
            self._unsaved.add(name)
        return draft(official.type, official.key, fields | {"revision": last.number})

    def number(self, kind: str, key: str, date: str) -> int:
        """That of the date's last official figure; 0 if it has had none."""
        last = self._last.get((kind, key))
        return next((r.number for r in (last, last and last.before) if r and r.date == date), 0)

    def adopt(self, other: "Revisions", owns: Callable[[str, bytes | None], bool]) -> None:
        for kind, key, revision in other:
            if owns(kind, key.encode()):
                self._last[kind, key] = revision
                self._unsaved.add((kind, key))

    def __iter__(self) -> Iterator[tuple[str, str, Revision]]:
        return ((*name, revision) for name, revision in self._last.items())

    def load(self, kind: str, key: str, revision: Revision) -> None:
        self._last[kind, key] = revision

    def take_unsaved(self) -> Iterator[tuple[str, str, Revision]]:
        names, self._unsaved = self._unsaved, set()
        return ((*name, self._last[name]) for name in names)
