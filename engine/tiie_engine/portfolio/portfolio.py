"""A market and its books through time.

Events only take note of what they say. `revalue` then does the work once for all of them, which is
how a burst of quotes costs one rebuild.
"""

import math
from collections import ChainMap
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from tiie_engine.arrays import Ints
from tiie_engine.curves.fit import Levels
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.sets import CurveSet
from tiie_engine.dates.days import to_date, to_day
from tiie_engine.errors import InputError
from tiie_engine.market.closing import Official, Rule, closing_levels
from tiie_engine.market.fixings import Fixings
from tiie_engine.market.instruments import instrument
from tiie_engine.market.quotes import QuoteRules, QuoteStore, slipped
from tiie_engine.pnl.table import EVERYTHING, DailyPnlTable
from tiie_engine.portfolio.trade_store import TradeRecord, TradeStore
from tiie_engine.products.base import Product
from tiie_engine.products.futures import Future
from tiie_engine.products.series import Series

_CORRECTION_DAYS = 35  # how long a matured trade stays, in case a fixing is corrected
_BATCH = 100_000  # trades valued at once, which bounds the memory that it takes


@dataclass(frozen=True, slots=True)
class PortfolioRules:
    quotes: QuoteRules = field(default_factory=QuoteRules)
    max_day_gap: int = 200
    max_books: int = 10_000
    max_trades: int = 5_000_000
    remember_days: int = 400  # for which an ended trade's version keeps a late repeat out
    history_days: int = 1260


@dataclass(slots=True)
class Changes:
    """What one `revalue` did."""

    before: FittedMarket | None = None
    parts: int = 0  # a mask of the parts of the valuation that moved
    rows: Ints = field(default_factory=lambda: np.zeros(0, int))  # booked, amended or ended
    repriced: int = 0


