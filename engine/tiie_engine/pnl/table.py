"""One day's values for every trade and book."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from tiie_engine.arrays import Floats, Growing, GrowingColumns, Ints, Table
from tiie_engine.curves.market import FittedMarket
from tiie_engine.errors import fault_text
from tiie_engine.pnl.aggregation import Books, BookTotals
from tiie_engine.pnl.attribution import Attribution
from tiie_engine.pnl.cost import costs
from tiie_engine.pnl.estimates import Estimates
from tiie_engine.pnl.markets import AttributionMarkets
from tiie_engine.pnl.rows import Group, Rows
from tiie_engine.pricing.accrued import accrued_interest
from tiie_engine.pricing.cash import Payments
from tiie_engine.pricing.columns import GrowingTradeColumns, TradeColumns
from tiie_engine.pricing.npv import NO_SETTLEMENT, why_unpriced
from tiie_engine.pricing.units import UnitCatalog, UnitValues
from tiie_engine.pricing.weights import GrowingMatrix, Matrix, apply, weigh
from tiie_engine.products.security import SettledDaily
from tiie_engine.trades.balances import ToDate
from tiie_engine.trades.record import TradeRecord
from tiie_engine.trades.store import TradeStore

_HALF_A_CENTAVO = 0.005
_NO_ROW = -1


class Dependencies:
    """Masks of what can move a row. The low bits are the blocks of units, as in `UnitSet`."""

    NOTHING = 0
    EXCHANGE_RATES = 1 << 30  # foreign cash that is not converted for good yet
    EVERYTHING = -1


class DailyPnlTable:
    """Rows are only ever added: an event retires the trade's row and adds another.

    So booking costs the same in a book of any size. A tick revalues the units and touches no row.
    Each day starts a new table.
    """

    def __init__(
        self, store: TradeStore, market: FittedMarket, markets: AttributionMarkets | None
    ) -> None:
        """`markets` lead from the last close to today; None on the first day."""
        self.store, self.markets = store, markets
        self.books = Books(store.book_balances, market.today)
        self.accounts: dict[str | None, int] = {None: 0}  # their numbers, in order of coming
        self.records: list[TradeRecord] = []  # by row
        self._ids = Growing(object)  # by row
        self._rows = GrowingColumns(Rows.zeros(0))
        self._trades = GrowingTradeColumns(market.conventions)  # by row
        self._row_of_slot = Growing(np.int32)  # each trade's current row
        self._start_over(market)

    def _start_over(self, market: FittedMarket) -> None:
        """Drop all that depends on the fixings or on how far the curves reach."""
        if self.markets and self.markets.fixings is not market.fixings:
            self.markets = replace(self.markets, fixings=market.fixings)
        self._catalog = UnitCatalog(market)
        self._attribution = Attribution(self._catalog, self.markets)
        self._estimates, self._matrix = Estimates(market), GrowingMatrix()
        self._reasons: dict[int, str] = {}  # by unit: why it has no value
        self.values = UnitValues(self._catalog.units, market)
        self.totals = BookTotals()
        self.totals.grow_to(len(self.books))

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
            self.values, self._reasons = UnitValues(last.units, market, last), {}
            if self.values.priced == last.priced:
                if market.fx_rates != last.market.fx_rates:
                    return self.values.changed | Dependencies.EXCHANGE_RATES
                return self.values.changed
        # Some trade may have gained or lost its price, or its cash may have changed.
        self._start_over(market)
        self._value(self.rows, self.records, self.trades)
        return Dependencies.EVERYTHING

    def add(self, slots: Sequence[int]) -> None:
        """Value trades that are new to the table, or have changed."""
        records, first = [self.store[slot] for slot in slots], len(self.records)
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
        self._value(rows, records, trades)

        self.records += records
        self._ids.extend(np.array([record.trade_id for record in records], object))
        self._rows.extend(rows)
        self._trades.extend(trades)
        self.books.add_rows(rows.facts.book, first)
        self._row_of_slot.extend(np.full(max(max(slots) + 1 - len(self._row_of_slot), 0), _NO_ROW))
        self._row_of_slot.array[rows.facts.slot] = first + np.arange(len(slots))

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

    def _value(self, rows: Rows, records: Sequence[TradeRecord], trades: TradeColumns) -> None:
        """Fill in the rows' amounts and status, and count them in the matrix and the totals."""
        facts, amounts, status = rows.facts, rows.amounts, rows.status
        matrix, balances = weigh(trades, self._catalog), self.store.balances[facts.slot]
        balances.day = facts.since
        amounts.cash[:], amounts.parts[:] = self._attribution.cash_and_parts(
            records, trades, matrix, facts, balances
        )
        # A corrected opening mark is an amendment too.
        amounts.parts.amended -= np.where(
            facts.group == Group.HELD, amounts.opening - balances.npv, 0
        )
        amounts.accrued[:] = accrued_interest(trades, self.market)
        amounts.cost[:] = costs(records, trades, facts.last_day, self.market)
        if (units := self._catalog.units) is not self.values.units:
            self.values = UnitValues(units, self.market, self.values)
        npv, cash = apply(matrix, self.values.values), amounts.cash.in_pesos(self.market)
        status.priced[:] = np.isfinite(
            npv + cash + amounts.cost + self.market.in_pesos(amounts.accrued)
        )
        status.priced[list(trades.faults)] = False
        relies = self._estimates.relied_on(trades, matrix, self.values, facts.since)
        status.estimated[:] = relies & status.priced
        idle = np.abs(npv) + np.abs(amounts.opening) + np.abs(cash) < _HALF_A_CENTAVO
        # Once a row has been reported it stays so, or its last report would stand.
        status.reported |= facts.outstanding | facts.changed | ~idle
        status.dependencies[:] = _blocks_used(matrix, units.bits)
        status.dependencies[amounts.cash.unconverted.any(axis=1)] |= Dependencies.EXCHANGE_RATES
        status.dependencies[~status.priced] = Dependencies.NOTHING
        self._matrix.extend(matrix)
        self.totals.add(rows, matrix)

    def _why_no_cash(self, row: int) -> str:
        if fault := self._trades.faults.get(row):
            return fault_text(fault)
        market = self.market
        trade = TradeColumns.resolve(market.conventions, [self.records[row].spans()])
        life = Payments(trade, np.zeros(1, int), np.array([market.today]), market.fixings)
        return life.why_unknown(market) or NO_SETTLEMENT


def _blocks_used(matrix: Matrix, bits: Ints) -> Ints:
    """For each row, the bits of the units on which it has weights."""
    used = np.bitwise_or.reduceat(np.append(bits[matrix.indices], 0), matrix.indptr[:-1])
    return np.where(np.diff(matrix.indptr) > 0, used, Dependencies.NOTHING)
