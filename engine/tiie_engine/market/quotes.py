"""Quotes from many sources, reduced to one level an instrument.

The store has no clock. Time is the latest stamp that it has been shown, so the same events give
the same levels however they are batched.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

from tiie_engine.errors import InputError
from tiie_engine.market.conventions import Conventions
from tiie_engine.market.guard import Guard, QuoteRules
from tiie_engine.market.levels import ClosingEvidence, Held, InstrumentQuotes, Quote, level_of
from tiie_engine.market.neighbours import Tenors

_A_DAY, _TO_THE_WINDOW = 86400, 13 * 3600  # seconds; the second is from midnight
_LIVE_SECONDS = 4 * _A_DAY  # a valuation date stays open over a long weekend
_ANY_DAY = 1000  # before the first valuation date, tenors need only be in order


class ClosingWindow(NamedTuple):
    """The last hour of the valuation date's market, from 13:00 to 14:00, in seconds from 1970."""

    opens: float = math.inf
    closes: float = math.inf


class Closed(NamedTuple):
    """What an instrument takes from one valuation date to the next."""

    level: float  # at the close
    sound: bool  # whether it was not suspect
    official: bool  # whether a `close` set it, so that it replaces the quotes
    spread: float | None  # for a future, to its theoretical rate


class QuotesThen(NamedTuple):
    """A copy of all that a store held."""

    instruments: dict[str, InstrumentQuotes]
    window: ClosingWindow
    clock: float


