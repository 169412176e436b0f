"""Each quoted instrument as an equation that its curves must make zero.

Every one is a sum of products of discount factors, some scaled by a quoted level. That one form
gives the solver its exact derivatives, whichever curves an instrument ties together.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.sets import CurveSet
from tiie_engine.dates.calendars import Calendar, Roll
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.schedules import (
    Schedule,
    dates_28d,
    money_market_end,
    monthly_dates,
    schedule_28d,
)
from tiie_engine.market.conventions import FX_CENTRES, INDICES, Conventions, Index
from tiie_engine.market.currencies import SPOT
from tiie_engine.market.families import Contract
from tiie_engine.market.fixings import Fixings
from tiie_engine.market.instruments import Instrument

Factor = tuple[str, Ints | int, int]  # a curve's discount factor on these days, to the power ±1

# In a monthly future with fewer, one tick of the price is over 6 bp on the days that are left.
_FEWEST_DAYS_LEFT = 5


@dataclass(frozen=True, slots=True)
class Terms:
    """The sum of weight x factors, times the level of `quote` if there is one."""

    weight: Floats | float
    factors: tuple[Factor, ...]
    quote: str | None = None


@dataclass(frozen=True, eq=False, slots=True)
class Equation:
    instrument: str
    curve: str  # the one that gains a pillar
    pillar: int
    terms: list[Terms]

    @property
    def curves(self) -> set[str]:
        return {curve for terms in self.terms for curve, _, _ in terms.factors}


class UnusableError(Exception):
    """A quote that cannot enter its curve today. The message says why."""


@dataclass(frozen=True, slots=True)
class Context:
    curve_set: CurveSet
    curve: str
    today: int
    quoted: Collection[str]
    fixings: Fixings

    def discount(self, currency: str) -> str:
        return self.curve_set.curves[self.curve].discount or self.curve_set.discount[currency]

    def calendar(self, *centres: str) -> Calendar:
        return self.curve_set.conventions.calendar(*centres)

    def needs(self, name: str) -> str:
        if name not in self.quoted:
            raise UnusableError(f"needs a quote for {name}")
        return name

    def floating(self, index: str, discount: str, periods: Schedule) -> list[Terms]:
        project, paid = self.curve_set.project[index], (discount, periods.pay, 1)
        return [
            Terms(1.0, (paid, (project, periods.start, 1), (project, periods.end, -1))),
            Terms(-1.0, (paid,)),
        ]

    def dollar_schedule(self, quote: Instrument, step: int, lag: int, *centres: str) -> Schedule:
        calendar = self.calendar(*centres)
        bounds = monthly_dates(calendar.advance(self.today, 2), quote.term, step)
        roll: Roll = "modified_following" if quote.term[-1] in "MY" else "following"
        return Schedule.adjusted(bounds[:-1], bounds[1:], calendar, roll, lag)


_Made = tuple[int, list[Terms]]  # the pillar, and the terms


def equation(quote: Instrument, context: Context) -> Equation:
    assert quote.family.contract, "a curve set takes only families that build curves"
    pillar, terms = _CONTRACTS[quote.family.contract](quote, context)
    return Equation(quote.name, context.curve, int(pillar), terms)


def simple_rate(name: str, curve: str, start: int, end: int) -> list[Terms]:
    return [
        Terms(1.0, ((curve, start, 1), (curve, end, -1))),
        Terms(-1.0, ()),
        Terms(-(end - start) / PERCENT_YEAR, (), name),
    ]


def _index(quote: Instrument) -> Index:
    return INDICES[str(quote.family.index)]


def _annuity(name: str, discount: str, periods: Schedule, sign: int = -1) -> Terms:
    return Terms(sign * periods.accrual / 100, ((discount, periods.pay, 1),), name)


def _par_swap(quote: Instrument, context: Context, periods: Schedule) -> _Made:
    index = _index(quote)
    discount = context.discount(index.currency)
    floating = context.floating(index.name, discount, periods)
    return periods.pay[-1], [*floating, _annuity(quote.name, discount, periods)]


def _peso_swap(quote: Instrument, context: Context) -> _Made:
    index, calendar = _index(quote), context.calendar()
    bounds = dates_28d(calendar.advance(context.today, index.spot_lag), quote.periods[0])
    periods = schedule_28d(bounds[:-1], calendar, "following", index.payment_lag)
    return _par_swap(quote, context, periods)


def _dollar_ois(quote: Instrument, context: Context) -> _Made:
    centre = "USGS" if quote.family.index == "SOFR" else "FED"
    return _par_swap(quote, context, context.dollar_schedule(quote, 12, 2, centre))


def _libor_swap(quote: Instrument, context: Context) -> _Made:
    """Annual ACT/360 against one-month Libor."""
    discount = context.discount("USD")
    fixed, floating = (context.dollar_schedule(quote, n, 0, "FED", "LONDON") for n in (12, 1))
    terms = context.floating("LIBOR1M", discount, floating)
    return floating.pay[-1], [*terms, _annuity(quote.name, discount, fixed)]


def _libor_basis(quote: Instrument, context: Context) -> _Made:
    """An index plus basis against three-month Libor, which its own par swap turns into fixed."""
    index, discount = _index(quote).name, context.discount("USD")
    swap = context.needs(f"LIBOR3M.IRS.{quote.term}")
    fixed = context.dollar_schedule(quote, 6, 0, "FED", "LONDON")
    floating = context.dollar_schedule(quote, 1 if index == "LIBOR1M" else 3, 0, "FED", "LONDON")
    return floating.pay[-1], [
        *context.floating(index, discount, floating),
        _annuity(quote.name, discount, floating, sign=1),
        Terms(-fixed.bond_basis / 100, ((discount, fixed.pay, 1),), swap),
    ]


def _overnight(quote: Instrument, context: Context) -> _Made:
    end = context.calendar(*_index(quote).centres).advance(context.today, 1)
    return end, simple_rate(quote.name, context.curve, context.today, end)


def _libor_deposit(quote: Instrument, context: Context) -> _Made:
    calendar = context.calendar("FED", "LONDON")
    start = calendar.advance(context.today, 2)
    end = money_market_end(start, quote.term, calendar)
    return end, simple_rate(quote.name, context.curve, start, end)


def _compounded_future(quote: Instrument, context: Context) -> _Made:
    index, (start, end) = _index(quote).name, quote.accrual
    grown, rest = 1.0, start
    if start < context.today:
        so_far, until = context.fixings.accrued(
            index, context.today, np.array([start]), np.array([end])
        )
        grown, rest = float(so_far[0]), int(until[0])
    if rest >= end:
        raise UnusableError("has finished accruing")
    if np.isnan(grown):
        raise UnusableError(f"has begun to accrue, and its {index} fixings are not all held")
    if quote.expiry and end - rest < _FEWEST_DAYS_LEFT:
        raise UnusableError("has too few days left for its price to tell their rate")
    return end, future_rate(quote, context.curve_set.project[index], rest, end, grown, end - start)


def future_rate(
    quote: Instrument, curve: str, first: int, last: int, grown: float, days: int
) -> list[Terms]:
    """`grown`, compounded on from `first` to `last`, earns the future's rate over `days`."""
    return [
        Terms(grown, ((curve, first, 1), (curve, last, -1))),
        Terms(-1 - 100 * days / PERCENT_YEAR, ()),
        Terms(days / PERCENT_YEAR, (), quote.name),
    ]


