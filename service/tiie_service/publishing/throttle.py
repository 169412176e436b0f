"""How often an output may go out."""

import math

_CLOCK_ROUNDING = 1e-6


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
