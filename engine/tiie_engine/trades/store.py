"""Every trade that is live or remembered, with its balance."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from tiie_engine.arrays import GrowingColumns, Ints
from tiie_engine.errors import InputError
from tiie_engine.trades import lifecycle
from tiie_engine.trades.balances import Balances, BookBalance
from tiie_engine.trades.events import TradeEvent
from tiie_engine.trades.record import TradeRecord

_SPARE_SLOTS = 1024  # balances are added this many at a time
# Bytes at the peak of a day roll or a restore, as `make bench` measures them, with some to spare.
_A_TRADE, _A_FLOW, _AN_OLDER_VERSION = 1800, 130, 600


@dataclass(frozen=True, slots=True)
class TradeLimits:
    max_books: int = 10_000
    max_trades: int = 5_000_000
    max_accounts: int = 5000
    max_bytes: float = math.inf


class TradeStore:
    """Each trade has a slot: a number that indexes arrays, and is never stored or published."""

    def __init__(self, limits: TradeLimits) -> None:
        self._limits = limits
        self._slots: dict[str, dict[str, int]] = {}  # by book, then trade id
        self._records: list[TradeRecord | None] = []  # by slot; None where a trade was forgotten
        self._free: list[int] = []  # those slots
        self._ended: set[int] = set()  # the slots of trades that are not live
        self._balances = GrowingColumns(Balances.zeros(0))  # by slot
        self._unvalued: dict[int, None] = {}  # slots changed since the last valuation, in order
        self._unsaved = defaultdict[str, set[str]](set)  # ids by book, since the last checkpoint
        self.balance_changes = 0  # one for each day roll, and more for any other change
        self.book_balances: dict[str, BookBalance] = {}
        self._in_account: Counter[str] = Counter()  # how many trades each has
        self.has_accounts = False  # whether any trade here has had one
        self.bytes = 0  # about how much memory the trades take, with all that is made of them
        self.bytes_elsewhere = 0.0  # and those of other stores that share the limit
        self.with_balances = 0  # how many trades have had a value at some close

    def __len__(self) -> int:
        return len(self._records) - len(self._free)

    def __iter__(self) -> Iterator[tuple[int, TradeRecord]]:
        """Each slot and its record."""
        return ((slot, record) for slot, record in enumerate(self._records) if record)

    def __getitem__(self, slot: int) -> TradeRecord:
        record = self._records[slot]
        assert record, "the slot is free"
        return record

    @property
    def balances(self) -> Balances:
        """By slot."""
        return self._balances.whole

    def holds(self, slot: int) -> bool:
        return slot < len(self._records) and self._records[slot] is not None

    def slots_in(self, book: str) -> list[int]:
        return list(self._slots.get(book, {}).values())

    def slot_of(self, book: str, trade_id: str) -> int | None:
        return self._slots[book].get(trade_id) if book in self._slots else None

    def ended(self) -> Iterator[tuple[int, TradeRecord]]:
        """The slot and record of each trade that is not live."""
        return ((slot, self[slot]) for slot in sorted(self._ended))

    def apply(self, event: TradeEvent, when: lifecycle.When) -> TradeRecord | None:
        """The new record, if the event changes anything. Raises InputError, and then it has not."""
        held, last_valued = None, 0
        if (slot := self.slot_of(event.book, event.trade_id)) is not None:
            held, last_valued = self[slot], int(self.balances.day[slot])
        if record := lifecycle.transition(held, event, when, last_valued):
            if not held:
                self._check_room(record)
            self._check_memory(record, held)
            self._check_account(record.account)
            self.put(record)
        return record

    def put(self, record: TradeRecord) -> int:
        """Hold a record that is new or changed. Returns its slot."""
        self._unvalued[slot := self.load(record)] = None
        self._note_unsaved(record)
        return slot

    def report_again(self, slots: Iterable[int]) -> None:
        self._unvalued.update(dict.fromkeys(slots))

    def load(self, record: TradeRecord) -> int:
        """Hold a record that is saved already. Returns its slot."""
        slots = self._slots.setdefault(record.book, {})
        if (slot := slots.get(record.trade_id)) is None:
            slot = slots[record.trade_id] = self._free.pop() if self._free else self._new_slot()
        else:
            self._let_go(self[slot])
        self._records[slot] = record
        self.bytes += _bytes_of(record)
        if record.account:
            self._in_account[record.account] += 1
        if record.account or (record.previous and record.previous.account):
            self.has_accounts = True
        if record.ended:
            self._ended.add(slot)
        else:
            self._ended.discard(slot)
        return slot

    def set_balances(self, slots: Ints, balances: Balances) -> None:
        self.with_balances += int((self.balances.day[slots] == 0).sum())
        self.balances[slots] = balances
        self.balance_changes += 1

    def replace_balances(self, balances: Balances) -> None:
        """By slot. Any later slot is left with none."""
        spare = len(self.balances) - len(balances)
        self.balances[: len(balances)], self.balances[len(balances) :] = (
            balances,
            Balances.zeros(spare),
        )
        self.with_balances = int((balances.day != 0).sum())
        self.balance_changes += 2

    def forget(self, slot: int) -> None:
        """Only as balances are struck or replaced. A book goes with its last trade."""
        record = self[slot]
        del self._slots[record.book][record.trade_id]
        if not self._slots[record.book]:
            del self._slots[record.book]
        if self.balances.day[slot]:
            self.balances[slot] = Balances.zeros(1)[0]
            self.with_balances -= 1
        self._let_go(record)
        self._records[slot] = None
        self._free.append(slot)
        self._ended.discard(slot)
        self._unvalued.pop(slot, None)
        self._note_unsaved(record)

    def take_unvalued(self) -> list[int]:
        slots, self._unvalued = self._unvalued, {}
        return list(slots)

    def take_unsaved(self) -> Iterator[tuple[str, str, TradeRecord | None]]:
        """Each book, trade id and record; None for a trade that has been forgotten."""
        unsaved, self._unsaved = self._unsaved, defaultdict(set)
        for book, ids in unsaved.items():
            for trade_id in ids:
                slot = self.slot_of(book, trade_id)
                yield book, trade_id, None if slot is None else self[slot]

    def _note_unsaved(self, record: TradeRecord) -> None:
        self._unsaved[record.book].add(record.trade_id)

    def _new_slot(self) -> int:
        if len(self._records) == len(self.balances.day):
            self._balances.extend(Balances.zeros(_SPARE_SLOTS))
        self._records.append(None)
        return len(self._records) - 1

    def _let_go(self, record: TradeRecord) -> None:
        self.bytes -= _bytes_of(record)
        if account := record.account:
            self._in_account[account] -= 1
            if not self._in_account[account]:
                del self._in_account[account]

    def _check_account(self, account: str | None) -> None:
        most = self._limits.max_accounts
        if account and account not in self._in_account and len(self._in_account) >= most:
            raise InputError(
                f"account: {account!r} would pass the limit of {most} accounts", "limit"
            )

    def _check_memory(self, new: TradeRecord, held: TradeRecord | None) -> None:
        """A trade that is held can always be ended, or amended to terms that are no larger."""
        used, most = self.bytes + self.bytes_elsewhere, self._limits.max_bytes
        if used + _bytes_of(new) > most and (not held or _flows_of(new) > _flows_of(held)):
            raise InputError(
                f"trade_id: {new.trade_id!r} would pass the {most / 1e6:,.1f} MB that max_memory "
                "leaves for trades",
                "limit",
            )

    def _check_room(self, new: TradeRecord) -> None:
        books, trades = self._limits.max_books, self._limits.max_trades
        if new.book not in self._slots and len(self._slots) >= books:
            raise InputError(f"book: {new.book!r} would pass the limit of {books} books", "limit")
        if len(self) >= trades:
            raise InputError(
                f"trade_id: {new.trade_id!r} would pass the limit of {trades} trades", "limit"
            )


def _flows_of(record: TradeRecord) -> int:
    return record.terms.flow_count if record.terms else 0


def _bytes_of(record: TradeRecord) -> int:
    size = _A_TRADE + _A_FLOW * _flows_of(record)
    for earlier in record.earlier_terms:
        size += _AN_OLDER_VERSION + _A_FLOW * (earlier.terms.flow_count if earlier.terms else 0)
    return size
