"""What one task can say of its trades. Each runs on the task's own thread, between two cycles."""

from dataclasses import asdict
from typing import Literal

import numpy as np

from tiie_engine.arrays import Ints
from tiie_engine.facade import PnlView
from tiie_service.events.envelope import Fields
from tiie_service.revaluer.explanation import explain_trade
from tiie_service.revaluer.revaluer import Revaluer

Order = Literal["size", "trade_id", "product", "npv", "pnl"]  # `size` is that of the P&L
_UNPRICED = 20


def sort_key(trade: Fields, order: Order) -> tuple[bool, object]:
    """An unpriced trade is lower than any other."""
    value = trade["pnl" if order == "size" else order]
    return value is not None, abs(value or 0) if order == "size" else value or 0


def listed(
    revaluer: Revaluer, book: str | None, text: str, order: Order, *, falling: bool, limit: int
) -> tuple[int, list[Fields]]:
    """How many trades of that book, or of any, have `text` in their ids; and the first of them."""
    pnl = revaluer.portfolio.pnl
    if pnl is None or (book is not None and pnl.book_number(book) is None):
        return 0, []
    number = pnl.book_number(book)
    rows = pnl.rows_named(text) if text or number is None else pnl.rows_of(number)
    if number is not None:
        rows = rows[pnl.books_of(rows) == number]
    ranked = rows[_ranks(pnl, rows, order)]
    return len(rows), _described(pnl, (ranked[::-1] if falling else ranked)[:limit])


def _ranks(pnl: PnlView, rows: Ints, order: Order) -> Ints:
    if order == "trade_id":
        return np.argsort(pnl.trade_ids(rows), kind="stable")
    if order == "product":
        return np.argsort([_product(pnl, row) for row in rows.tolist()], kind="stable")
    npv, day = pnl.trade_values(rows)
    values = {"size": np.abs(day), "npv": npv, "pnl": day}[order]
    return np.argsort(np.where(np.isnan(values), -np.inf, values), kind="stable")


def _product(pnl: PnlView, row: int) -> str:
    trade = pnl.trade(row)
    return trade.terms.product if trade.status == "live" and trade.terms else trade.status


def _described(pnl: PnlView, rows: Ints) -> list[Fields]:
    npvs, days = (np.where(np.isnan(each), None, each).tolist() for each in pnl.trade_values(rows))  # type: ignore[call-overload]
    books = map(pnl.books.__getitem__, pnl.books_of(rows).tolist())
    columns = zip(rows.tolist(), books, pnl.trade_ids(rows), npvs, days, strict=True)
    return [
        {"book": book, "trade_id": name, "product": _product(pnl, row), "npv": npv, "pnl": day}
        for row, book, name, npv, day in columns
    ]


def unpriced(revaluer: Revaluer) -> list[Fields]:
    """Some of them, with their reasons."""
    found: list[Fields] = []
    if pnl := revaluer.portfolio.pnl:
        for name, mine in pnl.by_book(rows := pnl.unpriced_rows()[:_UNPRICED]):
            reasons = pnl.errors(rows[mine]).items()
            found += [{"book": name, "trade_id": each, "reason": why} for each, why in reasons]
    return found


def detail(revaluer: Revaluer, book: str, trade_id: str) -> Fields | None:
    """None if this task does not hold it. One that has ended has no `explanation`."""
    pnl = revaluer.portfolio.pnl
    if pnl is None or (trade := pnl.find(book, trade_id)) is None:
        return None
    is_sound = trade.row is None or not pnl.has_a_fault(trade.row)
    return revaluer.stamp() | {
        "book": book,
        "trade_id": trade_id,
        "version": trade.version,
        "status": trade.status,
        "account": trade.account,
        "share": trade.share,
        "terms": trade.terms and {"product": trade.terms.product, **asdict(trade.terms)},
        "maturity": pnl.maturity(trade.terms) if trade.terms and is_sound else None,
        "cashflows": list(map(asdict, pnl.cashflows(trade))) if is_sound else [],
        "explanation": explain_trade(revaluer, book, trade_id),
    }
