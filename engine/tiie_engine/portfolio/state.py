"""Everything that a portfolio holds, and how a revaluation brings it up to date.

Events only take note of what they say. `revalue` then does the work once for all of them, which is
how a burst of quotes costs one rebuild.
"""

from dataclasses import dataclass, field

from tiie_engine.arrays import Ints
from tiie_engine.curves.fit import Levels
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.sets import CurveSet
from tiie_engine.market.closing import Official
from tiie_engine.market.fixing_store import FixingStore
from tiie_engine.market.fixings import Fixings
from tiie_engine.market.quotes import QuoteRules, QuoteStore
from tiie_engine.pnl.table import DailyPnlTable, Dependencies
from tiie_engine.portfolio.settlements import TradedSeries
from tiie_engine.trades.record import State
from tiie_engine.trades.store import TradeLimits, TradeStore

_BATCH = 100_000  # trades valued at once, which bounds the memory that it takes


@dataclass(frozen=True, slots=True)
class PortfolioRules:
    quotes: QuoteRules = field(default_factory=QuoteRules)
    limits: TradeLimits = field(default_factory=TradeLimits)
    max_day_gap: int = 200  # days that a new date may lie ahead, unless it is forced
    remember_days: int = 400  # for which an ended trade is kept
    history_days: int = 1260  # closes whose levels are kept


@dataclass(frozen=True, slots=True)
class Dates:
    today: int  # the open valuation date
    last_close: int  # the one before; on a first day, the business day before


@dataclass(frozen=True, slots=True)
class Revalued:
    """What one revaluation did."""

    changed: int  # the `Dependencies` that moved
    traded: Ints  # the rows of trades that were booked, amended or ended
    repriced: int  # how many trades either of those touched


class PortfolioState:
    def __init__(self, curve_set: CurveSet, rules: PortfolioRules) -> None:
        self.curve_set, self.rules = curve_set, rules
        # What the events have said.
        self.quotes = QuoteStore(rules.quotes)
        self.fixings = FixingStore(Fixings(curve_set.conventions), rules.quotes.max_jump)
        self.trades = TradeStore(rules.limits)
        self.series = TradedSeries(rules.quotes.max_instruments)
        self.dates: Dates | None = None  # None until the first day is opened
        self.official: dict[str, Official] | None = None  # today's levels, once it is closed
        self.history: dict[int, Levels] = {}  # closing levels by day
        self.other_changes = 0  # how often the market has changed, other than by a quote
        # What follows from that.
        self.closing: FittedMarket | None = None  # the market of the last close
        self.market: FittedMarket | None = None  # as of the last revaluation
        self.table: DailyPnlTable | None = None  # None from a day roll to the next revaluation
        self._valued_version = -1

    @property
    def version(self) -> int:
        """Counts changes to the market. It depends on the events alone, not on their batching."""
        return self.quotes.changes + self.other_changes

    def levels(self) -> Levels:
        if self.official is None:
            return self.quotes.levels()
        return {name: official.level for name, official in self.official.items()}

    def remember(self, day: int, levels: Levels) -> None:
        self.history[day] = {**self.history.get(day, {}), **levels}
        if len(self.history) > self.rules.history_days:
            del self.history[min(self.history)]

    def revalue(self, dates: Dates) -> Revalued:
        fixings, traded = self.fixings.current, self.trades.take_unvalued()
        market = self.market or FittedMarket(self.curve_set, dates.today, fixings)
        if self.version != self._valued_version:
            market = self.market = market.recalibrated(self.levels(), fixings, dates.today)
            self._valued_version = self.version
        changed, repriced, slots = Dependencies.NOTHING, 0, traded
        if self.table is None:
            self.table = DailyPnlTable(self.trades, market, self.closing)
            changed, slots = Dependencies.EVERYTHING, [slot for slot, _ in self.trades]
            # A book that was emptied yesterday says once more that it has nothing.
            self.table.open_books(r.book for _, r in self.trades if r.ended == dates.last_close)
        elif market is not self.table.market:
            changed = self.table.revalue(market)
            repriced = self.table.totals.dependants(changed)
        slots = [slot for slot in slots if self._has_pnl(slot)]
        for k in range(0, len(slots), _BATCH):
            self.table.add(slots[k : k + _BATCH])
        return Revalued(changed, self.table.rows_of_slots(traded), repriced + len(slots))

    def _has_pnl(self, slot: int) -> bool:
        """A trade that has ended has none, once its balance has counted that."""
        if (record := self.trades[slot]).state is State.LIVE:
            return True
        counted = self.trades.balances.day[slot]
        was_booked = record.terms is not None or counted > 0
        return bool(was_booked and counted < max(record.changed, record.ended or 0))
