"""The whole firm, from every instance's share. Each answer says which tasks it lacks."""

import asyncio
import time
from collections.abc import Awaitable, Mapping, Sequence
from functools import partial
from operator import itemgetter

from tiie_service.events.envelope import Fields
from tiie_service.runtime.service import Service
from tiie_service.web import warnings
from tiie_service.web.instance import Instance
from tiie_service.web.market import NO_MARKET
from tiie_service.web.peers import Peers
from tiie_service.web.trades import Order, sort_key

BOOKS = 200  # that `state` gives unless it is asked for more
_TOTALS = ("npv", "pnl", "mtd", "ytd", "trades", "unpriced")
_FRESH = 0.4  # seconds for which an answer serves every viewer, so that they cannot slow the feed
_REJECTIONS = 20
_FOR_A_LIST = 30.0  # seconds


class Dashboard:
    def __init__(self, service: Service) -> None:
        self._service, self.instance, self.peers = service, Instance(service), Peers(service)
        self._answers: dict[str | None, tuple[float, Fields]] = {}
        self._asking = asyncio.Lock()

    async def latest(self) -> Fields:
        """The last committed event of every book, account and curve."""
        shares, head = await self._gathered(self.instance.latest(), "/api/latest", {})
        names = {"books": "book", "accounts": "account", "curves": "curve"}
        return head | {kind: _of_the_day(shares, kind, key, head) for kind, key in names.items()}

    async def state(self, book: str | None = None, limit: int = BOOKS) -> Fields:
        """`book` chooses whose trail, ladder and movers to give; the first by default."""
        async with self._asking:
            now = time.monotonic()
            self._answers = {k: each for k, each in self._answers.items() if now - each[0] < _FRESH}
            if book not in self._answers:
                state = await self._state(book)
                self._answers[book] = time.monotonic(), state
            state = self._answers[book][1]
        largest = sorted(state["books"], key=lambda fields: -abs(fields["pnl"]))[:limit]
        shown = sorted(largest, key=itemgetter("book"))
        return state | {"books": shown, "accounts": state["accounts"][:limit]}

    async def trades(
        self, book: str | None, text: str, order: Order, *, falling: bool, limit: int
    ) -> Fields:
        own = self.instance.trades(book, text, order, falling=falling, limit=limit)
        query = {"q": text, "sort": "-" * falling + order, "limit": str(limit)}
        query |= {} if book is None else {"book": book}
        shares, head = await self._gathered(own, "/api/trades", query, _FOR_A_LIST)
        found = (each for share in shares for each in share["trades"])
        first = sorted(found, key=partial(sort_key, order=order), reverse=falling)[:limit]
        return head | {"count": sum(share["count"] for share in shares), "trades": first}

    async def trade(self, book: str, trade_id: str) -> tuple[Fields | None, list[int]]:
        """With the tasks that could not be asked."""
        own, query = self.instance.trade(book, trade_id), {"book": book, "trade": trade_id}
        shares, head = await self._gathered(own, "/api/trade", query)
        return next((s["trade"] for s in shares if s["trade"]), None), head["missing_tasks"]

    async def _gathered(
        self, own: Awaitable[Fields], route: str, query: Mapping[str, str], *seconds: float
    ) -> tuple[list[Fields], Fields]:
        """The shares, with this instance's first, and what they cover."""
        first, others = await asyncio.gather(own, self.peers.shares(route, query, *seconds))
        shares, dates = [first], dict(first["dates"])
        for share in others:  # a task that is moving may be in two, and must count once
            if share["dates"] and dates.keys().isdisjoint(share["dates"]):
                shares.append(share)
                dates |= share["dates"]
        date = max(filter(None, dates.values()), default=None)
        tasks = range(self._service.setup.monitor.standing.tasks)
        missing = [k for k in tasks if dates.get(str(k), "") != date]
        return shares, {
            "date": date,
            "complete": bool(tasks) and not missing,
            "missing_tasks": missing,
        }

    async def _state(self, book: str | None) -> Fields:
        query = {} if book is None else {"book": book}
        shares, head = await self._gathered(self.instance.state(book), "/api/state", query)
        books = _of_the_day(shares, "books", "book", head)
        # A task's market may be a cycle ahead of the books that it has committed.
        markets = (each["market"] for each in shares if str(each["market"]["date"]) == head["date"])
        market = next(markets, NO_MARKET)
        chosen = min(shares, key=lambda s: (s["book"] is None, s["book"] != book, s["book"] or ""))
        rejections = (each for share in shares for each in share["rejections"])
        feed = shares[0]["feed"]
        return {
            **market,
            **head,
            **{name: chosen[name] for name in ("book", "trail", "risk", "movers")},
            "feed": "live" if feed == "standby" and len(shares) > 1 else feed,
            "now": time.time(),
            "last_quote": max(filter(None, (each["last_quote"] for each in shares)), default=None),
            "curve_set": self._service.setup.curve_set.name,
            "tasks": sorted(self._service.tasks),
            "task_count": self._service.setup.monitor.standing.tasks,
            "books": books,
            "book_count": len(books),
            "totals": {name: round(sum(each[name] for each in books), 2) for name in _TOTALS},
            "accounts": _of_the_day(shares, "accounts", "account", head),
            "warnings": warnings.explained(books, market["causes"], official=market["official"]),
            "unpriced": [each for share in shares for each in share["unpriced"]],
            "lag": sum(each["lag"] for each in shares),
            "rejected": sum(each["rejected"] for each in shares),
            "rejections": sorted(rejections, key=itemgetter("time"), reverse=True)[:_REJECTIONS],
        }


def _of_the_day(shares: Sequence[Fields], kind: str, key: str, head: Fields) -> list[Fields]:
    """A task that has not rolled yet must not add yesterday's P&L to today's."""
    events = {each[key]: each for share in reversed(shares) for each in share[kind]}
    wanted = (each for each in events.values() if head["date"] in (None, each["date"]))
    return sorted(wanted, key=itemgetter(key))
