"""The service with a bug that strikes some records, after they have changed its state."""

import os
import sys

from tiie_engine.facade import Portfolio
from tiie_service.__main__ import main

POISON = "POISON"  # as a trade's id or a quote's source
POISONED = (sys.executable, "-m", "tests.chaos.poisoned", "serve")
_apply, _quote = Portfolio.apply, Portfolio.quote


def _poisoned_apply(portfolio, event):
    _apply(portfolio, event)
    if event.trade_id == POISON:
        raise ZeroDivisionError(POISON)


def _poisoned_quote(portfolio, name, source, *rest):
    _quote(portfolio, name, source, *rest)
    if source == POISON or os.path.exists(os.environ.get("EVERY_QUOTE_WHILE", "")):  # noqa: PTH110
        raise ZeroDivisionError(POISON)


if __name__ == "__main__":
    Portfolio.apply, Portfolio.quote = _poisoned_apply, _poisoned_quote
    main()
