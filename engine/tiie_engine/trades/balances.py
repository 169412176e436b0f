"""What P&L has counted so far, for each trade and each book.

A day's P&L is what a trade is worth now, with all its cash, less its balance. So a correction of
any kind needs no bookkeeping of its own: it shows once, on the day when it becomes known.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tiie_engine.arrays import Columns, Floats, Ints
from tiie_engine.dates.days import to_date, to_day
from tiie_engine.pricing.cash import Cash


@dataclass
class ToDate(Columns):
    """Sums of published daily figures, in pesos."""

    mtd: Floats  # P&L in the month
    ytd: Floats  # in the year
    ltd: Floats  # since it came here
    realised: Floats  # how much of `ltd` is realised

    @staticmethod
    def zeros(count: int) -> "ToDate":
        return ToDate(*np.zeros((4, count)))

    def carried_to(self, today: int, struck: Ints) -> "ToDate":
        """As they open a later day: a new month or year starts from nothing."""
        month = to_date(today).replace(day=1)
        mtd = np.where(struck >= to_day(month), self.mtd, 0.0)
        ytd = np.where(struck >= to_day(month.replace(month=1)), self.ytd, 0.0)
        return ToDate(mtd, ytd, self.ltd, self.realised)


@dataclass
class Balances(Columns):
    day: Ints  # the last close at which the trade had a value; zero if none has
    npv: Floats  # at that close
    cost: Floats  # what had been paid for that NPV, so that the rest was unrealised
    to_settlement: Floats  # what an official close added to it, for futures at their settlement
    method: Floats  # what a change of curve set since then has added to that NPV
    cash: Cash  # from its first day up to that close
    to_date: ToDate

    @staticmethod
    def zeros(count: int) -> "Balances":
        days, (npv, cost, to_settlement, method) = np.zeros(count, np.int32), np.zeros((4, count))
        return Balances(
            days, npv, cost, to_settlement, method, Cash.zeros(count), ToDate.zeros(count)
        )


class BookBalance(NamedTuple):
    """A book's own sums. They outlast its trades, and are exactly those of its published days."""

    first_day: int  # the first that they count
    day: int  # the last close that added to them
    mtd: float = 0.0
    ytd: float = 0.0
    ltd: float = 0.0
    realised: float = 0.0
