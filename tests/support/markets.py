"""Made-up markets for tests."""

import datetime as dt
import math
import random

from tiie_engine import CurveSet, Market
from tiie_engine.facade import BankCalendar, instrument
from tiie_service.demo.simulator import Simulator

TODAY = dt.date(2026, 3, 10)
TENORS = (1, 3, 6, 9, 13, 26, 39, 52, 65, 91, 130, 195, 260, 390)
SPLINE_SETS = ("ois-spline", "cme-spline")
FTIIE_SETS = ("ois", "cme", *SPLINE_SETS)
SETS = (*FTIIE_SETS, "cme-2014", "single", "valmer", "mexder", "linear")


def days(count, start=TODAY):
    return start + dt.timedelta(count)


def swap_quotes(family, short=7.0, long=8.2, tenors=TENORS):
    return {f"{family}.{n}x1": round(long + (short - long) * math.exp(-n / 45), 4) for n in tenors}


def quotes_for(curves, today=TODAY):
    curve_set = CurveSet.named(curves) if isinstance(curves, str) else curves
    simulator = Simulator(curve_set, today)
    return {name: simulator.level(name) for name in simulator.instruments}


def past_fixings(today=TODAY, back=90):
    """A rate for every weekday before today, different from day to day; TIIE 28 for today too.

    The UDI has a value for every day, and is known two days ahead.
    """
    levels = {"FTIIE": 7.0, "TIIE28": 7.3, "SOFR": 3.8, "FEDFUNDS": 3.8, "LIBOR1M": 3.9}
    return {
        index: {
            date: round(
                level + 0.03 * (date.toordinal() % 7 - 3) + 0.001 * (date.toordinal() % 11), 4
            )
            for k in range(index not in ("TIIE28", "LIBOR1M"), back)
            if (date := days(-k, today)).weekday() < 5
        }
        for index, level in levels.items()
    } | {"UDI": {days(-k, today): udi(days(-k, today)) for k in range(-2, back)}}


def udi(date):
    return round(8.7 * 1.0001 ** (date - TODAY).days, 6)


def closes(levels, count, seed=1, today=TODAY, size=3.0):
    """A random walk that ends on the business day before `today`, in steps of `size` bumps."""
    pick, banks, moved, found = random.Random(seed), BankCalendar(), dict(levels), {}
    for _ in range(count):
        today, common = banks.advance(today, -1), pick.gauss(0, size)
        found[today] = moved = {
            name: round(level + _step(name) * (common + pick.gauss(0, size / 10)), 6)
            for name, level in moved.items()
        }
    return dict(reversed(found.items()))


def _step(name):
    return 0.03 if name == "USDMXN.SPOT" else instrument(name).kind.bump


def market(curves="ois", today=TODAY, **changes):
    return Market(
        today, quotes_for(curves, today) | changes, curves=curves, fixings=past_fixings(today)
    )
