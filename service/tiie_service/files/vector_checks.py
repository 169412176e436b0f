"""Whether the figures in a row of a price vector agree with each other.

The prices worked out here are only near enough to find a wrong cell. They never mark a trade.
"""

import datetime as dt
from dataclasses import dataclass
from statistics import median

from tiie_engine.facade import BankCalendar
from tiie_service.files.government import Kind

_COUPON_DAYS = {"bono": 182, "udibono": 182, "bondes": 28}
_PERCENT_YEAR = 36000
# How far a price may be from its rate: a move in that rate, in percent, plus pesos per 100 of face.
# A Cete's is tight enough to tell one day from the next. The others allow for moved coupons.
_CETE_SLACK, _BOND_SLACK = (0.005, 0.001), (0.02, 0.01)

Fault = tuple[str, str]  # the field to blame, and why


@dataclass(frozen=True, slots=True)
class BondRow:
    """Prices are in pesos a title and rates in percent. None is a figure that is not given."""

    kind: Kind
    name: str
    maturity: dt.date
    clean: float | None
    dirty: float | None
    accrued: float | None
    rate: float | None  # the yield
    spread: float | None
    coupon: float | None
    days: float | None  # accrued in the running coupon


def implied_udi(bonds: list[BondRow], day: dt.date) -> float | None:
    """The UDI at which most of the Udibonos' peso prices agree with their yields."""
    values = [
        bond.clean / price
        for bond in bonds
        if bond.kind.product == "udibono" and bond.clean and (price := _clean_price(bond, day, 0))
    ]
    return median(values) if values else None


def fault(bond: BondRow, day: dt.date, udi: float | None, calendar: BankCalendar) -> Fault | None:
    """The first contradiction, if the row is priced for `day`."""
    if bond.maturity < day:
        return "series", f"it matured before {day}"
    scale = udi if bond.kind.product == "udibono" else 1.0
    return (
        _sum_fault(bond)
        or _days_fault(bond, day, calendar)
        or (scale and (_accrued_fault(bond, scale) or _price_fault(bond, day, scale)))
        or None
    )


def _sum_fault(bond: BondRow) -> Fault | None:
    if bond.clean is None or bond.dirty is None or bond.accrued is None:
        return None
    if abs(bond.clean + bond.accrued - bond.dirty) <= 0.011:  # cells may be rounded to centavos
        return None
    return "clean", f"{bond.clean} plus {bond.accrued} accrued is not its dirty price, {bond.dirty}"


def _days_fault(bond: BondRow, day: dt.date, calendar: BankCalendar) -> Fault | None:
    period = _COUPON_DAYS.get(bond.kind.product or "")
    if period is None or bond.days is None:
        return None
    following = day + dt.timedelta((bond.maturity - day).days % period)
    # On a coupon's own day, a vector may show the whole period as accrued, or none of it.
    for due in (following - dt.timedelta(period), following):
        starts = (due, calendar.preceding(due), calendar.following(due))
        if bond.days in [(day - start).days for start in starts]:
            return None
    return "days", f"{bond.days:g} days accrued do not fit its coupon dates on {day}"


def _accrued_fault(bond: BondRow, scale: float) -> Fault | None:
    if bond.accrued is None or bond.coupon is None or bond.days is None:
        return None
    if abs(bond.accrued / scale - 100 * bond.coupon * bond.days / _PERCENT_YEAR) <= 0.01:
        return None
    return "accrued", f"{bond.accrued} is not {bond.days:g} days of a {bond.coupon}% coupon"


def _price_fault(bond: BondRow, day: dt.date, scale: float) -> Fault | None:
    move, slack = _CETE_SLACK if bond.kind.product == "cete" else _BOND_SLACK
    low, high = _clean_price(bond, day, move), _clean_price(bond, day, -move)
    if bond.clean is None or low is None or high is None:
        return None
    scale *= 0.1 if bond.kind.product == "cete" else 1  # its face is 10 pesos
    if low - slack <= bond.clean / scale <= high + slack:
        return None
    field, level = ("spread", bond.spread) if bond.kind.product == "bondes" else ("rate", bond.rate)
    return field, (
        f"{level:g}% gives a clean price of about {scale * (low + high) / 2:.4f} on {day}, and "
        f"the row has {bond.clean}"
    )


def _clean_price(bond: BondRow, day: dt.date, move: float) -> float | None:
    """Per 100 of face, with its yield or spread moved by `move`."""
    left = (bond.maturity - day).days
    if bond.kind.product == "bondes":
        # The price hardly depends on the level of F-TIIE, so the running coupon stands in for it.
        if bond.spread is None or not bond.coupon:
            return None
        coupon, rate = (
            (1 + each / _PERCENT_YEAR) ** 28 - 1
            for each in (bond.coupon, bond.coupon + bond.spread + move)
        )
        return 100 * (1 - (rate - coupon) * _annuity(rate, left / 28))
    if bond.rate is None:
        return None
    if bond.kind.product == "cete":
        return 100 / (1 + max((bond.rate + move) * left / _PERCENT_YEAR, -0.5))
    if bond.coupon is None:
        return None
    coupon, rate = (each * 182 / _PERCENT_YEAR for each in (bond.coupon, bond.rate + move))
    run = -left % 182 / 182  # the part of the running period that has gone by
    at_last_coupon = 1 - (rate - coupon) * _annuity(rate, left / 182 + run)
    return float(100 * (at_last_coupon * (1 + rate) ** run - coupon * run))


def _annuity(rate: float, periods: float) -> float:
    return float((1 - (1 + rate) ** -periods) / rate) if rate else periods
