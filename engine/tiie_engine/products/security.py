"""Things with a price of their own, such as a bond issue or a futures series.

A security is priced once for all the trades that hold it. It must say what its price depends on,
when it ends and how it pays, and cannot be made until it does.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.scenario_markets import ScenarioMarkets
from tiie_engine.errors import NOT_A_TRADES_FAULT
from tiie_engine.market.conventions import Conventions
from tiie_engine.market.currencies import spot_quote
from tiie_engine.market.fixings import CORRECTED, Fixings

Value = TypeVar("Value")


@dataclass(frozen=True, slots=True)
class Inputs:
    """What a price depends on, besides the date and the fixings. Only these reprice it."""

    quotes: tuple[str, ...] = ()  # instruments whose levels it reads
    currencies: tuple[str, ...] = ()  # whose discount curves, and rates in pesos, it reads
    indices: tuple[str, ...] = ()  # whose projection curves it reads

    def levels(self) -> set[str]:
        return {*self.quotes, *(spot_quote(each) for each in self.currencies if each != "MXN")}

    def curves(self, market: FittedMarket) -> set[str]:
        discount, project = market.curve_set.discount, market.curve_set.project
        currencies = (*self.currencies, "MXN") if self.currencies else ()
        names = (*map(discount.get, currencies), *map(project.get, self.indices))
        return {name for name in names if name}


class Security(ABC):
    """Subclass `PaidByLegs` or `SettledDaily`, as a frozen dataclass: equal ones are one."""

    __slots__ = ()

    name: str  # it must hold every term that changes a settlement level

    @property
    @abstractmethod
    def inputs(self) -> Inputs: ...

    @property
    @abstractmethod
    def last_day(self) -> int:
        """The day of the last cash that it pays."""

    @abstractmethod
    def price(self, market: FittedMarket) -> float:
        """Pesos for one title or contract; NaN if the market lacks something."""

    @abstractmethod
    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        """The derivative of `price` along each of the Jacobian's directions."""

    @abstractmethod
    def why_unpriced(self, market: FittedMarket) -> str:
        """What a user must send, when `price` is NaN."""

    def prices(self, markets: ScenarioMarkets) -> Floats:
        """`price` in each scenario; NaN if they do not move a quote that it reads."""
        unmoved = markets.base.levels.keys() - markets.levels.keys()
        if not unmoved.isdisjoint(self.inputs.quotes):
            return np.full(markets.count, np.nan)
        return np.array([self.price(markets.market(k)) for k in range(markets.count)])

    def doubts_its_quote(self, market: FittedMarket) -> bool:
        """Whether its own quote, which the market must have, makes no sense for its terms."""
        return False

    def check(self, market: FittedMarket) -> None:
        """Raise if it reads what it has not declared, for it would then miss its own ticks."""
        if not isinstance(self, PaidByLegs | SettledDaily):
            raise NotImplementedError(f"{self!r} must subclass PaidByLegs or SettledDaily")
        levels = _Declared(self, market.levels, self.inputs.levels())
        curves = _Declared(self, market.curves, self.inputs.curves(market))
        try:
            price = self.price(replace(market, levels=levels, curves=curves))
        except NOT_A_TRADES_FAULT:
            raise
        except Exception:  # it will be unpriced, with this as the reason
            return
        if isinstance(self, PaidByLegs) and market.today >= self.last_day and price != 0:
            raise NotImplementedError(f"{self!r} has a price after its legs have paid it")


class PaidByLegs(Security):
    """Something whose payments no quote can change, such as a bond.

    Its price must be zero from `last_day` on. What it pays must be among its product's legs, with
    `discounted=False` so that it is not valued twice.
    """

    __slots__ = ()


class SettledDaily(Security):
    """Margined, as a future is. Each close turns the change in its price into the next day's cash.

    A close records its settlement level among the fixings, under its `name`. For one that pays
    only at expiry, such as an option, `settlement_level` is NaN until that day.
    """

    __slots__ = ()

    @property
    @abstractmethod
    def expiry(self) -> int:
        """The day of the last settlement."""

    @abstractmethod
    def settlement_level(self, market: FittedMarket) -> float:
        """The rate or price at which a close on this market settles it; NaN if there is none."""

    @abstractmethod
    def price_at(self, level: float, conventions: Conventions) -> float:
        """Pesos for one contract at a settlement level."""

    @abstractmethod
    def live_price(self, market: FittedMarket) -> float:
        """Pesos for one contract, on or before `expiry`."""

    @property
    def last_day(self) -> int:
        return self.expiry + 1

    def final_level(self, fixings: Fixings) -> float | None:
        """The level at which it ends, if something other than its last close sets that."""
        return fixings.rates.get(self.name, {}).get(CORRECTED)

    def price(self, market: FittedMarket) -> float:
        if self.expiry < market.today:
            return self.last_settlement(market.fixings, market.today)[1]
        return self.live_price(market)

    def last_level(self, fixings: Fixings, before: int) -> tuple[int, float]:
        """The day and level of the last settlement before a day; day 0 if there was none."""
        if self.expiry < before and (final := self.final_level(fixings)) is not None:
            return self.expiry, final
        return fixings.last_before(self.name, before) or (0, math.nan)

    def last_settlement(self, fixings: Fixings, before: int) -> tuple[int, float]:
        """The same, with the price in place of the level."""
        day, level = self.last_level(fixings, before)
        return day, self.price_at(level, fixings.conventions)


class _Declared(Mapping[str, Value]):
    """A market's levels or curves, of which a security may read only those that it declared."""

    def __init__(self, reader: Security, whole: Mapping[str, Value], declared: set[str]) -> None:
        self._reader, self._whole, self._declared = reader, whole, declared

    def __getitem__(self, name: str) -> Value:
        if name and name not in self._declared:
            raise NotImplementedError(f"{self._reader!r} reads {name}, which its `inputs` omit")
        return self._whole[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._whole)

    def __len__(self) -> int:
        return len(self._whole)
