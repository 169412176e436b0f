"""Each trade's cash, and the parts of its P&L that no quote can move.

A held trade is valued, with the day's cash, on each market from the last close to now:

    opening -> carried -> rolled down -> today's fixings -> today's terms -> now
          carry     roll_down       fixing            amended          market

Cash that belongs to earlier days is one subtraction: what the trade has truly paid up to its last
balance, less what that balance has counted.
"""

from collections.abc import Sequence

import numpy as np

from tiie_engine.arrays import Bools, Floats, Ints
from tiie_engine.curves.market import FittedMarket
from tiie_engine.pnl.markets import AttributionMarkets
from tiie_engine.pnl.rows import Amounts, Facts, Group
from tiie_engine.pricing.cash import Cash, Payments
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.units import UnitCatalog, UnitValues
from tiie_engine.pricing.weights import Matrix, apply, weigh
from tiie_engine.trades.record import TradeRecord


class Attribution:
    """For one day, one set of fixings and one catalog of units."""

    def __init__(self, catalog: UnitCatalog, markets: AttributionMarkets | None) -> None:
        """`markets` is None on the first day, when every trade is new."""
        self._catalog, self._markets = catalog, markets
        self._values: dict[FittedMarket, UnitValues] = {}

    def amounts(
        self,
        records: Sequence[TradeRecord],
        trades: TradeColumns,
        matrix: Matrix,
        facts: Facts,
        opening: Floats,
        counted: Cash,
    ) -> Amounts:
        """The arguments run row by row. `counted` is the cash in each trade's balance."""
        live, markets = self._catalog.market, self._markets
        present, amounts = _Lives(trades, matrix, facts.since, live), Amounts.zeros(trades.count)
        amounts.opening, amounts.cash = opening, present.payments.cash(live)
        if markets is None or not facts.since.any():
            return amounts
        restated = present.restated(self._in_doubt(trades, facts, markets), counted)
        amounts.cash += restated

        held, path = facts.group == Group.HELD, (markets.carried, markets.rolled_down)
        walk = np.array([opening, *(self._worth(present, m) for m in (*path, markets.opening))])
        on_new_terms, caught_up = walk[-1].copy(), restated.in_pesos(markets.opening)
        from_fixings = caught_up.copy()
        if len(amended := np.flatnonzero(held & facts.changed)):
            # Time and fixings act on the trade as it was, and the amendment comes after them.
            earlier = self._previous([records[k] for k in amended.tolist()], facts.since[amended])
            walk[1:, amended] = [self._worth(earlier, m) for m in (*path, markets.opening)]
            corrected = earlier.restated(np.ones(len(amended), bool), counted[amended])
            from_fixings[amended] = np.nan_to_num(corrected.in_pesos(markets.opening))
        for k in range(1, len(walk)):  # a step that cannot be valued explains nothing
            walk[k] = np.where(np.isnan(walk[k]), walk[k - 1], walk[k])
        on_new_terms = np.where(np.isnan(on_new_terms), walk[-1], on_new_terms)

        amounts.carry, amounts.roll_down, fixing = np.where(held, np.diff(walk, axis=0), 0)
        amounts.fixing = np.where(held, fixing + from_fixings, 0)
        amounts.amended = np.where(held, on_new_terms - walk[-1] + caught_up - from_fixings, 0)
        amounts.before_market = np.where(held, on_new_terms + caught_up, 0)
        return amounts

    @staticmethod
    def _in_doubt(trades: TradeColumns, facts: Facts, markets: AttributionMarkets) -> Bools:
        """The trades whose past cash may not be what was counted. Most days there are none."""
        missed_a_close = facts.since < markets.closing.today
        doubt: Bools = (facts.changed | missed_a_close) & (facts.since > 0)
        if (first := markets.first_correction) is not None:
            doubt[trades.paid(np.full(trades.count, first), facts.since)["row"]] = True
        return doubt

    def _previous(self, records: Sequence[TradeRecord], since: Ints) -> "_Lives":
        live = self._catalog.market
        lives = (record.previous.spans() if record.previous else [] for record in records)
        trades = TradeColumns.resolve(live.conventions, lives)
        return _Lives(trades, weigh(trades, self._catalog), since, live)

    def _worth(self, lives: "_Lives", market: FittedMarket) -> Floats:
        """NPV plus the cash since the last balance."""
        values = self._values.get(market)
        if values is None or values.units is not self._catalog.units:
            values = self._values[market] = UnitValues(self._catalog.units, market, values)
        return apply(lives.matrix, values.values) + lives.payments.cash(market).in_pesos(market)


class _Lives:
    """Some trades, with their weights and with what they have paid since their balances."""

    def __init__(self, trades: TradeColumns, matrix: Matrix, since: Ints, live: FittedMarket):
        self.matrix, self._trades, self._since, self._live = matrix, trades, since, live
        self.payments = Payments(trades, since, np.full(trades.count, live.today), live.fixings)

    def restated(self, which: Bools, counted: Cash) -> Cash:
        """What `which` trades had truly paid by their balances, less what was `counted`."""
        restated, live = Cash.zeros(len(which)), self._live
        if which.any():
            past = Payments(
                self._trades, np.where(which, 0, self._since), self._since, live.fixings
            )
            restated[which] = (past.cash(live) - counted)[which]
        return restated
