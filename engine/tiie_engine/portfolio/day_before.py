"""What a day roll replaced. It is kept until the next roll, so that the day can be taken back."""

from dataclasses import dataclass, field
from typing import NamedTuple

from tiie_engine.curves.market import FittedMarket
from tiie_engine.market.quotes import QuotesThen
from tiie_engine.portfolio.standing import OfficialClose
from tiie_engine.trades.balances import Balances, BookBalance
from tiie_engine.trades.events import TradeEvent
from tiie_engine.trades.record import TradeRecord


@dataclass(frozen=True, slots=True)
class Dates:
    today: int  # the open valuation date
    last_close: int  # the one before; on a first day, the business day before


class Entry(NamedTuple):
    """Something that has happened to a known trade since the roll."""

    book: str
    trade_id: str
    was: TradeRecord | None  # the trade before it, in the trade's first entry only
    event: TradeEvent | None  # None for the dating of a trade that was waiting for the first day


@dataclass(eq=False)
class DayBefore:
    dates: Dates | None  # None if the open day is the first
    closing: FittedMarket | None
    official: OfficialClose | None
    quotes: QuotesThen
    overnight: dict[str, float | None]  # each account's collateral at the close before
    book_balances: dict[str, BookBalance]
    balances: Balances  # by slot
    # A new trade has no entry, since its record says all that its event did.
    journal: list[Entry] = field(default_factory=list)
    _in_journal: set[tuple[str, str]] = field(default_factory=set, init=False)

    def note(self, entry: Entry) -> None:
        key = entry.book, entry.trade_id
        self.journal.append(entry._replace(was=None) if key in self._in_journal else entry)
        self._in_journal.add(key)
