"""One day's values for every trade and book."""

from collections.abc import Iterable, Iterator, Sequence
from typing import cast

import numpy as np

from tiie_engine.arrays import Floats, Growing, GrowingColumns, Ints, Table
from tiie_engine.curves.market import FittedMarket
from tiie_engine.errors import fault_text
from tiie_engine.pnl.aggregation import Books, BookTotals
from tiie_engine.pnl.markets import AttributionMarkets
from tiie_engine.pnl.new_fixings import first_new_fixing, move_rows
from tiie_engine.pnl.overnight import HeldOvernight
from tiie_engine.pnl.rows import Dependencies, Rows
from tiie_engine.pnl.valuer import Valuer
from tiie_engine.pricing.cash import Payments
from tiie_engine.pricing.columns import GrowingTradeColumns, TradeColumns
from tiie_engine.pricing.npv import NO_SETTLEMENT, why_unpriced
from tiie_engine.pricing.units import UnitCatalog, UnitValues
from tiie_engine.pricing.weights import GrowingMatrix, Matrix
from tiie_engine.products.security import SettledDaily
from tiie_engine.trades.balances import Balances, ToDate
from tiie_engine.trades.record import TradeRecord
from tiie_engine.trades.store import TradeStore

_BATCH = 36e6  # bytes of trades valued at once, which bounds the memory that it takes
_NO_ROW = -1


