"""The units in use on one valuation date, and their values on a market."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiie_engine.arrays import Floats, Growing, Ints, Table, table
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.calendars import Roll
from tiie_engine.dates.days import SPAN
from tiie_engine.dates.schedules import Schedule
from tiie_engine.pricing.blocks import Block, Coupons, Peso, Securities
from tiie_engine.pricing.leg_sums import LegSums
from tiie_engine.products.security import Security, SettledDaily

PESO = 0  # the position of the unit that is always worth 1

_COUPON = np.dtype([("start", int), ("end", int), ("pay", int), ("position", int)])


@dataclass(frozen=True, eq=False)
class UnitSet:
    """The units at one moment. Later sets of the same day only add to it."""

    blocks: tuple[Block, ...]  # block k has the bit 1 << k in a mask of dependencies
    size: int

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        sensitivities = np.empty((self.size, jacobian.width))
        for block in self.blocks:
            sensitivities[block.positions] = block.sensitivities(jacobian)
        return sensitivities

    def why_unpriced(self, position: int, market: FittedMarket) -> str:
        return next(filter(None, (block.why_unpriced(position, market) for block in self.blocks)))

    @property
    def quotes(self) -> set[str]:
        """The instruments whose levels some security reads directly."""
        blocks = (block for block in self.blocks if isinstance(block, Securities))
        return {name for block in blocks for name in block.declared.quotes}

    @property
    def securities(self) -> list[Security]:
        return [each for b in self.blocks if isinstance(b, Securities) for each in b.securities]

    @cached_property
    def bits(self) -> Ints:
        """For each unit, its block's bit."""
        bits = np.zeros(self.size, np.int32)
        for k, block in enumerate(self.blocks):
            bits[block.positions] = 1 << k
        return bits


class UnitValues:
    """Every unit's value on a market. A block whose inputs are those of `last` is not redone."""

    def __init__(
        self, units: UnitSet, market: FittedMarket, last: "UnitValues | None" = None
    ) -> None:
        self.units, self.market = units, market
        self.values: Floats = np.empty(units.size)
        self.changed = 0  # the bits of the blocks that were redone
        self._inputs = [(block, block.inputs(market)) for block in units.blocks]
        for k, block in enumerate(units.blocks):
            if last and last._inputs[k : k + 1] == self._inputs[k : k + 1]:
                self.values[block.positions] = last.values[block.positions]
            else:
                self.values[block.positions] = block.values(market)
                self.changed |= 1 << k
        self.priced = np.isfinite(self.values).tobytes()  # which units have a value, for comparing

    def to_settlement(self) -> Floats:
        """What each unit gains if futures are valued at their settlement prices, and not marks."""
        gains, market = np.zeros(self.units.size), self.market
        for block in (each for each in self.units.blocks if isinstance(each, Securities)):
            for security, position in zip(block.securities, block.positions, strict=True):
                if isinstance(security, SettledDaily) and security.expiry >= market.today:
                    price = security.price_at(security.settlement_level(market), market.conventions)
                    gains[position] = price - self.values[position]
        return np.nan_to_num(gains)


class UnitCatalog:
    """Hands out positions among the units, the same one for the same thing."""

    def __init__(self, market: FittedMarket) -> None:
        """`market` gives the date and how far the curves reach."""
        self.market = market
        self._blocks: dict[Hashable, Block] = {"peso": Peso()}
        self._leg_sums: dict[tuple[str, Roll], LegSums] = {}
        self._coupons: dict[Hashable, tuple[dict[int, int], Growing]] = {}
        self._securities: dict[Security, int] = {}
        self.units = UnitSet(tuple(self._blocks.values()), 1)

    def leg_sums(self, index: str, roll: Roll) -> LegSums:
        if (index, roll) not in self._leg_sums:
            sums = self._leg_sums[index, roll] = LegSums(self.market, index, roll, self.units.size)
            self._grow(("leg sums", index, roll), sums, sums.size)
        return self._leg_sums[index, roll]

    def coupons(self, currency: str, index: str | None, periods: Schedule) -> Ints:
        known, listed = self._coupons.setdefault((currency, index), ({}, Growing(_COUPON)))
        # A fixed flow is known by its payment day alone, and a floating one by all three dates.
        keys: Table = periods.pay.astype(np.int64)
        if index:
            keys = (keys * SPAN + periods.end) * SPAN + periods.start
        distinct, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        positions = np.array([known.get(key, -1) for key in distinct.tolist()], int)
        if len(new := np.flatnonzero(positions < 0)):
            positions[new] = self.units.size + np.arange(len(new))
            known.update(zip(distinct[new].tolist(), positions[new].tolist(), strict=True))
            added = periods[first[new]]
            dates = {"start": added.start, "end": added.end, "pay": added.pay}
            listed.extend(table(_COUPON, len(new), position=positions[new], **dates))
            start, end, pay, at = (listed.array[name].copy() for name in (*dates, "position"))
            block = Coupons(currency, index, Schedule(start, end, pay), at)
            self._grow((currency, index), block, len(new))
        return positions[inverse]

    def securities(self, securities: Sequence[Security]) -> Ints:
        known = self._securities
        if new := [security for security in securities if security not in known]:
            for security in new:
                security.check(self.market)
            known.update({security: self.units.size + k for k, security in enumerate(new)})
            block = Securities(list(known), np.array(list(known.values())))
            self._grow("securities", block, len(new))
        return np.array([known[security] for security in securities], int)

    def _grow(self, key: Hashable, block: Block, added: int) -> None:
        self._blocks[key] = block
        self.units = UnitSet(tuple(self._blocks.values()), self.units.size + added)
