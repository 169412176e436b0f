"""Business days, for callers that work with dates one at a time."""

from datetime import date

from tiie_engine.curves.sets import CurveSet
from tiie_engine.dates.calendars import ROLLS
from tiie_engine.dates.days import SPAN, add_months, to_date, to_day
from tiie_engine.market.conventions import Conventions
from tiie_engine.products.series import expiry_in

_MOST_DAYS_ADJUSTED = 9


class BankCalendar:
    """Mexican banks' business days, with any closures that a curve set adds."""

    def __init__(self, curve_set: CurveSet | None = None) -> None:
        conventions = curve_set.conventions if curve_set else Conventions()
        self._calendar = conventions.calendar()

    def is_open(self, day: date) -> bool:
        return bool(self._calendar.is_open[to_day(day)])

    def following(self, day: date) -> date:
        return to_date(self._calendar.following(to_day(day)))

    def preceding(self, day: date) -> date:
        return to_date(self._calendar.preceding(to_day(day)))

    def advance(self, day: date, business_days: int) -> date:
        return to_date(self._calendar.advance(to_day(day), business_days))

    def adjusted(self, day: date) -> dict[str, date]:
        """Where each way of adjusting dates puts it, with "following" first."""
        if not 0 < to_day(day) < SPAN - _MOST_DAYS_ADJUSTED:
            return {}
        return {roll: to_date(self._calendar.adjust(to_day(day), roll)) for roll in ROLLS}

    def future_expiry(self, day: date, months: int) -> date:
        """The expiry of MexDer's series that many months after this day's."""
        return to_date(expiry_in(add_months(to_day(day), months), self._calendar))
