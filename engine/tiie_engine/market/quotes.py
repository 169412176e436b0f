"""Quotes from many sources, reduced to one level an instrument.

The store has no clock. Time is the latest stamp that it has been shown, so the same events give
the same levels however they are batched.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from tiie_engine.errors import InputError
from tiie_engine.market.families import FX_POINTS, FX_RATE, PRICE, RATE, LevelKind
from tiie_engine.market.instruments import instrument

_LIVE_SECONDS = 4 * 86400  # a valuation date stays open over a long weekend


class ClosingWindow(NamedTuple):
    """The last hour of the valuation date's market, from 13:00 to 14:00, in seconds from 1970."""

    opens: float = math.inf
    closes: float = math.inf


@dataclass(frozen=True, slots=True)
class QuoteRules:
    max_jump: float = 2.0  # percentage points
    max_price_jump: float = 10.0  # percent of the level, for spot and bond prices
    max_points_jump: float = 2000.0
    max_age: float = 900.0  # seconds
    max_instruments: int = 2000
    max_sources: int = 100


@dataclass(slots=True)
class Quote:
    """One source's prices, in the instrument's own unit, and when it gave them."""

    bid: float | None = None
    ask: float | None = None
    mid: float | None = None
    bid_amount: float | None = None
    ask_amount: float | None = None
    at: float = 0.0


@dataclass(slots=True)
class ClosingEvidence:
    """One day's evidence for an instrument's closing level."""

    range: tuple[float, float] | None = None  # the lowest and highest level that it has set
    quotes: dict[str, Quote] = field(default_factory=dict)  # each source's last by the cut-off
    level: float | None = None  # as it stood at the cut-off
    indications: dict[str, float] = field(default_factory=dict)
    early_deal: float | None = None  # the last one before the window
    deals: int = 0
    dealt: float = 0.0  # their total amount
    dealt_rate: float = 0.0  # their mean rate, weighted by amount


@dataclass(slots=True)
class InstrumentQuotes:
    """All that is known about one instrument."""

    sources: dict[str, Quote] = field(default_factory=dict)  # the newest last
    level: float | None = None  # None until the quotes give one
    at: float = 0.0  # when it was last quoted
    previous: float | None = None  # yesterday's closing level
    held: float | None = None  # a jump that awaits confirmation
    evidence: ClosingEvidence = field(default_factory=ClosingEvidence)


