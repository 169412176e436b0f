"""What the live page shows, gathered from the tasks of this instance."""

import asyncio
import time
from functools import partial

import numpy as np

from tiie_engine.arrays import Ints
from tiie_engine.curves.curve import ABSENT, Curve
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import PERIOD
from tiie_engine.dates.schedules import period_ends
from tiie_engine.pnl.figures import trade_values
from tiie_engine.pnl.table import COLUMNS
from tiie_engine.products.series import Series
from tiie_service.events.envelope import Fields
from tiie_service.publishing.market import curve_names, mark_fields
from tiie_service.revaluer.explanation import explain_trade
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.runtime.service import Service

_MOVERS, _UNPRICED, _BOOKS = 10, 20, 200
_FRESH = 0.4  # seconds for which an answer serves every viewer, so that they cannot slow the feed
_PATIENCE = 2.0
_SILENT = 5.0


class Dashboard:
    def __init__(self, service: Service) -> None:
        self._service, self._monitor = service, service.setup.monitor
        self._answers: dict[str | None, tuple[float, Fields]] = {}
        self._asking = asyncio.Lock()

    async def state(self, book: str | None = None) -> Fields:
        """`book` chooses whose trail, ladder and movers to give; the first by default."""
        async with self._asking:
            now = time.monotonic()
            self._answers = {
                key: each for key, each in self._answers.items() if now - each[0] < _FRESH
            }
            books = sorted(self._monitor.books(), key=lambda fields: -abs(fields["pnl"]))
            if book not in (names := {fields["book"] for fields in books}):
                book = min(names, default=None)
            if book not in self._answers:
                shown = sorted(books[:_BOOKS], key=lambda fields: fields["book"])
                totals = {
                    name: round(sum(fields[name] for fields in books), 2)
                    for name in ("npv", "pnl", "trades", "unpriced")
                }
                state = await self._gather(book) | {
                    "books": shown,
                    "book_count": len(books),
                    "totals": totals,
                }
                self._answers[book] = time.monotonic(), state
            return self._answers[book][1]

    async def _gather(self, book: str | None) -> Fields:
        monitor, tasks = self._monitor, list(self._service.tasks.values())
        state: Fields = {
            "date": None,
            "market_version": None,
            "curves": [],
            "marks": [],
            "held": {},
            "old": [],
            "movers": [],
            "unpriced": [],
        }
        feed = "live" if tasks and all(task.silence < _SILENT for task in tasks) else "stopped"
        try:
            async with asyncio.timeout(_PATIENCE):
                for task in tasks[:1]:
                    state |= await task.ask(partial(_market, first=monitor.first_market)) or {}
                for task in tasks:
                    movers, unpriced = await task.ask(partial(_trades, book=book)) or ([], [])
                    state["movers"] += movers
                    state["unpriced"] += unpriced
        except TimeoutError:
            feed = "busy"
        trail = monitor.trails.get(book or "")
        return state | {
            "feed": feed if tasks or not self._service.ready else "standby",
            "now": time.time(),
            "last_quote": monitor.last_quote,
            "curve_set": self._service.setup.curve_set.name,
            "tasks": sorted(self._service.tasks),
            "lag": sum(sum(view.lag.values()) for view in monitor.views.values()),
            "book": book,
            "trail": list(trail.points) if trail else [],
            "risk": next(
                (view.risk[book] for view in monitor.views.values() if book in view.risk), None
            ),
            "rejected": monitor.rejected,
            "rejections": list(monitor.rejections),
        }

    async def explain(self, book: str, trade_id: str) -> Fields | None:
        for task in list(self._service.tasks.values()):
            if found := await task.ask(lambda revaluer: explain_trade(revaluer, book, trade_id)):
                return found
        return None


def _market(revaluer: Revaluer, first: FittedMarket | None) -> Fields:
    """The open is yesterday's quotes on today's date; on a first day, the first whole market."""
    desk, sheet = revaluer.desk, revaluer.desk.sheet
    if sheet is None:
        return {}
    market, opening = sheet.market, sheet.steps.opening if sheet.steps else first
    curves: list[Fields] = []
    for name in curve_names(market):
        now = market.curves.get(name, ABSENT)
        then = opening.curves.get(name, ABSENT) if opening else ABSENT
        days = period_ends(max(now.pillars, default=0))
        fields = {"curve": name, "days": days, "reason": market.problems.get(name)}
        curves.append(
            fields | _rates(now, days, "") | _rates(then, days[days <= then.max_day], "open_")
        )
    marks = [
        fields
        | {
            "open_rate": Series(fields["instrument"]).rate(opening) if opening else None,
            "traded": fields["instrument"] in desk.series,
        }
        for fields in mark_fields(desk, market)
    ]
    return revaluer.stamp() | {
        "curves": curves,
        "marks": marks,
        "held": desk.board.held(),
        "old": desk.board.old(desk.board.clock),
        "official": desk.official is not None,
    }


def _rates(curve: Curve, days: Ints, prefix: str) -> Fields:
    """Zeros are compounded every 28 days: a simple 30-year rate of 37% would dwarf the rest."""
    zero = (curve.discount(days) ** (-PERIOD / days) - 1) * PERCENT_YEAR / PERIOD
    return {f"{prefix}zero": zero, f"{prefix}forward": curve.forward(days - PERIOD, days)}


def _trades(revaluer: Revaluer, book: str | None) -> tuple[list[Fields], list[Fields]]:
    sheet = revaluer.desk.sheet
    if sheet is None:
        return [], []
    movers, unpriced = [], []
    if book in sheet.books:
        rows = sheet.shown_in(sheet.books[book])
        npv, pnl = trade_values(sheet, rows)
        size = np.nan_to_num(np.abs(pnl))
        largest = (
            np.argpartition(-size, _MOVERS)[:_MOVERS]
            if len(size) > _MOVERS
            else np.arange(len(size))
        )
        for k in sorted(largest[size[largest] > 0], key=lambda k: -size[k]):
            position = sheet.positions[rows[k]]
            product = (
                position.terms.product
                if position.status == "live" and position.terms
                else position.status
            )
            movers.append(
                {"trade_id": position.trade_id, "product": product, "npv": npv[k], "pnl": pnl[k]}
            )
    if sheet.sums[:, :, COLUMNS.index("unpriced")].any():
        rows = np.flatnonzero(sheet.rows["current"] & ~sheet.rows["priced"])[:_UNPRICED]
        for row, reason in zip(rows, sheet.why_unpriced(rows), strict=True):
            unpriced.append(
                {"book": sheet.positions[row].book, "trade_id": sheet.ids[row], "reason": reason}
            )
    return movers, unpriced
