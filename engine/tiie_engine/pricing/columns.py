"""Trades as columns: terms resolved to dates once, and good on any valuation date."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from tiie_engine.arrays import Floats, Growing, Ints, Table, runs
from tiie_engine.dates.calendars import Roll
from tiie_engine.dates.days import FOREVER, PERIOD
from tiie_engine.errors import NOT_A_TRADES_FAULT
from tiie_engine.market.conventions import Conventions
from tiie_engine.pricing.entries import (
    FLOW,
    HOLDING,
    LEVEL,
    SWAP,
    both_legs,
    entries_of,
    styles,
    within_span,
)
from tiie_engine.pricing.leg_sums import last_end_paid_by, swap_periods
from tiie_engine.pricing.resolver import Resolver, Span
from tiie_engine.products.base import Product
from tiie_engine.products.security import Security

# Holidays and payment lags put a coupon's payment within this many days of its unadjusted end.
_MOST_DAYS_LATE = 21


@dataclass(frozen=True, slots=True)
class TradeColumns:
    """`count` trades. Regular swaps stay whole, and all else is broken into flows and holdings."""

    conventions: Conventions
    count: int
    swaps: Table
    flows: Table
    holdings: Table
    upfront: Table  # flows again: those paid to enter the part of each trade that is still held
    securities: list[Security]
    amounts: list[tuple[float, ...]]  # of swaps that amortise, by period
    # By row, what a trade's terms raised. Such a row is empty, and must count as unpriced.
    faults: dict[int, Exception]

    @staticmethod
    def of(conventions: Conventions, products: Iterable[Product], today: int) -> "TradeColumns":
        """As if each were booked today."""
        return TradeColumns.resolve(conventions, ([Span(each, today, 0)] for each in products))

    @staticmethod
    def resolve(conventions: Conventions, lives: Iterable[Sequence[Span]]) -> "TradeColumns":
        resolver, count, faults = Resolver(conventions), 0, {}
        for row, spans in enumerate(lives):
            count += 1
            try:
                for span in spans:
                    resolver.add(row, span)
            except NOT_A_TRADES_FAULT:
                raise
            except Exception as error:
                faults[row] = error.with_traceback(None)
        tables = resolver.tables()
        if faults:
            tables = [each[~np.isin(each["row"], list(faults))] for each in tables]
        swaps, flows, holdings, upfront = tables
        shared = list(resolver.securities), resolver.amounts
        return TradeColumns(conventions, count, swaps, flows, holdings, upfront, *shared, faults)

    def take(self, rows: Ints) -> "TradeColumns":
        """Those trades, numbered from zero. `rows` must be in order."""
        swaps, flows, holdings, upfront = (
            entries_of(each, rows) for each in (self.swaps, self.flows, self.holdings, self.upfront)
        )
        held, holdings["security"] = np.unique(holdings["security"], return_inverse=True)
        stepped = np.flatnonzero(swaps["amounts"] != LEVEL)
        amounts = [self.amounts[k] for k in swaps["amounts"][stepped].tolist()]
        swaps["amounts"][stepped] = np.arange(len(stepped))
        faulty = np.flatnonzero(np.isin(rows, list(self.faults))).tolist()
        return TradeColumns(
            self.conventions,
            len(rows),
            swaps,
            flows,
            holdings,
            upfront,
            [self.securities[k] for k in held.tolist()],
            amounts,
            {k: self.faults[int(rows[k])] for k in faulty},
        )

    def notionals(self, swaps: Table, numbers: Ints) -> Floats:
        """Of one period of each of these swaps, where its first is number 0."""
        notionals: Floats = swaps["notional"].copy()
        if len(stepped := np.flatnonzero(swaps["amounts"] != LEVEL)):
            places = zip(swaps["amounts"][stepped].tolist(), numbers[stepped].tolist(), strict=True)
            notionals[stepped] *= [self.amounts[k][number] for k, number in places]
        return notionals

    def last_days(self) -> Ints:
        """The day of each trade's last cash; zero if it has none."""
        last, held = np.zeros(self.count, int), self.holdings
        for index, roll, swaps in styles(self.swaps):
            final = swaps["start"] + PERIOD * (swaps["periods"] - 1)
            pays = swap_periods(self.conventions, index, roll, final).pay
            np.maximum.at(last, swaps["row"], np.minimum(pays, swaps["until"]))
        np.maximum.at(last, self.flows["row"], self.flows["pay"])
        if self.securities:
            ends = np.array([each.last_day for each in self.securities])[held["security"]]
            np.maximum.at(last, held["row"], np.minimum(ends, held["until"]))
        last[list(self.faults)] = FOREVER
        return last

    def paid(self, after: Ints, until: Ints) -> Table:
        """The flows, swaps' coupons among them, paid in each row's own window (after, until]."""
        row, pay = self.flows["row"], self.flows["pay"]
        found = [self.flows[(pay > after[row]) & (pay <= until[row])]]
        for index, roll, swaps in styles(self.swaps):
            window = within_span(swaps, after, until)
            found += _coupons(self, index, roll, swaps, *window)
        return np.concatenate(found, dtype=FLOW)

    def running(self, today: int) -> Table:
        """The coupons that have begun to accrue, and are not paid yet."""
        found, days = [self.flows], np.full(self.count, today)
        for index, roll, swaps in styles(self.swaps):
            window = within_span(swaps, days, days + PERIOD + _MOST_DAYS_LATE)
            found += _coupons(self, index, roll, swaps, *window)
        flows = np.concatenate(found, dtype=FLOW)
        running: Table = flows[(flows["start"] < today) & (flows["pay"] > today)]
        return running


