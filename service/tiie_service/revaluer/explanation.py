"""One trade's P&L, explained as a book's is."""

import numpy as np

from tiie_engine.pnl.figures import FIGURES, trade_figures
from tiie_engine.risk.exposure import Exposure
from tiie_engine.risk.market_split import split_market
from tiie_service.events.envelope import Fields
from tiie_service.publishing.books import book_fields
from tiie_service.publishing.risk import market_explain
from tiie_service.revaluer.revaluer import Revaluer


def explain_trade(revaluer: Revaluer, book: str, trade_id: str) -> Fields | None:
    """None if this revaluer does not hold it."""
    sheet = revaluer.desk.sheet
    if sheet is None or (row := sheet.row_of(book, trade_id)) is None:
        return None
    rows, position = np.array([row]), sheet.positions[row]
    head = revaluer.stamp() | {
        "trade_id": trade_id,
        "version": position.version,
        "status": position.status,
    }
    if not sheet.rows["priced"][row]:
        return head | {"book": book, "error": sheet.why_unpriced(rows)[0]}
    figures = trade_figures(sheet, rows)[0].tolist()
    fields = book_fields(book, figures, head)
    del fields["trades"], fields["unpriced"]
    exposure = Exposure.of_row(sheet, row)
    split = split_market(exposure, sheet.steps.opening if sheet.steps else None)
    return fields | {
        "dv01": round(float(exposure.dv01[0]), 2),
        "market_explain": market_explain(split, 0, figures[FIGURES.index("market")]),
    }
