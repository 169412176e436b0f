"""What a report is about: the revaluers that hold the books, and the books wanted of them."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

from tiie_engine.facade import (
    Margins,
    MarketView,
    PnlView,
    Portfolio,
    RiskView,
    Statement,
    TradeView,
)
from tiie_service.errors import SetupError
from tiie_service.reports.warnings import ReportWarning, TaskWarnings
from tiie_service.revaluer.revaluer import Revaluer


@dataclass(frozen=True)
class TaskBooks:
    revaluer: Revaluer
    pnl: PnlView
    risk: RiskView
    books: dict[str, int]  # those wanted, with their numbers


class ReportContext:
    def __init__(self, revaluers: list[Revaluer], book: str | None = None) -> None:
        self.book, self.tasks = book, []
        for revaluer in revaluers:
            if (pnl := revaluer.portfolio.pnl) is None:
                raise SetupError("there is no valuation date: add a day event, or give --date")
            numbered = sorted((name, k) for k, name in enumerate(pnl.books) if book in (None, name))
            self.tasks.append(TaskBooks(revaluer, pnl, pnl.risk(by_trade=True), dict(numbered)))
        if len({task.pnl.market.date for task in self.tasks}) > 1:
            raise SetupError("the tasks are in the middle of a day roll: try again")
        if book is not None and not any(task.books for task in self.tasks):
            known = sorted(name for task in self.tasks for name in task.pnl.books)
            raise SetupError(
                f"there is no book {book!r}; there are: {', '.join(known[:20]) or 'none'}"
            )

    @property
    def portfolio(self) -> Portfolio:
        """For the quotes and fixings, which every task has alike."""
        return self.tasks[0].revaluer.portfolio

    @property
    def market(self) -> MarketView:
        return self.tasks[0].pnl.market

    @property
    def date(self) -> dt.date:
        return self.market.date

    def books(self) -> list[tuple[TaskBooks, str, int]]:
        """Those wanted, in order of name, each with its task and its number there."""
        found = [(task, name, k) for task in self.tasks for name, k in task.books.items()]
        return sorted(found, key=lambda each: each[1])

    def warnings(self) -> list[ReportWarning]:
        """The curves' own troubles, and then each book's warnings with their causes."""
        return self._warnings

    @cached_property
    def _warnings(self) -> list[ReportWarning]:
        found = [
            ReportWarning(f"the curve {name} is stale or missing: {problem}", None, "stale_curve")
            for name, problem in self.market.problems.items()
        ]
        for task in self.tasks:
            found += TaskWarnings(task.revaluer.portfolio, task.pnl, task.risk, task.books)
        return sorted(found, key=lambda warning: warning.book or "")

    @cached_property
    def margins(self) -> list[Margins]:
        """By task. A live task may be a few quotes ahead, so all are put on task 0's levels."""
        rules = self.tasks[0].revaluer.settings.margin_rules()
        views = (task.revaluer.portfolio.margin() for task in self.tasks)
        return [view.margins(rules, on=self.market) for view in views]

    @cached_property
    def accounts(self) -> Statement:
        return Statement.summed([each.accounts for each in self.margins])

    def unpriced(self) -> dict[str, int]:
        """For each book that is not whole, how many trades its figures leave out."""
        counts = {name: round(task.risk.figures.unpriced[k]) for task, name, k in self.books()}
        return {name: count for name, count in counts.items() if count}

    def revisions(self) -> dict[str, int]:
        """Of the official figures that the service has published. Files have none."""
        numbers = {name: task.revaluer.revision(name) for task, name, _ in self.books()}
        return {name: number for name, number in numbers.items() if number}

    def trade(self, trade_id: str) -> tuple[TaskBooks, TradeView]:
        found = [
            (task, trade)
            for task in self.tasks
            for book in task.books
            if (trade := task.pnl.find(book, trade_id))
        ]
        if len(found) != 1:
            raise SetupError(
                f"several books hold a trade {trade_id!r}: give --book"
                if found
                else f"there is no trade {trade_id!r}"
            )
        return found[0]
