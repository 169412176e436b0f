"""What operators see of the tasks: their metrics, and the recent past for the live page.

Nothing is counted until its transaction has committed.
"""

import logging
import time
from collections import deque
from datetime import date

from tiie_engine import CurveSet
from tiie_engine.facade import MarketView, one_by_one
from tiie_service.events.envelope import Fields, Output
from tiie_service.publishing.books import book_fields
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.runtime.input_merger import Blockage
from tiie_service.runtime.metrics import Metrics
from tiie_service.runtime.pnl_series import PnlSeries
from tiie_service.runtime.views import Cycle, Standing, TaskView
from tiie_service.transport.base import Offsets

log = logging.getLogger(__name__)

_WORTH_A_WORD = 5.0  # seconds
_MOST_SERIES = 1000
_NO_TOPIC = "the topic for margin parts is missing: run `tiie topics`"


class Monitor:
    def __init__(self, curve_set: CurveSet) -> None:
        self.views: dict[int, TaskView] = {}
        self.pnl_series: dict[str, PnlSeries] = {}
        self.rejections: deque[Fields] = deque(maxlen=20)
        self.rejected = 0
        self.last_quote: float | None = None
        self.first_market: MarketView | None = None  # since the instruments last changed
        self._series_date: date | None = None
        self.standing = Standing()
        self.metrics = Metrics(curve_set, self.views, self.standing)

    def task_began(self, task: int, revaluer: Revaluer, seconds: float) -> None:
        self.metrics.restored(seconds)
        view = self.views[task] = TaskView(last=Cycle.of(revaluer, [], []))
        if pnl := revaluer.portfolio.pnl:
            # What was committed is not published again, so no event will bring these.
            head = revaluer.stamp() | {"official": revaluer.portfolio.is_closed}
            each = zip(pnl.books, one_by_one(pnl.book_figures()), pnl.warnings(), strict=True)
            for book, figures, warnings in each:
                standing = {"warnings": warnings, "revision": revaluer.revision(book)}
                view.books[book] = book_fields(book, figures, head | standing)

    def task_ended(self, task: int) -> None:
        self.views.pop(task, None)

    def lagging(self, task: int, lag: Offsets, blockage: Blockage | None) -> None:
        view, seconds = self.views[task], blockage.seconds if blockage else 0.0
        if blockage and view.blocked <= _WORTH_A_WORD < seconds:
            topic, partition = blockage.partition
            place = {"topic": topic, "partition": partition, "offset": blockage.offset}
            log.warning("input waits for an open transaction", extra={"task": task} | place)
        view.lag, view.blocked = lag, seconds

    def committed(self, task: int, cycle: Cycle, seconds: float) -> None:
        now, tally, view = time.time(), cycle.tally, self.views[task]
        self.metrics.committed(cycle, seconds, now)
        if tally.accepted["quote"]:
            self.last_quote = now
        first = self.first_market
        if (
            task == min(self.views)
            and cycle.market
            and not (first and first.has_the_instruments_of(cycle.market))
        ):
            self.first_market = cycle.market
        if cycle.accounts_not_summed and not (view.last and view.last.accounts_not_summed):
            log.error("accounts are not added up", extra={"cause": _NO_TOPIC})
        self.rejected += tally.rejected.total()
        for output in cycle.outputs:
            self._remember(view, output, now)
        view.last, cycle.outputs = cycle, []

    def _remember(self, view: TaskView, output: Output, now: float) -> None:
        fields = output.fields
        if output.type == "book_pnl":
            if fields["date"] and fields["date"] != self._series_date:
                self._series_date, self.pnl_series = fields["date"], {}
            view.books[fields["book"]] = fields
            if fields["book"] in self.pnl_series or len(self.pnl_series) < _MOST_SERIES:
                self.pnl_series.setdefault(fields["book"], PnlSeries()).add(now, fields["pnl"])
        elif output.type == "risk":
            view.risk[fields["book"]] = fields
        elif output.type == "margin":
            view.margin[fields["book"]] = fields
        elif output.type == "rejected":
            self.rejections.appendleft(
                {"time": output.time, "reason": fields["reason"], "message": fields["message"]}
            )

    def books(self) -> list[Fields]:
        return [book for view in self.views.values() for book in view.todays_books()]

    def accounts(self) -> list[Fields]:
        """Only the instance with task 0 has any."""
        return [each for view in self.views.values() for each in view.accounts()]
