"""The warnings of one task's books, each with its causes in words."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from tiie_engine.facade import PnlView, Portfolio, RiskView, in_curve_order

_NAMED_TRADES, _NAMED_CAUSES = 3, 8
_RESTS_ON = {
    "stale_curve": "a stale curve",
    "estimated_fixing": "an estimated fixing",
    "held_quote": "a level whose jump awaits confirmation",
    "suspect_quote": "a suspect quote",
    "old_quote": "a quote of an earlier day",
}


class ReportWarning(NamedTuple):
    text: str
    book: str | None  # None for a curve's own trouble, whether or not any book depends on it
    code: str


class TaskWarnings:
    def __init__(
        self, portfolio: Portfolio, pnl: PnlView, risk: RiskView, books: Mapping[str, int]
    ) -> None:
        self._portfolio, self._pnl, self._risk, self._books = portfolio, pnl, risk, books

    def __iter__(self) -> Iterator[ReportWarning]:
        codes = self._pnl.warnings()
        for book, k in self._books.items():
            for code in codes[k]:
                yield ReportWarning(f"{book} {self._why(k, code)}", book, code)

    def _why(self, book: int, code: str) -> str:
        if code == "unpriced":
            errors = self._pnl.errors(self._pnl.rows_of(book))
            some = "; ".join(map(": ".join, list(errors.items())[:_NAMED_TRADES]))
            return f"has {len(errors)} unpriced, left out of its figures: {some}"
        if code == "bond_on_swap_curve":
            return "values a bond on the swap curve: mark it by its own yield, price or spread"
        if code == "stale_curve":
            causes = self._pnl.market.stale_curves
        elif code == "estimated_fixing":
            causes = self._estimates
        else:
            causes = self._quotes(book, code)
        return f"rests on {_RESTS_ON[code]}: {_listed(causes)}"

    @cached_property
    def _estimates(self) -> list[str]:
        used = self._pnl.fixings_used(list(self._books.values()))
        ours = [(f.index_name, f.date, f.rate) for f in used if f.source == "estimated"]
        # A book can rest on one through a curve, and have no coupon that uses it.
        estimates = sorted(set(ours or self._pnl.market.estimated_fixings))
        named = [f"{index} of {date} at {rate:g}" for index, date, rate in estimates]
        return named or ["the dollar rate of a day that had no close"]

    def _quotes(self, book: int, code: str) -> list[str]:
        """Without those that the book's ladder shows to be no concern of its own."""
        market = self._pnl.market
        every = in_curve_order(self._portfolio.quotes_causing(code), market.date)
        deltas, left_out = self._ladders[book], market.left_out
        own = [name for name in every if name in left_out or deltas.get(name)]
        return [f"{name} (left out)" if name in left_out else name for name in own or every]

    @cached_property
    def _ladders(self) -> dict[int, dict[str, float]]:
        ladder, quotes = self._risk.ladder(), self._risk.quotes
        return {k: dict(zip(quotes, ladder[k].tolist(), strict=True)) for k in self._books.values()}


def _listed(causes: Sequence[str]) -> str:
    more = len(causes) - _NAMED_CAUSES
    return ", ".join(causes[:_NAMED_CAUSES]) + (f" and {more} more" if more > 0 else "")
