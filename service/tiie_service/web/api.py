"""The JSON routes. Each answers for the whole firm, or with `scope=instance` for its own share."""

from typing import get_args

import orjson
from aiohttp import web

from tiie_engine import InputError, UnpricedError
from tiie_service.events.envelope import Fields
from tiie_service.web.dashboard import BOOKS, Dashboard
from tiie_service.web.peers import ALONE
from tiie_service.web.trades import Order
from tiie_service.web.what_if import ElsewhereError, NotReadyError, WhatIfs

_MOST = 100_000  # books or trades in one answer
_FOR_A_WHAT_IF = 30.0  # seconds


class Api:
    def __init__(self, dashboard: Dashboard, what_ifs: WhatIfs) -> None:
        self._firm, self._own, self._what_ifs = dashboard, dashboard.instance, what_ifs

    def routes(self) -> list[web.RouteDef]:
        reads = self.latest, self.state, self.trades, self.trade, self.explain
        return [
            *(web.get(f"/api/{each.__name__}", each) for each in reads),
            web.post("/api/what-if", self.what_if),
        ]

    async def latest(self, request: web.Request) -> web.Response:
        return _json(await (self._own if _is_alone(request) else self._firm).latest())

    async def state(self, request: web.Request) -> web.Response:
        book = request.query.get("book")
        if _is_alone(request):
            return _json(await self._own.state(book))
        return _json(await self._firm.state(book, _limit(request)))

    async def trades(self, request: web.Request) -> web.Response:
        query, orders = request.query, {name: name for name in get_args(Order)}
        if (order := orders.get((sort := query.get("sort", "-size")).removeprefix("-"))) is None:
            raise web.HTTPBadRequest(
                text=f"sort: give one of {', '.join(orders)}, after - to fall\n"
            )
        return _json(
            await (self._own if _is_alone(request) else self._firm).trades(
                query.get("book"),
                query.get("q", ""),
                order,
                falling=sort != order,
                limit=_limit(request),
            )
        )

    async def trade(self, request: web.Request) -> web.Response:
        if _is_alone(request):
            return _json(await self._own.trade(*_named(request)))
        return _json(await self._trade(request))

    async def explain(self, request: web.Request) -> web.Response:
        if (found := (await self._trade(request))["explanation"]) is None:
            raise web.HTTPNotFound(text="That trade has ended, and has no P&L today.\n")
        return _json(found)

    async def what_if(self, request: web.Request) -> web.Response:
        body = await request.read()
        try:
            return _json(await self._what_ifs.answer(body))
        except (InputError, UnpricedError) as error:
            return web.Response(status=400, text=f"{error}\n")
        except ElsewhereError as error:
            if _is_alone(request):
                return web.Response(status=web.HTTPMisdirectedRequest.status_code)
            return await self._passed_on(body, web.Response(status=400, text=f"{error}\n"))
        except NotReadyError as error:
            return web.Response(status=503, text=f"{error}\n")

    async def _passed_on(self, body: bytes, otherwise: web.Response) -> web.Response:
        replies = await self._firm.peers.replies("POST", "/api/what-if", {}, body, _FOR_A_WHAT_IF)
        for status, text in sorted(replies):
            if status != web.HTTPMisdirectedRequest.status_code:
                kind = "application/json" if status == web.HTTPOk.status_code else "text/plain"
                text = text or b"The instance that may hold that book does not answer.\n"
                return web.Response(status=status, body=text, content_type=kind)
        return otherwise

    async def _trade(self, request: web.Request) -> Fields:
        found, missing = await self._firm.trade(*_named(request))
        if found is None:
            lacking = f" Tasks {missing} could not be asked." if missing else ""
            raise web.HTTPNotFound(
                text=f"There is no such trade: give ?book= and &trade=.{lacking}\n"
            )
        return found


def _is_alone(request: web.Request) -> bool:
    return ALONE.items() <= request.query.items()


def _named(request: web.Request) -> tuple[str, str]:
    return request.query.get("book", ""), request.query.get("trade", "")


def _limit(request: web.Request) -> int:
    text = request.query.get("limit", str(BOOKS))
    if not (text.isdecimal() and len(text) <= len(str(_MOST)) and 0 < int(text) <= _MOST):
        raise web.HTTPBadRequest(text=f"limit: give a whole number from 1 to {_MOST}\n")
    return int(text)


def _json(value: object) -> web.Response:
    body = orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
    return web.Response(body=body, content_type="application/json")
