"""The figures of each trade that no quote can move: its opening value, its cash, and the parts of
its P&L that come from time, fixings and amendments."""

import numpy as np

from tiie_engine.arrays import Columns, Floats
from tiie_engine.curves.market import FittedMarket
from tiie_engine.pnl.markets import AttributionMarkets
from tiie_engine.pricing.cash import cash_of, in_pesos, variation_margin
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.units import UnitCatalog, UnitValues
from tiie_engine.pricing.weights import Matrix, apply, weigh

HELD, NEW, CLOSED = range(3)  # where a trade's P&L is shown

# The columns that add up to a book's. `base` is the value with cash before the market moves.
SUMMED = (
    "opening",
    "cash",
    "usd_cash",
    "margin",
    "carry",
    "roll_down",
    "fixing",
    "amended",
    "base",
)
ROW = np.dtype(
    [(name, "f8") for name in (*SUMMED, "unwind", "owed", "corrected")]
    + [(name, "i4") for name in ("book", "needs", "booked", "since", "until", "last_day")]
    + [("group", "i1")]
    + [(name, "?") for name in ("current", "standing", "changed", "active", "priced")]
)


class Explainer:
    """For one day, one set of fixings and one set of units."""

    def __init__(self, units: UnitCatalog, steps: AttributionMarkets | None) -> None:
        self._units, self._steps = units, steps
        self._valuations: dict[FittedMarket, UnitValues] = {}

    def fill(
        self, rows: Columns, trades: TradeColumns, matrix: Matrix, before: TradeColumns
    ) -> None:
        """`before` holds the opening terms of the rows that have `changed`."""
        live = self._units.market
        worth = _Worth(self, rows, trades, matrix)
        cash, rows["margin"] = worth.cash(live), worth.margin
        cash[0] += rows["unwind"]
        for name in ("carry", "roll_down", "fixing", "amended", "base", "corrected"):
            rows[name] = 0
        if self._steps and (rows["group"] != NEW).any():
            earlier = worth
            if rows["changed"].any():
                earlier = _Worth(self, rows, before, weigh(before, self._units, rows["booked"]))
            cash += self._walk(self._steps, rows, worth, earlier)
        rows["cash"], rows["usd_cash"] = cash

    @staticmethod
    def _walk(
        steps: AttributionMarkets, rows: Columns, worth: "_Worth", earlier: "_Worth"
    ) -> Floats:
        """Fill in the parts, and return the cash that restates earlier days."""
        path, changed = [steps.carried, steps.rolled, steps.opening], rows["changed"]
        values = np.array([rows["opening"], *map(worth.on, path)])
        base, corrected = values[-1].copy(), worth.corrections(steps)
        resettled = np.zeros(len(rows))
        if earlier is not worth:
            values[1:] = np.where(changed, list(map(earlier.on, path)), values[1:])
            corrected = np.where(changed, earlier.corrections(steps), corrected)
            # A future has paid out what a swap would still hold as NPV, so new terms reach back.
            resettled = np.nan_to_num(worth.past_margin() - earlier.past_margin()) * changed
        for k in range(1, len(values)):  # a step that cannot be valued explains nothing
            values[k] = np.where(np.isnan(values[k]), values[k - 1], values[k])
        base = np.where(np.isnan(base), values[-1], base) + resettled
        corrected[0] += rows["owed"]
        corrected *= rows["last_day"] > 0  # a cancelled trade is owed nothing
        rows["corrected"] = in_pesos(corrected, steps.opening)
        held, (carry, roll_down, fixing) = rows["group"] == HELD, np.diff(values, axis=0)
        rows["carry"], rows["roll_down"] = carry * held, roll_down * held
        rows["fixing"] = (fixing + rows["corrected"]) * held
        rows["amended"], rows["base"] = (
            (base - values[-1]) * held,
            (base + rows["corrected"]) * held,
        )
        rows["margin"] += resettled
        corrected[0] += resettled
        return corrected

    def values(self, market: FittedMarket) -> Floats:
        valuation = self._valuations.get(market)
        if valuation is None or valuation.layout is not self._units.layout:
            valuation = self._valuations[market] = UnitValues(self._units.layout, market, valuation)
        return valuation.values

    @property
    def live(self) -> FittedMarket:
        return self._units.market


class _Worth:
    """Some terms' NPV plus the day's cash, on any of the day's markets."""

    def __init__(
        self, explainer: Explainer, rows: Columns, trades: TradeColumns, matrix: Matrix
    ) -> None:
        self._explainer, self._rows, self._trades, self._matrix = explainer, rows, trades, matrix
        self._paid = trades.paid(rows["since"], rows["until"])
        self.margin = variation_margin(
            trades, explainer.live.fixings, rows["booked"], rows["since"], rows["until"]
        )

    def cash(self, market: FittedMarket) -> Floats:
        cash = cash_of(self._paid, len(self._rows), market)
        cash[0] += self.margin
        return cash

    def on(self, market: FittedMarket) -> Floats:
        return apply(self._matrix, self._explainer.values(market)) + in_pesos(
            self.cash(market), market
        )

    def past_margin(self) -> Floats:
        booked, fixings = self._rows["booked"], self._explainer.live.fixings
        return variation_margin(self._trades, fixings, booked, booked, self._rows["since"])

    def corrections(self, steps: AttributionMarkets) -> Floats:
        """What corrected fixings add to the cash that earlier days have already counted."""
        rows, first = self._rows, steps.fixings.first_correction(steps.closing.fixings)
        if first is None:
            return np.zeros((2, len(rows)))
        counted = self._trades.paid(np.maximum(rows["booked"], first - 1), rows["since"])
        now, then = (
            cash_of(counted, len(rows), market) for market in (steps.opening, steps.closing)
        )
        return np.nan_to_num(now - then)
