"""When the heavy outputs are due, and their way back from the thread that computes them."""

from collections import deque
from collections.abc import Collection, Iterator

from tiie_engine.facade import Portfolio
from tiie_service.events.envelope import Draft, Fields
from tiie_service.events.outputs import OUTPUTS
from tiie_service.publishing.risk_job import RiskJob
from tiie_service.publishing.throttle import Throttle, a_slice
from tiie_service.settings import Settings


class RiskPublisher:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        kinds = [kind for kind, output in OUTPUTS.items() if output.heavy and settings.wants(kind)]
        self._throttles = {kind: Throttle(settings.interval(kind)) for kind in kinds}
        self._owed = {kind: set[int]() for kind in kinds}  # books changed since their last event
        self._job: RiskJob | None = None  # handed off and not yet back
        self._results: deque[Draft] = deque()  # back, and not yet published

    @property
    def has_results(self) -> bool:
        return bool(self._results)

    @property
    def has_pending_output(self) -> bool:
        return self.has_results or self._job is not None or any(self._owed.values())

    def owe(self, books: Collection[int]) -> None:
        for owed in self._owed.values():
            owed.update(books)

    def forget(self) -> None:
        self._owed, self._job = {kind: set() for kind in self._owed}, None
        self._results.clear()

    def finished(self, *, flush: bool) -> Iterator[Draft]:
        """Results of a job that was handed off, a slice at a time."""
        return a_slice(self._results, flush=flush)

    def run_here(
        self, portfolio: Portfolio, stamp: Fields, now: float, *, flush: bool
    ) -> list[Draft]:
        if flush and self._job:  # it would come back after newer results, so do its work again
            for kind, books in self._job.due.items():
                self._owed[kind].update(books)
            self._job = None
        job = self._new_job(portfolio, stamp, now, flush=flush)
        return job.run() if job else []

    def hand_off(self, portfolio: Portfolio, stamp: Fields, now: float) -> RiskJob | None:
        """A job to run elsewhere, if one is due and the last one's results are out."""
        if self._job or self._results:
            return None
        self._job = self._new_job(portfolio, stamp, now, flush=False)
        return self._job

    def hand_back(self, job: RiskJob, results: list[Draft]) -> None:
        if job is self._job:
            self._job = None
            self._results.extend(results)

    def _new_job(
        self, portfolio: Portfolio, stamp: Fields, now: float, *, flush: bool
    ) -> RiskJob | None:
        if not any(self._owed.values()) or (pnl := portfolio.pnl) is None:
            return None
        due = {
            kind: books
            for kind, books in self._owed.items()
            if books and self._throttles[kind].lets_through(now, flush=flush)
        }
        self._owed |= {kind: set() for kind in due}
        return RiskJob(portfolio, pnl, self._settings, stamp, due) if due else None
