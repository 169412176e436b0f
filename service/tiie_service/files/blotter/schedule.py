"""A swap's periods, roll and stubs, from the dates that a blotter gives."""

import datetime as dt
import math

from tiie_engine.facade import PERIOD, BankCalendar
from tiie_service.events.envelope import Fields
from tiie_service.files.values import CellError

_LAG = 4  # days between a period's end and a date that is shown for its coupon


def fit_schedule(given: Fields, coupon: dt.date | None, stub: str | None) -> bool:
    """Takes `maturity` out of `given`, and says whether the place of a stub had to be assumed.

    `coupon` is the date of any one coupon, if the row has it.
    """
    start, maturity = given["start"], given.pop("maturity", None)
    if "first_end" in given and _roll_to(given["first_end"], start + dt.timedelta(PERIOD), given):
        del given["first_end"]
    assumed = bool(maturity) and _fit_maturity(given, maturity, coupon, stub)
    ends = (start, maturity, given.get("first_end"))
    if coupon and not any(end and _is_in_step(coupon, end) for end in ends):
        raise CellError(f"its coupon of {coupon} shows that its periods are not of 28 days")
    return assumed


def _fit_maturity(
    given: Fields, maturity: dt.date, coupon: dt.date | None, stub: str | None
) -> bool:
    start, first_end = given["start"], given.get("first_end")
    origin = first_end - dt.timedelta(PERIOD) if first_end else start
    days, counted = (maturity - origin).days, given.get("periods")
    periods = given["periods"] = counted or round(days / PERIOD)
    if roll := _roll_to(maturity, origin + dt.timedelta(PERIOD * periods), given):
        if roll == "modified_following":
            given["roll"] = roll
        return False
    if coupon and _is_in_step(coupon, start) != _is_in_step(coupon, maturity):
        stub = stub or ("last" if _is_in_step(coupon, start) else "first")
    periods = counted or math.ceil(days / PERIOD)
    assumed = not (stub or first_end)
    # A count that disagrees may be a mistake, and calendar months are another schedule.
    doubtful = counted or days < PERIOD or _is_whole_months(start, maturity)
    if abs(days - PERIOD * periods) >= PERIOD or (assumed and doubtful):
        raise CellError(
            f"{maturity} is {(maturity - start).days} days after the start, which is not "
            f"{given['periods']} periods of 28 days. If one is a stub, give --stub first or --stub "
            "last, or a first_end column"
        )
    given["periods"] = periods
    if first_end or stub == "last":
        given["end"] = maturity
    else:
        given["first_end"] = maturity - dt.timedelta(PERIOD * (periods - 1))
    return assumed


def _is_whole_months(start: dt.date, maturity: dt.date) -> bool:
    """Give or take the days by which a holiday may have moved either."""
    near = (maturity + dt.timedelta(k) for k in range(-_LAG, _LAG + 1))
    return any(day.day == start.day for day in near)


def _roll_to(shown: dt.date, end: dt.date, given: Fields) -> str | None:
    """The roll by which a period's end is the date shown. Blotters often show it unmoved."""
    moved = BankCalendar().adjusted(end)
    rolls = (given["roll"], "none") if "roll" in given else tuple(moved)
    return next((roll for roll in rolls if moved.get(roll) == shown), None)


def _is_in_step(one: dt.date, other: dt.date) -> bool:
    return ((one - other).days + _LAG) % PERIOD <= 2 * _LAG
