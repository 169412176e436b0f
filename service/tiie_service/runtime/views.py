"""What the event loop knows of a task without asking its revaluer."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from tiie_engine.facade import MarketView
from tiie_service.events.envelope import Fields, Output, Record, draft
from tiie_service.publishing.outbox import Outbox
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
    outbox: Outbox
    last: Cycle
    # By type and key, the last event that was committed.
    latest: dict[str, dict[bytes | None, Output]] = field(
        default_factory=lambda: {
            kind: {} for kind in ("book_pnl", "risk", "curve", "account_margin")
        }
    )
    lag: Offsets = field(default_factory=dict)
    blocked: float = 0.0  # seconds for which an open transaction has held input back

    @property
    def date(self) -> str | None:
        return str(self.last.market.date) if self.last.market else None

    def todays(self, kind: str) -> list[Fields]:
        """An emptied book drops out with the next day."""
        events, today = (each.fields for each in self.latest[kind].values()), self.date
        return [each for each in events if each["date"] == today]

    def account_events(self) -> list[Fields]:
        """A restore works the accounts out again, and publishes only those that have changed."""
        sent, held = self.latest["account_margin"], self.last.accounts
        events = [sent[key].fields for name in held if (key := name.encode()) in sent]
        others = (
            draft("account_margin", n, each) for n, each in held.items() if n.encode() not in sent
        )
        return events + [each.fields for each in self.outbox.as_last_sent(others, time.time())]

    def accounts(self) -> list[Fields]:
        return list(self.last.accounts.values())
