"""The other instances. Each says in the consumer group where its HTTP listens."""

import asyncio
import math
import time
from collections.abc import Mapping
from contextlib import suppress

import aiohttp
import orjson

from tiie_service.errors import SetupError
from tiie_service.events.envelope import Fields
from tiie_service.runtime.service import Service
from tiie_service.transport.base import TransportError

ALONE = {"scope": "instance"}  # asks an instance for its own share, so that it asks no other
_LOOK_EVERY, _PATIENCE = 3.0, 3.0  # seconds


class Peers:
    def __init__(self, service: Service) -> None:
        self._service, self._settings = service, service.setup.settings
        self._known, self._looked = list[str](), -math.inf

    async def shares(
        self, route: str, query: Mapping[str, str], seconds: float = _PATIENCE
    ) -> list[Fields]:
        """From those that answer in time."""
        bodies = await self.replies("GET", route, query, None, seconds)
        shares = [orjson.loads(body) for status, body in bodies if status == 200]
        return [each for each in shares if each.get("prefix") == self._settings.prefix]

    async def replies(
        self, method: str, route: str, query: Mapping[str, str], body: bytes | None, seconds: float
    ) -> list[tuple[int, bytes]]:
        """Each one's status and body. Nobody is asked if this instance has every task."""
        if len(self._service.tasks) >= self._service.setup.monitor.standing.tasks:
            return []
        token = self._settings.token
        headers = {"Authorization": f"Bearer {token.get_secret_value()}"} if token else {}

        async def ask(session: aiohttp.ClientSession, address: str) -> tuple[int, bytes]:
            options = {"params": {**query, **ALONE}, "data": body, "allow_redirects": False}
            try:
                async with session.request(method, f"http://{address}{route}", **options) as reply:  # type: ignore[arg-type]
                    return reply.status, await reply.read()
            except (aiohttp.ClientError, TimeoutError):
                return 503, b""

        addresses, patience = await self._addresses(), aiohttp.ClientTimeout(seconds)
        async with aiohttp.ClientSession(headers=headers, timeout=patience) as session:
            return await asyncio.gather(*(ask(session, each) for each in addresses))

    async def _addresses(self) -> list[str]:
        """If Kafka does not answer, the last ones stand."""
        if time.monotonic() - self._looked > _LOOK_EVERY:
            self._looked = time.monotonic()
            with suppress(TransportError, SetupError, TimeoutError):
                async with asyncio.timeout(1):
                    members = await self._service.setup.transport.members()
                self._known = [each for each in members if each and each != self._service.address]
        return self._known
