"""`book_pnl`, for the books whose figures have changed."""

from collections.abc import Iterator
from operator import ne

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.facade import CURRENCIES, PnlFigures, PnlView, Portfolio, WaitingBook
from tiie_service.events.envelope import Draft, Fields, draft

_NOTHING: PnlFigures[float] = PnlFigures._make([0.0] * len(PnlFigures._fields))


def book_fields(book: str, figures: PnlFigures[float], head: Fields) -> Fields:
    return {
        **head,
        "book": book,
        "npv": figures.npv,
        "pnl": figures.pnl,
        "cash": figures.cash,
        "opening_npv": figures.opening_npv,
        "trades": round(figures.trades),
        "unpriced": round(figures.unpriced),
        "explain": {
            "time": figures.time,
            "fixing": figures.fixing,
            "market": figures.market,
            "new": figures.new,
            "amended": figures.amended,
            "closed": figures.closed,
            "method": figures.method,
        },
        "carry": figures.carry,
        "roll_down": figures.roll_down,
        "accrued": figures.accrued,
        "clean_npv": figures.clean_npv,
        "realised": figures.realised,
        "unrealised": figures.unrealised,
        "mtd": figures.mtd,
        "ytd": figures.ytd,
        "ltd": figures.ltd,
    }


def waiting_draft(waiting: WaitingBook, portfolio: Portfolio, stamp: Fields) -> Draft:
    """Before the first `day`, every trade is unpriced."""
    figures = _NOTHING._replace(trades=waiting.live, unpriced=waiting.live)
    fields = book_fields(waiting.book, figures, stamp | _flags(portfolio))
    fields |= {"cash_by_currency": dict.fromkeys(CURRENCIES, 0.0), "totals_since": None}
    fields["warnings"] = ["unpriced"] if waiting.live else []
    return draft("book_pnl", waiting.book, fields)


def _flags(portfolio: Portfolio) -> Fields:
    market = portfolio.market
    return {
        "stale_curves": market.stale_curves if market else [],
        "official": portfolio.is_closed,
        "revision": 0,  # the outbox numbers official ones
    }


class BookPublisher:
    """For one day."""

    def __init__(self, pnl: PnlView) -> None:
        self._pnl = pnl
        self._figures: Floats = np.zeros((0, len(_NOTHING)))  # by book, as last published
        self._flags: Fields = {}  # likewise
        self._warnings: list[list[str]] = []  # likewise

    def changed(self, portfolio: Portfolio, traded: Ints) -> list[int]:
        """Bring the figures up to date. A book that has `traded` counts as changed regardless."""
        last, flags, warnings = self._figures, _flags(portfolio), self._pnl.warnings()
        self._figures = np.array(self._pnl.book_figures()).T
        changed = np.ones(len(self._figures), bool)
        if flags == self._flags:
            changed[: len(last)] = (self._figures[: len(last)] != last).any(axis=1)
            changed[traded] = True
            if warnings is not self._warnings:
                changed[: len(last)] |= np.array(list(map(ne, warnings, self._warnings)), bool)
        self._flags, self._warnings = flags, warnings
        books: list[int] = np.flatnonzero(changed).tolist()
        return books

    def drafts(self, books: list[int], stamp: Fields) -> Iterator[Draft]:
        names, head = self._pnl.books, stamp | self._flags
        cash, since = self._pnl.book_cash_by_currency().tolist(), self._pnl.totals_since
        for book, figures in zip(books, self._figures[books].tolist(), strict=True):
            fields = book_fields(names[book], PnlFigures._make(figures), head)
            fields["cash_by_currency"] = dict(zip(CURRENCIES, cash[book], strict=True))
            fields["totals_since"], fields["warnings"] = since[book], self._warnings[book]
            yield draft("book_pnl", names[book], fields)
