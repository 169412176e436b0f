"""Which version of each trade stands, and what it looked like at the last close."""

from dataclasses import dataclass, replace
from typing import Literal

from tiie_engine.errors import InputError
from tiie_engine.products.base import Product

Status = Literal["live", "cancelled", "unwound", "matured"]
Key = tuple[str, str]  # book and trade id


@dataclass(slots=True)
class TradeRecord:
    """Never changed once made.

    The fields from `new` on speak of `day` alone. On any later day the trade simply opened with
    its present terms at the previous close, so a day roll need not rewrite it.
    """

    book: str
    trade_id: str
    version: int
    status: Status
    terms: Product | None  # None once nothing is left to value
    booked: int | None  # the close before it was first booked; None until there is a date
    ended: int | None = None
    cash: float = 0.0  # received for an unwind
    day: int | None = None
    new: bool = False  # it has never had a closing value here
    opening: float | None = None  # its last mark, if that is not the previous close's
    since: int | None = None  # the date of that mark
    opening_terms: Product | None = None  # if they have changed since
    owed: float = 0.0  # corrections to its cash from days on which it was unpriced


class TradeStore:
    def __init__(self, max_books: int, max_trades: int) -> None:
        self.positions: dict[Key, TradeRecord] = {}
        self.books: set[str] = set()
        self.touched: set[Key] = set()  # changed since their owner last saved them
        self.pending: dict[Key, None] = {}  # changed since they were last valued, in order
        self.today: int | None = None
        self.last_close: int | None = None
        self._max_books, self._max_trades = max_books, max_trades

    def book(self, key: Key, version: int, terms: Product, opening_npv: float | None) -> None:
        held = self.positions.get(key)
        if held and version <= held.version:
            remarked = (
                held.new and held.day == self.today and opening_npv not in (None, held.opening)
            )
            differs = held.status != "matured" and (held.status, held.terms) != ("live", terms)
            if version == held.version and (differs or remarked):
                raise self._conflict(held)
            return
        if held and self.counts_today(held):
            start = self.as_of_today(held)
        elif held and held.status == "unwound":
            start = replace(self._reopened(held), new=True)
        else:
            self._admit(key)
            start = TradeRecord(
                *key,
                version,
                "live",
                terms,
                self.last_close,
                day=self.today,
                new=True,
                opening=0.0,
                since=self.last_close,
            )
        if start.version != version:
            start = replace(
                start, version=version, status="live", terms=terms, ended=None, cash=0.0
            )
        if start.new and opening_npv is not None:
            start = replace(start, opening=opening_npv)
        self.put(start)

    def end(self, key: Key, version: int, cash: float | None) -> None:
        """An unwind if there is `cash`, else a cancel."""
        held = self.positions.get(key)
        status: Status = "cancelled" if cash is None else "unwound"
        if held and version <= held.version:
            if version == held.version and (held.status, held.cash) != (status, cash or 0.0):
                raise self._conflict(held)
            return
        if held and self.counts_today(held) and (cash is None or held.status != "cancelled"):
            start = self.as_of_today(held)
        elif held and held.status == "unwound":
            start = self._reopened(held)
        elif cash is None:  # a cancel may overtake its trade, which must then stay out
            self._admit(key)
            start = TradeRecord(*key, version, status, None, self.last_close)
        else:
            state = f"is {held.status}" if held else "was never booked"
            raise InputError(f"trade_id: {key[1]!r} in book {key[0]!r} {state}", "unknown_trade")
        terms = None if cash is None else start.terms
        self.put(
            replace(
                start,
                version=version,
                status=status,
                terms=terms,
                ended=self.today,
                cash=cash or 0.0,
            )
        )

    def _reopened(self, unwound: TradeRecord) -> TradeRecord:
        """For a version that overrides an earlier day's unwind, whose cash was the last mark."""
        return replace(unwound, day=self.today, opening=unwound.cash, since=unwound.ended)

    def counts_today(self, position: TradeRecord) -> bool:
        """Whether it has a value or a P&L today, as opposed to being only a memory of a version."""
        if position.status == "live":
            return True
        return position.day == self.today and (
            position.opening is not None or position.opening_terms is not None
        )

    def restore(self, position: TradeRecord) -> Key:
        self.positions[key := (position.book, position.trade_id)] = position
        self.books.add(position.book)
        return key

    def put(self, position: TradeRecord) -> None:
        self.touched.add(key := self.restore(position))
        self.pending[key] = None

    def forget(self, key: Key) -> None:
        del self.positions[key]
        self.touched.add(key)

    def as_of_today(self, held: TradeRecord) -> TradeRecord:
        if held.day != self.today:
            return replace(
                held,
                day=self.today,
                new=False,
                opening=None,
                since=None,
                opening_terms=held.terms,
                owed=0.0,
            )
        return (
            held
            if held.new or held.opening_terms or not held.terms
            else replace(held, opening_terms=held.terms)
        )

    def _admit(self, key: Key) -> None:
        if key[0] not in self.books and len(self.books) >= self._max_books:
            raise InputError(
                f"book: {key[0]!r} would pass the limit of {self._max_books} books", "limit"
            )
        if key not in self.positions and len(self.positions) >= self._max_trades:
            raise InputError(
                f"trade_id: {key[1]!r} would pass the limit of {self._max_trades} trades", "limit"
            )

    @staticmethod
    def _conflict(held: TradeRecord) -> InputError:
        return InputError(
            f"version: trade {held.trade_id!r} in book {held.book!r} is already held at version "
            f"{held.version} ({held.status}) with other terms; "
            f"send version {held.version + 1} to change it",
            "version_conflict",
        )
