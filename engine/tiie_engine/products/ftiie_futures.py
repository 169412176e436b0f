"""CME's futures on F-TIIE, priced at 100 less the rate compounded over their period."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket, Unfixed
from tiie_engine.curves.scenario_markets import ScenarioMarkets
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.errors import require
from tiie_engine.market.conventions import Conventions
from tiie_engine.market.families import FAMILIES, RATE_AS_PRICE
from tiie_engine.market.fixings import Fixings
from tiie_engine.market.instruments import instrument
from tiie_engine.products.base import (
    MOST_CONTRACTS,
    Direction,
    Holding,
    Product,
    require_choice,
    require_count,
    sign_of,
)
from tiie_engine.products.listed import ListedSeries, round_to
from tiie_engine.products.security import Inputs

Contract = Literal["TIE", "TI3"]

_FAMILY = {"TIE": "FTIIE.FUT", "TI3": "FTIIE.FUT3M"}
_PESOS_A_POINT = {"TIE": 20_000, "TI3": 50_000}
_MONTH_LETTERS = "FGHJKMNQUVXZ"
_FINAL_TICK = 0.0001
_LOWEST_PRICE = 50  # a rate sent for a price would be under it


@dataclass(frozen=True)
class FtiieSeries(ListedSeries):
    """One month's or one quarter's contract. Its levels are prices."""

    theoretical_tick = _FINAL_TICK

    @cached_property
    def contract(self) -> Contract:
        return "TIE" if instrument(self.name).family.name == _FAMILY["TIE"] else "TI3"

    @cached_property
    def code(self) -> str:
        """As in its ticker: TIEU25."""
        year, month = instrument(self.name).term.split("-")
        return f"{self.contract}{_MONTH_LETTERS[int(month) - 1]}{year[2:]}"

    @cached_property
    def _period(self) -> tuple[Ints, Ints]:
        start, end = instrument(self.name).accrual
        return np.array([start]), np.array([end])

    @cached_property
    def _unfixed(self) -> WeakKeyDictionary[Fixings, dict[int, Unfixed]]:
        return WeakKeyDictionary()

    @cached_property
    def _points_a_unit(self) -> float:
        """Points of price for each unit of interest over the period."""
        start, end = instrument(self.name).accrual
        return -PERCENT_YEAR / (end - start)

    @property
    def inputs(self) -> Inputs:
        return Inputs((self.name,), indices=("FTIIE",))

    def as_rate(self, level: float) -> float:
        return round(100 - level, 10)

    def _unfixed_on(self, market: FittedMarket) -> Unfixed:
        # Fixings change a few times a day and the curve on every tick, so this is worth keeping.
        known = self._unfixed.setdefault(market.fixings, {})
        if market.today not in known:
            known[market.today] = market.unfixed("FTIIE", *self._period)
        return known[market.today]

    def theoretical_level(self, market: FittedMarket) -> float:
        interest = self._unfixed_on(market).interest(market.projection("FTIIE"))
        return 100 + self._points_a_unit * float(interest[0])

    def theoretical_levels(self, markets: ScenarioMarkets) -> Floats:
        interest: Floats = self._unfixed_on(markets.base).interest(markets.projection("FTIIE"))[0]
        return 100 + self._points_a_unit * interest

    def unrounded_prices(self, levels: Floats, conventions: Conventions) -> Floats:
        return _PESOS_A_POINT[self.contract] * levels

    def theoretical_sensitivities(self, jacobian: MarketJacobian) -> Floats:
        moved: Floats = jacobian.of_interest("FTIIE", *self._period)[0]
        return self._points_a_unit * moved

    def final_level(self, fixings: Fixings) -> float | None:
        """It ends on its fixings, however late they come."""
        if (corrected := super().final_level(fixings)) is not None:
            return corrected
        grown, _ = fixings.accrued("FTIIE", self.expiry + 1, *self._period)
        level = self.to_tick(100 + self._points_a_unit * (float(grown[0]) - 1))
        return None if math.isnan(level) else level

    def to_tick(self, level: float) -> float:
        """A day's settlement is its mark. CME's own prices are on the contract's tick already."""
        return round_to(level, _FINAL_TICK)

    def price_at(self, level: float, conventions: Conventions) -> float:
        return round(_PESOS_A_POINT[self.contract] * level, 2)

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        if self.expiry < jacobian.market.today:
            return np.zeros(jacobian.width)
        return _PESOS_A_POINT[self.contract] * self.mark_sensitivities(jacobian)

    def why_unpriced(self, market: FittedMarket) -> str:
        start, end = instrument(self.name).accrual
        return f"no quote for {self.name}, and {market.why_not('MXN', end, 'FTIIE', start, end)}"


@dataclass(frozen=True, slots=True, kw_only=True)
class FtiieFuture(Product):
    """CME's cash-settled future on compounded F-TIIE.

    side: "buy" gains as rates fall and the price rises; "sell" is the opposite.
    contracts: a positive count.
    price: 100 less the rate in percent a year, as traded.
    month: in which its period starts, as "2026-03".
    contract: "TIE" covers that calendar month, at 200 pesos a basis point. "TI3" covers the quarter
        from its third Wednesday, at 500.
    """

    product = "ftiie_future"

    side: Direction
    contracts: int
    price: float
    month: str
    contract: Contract = "TIE"

    def _validate(self) -> None:
        sign_of(self.side, "buy", "sell")
        require_count(self, "contracts", MOST_CONTRACTS)
        in_range = _LOWEST_PRICE <= self.price <= RATE_AS_PRICE.highest
        require(in_range, "price", self.price, "must be 100 less the rate, from 50 to 110")
        require_choice("contract", self.contract, _FAMILY)
        listed = re.fullmatch(
            FAMILIES[_FAMILY[self.contract]].term.pattern, str(self.month), re.ASCII
        )
        rule = "must be like 2026-03, and for TI3 be March, June, September or December"
        require(listed is not None, "month", self.month, rule)

    @property
    def amends_from_start(self) -> bool:
        return True

    def holdings(self, conventions: Conventions) -> list[Holding]:
        series = FtiieSeries(f"{_FAMILY[self.contract]}.{self.month}")
        contracts = sign_of(self.side, "buy", "sell") * self.contracts
        return [Holding(series, contracts, series.price_at(self.price, conventions))]
