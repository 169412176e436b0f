"""Dates as integers, so that a schedule is an array and a calendar is a look-up."""

import calendar
import re
from datetime import date, timedelta

from tiie_engine.errors import require

PERIOD = 28  # days in a peso coupon period: the "1" of "26x1"
EPOCH = date(1970, 1, 1)
EARLIEST, LATEST = date(1971, 1, 1), date(2149, 12, 31)
SPAN = 98_000  # days that the tables cover: the longest trade from the latest date fits
FOREVER = SPAN - 1  # later than any day that matters

TENOR = r"[1-9]\d{0,3}[DWMY]"
_ORDINAL = EPOCH.toordinal()


def to_day(when: date) -> int:
    return when.toordinal() - _ORDINAL


def to_date(day: int) -> date:
    return EPOCH + timedelta(int(day))


def require_date(field: str, when: date) -> None:
    if type(when) is not date or not EARLIEST <= when <= LATEST:
        require(False, field, when, f"must be a date from {EARLIEST} to {LATEST}")


def add_months(day: int, months: int) -> int:
    """The same day of a later month, or that month's last day."""
    start = to_date(day)
    year, month = divmod(start.year * 12 + start.month - 1 + months, 12)
    return to_day(date(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1])))


def month_end(day: int) -> int:
    return add_months(to_day(to_date(day).replace(day=1)), 1) - 1


def third_wednesday(day: int) -> int:
    """The third Wednesday of the month that holds `day`."""
    first = to_date(day).replace(day=1)
    return to_day(first) + (calendar.WEDNESDAY - first.weekday()) % 7 + 14


def split_tenor(tenor: str) -> tuple[int, int]:
    """A tenor such as 2W or 18M as (months, days)."""
    require(re.fullmatch(TENOR, tenor) is not None, "tenor", tenor, "must look like 1W, 6M or 10Y")
    months, days = {"D": (0, 1), "W": (0, 7), "M": (1, 0), "Y": (12, 0)}[tenor[-1]]
    return int(tenor[:-1]) * months, int(tenor[:-1]) * days
