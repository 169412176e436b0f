"""What the event loop knows of a task without asking its revaluer."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tiie_engine.facade import MarketView
from tiie_service.events.envelope import Draft, Fields, Output, Record
from tiie_service.revaluer.revaluer import Revaluer, Tally
from tiie_service.transport.base import Offsets

_LATENCY_SAMPLES = 20  # a cycle's quotes are sampled evenly, to keep a burst cheap


@dataclass(slots=True)
class Cycle:
    """What one cycle did, gathered on the revaluer's thread."""

    tally: Tally
    outputs: list[Output]
    quote_times: list[float]
    market: MarketView | None
    held_quotes: int
    old_quotes: int
    suspect_quotes: int
    official: bool
    accounts: Mapping[str, Fields]  # the last `account_margin` of each, in the task that leads
    accounts_not_summed: bool  # for want of their topic
    memory: int  # bytes, as the limit counts them

    @staticmethod
    def of(revaluer: Revaluer, records: list[Record], outputs: list[Output]) -> "Cycle":
        portfolio = revaluer.portfolio
        sample = records[:: len(records) // _LATENCY_SAMPLES + 1]
        times = [
            each.timestamp for each in sample if each.timestamp and each.topic.endswith(".quotes")
        ]
        return Cycle(
            revaluer.take_tally(),
            outputs,
            times,
            portfolio.market,
            len(portfolio.held_quotes()),
            len(portfolio.silent_quotes()),
            len(portfolio.quotes_causing("suspect_quote")),
            portfolio.is_closed,
            revaluer.publisher.margin.accounts.published,
            revaluer.publisher.margin.lacks_topic and portfolio.has_accounts,
            portfolio.memory,
        )


@dataclass(slots=True)
class Standing:
    """Of the prefix as a whole."""

    tasks: int = 0  # how many it has, over all instances
    max_bytes: float = 0.0  # for this instance's trades
    topic_faults: int = 0
    topics_unchecked: bool = False


@dataclass(slots=True)
class TaskView:
    books: dict[bytes | None, Output | Draft] = field(default_factory=dict)  # the last, by key
    risk: dict[bytes | None, Output] = field(default_factory=dict)
    lag: Offsets = field(default_factory=dict)
    blocked: float = 0.0  # seconds for which an open transaction has held input back
    last: Cycle | None = None

    def todays_books(self) -> list[Fields]:
        """An emptied book drops out with the next day."""
        market = self.last.market if self.last else None
        books = (each.fields for each in self.books.values())
        return [book for book in books if not market or book["date"] == str(market.date)]

    def accounts(self) -> list[Fields]:
        return list(self.last.accounts.values()) if self.last else []
