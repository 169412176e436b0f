"""Units: the few things whose values, suitably weighted, make up every trade's.

A block is a group of units that depend on the same curves and are valued together.
"""

from collections.abc import Callable, Hashable, Sequence
from itertools import filterfalse
from typing import Any, Protocol
from weakref import WeakKeyDictionary

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.jacobian import MarketJacobian, rate_behind
from tiie_engine.curves.market import FittedMarket, Unfixed
from tiie_engine.curves.scenario_markets import ScenarioMarkets
from tiie_engine.dates.schedules import Schedule
from tiie_engine.errors import NOT_A_TRADES_FAULT, fault_text
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.market.fixings import Fixings
from tiie_engine.products.security import Inputs, PaidByLegs, Security, SettledDaily

_MOST_MARKETS, _MOST_LEVELS = 64, 8  # that are remembered; the second is for each security


class Block(Protocol):
    """Immutable. A unit that the market cannot value is NaN."""

    @property
    def positions(self) -> Ints | slice:
        """Where its units stand among all of them."""

    def inputs(self, market: FittedMarket) -> Hashable:
        """Equal for two markets only if the values are."""

    def values(self, market: FittedMarket) -> Floats: ...

    def sensitivities(self, jacobian: MarketJacobian) -> Floats: ...

    def under(self, markets: ScenarioMarkets, wanted: Ints) -> Floats:
        """The values of some of its units in each scenario. `wanted` are positions, in order."""

    def why_unpriced(self, position: int, market: FittedMarket) -> str | None:
        """Why the unit at `position` is NaN; None if it is another block's."""


class Coupons:
    """Unpaid flows of 1, or of an index's interest on 1, in pesos today."""

    def __init__(
        self, currency: str, index: str | None, periods: Schedule, positions: Ints
    ) -> None:
        self.currency, self.index, self.periods, self.positions = (
            currency,
            index,
            periods,
            positions,
        )
        # Fixings change a few times a day and curves on every tick, so this is worth keeping.
        self._unfixed: dict[bool, WeakKeyDictionary[Fixings, Unfixed]] = {
            on_formula: WeakKeyDictionary() for on_formula in (False, True)
        }

    def inputs(self, market: FittedMarket) -> Hashable:
        projection = self.index and market.projection(self.index)
        return (
            market.fixings,
            market.discount(self.currency),
            projection,
            market.fx_rates[CURRENCIES.index(self.currency)],
        )

    def _discounts(self, market: FittedMarket) -> Floats:
        discounts = market.discount(self.currency).discount(self.periods.pay - market.today)
        return discounts if self.currency == "MXN" else discounts * market.fx_rate(self.currency)

    def _projected(self, index: str, market: FittedMarket) -> Unfixed:
        known = self._unfixed[market.on_formula]
        if market.fixings not in known:
            known[market.fixings] = market.unfixed(index, self.periods.start, self.periods.end)
        return known[market.fixings]

    def amounts(self, market: FittedMarket) -> Floats | float:
        """Before discounting."""
        if self.index is None:
            return 1.0
        return self._projected(self.index, market).interest(market.projection(self.index))

    def values(self, market: FittedMarket) -> Floats:
        return self.amounts(market) * self._discounts(market)

    def amounts_under(self, markets: ScenarioMarkets, which: Ints) -> Floats:
        """`which` count among its own periods."""
        assert self.index, "a fixed flow is 1 in every scenario"
        unfixed = self._projected(self.index, markets.base).of(which)
        return unfixed.interest(markets.projection(self.index))

    def under(self, markets: ScenarioMarkets, wanted: Ints) -> Floats:
        which = np.searchsorted(self.positions, wanted)
        waits = self.periods.pay[which] - markets.base.today
        values = markets.discount(self.currency).discount(waits)
        if self.currency != "MXN":
            values *= markets.fx_rate(self.currency)
        if self.index:
            values *= self.amounts_under(markets, which)
        return values

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        market = jacobian.market
        values = self.values(market)
        sensitivities = jacobian.of_log_discount(
            self.currency, self.periods.pay - market.today, values
        )
        if self.currency != "MXN":
            sensitivities += np.outer(values, jacobian.of_log_fx(self.currency))
        if self.index:
            grown, first, last, _ = self._projected(self.index, market)
            sensitivities += jacobian.of_growth(
                self.index, first, last, grown * self._discounts(market)
            )
        return sensitivities

    def why_unpriced(self, position: int, market: FittedMarket) -> str | None:
        for k in np.flatnonzero(self.positions == position):
            start, end, pay = (
                int(days[k]) for days in (self.periods.start, self.periods.end, self.periods.pay)
            )
            return market.why_not(self.currency, pay, self.index, start, end)
        return None


