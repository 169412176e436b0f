"""Published rates, and how much of a floating coupon they have already decided.

A fixing is dated by the first day on which it accrues. A missing one is NaN, which then spreads
to exactly the values that needed it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.dates.calendars import Calendar
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import FOREVER, PERIOD, SPAN, to_date, to_day
from tiie_engine.market.bond_indices import bondes_growth, udi_values
from tiie_engine.market.conventions import BONDES, INDICES, UDI, Conventions, fixing_of
from tiie_engine.market.currencies import SPOT_QUOTES
from tiie_engine.market.instruments import instrument

Rates = Mapping[str, Mapping[int, float]]  # series, then day

TARGET_CHANGE = "TARGET_CHANGE"  # Banxico's moves, by the day on which they take effect
CORRECTED = FOREVER  # the day under which a series holds a correction of its final settlement
_MOST_DAYS_LATE = 3  # business days from a fixing's date to today, for it to be estimated
FORMULA_FROM = 20091  # 2025-01-03, the date of the first fixing that was set by the formula
FORMULA_LAG = 2
FORMULA_SPREAD = 0.24


def banxico_tiie28(ftiie: Floats | float) -> Any:
    """TIIE 28 from an overnight F-TIIE, both in percent, before Banxico rounds it."""
    return (
        np.expm1(PERIOD * np.log1p(ftiie * (1 / PERCENT_YEAR))) * (PERCENT_YEAR / PERIOD)
        + FORMULA_SPREAD
    )


class Fixings:
    """Immutable. All the past rates that cash depends on, by name and then by day.

    Besides the indices, it holds each futures series' daily settlements under the series' name,
    and each foreign currency's closing rates under the currency's.
    """

    def __init__(
        self, conventions: Conventions, rates: Rates | None = None, estimates: Rates | None = None
    ) -> None:
        """`estimates` stand in for fixings that are due and have not come."""
        self.conventions = conventions
        self.rates: Rates = rates or {}
        self.estimates: Rates = estimates or {}
        self._published: Fixings | None = None
        self._daily: dict[str, Floats] = {}
        self._compounded: dict[str, tuple[Floats, Ints]] = {}

    def updated(self, changes: Rates) -> "Fixings":
        merged = {name: {**self.rates.get(name, {}), **new} for name, new in changes.items()}
        return Fixings(self.conventions, {**self.rates, **merged}, self.estimates)

    @property
    def published(self) -> "Fixings":
        """Without the estimates."""
        if self.estimates and not self._published:
            self._published = Fixings(self.conventions, self.rates)
        return self._published or self

    def with_estimates(self, today: int) -> "Fixings":
        """A fixing that is due, is newer than the last one held and is not long overdue is taken to
        be that last one, plus any move in Banxico's target since."""
        estimates: dict[str, dict[int, float]] = {}
        for index in sorted(INDICES, key=lambda name: name == "TIIE28"):  # which may follow F-TIIE
            derived = index == "TIIE28" and self.conventions.derive_tiie28
            if index not in self.rates and not derived:
                continue
            last_due = today - 1 if INDICES[index].overnight else today
            held = np.flatnonzero(~np.isnan(rates := self.daily(index)))
            if not len(held) or held[-1] >= last_due:
                continue
            calendar = self.calendar(index)
            days = range(max(held[-1] + 1, calendar.advance(today, -_MOST_DAYS_LATE)), last_due + 1)
            if due := [day for day in days if calendar.is_open[day]]:
                formula = self._tiie28_by_formula(estimates.get("FTIIE", {})) if derived else rates
                estimates[index] = {
                    day: self._estimate(index, int(held[-1]), day, formula) for day in due
                }
        if udi := self._udi_estimates(today):
            estimates[UDI] = udi
        if not estimates:
            return self
        estimated = Fixings(self.conventions, self.rates, estimates)
        estimated._published = self
        return estimated

    def _udi_estimates(self, today: int) -> dict[int, float]:
        """There is one for every calendar day, and it is published before the day comes."""
        due, oldest = (
            self.conventions.bond_price_day(today),
            self.conventions.calendar().advance(today, -_MOST_DAYS_LATE),
        )
        if not (last := self.last_before(UDI, FOREVER)):
            return {}
        # A UDI only rises with time, so one that is weeks old is no estimate of today's.
        return dict.fromkeys(range(last[0] + 1, due + 1), last[1]) if last[0] + 1 >= oldest else {}

    def _estimate(self, index: str, last: int, day: int, formula: Floats) -> float:
        if not np.isnan(formula[day]):
            return float(formula[day])
        moves = self.rates.get(TARGET_CHANGE, {}) if INDICES[index].currency == "MXN" else {}
        lag = (
            0 if INDICES[index].overnight else 1
        )  # a term rate is set a business day before its date
        after, until = (self.calendar(index).advance(each, -lag) for each in (last, day))
        moved = sum(change for when, change in moves.items() if after < when <= until)
        return float(self.daily(index)[last]) + moved

    def calendar(self, index: str) -> Calendar:
        return self.conventions.calendar(*INDICES[fixing_of(index)].centres)

    def daily(self, index: str) -> Floats:
        """The rate for each day since 1970, NaN where there is none."""
        if index not in self._daily:
            derived = index == "TIIE28" and self.conventions.derive_tiie28
            rates = self._tiie28_by_formula({}) if derived else np.full(SPAN, np.nan)
            for held in (self.estimates.get(index, {}), self.rates.get(index, {})):
                rates[list(held)] = list(held.values())
            self._daily[index] = rates
        return self._daily[index]

    def last_before(self, series: str, day: int) -> tuple[int, float] | None:
        held = self.rates.get(series, {})
        latest = max((dated for dated in held if dated < day), default=None)
        return None if latest is None else (latest, held[latest])

    def term_rates(self, index: str, today: int, start: Ints, *, derive_ahead: bool) -> Floats:
        """The fixings for periods that start on these days.

        The formula knows tomorrow's TIIE 28 already, but a curve built on TIIE 28's own quotes
        gives way only to a published fixing. So unless `derive_ahead`, it fills only the past.
        """
        days = self._fixing_day(index, start)
        rates = self.daily(index)[days]
        for k in () if derive_ahead else np.flatnonzero((start > today) & ~np.isnan(rates)):
            rates[k] = self.rates.get(index, {}).get(int(days[k]), np.nan)
        return rates

    def accrued(
        self, index: str, today: int, start: Ints, end: Ints, *, derive_ahead: bool = False
    ) -> tuple[Floats, Ints]:
        """For each period, what 1 has grown to on fixings, and the day to project from."""
        if index == UDI:
            return 1 + udi_values(self.daily(UDI), today, end)[0], end
        if index == BONDES:
            known_until = self.known_until("FTIIE", today)
            return bondes_growth(self.daily("FTIIE"), self.calendar(index), known_until, start, end)
        if INDICES[index].overnight:
            return self._compound(index, today, start, end)
        rate = self.term_rates(index, today, start, derive_ahead=derive_ahead)
        decided = (start <= today) | ~np.isnan(rate)
        grown = np.where(decided, 1 + rate * (end - start) / PERCENT_YEAR, 1.0)
        return grown, np.where(decided, end, start)

    def days_used(self, index: str, today: int, start: Ints, end: Ints) -> list[int]:
        """The days of the fixings that these periods need by today, or that are held early."""
        if (index := fixing_of(index)) == UDI:
            return sorted(set(np.minimum(end, today).tolist()))
        calendar, held = self.calendar(index), self.rates.get(index, {})
        if INDICES[index].overnight:
            opened = np.bincount(calendar.preceding(start), minlength=SPAN)
            accruing = np.cumsum(opened - np.bincount(end, minlength=SPAN)) > 0
            days = np.flatnonzero(accruing & calendar.is_open)
            return [day for day in days.tolist() if day < today or day in held]
        starts = np.unique(start)
        pairs = zip(starts.tolist(), self._fixing_day(index, starts).tolist(), strict=True)
        return sorted({day for first, day in pairs if first <= today or day in held})

    def first_missing(self, index: str, today: int, start: int, end: int) -> str | None:
        """Why a period cannot be valued, if fixings are the cause."""
        if (index := fixing_of(index)) == UDI:
            _, days = udi_values(self.daily(UDI), today, np.array([end]))
        elif INDICES[index].overnight:
            calendar = self.calendar(index)
            days = np.arange(calendar.preceding(start), min(end, today))
            days = days[calendar.is_open[days]]
        else:
            days = self._fixing_day(index, np.array([start] if start <= today else [], int))
        missing = days[np.isnan(self.daily(index)[days])]
        return f"no {index} fixing for {to_date(missing[0])}" if len(missing) else None

    def exchange_rates(self, currency: str) -> Floats:
        """Pesos for one unit on each day since 1970: that day's closing rate, or the last before.

        Days before the first close take its rate. All are NaN until there has been one.
        """
        if currency not in self._daily:
            days = sorted(held := self.rates.get(currency, {}))
            latest = np.maximum(np.searchsorted(days, np.arange(SPAN), "right") - 1, 0)
            self._daily[currency] = np.array([held[day] for day in days] or [np.nan])[latest]
        return self._daily[currency]

    def first_change(self, earlier: "Fixings") -> int | None:
        """Cash paid on or before this day is as it was on `earlier`. None if all of it is."""
        if self is earlier:
            return None
        days = [
            to_day(e) for name in self.corrected_since(earlier) if (e := instrument(name).expiry)
        ]
        for name in (*INDICES, UDI, *SPOT_QUOTES):
            if name in self.rates or name == "TIIE28":
                read = Fixings.exchange_rates if name in SPOT_QUOTES else Fixings.daily
                now, then = read(self, name), read(earlier, name)
                # A fixing sets what is paid after its day, and an exchange rate what is paid on it.
                differing = np.flatnonzero((now != then) & ~(np.isnan(now) & np.isnan(then)))[
                    :1
                ].tolist()
                days += [day if name in INDICES else day - 1 for day in differing]
        return min(days, default=None)

    def corrected_since(self, earlier: "Fixings") -> list[str]:
        """The series whose final settlement has been corrected."""
        return [
            name
            for name, levels in self.rates.items()
            if levels.get(CORRECTED) != earlier.rates.get(name, {}).get(CORRECTED)
        ]

    def known_on(self, day: int) -> "Fixings":
        """Those that a close on that day would have had."""
        last = {name: day - 1 for name, index in INDICES.items() if index.overnight}
        last[UDI] = FOREVER
        rates = {
            name: {dated: rate for dated, rate in held.items() if dated <= last.get(name, day)}
            for name, held in self.rates.items()
        }
        return Fixings(self.conventions, rates)

    def _fixing_day(self, index: str, start: Ints) -> Ints:
        # A period that starts on a holiday takes the rate determined the business day before,
        # and that rate is dated the business day after.
        held = ~np.isnan(self.daily(index)[start])
        return np.where(held, start, self.calendar(index).following(start))

    def known_until(self, index: str, today: int) -> int:
        """For an overnight index, the first business day from today on that has no fixing yet."""
        calendar, rates = self.calendar(index), self.daily(index)
        day = calendar.following(today)
        while not np.isnan(rates[day]):
            day = calendar.advance(day, 1)
        return day

    def _compound(self, index: str, today: int, start: Ints, end: Ints) -> tuple[Floats, Ints]:
        calendar, rates = self.calendar(index), self.daily(index)
        grown, stop = np.ones(len(start)), np.clip(self.known_until(index, today), start, end)
        begun = np.flatnonzero(stop > start)
        opens, closes = start[begun], stop[begun]
        # Whole business days compound; a bound on a holiday adds part of the day before's rate.
        first = np.minimum(calendar.following(opens), closes)
        last = np.maximum(calendar.preceding(closes), first)
        head = np.where(first > opens, rates[calendar.preceding(opens)] * (first - opens), 0)
        tail = np.where(closes > last, rates[last] * (closes - last), 0)
        growth, gaps = self._running_growth(index)
        body = np.where(gaps[last] > gaps[first], np.nan, np.exp(growth[last] - growth[first]))
        grown[begun] = (1 + head / PERCENT_YEAR) * body * (1 + tail / PERCENT_YEAR)
        return grown, stop

    def _running_growth(self, index: str) -> tuple[Floats, Ints]:
        """Log growth over the business days before each day, and how many had no fixing."""
        if index not in self._compounded:
            days = np.flatnonzero(self.calendar(index).is_open)
            steps = np.zeros(SPAN)
            steps[days[:-1] + 1] = np.log1p(
                self.daily(index)[days[:-1]] * np.diff(days) / PERCENT_YEAR
            )
            self._compounded[index] = np.nancumsum(steps), np.cumsum(np.isnan(steps))
        return self._compounded[index]

    def _tiie28_by_formula(self, estimated_ftiie: Mapping[int, float]) -> Floats:
        calendar, rates = self.calendar("FTIIE"), np.full(SPAN, np.nan)
        ftiie = {**estimated_ftiie, **self.rates.get("FTIIE", {})}
        observed, overnight = np.array(list(ftiie), int), np.array(list(ftiie.values()))
        observed, overnight = observed[is_open := calendar.is_open[observed]], overnight[is_open]
        moves = np.nancumsum(self.daily(TARGET_CHANGE))
        overnight = overnight + moves[calendar.advance(observed, 1)] - moves[observed]
        rates[calendar.advance(observed, FORMULA_LAG)] = np.round(banxico_tiie28(overnight), 4)
        rates[:FORMULA_FROM] = np.nan
        return rates
