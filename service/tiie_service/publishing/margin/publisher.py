"""When margin is due, and its way back from the thread that computes it.

A task on its own runs margin once an interval. Tasks that share accounts must run it on the same
market, so they *meet*: at a close, and at the first market event of each interval by the brokers'
clock. Once the market has been still for a moment, they are all on the same one anyway.
"""

import math
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from tiie_engine.facade import Portfolio
from tiie_service.events.envelope import Draft, Fields
from tiie_service.publishing.margin.accounts import AccountMargins, AccountPublisher
from tiie_service.publishing.margin.job import MarginJob, MarginResults
from tiie_service.publishing.margin.parts import Round, WholeRound, pages
from tiie_service.publishing.throttle import Throttle, a_slice
from tiie_service.settings import Settings

_STILL = 0.5  # seconds


@dataclass(frozen=True, slots=True)
class Sharing:
    task: int
    tasks: int
    has_topic: bool  # without one, accounts cannot be added up across tasks


class MarginPublisher:
    def __init__(self, settings: Settings, sharing: Sharing) -> None:
        self._rules, self._task = settings.margin_rules(), sharing.task
        self._by_book, by_account = settings.wants("margin"), settings.wants("account_margin")
        self._alone = by_account and sharing.tasks == 1
        self.meets = by_account and sharing.tasks > 1 and sharing.has_topic
        self.lacks_topic = by_account and not (self._alone or self.meets)
        self._throttle = Throttle(settings.interval("margin"))
        self.accounts = AccountPublisher()
        # What is owed.
        self._books: set[int] = set()
        self._stale = False  # whether anything has changed since the last job was made
        self._unready = False  # restored, with nothing owed and no scenarios for what-if trades
        self.round = self._sent = Round()  # now, and of the last part
        self._round_at = -math.inf
        # Work on its way.
        self._next: tuple[float, MarginJob] | None = None  # made at a meeting, with its rank
        self._job: MarginJob | None = None  # handed off and not yet back
        self._results: deque[Draft] = deque()
        self._pages: deque[Draft] = deque()
        self._flush_pages = False
        self._sums: list[AccountMargins] = []
        self._read: tuple[int, int] | None = None  # `parts_read`, once those sums are out
        self.parts_read = 0, 0  # in the parts topic: the oldest offset still needed, and the next
        # For what-if trades.
        self.last: MarginResults | None = None
        self.whole: WholeRound | None = None

    @property
    def has_results(self) -> bool:
        return bool(self._results or self._pages or self._sums)

    @property
    def has_pending_output(self) -> bool:
        on_its_way = self._next or (self._job and self._job.is_news) or self.has_results
        return bool(on_its_way) or self._stale or self._sent != self.round

    def owe(self, books: Collection[int]) -> None:
        """Accounts are owed too, whichever books have changed."""
        if self._by_book:
            self._books.update(books)
        self._stale = self._by_book or self._alone or self.meets

    def forget(self) -> None:
        self._books, self._next, self._job, self.last = set(), None, None, None
        self._results.clear()
        if self._alone:
            self._sums.clear()

    def resume(self, at: Round, parts_read: tuple[int, int], *, pending: bool) -> None:
        self.round, self.parts_read = at if self.meets else Round(), parts_read
        self._sent = Round() if pending else self.round
        self._unready = self._by_book or self._alone or self.meets

    def advance(self, to: Round, now: float) -> None:
        self.round, self._round_at = to, now

    def meet(self, portfolio: Portfolio, stamp: Fields, now: float, rank: float) -> None:
        """Tasks that cannot keep up must skip the same meetings, so the higher `rank` stays."""
        if self._next and self._next[0] > rank:
            return
        self._take_back(self._next[1] if self._next else None)
        self._throttle.lets_through(now, flush=True)
        job = self._new_job(portfolio, stamp)
        self._next = (rank, job) if job else None

    def excuse(self, portfolio: Portfolio, stamp: Fields) -> None:
        """At a meeting, a task with no accounts only has to say so."""
        self._sent = self.round
        self._pages.extend(pages(self._task, self._part_head(portfolio, stamp), None))

    def finished(self, *, flush: bool) -> Iterator[Draft]:
        """Books go a slice at a time. A round's accounts go together, with how far was read."""
        yield from a_slice(self._results, flush=flush)
        sums, self._sums = self._sums, []
        for margins in sums:
            yield from self.accounts.drafts(margins)
        self.parts_read, self._read = self._read or self.parts_read, None

    def take_pages(self) -> list[Draft]:
        flush, self._flush_pages = self._flush_pages, False
        return list(a_slice(self._pages, flush=flush))

    def run_here(
        self, portfolio: Portfolio, stamp: Fields, now: float, *, flush: bool
    ) -> Iterator[Draft]:
        if flush:  # work that is elsewhere would come back after newer results, so do it again
            self._take_back(self._job)
            self._take_back(self._next[1] if self._next else None)
            self._job, self._next, self._flush_pages = None, None, True
        if self._is_due(portfolio, now, flush=flush) and (job := self._new_job(portfolio, stamp)):
            self._keep(job.run())
        yield from self.finished(flush=True)

    def hand_off(self, portfolio: Portfolio, stamp: Fields, now: float) -> MarginJob | None:
        """A job to run elsewhere, if one is due and the last one's results are out."""
        if self._job or self.has_results:
            return None
        if self._next:
            self._job, self._next = self._next[1], None
        elif self._is_due(portfolio, now, flush=False):
            self._job = self._new_job(portfolio, stamp)
        elif self._unready and not self._stale:
            self._job = self._new_job(portfolio, stamp, is_news=False)
        return self._job

    def hand_back(self, job: MarginJob, results: MarginResults | None) -> None:
        """None if the job failed."""
        if job is self._job:
            self._job = None
            if results:
                self._keep(results)

    def collected(
        self, whole: WholeRound | None, sums: Sequence[AccountMargins], read: tuple[int, int]
    ) -> None:
        """From the parts topic: the latest whole round, and what there is to publish."""
        self.whole, self._read = whole or self.whole, read
        self._sums += sums

    def _is_due(self, portfolio: Portfolio, now: float, *, flush: bool) -> bool:
        if not (self._stale or self._sent != self.round):
            return False
        if self.meets and not flush and now - self._round_at < _STILL and portfolio.has_accounts:
            return False
        return self._throttle.lets_through(now, flush=flush)

    def _take_back(self, job: MarginJob | None) -> None:
        if job and job.is_news:
            self.owe(job.books)

    def _new_job(
        self, portfolio: Portfolio, stamp: Fields, *, is_news: bool = True
    ) -> MarginJob | None:
        unsent = self._sent != self.round
        if is_news:
            self._sent = self.round
        if portfolio.pnl is None:
            self._stale = False
            return None
        head, part_of = stamp | {"official": portfolio.is_closed}, None
        if self.meets and is_news and portfolio.has_accounts:
            part_of = self._task, self._part_head(portfolio, stamp)
        elif self.meets and is_news and unsent:
            self.excuse(portfolio, stamp)
        if is_news and not (self._stale or part_of):
            return None
        books, self._books, self._stale, self._unready = self._books, set(), False, False
        view = portfolio.margin()
        return MarginJob(view, self._rules, head, books, part_of, self._alone, is_news)

    def _part_head(self, portfolio: Portfolio, stamp: Fields) -> Fields:
        return stamp | {
            "market_version": self.round.market_version,
            "offsets": stamp["offsets"] | {"quotes": self.round.offset},
            "official": portfolio.is_closed,
        }

    def _keep(self, results: MarginResults) -> None:
        self.last = results
        self._results.extend(results.books)
        self._pages.extend(results.pages)
        if results.accounts:
            self.whole = results.accounts.whole
            self._sums.append(results.accounts)
