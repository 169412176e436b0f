"""Trades as columns: terms resolved to dates once, and good on any valuation date.

This is the only place that loops over trades' terms. It runs when they are booked, not on a tick.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tiie_engine.arrays import Floats, Growing, Ints, Table, runs, table, where
from tiie_engine.dates.calendars import ROLLS, Roll
from tiie_engine.dates.days import FOREVER, PERIOD
from tiie_engine.dates.schedules import Schedule, schedule_28d
from tiie_engine.errors import NOT_A_TRADES_FAULT
from tiie_engine.market.conventions import BONDES, INDICES, UDI, Conventions
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.pricing.leg_sums import last_end_paid_by, swap_periods
from tiie_engine.products.base import Holding, Leg, Product
from tiie_engine.products.security import PaidByLegs, Security


class Span(NamedTuple):
    """A stretch of a trade's life: it has `share` of what `terms` pay in (`after`, `until`].

    Most trades are one span. An amendment or an unwind ends one, and may start another.
    """

    terms: Product
    counts_after: int  # the trade's own: a future counts only the settlements after that day
    after: int
    until: int = FOREVER
    share: float = 1.0


# A swap's `style` and a flow's `kind` are places in these lists.
STYLES: list[tuple[str, Roll]] = [(index, roll) for index in ("TIIE28", "FTIIE") for roll in ROLLS]
KINDS: list[tuple[str, str | None]] = [(currency, None) for currency in CURRENCIES]
KINDS += [(index.currency, index.name) for index in INDICES.values()]
KINDS += [("MXN", BONDES), ("MXN", UDI)]
_STYLE = {style: k for k, style in enumerate(STYLES)}
LEVEL = -1  # for a swap whose notional does not change

# Each table is in the order of `row`, which is the trade. `after` and `until` are the span's.
SWAP = np.dtype(
    [
        ("row", "i4"),
        ("style", "i1"),
        ("start", "i4"),  # unadjusted
        ("periods", "i4"),
        ("notional", "f8"),  # positive if the book receives the floating leg
        ("rate", "f8"),  # the fixed rate less the spread
        ("amounts", "i4"),  # a place in `amounts`, or LEVEL
        ("after", "i4"),
        ("until", "i4"),
    ]
)
_STUB = np.dtype([*SWAP.descr, ("end", "i4")])  # a swap of one period, which ends then
FLOW = np.dtype(
    [
        ("row", "i4"),
        ("kind", "i1"),
        ("discounted", "?"),  # whether it counts in NPV until it is paid
        ("start", "i4"),
        ("end", "i4"),
        ("pay", "i4"),
        ("size", "f8"),  # the amount, or the notional on which an index pays
    ]
)
HOLDING = np.dtype(
    [
        ("row", "i4"),
        ("security", "i4"),  # a place in `securities`
        ("quantity", "f8"),
        ("traded_price", "f8"),
        ("counts_after", "i4"),
        ("after", "i4"),
        ("until", "i4"),
    ]
)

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
        resolver, count, faults = _Resolver(conventions), 0, {}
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
            _entries_of(each, rows)
            for each in (self.swaps, self.flows, self.holdings, self.upfront)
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


class _Resolver:
    def __init__(self, conventions: Conventions) -> None:
        self._conventions = conventions
        self._swaps: list[tuple[float, ...]] = []
        self._stubs: list[tuple[float, ...]] = []
        self._holdings: list[tuple[float, ...]] = []
        self._flows, self._upfront = [np.zeros(0, FLOW)], [np.zeros(0, FLOW)]
        self.securities: dict[Security, int] = {}
        self.amounts: list[tuple[float, ...]] = []

    def add(self, row: int, span: Span) -> None:
        (terms, counts_after, after, until, share), conventions = span, self._conventions
        legs = terms.upfront(conventions)
        for leg in legs if until == FOREVER else ():
            self._upfront += _leg_flows(row, leg, span._replace(after=counts_after))
        if regular := terms.regular(conventions):
            index, roll, start, periods, notional, rate, amounts, stubs = regular
            style, place, size = _STYLE[index, roll], LEVEL, share * notional
            if amounts:
                place = len(self.amounts)
                self.amounts.append(amounts)
            if periods:
                self._swaps.append((row, style, start, periods, size, rate, place, after, until))
            for start, end, own in stubs:
                self._stubs.append(
                    (row, style, start, 1, share * own, rate, LEVEL, after, until, end)
                )
        else:
            own_legs, held = terms.legs(conventions), terms.holdings(conventions)
            _check_whole(terms, own_legs, held)
            legs += own_legs
            for security, quantity, price in held:
                place = self.securities.setdefault(security, len(self.securities))
                size = share * quantity
                self._holdings.append((row, place, size, price, counts_after, after, until))
        for leg in legs:
            self._flows += _leg_flows(row, leg, span)

    def tables(self) -> list[Table]:
        stubs = _stub_flows(self._conventions, np.array(self._stubs, _STUB))
        flows = np.concatenate([*self._flows, *stubs], dtype=FLOW)
        return [
            np.array(self._swaps, SWAP),
            flows.take(np.argsort(flows["row"], kind="stable")),
            np.array(self._holdings, HOLDING),
            np.concatenate(self._upfront, dtype=FLOW),
        ]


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


def styles(swaps: Table) -> Iterator[tuple[str, Roll, Table]]:
    """Swaps by index and roll."""
    for k in np.flatnonzero(np.bincount(swaps["style"])):
        yield *STYLES[k], where(swaps, swaps["style"] == k)


def kinds(flows: Table) -> Iterator[tuple[str, str | None, Table]]:
    """Flows by currency and index."""
    for k in np.flatnonzero(np.bincount(flows["kind"])):
        yield *KINDS[k], where(flows, flows["kind"] == k)


def within_span(entries: Table, after: Ints, until: Ints) -> tuple[Ints, Ints]:
    """For swaps or holdings, the overlap of their row's window with their own span."""
    row = entries["row"]
    return np.maximum(after[row], entries["after"]), np.minimum(until[row], entries["until"])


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
    return _both_legs(index, paying, periods, trades.notionals(paying, number))


