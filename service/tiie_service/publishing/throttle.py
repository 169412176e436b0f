"""How often an output may go out, and how much of it at once."""

import math
from collections import deque
from collections.abc import Iterator

from tiie_service.events.envelope import Draft

_CLOCK_ROUNDING = 1e-6
_BYTES_A_CYCLE = 100_000  # that finished results add to one transaction of the live service


class Throttle:
    def __init__(self, seconds: float) -> None:
        self._seconds, self._last = seconds, -math.inf

    def lets_through(self, now: float, *, flush: bool) -> bool:
        """Saying yes starts the next interval."""
        # Time can go back in a replay, which must not silence an output until it catches up.
        if not flush and 0 <= now - self._last < self._seconds - _CLOCK_ROUNDING:
            return False
        self._last = now
        return True


def a_slice(waiting: deque[Draft], *, flush: bool) -> Iterator[Draft]:
    room = math.inf if flush else _BYTES_A_CYCLE
    while waiting and room > 0:
        room -= len(waiting[0].body)
        yield waiting.popleft()
