"""What a report is about: the revaluers that hold the books, and the books wanted of them."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

from tiie_engine.dates.days import to_date
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.risk.exposure import Exposure
from tiie_service.errors import SetupError
from tiie_service.revaluer.revaluer import Revaluer


@dataclass(frozen=True)
class Share:
    """One task's books."""

    revaluer: Revaluer
    sheet: DailyPnlTable
    exposure: Exposure
    books: dict[str, int]  # those wanted, with their numbers on the sheet


class ReportContext:
    def __init__(self, revaluers: list[Revaluer], book: str | None = None) -> None:
        self.shares = []
        for revaluer in revaluers:
            if (sheet := revaluer.desk.sheet) is None:
                raise SetupError("there is no valuation date: add a day event, or give --date")
            books = {name: k for name, k in sorted(sheet.books.items()) if book in (None, name)}
            self.shares.append(Share(revaluer, sheet, Exposure.of_sheet(sheet), books))
        if len({share.sheet.market.today for share in self.shares}) > 1:
            raise SetupError("the tasks are in the middle of a day roll: try again")
        if book is not None and not any(share.books for share in self.shares):
            known = sorted(name for share in self.shares for name in share.sheet.books)
            raise SetupError(
                f"there is no book {book!r}; there are: {', '.join(known[:20]) or 'none'}"
            )

    @property
    def date(self) -> dt.date:
        return to_date(self.shares[0].sheet.market.today)

    def warnings(self) -> Iterator[str]:
        """Whatever makes the figures less than whole."""
        for name, problem in self.shares[0].sheet.market.problems.items():
            yield f"the curve {name} is stale or missing: {problem}"
        for share in self.shares:
            sheet = share.sheet
            for name, k in share.books.items():
                rows = sheet.shown_in(k)
                if len(rows := rows[~sheet.rows["priced"][rows]]):
                    some = zip(sheet.ids[rows[:3]], sheet.why_unpriced(rows[:3]), strict=True)
                    yield f"{name} has {len(rows)} unpriced, left out of its figures: " + "; ".join(
                        map(": ".join, some)
                    )

    def trade(self, trade_id: str) -> tuple[Share, int]:
        """Its share and its row."""
        found = [
            (share, row)
            for share in self.shares
            for book in share.books
            if (row := share.sheet.row_of(book, trade_id)) is not None
        ]
        if len(found) != 1:
            raise SetupError(
                f"several books hold a trade {trade_id!r}: give --book"
                if found
                else f"there is no trade {trade_id!r}"
            )
        return found[0]
