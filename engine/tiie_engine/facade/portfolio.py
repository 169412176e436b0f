"""A market and its books, driven by commands."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tiie_engine.arrays import Ints
from tiie_engine.checkpoint import load, save
from tiie_engine.checkpoint.records import Key, Stored
from tiie_engine.curves.fit import Levels
from tiie_engine.curves.sets import CurveSet
from tiie_engine.dates.days import to_date, to_day
from tiie_engine.errors import InputError
from tiie_engine.facade.margin import MarginView
from tiie_engine.facade.market import MarketView
from tiie_engine.facade.pnl import PnlView
from tiie_engine.market.closing import Rule
from tiie_engine.market.fixings import TARGET_CHANGE
from tiie_engine.market.instruments import instrument
from tiie_engine.market.levels import Quote, level_of
from tiie_engine.market.quotes import ClosingWindow
from tiie_engine.pnl.rows import Dependencies
from tiie_engine.portfolio import booking, day_roll, regroup, standing, undo
from tiie_engine.portfolio.closes import dollar_rate
from tiie_engine.portfolio.day_before import Dates
from tiie_engine.portfolio.settlements import TradedSeries
from tiie_engine.portfolio.standing import OfficialClose, OfficialLevel
from tiie_engine.portfolio.state import PortfolioRules, PortfolioState
from tiie_engine.products.base import Product
from tiie_engine.products.by_name import series_named
from tiie_engine.trades.events import TradeEvent
from tiie_engine.trades.record import State
from tiie_engine.trades.store import TradeStore


class WaitingBook(NamedTuple):
    """A book that trade events have changed before the first valuation date."""

    book: str
    live: int  # how many trades it has
    changed: list[str]  # trade ids
    ended: list[str]  # those of them that are not live


@dataclass(slots=True)
class Revaluation:
    """What one call of `revalue` did."""

    before: MarketView | None = None  # the market that it started from
    changed: int = Dependencies.NOTHING
    traded: Ints = field(default_factory=lambda: np.zeros(0, int))  # the rows that events changed
    repriced: int = 0  # how many trades either of those touched
    new_causes: bool = False  # whether the quotes that cause warnings have changed
    waiting: list[WaitingBook] = field(default_factory=list)


class Portfolio:
    """A command that raises InputError changes no value. Values follow at the next `revalue`."""

    def __init__(self, curve_set: CurveSet, rules: PortfolioRules) -> None:
        self._state, self._saved = PortfolioState(curve_set, rules), save.Saved()

    # Market commands. Times are in seconds from 1970.

    def quote(self, name: str, source: str, quote: Quote, confirmed: bool = False) -> None:
        """A confirmed quote for a future that has expired corrects its final settlement."""
        state = self._state
        expiry = instrument(name).expiry if confirmed else None
        if expiry and state.dates and to_day(expiry) < state.dates.today:
            if (rate := level_of([quote])) is None:
                raise InputError(f"mid: a final settlement of {name} needs one", "missing_field")
            booking.correct_final_settlement(state, state.dates.today, name, rate)
        else:
            state.quotes.quote(name, source, quote, confirmed=confirmed)

    def deal(self, name: str, rate: float, amount: float, at: float) -> None:
        instrument(name).check("rate", rate)
        self._state.quotes.deal(name, rate, amount, at)

    def indication(self, name: str, dealer: str, rate: float) -> None:
        instrument(name).check("rate", rate)
        self._state.quotes.indication(name, dealer, rate)

    def set_fixing(self, index: str, day: dt.date, rate: float, *, confirmed: bool = False) -> None:
        if self._state.fixings.set(index, to_day(day), rate, confirmed=confirmed):
            self._state.other_changes += 1

    def change_target(self, day: dt.date, change: float) -> None:
        self.set_fixing(TARGET_CHANGE, day, change, confirmed=True)

    def add_history(self, day: dt.date, levels: Levels, *, simulated: bool = False) -> None:
        for name, level in levels.items():
            instrument(name).check("levels", level)
        closes, when = self._state.closes, to_day(day)
        closes.remember(when, levels, simulated=simulated)
        # It also converts the dollars that were paid on a day which had no close here.
        rate = dollar_rate(closes.levels.get(when, {})) if when not in closes.days else None
        if rate and self._state.fixings.put("USD", when, rate):
            self._state.other_changes += 1

    def set_account(self, account: str, **changes: str | float) -> None:
        """`changes` are fields of `AccountTerms`."""
        self._state.accounts.update(account, changes)

    def withdraw(self, name: str, source: str | None) -> None:
        self._state.quotes.withdraw(instrument(name).name, source)

    def close(self, rule: Rule) -> OfficialClose:
        """Fix the official levels, or correct them if they are fixed already."""
        state = self._state
        if state.dates is None:
            raise InputError("close: no day is open yet", "no_day")
        official = standing.close(state.quotes, rule, state.official)
        if official != state.official:
            state.official = official
            state.other_changes += 1
        return official

    def reopen(self) -> None:
        """Take today's close back, if it has one."""
        state = self._state
        if state.dates is None:
            raise InputError("reopen: no day is open yet", "no_day")
        if state.official:
            state.official = None
            state.quotes.reopen()
            state.other_changes += 1

    def is_new_day(self, day: dt.date, sent: dt.date | None, *, force: bool = False) -> bool:
        """Raises InputError if it cannot be opened. `sent` is the real date, if that is known."""
        return self._may_follow(self._state.dates, day, sent, force=force)

    def open_day(self, day: dt.date, window: ClosingWindow, now: float) -> None:
        day_roll.open_day(self._state, to_day(day), window, now)

    def take_day_back(self, day: dt.date, instead: dt.date | None, *, force: bool) -> undo.Since:
        """Open `instead`, if it is given, and then `carry_over` what this returns."""
        before = undo.day_before(self._state, to_day(day))
        if instead:
            self._may_follow(before.dates, instead, None, force=force)
        return undo.take_back(self._state, to_day(day))

    def carry_over(self, since: undo.Since, now: float) -> list[undo.Refusal]:
        return undo.carry_over(self._state, since, now)

    def _may_follow(
        self, dates: Dates | None, day: dt.date, sent: dt.date | None, *, force: bool
    ) -> bool:
        gap = math.inf if force else self._state.rules.max_day_gap
        return day_roll.is_new_day(dates, to_day(day), to_day(sent) if sent else None, gap)

    # Trade commands.

    def apply(self, event: TradeEvent) -> None:
        booking.apply_event(self._state, event)

    def share_memory_with(self, others: int) -> None:
        """Other portfolios' `memory` counts against the same limit."""
        self._state.trades.bytes_elsewhere = others

    def lift_memory_limit(self) -> None:
        self._state.trades.bytes_elsewhere = -math.inf

    def mark_series_of(self, terms: Product) -> None:
        """Publish marks for a future that is booked in another portfolio."""
        self._state.series.add_from_elsewhere(booking.series_of(self._state, terms))

    def revalue(self) -> Revaluation:
        state, before = self._state, self.market
        if state.dates is None:
            return Revaluation(waiting=self._waiting_books())
        done = state.revalue(state.dates)
        return Revaluation(before, done.changed, done.traded, done.repriced, done.new_causes)

    def _waiting_books(self) -> list[WaitingBook]:
        store, books = self._state.trades, dict[str, WaitingBook]()
        changed = [store[slot] for slot in store.take_unvalued()]
        live = Counter(r.book for _, r in (store if changed else ()) if r.state is State.LIVE)
        for record in changed:
            waiting = books.setdefault(
                record.book, WaitingBook(record.book, live[record.book], [], [])
            )
            waiting.changed.append(record.trade_id)
            if record.state is not State.LIVE:
                waiting.ended.append(record.trade_id)
        return list(books.values())

    # Checkpoints.

    def unsaved(self) -> Iterator[save.Change]:
        """The records that have changed since the last call. None deletes one."""
        return save.changes(self._state, self._saved)

    def summary(self) -> Stored:
        """What `restore` needs besides the records. Take it after `unsaved`."""
        return save.summary(self._state, self._saved)

    def restore(self, summary: Stored, records: Iterable[tuple[Key, Stored]]) -> None:
        """Into a new portfolio. Each has its `format`. Raises StateError if some are missing."""
        self._saved = load.load(self._state, summary, records)

    @staticmethod
    def regrouped(
        sources: Sequence["Portfolio"], curve_set: CurveSet, owns: Callable[[str], bool]
    ) -> "Portfolio":
        """A copy of the books that it `owns`, from portfolios on one date. All of it is unsaved."""

        def slots(store: TradeStore) -> Iterator[int]:
            return (slot for slot, record in store if owns(record.book))

        states = [each._state for each in sources]
        return Portfolio._of(regroup.regrouped(states, curve_set, slots, owns))

    def sample(self, trades: Iterable[tuple[str, str]]) -> "Portfolio":
        """A copy of the market, with only these of the trades, each by its book and id."""
        found = {self._state.trades.slot_of(*key) for key in trades}
        slots = [slot for slot in found if slot is not None]
        state = regroup.regrouped([self._state], self.curve_set, lambda _: slots, lambda _: False)
        state.series = TradedSeries(state.rules.quotes.max_instruments)
        return Portfolio._of(state)

    @staticmethod
    def _of(state: PortfolioState) -> "Portfolio":
        made = Portfolio(state.curve_set, state.rules)
        made._state = state
        return made

    def note_new_conventions(self) -> None:
        """The calendar or a contract's terms are not those of the last checkpoint."""
        self._state.other_changes += 1

    # What there is to read.

    @property
    def curve_set(self) -> CurveSet:
        return self._state.curve_set

    @property
    def date(self) -> dt.date | None:
        return to_date(self._state.dates.today) if self._state.dates else None

    @property
    def upgraded(self) -> dt.date | None:
        """The day on which its state came from release 1, whose running totals start then."""
        return to_date(self._state.upgraded) if self._state.upgraded else None

    @property
    def version(self) -> int:
        """Counts changes to the market."""
        return self._state.version

    @property
    def trade_count(self) -> int:
        """Ended ones that are still remembered included."""
        return len(self._state.trades)

    @property
    def memory(self) -> int:
        """About how many bytes its trades take."""
        return self._state.trades.bytes

    @property
    def is_closed(self) -> bool:
        return self._state.official is not None

    @property
    def official(self) -> Mapping[str, OfficialLevel] | None:
        """Today's closing levels, once it is closed and revalued."""
        state = self._state
        if not (state.official and state.market):
            return None
        levels = dict(state.official.levels)
        for name in state.market.spreads.keys() & levels.keys():
            level = series_named(name).level(state.market)
            levels[name] = levels[name]._replace(level=level, criterion="previous_spread")
        return levels

    @property
    def market(self) -> MarketView | None:
        """As of the last revaluation."""
        return MarketView(self._state.market) if self._state.market else None

    @property
    def closing_market(self) -> MarketView | None:
        return MarketView(self._state.closing) if self._state.closing else None

    @property
    def pnl(self) -> PnlView | None:
        """None until the open day has been revalued."""
        state = self._state
        return PnlView(state.table, state) if state.table else None

    @property
    def traded_series(self) -> frozenset[str]:
        return self._state.series.names

    def levels(self) -> Levels:
        """Live or official. A future that keeps a spread is at its mark of the last revaluation."""
        levels, market = self._state.levels(), self._state.market
        kept = market.spreads.keys() & levels.keys() if market else ()
        return {**levels, **{name: series_named(name).level(market) for name in kept if market}}

    def held_quotes(self) -> dict[str, float]:
        """Jumps that await confirmation."""
        return self._state.quotes.held()

    def quotes(self) -> Iterator[tuple[str, str | None, Quote]]:
        """Each instrument with each source's quote. A level carried from a close has no source."""
        for name, held in self._state.quotes.instruments.items():
            yield from ((name, source, quote) for source, quote in held.sources.items())
            if held.level is not None and not held.sources:
                yield name, None, Quote(mid=held.level, at=held.at)

    def silent_quotes(self) -> list[str]:
        """Instruments whose level is in use although nobody has quoted it lately."""
        return self._state.quotes.silent()

    def quotes_causing(self, warning: str) -> list[str]:
        """As of the last revaluation, whether or not any book depends on them."""
        return sorted(self._state.causes.get(warning, ()))

    def day_ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest level that each instrument has had today."""
        return self._state.quotes.ranges()

    def believes(self, at: float) -> bool:
        """Whether an event's time is near enough to the valuation date to be the market's."""
        return self._state.quotes.believes(at)

    @property
    def clock(self) -> float:
        """The market's time: the latest that it has believed."""
        return self._state.quotes.clock

    @property
    def has_accounts(self) -> bool:
        """Whether a trade here has had an account, or any account has terms."""
        return self._state.trades.has_accounts or bool(self._state.accounts.terms)

    def margin(self) -> MarginView:
        """As of the last revaluation."""
        return MarginView(self._state)
