"""The columns of the day's P&L table. Money is in pesos, and is the value to the book."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from tiie_engine.arrays import Bools, Columns, Floats, Ints
from tiie_engine.dates.days import FOREVER
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.pricing.cash import Cash
from tiie_engine.trades.balances import Balances
from tiie_engine.trades.record import State, TradeRecord


class Dependencies:
    """Masks of what can move a row. The low bits are the blocks of units, as in `UnitSet`."""

    NOTHING = 0
    EXCHANGE_RATES = 1 << 30  # foreign cash that is not converted for good yet
    EVERYTHING = -1


class Group(IntEnum):
    """Where a trade's P&L is explained."""

    HELD = 0  # split into `Parts` and market
    NEW = 1  # whole under `new`: it was not on the books at the last close
    CLOSED = 2  # whole under `closed`: it was cancelled, unwound or assigned today


@dataclass
class Facts(Columns):
    """What a trade's record and balance say, whatever the market."""

    slot: Ints  # in the trade store
    book: Ints  # in the table's list of books
    group: Ints
    on_the_books: Bools  # neither cancelled nor unwound
    changed: Bools  # whether an event has changed it since its balance was struck
    since: Ints  # the last close for which that balance holds; zero if it has none
    last_day: Ints  # of its last cash
    margined: Bools  # whether it is a derivative
    bond_on_swap_curve: Bools  # whether it is such a bond, with flows still to come
    settled_daily: Bools  # whether it is a future, whose value is paid out and not collateralised
    account: Ints  # in the table's list of accounts, where 0 stands for none
    opening_account: Ints  # the same at its balance
    to_settlement: Floats  # as in its balance
    opening_mark: Floats  # the part of its `opening_npv` that unwinds have left
    has_unwinds: Bools

    @staticmethod
    def zeros(count: int) -> "Facts":
        types = (np.int32, np.int32, np.int8, bool, bool, np.int32, np.int32, bool, bool)
        for_margin = (bool, np.int32, np.int32, float)
        return Facts(*(np.zeros(count, each) for each in (*types, *for_margin, float, bool)))

    @property
    def outstanding(self) -> Bools:
        """Whether it was booked or ended today, or had cash to come at the last close."""
        outstanding: Bools = (self.last_day > self.since) | (self.group != Group.HELD)
        return outstanding


@dataclass
class Parts(Columns):
    """The steps of a held trade's P&L, up to the market's move. They are zero in other groups."""

    method: Floats
    carry: Floats
    roll_down: Floats
    fixing: Floats
    amended: Floats
    closed: Floats  # for a part of it that was unwound today
    before_market: Floats  # NPV plus cash after those steps; what remains is `market`

    @staticmethod
    def zeros(*shape: int) -> "Parts":
        return Parts(*np.zeros((7, *shape)))


@dataclass
class Amounts(Columns):
    """The figures that no quote can move. They add up from trades to books."""

    opening: Floats  # the NPV from which the day counts
    opening_cost: Floats  # what had been paid for that
    cost: Floats  # and for the NPV now
    accrued: Floats  # interest, with a column for each of CURRENCIES
    cash: Cash  # paid since the opening, with any catch-up for earlier days
    parts: Parts

    @staticmethod
    def zeros(*shape: int) -> "Amounts":
        opening, opening_cost, cost = np.zeros((3, *shape))
        accrued, cash = np.zeros((*shape, len(CURRENCIES))), Cash.zeros(*shape)
        return Amounts(opening, opening_cost, cost, accrued, cash, Parts.zeros(*shape))


@dataclass
class Status(Columns):
    current: Bools  # False once an event has given the trade a newer row
    priced: Bools
    reported: Bools  # whether it has had anything to report today; a matured trade has not
    estimated: Bools  # whether it rests on an estimated fixing
    dependencies: Ints  # a mask of what can move it, as in `Dependencies`
    # A fixing dated after this day can move it only through its units. FOREVER if any may do more.
    last_fixing_day: Ints

    @staticmethod
    def fresh(count: int) -> "Status":
        priced, reported, estimated = np.zeros((3, count), bool)
        return Status(
            np.ones(count, bool), priced, reported, estimated, *np.zeros((2, count), "i4")
        )


@dataclass
class Rows(Columns):
    facts: Facts
    amounts: Amounts
    status: Status

    @staticmethod
    def zeros(count: int) -> "Rows":
        return Rows(Facts.zeros(count), Amounts.zeros(count), Status.fresh(count))

    @staticmethod
    def held_overnight(facts: Facts, balances: Balances, today: int) -> "Rows":
        """Of trades that the last close valued, from their facts then. `balances` are by slot."""
        rows, slots = Rows(facts, Amounts.zeros(len(facts)), Status.fresh(len(facts))), facts.slot
        facts.group[:], facts.changed[:] = Group.HELD, False
        facts.since[:], facts.to_settlement[:] = balances.day[slots], balances.to_settlement[slots]
        facts.bond_on_swap_curve &= facts.last_day > today
        rows.amounts.opening[:], rows.amounts.opening_cost[:] = (
            balances.npv[slots],
            balances.cost[slots],
        )
        return rows

    @staticmethod
    def describing(records: Sequence[TradeRecord], balances: Balances, last_close: int) -> "Rows":
        """With what follows from each record and its balance filled in."""
        rows = Rows.zeros(len(records))
        facts, since = rows.facts, balances.day
        facts.since[:], facts.to_settlement[:] = since, balances.to_settlement
        facts.changed[:] = np.array([record.changed for record in records]) > since
        facts.on_the_books[:] = [record.state in _ON_THE_BOOKS for record in records]
        facts.margined[:] = [not each.terms or each.terms.is_derivative for each in records]
        for k in (k for k, each in enumerate(records) if each.opening_npv or each.unwinds):
            facts.opening_mark[k] = (records[k].opening_npv or 0) * records[k].share_after(FOREVER)
            facts.has_unwinds[k] = bool(records[k].unwinds)
        facts.group[facts.changed & ~facts.on_the_books] = Group.CLOSED
        facts.group[since == 0] = Group.NEW
        for k in np.flatnonzero((since > 0) & (since < last_close)).tolist():
            # A trade that had ended missed no close: its balance has stood ever since.
            was = records[k].previous if facts.changed[k] else records[k]
            if was and was.ended and was.ended <= since[k]:
                facts.since[k] = last_close
        # An opening mark counts on the first day, and a correction of it on the day that it comes.
        marks = np.zeros(len(records))
        if len(first := np.flatnonzero(since == 0)):
            marks[first] = [records[k].opening_npv or 0 for k in first.tolist()]
        for k in np.flatnonzero(facts.changed & (since > 0)).tolist():
            if previous := records[k].previous:
                marks[k] = (records[k].opening_npv or 0) - (previous.opening_npv or 0)
                if facts.on_the_books[k] and previous.state not in _ON_THE_BOOKS:
                    facts.group[k] = Group.NEW
        rows.amounts.opening[:] = balances.npv + marks
        rows.amounts.opening_cost[:] = balances.cost + marks
        return rows


_ON_THE_BOOKS = (State.LIVE, State.MATURED)
