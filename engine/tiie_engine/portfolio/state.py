"""Everything that a portfolio holds, and how a revaluation brings it up to date.

Events only take note of what they say. `revalue` then does the work once for all of them, which is
how a burst of quotes costs one rebuild.
"""

from dataclasses import dataclass, field

from tiie_engine.arrays import Ints
from tiie_engine.curves.fit import Levels
from tiie_engine.curves.grid import ONE_PERIOD
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.sets import CurveSet
from tiie_engine.dates.days import FOREVER, to_date, to_day
from tiie_engine.market.fixing_store import FixingStore
from tiie_engine.market.fixings import Fixings
from tiie_engine.market.guard import QuoteRules
from tiie_engine.market.instruments import instrument
from tiie_engine.market.quotes import QuoteStore
from tiie_engine.pnl.markets import AttributionMarkets
from tiie_engine.pnl.overnight import HeldOvernight
from tiie_engine.pnl.rows import Dependencies
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.pnl.warnings import BookWarnings
from tiie_engine.portfolio.accounts import Accounts
from tiie_engine.portfolio.closes import Closes
from tiie_engine.portfolio.day_before import Dates, DayBefore
from tiie_engine.portfolio.settlements import TradedSeries
from tiie_engine.portfolio.standing import OfficialClose, Standing, standing
from tiie_engine.portfolio.suspects import Suspects
from tiie_engine.trades.store import TradeLimits, TradeStore


@dataclass(frozen=True, slots=True)
class PortfolioRules:
    quotes: QuoteRules = field(default_factory=QuoteRules)
    limits: TradeLimits = field(default_factory=TradeLimits)
    max_day_gap: int = 200  # days that a new date may lie ahead, unless it is forced
    remember_days: int = 400  # for which an ended trade is kept
    history_days: int = 1260  # closes whose levels are kept
    stress_days: range = range(0)  # whose levels are kept besides


@dataclass(frozen=True, slots=True)
class Revalued:
    """What one revaluation did."""

    changed: int  # the `Dependencies` that moved
    traded: Ints  # the rows of trades that were booked, amended or ended
    repriced: int  # how many trades either of those touched
    new_causes: bool  # whether the quotes that cause warnings have changed


