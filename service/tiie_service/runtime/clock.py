"""The date by the wall clock."""

import datetime as dt

from tiie_engine import CurveSet
from tiie_engine.facade import BankCalendar
from tiie_service.events.envelope import MEXICO_CITY


def business_date(curve_set: CurveSet) -> dt.date:
    """Today in Mexico City, or the last day on which its banks were open."""
    return BankCalendar(curve_set).preceding(dt.datetime.now(MEXICO_CITY).date())
