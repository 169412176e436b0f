"""All that is known of one trade. Its cash and its value both follow from this."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from tiie_engine.dates.days import FOREVER
from tiie_engine.market.conventions import Conventions
from tiie_engine.pricing.resolver import Span
from tiie_engine.products.base import Leg, Product


class State(StrEnum):
    LIVE = "live"
    MATURED = "matured"  # it has paid its last flow
    UNWOUND = "unwound"  # all of it was ended early against cash, by an unwind or an assignment
    CANCELLED = "cancelled"  # it was booked in error


class EarlierTerms(NamedTuple):
    """Terms that an amendment replaced. They still govern what was paid through `until`."""

    until: int
    terms: Product | None  # None if they paid nothing, and so need not be kept


class Unwind(NamedTuple):
    """Some of the trade ended on `day`, after that day's flows."""

    version: int
    day: int
    fraction: float  # of what was left
    cash: float  # pesos that the book receives for it
    settles: int  # the day on which it does


@dataclass(slots=True)
class TradeRecord:
    """Never changed once made. Before the first valuation date, "today" is FOREVER here."""

    book: str
    trade_id: str
    version: int
    state: State
    terms: Product | None  # the latest, at their full size; None if a cancel came first
    first_day: int  # on which it was booked, or should have been
    counts_after: int  # the close before that: only what is paid later is its own
    changed: int  # the valuation date on which this version arrived
    as_of: int | None = None  # the day on which this version said that it should have
    opening_npv: float | None = None  # its last official value before its first day
    ex_coupon: bool = False  # whether its first day's coupon is the previous holder's
    account: str | None = None  # the netting set or clearing account
    earlier_terms: tuple[EarlierTerms, ...] = ()  # the oldest first
    unwinds: tuple[Unwind, ...] = ()  # likewise
    ended: int | None = None  # once it is not live: the day after which it pays nothing
    # The record as it stood at the last close that valued it. P&L is explained against that.
    previous: "TradeRecord | None" = None

    @property
    def counts_its_purchase(self) -> bool:
        """A bond's value is no profit. It is set against an opening mark, or else its price."""
        return self.opening_npv is None and bool(self.terms and self.terms.purchase_day)

    def share_after(self, day: int) -> float:
        """How much of it is left once the unwinds up to that day are done."""
        return math.prod(1 - each.fraction for each in self.unwinds if each.day <= day)

    def spans(self) -> list[Span]:
        """Its life, as stretches with one set of terms and one share each."""
        if self.state is State.CANCELLED:
            return []
        start = after = self.counts_after
        if self.terms and (purchase := self.terms.purchase_day) and self.counts_its_purchase:
            start = after = min(start, purchase - 1)
        if self.terms and not (self.earlier_terms or self.unwinds or self.ex_coupon):
            return [Span(self.terms, start, after)]
        turns = {each.until for each in self.earlier_terms} | {each.day for each in self.unwinds}
        if self.ex_coupon:
            turns |= {self.counts_after, self.first_day}
        spans = []
        for until in (*sorted(turn for turn in turns if turn > start), FOREVER):
            terms = next((e.terms for e in self.earlier_terms if e.until >= until), self.terms)
            if terms and (share := self.share_after(after)):
                if self.ex_coupon and self.counts_after < until <= self.first_day:
                    terms = _Upfront(terms=terms)
                spans.append(Span(terms, start, after, until, share))
            after = until
        for each in self.unwinds:
            payment = Leg.payments("unwind", "MXN", each.settles, each.cash)
            spans.append(Span(_Flows(flows=(payment,)), start, after=0))
        return spans


@dataclass(frozen=True, slots=True, kw_only=True)
class _Flows(Product):
    """Flows that stand apart from a trade's terms."""

    flows: tuple[Leg, ...]

    def legs(self, conventions: Conventions) -> list[Leg]:
        return list(self.flows)


@dataclass(frozen=True, slots=True, kw_only=True)
class _Upfront(Product):
    """What is paid to enter a trade, without its coupons."""

    terms: Product

    def legs(self, conventions: Conventions) -> list[Leg]:
        return self.terms.upfront(conventions) or [Leg.payments("nothing", "MXN", [], [])]
