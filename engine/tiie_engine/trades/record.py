"""All that is known of one trade. Its cash and its value both follow from this."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from tiie_engine.dates.days import FOREVER
from tiie_engine.market.conventions import Conventions
from tiie_engine.pricing.columns import Span
from tiie_engine.products.base import Leg, Product


class State(StrEnum):
    LIVE = "live"
    MATURED = "matured"  # it has run its course
    UNWOUND = "unwound"  # it was ended early against cash, by an unwind or an assignment
    CANCELLED = "cancelled"  # it was booked in error


class EarlierTerms(NamedTuple):
    """Terms that an amendment replaced. They still govern what was paid through `until`."""

    until: int
    terms: Product | None


class Unwind(NamedTuple):
    """The trade ended on `day`, after that day's flows, against `cash` that the book receives."""

    day: int
    cash: float


@dataclass(slots=True)
class TradeRecord:
    """Never changed once made. Before the first valuation date, each day here is FOREVER."""

    book: str
    trade_id: str
    version: int
    state: State
    terms: Product | None  # the latest; None if there are none, as when a cancel came first
    counts_after: int  # the close before its first day: only what is paid later is its own
    changed: int  # the valuation date on which this version arrived
    opening_npv: float | None = None  # its last official value before it came here
    earlier_terms: tuple[EarlierTerms, ...] = ()  # the oldest first
    unwinds: tuple[Unwind, ...] = ()
    ended: int | None = None  # the day on which it left the live state
    # The record as it stood at the last close that valued it. P&L is explained against that.
    previous: "TradeRecord | None" = None

    def spans(self) -> list[Span]:
        """Its life, as stretches with one set of terms each."""
        latest = None if self.state is State.CANCELLED else self.terms
        if latest and not (self.earlier_terms or self.unwinds):
            return [Span(latest, self.counts_after, self.counts_after)]
        spans, after = [], self.counts_after
        turns = {each.until for each in self.earlier_terms} | {each.day for each in self.unwinds}
        for until in (*sorted(turns), FOREVER):
            terms = next((e.terms for e in self.earlier_terms if e.until >= until), latest)
            share = math.prod(0.0 for each in self.unwinds if each.day < until)
            if terms and share and until > after:
                spans.append(Span(terms, self.counts_after, after, until, share))
            after = max(after, until)
        payments = (_Payment(day=each.day, amount=each.cash) for each in self.unwinds)
        return spans + [Span(payment, self.counts_after, 0) for payment in payments]


@dataclass(frozen=True, slots=True, kw_only=True)
class _Payment(Product):
    day: int
    amount: float

    def legs(self, conventions: Conventions) -> list[Leg]:
        return [Leg.payments("unwind", "MXN", self.day, self.amount)]
