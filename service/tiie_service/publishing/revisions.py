"""Numbers each official figure: 1 for a date's first, and one more each time that it changes."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import orjson

from tiie_service.events.envelope import Draft, draft
from tiie_service.events.outputs import OUTPUTS


class Revision(NamedTuple):
    date: str
    number: int
    figure: int  # a checksum of the fields that make the figure


class Revisions:
    def __init__(self) -> None:
        self._last: dict[tuple[str, str], Revision] = {}  # by type and key
        self._unsaved: set[tuple[str, str]] = set()

    def numbered(self, official: Draft) -> Draft:
        fields, name = official.fields, (official.type, (official.key or b"").decode())
        figure = [fields[field] for field in OUTPUTS[official.type].figure]
        checksum = zlib.crc32(orjson.dumps(figure, option=orjson.OPT_SERIALIZE_NUMPY))
        date, last = str(fields["date"]), self._last.get(name)
        if last is None or (last.date, last.figure) != (date, checksum):
            number = last.number + 1 if last and last.date == date else 1
            last = self._last[name] = Revision(date, number, checksum)
            self._unsaved.add(name)
        return draft(official.type, official.key, fields | {"revision": last.number})

    def number(self, kind: str, key: str, date: str) -> int:
        """That of the date's last official figure; 0 if it has had none."""
        last = self._last.get((kind, key))
        return last.number if last and last.date == date else 0

    def load(self, kind: str, key: str, revision: Revision) -> None:
        self._last[kind, key] = revision

    def take_unsaved(self) -> Iterator[tuple[str, str, Revision]]:
        names, self._unsaved = self._unsaved, set()
        return ((*name, self._last[name]) for name in names)
