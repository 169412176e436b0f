"""What operators see of the tasks: their metrics, and the recent past for the live page.

Nothing is counted until its transaction has committed.
"""

import logging
import time
from collections import deque
from operator import itemgetter

from tiie_engine import CurveSet
from tiie_engine.facade import MarketView
from tiie_service.events.envelope import Fields, Output
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.runtime.input_merger import Blockage
from tiie_service.runtime.metrics import Metrics
from tiie_service.runtime.pnl_series import PnlSeries
from tiie_service.runtime.views import Cycle, Standing, TaskView
from tiie_service.transport.base import Offsets

log = logging.getLogger(__name__)

_WORTH_A_WORD = 5.0  # seconds
_MOST_SERIES, _SAMPLE_EVERY = 1000, 1.0
_NO_TOPIC = "the topic for margin parts is missing: run `tiie topics`"


class Monitor:
    def __init__(self, curve_set: CurveSet) -> None:
        self.views: dict[int, TaskView] = {}
        self._pnl_series: dict[str, PnlSeries] = {}
        self.rejections: deque[Fields] = deque(maxlen=20)
        self.rejected = 0
        self.last_quote: float | None = None
        self.first_market: MarketView | None = None  # since the instruments last changed
        self._series_date: str | None = None
        self._unsampled: dict[bytes | None, tuple[float, Output]] = {}  # by book, and when
        self._sampled = 0.0
        self.standing = Standing()
        self.metrics = Metrics(curve_set, self.views, self.standing)

    def task_began(
        self, task: int, revaluer: Revaluer, published: list[Output], seconds: float
    ) -> None:
        self.metrics.restored(seconds)
        view = self.views[task] = TaskView(revaluer.outbox, Cycle.of(revaluer, [], []))
        for output in published:
            view.latest[output.type][output.key] = output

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
        if cycle.accounts_not_summed and not view.last.accounts_not_summed:
            log.error("accounts are not added up", extra={"cause": _NO_TOPIC})
        self.rejected += tally.rejected.total()
        for output in cycle.outputs:
            self._remember(view, output, now)
        view.last, cycle.outputs = cycle, []
        if now - self._sampled > _SAMPLE_EVERY:
            self._sample()

    def _remember(self, view: TaskView, output: Output, now: float) -> None:
        """An event is parsed only when somebody looks, since this is on every tick's way."""
        if output.type in view.latest:
            view.latest[output.type][output.key] = output
        if output.type == "book_pnl":
            self._unsampled[output.key] = now, output
        elif output.type == "rejected":
            fields = output.fields
            self.rejections.appendleft(
                {name: fields[name] for name in ("time", "reason", "message")}
            )

    def trail(self, book: str) -> list[tuple[float, float]]:
        """Its P&L through the day."""
        self._sample()
        return list(self._pnl_series[book].points) if book in self._pnl_series else []

    def _sample(self) -> None:
        unsampled, self._unsampled, self._sampled = self._unsampled, {}, time.time()
        for at, output in sorted(unsampled.values(), key=itemgetter(0)):
            fields = output.fields
            if fields["date"] and fields["date"] != self._series_date:
                self._series_date, self._pnl_series = fields["date"], {}
            if fields["book"] in self._pnl_series or len(self._pnl_series) < _MOST_SERIES:
                self._pnl_series.setdefault(fields["book"], PnlSeries()).add(at, fields["pnl"])

    def memory_besides(self, task: int) -> int:
        """What the other tasks' trades take."""
        return sum(view.last.memory for k, view in self.views.items() if k != task)

    def books(self) -> list[Fields]:
        return [book for view in self.views.values() for book in view.todays("book_pnl")]

    def accounts(self) -> list[Fields]:
        """Only the instance with task 0 has any."""
        return [each for view in self.views.values() for each in view.account_events()]

    def curves(self) -> list[Fields]:
        """Likewise."""
        return [each for view in self.views.values() for each in view.todays("curve")]