class Portfolio:
    def __init__(self, curve_set: CurveSet, rules: PortfolioRules) -> None:
        self.curve_set, self.rules = curve_set, rules
        self.board = QuoteStore(rules.quotes)
        self.ledger = TradeStore(rules.max_books, rules.max_trades)
        self.fixings = Fixings(curve_set.conventions)
        self.official: dict[str, Official] | None = None  # once today is closed
        self.history: dict[int, Levels] = {}  # closing levels by day
        self.series: set[str] = set()  # futures that have been traded and have not long expired
        self.market: FittedMarket | None = None
        self.closing: FittedMarket | None = None
        self.sheet: DailyPnlTable | None = None
        self.other_moves = 0  # changes to the market that are not quotes
        self._new_fixings: dict[str, dict[int, float]] = {}
        self._valued_version = -1

    @property
    def today(self) -> int | None:
        return self.ledger.today

    @property
    def version(self) -> int:
        """Counts changes to the market. It depends on the events alone, not on their batching."""
        return self.board.moves + self.other_moves

    def levels(self) -> Levels:
        if self.official is None:
            return self.board.levels()
        return {name: official.level for name, official in self.official.items()}

    def set_fixing(self, index: str, day: int, rate: float, *, confirmed: bool = False) -> None:
        held = ChainMap(
            self._new_fixings.get(index, {}),
            cast(dict[int, float], self.fixings.rates.get(index, {})),
        )
        near = next(
            (held[d] for gap in range(8) for d in (day - gap, day + gap) if d in held), rate
        )
        if not confirmed and abs(rate - near) > self.rules.quotes.max_jump and slipped(rate, near):
            raise InputError(
                f"rate: {rate} looks like {index} of {near} with its decimal point slipped; "
                'if it is right, send it with "confirmed": true',
                "held_jump",
            )
        if held.get(day) != rate:
            self._new_fixings.setdefault(index, {})[day] = rate
            self.other_moves += 1

    def watch(self, terms: Product) -> None:
        """Mark and settle a future's series from now on."""
        if isinstance(terms, Future):
            names = {series.name for series in terms.series(self.curve_set.conventions)}
            if len(names - self.series) + len(self.series) > self.rules.quotes.max_instruments:
                limit = self.rules.quotes.max_instruments
                raise InputError(
                    f"expiry: {terms.expiry} would pass the limit of {limit} series", "limit"
                )
            self.series |= names

    def remember(self, day: int, levels: Levels) -> None:
        self.history[day] = {**self.history.get(day, {}), **levels}
        if len(self.history) > self.rules.history_days:
            del self.history[min(self.history)]

    def close(self, rule: Rule) -> dict[str, Official]:
        """Fix the official levels. Later quotes count from the next day on."""
        if self.today is None:
            raise InputError("close: no day is open yet", "no_day")
        self.official = closing_levels(self.board, rule)
        self.board.fix({name: official.level for name, official in self.official.items()})
        self.other_moves += 1
        return self.official

    def is_new_day(self, day: int, sent: int | None, *, force: bool = False) -> bool:
        """Raises InputError for a date that cannot be opened. `sent` is the real date, if known."""
        if day == self.today:
            return False
        if self.today is not None and day < self.today:
            raise InputError(
                f"date: {to_date(day)} is before the open day, {to_date(self.today)}", "earlier_day"
            )
        start = self.today or sent or day
        if day - start > self.rules.max_day_gap and not force:
            raise InputError(
                f"date: {to_date(day)} is {day - start} days after {to_date(start)}, and the date "
                'cannot go back; send it with "force": true if that is meant',
                "far_day",
            )
        return True

    def open_day(self, day: int, window: tuple[float, float], now: float) -> None:
        self.revalue()
        ledger, closing = self.ledger, self.market
        if closing and self.sheet:
            self._settle_futures(self.sheet)
            self.remember(closing.today, closing.levels)
            self.closing = replace(closing, fixings=self.fixings)
            self._carry_over(self.sheet, day)
            ledger.today, ledger.last_close = day, closing.today
        else:
            ledger.today, ledger.last_close = (
                day,
                self.curve_set.conventions.calendar().advance(day, -1),
            )
            for position in list(ledger.positions.values()):
                ended = None if position.status == "live" else day
                ledger.put(
                    replace(
                        position,
                        booked=ledger.last_close,
                        ended=ended,
                        day=day,
                        since=ledger.last_close,
                    )
                )
        for name in list(self.board.instruments):
            if (expiry := instrument(name).expiry) and to_day(expiry) < day:
                self.board.forget(name)
        self.board.open_day(dict(closing.levels) if closing else {}, window, now)
        self.official, self.sheet = None, None
        self.other_moves += 1

    def _settle_futures(self, sheet: DailyPnlTable) -> None:
        market, settled = sheet.market, {}
        for series in map(Series, self.series):
            rate, last = (
                series.to_tick(series.rate(market)),
                self.fixings.last_before(series.name, market.today),
            )
            # After expiry only a late or corrected fixing can settle it again.
            if not math.isnan(rate) and (
                series.expiry >= market.today or (last and last[1] != rate)
            ):
                settled[series.name] = {market.today: rate}
        unheld = self.series - {mark.name for mark in sheet.marks}
        gone = {name for name in unheld if Series(name).expiry < market.today - _CORRECTION_DAYS}
        self.series -= gone
        kept = {name: rates for name, rates in self.fixings.rates.items() if name not in gone}
        self.fixings = Fixings(self.fixings.conventions, kept).updated(settled)

    def _carry_over(self, sheet: DailyPnlTable, day: int) -> None:
        """Rewrite the few positions that do not simply open tomorrow at today's closing NPV."""
        ledger, rows, today = self.ledger, sheet.rows, sheet.market.today
        matured = rows["last_day"] < today - _CORRECTION_DAYS
        for row in np.flatnonzero(
            rows["current"] & (~rows["priced"] | ~rows["standing"] | matured)
        ):
            p = sheet.positions[row]
            if not rows["priced"][row]:
                # Its P&L is owed from its last mark, on whichever day it can be priced again.
                fresh, opening = p.day == today, float(np.nan_to_num(rows["opening"][row]))
                before = p.opening_terms if fresh else None
                ledger.put(
                    replace(
                        p,
                        day=day,
                        new=fresh and p.new,
                        opening=opening,
                        since=int(rows["since"][row]),
                        opening_terms=before,
                        owed=float(np.nan_to_num(rows["corrected"][row])),
                    )
                )
            else:
                status = "matured" if p.status == "live" else p.status
                ledger.put(
                    TradeRecord(
                        p.book,
                        p.trade_id,
                        p.version,
                        status,
                        None,
                        p.booked,
                        p.ended or today,
                        p.cash,
                    )
                )
        horizon = day - self.rules.remember_days
        for key in [
            key
            for key, p in ledger.positions.items()
            if p.ended and p.ended < horizon and p.day != day
        ]:
            ledger.forget(key)

    def revalue(self) -> Changes:
        ledger, changes = self.ledger, Changes(self.market)
        if self._new_fixings:
            self.fixings, self._new_fixings = self.fixings.updated(self._new_fixings), {}
        if ledger.today is None or ledger.last_close is None:
            return changes
        market = self.market or FittedMarket(self.curve_set, ledger.today, self.fixings)
        if self.version != self._valued_version:
            market = self.market = market.recalibrated(self.levels(), self.fixings, ledger.today)
            self._valued_version = self.version
        if self.sheet is None:
            self.sheet, changes.parts = (
                DailyPnlTable(market, ledger.last_close, self.closing),
                EVERYTHING,
            )
            waiting = list(ledger.positions.values())
            # A book that was emptied yesterday says once more that it has nothing.
            self.sheet.open_books(p.book for p in waiting if p.ended == ledger.last_close)
        else:
            if market is not self.sheet.market:
                changes.parts = self.sheet.move(market)
                changes.repriced = self.sheet.dependants(changes.parts)
            waiting = [ledger.positions[key] for key in ledger.pending]
        waiting = list(filter(ledger.counts_today, waiting))
        for k in range(0, len(waiting), _BATCH):
            self.sheet.add(waiting[k : k + _BATCH])
        changes.repriced += len(waiting)
        rows = (self.sheet.row_of(*key) for key in ledger.pending)
        changes.rows = np.array([row for row in rows if row is not None], int)
        ledger.pending = {}
        return changes

    def pin_openings(self) -> None:
        """Write down each opening value, which will not come out the same on another calendar."""
        self.revalue()
        if self.sheet is None:
            return
        rows = self.sheet.rows
        for row in np.flatnonzero(rows["current"]).tolist():
            position = self.ledger.as_of_today(self.sheet.positions[row])
            self.ledger.put(replace(position, opening=float(rows["opening"][row])))
