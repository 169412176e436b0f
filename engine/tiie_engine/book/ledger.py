"""Which version of each trade stands, and what it looked like at the last close."""

from dataclasses import dataclass, replace
from typing import Literal

from tiie_engine.errors import InputError
from tiie_engine.products.base import Product

Status = Literal["live", "cancelled", "unwound", "matured"]
Key = tuple[str, str]  # book and trade id


@dataclass(slots=True)
class Position:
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


class Ledger:
    def __init__(self, max_books: int, max_trades: int) -> None:
        self.positions: dict[Key, Position] = {}
        self.books: set[str] = set()
        self.touched: set[Key] = set()  # changed since their owner last saved them
        self.pending: dict[Key, None] = {}  # changed since they were last valued, in order
        self.today: int | None = None
        self.last_close: int | None = None
        self._max_books, self._max_trades = max_books, max_trades

    def book(self, key: Key, version: int, terms: Product, opening_npv: float | None) -> None:
        held = self.positions.get(key)
        if held and version <= held.version:
            if (
                version == held.version
                and held.status != "matured"
                and (held.status, held.terms) != ("live", terms)
            ):
                raise self._conflict(held)
            return
        if held is None or not self.counts_today(held):
            self._admit(key)
            self.put(
                Position(
                    *key,
                    version,
                    "live",
                    terms,
                    self.last_close,
                    day=self.today,
                    new=True,
                    opening=opening_npv or 0.0,
                    since=self.last_close,
                )
            )
            return
        amended = replace(
            self.as_of_today(held),
            version=version,
            status="live",
            terms=terms,
            ended=None,
            cash=0.0,
        )
        if amended.new and opening_npv is not None:
            amended.opening = opening_npv
        self.put(amended)

    def end(self, key: Key, version: int, cash: float | None) -> None:
        """An unwind if there is `cash`, else a cancel."""
        held = self.positions.get(key)
        status: Status = "cancelled" if cash is None else "unwound"
        if held and version <= held.version:
            if version == held.version and (held.status, held.cash) != (status, cash or 0.0):
                raise self._conflict(held)
            return
        if held and self.counts_today(held) and (cash is None or held.terms):
            terms = None if cash is None else held.terms
            self.put(
                replace(
                    self.as_of_today(held),
                    version=version,
                    status=status,
                    terms=terms,
                    ended=self.today,
                    cash=cash or 0.0,
                )
            )
        elif cash is None and not (held and held.status == "unwound"):
            # A cancel may overtake its trade, which must then stay out.
            self._admit(key)
            self.put(Position(*key, version, status, None, self.last_close, self.today))
        else:
            state = f"is {held.status}" if held else "was never booked"
            raise InputError(f"trade_id: {key[1]!r} in book {key[0]!r} {state}", "unknown_trade")

    def counts_today(self, position: Position) -> bool:
        """Whether it has a value or a P&L today, as opposed to being only a memory of a version."""
        return position.status == "live" or (
            position.day == self.today and (position.new or position.opening_terms is not None)
        )

    def put(self, position: Position) -> None:
        key = (position.book, position.trade_id)
        self.positions[key] = position
        self.books.add(position.book)
        self.touched.add(key)
        self.pending[key] = None

    def forget(self, key: Key) -> None:
        del self.positions[key]
        self.touched.add(key)

    def as_of_today(self, held: Position) -> Position:
        if held.day != self.today:
            return replace(
                held, day=self.today, new=False, opening=None, since=None, opening_terms=held.terms
            )
        return held if held.new or held.opening_terms else replace(held, opening_terms=held.terms)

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
    def _conflict(held: Position) -> InputError:
        return InputError(
            f"version: trade {held.trade_id!r} in book {held.book!r} is already held at version "
            f"{held.version} ({held.status}) with other terms; "
            f"send version {held.version + 1} to change it",
            "version_conflict",
        )
