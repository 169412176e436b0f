"""How tasks add up an account whose trades lie in several of them.

Each task sends its *part*: its accounts' NPVs, and their P&L in every scenario. A part names its
*round*, which is a position in the quotes topic. Every task reads that topic in the same order, so
the parts of one round are on one market. A round is whole once every task has sent a part for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import NamedTuple

import orjson

from tiie_engine.facade import Statement, dump_part, load_part
from tiie_service.events import pieces
from tiie_service.events.envelope import Draft, Fields, Record, compact_json, draft

FORMAT = 1
_RECENT, _MOST = 8, 64  # parts that are held for one task, in case the others are behind


class Round(NamedTuple):
    offset: int = 0  # just past the last market event that could change a value
    market_version: int = 0  # as that event left it


def pages(task: int, head: Fields, part: Statement | None) -> list[Draft]:
    """`part` is None if it has no accounts. The key keeps a date's last through compaction."""
    stored = dump_part(part) if part else [{}]
    if len(basis := compact_json(stored[0])) > pieces.LARGEST:
        stored[:1] = [{"piece": text} for text in pieces.split(basis)]
    about = {"format": FORMAT, "task": task, "round": head["offsets"]["quotes"], "of": len(stored)}
    stored[0]["head"] = head
    return [
        draft("part", compact_json([task, head["date"], k]), about | {"page": k} | page)
        for k, page in enumerate(stored)
    ]


@dataclass(eq=False)
class Part:
    offset: int  # of its first page
    round: int
    head: Fields
    pages: list[Fields] = field(default_factory=list)

    @cached_property
    def statement(self) -> Statement | None:
        pages = self.pages
        if texts := [page["piece"] for page in pages if "piece" in page]:
            pages = [orjson.loads(pieces.join(texts)), *pages[len(texts) :]]
        return load_part(pages) if "digest" in pages[0] else None


@dataclass(frozen=True, eq=False)
class WholeRound:
    head: Fields  # what its events say of their input
    statement: Statement


class PartCollector:
    """What it gives depends only on the records that it is shown."""

    def __init__(self, tasks: int) -> None:
        self._reading: dict[int, Part] = {}  # by task
        self._held: list[list[Part]] = [[] for _ in range(tasks)]  # by task, in order

    def oldest_offset(self, otherwise: int) -> int:
        """From which another collector would have to read, to hold what this one does."""
        parts = [*self._reading.values(), *(held[0] for held in self._held if held)]
        return min((part.offset for part in parts), default=otherwise)

    def add(self, record: Record) -> WholeRound | None:
        """The round that this completes or changes, if it has any account."""
        if not (found := self._completed(record)):
            return None
        task, part = found
        held = [each for each in self._held[task] if each.round != part.round] + [part]
        closing = {each.head["date"]: each for each in held}.values()
        self._held[task] = [p for p in held if p in held[-_RECENT:] or p in closing][-_MOST:]
        parts = [p for theirs in self._held for p in theirs if p.round == part.round]
        if len(parts) < len(self._held):
            return None
        for theirs, each in zip(self._held, parts, strict=True):
            del theirs[: theirs.index(each)]
        return _summed(parts)

    def _completed(self, record: Record) -> tuple[int, Part] | None:
        """A task that crashed, or compaction, may leave pages of a part that is never whole."""
        try:
            page = orjson.loads(record.value or b"")
            task, number, count = page["task"], page["page"], page["of"]
            if page["format"] != FORMAT or task not in range(len(self._held)):
                return None
            if number == 0:
                self._reading[task] = Part(record.offset, page["round"], page["head"])
            part = self._reading.pop(task)
            if (part.round, len(part.pages)) != (page["round"], number):
                return None
        except (ValueError, TypeError, KeyError):
            return None
        part.pages.append(page)
        if len(part.pages) < count:
            self._reading[task] = part
            return None
        return task, part


def _summed(parts: Sequence[Part]) -> WholeRound | None:
    if not (statements := [part.statement for part in parts if part.statement]):
        return None
    by_task = [part.head["offsets"] for part in parts]
    # A task that has not yet seen an added partition has read nothing of it.
    trades = list(map(min, zip_longest(*(each["trades"] for each in by_task), fillvalue=0)))
    offsets = {"offsets": {"quotes": parts[0].round, "trades": trades}, "offsets_by_task": by_task}
    return WholeRound(parts[0].head | offsets, Statement.summed(statements))