class PortfolioState:
    def __init__(self, curve_set: CurveSet, rules: PortfolioRules) -> None:
        self.curve_set, self.rules = curve_set, rules
        # What the events have said.
        self.quotes = QuoteStore(rules.quotes, curve_set.conventions)
        self.fixings = FixingStore(Fixings(curve_set.conventions), rules.quotes.max_jump)
        self.trades = TradeStore(rules.limits)
        self.series = TradedSeries(rules.quotes.max_instruments)
        self.dates: Dates | None = None  # None until the first day is opened
        self.official: OfficialClose | None = None  # once today is closed
        self.closes = Closes(rules.history_days, rules.stress_days)
        self.accounts = Accounts(rules.limits.max_accounts)
        self.day_before: DayBefore | None = None  # None if the open day cannot be taken back
        self.upgraded: int | None = None  # the day on which it came from release 1, with no totals
        self.other_changes = 0  # how often the market has changed, other than by a quote
        # What follows from that.
        self.closing: FittedMarket | None = None  # the market of the last close
        self.market: FittedMarket | None = None  # as of the last revaluation
        self.table: DailyPnlTable | None = None  # None from a day roll to the next revaluation
        self.overnight: HeldOvernight | None = None  # meanwhile, what the last one leaves to it
        self.warnings: BookWarnings | None = None  # of that table
        self.standing, self.causes = Standing(), dict[str, frozenset[str]]()
        self.suspects = frozenset[str]()  # by the market alone, whatever trades are held
        self._suspects = Suspects(self.quotes)
        self._valued_version = -1  # of the market, at the last revaluation
        self._standing_for: object = None

    @property
    def version(self) -> int:
        """Counts changes to the market. It depends on the events alone, not on their batching."""
        return self.quotes.changes + self.other_changes

    def levels(self) -> Levels:
        if self.official is None:
            return self.quotes.levels()
        return {name: official.level for name, official in self.official.levels.items()}

    def market_at(self, day: int) -> FittedMarket | None:
        """An earlier close, fitted again; None if its levels are not remembered."""
        if day not in self.closes.levels:
            return None
        empty = FittedMarket(
            self.curve_set, day, self.fixings.current.known_on(day).with_estimates(day)
        )
        return empty.recalibrated(self.closes.levels[day])

    def revalue(self, dates: Dates) -> Revalued:
        traded, causes, last = self.trades.take_unvalued(), self.causes, self.market
        market = self.market = self._recalibrated(dates.today)
        new_fixings = not last or market.fixings is not last.fixings
        changed, repriced, slots = Dependencies.NOTHING, 0, traded
        if self.table is None:
            self.table = self._new_table(market, dates)
            self.warnings = BookWarnings(self.table)
            if self.overnight:
                self.table.add_held(self.overnight.without(traded))
            changed, slots = Dependencies.EVERYTHING, self.table.slots_without_a_row()
            repriced, self.overnight = len(self.table.records), None
        elif market is not self.table.market:
            changed = self.table.revalue(market)
            repriced = self.table.totals.dependants(changed)
            if new_fixings:  # they may restate a trade that had ended
                ended = (
                    slot for slot, _ in self.trades.ended() if self.table.row_of_slot(slot) is None
                )
                slots = list(dict.fromkeys([*traded, *ended]))
        first_change = self.table.markets.first_change if slots and self.table.markets else None
        slots = [slot for slot in slots if self._has_pnl(slot, first_change)]
        self.table.add(slots)
        rows = self.table.rows_of_slots(traded)
        suspects = self.suspects | self._suspects.among(self.table.values.units.securities, market)
        self.causes = self.causes | {"suspect_quote": suspects}
        return Revalued(changed, rows, repriced + len(slots), self.causes != causes)

    def _recalibrated(self, today: int) -> FittedMarket:
        """The market as the events have left it. It also finds what causes warnings."""
        fixings = self.fixings.on(today)
        market = self.market or FittedMarket(self.curve_set, today, fixings)
        if restood := self._standing_for != (key := (self.quotes.standing_changes, self.official)):
            self.standing, self._standing_for = standing(self.quotes, self.official), key
        spreads = self.standing.spreads
        moved = (fixings, spreads, self.version) != (
            market.fixings,
            market.spreads,
            self._valued_version,
        )
        if moved:
            market = market.recalibrated(self.levels(), fixings, today, spreads)
            self._valued_version = self.version
        if moved or restood:
            self.causes = self._causes(market)
        return market

    def _causes(self, market: FittedMarket) -> dict[str, frozenset[str]]:
        stale = (
            q
            for curve in market.problems
            if curve in market.fits
            for q in market.fits[curve].levels
        )
        # A future that has begun to accrue brings its fixings into its curve.
        estimated = market.fixings.estimates
        quotes = map(instrument, market.fitted_levels if estimated else ())
        on_estimates = [
            q.name
            for q in quotes
            if q.family.term.accrual and q.family.index in estimated and q.accrual[0] < market.today
        ]
        if market.conventions.grid and ONE_PERIOD not in market.levels:
            newest = market.fixings.last_before("TIIE28", FOREVER)
            if newest and newest[0] < market.conventions.calendar().preceding(market.today):
                on_estimates.append(ONE_PERIOD)  # an older fixing stands in for today's
        self.suspects = self._suspects.on(market)
        return {
            "stale_curve": frozenset(stale),
            "estimated_fixing": frozenset(on_estimates),
            "held_quote": self.standing.held,
            "old_quote": self.standing.old,
        }

    def _new_table(self, market: FittedMarket, dates: Dates) -> DailyPnlTable:
        markets = None
        if self.closing:
            markets = AttributionMarkets(self.closing, dates.today, market.fixings, self.market_at)
        table = DailyPnlTable(self.trades, market, markets)
        # A book with no trades left says so once, and goes on giving its totals to the year's end.
        year = to_day(to_date(dates.today).replace(month=1, day=1))
        table.open_books(r.book for _, r in self.trades.ended() if r.ended == dates.last_close)
        balances = sorted(self.trades.book_balances.items())
        table.open_books(book for book, b in balances if b.day >= min(year, dates.last_close))
        return table

    def _has_pnl(self, slot: int, first_change: int | None) -> bool:
        """A trade that has ended has none once its balance has counted that, until a correction."""
        if not (ended := (record := self.trades[slot]).ended):
            return True
        counted = self.trades.balances.day[slot]
        if not counted:
            return record.terms is not None
        restated = first_change is not None and ended > first_change and bool(record.terms)
        return bool(counted < max(record.changed, ended)) or restated
