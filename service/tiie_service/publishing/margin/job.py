"""One run of margin. It copies what it needs, so that another thread can do the work."""

from collections.abc import Collection
from dataclasses import dataclass, field

from tiie_engine import MarginRules
from tiie_engine.facade import Breathe, Margins, MarginView, at_once
from tiie_service.events.envelope import Draft, Fields, draft
from tiie_service.publishing.margin.accounts import AccountMargins
from tiie_service.publishing.margin.fields import margin_fields
from tiie_service.publishing.margin.parts import WholeRound, pages


@dataclass(frozen=True, slots=True)
class MarginResults:
    head: Fields
    margins: Margins
    books: list[Draft]
    pages: list[Draft] = field(default_factory=list)  # for the other tasks
    accounts: AccountMargins | None = None  # if there are none


@dataclass(frozen=True, eq=False)
class MarginJob:
    view: MarginView
    rules: MarginRules
    head: Fields  # what its events say of their input
    books: Collection[int]  # those that are due an event
    part_of: tuple[int, Fields] | None  # the task and the head of a part to send
    sums_accounts: bool  # whether this task has every account whole
    is_news: bool  # False if it only makes a restored task ready for what-if trades

    def run(self, breathe: Breathe = at_once) -> MarginResults:
        margins, drafts = self.view.margins(self.rules, breathe), []
        for book in sorted(self.books):
            breathe()
            name, figures = margins.books.names[book], margins.books.figures(book)
            fields = {"book": name, "revision": 0} | margin_fields(margins.books, figures)
            drafts.append(draft("margin", name, self.head | fields))
        sent = pages(*self.part_of, margins.accounts) if self.part_of else []
        whole = WholeRound(self.head, margins.accounts)
        summed = (
            AccountMargins.of(whole, breathe, is_news=self.is_news) if self.sums_accounts else None
        )
        return MarginResults(self.head, margins, drafts, sent, summed)
