"""What the morning's fixings do to a table, without valuing each of its trades again.

Most trades feel a new fixing only through their units. Their `fixing` part and their accrued
interest then move by their weights times each unit's move, which is one product for the whole book.
"""

import numpy as np

from tiie_engine.arrays import Bools, Floats
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.days import FOREVER
from tiie_engine.market.conventions import INDICES, UDI
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.market.fixings import TARGET_CHANGE
from tiie_engine.pnl.aggregation import BookTotals
from tiie_engine.pnl.rows import Group, Rows
from tiie_engine.pnl.valuer import Valuer
from tiie_engine.pricing.accrued import earned
from tiie_engine.pricing.blocks import Coupons
from tiie_engine.pricing.units import UnitValues
from tiie_engine.pricing.weights import Matrix, apply

_PESOS = CURRENCIES.index("MXN")


def first_new_fixing(old: Valuer, market: FittedMarket) -> int | None:
    """The first day whose rate has changed. None if anything else has, or past cash may have."""
    before, last_close = old.values.market, old.markets.closing.today if old.markets else 0
    then, now = before.fixings, market.fixings
    others = (then.rates.keys() | now.rates.keys()).difference(INDICES, (UDI, TARGET_CHANGE))
    if then is now or not market.reaches_as_far_as(before):
        return None
    if any(then.rates.get(name) != now.rates.get(name) for name in others):
        return None
    first = now.first_change(then) or FOREVER
    return first if first >= last_close else None


def move_rows(
    rows: Rows, matrix: Matrix, totals: BookTotals, old: Valuer, new: Valuer, first: int
) -> Bools:
    """Brings rows and totals up to date, but for the rows that it returns, which need valuing."""
    opening = apply(matrix, new.opening_values() - old.opening_values())
    unpriced = 0 * new.values.values  # so that a row with no NPV is NaN here too
    accrued = apply(matrix, _earned(new.values) - _earned(old.values) + unpriced)
    plain = np.isfinite(opening + accrued) & (rows.status.last_fixing_day < first)
    held, amounts = plain & (rows.facts.group == Group.HELD), rows.amounts
    opening, accrued = np.where(held, opening, 0.0), np.where(plain, accrued, 0.0)
    amounts.parts.fixing += opening
    amounts.parts.before_market += opening
    amounts.accrued[:, _PESOS] += accrued
    estimated = new.estimates.in_value(matrix, new.values.units)
    np.copyto(rows.status.estimated, estimated, where=plain)
    totals.move_with_fixings(rows, opening, accrued)
    return ~plain


def _earned(values: UnitValues) -> Floats:
    """By unit, the pesos that a running floating coupon has earned so far."""
    found, market = np.zeros(values.units.size), values.market
    for block in values.units.blocks:
        if isinstance(block, Coupons) and block.currency == "MXN" and block.index in INDICES:
            running = block.periods[begun := np.flatnonzero(block.periods.start < market.today)]
            found[block.positions[begun]] = earned(block.index, running.start, running.end, market)
    return found
