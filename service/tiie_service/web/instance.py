"""This instance's share of each answer. `firm` puts the instances' shares together."""

import asyncio
from functools import partial

from tiie_service.events.envelope import Fields
from tiie_service.runtime.service import Service
from tiie_service.web import trades
from tiie_service.web.market import NO_MARKET, market_fields
from tiie_service.web.trades import Order

_MOVERS = 10
_PATIENCE = 2.0
_SILENT = 5.0


class Instance:
    def __init__(self, service: Service) -> None:
        self._service, self._monitor = service, service.setup.monitor

    def about(self) -> Fields:
        """`dates` has the valuation date of each task that is serving, by its number."""
        service = self._service
        live = [k for k, task in service.tasks.items() if task.silence < _SILENT]
        feed = "live" if service.tasks and len(live) == len(service.tasks) else "stopped"
        views = self._monitor.views
        return {
            "prefix": service.setup.settings.prefix,
            "feed": feed if service.tasks or not service.ready else "standby",
            "dates": {str(k): views[k].date for k in live if k in views},
        }

    async def latest(self) -> Fields:
        monitor = self._monitor
        events = {
            "books": monitor.books(),
            "accounts": monitor.accounts(),
            "curves": monitor.curves(),
        }
        return self.about() | events

    async def state(self, book: str | None) -> Fields:
        """With the trail, risk and movers of `book`, or else of the first that it holds."""
        monitor, tasks = self._monitor, list(self._service.tasks.values())
        books = monitor.books()
        if book not in (names := {fields["book"] for fields in books}):
            book = min(names, default=None)
        key, market, unpriced = (book or "").encode(), NO_MARKET, list[Fields]()
        risks = (view.latest["risk"].get(key) for view in monitor.views.values())
        share = self.about() | {
            "books": books,
            "accounts": monitor.accounts(),
            "book": book,
            "trail": monitor.trail(book or ""),
            "risk": next((each.fields for each in risks if each), None),
            "movers": [],
            "last_quote": monitor.last_quote,
            "lag": sum(sum(view.lag.values()) for view in monitor.views.values()),
            "rejected": monitor.rejected,
            "rejections": list(monitor.rejections),
        }
        try:
            async with asyncio.timeout(_PATIENCE):
                for task in tasks[:1]:
                    ask = partial(market_fields, first=monitor.first_market)
                    market = await task.ask(ask) or market
                for task in tasks:
                    unpriced += await task.ask(trades.unpriced) or []
                if book is not None:
                    largest = await self.trades(book, "", "size", falling=True, limit=_MOVERS)
                    share["movers"] = [each for each in largest["trades"] if each["pnl"]]
        except TimeoutError:
            share["feed"] = "busy"
        return share | {"market": market, "unpriced": unpriced}

    async def trades(
        self, book: str | None, text: str, order: Order, *, falling: bool, limit: int
    ) -> Fields:
        count, found = 0, list[Fields]()
        ask = partial(
            trades.listed, book=book, text=text, order=order, falling=falling, limit=limit
        )
        for task in list(self._service.tasks.values()):
            theirs, first = await task.ask(ask) or (0, [])
            count, found = count + theirs, found + first
        return self.about() | {"count": count, "trades": found}

    async def trade(self, book: str, trade_id: str) -> Fields:
        for task in list(self._service.tasks.values()):
            if found := await task.ask(partial(trades.detail, book=book, trade_id=trade_id)):
                return self.about() | {"trade": found}
        return self.about() | {"trade": None}
