"""One day's values for every trade and book.

Rows are only ever added. An amendment retires the trade's row and adds another, so booking costs
the same in a book of any size. Each day starts a new sheet.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from tiie_engine.arrays import Bools, Columns, Floats, Growing, Ints, Table
from tiie_engine.curves.market import FittedMarket
from tiie_engine.pnl.attribution import CLOSED, HELD, NEW, ROW, SUMMED, Explainer
from tiie_engine.pnl.book_weights import GrowingWeights, Weights
from tiie_engine.pnl.markets import AttributionMarkets
from tiie_engine.portfolio.trade_store import TradeRecord
from tiie_engine.pricing.cash import cash_of, in_pesos
from tiie_engine.pricing.columns import GrowingTradeColumns, TradeColumns, kinds
from tiie_engine.pricing.npv import why_unpriced
from tiie_engine.pricing.units import UnitCatalog, UnitValues
from tiie_engine.pricing.weights import Matrix, apply, weigh
from tiie_engine.products.base import Mark

GROUPS = 3
COLUMNS = (*SUMMED, "trades", "unpriced")
EVERYTHING = -1
DOLLAR_CASH = 1 << 30  # a dependency beside those on the units' parts


class DailyPnlTable:
    def __init__(self, market: FittedMarket, last_close: int, closing: FittedMarket | None) -> None:
        self.last_close, self.closing = last_close, closing
        self.positions: list[TradeRecord] = []  # by row
        self.books: dict[str, int] = {}
        self.book_names: list[str] = []
        self._row_of: list[dict[str, int]] = []  # by book, then trade id
        self._book_rows: list[Growing] = []
        self.rows, self._ids = Columns(ROW, {}), Growing(object)
        self._trades = GrowingTradeColumns(market.conventions)
        self._before = GrowingTradeColumns(market.conventions)
        self._closing_units = UnitCatalog(closing) if closing else None
        self._closing_values: UnitValues | None = None
        self.steps: AttributionMarkets | None = None
        self._reset(market)

    def _reset(self, market: FittedMarket) -> None:
        if self.closing and not (self.steps and self.steps.fixings is market.fixings):
            self.steps = AttributionMarkets(self.closing, market.today, market.fixings)
        self._units = UnitCatalog(market)
        self._explainer = Explainer(self._units, self.steps)
        self.valuation = UnitValues(self._units.layout, market)
        self._entries = Growing(float), Growing(np.int32), Growing(np.int32)
        self._entries[2].extend(np.zeros(1, np.int32))
        self._weights = GrowingWeights()
        self._reasons: dict[int, str] = {}
        self.sums: Floats = np.zeros((len(self.books), GROUPS, len(COLUMNS)))
        self.needs: Ints = np.zeros(len(self.books), int)  # by book: every part that it has used
        self._needing: Counter[int] = Counter()

    @property
    def market(self) -> FittedMarket:
        return self.valuation.market

    @property
    def ids(self) -> Table:
        return self._ids.array

    @property
    def matrix(self) -> Matrix:
        data, positions, bounds = (entries.array for entries in self._entries)
        return csr_array(
            (data, positions, bounds), shape=(len(bounds) - 1, self.valuation.layout.size)
        )

    @property
    def weights(self) -> Weights:
        """A line for each group of each book."""
        return self._weights.current(GROUPS * len(self.books))

    @property
    def marks(self) -> list[Mark]:
        return self._trades.whole().marks

    def rows_of(self, book: int) -> Ints:
        """Retired rows included."""
        return self._book_rows[book].array

    @property
    def shown(self) -> Bools:
        """By row: whether it is a trade's current row, with something to report today."""
        shown: Bools = self.rows["current"] & self.rows["active"]
        return shown

    def affected(self, rows: Ints, changed: int) -> Ints:
        """Those of `rows` that are shown and depend on a part that has changed."""
        facts = self.rows
        keep = facts["current"][rows] & facts["active"][rows]
        if changed != EVERYTHING:
            keep &= facts["needs"][rows] & changed != 0
        kept: Ints = rows[keep]
        return kept

    def shown_in(self, book: int) -> Ints:
        return self.affected(self.rows_of(book), EVERYTHING)

    def by_book(self, rows: Ints) -> Iterator[tuple[str, slice]]:
        """The runs of `rows` that belong to one book."""
        books = self.rows["book"][rows]
        starts = np.flatnonzero(np.diff(books, prepend=-1)).tolist()
        for start, stop in pairwise([*starts, len(rows)]):
            yield self.book_names[books[start]], slice(start, stop)

    def row_of(self, book: str, trade_id: str) -> int | None:
        return self._row_of[self.books[book]].get(trade_id) if book in self.books else None

    def move(self, market: FittedMarket) -> int:
        """Revalue on a new market of the same day. Returns the mask of what changed."""
        last = self.valuation
        if market.has_the_shape_of(last.market):
            self.valuation, self._reasons = UnitValues(last.layout, market, last), {}
            if self.valuation.priced == last.priced:
                return self.valuation.changed | DOLLAR_CASH * (
                    market.fx_rate("USD") > 0
                    and market.fx_rate("USD") != last.market.fx_rate("USD")
                )
        # Some trade may have gained or lost its price, or its cash may have changed.
        self._reset(market)
        self._value(self.rows, self._trades.whole(), self._before.whole())
        return EVERYTHING

    def dependants(self, changed: int) -> int:
        return sum(count for needs, count in self._needing.items() if needs & changed)

    def open_books(self, names: Iterable[str]) -> None:
        if new := [name for name in dict.fromkeys(names) if name not in self.books]:
            self.books.update({name: len(self.books) + k for k, name in enumerate(new)})
            self.book_names += new
            self._row_of += [{} for _ in new]
            self._book_rows += [Growing(np.int32) for _ in new]
            self.sums = np.pad(self.sums, ((0, len(new)), (0, 0), (0, 0)))
            self.needs = np.pad(self.needs, (0, len(new)))

    def add(self, positions: Sequence[TradeRecord]) -> None:
        """Value trades that are new or changed."""
        first, conventions, today = len(self.rows), self.market.conventions, self.market.today
        self.open_books(position.book for position in positions)
        rows, replaced = self._describe(positions, first)
        if len(replaced):
            self._count(self.rows.take(replaced), self.matrix[replaced], -1)
            self.rows["current"][replaced] = False
        trades = TradeColumns.resolve(conventions, (position.terms for position in positions))
        opening_terms = (p.opening_terms if p.day == today else None for p in positions)
        before = TradeColumns.resolve(conventions, opening_terms)
        rows["last_day"] = trades.last_days()
        self._fill_opening(rows, trades, before)
        self._value(rows, trades, before)
        self.rows.extend(rows)
        self._ids.extend(np.array([position.trade_id for position in positions], object))
        self._trades.extend(trades)
        self._before.extend(before)
        self.positions += positions

    def _describe(self, positions: Sequence[TradeRecord], first: int) -> tuple[Columns, Ints]:
        today, close = self.market.today, self.last_close
        facts, replaced = [], []
        for row, p in enumerate(positions, first):
            book = self.books[p.book]
            if p.trade_id in self._row_of[book]:
                replaced.append(self._row_of[book][p.trade_id])
            self._row_of[book][p.trade_id] = row
            live, fresh = p.status == "live", p.day == today
            group = NEW if fresh and p.new else HELD if live else CLOSED
            opening = p.opening if fresh and p.opening is not None else np.nan
            facts.append(
                (
                    book,
                    group,
                    live,
                    p.booked or close,
                    (fresh and p.since) or close,
                    p.ended or today,
                    fresh and p.opening_terms is not None,
                    opening,
                    p.cash,
                    p.owed * fresh,
                )
            )
        names = (
            "book",
            "group",
            "standing",
            "booked",
            "since",
            "until",
            "changed",
            "opening",
            "unwind",
            "owed",
        )
        given = np.array(facts, [(name, ROW[name]) for name in names])
        rows = Columns(ROW, {name: given[name] for name in names})
        rows["current"] = True
        order = np.argsort(rows["book"], kind="stable")
        books, starts = np.unique(rows["book"][order], return_index=True)
        for book, mine in zip(books, np.split(first + order, starts[1:]), strict=True):
            self._book_rows[book].extend(mine)
        return rows, np.array(replaced, int)

    def _fill_opening(self, rows: Columns, trades: TradeColumns, before: TradeColumns) -> None:
        """Closing NPVs are not stored: the closing market and the opening terms give them again."""
        units, wanted = self._closing_units, np.isnan(rows["opening"])
        for terms, which in (
            (trades, wanted & ~rows["changed"]),
            (before, wanted & rows["changed"]),
        ):
            if units and which.any():
                matrix = weigh(terms, units, rows["booked"], which)
                self._closing_values = UnitValues(units.layout, units.market, self._closing_values)
                rows["opening"][which] = apply(matrix, self._closing_values.values)[which]

    def _value(self, rows: Columns, trades: TradeColumns, before: TradeColumns) -> None:
        matrix = weigh(trades, self._units, rows["booked"], rows["standing"])
        self._explainer.fill(rows, trades, matrix, before)
        layout = self._units.layout
        if layout is not self.valuation.layout:
            self.valuation = UnitValues(layout, self.market, self.valuation)
        cash = in_pesos(np.array([rows["cash"], rows["usd_cash"]]), self.market)
        npv = apply(matrix, self.valuation.values)
        rows["priced"] = np.isfinite(npv + cash + rows["opening"])
        # Once a row has been worth reporting it stays so, or its last report would stand.
        rows["active"] |= (
            _outstanding(rows)
            | rows["changed"]
            | (cash != 0)
            | ~(np.abs(npv) + np.abs(rows["opening"]) < 0.005)
        )
        needs = np.bitwise_or.reduceat(
            np.append(layout.bits[matrix.indices], 0), matrix.indptr[:-1]
        )
        rows["needs"] = (
            needs * (np.diff(matrix.indptr) > 0) | DOLLAR_CASH * (rows["usd_cash"] != 0)
        ) * rows["priced"]
        data, positions, bounds = self._entries
        bounds.extend(matrix.indptr[1:] + len(data))
        data.extend(matrix.data)
        positions.extend(matrix.indices)
        self._count(rows, matrix, 1)

    def _count(self, rows: Columns, matrix: Matrix, sign: int) -> None:
        """Add rows to their books' sums and weights, or take them out again."""
        counted, lines = rows["current"] & rows["priced"], rows["book"] * GROUPS + rows["group"]
        columns = [np.where(counted, rows[name], 0) for name in SUMMED]
        columns += [
            rows["current"] & rows["standing"] & _outstanding(rows),
            rows["current"] & ~rows["priced"],
        ]
        sums = self.sums.reshape(-1, len(COLUMNS))
        for k, column in enumerate(columns):
            sums[:, k] += sign * np.bincount(lines, column, len(sums))
        self._weights.add(matrix, lines, sign * counted.astype(float))
        np.bitwise_or.at(self.needs, rows["book"], rows["needs"])
        masks, counts = np.unique(rows["needs"][counted], return_counts=True)
        self._needing.update(dict(zip(masks.tolist(), (sign * counts).tolist(), strict=True)))

    def why_unpriced(self, rows: Ints) -> list[str]:
        matrix, valuation = self.matrix, self.valuation
        return [
            why_unpriced(matrix, row, valuation, self._reasons) or self._why_no_cash(row)
            for row in rows.tolist()
        ]

    def _why_no_cash(self, row: int) -> str:
        market, facts = self.market, self.rows.take(np.array([row]))
        paid = TradeColumns.resolve(market.conventions, [self.positions[row].terms]).paid(
            facts["since"], facts["until"]
        )
        for currency, index, flows in kinds(paid):
            for k, flow in enumerate(flows):
                if np.isnan(in_pesos(cash_of(flows[k : k + 1], 1, market), market)[0]):
                    return market.why_not(
                        currency, market.today, index, int(flow["start"]), int(flow["end"])
                    )
        return "it has no value at the previous close"


def _outstanding(rows: Columns) -> Bools:
    """Whether a trade was booked or ended today, or had not yet matured at the last close."""
    outstanding: Bools = (rows["last_day"] > rows["since"]) | (rows["group"] != HELD)
    return outstanding
