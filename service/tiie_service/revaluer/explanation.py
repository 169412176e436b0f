"""One trade's P&L, explained as a book's is."""

import numpy as np

from tiie_engine.facade import one_by_one
from tiie_service.events.envelope import Fields
from tiie_service.publishing.books import book_fields
from tiie_service.publishing.risk_job import market_explain
from tiie_service.revaluer.revaluer import Revaluer


def explain_trade(revaluer: Revaluer, book: str, trade_id: str) -> Fields | None:
    """None if this revaluer does not hold it."""
    pnl = revaluer.portfolio.pnl
    if pnl is None or (row := pnl.row_of(book, trade_id)) is None:
        return None
    trade = pnl.trade(row)
    head = revaluer.stamp() | {
        "trade_id": trade_id,
        "version": trade.version,
        "status": trade.status,
    }
    if errors := pnl.errors(np.array([row])):
        return head | {"book": book, "error": errors[trade_id]}
    risk = pnl.risk_of(row)
    (figures,) = one_by_one(risk.figures)
    fields = book_fields(book, figures, head)
    del fields["trades"], fields["unpriced"]
    return fields | {
        "dv01": round(float(risk.dv01()[0]), 2),
        "market_explain": market_explain(risk.market_split(), 0, figures.market),
    }
