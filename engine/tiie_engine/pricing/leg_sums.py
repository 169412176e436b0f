"""Regular swaps priced by look-ups, whatever their length.

We value the 28-day period that starts on each day, once. S(d) is the sum of those values over the
periods that start on d - 28, d - 56 and so on. A leg from `start` to `end` is then S(end) -
S(start). There is one such sum for the annuity, and one for the floating leg.

A floating coupon that has begun to accrue is left out of the sums and valued apart, so that a
missing fixing touches only the swaps that need it.
"""

from collections.abc import Hashable
from functools import cache
from itertools import pairwise

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.scenario_markets import ScenarioMarkets
from tiie_engine.dates.calendars import Roll
from tiie_engine.dates.days import PERIOD, SPAN
from tiie_engine.dates.schedules import Schedule, schedule_28d
from tiie_engine.market.conventions import INDICES, Conventions
from tiie_engine.pricing.blocks import Coupons

# The days are laid out 28 to a lap, from two laps before today. A period that starts before the
# first lap has been paid, however late it pays. Today opens the third lap, so a period that starts
# in the fourth has not begun, even if its start is adjusted back by a few days.
_LAPS_BEFORE_TODAY, _LAPS_BEGUN = 2, 3
_LAPS_PAST_THE_CURVE = 3


def swap_periods(conventions: Conventions, index: str, roll: Roll, starts: Ints) -> Schedule:
    """The periods of swaps on an index that start on these unadjusted days."""
    return schedule_28d(starts, conventions.calendar(), roll, INDICES[index].payment_lag)


@cache
def last_end_paid_by(conventions: Conventions, index: str, roll: Roll) -> Ints:
    """For each day since 1970, the unadjusted end of the last such period that is paid by then."""
    calendar, days = conventions.calendar(), np.arange(SPAN - PERIOD)
    pays = calendar.advance(calendar.adjust(days, roll), INDICES[index].payment_lag)
    return (np.searchsorted(pays, days, "right") - 1).astype(np.int32)


class LegSums:
    """A block of units for one index and roll: the annuity's S(d) for each day, then the floating
    leg's. Each is for a notional of 1, and the annuity for a rate of 100%."""

    def __init__(self, market: FittedMarket, index: str, roll: Roll, offset: int) -> None:
        """`offset` is the position of its first unit."""
        today, self._index = market.today, index
        self._first_day = today - _LAPS_BEFORE_TODAY * PERIOD
        # The last sums lie past the curves' end. They are NaN, and longer swaps clip to them.
        max_day = min(market.discount("MXN").max_day, market.projection(index).max_day)
        self._laps = _LAPS_BEGUN + max_day // PERIOD + _LAPS_PAST_THE_CURVE
        self._days = (self._laps + 1) * PERIOD
        self.annuities_at, self.floating_at = offset, offset + self._days
        self.size = 2 * self._days
        self.positions = slice(offset, offset + self.size)

        starts = self._first_day + np.arange(self._laps * PERIOD)
        self._periods = periods = swap_periods(market.conventions, index, roll, starts)
        unpaid, begun = periods.pay > today, periods.start <= today
        self._running, self._begun = unpaid & begun, np.flatnonzero(begun)
        self._accrual = np.where(unpaid, periods.accrual, 0)
        self._wait = np.where(unpaid, periods.pay - today, 0)
        ahead = (np.where(begun, today, days) for days in (periods.start, periods.end, periods.pay))
        self._floating = Coupons("MXN", index, Schedule(*ahead), np.zeros(0, int))

    def place(self, days: Ints) -> Ints:
        """Where S(d) is within either leg, for unadjusted days; negative for those long past."""
        return np.minimum(days - self._first_day, self._days - 1)

    def running_periods(self, starts: Ints, counts: Ints) -> tuple[Ints, Ints, Schedule]:
        """These swaps' periods that are begun and unpaid: whose, their numbers, and dates."""
        first = starts - self._first_day
        laps, day = np.divmod(first, PERIOD)
        found = []
        for lap in range(_LAPS_BEGUN):
            runs = self._running[PERIOD * lap :][day] & (laps <= lap) & (lap < laps + counts)
            found.append((which := np.flatnonzero(runs), lap - laps[which]))
        whose, numbers = map(np.concatenate, zip(*found, strict=True))
        return whose, numbers, self._periods[first[whose] + PERIOD * numbers]

    def inputs(self, market: FittedMarket) -> Hashable:
        return self._floating.inputs(market)

    def values(self, market: FittedMarket) -> Floats:
        discounts = market.discount("MXN").discount(self._wait)
        return self._summed(self._accrual * discounts, self._floating.amounts(market) * discounts)

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        values = self._accrual * jacobian.market.discount("MXN").discount(self._wait)
        annuity = jacobian.of_log_discount("MXN", self._wait, values)
        return self._summed(annuity, self._floating.sensitivities(jacobian))

    def under(self, markets: ScenarioMarkets, wanted: Ints) -> Floats:
        """Only the days of a lap that are wanted are summed, and only as far as they are."""
        leg, place = np.divmod(wanted - self.annuities_at, self._days)
        lap, day = np.divmod(place - PERIOD, PERIOD)  # of the last period in each sum
        used = np.bincount(day, minlength=PERIOD) > 0
        laps = lap.max() + 1
        periods = (PERIOD * np.arange(laps)[:, None] + np.flatnonzero(used)).ravel()
        annuity = markets.discount("MXN").discount(self._wait[periods])
        floating = self._floating.amounts_under(markets, periods)
        floating *= annuity
        floating[np.isin(periods[: _LAPS_BEGUN * PERIOD], self._begun).nonzero()] = 0
        annuity *= self._accrual[periods, None]
        values = np.empty((len(wanted), markets.count))
        rows, annuities = lap * used.sum() + (np.cumsum(used) - 1)[day], (leg == 0).sum()
        for flows, own in ((annuity, slice(annuities)), (floating, slice(annuities, None))):
            by_lap = flows.reshape(laps, -1)
            for before, this in pairwise(by_lap):  # several times quicker than cumsum, when wide
                this += before
            flows.take(rows[own], axis=0, out=values[own], mode="clip")
        return values

    def why_unpriced(self, position: int, market: FittedMarket) -> str | None:
        if not 0 <= position - self.annuities_at < self.size:
            return None
        last = (position - self.annuities_at) % self._days - PERIOD
        end, pay = int(self._periods.end[last]), int(self._periods.pay[last])
        return market.why_not("MXN", pay, self._index, market.today + 1, end)

    def _summed(self, annuity: Floats, floating: Floats) -> Floats:
        floating[self._begun] = 0
        sums = np.empty((2, self._laps + 1, annuity.size // self._laps))
        sums[:, 0] = 0
        for leg, flows in zip(sums, (annuity, floating), strict=True):
            # Adding complex numbers runs two sums at once, which halves the slowest step of a tick.
            np.cumsum(
                flows.reshape(self._laps, -1).view(complex), axis=0, out=leg[1:].view(complex)
            )
        sums[:, -1] = np.nan
        return sums.reshape(self.size, *annuity.shape[1:])
