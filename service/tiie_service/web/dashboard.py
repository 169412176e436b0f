"""What the live page shows, gathered from the tasks of this instance."""

import asyncio
import time
from functools import partial

import numpy as np

from tiie_engine.facade import (
    MarketView,
    PnlView,
)
from tiie_service.events.envelope import Fields
from tiie_service.revaluer.explanation import explain_trade
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.runtime.service import Service
from tiie_service.web import warnings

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
                state: Fields = await self._gather(book) | {
                    "books": shown,
                    "book_count": len(books),
                    "totals": totals,
                }
                state["warnings"] = warnings.explained(
                    books, state["causes"], official=state["official"]
                )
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
            "left_out": {},
            "causes": {},
            "official": False,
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
        key = (book or "").encode()
        return state | {
            "feed": feed if tasks or not self._service.ready else "standby",
            "now": time.time(),
            "last_quote": monitor.last_quote,
            "curve_set": self._service.setup.curve_set.name,
            "tasks": sorted(self._service.tasks),
            "lag": sum(sum(view.lag.values()) for view in monitor.views.values()),
            "book": book,
            "trail": monitor.trail(book or ""),
            "risk": next(
                (view.risk[key].fields for view in monitor.views.values() if key in view.risk), None
            ),
            "accounts": sorted(monitor.accounts(), key=lambda each: each["account"])[:_BOOKS],
            "rejected": monitor.rejected,
            "rejections": list(monitor.rejections),
        }

    async def explain(self, book: str, trade_id: str) -> Fields | None:
        for task in list(self._service.tasks.values()):
            if found := await task.ask(lambda revaluer: explain_trade(revaluer, book, trade_id)):
                return found
        return None


def _market(revaluer: Revaluer, first: MarketView | None) -> Fields:
    """The open is yesterday's quotes on today's date; on a first day, the first whole market."""
    portfolio = revaluer.portfolio
    if (pnl := portfolio.pnl) is None:
        return {}
    market, opening, traded = pnl.market, pnl.opening_market or first, portfolio.traded_series
    curves = []
    for name in market.curves:
        now = market.table(name)
        then = opening.table(name, now.days) if opening else market.table(name, now.days[:0])
        # Zeros are compounded here: a simple 30-year rate of 37% would dwarf the rest.
        curves.append(
            {
                "curve": name,
                "days": now.days,
                "reason": market.problems.get(name),
                "zero": now.compounded_zero,
                "forward": now.forward,
                "open_zero": then.compounded_zero,
                "open_forward": then.forward,
            }
        )
    marks = [
        mark._asdict()
        | {
            "open_rate": opening.future_rate(mark.instrument) if opening else None,
            "traded": mark.instrument in traded,
        }
        for mark in market.future_marks(traded)
    ]
    return revaluer.stamp() | {
        "curves": curves,
        "marks": marks,
        "held": portfolio.held_quotes(),
        "old": portfolio.silent_quotes(),
        "left_out": market.left_out,
        "causes": warnings.causes(portfolio, market),
        "official": portfolio.is_closed,
    }


def _trades(revaluer: Revaluer, book: str | None) -> tuple[list[Fields], list[Fields]]:
    """A book's largest movers, and some unpriced trades of any book."""
    if (pnl := revaluer.portfolio.pnl) is None:
        return [], []
    number, unpriced = pnl.book_number(book), []
    for name, mine in pnl.by_book(rows := pnl.unpriced_rows()[:_UNPRICED]):
        reasons = pnl.errors(rows[mine]).items()
        unpriced += [{"book": name, "trade_id": each, "reason": why} for each, why in reasons]
    return [] if number is None else _movers(pnl, number), unpriced


def _movers(view: PnlView, book: int) -> list[Fields]:
    rows, movers = view.rows_of(book), []
    npv, pnl = view.trade_values(rows)
    size = np.nan_to_num(np.abs(pnl))
    many = len(size) > _MOVERS
    largest = np.argpartition(-size, _MOVERS)[:_MOVERS] if many else np.arange(len(size))
    for k in sorted(largest[size[largest] > 0], key=lambda k: -size[k]):
        trade = view.trade(rows[k])
        product = trade.terms.product if trade.status == "live" and trade.terms else trade.status
        movers.append(
            {"trade_id": trade.trade_id, "product": product, "npv": npv[k], "pnl": pnl[k]}
        )
    return movers
