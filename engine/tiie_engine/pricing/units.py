"""The units in use on one valuation date, and their values on a market."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiie_engine.arrays import Floats, Growing, Ints, Table
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.calendars import Roll
from tiie_engine.dates.days import SPAN
from tiie_engine.dates.schedules import Schedule
from tiie_engine.pricing.blocks import Block, Coupons, Marks, Peso
from tiie_engine.pricing.leg_sums import LegSums
from tiie_engine.products.base import Mark

PESO = 0  # its position


@dataclass(frozen=True, eq=False)
class UnitSet:
    """The units at one moment. Later layouts of the same day only add to it."""

    parts: tuple[Block, ...]  # a part's place here is its bit in a mask of dependencies
    size: int

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        sensitivities = np.empty((self.size, jacobian.width))
        for part in self.parts:
            sensitivities[part.positions] = part.sensitivities(jacobian)
        return sensitivities

    def why_not(self, position: int, market: FittedMarket) -> str:
        return next(filter(None, (part.why_not(position, market) for part in self.parts)))

    @cached_property
    def bits(self) -> Ints:
        bits = np.zeros(self.size, np.int32)
        for k, part in enumerate(self.parts):
            bits[part.positions] = 1 << k
        return bits


class UnitValues:
    """Every unit's value on a market. Parts whose inputs are those of `last` are not redone."""

    def __init__(
        self, layout: UnitSet, market: FittedMarket, last: "UnitValues | None" = None
    ) -> None:
        self.layout, self.market = layout, market
        self.values: Floats = np.empty(layout.size)
        self.changed = 0  # a bit for each part that was redone
        self._inputs = [(part, part.inputs(market)) for part in layout.parts]
        for k, part in enumerate(layout.parts):
            if last and last._inputs[k : k + 1] == self._inputs[k : k + 1]:
                self.values[part.positions] = last.values[part.positions]
            else:
                self.values[part.positions] = part.values(market)
                self.changed |= 1 << k
        self.priced = np.isfinite(self.values).tobytes()  # which units are, for comparing


class UnitCatalog:
    """Hands out positions, the same one for the same thing."""

    def __init__(self, market: FittedMarket) -> None:
        """`market` gives the date and how far the curves reach."""
        self.market = market
        self._parts: dict[Hashable, Block] = {"peso": Peso()}
        self._lattices: dict[tuple[str, Roll], LegSums] = {}
        self._coupons: dict[Hashable, tuple[dict[int, int], Growing]] = {}
        self._marks: dict[Mark, int] = {}
        self.layout = UnitSet(tuple(self._parts.values()), 1)

    def lattice(self, index: str, roll: Roll) -> LegSums:
        if (index, roll) not in self._lattices:
            lattice = self._lattices[index, roll] = LegSums(
                self.market, index, roll, self.layout.size
            )
            self._grow(("lattice", index, roll), lattice, 2 * lattice.half)
        return self._lattices[index, roll]

    def coupons(self, currency: str, index: str | None, periods: Schedule) -> Ints:
        known, rows = self._coupons.setdefault((currency, index), ({}, Growing(_COUPON)))
        keys: Table = periods.pay.astype(np.int64)
        if index:
            keys = (keys * SPAN + periods.end) * SPAN + periods.start
        distinct, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        positions = np.array([known.get(key, -1) for key in distinct.tolist()], int)
        new = np.flatnonzero(positions < 0)
        if len(new):
            positions[new] = self.layout.size + np.arange(len(new))
            known.update(zip(distinct[new].tolist(), positions[new].tolist(), strict=True))
            at = first[new]
            rows.extend(
                np.rec.fromarrays(
                    [periods.start[at], periods.end[at], periods.pay[at], positions[new]],
                    dtype=_COUPON,
                )
            )
            start, end, pay, position = (
                rows.array[name].copy() for name in ("start", "end", "pay", "position")
            )
            self._grow(
                (currency, index),
                Coupons(currency, index, Schedule(start, end, pay), position),
                len(new),
            )
        return positions[inverse]

    def marks(self, marks: Mapping[int, Mark]) -> dict[int, int]:
        """The position of each mark, under the caller's own number for it."""
        new = [mark for mark in marks.values() if mark not in self._marks]
        if new:
            self._marks.update({mark: self.layout.size + k for k, mark in enumerate(new)})
            self._grow(
                "marks", Marks(list(self._marks), np.array(list(self._marks.values()))), len(new)
            )
        return {number: self._marks[mark] for number, mark in marks.items()}

    def _grow(self, key: Hashable, part: Block, added: int) -> None:
        self._parts[key] = part
        self.layout = UnitSet(tuple(self._parts.values()), self.layout.size + added)


_COUPON = np.dtype([("start", int), ("end", int), ("pay", int), ("position", int)])
