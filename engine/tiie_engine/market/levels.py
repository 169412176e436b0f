"""What is known of one instrument: its sources' quotes, and the level that they give."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(slots=True)
class Quote:
    """One source's prices, in the instrument's own unit. Times are in seconds from 1970."""

    bid: float | None = None
    ask: float | None = None
    mid: float | None = None
    bid_amount: float | None = None
    ask_amount: float | None = None
    at: float = 0.0  # the market's time when it came
    stamp: float | None = None  # its source's own time for it, if it gave one


class Held(NamedTuple):
    """A jump that awaits confirmation."""

    level: float  # the side of the quote that jumped
    source: str
    quote: Quote


@dataclass(slots=True)
class ClosingEvidence:
    """One day's evidence for an instrument's closing level."""

    range: tuple[float, float] | None = None  # its lowest and highest level, suspects apart
    quotes: dict[str, Quote] = field(default_factory=dict)  # each source's last by the cut-off
    level: float | None = None  # as it stood at the cut-off
    held: bool = False  # whether a jump awaited confirmation then
    indications: dict[str, float] = field(default_factory=dict)
    early_deal: float | None = None  # the last one before the window
    deals: int = 0
    dealt: float = 0.0  # their total amount
    dealt_rate: float = 0.0  # their mean rate, weighted by amount
    correction: float | None = None  # from a confirmed quote that came after the close


@dataclass(slots=True)
class InstrumentQuotes:
    sources: dict[str, Quote] = field(default_factory=dict)  # the newest last
    stamps: dict[str, float] = field(default_factory=dict)  # each source's latest own time
    level: float | None = None  # None until the quotes give one, and once it is withdrawn
    at: float = 0.0  # when it was last quoted
    quoted_today: bool = False
    since_close: bool = False  # whether it has been quoted or withdrawn since today's close
    withdrawn: bool = False
    held: Held | None = None
    confirmed: float | None = None  # a level that somebody has vouched for today
    previous: float | None = None  # yesterday's closing level
    reference: float | None = None  # the same as a rate, unless it was suspect then
    first: float | None = None  # its first level today, as a rate
    spread: float | None = None  # for a future: its closing level less its theoretical rate
    evidence: ClosingEvidence = field(default_factory=ClosingEvidence)


def level_of(quotes: Iterable[Quote]) -> float | None:
    """The newest quote's mid; else the middle of the best bid and ask; else the last mid given."""
    bid, ask, mid, newest = -math.inf, math.inf, None, None
    for quote in quotes:
        if quote.bid is not None and quote.bid > bid:
            bid = quote.bid
        if quote.ask is not None and quote.ask < ask:
            ask = quote.ask
        if (newest := quote.mid) is not None:
            mid = newest
    if newest is not None or ask - bid == math.inf:
        return mid
    return round((bid + ask) / 2, 12)  # so that equal mids compare equal
