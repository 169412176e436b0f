"""Books' risk on one market. An exposure is immutable, so it can be studied on another thread."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiie_engine.arrays import Bools, Floats
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.days import to_date
from tiie_engine.market.currencies import SPOT
from tiie_engine.market.instruments import in_curve_order, instrument
from tiie_engine.pnl.attribution import HELD
from tiie_engine.pnl.book_weights import GrowingWeights, Weights
from tiie_engine.pnl.table import COLUMNS, GROUPS, DailyPnlTable
from tiie_engine.pricing.blocks import Marks
from tiie_engine.pricing.units import UnitSet, UnitValues
from tiie_engine.pricing.weights import Matrix, apply
from tiie_engine.risk.scenarios import Scenario

_GAMMA_STEP = 1.0  # basis points


@dataclass(frozen=True, eq=False)
class Exposure:
    """Every result has one row a book."""

    market: FittedMarket
    layout: UnitSet
    weights: Weights  # GROUPS lines a book
    usd_cash: Floats  # by book and group: paid today, so still moving with the exchange rate

    @staticmethod
    def of_sheet(sheet: DailyPnlTable) -> "Exposure":
        usd_cash = sheet.sums[:, :, COLUMNS.index("usd_cash")].copy()
        return Exposure(sheet.market, sheet.valuation.layout, sheet.weights, usd_cash)

    @staticmethod
    def of_row(sheet: DailyPnlTable, row: int) -> "Exposure":
        """One trade of a sheet, as if it were a book."""
        weights, group, usd_cash = (
            GrowingWeights(),
            sheet.rows["group"][[row]],
            np.zeros((1, GROUPS)),
        )
        weights.add(sheet.matrix[np.array([row])], group, np.ones(1))
        usd_cash[0, group] = sheet.rows["usd_cash"][row]
        return Exposure(sheet.market, sheet.valuation.layout, weights.current(GROUPS), usd_cash)

    @staticmethod
    def of_trades(
        market: FittedMarket, layout: UnitSet, matrix: Matrix, *, apart: bool = False
    ) -> "Exposure":
        """Trades as one book, or each `apart` as a book of its own."""
        count, weights = matrix.shape[0], GrowingWeights()
        books = count if apart else 1
        weights.add(matrix, np.arange(count) * GROUPS * apart + HELD, np.ones(count))
        return Exposure(market, layout, weights.current(GROUPS * books), np.zeros((books, GROUPS)))

    @cached_property
    def quotes(self) -> list[str]:
        """Every quote that a curve or a mark uses: the buckets of the ladder."""
        market = self.market
        used = set(market.fitted_levels)
        marks = (
            mark.name
            for part in self.layout.parts
            if isinstance(part, Marks)
            for mark in part.marks
        )
        used.update(name for name in marks if name in market.levels)
        if market.fx_rate("USD") > 0:
            used.add(SPOT)
        return in_curve_order(used, to_date(market.today))

    def _by_group(self, values: Floats) -> Floats:
        return self.weights.times(values).reshape(len(self.usd_cash), GROUPS, *values.shape[1:])

    def npv(self, market: FittedMarket | None = None) -> Floats:
        npvs: Floats = self._by_group(UnitValues(self.layout, market or self.market).values).sum(
            axis=1
        )
        return npvs

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        """By book, group and direction."""
        return self._by_group(self.layout.sensitivities(jacobian))

    @cached_property
    def ladder_by_group(self) -> Floats:
        if not self.quotes:
            return np.zeros((*self.usd_cash.shape, 0))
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
        return dv01

    @property
    def fx_delta(self) -> Floats:
        """In dollars: the change in NPV for a peso on spot, with the points held."""
        if SPOT not in self.quotes:
            return np.zeros(len(self.ladder))
        return self.ladder[:, self.quotes.index(SPOT)] / instrument(SPOT).kind.bump

    def trade_dv01s(self, matrix: Matrix, priced: Bools) -> Floats:
        """For each row of the sheet's matrix; NaN where unpriced."""
        sensitivities = self.layout.sensitivities(MarketJacobian.parallel(self.market))[:, 0]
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
