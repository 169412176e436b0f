"""`book_pnl`, for the books whose figures have changed."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.pnl.figures import FIGURES, book_figures
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.portfolio.portfolio import Portfolio
from tiie_service.events.envelope import Draft, Fields, chunked, draft


def book_fields(book: str, figures: list[float], flags: Fields) -> Fields:
    (
        npv,
        pnl,
        cash,
        time,
        fixing,
        market,
        new,
        amended,
        closed,
        carry,
        roll_down,
        opening,
        _,
        trades,
        unpriced,
    ) = figures
    return {
        **flags,
        "book": book,
        "npv": npv,
        "pnl": pnl,
        "cash": cash,
        "opening_npv": opening,
        "trades": round(trades),
        "unpriced": round(unpriced),
        "explain": {
            "time": time,
            "fixing": fixing,
            "market": market,
            "new": new,
            "amended": amended,
            "closed": closed,
        },
        "carry": carry,
        "roll_down": roll_down,
    }


def book_flags(desk: Portfolio) -> Fields:
    market = desk.market
    stale = [name for name in market.problems if name in market.curves] if market else []
    return {"stale_curves": stale, "official": desk.official is not None}


class BookPublisher:
    """For one sheet."""

    def __init__(self, sheet: DailyPnlTable) -> None:
        self._sheet = sheet
        self.figures: Floats = np.zeros((0, len(FIGURES)))
        self._flags: Fields = {}

    def changed(self, desk: Portfolio, traded: Ints) -> Ints:
        """Bring the figures up to date. A book that has `traded` counts as changed regardless."""
        last, flags = self.figures, book_flags(desk)
        self.figures = book_figures(self._sheet)
        changed = np.ones(len(self.figures), bool)
        if flags == self._flags:
            changed[: len(last)] = (self.figures[: len(last)] != last).any(axis=1)
            changed[traded] = True
        self._flags = flags
        return np.flatnonzero(changed)

    def drafts(self, books: Ints, stamp: Fields) -> Iterator[Draft]:
        names, flags = self._sheet.book_names, stamp | self._flags
        for book, figures in zip(books.tolist(), self.figures[books].tolist(), strict=True):
            yield draft("book_pnl", names[book], book_fields(names[book], figures, flags))


def waiting_drafts(desk: Portfolio, stamp: Fields, wanted: Iterable[str]) -> Iterator[Draft]:
    """Before the first `day` there is no sheet, and every trade is flagged as unpriced."""
    ledger, booked = desk.ledger, dict[str, list[str]]()
    for book, trade_id in ledger.pending:
        booked.setdefault(book, []).append(trade_id)
    ledger.pending = {}
    counts = (
        Counter(p.book for p in ledger.positions.values() if p.status == "live") if booked else {}
    )
    for book, ids in booked.items():
        if "book_pnl" in wanted:
            figures = [0.0] * (len(FIGURES) - 2) + [counts.get(book, 0)] * 2
            yield draft("book_pnl", book, book_fields(book, figures, stamp | book_flags(desk)))

        def fields(part: slice, book: str = book, ids: list[str] = ids) -> Fields:
            nulls = [None] * len(ids[part])
            errors = dict.fromkeys(ids[part], "waiting for the first day event")
            ended = [each for each in ids[part] if ledger.positions[book, each].status != "live"]
            return stamp | {
                "book": book,
                "trade_id": ids[part],
                "npv": nulls,
                "pnl": nulls,
                "errors": errors,
                "ended": ended,
            }

        if "trade_pnl" in wanted:
            yield from chunked("trade_pnl", book, len(ids), fields)
