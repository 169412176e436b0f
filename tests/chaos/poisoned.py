"""The service with a bug that strikes some records, after they have changed its state.

It can also be made slow: its day rolls then revalue the book over and over, for a given time.
"""

import os
import sys
import time

from tiie_engine.facade import Portfolio
from tiie_service.__main__ import main

POISON = "POISON"  # as a trade's id or a quote's source
POISONED = (sys.executable, "-m", "tests.chaos.poisoned", "serve")
_apply, _quote, _open_day = Portfolio.apply, Portfolio.quote, Portfolio.open_day


def _poisoned_apply(portfolio, event):
    _apply(portfolio, event)
    if event.trade_id == POISON:
        raise ZeroDivisionError(POISON)


def _poisoned_quote(portfolio, name, source, *rest):
    _quote(portfolio, name, source, *rest)
    if source == POISON or os.path.exists(os.environ.get("EVERY_QUOTE_WHILE", "")):  # noqa: PTH110
        raise ZeroDivisionError(POISON)


def _slow_open_day(portfolio, *arguments, **more):
    until = time.monotonic() + float(os.environ["ROLLS_TAKE"])
    while time.monotonic() < until:
        Portfolio.regrouped([portfolio], portfolio.curve_set, lambda _: True).revalue()
    return _open_day(portfolio, *arguments, **more)


if __name__ == "__main__":
    if "ROLLS_TAKE" in os.environ:
        Portfolio.open_day = _slow_open_day
    Portfolio.apply, Portfolio.quote = _poisoned_apply, _poisoned_quote
    main()
