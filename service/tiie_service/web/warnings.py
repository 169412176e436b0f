"""The books' warnings in an operator's words: what each means, its causes, and what to do."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tiie_engine.facade import WARNINGS, MarketView, Portfolio, in_curve_order
from tiie_service.events.envelope import Fields

_NAMED_BOOKS = 20
_CORRECT = "If the closing level is wrong, run: tiie correct INSTRUMENT LEVEL"


class Advice(NamedTuple):
    label: str
    meaning: str
    action: str
    once_closed: str | None = None  # a plain quote no longer moves the day's figures


ADVICE = {
    "unpriced": Advice(
        "unpriced trades",
        "Some trades have no price, and the figures leave them out.",
        "Send the fixing or quote that they lack, or amend them.",
    ),
    "stale_curve": Advice(
        "stale curve",
        "A curve could not be fitted, and stands on its last good quotes.",
        "Send the right quotes as confirmed, or withdraw the wrong ones.",
        _CORRECT,
    ),
    "estimated_fixing": Advice(
        "estimated fixing",
        "A fixing has not come, so an estimate stands in for it.",
        "Send the fixing once it is published.",
    ),
    "held_quote": Advice(
        "held quote",
        "A jump awaits confirmation, so the level in use may be out of date.",
        "If the jump is real, send it as confirmed. If not, withdraw that source's quote.",
        _CORRECT,
    ),
    "suspect_quote": Advice(
        "suspect quote",
        "A level is far from what its neighbours imply, or its curve has left it out.",
        "Send the right level as confirmed, or run: tiie withdraw INSTRUMENT",
        _CORRECT,
    ),
    "old_quote": Advice(
        "old quote",
        "A level was last quoted on an earlier day.",
        "Every morning starts so. If it lasts, check that instrument's feed.",
        _CORRECT,
    ),
    "bond_on_swap_curve": Advice(
        "bond on the swap curve",
        "A bond is valued on the swap curve, which leaves out its spread over swaps.",
        "Amend it to be marked by its own yield, price or spread, and send that quote.",
    ),
}


def causes(portfolio: Portfolio, market: MarketView) -> dict[str, list[str]]:
    """By warning, for the whole market. A book may depend on only some of them."""

    def quotes(code: str) -> list[str]:
        return in_curve_order(portfolio.quotes_causing(code), market.date)

    levels, left_out = market.levels, market.left_out
    return {
        "stale_curve": market.stale_curves,
        "estimated_fixing": [
            f"{index} of {date} at {rate:g}" for index, date, rate in market.estimated_fixings
        ],
        "held_quote": quotes("held_quote"),
        "suspect_quote": [
            f"{name} at {levels[name]:g}" + (" (left out)" if name in left_out else "")
            for name in quotes("suspect_quote")
        ],
        "old_quote": quotes("old_quote"),
    }


def explained(
    books: Sequence[Fields], found: Mapping[str, list[str]], *, official: bool
) -> list[Fields]:
    """One entry for each warning that some book has."""
    entries = []
    for code in WARNINGS:
        if names := sorted(book["book"] for book in books if code in book["warnings"]):
            advice = ADVICE[code]
            entries.append(
                {
                    "code": code,
                    "label": advice.label,
                    "meaning": advice.meaning,
                    "action": (official and advice.once_closed) or advice.action,
                    "causes": found.get(code, []),
                    "books": names[:_NAMED_BOOKS],
                    "book_count": len(names),
                }
            )
    return entries