class Securities:
    """Prices of futures series and of bonds: one a series or issue, however many hold it."""

    def __init__(self, securities: Sequence[Security], positions: Ints) -> None:
        self.securities, self.positions = securities, positions
        each = [security.inputs for security in securities]
        self.declared = Inputs(
            tuple({name for inputs in each for name in inputs.quotes}),
            tuple({name for inputs in each for name in inputs.currencies}),
            tuple({name for inputs in each for name in inputs.indices}),
        )
        self._levels = self.declared.levels()
        self._faults: dict[Security, str] = {}  # those whose last pricing raised
        # A tick moves one of hundreds of bonds, and risk then prices them all a dozen times.
        is_alone = np.array(list(map(_rests_on_its_own_quote, securities)), bool)
        self._alone, self._others = (np.flatnonzero(m).tolist() for m in (is_alone, ~is_alone))
        self._own_quotes = [each[k].quotes[0] for k in self._alone]
        self._rates_behind = list(map(rate_behind, self._own_quotes))
        self._known: dict[Hashable, dict[tuple[int, float | None], Any]] = {}

    def inputs(self, market: FittedMarket) -> Hashable:
        levels = tuple(map(market.levels.get, self._levels))
        curves = tuple(map(market.curves.get, sorted(self.declared.curves(market))))
        spreads = tuple(map(market.spreads.get, self._levels))
        return market.fixings, levels, curves, spreads, market.shift

    def values(self, market: FittedMarket) -> Floats:
        values = np.empty(len(self.securities))
        values[self._alone] = self._remembered(self._price, market)
        values[self._others] = [self._price(self.securities[k], market) for k in self._others]
        return values

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        found = np.zeros((len(self.securities), jacobian.width))
        slopes = self._remembered(self._slopes, jacobian.market)
        for side, names in enumerate((self._own_quotes, self._rates_behind)):
            if moved := [k for k, name in enumerate(names) if name in jacobian.directions]:
                moves = np.concatenate([jacobian.directions[names[k]] for k in moved])
                moves = moves.reshape(len(moved), jacobian.width)
                moves *= np.array([slopes[k][side] for k in moved])[:, None]
                found[np.take(self._alone, moved)] += moves
        for k in self._others:
            found[k] = self._sensitivities(self.securities[k], jacobian)
        return found

    def _sensitivities(self, security: Security, jacobian: MarketJacobian) -> Floats | float:
        return (
            np.nan
            if self._faults and security in self._faults
            else security.sensitivities(jacobian)
        )

    def _slopes(self, security: Security, market: FittedMarket) -> list[float]:
        """To its quote, and to the rate behind that."""
        (quote,) = security.inputs.quotes
        both = dict(zip((quote, rate_behind(quote)), np.eye(2), strict=True))
        slopes = np.zeros(2) + self._sensitivities(security, MarketJacobian(market, both, 2))
        return list(slopes.tolist())

    def _remembered(
        self, work: Callable[[Security, FittedMarket], Any], market: FittedMarket
    ) -> list[Any]:
        """For each security that rests on its own quote. Two threads may be here at once."""
        about = work.__name__, market.today, market.fixings, market.shift
        known = self._known.get(about)
        if known is None or len(known) > _MOST_LEVELS * len(self._alone):
            if len(self._known) > _MOST_MARKETS:
                self._known = {}
            known = self._known[about] = {}
        keys = list(zip(self._alone, map(market.levels.get, self._own_quotes), strict=True))
        for key in filterfalse(known.__contains__, keys):
            known[key] = work(self.securities[key[0]], market)
        return list(map(known.__getitem__, keys))

    def _price(self, security: Security, market: FittedMarket) -> float:
        try:
            price = security.price(market)
        except NOT_A_TRADES_FAULT:
            raise
        except Exception as error:
            self._faults[security] = fault_text(error)
            return np.nan
        if self._faults:
            self._faults.pop(security, None)
        return price

    def under(self, markets: ScenarioMarkets, wanted: Ints) -> Floats:
        which = np.searchsorted(self.positions, wanted).tolist()
        return np.array([self.securities[k].prices(markets) for k in which])

    def why_unpriced(self, position: int, market: FittedMarket) -> str | None:
        found = np.flatnonzero(self.positions == position).tolist()
        if not found:
            return None
        security = self.securities[found[0]]
        if isinstance(security, SettledDaily) and security.expiry < market.today:
            return f"{security.name} expired before this position had a settlement price"
        return self._faults.get(security) or security.why_unpriced(market)


def _rests_on_its_own_quote(security: Security) -> bool:
    inputs = security.inputs
    has_curves = inputs.currencies or inputs.indices
    return isinstance(security, PaidByLegs) and len(inputs.quotes) == 1 and not has_curves


class Peso:
    """The unit that is always worth 1. It carries the prices at which futures last settled."""

    positions = slice(0, 1)

    def inputs(self, market: FittedMarket) -> Hashable:
        return None

    def values(self, market: FittedMarket) -> Floats:
        return np.ones(1)

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        return np.zeros((1, jacobian.width))

    def under(self, markets: ScenarioMarkets, wanted: Ints) -> Floats:
        return np.ones((1, markets.count))

    def why_unpriced(self, position: int, market: FittedMarket) -> str | None:
        return None
