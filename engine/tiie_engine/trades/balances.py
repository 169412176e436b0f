"""What P&L has counted for each trade so far.

A day's P&L is what a trade is worth now, with all its cash, less its balance. So a correction of
any kind needs no bookkeeping of its own: it shows once, on the day when it becomes known.
"""

from dataclasses import dataclass

import numpy as np

from tiie_engine.arrays import Columns, Floats, Ints
from tiie_engine.pricing.cash import Cash


@dataclass
class Balances(Columns):
    day: Ints  # the last close at which the trade had a value; zero if none has
    npv: Floats  # at that close
    cash: Cash  # from its first day up to that close

    @staticmethod
    def zeros(count: int) -> "Balances":
        return Balances(np.zeros(count, np.int32), np.zeros(count), Cash.zeros(count))
