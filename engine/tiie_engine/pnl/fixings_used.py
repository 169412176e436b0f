"""The fixings on which the day's values and cash rest."""

import math
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from tiie_engine.arrays import Bools
from tiie_engine.dates.days import to_date
from tiie_engine.market.conventions import fixing_of
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.pricing.entries import kinds


class FixingUsed(NamedTuple):
    index_name: str
    date: date
    rate: float  # percent, or pesos for the UDI; NaN if it is missing
    source: str  # published, derived, estimated or missing
    at_last_close: float  # what was held for that date then; NaN if nothing was


def fixings_used(table: DailyPnlTable, wanted: Bools) -> Iterator[FixingUsed]:
    """For the `wanted` rows' running coupons, and those paid since their balances."""
    market, trades, rows = table.market, table.trades, table.rows
    fixings, today = market.fixings, market.today
    before = table.markets.closing.fixings if table.markets else None
    # Tomorrow's TIIE 28 is known today, so a coupon that starts then may rest on it too.
    soon = market.conventions.calendar().advance(today, 1) + 1
    paid = trades.paid(rows.facts.since, np.full(trades.count, soon))
    flows = np.concatenate([paid, trades.running(soon)], dtype=paid.dtype)
    days: dict[str, set[int]] = {}
    for _, index, some in kinds(flows[(wanted & rows.status.current)[flows["row"]]]):
        if index:
            used = fixings.days_used(index, today, some["start"], some["end"])
            days.setdefault(fixing_of(index), set()).update(used)
    for index, used_days in days.items():
        for day in sorted(used_days):
            rate = float(fixings.daily(index)[day])
            source = "published" if day in fixings.rates.get(index, {}) else "derived"
            source = "estimated" if day in fixings.estimates.get(index, {}) else source
            then = float(before.daily(index)[day]) if before else math.nan
            yield FixingUsed(
                index, to_date(day), rate, "missing" if math.isnan(rate) else source, then
            )
