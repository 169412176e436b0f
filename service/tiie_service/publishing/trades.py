"""`trade_pnl`: at once for a trade event, and in a sweep for market moves.

A sweep takes a slice of rows each cycle, valued on that cycle's market, so that a large book never
holds up book P&L and no row goes out with an old value.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from tiie_engine.arrays import Floats, Growing, Ints
from tiie_engine.pnl.figures import trade_values
from tiie_engine.pnl.table import EVERYTHING, DailyPnlTable
from tiie_service.events.envelope import Draft, Fields, chunked


class TradePublisher:
    """For one sheet."""

    def __init__(self, sheet: DailyPnlTable) -> None:
        self._sheet = sheet
        self.moved = 0  # the parts that have changed since the last sweep began
        self._sweeping = 0
        self._queue: deque[Ints] = deque()
        self._npv, self._pnl = Growing(float), Growing(float)  # as last published

    @property
    def sweeping(self) -> bool:
        return bool(self._queue)

    def begin_sweep(self) -> None:
        sheet = self._sheet
        self._sweeping, self.moved = self.moved | (self._sweeping if self._queue else 0), 0
        books = np.flatnonzero((sheet.needs & self._sweeping) | (self._sweeping == EVERYTHING))
        self._queue = deque(map(sheet.rows_of, books.tolist()))

    def sweep(self, budget: int | None, stamp: Fields) -> Iterator[Draft]:
        taken, room = [], budget or len(self._sheet.rows) + 1
        while self._queue and room > 0:
            rows = self._queue.popleft()
            if len(rows) > room:
                self._queue.appendleft(rows[room:])
            taken.append(rows[:room])
            room -= len(taken[-1])
        if taken:
            rows = np.concatenate(taken, dtype=int)
            yield from self._drafts(
                self._sheet.affected(rows, self._sweeping), stamp, changed_only=True
            )

    def at_once(self, rows: Ints, stamp: Fields) -> Iterator[Draft]:
        by_book = rows[np.argsort(self._sheet.rows["book"][rows], kind="stable")]
        return self._drafts(by_book, stamp, changed_only=False)

    def assume_published(self) -> None:
        self._note(np.arange(len(self._sheet.rows)), changed_only=False)
        self.moved = 0

    def _note(self, rows: Ints, *, changed_only: bool) -> tuple[Ints, Floats, Floats]:
        for shown in (self._npv, self._pnl):
            shown.extend(np.full(len(self._sheet.rows) - len(shown), np.nan))
        npv, pnl = trade_values(self._sheet, rows)
        if changed_only:
            changed = (npv != self._npv.array[rows]) | (pnl != self._pnl.array[rows])
            if not changed.all():
                rows, npv, pnl = rows[changed], npv[changed], pnl[changed]
        self._npv.array[rows], self._pnl.array[rows] = npv, pnl
        return rows, npv, pnl

    def _drafts(self, rows: Ints, stamp: Fields, *, changed_only: bool) -> Iterator[Draft]:
        """`rows` come book by book."""
        if len(rows):
            rows, npv, pnl = self._note(rows, changed_only=changed_only)
            for book, mine in self._sheet.by_book(rows):
                yield from self._chunks(book, rows[mine], npv[mine], pnl[mine], stamp)

    def _chunks(
        self, book: str, rows: Ints, npv: Floats, pnl: Floats, stamp: Fields
    ) -> Iterator[Draft]:
        sheet = self._sheet

        def fields(part: slice) -> Fields:
            some = rows[part]
            unpriced, zero = some[np.isnan(npv[part])], some[~(np.abs(npv[part]) > 0)]
            return stamp | {
                "book": book,
                "trade_id": sheet.ids[some].tolist(),
                "npv": npv[part],
                "pnl": pnl[part],
                "errors": dict(zip(sheet.ids[unpriced], sheet.why_unpriced(unpriced), strict=True))
                if len(unpriced)
                else {},
                "ended": sheet.ids[zero[~sheet.rows["standing"][zero]]].tolist(),
            }

        return chunked("trade_pnl", book, len(rows), fields)