def _stub_flows(conventions: Conventions, stubs: Table) -> Iterator[Table]:
    calendar = conventions.calendar()
    for index, roll, some in styles(stubs):
        # A holiday that is decreed after the booking can leave a stub with no days.
        some = some[calendar.adjust(some["end"], roll) > calendar.adjust(some["start"], roll)]
        lag = INDICES[index].payment_lag
        periods = schedule_28d(some["start"], calendar, roll, lag, some["end"])
        own = np.flatnonzero((periods.pay > some["after"]) & (periods.pay <= some["until"]))
        yield from _both_legs(index, some[own], periods[own], some["notional"][own])


def _both_legs(index: str, swaps: Table, periods: Schedule, notionals: Floats) -> list[Table]:
    """The fixed and the floating coupon of one period of each swap."""
    fixed = -notionals * swaps["rate"] * periods.accrual / 100
    alike = {"row": swaps["row"], "start": periods.start, "end": periods.end, "pay": periods.pay}
    return [
        table(FLOW, len(swaps), kind=_kind("MXN", floats), discounted=True, size=size, **alike)
        for floats, size in ((None, fixed), (index, notionals))
    ]


def _entries_of(entries: Table, rows: Ints) -> Table:
    if not len(rows):
        return entries[:0].copy()
    # numpy's own search would copy the whole column first.
    near = entries[bisect_left(entries["row"], rows[0]) : bisect_right(entries["row"], rows[-1])]
    numbers = np.full(rows[-1] + 1 - rows[0], -1, np.int32)
    numbers[rows - rows[0]] = np.arange(len(rows))
    whose = numbers[near["row"] - rows[0]]
    taken = near.compress(whose >= 0)
    taken["row"] = whose[whose >= 0]
    return taken


def _leg_flows(row: int, leg: Leg, span: Span) -> list[Table]:
    """A floating leg with a spread makes two flows a period: the index's, and the spread's."""
    sizes: dict[str | None, Table] = {leg.index: leg.notional} if leg.index else {}
    if not leg.index or leg.rate:
        sizes[UDI if leg.in_udis else None] = leg.fixed
    own = np.flatnonzero((leg.periods.pay > span.after) & (leg.periods.pay <= span.until))
    periods = leg.periods[own]
    return [
        table(
            FLOW,
            len(own),
            row=row,
            kind=_kind(leg.currency, index),
            discounted=leg.discounted,
            start=periods.start,
            end=periods.end,
            pay=periods.pay,
            size=span.share * size[own],
        )
        for index, size in sizes.items()
    ]


def _check_whole(terms: Product, legs: list[Leg], holdings: list[Holding]) -> None:
    """A product that is only half written must not pass for one that pays nothing."""
    if not legs and not holdings:
        raise NotImplementedError(f"{terms!r} has neither legs nor holdings")
    paid_by_legs = any(isinstance(each.security, PaidByLegs) for each in holdings)
    if paid_by_legs and all(leg.discounted for leg in legs):
        raise NotImplementedError(f"{terms!r} has no leg that pays out the security it holds")


def _kind(currency: str, index: str | None) -> int:
    if (currency, index) not in KINDS:
        what = f"{currency} on {index}" if index else currency
        raise NotImplementedError(f"nothing values flows of {what}: see CURRENCIES and INDICES")
    return KINDS.index((currency, index))
