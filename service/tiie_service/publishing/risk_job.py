"""`risk` and `trade_risk`.

A job copies what it needs and touches nothing else, so the service can run it on another thread
while quotes go on arriving.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial

from tiie_engine import CurveError
from tiie_engine.arrays import Floats, Table
from tiie_engine.facade import MarketSplit, PnlView, Portfolio, to_centavo
from tiie_service.events.envelope import Draft, Fields, chunked, draft
from tiie_service.settings import Settings


class RiskJob:
    def __init__(
        self,
        portfolio: Portfolio,
        pnl: PnlView,
        settings: Settings,
        stamp: Fields,
        due: Mapping[str, Collection[int]],
    ) -> None:
        """`due` maps each output type to the books that are due one."""
        self.due = {kind: sorted(books) for kind, books in due.items()}
        self._settings, self._stamp, self._names = settings, stamp, list(pnl.books)
        self._risk = pnl.risk(by_trade="trade_risk" in due)
        self._warnings, self._official = pnl.warnings(), portfolio.is_closed

    def run(self) -> list[Draft]:
        makers = {"risk": self._books, "trade_risk": self._trades}
        return [made for kind, books in self.due.items() for made in makers[kind](books)]

    def _head(self, book: int) -> Fields:
        unpriced = round(self._risk.figures.unpriced[book])
        standing = {"warnings": self._warnings[book], "official": self._official, "revision": 0}
        return self._stamp | {"book": self._names[book], "unpriced": unpriced} | standing

    def _books(self, books: list[int]) -> Iterator[Draft]:
        risk, errors = self._risk, dict[str, str]()

        def attempt(name: str, measure: Callable[[], Floats]) -> list[float]:
            try:
                return list(to_centavo(measure()).tolist())
            except CurveError as error:
                errors[name] = str(error)
                return [math.nan] * len(self._names)

        scenarios = {
            name: attempt(name, partial(risk.under, scenario))
            for name, scenario in self._settings.scenarios.items()
        }
        gamma, split = attempt("gamma", risk.gamma), risk.market_split()
        ladder, dv01, zero_dv01, fx_delta = (
            to_centavo(each).tolist()
            for each in (risk.ladder(), risk.dv01(), risk.zero_dv01(), risk.fx_delta())
        )
        for book in books:
            fields = {
                "ladder": dict(zip(risk.quotes, ladder[book], strict=True)),
                "dv01": dv01[book],
                "zero_dv01": zero_dv01[book],
                "gamma": gamma[book],
                "fx_delta": fx_delta[book],
                "scenarios": {name: results[book] for name, results in scenarios.items()},
                "errors": errors,
                "market_explain": market_explain(split, book, float(risk.figures.market[book])),
            }
            yield draft("risk", self._names[book], self._head(book) | fields)

    def _trades(self, books: list[int]) -> Iterator[Draft]:
        for book, (ids, dv01s) in zip(books, self._risk.trade_dv01s(books), strict=True):
            fields = partial(self._trade_fields, self._names[book], ids, to_centavo(dv01s))
            yield from chunked("trade_risk", self._names[book], len(ids), fields)

    def _trade_fields(self, book: str, ids: Table, dv01s: Floats, chunk: slice) -> Fields:
        return self._stamp | {"book": book, "trade_id": ids[chunk].tolist(), "dv01": dv01s[chunk]}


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
