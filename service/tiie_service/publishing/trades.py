"""`trade_pnl`: at once for a trade event, and in a sweep for market moves.

A sweep takes a slice of rows each cycle, valued on that cycle's market, so that a large book never
holds up book P&L and no row goes out with an old value.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np
import orjson

from tiie_engine.arrays import Floats, Growing, Ints
from tiie_engine.facade import Dependencies, PnlView, WaitingBook
from tiie_service.events.envelope import Draft, Fields, chunked, compact_json

_A_LONG_RUN = 100  # rows


def waiting_drafts(waiting: WaitingBook, stamp: Fields) -> Iterator[Draft]:
    """Before the first `day`, every trade is unpriced."""
    ended = set(waiting.ended)

    def fields(chunk: slice) -> Fields:
        ids = waiting.changed[chunk]
        return stamp | {
            "book": waiting.book,
            "trade_id": ids,
            "npv": [None] * len(ids),
            "pnl": [None] * len(ids),
            "errors": dict.fromkeys(ids, "waiting for the first day event"),
            "ended": [each for each in ids if each in ended],
        }

    return chunked("trade_pnl", waiting.book, len(waiting.changed), fields)


class TradePublisher:
    """For one day."""

    def __init__(self, pnl: PnlView) -> None:
        self._pnl = pnl
        self._unswept = Dependencies.NOTHING  # what has changed since the last sweep began
        self._sweeping = Dependencies.NOTHING  # what the sweep under way is for
        self._queue: deque[Ints] = deque()  # the rows that it has yet to look at
        self._npv, self._day_pnl = Growing(float), Growing(float)  # by row, as last published
        self._ids, self._rows_in_ids = dict[bytes, orjson.Fragment](), 0  # as JSON, by their rows

    @property
    def is_sweeping(self) -> bool:
        return bool(self._queue)

    @property
    def needs_a_sweep(self) -> bool:
        return self._unswept != Dependencies.NOTHING

    def note(self, changed: int) -> None:
        self._unswept |= changed

    def begin_sweep(self) -> None:
        """It takes over the work of any sweep that is under way."""
        unfinished = self._sweeping if self._queue else Dependencies.NOTHING
        self._sweeping, self._unswept = self._unswept | unfinished, Dependencies.NOTHING
        books = self._pnl.books_touched_by(self._sweeping).tolist()
        self._queue = deque(map(self._pnl.every_row_of, books))

    def sweep(self, most_rows: int | None, stamp: Fields) -> Iterator[Draft]:
        taken, room = [], most_rows or self._pnl.row_count + 1
        while self._queue and room > 0:
            rows = self._queue.popleft()
            if len(rows) > room:
                self._queue.appendleft(rows[room:])
            taken.append(rows[:room])
            room -= len(taken[-1])
        if taken:
            touched = self._pnl.rows_touched_by(self._sweeping, np.concatenate(taken, dtype=int))
            yield from self._drafts(touched, stamp, changed_only=True)

    def at_once(self, rows: Ints, stamp: Fields) -> Iterator[Draft]:
        by_book = rows[np.argsort(self._pnl.books_of(rows), kind="stable")]
        return self._drafts(by_book, stamp, changed_only=False)

    def assume_published(self) -> None:
        self._values(np.arange(self._pnl.row_count), changed_only=False)

    def _values(self, rows: Ints, *, changed_only: bool) -> tuple[Ints, Floats, Floats]:
        """The rows to publish with their NPV and P&L, which are noted as published."""
        for published in (self._npv, self._day_pnl):
            published.extend(np.full(self._pnl.row_count - len(published), np.nan))
        npv, pnl = self._pnl.trade_values(rows)
        if changed_only:
            changed = (npv != self._npv.array[rows]) | (pnl != self._day_pnl.array[rows])
            if not changed.all():
                rows, npv, pnl = rows[changed], npv[changed], pnl[changed]
        self._npv.array[rows], self._day_pnl.array[rows] = npv, pnl
        return rows, npv, pnl

    def _drafts(self, rows: Ints, stamp: Fields, *, changed_only: bool) -> Iterator[Draft]:
        """`rows` come book by book."""
        if len(rows):
            rows, npv, pnl = self._values(rows, changed_only=changed_only)
            for book, mine in self._pnl.by_book(rows):
                yield from self._chunks(book, rows[mine], npv[mine], pnl[mine], stamp)

    def _ids_of(self, rows: Ints) -> orjson.Fragment:
        """A sweep mostly gives the same runs of rows as the last, and the ids are half its work."""
        if len(rows) < _A_LONG_RUN:
            return orjson.Fragment(orjson.dumps(self._pnl.trade_ids(rows)))
        if (key := rows.astype(np.int32).tobytes()) not in self._ids:
            if self._rows_in_ids > self._pnl.row_count:
                self._ids, self._rows_in_ids = {}, 0
            self._ids[key] = orjson.Fragment(compact_json(self._pnl.trade_ids(rows)))
            self._rows_in_ids += len(rows)
        return self._ids[key]

    def _chunks(
        self, book: str, rows: Ints, npv: Floats, pnl: Floats, stamp: Fields
    ) -> Iterator[Draft]:
        view = self._pnl

        def fields(chunk: slice) -> Fields:
            some = rows[chunk]
            # Only these can be unpriced or ended, and there are few.
            worthless = some[~(np.abs(npv[chunk]) > 0)]
            return stamp | {
                "book": book,
                "trade_id": self._ids_of(some),
                "npv": npv[chunk],
                "pnl": pnl[chunk],
                "errors": view.errors(worthless),
                "ended": view.trade_ids(worthless[view.have_ended(worthless)]),
            }

        return chunked("trade_pnl", book, len(rows), fields)
