"""Checks the topics' settings as the service starts, and again until they are right."""

import asyncio
import logging
from contextlib import suppress

from tiie_service.errors import SetupError
from tiie_service.runtime.monitor import Monitor
from tiie_service.runtime.topics import is_empty, partition_counts, partitions_of, setting_faults
from tiie_service.transport.base import Transport, TransportError

log = logging.getLogger(__name__)
_AGAIN = 30.0  # seconds


class TopicWatch:
    def __init__(self, transport: Transport, prefix: str, monitor: Monitor) -> None:
        self._transport, self._prefix, self._standing = transport, prefix, monitor.standing
        self._said: list[str] = []

    async def check_at_start(self) -> None:
        """Raises SetupError on a new prefix. One that is in use is better served than stopped."""
        counts = await partition_counts(self._transport, self._prefix)
        state = partitions_of(self._prefix, counts, "state")
        if (faults := await self._check()) and await is_empty(self._transport, state):
            raise SetupError("; ".join(faults))

    async def keep_checking(self) -> None:
        while True:
            await asyncio.sleep(_AGAIN)
            with suppress(TransportError, SetupError):  # the tasks meet those too, and say so
                await self._check()

    async def _check(self) -> list[str]:
        counts = await partition_counts(self._transport, self._prefix)
        faults, forbidden = [], []
        try:
            faults = await setting_faults(self._transport, (f"{self._prefix}.{n}" for n in counts))
        except SetupError as error:
            forbidden = [str(error)]
        self._standing.topic_faults, self._standing.topics_unchecked = len(faults), bool(forbidden)
        for cause in (each for each in faults + forbidden if each not in self._said):
            message = "a topic has a wrong setting" if faults else "topic settings were not checked"
            log.warning(message, extra={"cause": cause})
        self._said = faults + forbidden
        return faults
