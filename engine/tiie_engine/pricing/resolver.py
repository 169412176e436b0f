"""From trades' terms to entries. It is the only loop over terms, and does not run on a tick."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tiie_engine.arrays import Table, table
from tiie_engine.dates.days import FOREVER
from tiie_engine.dates.schedules import schedule_28d
from tiie_engine.market.conventions import INDICES, UDI, Conventions
from tiie_engine.pricing.entries import (
    FLOW,
    HOLDING,
    LEVEL,
    STUB,
    STYLE,
    SWAP,
    both_legs,
    kind_of,
    styles,
)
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


class Resolver:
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
            style, place, size = STYLE[index, roll], LEVEL, share * notional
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
        stubs = _stub_flows(self._conventions, np.array(self._stubs, STUB))
        flows = np.concatenate([*self._flows, *stubs], dtype=FLOW)
        return [
            np.array(self._swaps, SWAP),
            flows.take(np.argsort(flows["row"], kind="stable")),
            np.array(self._holdings, HOLDING),
            np.concatenate(self._upfront, dtype=FLOW),
        ]


def _stub_flows(conventions: Conventions, stubs: Table) -> Iterator[Table]:
    calendar = conventions.calendar()
    for index, roll, some in styles(stubs):
        # A holiday that is decreed after the booking can leave a stub with no days.
        some = some[calendar.adjust(some["end"], roll) > calendar.adjust(some["start"], roll)]
        lag = INDICES[index].payment_lag
        periods = schedule_28d(some["start"], calendar, roll, lag, some["end"])
        own = np.flatnonzero((periods.pay > some["after"]) & (periods.pay <= some["until"]))
        yield from both_legs(index, some[own], periods[own], some["notional"][own])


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
            kind=kind_of(leg.currency, index),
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