class DailyPnlTable:
    """Rows are only ever added: an event retires the trade's row and adds another.

    So booking costs the same in a book of any size. A tick revalues the units and touches no row.
    Each day starts a new table.
    """

    def __init__(
        self, store: TradeStore, market: FittedMarket, markets: AttributionMarkets | None
    ) -> None:
        """`markets` lead from the last close to today; None on the first day."""
        self.store = store
        self.books = Books(store.book_balances, market.today)
        self.accounts: dict[str | None, int] = {None: 0}  # their numbers, in order of coming
        self._records = Growing(object)  # by row
        self._ids = Growing(object)  # by row
        self._rows = GrowingColumns(Rows.zeros(0))
        self._trades = GrowingTradeColumns(market.conventions)  # by row
        self._row_of_slot = Growing(np.int32)  # each trade's current row
        self._start_over(market, markets)

    def _start_over(self, market: FittedMarket, markets: AttributionMarkets | None) -> None:
        """Drop all that depends on the fixings or on how far the curves reach."""
        self._valuer, self._matrix = Valuer(UnitCatalog(market), market, markets), GrowingMatrix()
        self._reasons: dict[int, str] = {}  # by unit: why it has no value
        self.totals = BookTotals()
        self.totals.grow_to(len(self.books))

    @property
    def values(self) -> UnitValues:
        return self._valuer.values

    @property
    def markets(self) -> AttributionMarkets | None:
        return self._valuer.markets

    @property
    def records(self) -> Sequence[TradeRecord]:
        """By row."""
        return cast(Sequence[TradeRecord], self._records.array)

    @property
    def market(self) -> FittedMarket:
        return self.values.market

    @property
    def rows(self) -> Rows:
        return self._rows.whole

    @property
    def ids(self) -> Table:
        return self._ids.array

    @property
    def matrix(self) -> Matrix:
        return self._matrix.whole()

    @property
    def trades(self) -> TradeColumns:
        """By row."""
        return self._trades.whole()

    def to_date(self, slots: Ints) -> ToDate:
        """Those trades' running totals, without today."""
        balances = self.store.balances
        return balances.to_date[slots].carried_to(self.market.today, balances.day[slots])

    def row_of(self, book: str, trade_id: str) -> int | None:
        slot = self.store.slot_of(book, trade_id)
        return None if slot is None else self.row_of_slot(slot)

    def row_of_slot(self, slot: int) -> int | None:
        row = int(self._row_of_slot.array[slot]) if slot < len(self._row_of_slot) else _NO_ROW
        return None if row == _NO_ROW else row

    def rows_of_slots(self, slots: Sequence[int]) -> Ints:
        """Of those that have a row today."""
        if not len(known := np.array(slots, int)):
            return known
        rows: Ints = self._row_of_slot.array[known[known < len(self._row_of_slot)]]
        return np.extract(rows != _NO_ROW, rows)

    def affected(self, rows: Ints, changed: int = Dependencies.EVERYTHING) -> Ints:
        """Those of `rows` that have something to report, and depend on what has changed."""
        status = self.rows.status
        keep = status.current[rows] & status.reported[rows]
        if changed != Dependencies.EVERYTHING:
            keep &= status.dependencies[rows] & changed != 0
        kept: Ints = rows[keep]
        return kept

    def npvs(self, rows: Ints) -> Floats:
        return self._matrix.times(rows, self.values.values)

    def why_unpriced(self, rows: Ints) -> list[str]:
        matrix = self.matrix
        return [
            why_unpriced(matrix, row, self.values, self._reasons) or self._why_no_cash(row)
            for row in rows.tolist()
        ]

    def open_books(self, names: Iterable[str]) -> None:
        self.books.open(names)
        self.totals.grow_to(len(self.books))

    def revalue(self, market: FittedMarket) -> int:
        """On a new market of the same day. Returns the `Dependencies` that changed."""
        last = self.values
        if market.has_the_shape_of(last.market):
            self._valuer.values, self._reasons = UnitValues(last.units, market, last), {}
            if self.values.priced == last.priced:
                if market.fx_rates != last.market.fx_rates:
                    return self.values.changed | Dependencies.EXCHANGE_RATES
                return self.values.changed
        elif self._take_new_fixings(market):
            return Dependencies.EVERYTHING
        # Some trade may have gained or lost its price, or its cash may have changed.
        self._start_over(market, self.markets)
        trades = self.trades
        for batch in self._batches(trades.count):
            some = trades.take(np.arange(trades.count)[batch])
            self._count_in(self.rows[batch], self.records[batch], some)
        return Dependencies.EVERYTHING

    def _take_new_fixings(self, market: FittedMarket) -> bool:
        """False if it is no quicker than starting over, or not safe."""
        old, rows = self._valuer, self.rows
        first = first_new_fixing(old, market)
        if first is None or 2 * np.count_nonzero(rows.status.last_fixing_day >= first) >= len(rows):
            return False
        new = Valuer(old.catalog, market, old.markets)
        if (np.isnan(new.values.values) > np.isnan(old.values.values)).any():
            return False  # a trade that is taken out of the totals leaves a trace on its units
        matrix, trades, self._valuer, self._reasons = self.matrix, self.trades, new, {}
        left = np.flatnonzero(move_rows(rows, matrix, self.totals, old, new, first))
        for some in (left[batch] for batch in self._batches(len(left))):
            own, records = rows[some], self._records.array[some].tolist()
            self.totals.add(own, matrix[some], sign=-1)
            weights = new.fill_in(own, records, trades.take(some), self._balances_of(own))
            self._matrix.replace(some, weights)
            rows[some] = own
            self.totals.add(own, weights)
        return True

    def add(self, slots: Sequence[int]) -> None:
        """Value trades that are new to the table, or have changed."""
        for batch in self._batches(len(slots)):
            self._add(slots[batch])

    def _add(self, slots: Sequence[int]) -> None:
        records = [self.store[slot] for slot in slots]
        self.open_books(record.book for record in records)
        if len(replaced := self.rows_of_slots(slots)):
            self.totals.add(self.rows[replaced], self.matrix[replaced], sign=-1)
            self.rows.status.current[replaced] = False
        trades = TradeColumns.resolve(self.market.conventions, (each.spans() for each in records))
        last_close = self.markets.closing.today if self.markets else 0
        rows = Rows.describing(records, self.store.balances[np.array(slots)], last_close)
        rows.facts.slot[:], rows.facts.last_day[:] = slots, trades.last_days()
        live = rows.facts.on_the_books & (rows.facts.last_day > self.market.today)
        for k in np.flatnonzero(live & ~rows.facts.margined).tolist():
            if terms := records[k].terms:
                rows.facts.bond_on_swap_curve[k] = terms.is_bond_on_swap_curve
        rows.facts.book[:] = [self.books.numbers[record.book] for record in records]
        self._note_margin_facts(rows, records, trades)
        ids = np.array([record.trade_id for record in records], object)
        self._append(rows, np.fromiter(records, object, len(records)), ids, trades)

    def held_overnight(self, next_day: int) -> HeldOvernight:
        """Once their balances are struck."""
        facts, status = self.rows.facts, self.rows.status
        goes_on = status.current & status.priced & facts.on_the_books & (facts.last_day >= next_day)
        by_row = self._records.array, self.ids, facts, self.trades
        return HeldOvernight(
            *by_row, np.flatnonzero(goes_on), self.books.names, list(self.accounts)
        )

    def add_held(self, held: HeldOvernight) -> None:
        """Into a new table."""
        kept, (books, accounts) = held.rows, held.renumbered(self.books, self.accounts)
        self.totals.grow_to(len(self.books))
        for growing in (self._rows, self._records, self._ids, self._row_of_slot):
            growing.reserve(len(kept))
        for some in (kept[batch] for batch in self._batches(len(kept))):
            rows = Rows.held_overnight(held.facts[some], self.store.balances, self.market.today)
            rows.facts.book[:] = books[rows.facts.book]
            rows.facts.account[:] = rows.facts.opening_account[:] = accounts[rows.facts.account]
            self._append(rows, held.records[some], held.ids[some], held.trades.take(some))

    def slots_without_a_row(self) -> list[int]:
        """Of all the trades that are live or remembered."""
        has_one = np.zeros(len(self.store.balances), bool)
        has_one[: len(self._row_of_slot)] = self._row_of_slot.array != _NO_ROW
        return list(filter(self.store.holds, np.flatnonzero(~has_one).tolist()))

    def _append(self, rows: Rows, records: Table, ids: Table, trades: TradeColumns) -> None:
        first, slots = len(self._records), rows.facts.slot
        self._count_in(rows, cast(Sequence[TradeRecord], records), trades)
        self._records.extend(records)
        self._ids.extend(ids)
        self._rows.extend(rows)
        self._trades.extend(trades)
        self.books.add_rows(rows.facts.book, first)
        self._row_of_slot.extend(np.full(max(slots.max() + 1 - len(self._row_of_slot), 0), _NO_ROW))
        self._row_of_slot.array[slots] = first + np.arange(len(slots))

    def _note_margin_facts(
        self, rows: Rows, records: Sequence[TradeRecord], trades: TradeColumns
    ) -> None:
        facts, numbers = rows.facts, self.accounts
        daily = np.array([isinstance(each, SettledDaily) for each in trades.securities], bool)
        facts.settled_daily[trades.holdings["row"][daily[trades.holdings["security"]]]] = True
        for k in np.flatnonzero(~facts.on_the_books).tolist():  # a cancel leaves no holdings
            held = terms.holdings(trades.conventions) if (terms := records[k].terms) else []
            facts.settled_daily[k] = any(isinstance(each.security, SettledDaily) for each in held)
        if self.store.has_accounts:
            facts.account[:] = [numbers.setdefault(each.account, len(numbers)) for each in records]
            facts.opening_account[:] = facts.account
            for k in np.flatnonzero(facts.changed & (facts.since > 0)).tolist():
                if previous := records[k].previous:
                    facts.opening_account[k] = numbers.setdefault(previous.account, len(numbers))

    def _count_in(self, rows: Rows, records: Sequence[TradeRecord], trades: TradeColumns) -> None:
        """Value the next rows, and add them to the matrix and the totals."""
        matrix = self._valuer.fill_in(rows, records, trades, self._balances_of(rows))
        self._matrix.extend(matrix)
        self.totals.add(rows, matrix)

    def _batches(self, count: int) -> Iterator[slice]:
        size = int(_BATCH * len(self.store) / max(self.store.bytes, 1)) + 1
        return (slice(start, start + size) for start in range(0, count, size))

    def _balances_of(self, rows: Rows) -> Balances:
        return self.store.balances[rows.facts.slot]

    def _why_no_cash(self, row: int) -> str:
        if fault := self._trades.faults.get(row):
            return fault_text(fault)
        market = self.market
        trade = TradeColumns.resolve(market.conventions, [self.records[row].spans()])
        life = Payments(trade, np.zeros(1, int), np.array([market.today]), market.fixings)
        return life.why_unknown(market) or NO_SETTLEMENT
