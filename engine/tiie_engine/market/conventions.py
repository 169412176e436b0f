"""Floating-rate indices, and the conventions that a curve set may vary."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from tiie_engine.arrays import Bools, Ints
from tiie_engine.dates.calendars import ROLLS, Calendar, Roll, joint_calendar
from tiie_engine.dates.days import PERIOD
from tiie_engine.dates.schedules import Schedule, schedule_28d
from tiie_engine.market.currencies import Currency


@dataclass(frozen=True, slots=True)
class Index:
    name: str
    currency: Currency
    centres: tuple[str, ...]  # the days on which it has a fixing
    overnight: bool
    spot_lag: int  # business days until a quoted swap starts
    payment_lag: int


INDICES = {
    index.name: index
    for index in (
        Index("TIIE28", "MXN", ("MX",), overnight=False, spot_lag=1, payment_lag=0),
        Index("FTIIE", "MXN", ("MX",), overnight=True, spot_lag=2, payment_lag=2),
        Index("SOFR", "USD", ("SOFR",), overnight=True, spot_lag=2, payment_lag=2),
        Index("FEDFUNDS", "USD", ("FED",), overnight=True, spot_lag=2, payment_lag=2),
        Index("LIBOR1M", "USD", ("FED", "LONDON"), overnight=False, spot_lag=2, payment_lag=0),
    )
}
# What else can set a flow. Neither has a curve of its own.
BONDES = "BONDES"  # F-TIIE as Bondes pay it: compounded on every calendar day, and then rounded
UDI = "UDI"  # Banxico's inflation unit, in pesos. A flow of 1 on it pays the UDI of its last day


def fixing_of(index: str) -> str:
    """The name under which its fixings are held, and its curve is found."""
    return "FTIIE" if index == BONDES else index


FX_CENTRES = ("MX", "FED")
_MOST_DAYS_ADJUSTED = 7


@dataclass(frozen=True, slots=True)
class BasisTerms:
    """The terms of the quoted USDMXN basis swaps."""

    peso_index: str = "FTIIE"
    dollar_index: str = "SOFR"
    spread_leg: Currency = "MXN"
    payment_lag: int = 0
    calendars: tuple[str, ...] = FX_CENTRES


@dataclass(frozen=True, slots=True)
class Conventions:
    closures: tuple[date, ...] = ()  # bank holidays decreed after `holidays` was released
    grid: bool = False  # the textbook methods never move a date
    derive_tiie28: bool = False  # fill missing TIIE 28 fixings by Banxico's formula
    future_time_factor: float = 0.000777777
    basis: BasisTerms = BasisTerms()
    bond_price_lag: int = 0  # business days from today to the day that a bond's quote is for
    # Price as release 1 did, faults included. An upgrade uses it once, to find the closing values
    # that were published, so that the corrections show as P&L.
    release_1: bool = False

    def calendar(self, *centres: str) -> Calendar:
        return joint_calendar(centres or ("MX",), self.closures)

    def roll(self, agreed: Roll) -> Roll:
        return "none" if self.grid else agreed

    def schedule(
        self, bounds: Ints, roll: Roll, payment_lag: int = 0, centres: tuple[str, ...] = ()
    ) -> Schedule:
        """A trade's periods between consecutive unadjusted dates."""
        calendar = self.calendar(*centres)
        return schedule_28d(bounds[:-1], calendar, self.roll(roll), payment_lag, bounds[1:])

    def are_odd(self, start: Ints, end: Ints) -> Bools:
        """Which periods are not of 28 days, nor were before their ends were adjusted."""
        odd: Bools = end - start != PERIOD
        near = odd & (np.abs(end - start - PERIOD) <= _MOST_DAYS_ADJUSTED)
        for centres in (("MX",), FX_CENTRES, (*FX_CENTRES, "LONDON")):
            if not len(left := np.flatnonzero(near & odd)):
                break
            calendar, shifts = (
                self.calendar(*centres),
                np.arange(-_MOST_DAYS_ADJUSTED, _MOST_DAYS_ADJUSTED),
            )
            unadjusted = start[left] + shifts[:, None]
            for roll in ROLLS:
                starts = calendar.adjust(unadjusted, roll) == start[left]
                ends = calendar.adjust(unadjusted + PERIOD, roll) == end[left]
                odd[left] &= ~(starts & ends).any(axis=0)
        return odd

    def bond_price_day(self, today: int) -> int:
        return self.calendar().advance(today, self.bond_price_lag)

    def fx_spot(self, today: int) -> int:
        return self.calendar(*FX_CENTRES).advance(today, 2)
