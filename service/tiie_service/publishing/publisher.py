"""Decides what each cycle publishes."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tiie_engine.facade import Dependencies, PnlView, Portfolio, Revaluation
from tiie_service.events.envelope import Draft, Fields
from tiie_service.publishing.books import BookPublisher, waiting_draft
from tiie_service.publishing.margin.publisher import MarginPublisher, Sharing
from tiie_service.publishing.market import MarketPublisher
from tiie_service.publishing.risk import RiskPublisher
from tiie_service.publishing.throttle import Throttle
from tiie_service.publishing.trades import TradePublisher, waiting_drafts
from tiie_service.settings import Settings

_ROWS_A_CYCLE = 1500  # that a sweep adds to one transaction of the live service


@dataclass(frozen=True, slots=True)
class _Day:
    """The publishers that know what has gone out for one valuation date."""

    pnl: PnlView
    books: BookPublisher
    trades: TradePublisher

    @staticmethod
    def of(pnl: PnlView) -> "_Day":
        return _Day(pnl, BookPublisher(pnl), TradePublisher(pnl))


class Publisher:
    def __init__(self, settings: Settings, sharing: Sharing, *, live: bool) -> None:
        """Task 0 leads, and publishes the market. `live` spreads or hands off heavy work."""
        self._wants, self._leads, self._live = settings.wants, sharing.task == 0, live
        self.margin = MarginPublisher(settings, sharing)
        self._market, self.risk = MarketPublisher(), RiskPublisher(settings)
        self._sweeps = Throttle(settings.interval("trade_pnl"))
        self._curves = Throttle(settings.interval("curve"))
        self._throttles_curves = self._leads and settings.curve_interval > 0
        self._curves_owed, self._curves_for = False, object()  # and what they last depended on
        self._day: _Day | None = None

    @property
    def has_backlog(self) -> bool:
        """Whether the next cycle has something to publish even if no input comes."""
        sweeping = bool(self._day and self._day.trades.is_sweeping)
        return sweeping or self.risk.has_results or self.margin.has_results

    @property
    def has_pending_output(self) -> bool:
        """Whether some output has yet to catch up with the input, now or when it falls due."""
        unswept = bool(self._day and self._day.trades.needs_a_sweep)
        heavy = self.risk.has_pending_output or self.margin.has_pending_output
        return self.has_backlog or unswept or heavy or self._curves_owed

    def drafts(
        self, portfolio: Portfolio, done: Revaluation, stamp: Fields, now: float, *, flush: bool
    ) -> Iterator[Draft]:
        """`flush` sends all that is owed, whatever the intervals."""
        if (pnl := portfolio.pnl) is None:
            yield from self._waiting_drafts(portfolio, done, stamp)
            yield from self.margin.run_here(portfolio, stamp, now, flush=True)
            return
        day = self._day = self._day or _Day.of(pnl)
        if self._curves_are_due(portfolio, done, now, flush=flush):
            yield from self._market_drafts(portfolio, pnl, stamp)
        if done.changed or len(done.traded) or done.before != pnl.market or done.new_causes:
            books = day.books.changed(portfolio, pnl.books_of(done.traded))
            if self._wants("book_pnl"):
                yield from day.books.drafts(books, stamp)
            owed = range(len(pnl.books)) if done.changed == Dependencies.EVERYTHING else books
            self.risk.owe(owed)
            if owed or not done.before or done.before.levels != pnl.market.levels:
                self.margin.owe(owed)
        if self._wants("trade_pnl"):
            yield from self._trade_drafts(day.trades, done, stamp, now, flush=flush)
        yield from self.risk.finished(flush=flush)
        if flush or not self._live:
            yield from self.risk.run_here(portfolio, stamp, now, flush=flush)
        if self._live:
            yield from self.margin.finished(flush=flush)
        else:
            yield from self.margin.run_here(portfolio, stamp, now, flush=flush)

    def as_it_stands(self, portfolio: Portfolio, stamp: Fields) -> Iterator[Draft]:
        """Every book and curve, whether or not it has changed."""
        if pnl := portfolio.pnl:
            books = BookPublisher(pnl)
            yield from books.drafts(books.changed(portfolio, np.zeros(0, int)), stamp)
            yield from MarketPublisher().curves(portfolio, pnl.market, stamp) if self._leads else ()

    def owe_margin(self) -> None:
        self.margin.owe(range(len(self._day.pnl.books) if self._day else 0))

    def end_day(self) -> None:
        """Let go of the day, after a flush. All of the next one will be published."""
        self._day = None

    def drop_day(self) -> None:
        """Let go of a day that is taken back, with all that was still to go out for it."""
        self._day, self._curves_owed = None, False
        self.risk.forget()
        self.margin.forget()

    def resume(self, portfolio: Portfolio, *, pending: bool) -> None:
        """After a restore: what was committed is not published again, but what was `pending` is."""
        if (pnl := portfolio.pnl) is None:
            return
        day = self._day = _Day.of(pnl)
        day.books.changed(portfolio, np.zeros(0, int))
        if not (pending and self._throttles_curves):
            deque(self._market_drafts(portfolio, pnl, {}), maxlen=0)
        if not pending:
            day.trades.assume_published()
            return
        self.risk.owe(range(len(pnl.books)))
        self.owe_margin()
        if self._wants("trade_pnl"):
            day.trades.note(Dependencies.EVERYTHING)

    def _curves_are_due(
        self, portfolio: Portfolio, done: Revaluation, now: float, *, flush: bool
    ) -> bool:
        if not self._throttles_curves:
            return True
        inputs = portfolio.market, portfolio.clock, portfolio.traded_series
        owed = self._curves_owed or done.new_causes or inputs != self._curves_for
        due = owed and self._curves.lets_through(now, flush=flush)
        self._curves_owed, self._curves_for = owed and not due, inputs
        return due

    def _waiting_drafts(
        self, portfolio: Portfolio, done: Revaluation, stamp: Fields
    ) -> Iterator[Draft]:
        for waiting in done.waiting:
            if self._wants("book_pnl"):
                yield waiting_draft(waiting, portfolio, stamp)
            if self._wants("trade_pnl"):
                yield from waiting_drafts(waiting, stamp)

    def _market_drafts(self, portfolio: Portfolio, pnl: PnlView, stamp: Fields) -> Iterator[Draft]:
        if self._leads and self._wants("curve"):
            yield from self._market.curves(portfolio, pnl.market, stamp)
        if self._leads and self._wants("future_mark"):
            yield from self._market.marks(portfolio, pnl.market, stamp)
        if self._leads and self._wants("bond_mark"):
            yield from self._market.bonds(pnl.market, stamp)

    def _trade_drafts(
        self, trades: TradePublisher, done: Revaluation, stamp: Fields, now: float, *, flush: bool
    ) -> Iterator[Draft]:
        if len(done.traded):
            yield from trades.at_once(done.traded, stamp)
        trades.note(done.changed)
        may_begin = trades.needs_a_sweep and (flush or not trades.is_sweeping)
        if may_begin and self._sweeps.lets_through(now, flush=flush):
            trades.begin_sweep()
        yield from trades.sweep(_ROWS_A_CYCLE if self._live and not flush else None, stamp)
