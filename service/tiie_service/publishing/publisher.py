"""Decides what each cycle publishes, and when the slower outputs are due."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from tiie_engine.pnl.table import EVERYTHING, DailyPnlTable
from tiie_engine.portfolio.portfolio import Changes, Portfolio
from tiie_service.events.envelope import Draft, Fields
from tiie_service.publishing.books import BookPublisher, waiting_drafts
from tiie_service.publishing.market import MarketPublisher
from tiie_service.publishing.risk import RiskJob
from tiie_service.publishing.trades import TradePublisher
from tiie_service.settings import OutputType, Settings

# What one cycle of the live service adds to its transaction, beside book P&L.
_ROWS_A_CYCLE = 2500
_RISK_BYTES_A_CYCLE = 100_000


class Publisher:
    def __init__(self, settings: Settings, *, leads: bool, live: bool) -> None:
        """The task that `leads` publishes the market. `live` spreads or hands off heavy work."""
        self._settings, self._live = settings, live
        self._curves, self._marks = (
            leads and settings.wants(kind) for kind in ("curve", "future_mark")
        )
        self._market_feed = MarketPublisher()
        intervals: dict[OutputType, float] = {
            "trade_pnl": settings.trade_interval,
            "risk": settings.trade_interval,
            "margin": settings.detail_interval,
            "trade_risk": settings.detail_interval,
        }
        self._intervals: dict[str, float] = {
            kind: gap for kind, gap in intervals.items() if settings.wants(kind)
        }
        self._last_sent = dict.fromkeys(self._intervals, -math.inf)
        self._risk_owed = {kind: set[int]() for kind in self._intervals if kind != "trade_pnl"}
        self._sheet: DailyPnlTable | None = None
        self._job: RiskJob | None = None  # handed off and not yet back
        self._job_books: dict[str, set[int]] = {}
        self._results: deque[Draft] = deque()

    @property
    def has_backlog(self) -> bool:
        """Whether the next cycle has something to publish even if no input comes."""
        return bool(self._results) or bool(self._sheet and self.trades.sweeping)

    @property
    def has_pending_output(self) -> bool:
        """Whether some output has yet to catch up with the input."""
        waiting = self._job is not None or any(self._risk_owed.values())
        return self.has_backlog or waiting or bool(self._sheet and self.trades.moved)

    def drafts(
        self, desk: Portfolio, changes: Changes, stamp: Fields, now: float, *, flush: bool
    ) -> Iterator[Draft]:
        sheet = desk.sheet
        if sheet is None:
            yield from waiting_drafts(
                desk,
                stamp,
                [kind for kind in ("book_pnl", "trade_pnl") if self._settings.wants(kind)],
            )
            return
        if sheet is not self._sheet:
            self._sheet, self.books, self.trades = (
                sheet,
                BookPublisher(sheet),
                TradePublisher(sheet),
            )
        if self._curves:
            yield from self._market_feed.curves(desk, sheet.market, stamp)
        if self._marks:
            yield from self._market_feed.marks(desk, sheet.market, stamp)
        if changes.parts or len(changes.rows) or changes.before is not sheet.market:
            books = self.books.changed(desk, sheet.rows["book"][changes.rows])
            if self._settings.wants("book_pnl"):
                yield from self.books.drafts(books, stamp)
            for owed in self._risk_owed.values():
                owed.update(
                    range(len(sheet.books)) if changes.parts == EVERYTHING else books.tolist()
                )
        if "trade_pnl" in self._intervals:
            yield from self._trade_drafts(changes, stamp, now, flush=flush)
        if self._risk_owed:
            yield from self._risk_drafts(desk, stamp, now, flush=flush)

    def _trade_drafts(
        self, changes: Changes, stamp: Fields, now: float, *, flush: bool
    ) -> Iterator[Draft]:
        trades = self.trades
        yield from trades.at_once(changes.rows, stamp)
        trades.moved |= changes.parts
        if trades.moved and (flush or (not trades.sweeping and self._is_due("trade_pnl", now))):
            self._last_sent["trade_pnl"] = now
            trades.begin_sweep()
        yield from trades.sweep(_ROWS_A_CYCLE if self._live and not flush else None, stamp)

    def _risk_drafts(
        self, desk: Portfolio, stamp: Fields, now: float, *, flush: bool
    ) -> Iterator[Draft]:
        room = math.inf if flush else _RISK_BYTES_A_CYCLE
        while self._results and room > 0:
            room -= len(self._results[0].body)
            yield self._results.popleft()
        if flush and self._job:  # it would come back after newer results, so do its work here
            for kind, books in self._job_books.items():
                self._risk_owed[kind] |= books
            self._job = None
        if (flush or not self._live) and (job := self._new_job(desk, stamp, now, flush=flush)):
            yield from job.run()

    def hand_off(self, desk: Portfolio, stamp: Fields, now: float) -> RiskJob | None:
        """A job to run elsewhere, if one is due and the last one's results are out."""
        if self._job or self._results:
            return None
        self._job = self._new_job(desk, stamp, now, flush=False)
        return self._job

    def hand_back(self, job: RiskJob, results: list[Draft]) -> None:
        if job is self._job:
            self._job = None
            self._results.extend(results)

    def _new_job(
        self, desk: Portfolio, stamp: Fields, now: float, *, flush: bool
    ) -> RiskJob | None:
        due = {
            kind: owed
            for kind, owed in self._risk_owed.items()
            if owed and (flush or self._is_due(kind, now))
        }
        if not due or desk.sheet is None:
            return None
        self._job_books = due
        for kind in due:
            self._risk_owed[kind], self._last_sent[kind] = set(), now
        return RiskJob(desk, desk.sheet, self._settings, stamp, due)

    def _is_due(self, kind: str, now: float) -> bool:
        # Time can go back in a replay, which must not silence an output until it catches up.
        return not 0 <= now - self._last_sent[kind] < self._intervals[kind] - 1e-6

    def owe_margin(self) -> None:
        if "margin" in self._risk_owed and self._sheet:
            self._risk_owed["margin"].update(range(len(self._sheet.books)))

    def end_day(self) -> None:
        """Let go of the sheet, after a flush. All of the next one will be published."""
        if self._sheet:
            self._sheet = None
            del self.books, self.trades

    def resume(self, desk: Portfolio, *, owed: bool) -> None:
        """After a restore: what was committed is not published again, but what was `owed` is."""
        sheet = self._sheet = desk.sheet
        desk.ledger.pending = {}
        if sheet is None:
            return
        self.books, self.trades = BookPublisher(sheet), TradePublisher(sheet)
        self.books.changed(desk, np.zeros(0, int))
        deque(self._market_feed.curves(desk, sheet.market, {}), maxlen=0)
        deque(self._market_feed.marks(desk, sheet.market, {}), maxlen=0)
        if not owed:
            self.trades.assume_published()
            return
        self.trades.moved = EVERYTHING * ("trade_pnl" in self._intervals)
        for books in self._risk_owed.values():
            books.update(range(len(sheet.books)))
