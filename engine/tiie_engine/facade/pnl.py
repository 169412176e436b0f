"""One day's P&L, to read. Books and trades are known by numbers, which last for the day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tiie_engine.arrays import Bools, Floats, Ints
from tiie_engine.facade.market import MarketView
from tiie_engine.facade.risk import RiskView
from tiie_engine.pnl import figures
from tiie_engine.pnl.figures import PnlFigures
from tiie_engine.pnl.table import DailyPnlTable, Dependencies
from tiie_engine.pricing.cashflows import Cashflow, cashflows
from tiie_engine.products.base import Product
from tiie_engine.trades.record import State


class TradeView(NamedTuple):
    book: str
    trade_id: str
    version: int
    status: str  # live, matured, unwound or cancelled
    terms: Product | None


@dataclass(frozen=True, slots=True)
class PnlView:
    """It follows the portfolio through one day. Views of the same day are equal.

    A trade has a row, and a new one each time that an event changes it.
    """

    _table: DailyPnlTable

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

    def trade_values(self, rows: Ints) -> tuple[Floats, Floats]:
        """NPV and P&L; NaN where unpriced."""
        return figures.trade_values(self._table, rows)

    def trade_figures(self, rows: Ints) -> PnlFigures[Floats]:
        return figures.trade_figures(self._table, rows)

    def errors(self, rows: Ints) -> dict[str, str]:
        """By trade id, why each of one book's `rows` that is unpriced is so."""
        unpriced = rows[~self._table.rows.status.priced[rows]]
        if not len(unpriced):
            return {}
        return dict(zip(self.trade_ids(unpriced), self._table.why_unpriced(unpriced), strict=True))

    def trade(self, row: int) -> TradeView:
        record = self._table.records[row]
        return TradeView(
            record.book, record.trade_id, record.version, record.state.value, record.terms
        )

    def cashflows(self, row: int) -> list[Cashflow] | None:
        """None for a trade that has ended."""
        record = self._table.records[row]
        if record.state is not State.LIVE or not record.terms:
            return None
        return cashflows(record.terms, self._table.market, record.counts_after)

    def risk(self, *, by_trade: bool = False) -> RiskView:
        """Of every book. `by_trade` also keeps what `trade_dv01s` needs."""
        return RiskView.of_books(self._table, by_trade=by_trade)

    def risk_of(self, row: int) -> RiskView:
        """Of one trade, as if it were book number 0."""
        return RiskView.of_trade(self._table, row)