def fx_swap_days(term: str, today: int, conventions: Conventions) -> tuple[int, int]:
    """Its near and far dates."""
    calendar, spot = conventions.calendar(*FX_CENTRES), conventions.fx_spot(today)
    tomorrow = calendar.advance(today, 1)
    if term in ("ON", "TN"):
        return (today, tomorrow) if term == "ON" else (tomorrow, spot)
    return spot, money_market_end(spot, term, calendar)


def _fx_swap(quote: Instrument, context: Context) -> _Made:
    """Parity between a near and a far date, whose rates are spot plus or minus points."""
    near, far = fx_swap_days(quote.term, context.today, context.curve_set.conventions)
    at_spot = {context.needs(SPOT): 1.0}
    if quote.term == "ON":
        far_rate = {**at_spot, context.needs("USDMXN.FWD.TN"): -1e-4}
        near_rate = {**far_rate, quote.name: -1e-4}
    elif quote.term == "TN":
        near_rate, far_rate = {**at_spot, quote.name: -1e-4}, at_spot
    else:
        near_rate, far_rate = at_spot, {**at_spot, quote.name: 1e-4}
    pesos, dollars = context.curve_set.discount["MXN"], context.curve_set.discount["USD"]
    return far, [
        Terms(sign * scale, ((curve, far, 1), (curve, near, -1)), name)
        for sign, curve, rate in ((1, pesos, far_rate), (-1, dollars, near_rate))
        for name, scale in rate.items()
    ]


def _basis_swap(quote: Instrument, context: Context) -> _Made:
    """Per unit of notional at spot, the peso bond is worth what the dollar bond is."""
    basis = context.curve_set.conventions.basis
    calendar = context.calendar(*basis.calendars)
    spot = calendar.advance(context.today, 2)
    periods = schedule_28d(
        dates_28d(spot, quote.periods[0])[:-1], calendar, "following", basis.payment_lag
    )
    terms = []
    for sign, currency, index in ((1, "MXN", basis.peso_index), (-1, "USD", basis.dollar_index)):
        discount = context.curve_set.discount[currency]
        bond = context.floating(index, discount, periods)
        bond.append(Terms(1.0, ((discount, periods.pay[-1:], 1),)))
        if currency == basis.spread_leg:
            bond.append(_annuity(quote.name, discount, periods, sign=1))
        terms += [
            replace(part, weight=sign * part.weight, factors=(*part.factors, (discount, spot, -1)))
            for part in bond
        ]
    return periods.pay[-1], terms


_CONTRACTS: dict[Contract, Callable[[Instrument, Context], _Made]] = {
    "peso_swap": _peso_swap,
    "dollar_ois": _dollar_ois,
    "libor_swap": _libor_swap,
    "libor_basis": _libor_basis,
    "overnight_deposit": _overnight,
    "libor_deposit": _libor_deposit,
    "sofr_future": _compounded_future,
    "ftiie_future": _compounded_future,
    "fx_swap": _fx_swap,
    "basis_swap": _basis_swap,
}
