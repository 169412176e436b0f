"""The read-only routes. Health is open to all; everything else shows positions, and is guarded."""

import base64
import hmac
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from tiie_service.errors import SetupError
from tiie_service.runtime.service import Service
from tiie_service.settings import Settings, is_loopback
from tiie_service.web.api import Api
from tiie_service.web.dashboard import Dashboard
from tiie_service.web.what_if import WhatIfs

_OPEN = ("/healthz", "/readyz")
_STATIC = files("tiie_service.web") / "static"
_KINDS = {"html": "text/html", "js": "text/javascript", "css": "text/css"}
_FILES = {"/": "index.html"} | {f"/{each.name}": each.name for each in _STATIC.iterdir()}
_ANY_HOST = ("0.0.0.0", "::", "")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _offered_token(request: web.Request) -> bytes:
    """A bearer token, or the password that a browser asked its user for."""
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    try:
        return (
            base64.b64decode(credentials).partition(b":")[2]
            if scheme.lower() == "basic"
            else credentials.encode()
        )
    except ValueError:
        return b""


def _check_access(request: web.Request, settings: Settings) -> None:
    if settings.token:
        if not hmac.compare_digest(
            _offered_token(request), settings.token.get_secret_value().encode()
        ):
            raise web.HTTPUnauthorized(
                headers={"WWW-Authenticate": 'Basic realm="tiie"'},
                text="Give the token as a bearer token, or as the password with any user name.\n",
            )
    # Another site can point its own name at 127.0.0.1 and read this from the trader's browser.
    elif not is_loopback(request.url.host or ""):
        raise web.HTTPForbidden(text="Without a token, use 127.0.0.1 or localhost.\n")


def _verdict(good: bool, otherwise: str) -> web.Response:
    return web.Response(status=200 if good else 503, text="ok\n" if good else f"{otherwise}\n")


def _application(service: Service, dashboard: Dashboard, what_ifs: WhatIfs) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path not in _OPEN:
            _check_access(request, service.setup.settings)
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    async def healthz(_: web.Request) -> web.Response:
        return _verdict(service.healthy, service.trouble)

    async def readyz(_: web.Request) -> web.Response:
        return _verdict(service.ready, "joining or restoring")

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(service.setup.monitor.metrics.registry),
            headers={"Content-Type": CONTENT_TYPE_LATEST},
        )

    async def page(request: web.Request) -> web.Response:
        name = _FILES[request.path]
        kind = _KINDS[name.rpartition(".")[2]]
        return web.Response(body=(_STATIC / name).read_bytes(), content_type=kind, charset="utf-8")

    app = web.Application(middlewares=[guard])
    routes = {"/healthz": healthz, "/readyz": readyz, "/metrics": metrics}
    app.add_routes(web.get(*each) for each in (routes | dict.fromkeys(_FILES, page)).items())
    app.add_routes(Api(dashboard, what_ifs).routes())
    return app


@asynccontextmanager
async def serving(
    service: Service, dashboard: Dashboard, *, any_port: bool = False
) -> AsyncIterator[str]:
    """Yields the address. With `any_port`, a port that is taken gives way to a free one."""
    settings = service.setup.settings
    if not is_loopback(settings.host) and not settings.token:
        raise SetupError(
            f"the page and metrics show positions, so listening on {settings.host} needs TIIE_TOKEN"
        )
    what_ifs = WhatIfs(service)
    runner = web.AppRunner(
        _application(service, dashboard, what_ifs), access_log=None, shutdown_timeout=1
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.host, settings.port).start()
        except OSError as error:
            if not any_port:
                raise SetupError(
                    f"cannot listen on {settings.host}:{settings.port} ({error.strerror}): give "
                    "another --port"
                ) from None
            await web.TCPSite(runner, settings.host, 0).start()
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        port, own = runner.addresses[-1][1], "" if settings.host in _ANY_HOST else settings.host
        service.address = f"{settings.advertised_host or own}:{port}"
        yield f"http://{host}:{port}"
    finally:
        await runner.cleanup()
        what_ifs.close()
