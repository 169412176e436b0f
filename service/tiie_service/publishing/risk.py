"""`risk`, `trade_risk` and `margin`: the heavy outputs.

A job copies what it needs and touches nothing else, so the service can run it on another thread
while quotes go on arriving.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict

import numpy as np

from tiie_engine import CurveError, Scenario
from tiie_engine.arrays import Ints
from tiie_engine.pnl.figures import FIGURES, book_figures, to_centavo
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.portfolio.portfolio import Portfolio
from tiie_engine.risk.exposure import Exposure
from tiie_engine.risk.margin import historical_moves, initial_margin, margin_interest_rate
from tiie_engine.risk.market_split import MarketSplit, split_market
from tiie_service.events.envelope import Draft, Fields, chunked, draft
from tiie_service.settings import Settings


class RiskJob:
    def __init__(
        self,
        desk: Portfolio,
        sheet: DailyPnlTable,
        settings: Settings,
        stamp: Fields,
        wanted: Mapping[str, Collection[int]],
    ) -> None:
        """`wanted` maps each output type to the books that are due one."""
        self._settings, self._stamp = settings, stamp
        self._wanted = {kind: sorted(books) for kind, books in wanted.items()}
        self._names = list(sheet.book_names)
        self._exposure, self._steps, self._last_close = (
            Exposure.of_sheet(sheet),
            sheet.steps,
            sheet.last_close,
        )
        self._figures = dict(zip(FIGURES, book_figures(sheet).T, strict=True))
        self._history = dict(desk.history) if "margin" in wanted else {}
        if "trade_risk" in wanted:
            self._matrix, self._ids, self._priced = (
                sheet.matrix,
                sheet.ids,
                sheet.rows["priced"].copy(),
            )
            self._shown = sheet.shown
            self._rows = {book: sheet.rows_of(book) for book in wanted["trade_risk"]}

    def run(self) -> list[Draft]:
        makers = {"risk": self._risk, "margin": self._margin, "trade_risk": self._trade_risk}
        return [made for kind, books in self._wanted.items() for made in makers[kind](books)]

    def _head(self, book: int) -> Fields:
        return self._stamp | {
            "book": self._names[book],
            "unpriced": round(self._figures["unpriced"][book]),
        }

    def _risk(self, books: list[int]) -> Iterator[Draft]:
        exposure, errors = self._exposure, dict[str, str]()

        def attempt(name: str, scenario: Scenario | None) -> list[float]:
            try:
                return list(
                    to_centavo(exposure.under(scenario) if scenario else exposure.gamma()).tolist()
                )
            except CurveError as error:
                errors[name] = str(error)
                return [math.nan] * len(self._names)

        scenarios = {name: attempt(name, each) for name, each in self._settings.scenarios.items()}
        gamma = attempt("gamma", None)
        ladder, dv01, zero_dv01, fx_delta = (
            to_centavo(each).tolist()
            for each in (exposure.ladder, exposure.dv01, exposure.zero_dv01(), exposure.fx_delta)
        )
        split = split_market(exposure, self._steps.opening if self._steps else None)
        for book in books:
            fields = {
                "ladder": dict(zip(exposure.quotes, ladder[book], strict=True)),
                "dv01": dv01[book],
                "zero_dv01": zero_dv01[book],
                "gamma": gamma[book],
                "fx_delta": fx_delta[book],
                "scenarios": {name: results[book] for name, results in scenarios.items()},
                "errors": errors,
                "market_explain": market_explain(split, book, float(self._figures["market"][book])),
            }
            yield draft("risk", self._names[book], self._head(book) | fields)

    def _margin(self, books: list[int]) -> Iterator[Draft]:
        exposure, figures, rules = self._exposure, self._figures, self._settings.margin_rules()
        market, ladder = exposure.market, exposure.ladder
        history = {day: levels for day, levels in self._history.items() if day < market.today}
        moves = historical_moves(history, exposure.quotes, market.levels, rules)
        variation = to_centavo(figures["npv"] - figures["opening"] + figures["margin"])
        # The book holds yesterday's NPV as collateral, and owes interest on it.
        rate = margin_interest_rate(market.fixings, self._last_close, market.today)
        interest = to_centavo(np.where(figures["opening"] == 0, 0, -figures["opening"] * rate))
        for book in books:
            estimate = asdict(initial_margin(ladder[book], exposure.quotes, moves, rules))
            estimate = {
                name: round(x, 2) if isinstance(x, float) else x for name, x in estimate.items()
            }
            fields = {
                "variation_margin": variation[book],
                "futures_settled": figures["margin"][book],
                "interest": interest[book],
                "initial_margin": estimate | {"method": "historical, by ladder"} | asdict(rules),
            }
            yield draft("margin", self._names[book], self._head(book) | fields)

    def _trade_risk(self, books: list[int]) -> Iterator[Draft]:
        dv01 = to_centavo(self._exposure.trade_dv01s(self._matrix, self._priced))
        for book in books:
            name, rows = self._names[book], self._rows[book][self._shown[self._rows[book]]]

            def fields(part: slice, name: str = name, rows: Ints = rows) -> Fields:
                return self._stamp | {
                    "book": name,
                    "trade_id": self._ids[rows[part]].tolist(),
                    "dv01": dv01[rows[part]],
                }

            yield from chunked("trade_risk", name, len(rows), fields)


def market_explain(split: MarketSplit, book: int, total: float) -> Fields:
    amounts, second = (
        to_centavo(split.first_order[book]).tolist(),
        round(float(split.second_order[book]), 2),
    )
    by_curve: dict[str, float] = defaultdict(float)
    for curve, amount in zip(split.curves, amounts, strict=True):
        by_curve[curve] = round(by_curve[curve] + amount, 2)
    return {
        "total": total,
        "by_quote": dict(zip(split.quotes, amounts, strict=True)),
        "by_curve": dict(by_curve),
        "second_order": second + 0.0,
        "unexplained": round(total - sum(amounts) - second, 2) + 0.0,
    }
