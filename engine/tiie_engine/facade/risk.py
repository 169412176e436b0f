"""Books' risk at one moment. A view copies what it needs, so another thread may study it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tiie_engine.arrays import Bools, Floats, Ints, Table
from tiie_engine.curves.fit import Levels
from tiie_engine.facade.market import MarketView
from tiie_engine.pnl.figures import PnlFigures, book_figures, trade_figures
from tiie_engine.pnl.markets import AttributionMarkets
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.pricing.npv import price
from tiie_engine.pricing.weights import Matrix
from tiie_engine.products.base import Product, require_choice
from tiie_engine.risk.exposure import Exposure
from tiie_engine.risk.hedging import Hedge, hedge
from tiie_engine.risk.market_split import MarketSplit, split_market
from tiie_engine.risk.scenarios import Scenario
from tiie_engine.risk.verify import Verdict, curve_from_zeros, verify


class _Trades(NamedTuple):
    matrix: Matrix
    ids: Table
    priced: Bools
    reported: Bools
    rows_by_book: list[Ints]


@dataclass(frozen=True, eq=False)
class RiskView:
    """Each array has an entry for each book, by its number."""

    figures: PnlFigures[Floats]
    _exposure: Exposure
    _markets: AttributionMarkets | None
    _trades: _Trades | None = None

    @staticmethod
    def of_books(table: DailyPnlTable, *, by_trade: bool) -> "RiskView":
        trades, status = None, table.rows.status
        if by_trade:
            rows = list(map(table.books.rows_of, range(len(table.books))))
            reported = status.current & status.reported
            trades = _Trades(table.matrix, table.ids, status.priced.copy(), reported, rows)
        return RiskView(book_figures(table), Exposure.of_books(table), table.markets, trades)

    @staticmethod
    def of_trade(table: DailyPnlTable, row: int) -> "RiskView":
        figures = trade_figures(table, np.array([row]))
        return RiskView(figures, Exposure.of_row(table, row), table.markets)

    @property
    def market(self) -> MarketView:
        return MarketView(self._exposure.market)

    @property
    def quotes(self) -> list[str]:
        """The ladder's buckets."""
        return self._exposure.quotes

    def ladder(self) -> Floats:
        """By book and quote, the change in NPV for one bump of the quote."""
        return self._exposure.ladder

    def dv01(self) -> Floats:
        return self._exposure.dv01

    def zero_dv01(self) -> Floats:
        return self._exposure.zero_dv01()

    def fx_delta(self) -> Floats:
        return self._exposure.fx_delta

    def gamma(self) -> Floats:
        """Raises CurveError if the curves cannot follow a basis point."""
        return self._exposure.gamma()

    def under(self, scenario: Scenario) -> Floats:
        """The change in NPV. Raises CurveError if the curves cannot follow."""
        return self._exposure.under(scenario)

    def market_split(self) -> MarketSplit:
        return split_market(self._exposure, self._markets.opening if self._markets else None)

    def trade_dv01s(self, books: Sequence[int]) -> list[tuple[Table, Floats]]:
        """For each of those books, its trades' ids and DV01s; NaN where unpriced."""
        assert self._trades, "the view was not made `by_trade`"
        matrix, ids, priced, reported, rows_by_book = self._trades
        dv01s = self._exposure.trade_dv01s(matrix, priced)
        chosen = (rows[reported[rows]] for rows in map(rows_by_book.__getitem__, books))
        return [(ids[rows], dv01s[rows]) for rows in chosen]

    def scenario_rows(
        self, scenarios: Sequence[Scenario], what_if: Sequence[Product] | None = None
    ) -> Floats:
        """Each book's NPV, DV01 and change under each scenario; or those of `what_if` as one."""
        exposure = self._exposure if what_if is None else self._of(what_if, apart=False)
        return np.array([exposure.npv(), exposure.dv01, *map(exposure.under, scenarios)]).T

    def hedges(self, book: int, using: Sequence[str]) -> list[tuple[str, Hedge, float]]:
        """Each instrument, the trade in it, and that trade's DV01."""
        exposure = self._exposure
        trades = hedge(exposure, book, using)
        dv01s = self._of(list(trades.values()), apart=True).dv01.tolist()
        return list(zip(trades, trades.values(), dv01s, strict=True))

    def verdicts(
        self, lows: Levels, highs: Levels, zeros: Mapping[int, float], curve: str | None
    ) -> list[Verdict]:
        """`zeros` is another source's `curve`, by default the one that discounts pesos."""
        market = self._exposure.market
        name = curve or market.curve_set.discount["MXN"]
        require_choice("--curve", name, market.curves)
        other = {name: curve_from_zeros(market.today, zeros)} if zeros else {}
        return verify(self._exposure, lows, highs, other)

    def _of(self, products: Sequence[Product], *, apart: bool) -> Exposure:
        market = self._exposure.market
        matrix, units, _ = price(products, market)
        return Exposure.of_trades(market, units, matrix, apart=apart)
