"""Python runs one thread at a time. Threads that fight for it all finish later than in turns."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

CYCLE_TURN, RISK_TURN, MARGIN_TURN = threading.Lock(), threading.Lock(), threading.Lock()
_REST, _LONGEST_REST = 5, 0.05  # times as long as a job has just worked, and seconds
_in_flight: list[None] = []  # an entry for each cycle that has not committed yet
_thread = threading.local()


@contextmanager
def pnl_in_flight() -> Iterator[None]:
    _in_flight.append(None)
    try:
        yield
    finally:
        _in_flight.pop()


def let_cycles_by() -> None:
    """Risk and margin call this every few milliseconds. They stand still while P&L is worked out.

    They also rest for most of the time that P&L is being committed. A commit makes dozens of system
    calls, and after each one it would have to wait for the interpreter.
    """
    worked = time.thread_time() - getattr(_thread, "breathed", 0.0)
    if _in_flight:
        time.sleep(min(_REST * worked, _LONGEST_REST))
    with CYCLE_TURN:
        _thread.breathed = time.thread_time()
