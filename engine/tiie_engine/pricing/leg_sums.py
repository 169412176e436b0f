"""Regular swaps priced by look-ups, whatever their length.

Every swap's unadjusted dates lie on one of 28 lattices: its start, plus multiples of 28 days. So we
value the period that starts on each day once, and keep running sums down each lattice. A leg is
then the difference of two sums. Only a coupon that has begun to accrue is valued apart, so that a
missing fixing touches no swap but those that need it.
"""

from collections.abc import Hashable

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.calendars import Roll
from tiie_engine.dates.days import PERIOD
from tiie_engine.dates.schedules import Schedule, schedule_28d
from tiie_engine.market.conventions import INDICES, Conventions
from tiie_engine.pricing.blocks import Coupons

BEGUN_ROWS = 3  # no period past these has begun; none before the first is still unpaid


def swap_periods(conventions: Conventions, index: str, roll: Roll, starts: Ints) -> Schedule:
    """The periods of swaps on an index that start on these unadjusted days."""
    return schedule_28d(starts, conventions.calendar(), roll, INDICES[index].payment_lag)


class LegSums:
    """Units: the annuity summed up to each unadjusted day, then the floating leg likewise."""

    def __init__(self, market: FittedMarket, index: str, roll: Roll, offset: int) -> None:
        self.index, self._first_day = index, market.today - 2 * PERIOD
        # The last sums lie past the curves' reach: they are NaN, and longer swaps clip to them.
        max_day = min(market.discount("MXN").max_day, market.projection(index).max_day)
        self._rows = max_day // PERIOD + BEGUN_ROWS + 3
        self.half = (self._rows + 1) * PERIOD
        self.offset, self.positions = offset, slice(offset, offset + 2 * self.half)
        unmoved = self._first_day + np.arange(self._rows * PERIOD)
        self.periods = periods = swap_periods(market.conventions, index, roll, unmoved)
        unpaid, ahead = periods.pay > market.today, periods.start > market.today
        self.running = (unpaid & ~ahead)[: BEGUN_ROWS * PERIOD]
        self._accrual = periods.accrual * unpaid
        self._wait = (periods.pay - market.today) * unpaid
        self._begun = np.flatnonzero(~ahead)
        today = np.full(len(unmoved), market.today)
        self._floating = Coupons(
            "MXN",
            index,
            Schedule(
                *(
                    np.where(ahead, days, today)
                    for days in (periods.start, periods.end, periods.pay)
                )
            ),
            np.zeros(0, int),
        )

    def place(self, days: Ints) -> Ints:
        """Where the sum up to each unadjusted day is, in either half; negative if long past."""
        return np.minimum(days - self._first_day, self.half - 1)

    def inputs(self, market: FittedMarket) -> Hashable:
        return self._floating.inputs(market)

    def _annuity(self, market: FittedMarket) -> Floats:
        return self._accrual * market.discount("MXN").discount(self._wait)

    def values(self, market: FittedMarket) -> Floats:
        return self._summed(self._annuity(market), self._floating.values(market))

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        annuity = jacobian.of_log_discount("MXN", self._wait, self._annuity(jacobian.market))
        return self._summed(annuity, self._floating.sensitivities(jacobian))

    def _summed(self, annuity: Floats, floating: Floats) -> Floats:
        floating[self._begun] = 0
        sums = np.empty((2, self._rows + 1, annuity.size // self._rows))
        sums[:, 0] = 0
        for leg, flows in zip(sums, (annuity, floating), strict=True):
            # Adding complex numbers runs two sums at once, which halves the slowest step of a tick.
            np.cumsum(
                flows.reshape(self._rows, -1).view(complex), axis=0, out=leg[1:].view(complex)
            )
        sums[:, -1] = np.nan
        return sums.reshape(2 * self.half, *annuity.shape[1:])

    def why_not(self, position: int, market: FittedMarket) -> str | None:
        if not 0 <= position - self.offset < 2 * self.half:
            return None
        last = (position - self.offset) % self.half - PERIOD
        end, pay = int(self.periods.end[last]), int(self.periods.pay[last])
        return market.why_not("MXN", pay, self.index, market.today + 1, end)
