"""`account_margin`, for the accounts whose figures have changed."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tiie_engine.facade import Breathe
from tiie_service.events.envelope import Draft, Fields, draft
from tiie_service.publishing.margin.fields import account_fields
from tiie_service.publishing.margin.parts import WholeRound

_A_CENTAVO = 0.0101


@dataclass(frozen=True, eq=False)
class AccountMargins:
    whole: WholeRound
    by_account: Mapping[str, Fields]
    is_news: bool  # False if it only shows what was published before a restore

    @staticmethod
    def of(whole: WholeRound, breathe: Breathe, *, is_news: bool) -> "AccountMargins":
        statement, by_account = whole.statement, {}
        for k, name in enumerate(statement.names):
            breathe()
            by_account[name] = account_fields(statement, statement.figures(k))
        return AccountMargins(whole, by_account, is_news)


class AccountPublisher:
    def __init__(self) -> None:
        self.published: Mapping[str, Fields] = {}  # the last event of each of today's accounts
        self._dates: dict[str, str] = {}  # the same accounts, as a checkpoint has them
        self._unsaved: set[str] = set()

    def drafts(self, margins: AccountMargins) -> Iterator[Draft]:
        """An account that loses its last trade to another says once that it is empty."""
        head, statement = margins.whole.head, margins.whole.statement
        date, now = str(head["date"]), dict(margins.by_account)
        for name in [name for name, day in self._dates.items() if day == date and name not in now]:
            now[name] = account_fields(statement, statement.only(name).figures(0))
        last, published = self.published, {}
        for name, figures in now.items():
            event = head | {"account": name, "revision": 0} | figures
            if name in last and _says_the_same(last[name], event, figures):
                event = last[name]
            elif margins.is_news:
                yield draft("account_margin", name, event)
            published[name] = event
        self.published = published
        if margins.is_news:
            dates = dict.fromkeys(now, date)
            self._unsaved.update(name for name, _ in dates.items() ^ self._dates.items())
            self._dates = dates

    def load(self, account: str, date: str) -> None:
        self._dates[account] = date

    def take_unsaved(self) -> list[tuple[str, str | None]]:
        names, self._unsaved = self._unsaved, set()
        return [(name, self._dates.get(name)) for name in names]


def _says_the_same(last: Fields, event: Fields, figures: Fields) -> bool:
    """A restore adds the same amounts in another order. That alone must not revise a figure."""
    if (last["date"], last["official"]) != (event["date"], event["official"]):
        return False
    slack = _A_CENTAVO if event["official"] else 0.0
    return all(_within(last[name], figure, slack) for name, figure in figures.items())


def _within(one: object, other: object, slack: float) -> bool:
    if isinstance(one, dict) and isinstance(other, dict) and one.keys() == other.keys():
        return all(_within(one[name], other[name], slack) for name in one)
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=0, abs_tol=slack)
    return one == other