class QuoteStore:
    def __init__(self, rules: QuoteRules, conventions: Conventions) -> None:
        self.rules, self._conventions = rules, conventions
        self.instruments: dict[str, InstrumentQuotes] = {}
        self.clock = 0.0  # the latest time that it has been shown
        self.window, self._today = ClosingWindow(), _ANY_DAY
        self.changes = 0  # how many times a level has changed
        self.standing_changes = (
            0  # how often one has become or stopped being old, held or confirmed
        )
        self._closed = False  # whether today has been closed
        self._unsaved: set[str] = set()  # instruments changed since the last checkpoint
        self._next_expiry = 0.0  # no source falls silent before this time
        self._guard: Guard | None = None  # None when the instruments or the date have changed

    @property
    def guard(self) -> Guard:
        if self._guard is None:
            tenors = Tenors(self.instruments, self._today, self._conventions)
            self._guard = Guard(self.rules, self.instruments, tenors)
        return self._guard

    def levels(self) -> dict[str, float]:
        return {name: q.level for name, q in self.instruments.items() if q.level is not None}

    def held(self) -> dict[str, float]:
        return {name: q.held.level for name, q in self.instruments.items() if q.held}

    def silent(self) -> list[str]:
        """Instruments whose level is in use although nobody has quoted it lately."""
        limit = self.clock - self.rules.max_age
        return [
            name for name, q in self.instruments.items() if q.level is not None and q.at < limit
        ]

    def ranges(self) -> dict[str, tuple[float, float]]:
        return {name: q.evidence.range for name, q in self.instruments.items() if q.evidence.range}

    def believes(self, at: float) -> bool:
        """A time far from the valuation date is not the market's: a past day is being sent now, or
        a clock is wrong. Believing it would make every other quote look old."""
        return at - self.window.opens < _LIVE_SECONDS

    def quote(self, name: str, source: str, quote: Quote, *, confirmed: bool = False) -> None:
        """Raises InputError for one that is held back."""
        quotes = self._quotes_of(name)
        if len(quotes.sources) + len(quotes.evidence.quotes) >= self.rules.max_sources:
            self._admit(name, source, quotes.sources, quotes.evidence.quotes)
        stamp = quote.stamp
        if stamp is not None and not confirmed and self._is_overtaken(quotes, source, stamp):
            self._overtaken(name, quotes, source, quote)
            return
        if jump := (self._guard or self.guard).jump(name, quote):
            self._confirm(name, Held(jump[0], source, quote), jump[1], confirmed=confirmed)
        self._accept(name, quotes, source, quote)
        if confirmed and (level := level_of([quote])) is not None:
            quotes.confirmed = level
            self.standing_changes += 1
            if self._closed:
                quotes.evidence.correction = level

    def withdraw(self, name: str, source: str | None) -> None:
        """A source's quote, or every one. If the source has a quote held back, only that goes."""
        quotes = self.instruments.get(name) or InstrumentQuotes()
        is_held = quotes.held is not None and source in (None, quotes.held.source)
        # A closing level that has been carried over belongs to no source.
        stands = source in quotes.sources or (quotes.level is not None and not quotes.sources)
        if not (is_held or stands or (source is None and quotes.sources)):
            whose = f" from {source!r}" if source else ""
            raise InputError(f"instrument: {name} has no quote{whose} to withdraw", "unknown_quote")
        self._unsaved.add(name)
        self.standing_changes += 1
        if is_held:
            quotes.held, quotes.evidence.held = None, False
        if source is None or not is_held:
            self._remove(quotes, source)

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

    def close(self) -> None:
        """From now on a confirmed quote corrects the close, and any other counts from tomorrow."""
        self._closed = True

    def reopen(self) -> None:
        """A correction stays only if it came too late for a closing rule to see it."""
        self._closed = False
        self._unsaved.update(self.instruments)
        for quotes in self.instruments.values():
            quotes.since_close = False
            if quotes.at <= self.window.closes:
                quotes.evidence.correction = None

    def open_day(
        self, today: int, closing: Mapping[str, Closed], window: ClosingWindow, now: float
    ) -> None:
        scale = self.guard.tenors.scale
        self._unsaved.update(self.instruments)
        for name, old in list(self.instruments.items()):
            if old.withdrawn:
                self.forget(name)
                continue
            new = self.instruments[name] = InstrumentQuotes(
                old.sources, old.stamps, old.level, old.at
            )
            new.held = old.held  # or a tenor quoted once a day could never confirm a real jump
            new.evidence.held = bool(old.held)
            if self._today == _ANY_DAY:  # what came before the first date belongs to it
                new.quoted_today, new.first = old.quoted_today, old.first
            if closed := closing.get(name):
                new.previous, new.spread = closed.level, closed.spread
                new.reference = closed.level * scale(name) if closed.sound else None
                if old.since_close:  # a later quote has replaced the closing level
                    if closed.spread is not None and old.level is not None:
                        new.spread = closed.spread + old.level - closed.level
                elif closed.official or closed.level != old.level:
                    new.sources, new.level = {}, closed.level
            for quote in new.sources.values():
                new.at = quote.at = min(quote.at, now)
        self._today, self.window, self.clock = today, window, now
        self._closed, self._next_expiry, self._guard = False, 0.0, None
        self.standing_changes += 1

    def forget(self, name: str) -> None:
        del self.instruments[name]
        self._unsaved.add(name)
        self._guard = None

    def load(
        self,
        instruments: dict[str, InstrumentQuotes],
        today: int | None,
        window: ClosingWindow,
        clock: float,
        changes: int,
    ) -> None:
        self.instruments, self._today, self.window = instruments, today or _ANY_DAY, window
        self.clock, self.changes, self._guard = clock, changes, None

    def as_it_is(self) -> QuotesThen:
        return QuotesThen(deepcopy(self.instruments), self.window, self.clock)

    def go_back(self, then: QuotesThen, today: int | None, *, closed: bool) -> None:
        self._unsaved.update(self.instruments, then.instruments)
        self.load(deepcopy(then.instruments), today, then.window, then.clock, self.changes)
        self._closed, self._next_expiry = closed, 0.0
        self.standing_changes += 1

    def carry_over(self, since: QuotesThen, then: QuotesThen, now: float) -> None:
        """Take in each source's last quote that came between `then` and `since`.

        They have passed the guard once. One with no time of its own counts as of `now`.
        """
        heard = []
        # In order, so that every task ends on the same levels and the same count of changes.
        for name, later in sorted(since.instruments.items()):
            known = then.instruments.get(name, InstrumentQuotes()).sources
            if name not in self.instruments and not later.quoted_today:
                continue
            quotes = self._quotes_of(name)
            gone = quotes.sources.keys() - later.sources.keys() if later.sources else set()
            for source in sorted(gone):
                self._remove(quotes, source)
            if later.withdrawn:
                self._remove(quotes, None)
            newest = next(reversed(later.sources), None) if later.quoted_today else None
            for source, quote in later.sources.items():
                if (
                    source == newest
                    or source not in known
                    or replace(known[source], at=quote.at) != quote
                ):
                    stamp = quote.stamp if quote.stamp and self.believes(quote.stamp) else None
                    heard.append((name, source, replace(quote, at=stamp or now, stamp=stamp)))
            quotes.evidence.indications |= later.evidence.indications
            quotes.evidence.early_deal = later.evidence.early_deal or quotes.evidence.early_deal
        for name, source, quote in heard:
            self._accept(name, self.instruments[name], source, quote)
        for name in since.instruments.keys() & self.instruments.keys():
            later, quotes = since.instruments[name], self.instruments[name]
            quotes.held, quotes.confirmed = later.held, later.confirmed or quotes.confirmed
        self.standing_changes += 1

    def take_unsaved(self) -> Iterator[tuple[str, InstrumentQuotes | None]]:
        """None stands for an instrument that has been forgotten."""
        names, self._unsaved = self._unsaved, set()
        return ((name, self.instruments.get(name)) for name in names)

    def _confirm(self, name: str, jump: Held, limit: float, *, confirmed: bool) -> None:
        """Raises InputError unless something confirms the jump. Held neighbours go in with it."""
        quotes, guard = self.instruments[name], self.guard
        if not confirmed and not guard.is_confirmed(name, jump, limit):
            quotes.held = jump
            quotes.evidence.held |= jump.quote.at <= self.window.closes
            self.standing_changes += 1
            level = "its neighbours" if quotes.level is None else f"the level {quotes.level:.10g}"
            raise InputError(
                f"{name}: {jump.level} is far from {level}, so it is held back until another "
                'quote or a neighbouring tenor agrees, or it is sent with "confirmed": true',
                "held_jump",
            )
        quotes.held, alike = None, list(guard.alike(name, jump.level, limit))
        self.standing_changes += 1
        quotes.sources.clear()  # the others still show the market before the jump
        if jump.quote.at <= self.window.closes:
            quotes.evidence.quotes.clear()
        for other in alike:
            if held := self.instruments[other].held:
                their_limit = limit * guard.tenors.scale(name) / guard.tenors.scale(other)
                self._confirm(other, held, their_limit, confirmed=True)
                self._accept(other, self._quotes_of(other), held.source, held.quote)

    def _accept(self, name: str, quotes: InstrumentQuotes, source: str, quote: Quote) -> None:
        evidence, before_cutoff = quotes.evidence, quote.at <= self.window.closes
        if quote.at > self.clock or self.clock > self._next_expiry:
            self._tick(quote.at)
        quote.at = quotes.at = self.clock
        quotes.sources.pop(source, None)
        quotes.sources[source], quotes.since_close = quote, self._closed
        if quote.stamp is not None:
            if source not in quotes.stamps and len(quotes.stamps) >= self.rules.max_sources:
                del quotes.stamps[next(iter(quotes.stamps))]
            quotes.stamps[source] = quote.stamp
        if quotes.held:
            quotes.held = None
            self.standing_changes += 1
        if (level := self._set_level(name, quotes)) is not None:
            if not quotes.quoted_today:
                quotes.quoted_today, quotes.withdrawn = True, False
                quotes.first = level * self.guard.tenors.scale(name)
                self.standing_changes += 1
            low, high = evidence.range or (math.inf, -math.inf)
            if not low <= level <= high and not self.guard.is_suspect(name, level):
                evidence.range = min(low, level), max(high, level)
        if before_cutoff:
            evidence.quotes[source], evidence.held = quote, False
            evidence.level = evidence.level if level is None else level

    def _is_overtaken(self, quotes: InstrumentQuotes, source: str, stamp: float) -> bool:
        """Whether something newer has been heard, by the sources' own times."""
        last, midnight = quotes.stamps.get(source, -math.inf), self.window.opens - _TO_THE_WINDOW
        if stamp < last:  # unless it was the last one's clock that was wrong, and showed tomorrow
            return not stamp < midnight + _A_DAY <= last or stamp < midnight
        if stamp >= midnight or self._today == _ANY_DAY:
            return False
        # It is of an earlier day. It neither renews an old quote, nor replaces one of today.
        repeats = stamp == last and not quotes.quoted_today and quotes.level is not None
        return repeats or any(
            midnight <= each < midnight + _A_DAY for each in quotes.stamps.values()
        )

    def _overtaken(self, name: str, quotes: InstrumentQuotes, source: str, quote: Quote) -> None:
        """Its source has sent a newer one, but it may still be the last before the cut-off."""
        evidence, last = quotes.evidence, quotes.evidence.quotes.get(source)
        in_the_window = self.window.opens <= quote.at <= self.window.closes
        is_later = last is None or (last.stamp or 0) < (quote.stamp or 0)
        if in_the_window and is_later and not self.guard.jump(name, quote):
            evidence.quotes[source] = quote
            evidence.level = self._level_at_cutoff(evidence)

    def _remove(self, quotes: InstrumentQuotes, source: str | None) -> None:
        evidence = quotes.evidence
        for by_source in (quotes.sources, evidence.quotes):
            for who in list(by_source) if source is None else [source]:
                by_source.pop(who, None)
        level = level_of(quotes.sources.values())
        if level != quotes.level:
            self.changes += 1
        quotes.level, quotes.since_close, evidence.correction = level, self._closed, None
        evidence.level, evidence.range = self._level_at_cutoff(evidence), None
        if level is None:
            quotes.withdrawn, quotes.quoted_today, quotes.spread = True, False, None

    def _level_at_cutoff(self, evidence: ClosingEvidence) -> float | None:
        standing = sorted(evidence.quotes.values(), key=lambda quote: quote.at)
        limit = standing[-1].at - self.rules.max_age if standing else 0
        return level_of(quote for quote in standing if quote.at >= limit)

    def _tick(self, now: float) -> None:
        self.clock = max(self.clock, now)
        if self.clock > self._next_expiry:
            self._next_expiry = math.inf
            for name, quotes in self.instruments.items():
                if len(quotes.sources) > 1 and quotes.at >= self.clock - self.rules.max_age:
                    self._set_level(name, quotes)

    def _quotes_of(self, name: str) -> InstrumentQuotes:
        if name not in self.instruments:
            if len(self.instruments) >= self.rules.max_instruments:
                raise InputError(
                    f"instrument: {name} would pass the limit of "
                    f"{self.rules.max_instruments} instruments",
                    "limit",
                )
            self.instruments[name], self._guard = InstrumentQuotes(), None
        self._unsaved.add(name)
        return self.instruments[name]

    def _admit(self, name: str, source: str, *known: Collection[str]) -> None:
        if any(source not in held and len(held) >= self.rules.max_sources for held in known):
            raise InputError(
                f"source: {source!r} would pass the limit of "
                f"{self.rules.max_sources} sources for {name}",
                "limit",
            )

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
