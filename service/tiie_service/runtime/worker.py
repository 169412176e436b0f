"""A thread for computing, so that the event loop stays free for heartbeats and health checks."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager, nullcontext
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")
Turn = AbstractContextManager[object]


class Worker:
    """Runs one call at a time. Unlike an executor's thread, it does not hold up an exit."""

    def __init__(self, name: str) -> None:
        self._calls: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._given = self._done = 0  # calls; each count has one thread that writes it
        threading.Thread(target=self._serve, name=name, daemon=True).start()

    async def run(self, call: Callable[[], Result], turn: Turn | None = None) -> Result:
        """`turn` is a lock to hold meanwhile."""

        def in_turn() -> Result:
            with turn or nullcontext():
                return call()

        future: Future[Result] = Future()
        self._given += 1
        self._calls.put((in_turn, future))
        return await asyncio.wrap_future(future)

    async def run_short(self, call: Callable[[], Result], turn: "threading.Lock") -> Result:
        """On the caller's own thread, if nothing is in the way.

        Two threads that want the interpreter at once make a call of 5 ms take three times as long.
        """
        await asyncio.sleep(0)  # a run of such calls must not keep the event loop to itself
        if self._given != self._done or not turn.acquire(blocking=False):
            return await self.run(call, turn)
        try:
            return call()
        finally:
            turn.release()

    def close(self) -> None:
        self._calls.put(None)

    def _serve(self) -> None:
        while item := self._calls.get():
            call, future = item
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except Exception as error:
                    future.set_exception(error)
            self._done += 1
            del item, call, future  # or the last result would stay in memory while we wait
