"""One day's P&L, to read. Books and trades are known by numbers, which last for the day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from tiie_engine.arrays import Bools, Floats, Ints
from tiie_engine.dates.days import FOREVER, to_date
from tiie_engine.errors import OUR_FAULT
from tiie_engine.facade.market import MarketView
from tiie_engine.facade.risk import RiskView
from tiie_engine.pnl import figures
from tiie_engine.pnl.figures import PnlFigures
from tiie_engine.pnl.fixings_used import FixingUsed, fixings_used
from tiie_engine.pnl.rows import Dependencies
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.portfolio.state import PortfolioState
from tiie_engine.pricing.cashflows import Cashflow, cashflows
from tiie_engine.products.base import Product
from tiie_engine.products.security import SettledDaily
from tiie_engine.risk.crif import Risk, crif, is_covered
from tiie_engine.trades.balances import ToDate
from tiie_engine.trades.record import TradeRecord


@dataclass(frozen=True, slots=True)
class TradeView:
    """A trade that is live or remembered."""

    _record: TradeRecord
    _slot: int
    row: int | None  # None if it has ended, and has no P&L today

    @property
    def book(self) -> str:
        return self._record.book

    @property
    def trade_id(self) -> str:
        return self._record.trade_id

    @property
    def account(self) -> str | None:
        return self._record.account

    @property
    def version(self) -> int:
        return self._record.version

    @property
    def status(self) -> str:
        """live, matured, unwound or cancelled."""
        return self._record.state.value

    @property
    def terms(self) -> Product | None:
        """The latest, at their full size. None if they are not known."""
        return self._record.terms

    @property
    def share(self) -> float:
        """How much of those terms is left after unwinds, from 0 to 1."""
        return self._record.share_after(FOREVER)

    @property
    def opening_npv(self) -> float | None:
        return self._record.opening_npv

    @property
    def first_day(self) -> date:
        """From which it counts."""
        return to_date(self._record.first_day)

    @property
    def terms_since(self) -> date:
        """From which its latest terms count: its first day, unless it was amended later."""
        earlier = self._record.earlier_terms
        return to_date(earlier[-1].until + 1) if earlier else self.first_day

    @property
    def ended(self) -> date | None:
        """For one that is not live, the day after which it pays nothing."""
        return to_date(self._record.ended) if self._record.ended else None


@dataclass(frozen=True, slots=True)
class PnlView:
    """It follows the portfolio through one day. Views of the same day are equal.

    A trade has a row, and a new one each time that an event changes it.
    """

    _table: DailyPnlTable
    _state: PortfolioState

    @property
    def market(self) -> MarketView:
        return MarketView(self._table.market)

    @property
    def opening_market(self) -> MarketView | None:
        """Yesterday's quotes on today's date; None on a first day."""
        markets = self._table.markets
        return MarketView(markets.opening) if markets else None

    @property
    def books(self) -> Sequence[str]:
        """Their names, by number."""
        return self._table.books.names

    @property
    def row_count(self) -> int:
        return len(self._table.records)

    def book_number(self, name: str | None) -> int | None:
        return self._table.books.numbers.get(name or "")

    def book_figures(self) -> PnlFigures[Floats]:
        return figures.book_figures(self._table)

    def warnings(self) -> list[list[str]]:
        """By book, why not to act on its numbers. The same object while nothing changes."""
        assert self._state.warnings and self._state.table is self._table, "the day has rolled"
        return self._state.warnings.given(self._state.causes)

    def book_cash_by_currency(self) -> Floats:
        """The day's cash by book and by CURRENCIES, each in its own currency."""
        return figures.to_centavo(self._table.totals.amounts.cash.by_currency.sum(axis=1))

    @property
    def totals_since(self) -> Sequence[date]:
        """By book, the first day that its running totals count."""
        return self._table.books.first_days

    def books_touched_by(self, changed: int) -> Ints:
        """`changed` is a mask of `Dependencies`."""
        if changed == Dependencies.EVERYTHING:
            return np.arange(len(self.books))
        return np.flatnonzero(self._table.totals.dependencies & changed)

    def row_of(self, book: str, trade_id: str) -> int | None:
        return self._table.row_of(book, trade_id)

    def every_row_of(self, book: int) -> Ints:
        """Even those that have nothing to report. It costs nothing, whatever the book's size."""
        return self._table.books.rows_of(book)

    def rows_of(self, book: int) -> Ints:
        """One for each trade that has something to report today."""
        return self._table.affected(self.every_row_of(book))

    def rows_touched_by(self, changed: int, rows: Ints) -> Ints:
        return self._table.affected(rows, changed)

    def unpriced_rows(self) -> Ints:
        status = self._table.rows.status
        if not self._table.totals.unpriced.any():
            return np.zeros(0, int)
        return np.flatnonzero(status.current & ~status.priced)

    def books_of(self, rows: Ints) -> Ints:
        return self._table.rows.facts.book[rows]

    def by_book(self, rows: Ints) -> Iterator[tuple[str, slice]]:
        """The runs of `rows` that belong to one book."""
        books = self.books_of(rows)
        starts = np.flatnonzero(np.diff(books, prepend=-1)).tolist()
        for start, stop in pairwise([*starts, len(rows)]):
            yield self.books[books[start]], slice(start, stop)

    def trade_ids(self, rows: Ints) -> list[str]:
        ids: list[str] = self._table.ids[rows].tolist()
        return ids

    def have_ended(self, rows: Ints) -> Bools:
        """Whether each was cancelled, unwound or assigned."""
        return ~self._table.rows.facts.on_the_books[rows]

    def rows_named(self, part: str) -> Ints:
        """Of the trades whose ids hold this text, in any letter case."""
        wanted = part.casefold()
        found = [
            row for row, name in enumerate(self._table.ids.tolist()) if wanted in name.casefold()
        ]
        return self._table.affected(np.array(found, int))

    def trade_values(self, rows: Ints) -> tuple[Floats, Floats]:
        """NPV and P&L; NaN where unpriced."""
        return figures.trade_values(self._table, rows)

    def trade_figures(self, rows: Ints) -> PnlFigures[Floats]:
        return figures.trade_figures(self._table, rows)

    def has_a_fault(self, row: int) -> bool:
        """Whether valuing it raises, so that its flows cannot be listed either."""
        return any(why.startswith(OUR_FAULT) for why in self.errors(np.array([row])).values())

    def errors(self, rows: Ints) -> dict[str, str]:
        """By trade id, why each of one book's `rows` that is unpriced is so."""
        unpriced = rows[~self._table.rows.status.priced[rows]]
        if not len(unpriced):
            return {}
        return dict(zip(self.trade_ids(unpriced), self._table.why_unpriced(unpriced), strict=True))

    def trade_cash_by_currency(self, rows: Ints) -> Floats:
        """As `book_cash_by_currency`."""
        return figures.to_centavo(self._table.rows.amounts.cash.by_currency[rows])

    def trade(self, row: int) -> TradeView:
        return TradeView(self._table.records[row], int(self._table.rows.facts.slot[row]), int(row))

    def find(self, book: str, trade_id: str) -> TradeView | None:
        """Whether or not it has a row."""
        slot = self._table.store.slot_of(book, trade_id)
        return None if slot is None else self._in_slot(slot)

    def trades_in(self, book: str) -> list[TradeView]:
        """All that are live or remembered."""
        return list(map(self._in_slot, self._table.store.slots_in(book)))

    def totals_before_today(self, trades: Sequence[TradeView]) -> ToDate:
        """For a trade that has no row or no price, these are its totals with today too."""
        return self._table.to_date(np.array([trade._slot for trade in trades], int))

    def cashflows(self, trade: TradeView) -> list[Cashflow]:
        return cashflows(trade._record.spans(), self._table.market)

    def maturity(self, terms: Product) -> date:
        """The end of their last period, or their last expiry. A payment may lag it."""
        conventions = self._table.market.conventions
        ends = [day for leg in terms.legs(conventions) for day in leg.periods.end.tolist()]
        held = (holding.security for holding in terms.holdings(conventions))
        return to_date(max(ends + [each.expiry for each in held if isinstance(each, SettledDaily)]))

    def fixings_used(self, books: Sequence[int]) -> list[FixingUsed]:
        return list(fixings_used(self._table, np.isin(self._table.rows.facts.book, books)))

    def simm_trades(self) -> Iterator[tuple[TradeView, bool]]:
        """Each trade that SIMM covers, and whether it has a price."""
        table, conventions = self._table, self._table.market.conventions
        for row in table.affected(np.arange(self.row_count)).tolist():
            if is_covered(table.records[row], conventions):
                yield self.trade(row), bool(table.rows.status.priced[row])

    def crif(self, portfolios: Sequence[Sequence[TradeView]]) -> list[dict[Risk, float]]:
        """The sensitivities of each list of `simm_trades` that have a price."""
        return crif([[t._record for t in each] for each in portfolios], self._table.market)

    def _in_slot(self, slot: int) -> TradeView:
        return TradeView(self._table.store[slot], slot, self._table.row_of_slot(slot))

    def risk(self, *, by_trade: bool = False) -> RiskView:
        """Of every book. `by_trade` also keeps what `trade_dv01s` needs."""
        return RiskView.of_books(self._table, by_trade=by_trade)

    def risk_of(self, row: int) -> RiskView:
        """Of one trade, as if it were book number 0."""
        return RiskView.of_trade(self._table, row)
