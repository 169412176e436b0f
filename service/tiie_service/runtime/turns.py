"""Python runs one thread at a time. Threads that fight for it all finish later than in turns."""

import threading

CYCLE_TURN, RISK_TURN, MARGIN_TURN = threading.Lock(), threading.Lock(), threading.Lock()


def let_cycles_by() -> None:
    """Margin calls this every few milliseconds, and so stands still while P&L is worked out."""
    with CYCLE_TURN:
        pass
