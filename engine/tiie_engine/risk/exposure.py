"""Books' risk on one market. An exposure is immutable, so it can be studied on another thread."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiie_engine.arrays import Bools, Floats
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.days import to_date
from tiie_engine.market.currencies import SPOT, spot_quote
from tiie_engine.market.instruments import in_curve_order, instrument
from tiie_engine.pnl.book_weights import GrowingWeights, Weights
from tiie_engine.pnl.rows import Group
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.pricing.cash import Cash
from tiie_engine.pricing.units import UnitSet, UnitValues
from tiie_engine.pricing.weights import Matrix, apply
from tiie_engine.risk.scenarios import Scenario

_GAMMA_STEP = 1.0  # basis points


@dataclass(frozen=True, eq=False)
class Exposure:
    """Every result has one row a book."""

    market: FittedMarket
    units: UnitSet
    weights: Weights  # a line for each group of each book
    # By book, group and currency: paid today, and so still moving with the exchange rates.
    foreign_cash: Floats

    @staticmethod
    def of_books(table: DailyPnlTable) -> "Exposure":
        totals = table.totals
        return Exposure(
            table.market, table.values.units, totals.weights, totals.amounts.cash.unconverted
        )

    @staticmethod
    def of_row(table: DailyPnlTable, row: int) -> "Exposure":
        """One trade of a table, as if it were a book."""
        rows, weights, cash = np.array([row]), GrowingWeights(), Cash.zeros(1, len(Group))
        group = table.rows.facts.group[rows]
        weights.add(table.matrix[rows], group, np.ones(1))
        cash[0, group] = table.rows.amounts.cash[rows]
        return Exposure(
            table.market, table.values.units, weights.current(len(Group)), cash.unconverted
        )

    @staticmethod
    def of_trades(
        market: FittedMarket, units: UnitSet, matrix: Matrix, *, apart: bool = False
    ) -> "Exposure":
        """Trades as one book, or each `apart` as a book of its own."""
        count, weights = matrix.shape[0], GrowingWeights()
        books, own = (count, np.arange(count)) if apart else (1, np.zeros(count, int))
        weights.add(matrix, own * len(Group) + Group.HELD, np.ones(count))
        no_cash = Cash.zeros(books, len(Group)).unconverted
        return Exposure(market, units, weights.current(len(Group) * books), no_cash)

    @cached_property
    def quotes(self) -> list[str]:
        """Every quote that a curve or a security uses: the buckets of the ladder."""
        market = self.market
        marked = market.levels.keys() - market.spreads.keys()
        used = market.fitted_levels.keys() | (self.units.quotes & marked)
        used.update(map(spot_quote, market.foreign_currencies))
        return in_curve_order(used, to_date(market.today))

    def _by_group(self, values: Floats) -> Floats:
        return self.weights.times(values).reshape(*self.foreign_cash.shape[:2], *values.shape[1:])

    def npv(self, market: FittedMarket | None = None) -> Floats:
        values = UnitValues(self.units, market, self._values) if market else self._values
        npvs: Floats = self._by_group(values.values).sum(axis=1)
        return npvs

    @cached_property
    def _values(self) -> UnitValues:
        return UnitValues(self.units, self.market)

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        """By book, group and direction."""
        return self._by_group(self.units.sensitivities(jacobian))

    @cached_property
    def ladder_by_group(self) -> Floats:
        if not self.quotes:
            return np.zeros((*self.foreign_cash.shape[:2], 0))
        return self.sensitivities(MarketJacobian.by_quote(self.market, self.quotes))

    @property
    def ladder(self) -> Floats:
        """The change in NPV for one bump of each of `quotes`."""
        ladder: Floats = self.ladder_by_group.sum(axis=1)
        return ladder

    @property
    def dv01(self) -> Floats:
        outright = [instrument(name).kind.outright for name in self.quotes]
        dv01: Floats = self.ladder[:, np.array(outright, bool)].sum(axis=1)
        if (unquoted := MarketJacobian.unquoted(self.market)).directions:
            dv01 += self.sensitivities(unquoted).sum(axis=(1, 2))
        return dv01

    @property
    def fx_delta(self) -> Floats:
        """In dollars: the change in NPV for a peso on spot, with the points held."""
        if SPOT not in self.quotes:
            return np.zeros(len(self.ladder))
        return self.ladder[:, self.quotes.index(SPOT)] / instrument(SPOT).kind.bump

    def trade_dv01s(self, matrix: Matrix, priced: Bools) -> Floats:
        """For each row of the table's matrix; NaN where unpriced."""
        sensitivities = self.units.sensitivities(MarketJacobian.parallel(self.market))[:, 0]
        return np.where(priced, apply(matrix, sensitivities), np.nan)

    def gamma(self) -> Floats:
        """The change in DV01 for a parallel basis point."""
        down, up = (
            self.sensitivities(
                MarketJacobian.parallel(Scenario(parallel=shift).applied(self.market))
            ).sum(axis=(1, 2))
            for shift in (-_GAMMA_STEP, _GAMMA_STEP)
        )
        gamma: Floats = (up - down) / (2 * _GAMMA_STEP)
        return gamma

    def zero_dv01(self) -> Floats:
        """The mean absolute change for ±1 bp on every simple zero rate of the fitted curves."""
        market, base = self.market, self.npv()
        fitted = {name: market.curves[name] for name, fit in market.fits.items() if fit.levels}
        down, up = (
            self.npv(
                market.with_curves(
                    {name: curve.with_zeros_shifted(shift) for name, curve in fitted.items()}
                )
            )
            for shift in (-0.01, 0.01)
        )
        mean: Floats = (np.abs(up - base) + np.abs(down - base)) / 2
        return mean

    def under(self, scenario: Scenario) -> Floats:
        """The change in NPV by full revaluation. Raises CurveError if the curves cannot follow."""
        return self.npv(scenario.applied(self.market)) - self.npv()