class QuoteStore:
    def __init__(self, rules: QuoteRules) -> None:
        self.rules = rules
        self.instruments: dict[str, InstrumentQuotes] = {}
        self.clock = 0.0  # the latest time that it has been shown
        self.window = ClosingWindow()
        self.changes = 0  # how many times a level has changed
        self._unsaved: set[str] = set()  # instruments changed since the last checkpoint
        self._next_expiry = 0.0  # no source falls silent before this time
        # Most quotes move by less than any kind's limit, and then the kind need not be looked up.
        self._calm = min(rules.max_jump, rules.max_points_jump, rules.max_price_jump / 100, 0.5)

    def levels(self) -> dict[str, float]:
        return {name: s.level for name, s in self.instruments.items() if s.level is not None}

    def held(self) -> dict[str, float]:
        return {name: s.held for name, s in self.instruments.items() if s.held is not None}

    def old(self) -> list[str]:
        """Instruments whose level is in use although nobody has quoted it lately."""
        limit = self.clock - self.rules.max_age
        return [
            name for name, q in self.instruments.items() if q.level is not None and q.at < limit
        ]

    def ranges(self) -> dict[str, tuple[float, float]]:
        return {name: q.evidence.range for name, q in self.instruments.items() if q.evidence.range}

    def believed(self, at: float | None) -> float:
        """A time far from the valuation date is not the market's: a past day is being sent now, or
        a clock is wrong. Believing it would make every other quote look old."""
        return at if at and at - self.window.opens < _LIVE_SECONDS else self.clock

    def load(
        self,
        instruments: dict[str, InstrumentQuotes],
        clock: float,
        window: ClosingWindow,
        changes: int,
    ) -> None:
        self.instruments, self.clock, self.window, self.changes = (
            instruments,
            clock,
            window,
            changes,
        )

    def take_unsaved(self) -> Iterator[tuple[str, InstrumentQuotes | None]]:
        """None stands for an instrument that has been forgotten."""
        names, self._unsaved = self._unsaved, set()
        return ((name, self.instruments.get(name)) for name in names)

    def quote(self, name: str, source: str, quote: Quote, *, confirmed: bool = False) -> None:
        quotes = self._quotes_of(name)
        if len(quotes.sources) + len(quotes.evidence.quotes) >= self.rules.max_sources:
            self._admit(name, source, quotes.sources, quotes.evidence.quotes)
        if (jump := self._jump(name, quotes, quote)) is not None:
            self._confirm(name, quotes, jump, confirmed=confirmed)
        quotes.held, evidence, before_cutoff = None, quotes.evidence, quote.at <= self.window.closes
        if quote.at > self.clock or self.clock > self._next_expiry:
            self._tick(quote.at)
        quote.at = quotes.at = self.clock
        quotes.sources.pop(source, None)
        quotes.sources[source] = quote
        if (level := self._set_level(name, quotes)) is not None:
            low, high = evidence.range or (level, level)
            if not low < level < high:
                evidence.range = min(low, level), max(high, level)
        if before_cutoff:
            evidence.quotes[source], evidence.level = (
                quote,
                evidence.level if level is None else level,
            )

    def deal(self, name: str, rate: float, amount: float, at: float) -> None:
        evidence = self._quotes_of(name).evidence
        if at < self.window.opens:
            evidence.early_deal = rate
        elif at <= self.window.closes:
            evidence.deals += 1
            evidence.dealt += amount
            evidence.dealt_rate += (rate - evidence.dealt_rate) * amount / evidence.dealt

    def indication(self, name: str, dealer: str, rate: float) -> None:
        indications = self._quotes_of(name).evidence.indications
        self._admit(name, dealer, indications)
        indications[dealer] = rate

    def _tick(self, now: float) -> None:
        self.clock = max(self.clock, now)
        if self.clock > self._next_expiry:
            self._next_expiry = math.inf
            for name, quotes in self.instruments.items():
                if len(quotes.sources) > 1 and quotes.at >= self.clock - self.rules.max_age:
                    self._set_level(name, quotes)

    def fix(self, levels: Mapping[str, float]) -> None:
        """Official levels stand until a newer quote replaces them."""
        for name, level in levels.items():
            quotes = self._quotes_of(name)
            quotes.sources, quotes.level = {}, level

    def open_day(self, closing: Mapping[str, float], window: ClosingWindow, now: float) -> None:
        self.window, self.clock, self._next_expiry = window, now, 0.0
        self._unsaved.update(self.instruments)
        for name, quotes in self.instruments.items():
            quotes.previous, quotes.held, quotes.evidence = (
                closing.get(name),
                None,
                ClosingEvidence(),
            )
            for quote in quotes.sources.values():
                quotes.at = quote.at = min(quote.at, now)

    def forget(self, name: str) -> None:
        del self.instruments[name]
        self._unsaved.add(name)

    def _quotes_of(self, name: str) -> InstrumentQuotes:
        if name not in self.instruments:
            if len(self.instruments) >= self.rules.max_instruments:
                raise InputError(
                    f"instrument: {name} would pass the limit of "
                    f"{self.rules.max_instruments} instruments",
                    "limit",
                )
            self.instruments[name] = InstrumentQuotes()
        self._unsaved.add(name)
        return self.instruments[name]

    def _admit(self, name: str, source: str, *known: dict[str, Quote] | dict[str, float]) -> None:
        if any(source not in held and len(held) >= self.rules.max_sources for held in known):
            raise InputError(
                f"source: {source!r} would pass the limit of "
                f"{self.rules.max_sources} sources for {name}",
                "limit",
            )

    def _jump(self, name: str, quotes: InstrumentQuotes, quote: Quote) -> float | None:
        """The side of a quote that lies implausibly far from the level, if one does."""
        if (level := quotes.level) is None:
            return None
        calm = self._calm if level >= 1 else 0.0
        for side in (quote.mid, quote.bid, quote.ask):
            if side is None or -calm < side - level < calm:
                continue
            kind = instrument(name).kind
            if abs(side - level) > self._jump_limit(kind, level):
                # Overnight anything may happen, except that the decimal point moves.
                if quotes.evidence.range or slipped(side, level):
                    return side
            elif kind is RATE and level >= 1 and 0 < side < level / 50:  # a decimal for a percent
                return side
        return None

    def _confirm(
        self, name: str, quotes: InstrumentQuotes, jump: float, *, confirmed: bool
    ) -> None:
        held, kind = quotes.held, instrument(name).kind
        if not confirmed and (held is None or abs(jump - held) > self._jump_limit(kind, held) / 2):
            quotes.held = jump
            raise InputError(
                f"{name}: {jump} is far from the level {quotes.level:.10g}, so it is held back "
                'until another quote agrees or it is sent with "confirmed": true',
                "held_jump",
            )
        quotes.sources.clear()  # the others still show the market before the jump

    def _jump_limit(self, kind: LevelKind, level: float) -> float:
        if kind is FX_RATE or kind is PRICE:
            return level * self.rules.max_price_jump / 100
        return self.rules.max_points_jump if kind is FX_POINTS else self.rules.max_jump

    def _set_level(self, name: str, quotes: InstrumentQuotes) -> float | None:
        """From the sources heard lately, of which there must be one. None if they give no level."""
        if len(quotes.sources) > 1:
            limit = self.clock - self.rules.max_age
            if any(quote.at < limit for quote in quotes.sources.values()):
                quotes.sources = {who: q for who, q in quotes.sources.items() if q.at >= limit}
                self._unsaved.add(name)
            oldest = min(quote.at for quote in quotes.sources.values())
            self._next_expiry = min(self._next_expiry, oldest + self.rules.max_age)
        level = level_of(quotes.sources.values())
        if level is not None and level != quotes.level:
            quotes.level = level
            self.changes += 1
        return level


def slipped(new: float, level: float) -> bool:
    """Whether a number is its level with the decimal point in the wrong place."""
    places = math.log10(abs(new)) - math.log10(abs(level)) if new * level > 0 else 0
    return abs(places) > 0.5 and abs(places - round(places)) < 0.12


def level_of(quotes: Iterable[Quote]) -> float | None:
    """The newest quote's mid; else the middle of the best bid and ask; else the last mid given."""
    bid, ask, mid = -math.inf, math.inf, None
    for quote in quotes:
        if quote.bid is not None and quote.bid > bid:
            bid = quote.bid
        if quote.ask is not None and quote.ask < ask:
            ask = quote.ask
        if quote.mid is not None:
            mid = quote.mid
    if quote.mid is not None or ask - bid == math.inf:
        return mid
    return round((bid + ask) / 2, 12)  # so that equal mids compare equal
