"""`book_pnl`, for the books whose figures have changed."""

from operator import ne

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.facade import CURRENCIES, PnlFigures, PnlView, Portfolio, WaitingBook
from tiie_service.events.envelope import Draft, Fields, draft
from tiie_service.publishing.by_book import drafts_by_book, own_text

_NOTHING: PnlFigures[float] = PnlFigures._make([0.0] * len(PnlFigures._fields))


def book_fields(book: str, figures: PnlFigures[float], head: Fields) -> Fields:
    counts = {"trades": round(figures.trades), "unpriced": round(figures.unpriced)}
    return head | {"book": book} | counts | _amounts(figures)


def _amounts(figures: PnlFigures[float] | PnlFigures[Floats]) -> Fields:
    return {
        "npv": figures.npv,
        "pnl": figures.pnl,
        "cash": figures.cash,
        "opening_npv": figures.opening_npv,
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
        self._keys, self._own, self._own_for = list[bytes](), list[bytes](), object()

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

    def drafts(self, books: list[int], stamp: Fields) -> list[Draft]:
        keys, own = self._own_fields()
        cash = self._pnl.book_cash_by_currency()[books].T
        shape = stamp | self._flags | _amounts(PnlFigures._make(self._figures[books].T))
        shape["cash_by_currency"] = dict(zip(CURRENCIES, cash, strict=True))
        return drafts_by_book("book_pnl", [keys[k] for k in books], [own[k] for k in books], shape)

    def _own_fields(self) -> tuple[list[bytes], list[bytes]]:
        """Each book's key and `own_text`. A tick changes neither."""
        figures: PnlFigures[Floats] = PnlFigures._make(self._figures.T)
        names, since = self._pnl.books, self._pnl.totals_since
        if self._own_for is not self._warnings:  # they are made anew whenever the counts change
            counts = np.rint([figures.trades, figures.unpriced]).astype(int).T.tolist()
            self._own_for, self._keys = self._warnings, [name.encode() for name in names]
            self._own = [
                own_text(
                    {"book": name, "trades": n, "unpriced": m, "totals_since": day, "warnings": why}
                )
                for name, (n, m), day, why in zip(names, counts, since, self._warnings, strict=True)
            ]
        return self._keys, self._own
