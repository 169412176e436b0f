"""`risk` and `trade_risk`.

A job copies what it needs and touches nothing else, so the service can run it on another thread
while quotes go on arriving.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial

import numpy as np

from tiie_engine import CurveError
from tiie_engine.arrays import Floats, Table
from tiie_engine.facade import Breathe, MarketSplit, PnlView, Portfolio, to_centavo
from tiie_service.events.envelope import Draft, Fields, chunked
from tiie_service.publishing.by_book import drafts_by_book, own_text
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

    def run(self, breathe: Breathe = lambda: None) -> list[Draft]:
        """It calls `breathe` between its steps."""
        made = self._books(self.due["risk"], breathe) if "risk" in self.due else []
        for each in self._trades(self.due["trade_risk"]) if "trade_risk" in self.due else ():
            made.append(each)
            breathe()
        return made

    def _books(self, books: list[int], breathe: Breathe) -> list[Draft]:
        risk, errors = self._risk, dict[str, str]()

        def attempt(name: str, measure: Callable[[], Floats]) -> Floats:
            breathe()
            try:
                return to_centavo(measure()[books])
            except CurveError as error:
                errors[name] = str(error)
                return np.full(len(books), np.nan)

        scenarios = {
            name: attempt(name, partial(risk.under, scenario))
            for name, scenario in self._settings.scenarios.items()
        }
        shape = self._stamp | {
            "official": self._official,
            "revision": 0,
            "ladder": dict(zip(risk.quotes, to_centavo(risk.ladder()[books].T), strict=True)),
            "dv01": to_centavo(risk.dv01()[books]),
            "zero_dv01": to_centavo(risk.zero_dv01()[books]),
            "gamma": attempt("gamma", risk.gamma),
            "fx_delta": to_centavo(risk.fx_delta()[books]),
            "scenarios": scenarios,
            "errors": errors,
            "market_explain": market_explain(
                risk.market_split(), books, risk.figures.market[books]
            ),
        }
        unpriced, names = np.rint(risk.figures.unpriced).astype(int).tolist(), self._names
        own = [
            own_text({"book": names[k], "unpriced": unpriced[k], "warnings": self._warnings[k]})
            for k in books
        ]
        return drafts_by_book("risk", [names[k].encode() for k in books], own, shape)

    def _trades(self, books: list[int]) -> Iterator[Draft]:
        for book, (ids, dv01s) in zip(books, self._risk.trade_dv01s(books), strict=True):
            fields = partial(self._trade_fields, self._names[book], ids, to_centavo(dv01s))
            yield from chunked("trade_risk", self._names[book], len(ids), fields)

    def _trade_fields(self, book: str, ids: Table, dv01s: Floats, chunk: slice) -> Fields:
        return self._stamp | {"book": book, "trade_id": ids[chunk].tolist(), "dv01": dv01s[chunk]}


def market_explain(split: MarketSplit, books: list[int] | int, total: Floats | float) -> Fields:
    """Each amount is a number for one book, and an array for a list of them."""
    amounts, second = to_centavo(split.first_order[books].T), to_centavo(split.second_order[books])
    curves = np.array(split.curves, str)
    return {
        "total": total,
        "by_quote": dict(zip(split.quotes, amounts, strict=True)),
        "by_curve": {
            curve: to_centavo(amounts[curves == curve].sum(axis=0))
            for curve in dict.fromkeys(split.curves)
        },
        "second_order": second,
        "unexplained": to_centavo(total - amounts.sum(axis=0) - second),
    }
