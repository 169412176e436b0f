"""Trades as columns: terms resolved to dates once, and good on any valuation date.

This is the only place that loops over trades, and it runs when they are booked, not on a tick.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tiie_engine.arrays import Growing, Ints, Table, table
from tiie_engine.dates.calendars import ROLLS, Roll
from tiie_engine.dates.days import PERIOD
from tiie_engine.market.conventions import INDICES, Conventions
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.pricing.leg_sums import swap_periods
from tiie_engine.products.base import Leg, Mark, Product
from tiie_engine.products.bonds import Issue
from tiie_engine.products.series import Series

# A swap's `family` and a flow's `kind` are places in these lists.
FAMILIES: list[tuple[str, Roll]] = [
    (index, roll) for index in ("TIIE28", "FTIIE") for roll in ROLLS
]
KINDS: list[tuple[str, str | None]] = [(currency, None) for currency in CURRENCIES]
KINDS += [(index.currency, index.name) for index in INDICES.values()]
_FAMILY = {family: k for k, family in enumerate(FAMILIES)}

SWAP = np.dtype(
    [
        ("row", "i4"),
        ("family", "i1"),
        ("start", "i4"),
        ("periods", "i4"),
        ("notional", "f8"),
        ("rate", "f8"),
    ]
)
FLOW = np.dtype(
    [
        ("row", "i4"),
        ("kind", "i1"),
        ("discounted", "?"),
        ("start", "i4"),
        ("end", "i4"),
        ("pay", "i4"),
        ("size", "f8"),
    ]
)
HOLDING = np.dtype([("row", "i4"), ("mark", "i4"), ("quantity", "f8"), ("traded_price", "f8")])


@dataclass(frozen=True, slots=True)
class TradeColumns:
    """`count` trades, numbered by `row`. Each table is in row order."""

    conventions: Conventions
    count: int
    swaps: Table
    flows: Table  # `size` is an amount, or the notional on which an index pays
    holdings: Table
    marks: list[Mark]

    @staticmethod
    def resolve(conventions: Conventions, products: Iterable[Product | None]) -> "TradeColumns":
        """None stands for a trade with nothing in it."""
        swaps, flows, holdings, count = [], [np.zeros(0, FLOW)], [], 0
        marks: dict[Mark, int] = {}
        for row, product in enumerate(products):
            count += 1
            if product is None:
                continue
            legs = product.fees()
            if regular := product.regular(conventions):
                swaps.append((row, _FAMILY[regular[:2]], *regular[2:]))
            else:
                legs += product.legs(conventions)
                for mark, *position in product.holdings(conventions):
                    holdings.append((row, marks.setdefault(mark, len(marks)), *position))
            for leg in legs:
                flows += _leg_flows(row, leg)
        return TradeColumns(
            conventions,
            count,
            np.array(swaps, SWAP),
            np.concatenate(flows, dtype=FLOW),
            np.array(holdings, HOLDING),
            list(marks),
        )

    def families(self) -> Iterator[tuple[str, Roll, Table]]:
        for k in np.flatnonzero(np.bincount(self.swaps["family"])):
            yield *FAMILIES[k], self.swaps[self.swaps["family"] == k]

    def last_days(self) -> Ints:
        """The day of each trade's last flow."""
        last = np.zeros(self.count, int)
        for index, roll, swaps in self.families():
            final = swaps["start"] + PERIOD * (swaps["periods"] - 1)
            last[swaps["row"]] = swap_periods(self.conventions, index, roll, final).pay
        np.maximum.at(last, self.flows["row"], self.flows["pay"])
        if self.marks:
            np.maximum.at(
                last,
                self.holdings["row"],
                np.array(list(map(_last_day, self.marks)))[self.holdings["mark"]],
            )
        return last

    def paid(self, after: Ints, until: Ints) -> Table:
        """The flows, swaps' coupons among them, paid in each row's own window (after, until]."""
        found = [self.flows]
        for index, roll, swaps in self.families():
            # Holidays and lags move a payment by well under three weeks on, or one week back.
            first = np.maximum(-((swaps["start"] + 21 - after[swaps["row"]]) // PERIOD), 1)
            last = np.minimum(
                (until[swaps["row"]] + 7 - swaps["start"]) // PERIOD, swaps["periods"]
            )
            counts = np.maximum(last - first + 1, 0)
            each = np.repeat(np.arange(len(swaps)), counts)
            number = first[each] + np.arange(len(each)) - (np.cumsum(counts) - counts)[each]
            row, notional = swaps["row"][each], swaps["notional"][each]
            periods = swap_periods(
                self.conventions, index, roll, swaps["start"][each] + PERIOD * (number - 1)
            )
            due = np.flatnonzero((periods.pay > after[row]) & (periods.pay <= until[row]))
            fixed = -notional * swaps["rate"][each] * periods.accrual / 100
            found += [
                table(
                    FLOW,
                    len(due),
                    row=row[due],
                    kind=KINDS.index(("MXN", floats)),
                    size=size[due],
                    start=periods.start[due],
                    end=periods.end[due],
                    pay=periods.pay[due],
                )
                for floats, size in ((None, fixed), (index, notional))
            ]
        flows = np.concatenate(found, dtype=FLOW)
        due_flows: Table = flows[
            (flows["pay"] > after[flows["row"]]) & (flows["pay"] <= until[flows["row"]])
        ]
        return due_flows


class GrowingTradeColumns:
    """Batches of trades joined end to end."""

    def __init__(self, conventions: Conventions) -> None:
        self._conventions, self._count = conventions, 0
        self._tables = Growing(SWAP), Growing(FLOW), Growing(HOLDING)
        self._marks: dict[Mark, int] = {}

    def extend(self, batch: TradeColumns) -> None:
        for grown, new in zip(
            self._tables, (batch.swaps, batch.flows, batch.holdings), strict=True
        ):
            grown.extend(new)
            grown.array[len(grown) - len(new) :]["row"] += self._count
        if batch.marks:
            numbers = np.array(
                [self._marks.setdefault(mark, len(self._marks)) for mark in batch.marks]
            )
            self._tables[2].array[-len(batch.holdings) :]["mark"] = numbers[batch.holdings["mark"]]
        self._count += batch.count

    def whole(self) -> TradeColumns:
        swaps, flows, holdings = (grown.array for grown in self._tables)
        return TradeColumns(
            self._conventions, self._count, swaps, flows, holdings, list(self._marks)
        )


def kinds(flows: Table) -> Iterator[tuple[str, str | None, Table]]:
    """Flows by currency and index."""
    for k in np.flatnonzero(np.bincount(flows["kind"])):
        yield *KINDS[k], flows[flows["kind"] == k]


def _leg_flows(row: int, leg: Leg) -> list[Table]:
    parts: list[tuple[str | None, object]] = [(leg.index, leg.notional)] if leg.index else []
    if not leg.index or leg.rate:
        parts.append((None, leg.fixed))
    periods = leg.periods
    return [
        table(
            FLOW,
            len(periods.pay),
            row=row,
            kind=KINDS.index((leg.currency, index)),
            discounted=leg.discounted,
            start=periods.start,
            end=periods.end,
            pay=periods.pay,
            size=size,
        )
        for index, size in parts
    ]


def _last_day(mark: Mark) -> int:
    if isinstance(mark, Issue):
        return mark.maturity
    return mark.expiry + 1 if isinstance(mark, Series) else 0  # the last margin moves a day later