class GrowingTradeColumns:
    """Batches of trades joined end to end."""

    def __init__(self, conventions: Conventions) -> None:
        self._conventions, self._count = conventions, 0
        self._swaps, self._flows, self._holdings = Growing(SWAP), Growing(FLOW), Growing(HOLDING)
        self._upfront = Growing(FLOW)
        self._securities: dict[Security, int] = {}
        self._amounts: list[tuple[float, ...]] = []
        self.faults: dict[int, Exception] = {}

    def extend(self, batch: TradeColumns) -> None:
        known, holdings = self._securities, batch.holdings.copy()
        numbers = [known.setdefault(security, len(known)) for security in batch.securities]
        holdings["security"] = np.array(numbers, int)[holdings["security"]]
        tables = (self._swaps, batch.swaps), (self._flows, batch.flows), (self._holdings, holdings)
        for grown, new in (*tables, (self._upfront, batch.upfront)):
            if len(new):
                grown.extend(new)
                grown.array[-len(new) :]["row"] += self._count
        if batch.amounts:
            places = self._swaps.array[len(self._swaps) - len(batch.swaps) :]["amounts"]
            places[places != LEVEL] += len(self._amounts)
            self._amounts += batch.amounts
        self.faults.update({self._count + row: error for row, error in batch.faults.items()})
        self._count += batch.count

    def whole(self) -> TradeColumns:
        tables = self._swaps.array, self._flows.array, self._holdings.array, self._upfront.array
        shared = list(self._securities), self._amounts
        return TradeColumns(self._conventions, self._count, *tables, *shared, self.faults)


def _coupons(
    trades: TradeColumns,
    index: str,
    roll: Roll,
    swaps: Table,
    after: Ints,
    until: Ints,
) -> list[Table]:
    """The fixed and the floating coupons that each swap pays in its window."""
    ends, start = last_end_paid_by(trades.conventions, index, roll), swaps["start"]
    # How many coupons each has paid by either day.
    before, by = (
        np.clip((ends.take(day, mode="clip") - start) // PERIOD, 0, swaps["periods"])
        for day in (after, until)
    )
    some = np.flatnonzero(by > before)
    each, number = runs(before[some], (by - before)[some])
    paying = swaps.take(some[each])
    periods = swap_periods(trades.conventions, index, roll, paying["start"] + PERIOD * number)
    return both_legs(index, paying, periods, trades.notionals(paying, number))
