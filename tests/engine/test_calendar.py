import csv
import datetime as dt

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

from tests.support.quantlib import ROLLS, date
from tiie_engine.dates.calendars import joint_calendar
from tiie_engine.dates.days import to_date, to_day
from tiie_engine.dates.schedules import money_market_end
from tiie_engine.products.series import expiry_in, listed_series

MEXICO = joint_calendar(("MX",))


def span(first, last):
    return np.arange(to_day(dt.date.fromisoformat(first)), to_day(dt.date.fromisoformat(last)) + 1)


def test_closes_on_exactly_the_observed_holidays_from_2001(third_party_data):
    with (third_party_data / "bank-holidays-observed.csv").open() as file:
        observed = {row["date"] for row in csv.DictReader(file) if row["date"] >= "2001"}
    weekdays = [day for day in span("2001-01-01", "2025-11-25") if to_date(day).weekday() < 5]
    assert {str(to_date(day)) for day in weekdays if not MEXICO.is_open[day]} == observed


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("MX", ql.Mexico()),
        ("FED", ql.UnitedStates(ql.UnitedStates.FederalReserve)),
        ("SOFR", ql.UnitedStates(ql.UnitedStates.SOFR)),
        ("LONDON", ql.UnitedKingdom(ql.UnitedKingdom.Exchange)),
    ],
)
def test_open_days_are_quantlibs(name, theirs):
    days = span("2019-01-01", "2090-12-31")
    assert joint_calendar((name,)).is_open[days].tolist() == [
        theirs.isBusinessDay(date(to_date(day))) for day in days
    ]


def test_moves_and_advances_as_quantlib_does():
    days, theirs = span("2028-01-01", "2030-12-31"), ql.Mexico()
    for roll, convention in ROLLS.items():
        assert list(map(to_date, MEXICO.adjust(days, roll))) == [
            theirs.adjust(date(to_date(d)), convention).to_date() for d in days
        ]
    for count in (-2, -1, 1, 2):
        assert list(map(to_date, MEXICO.advance(days, count))) == [
            theirs.advance(date(to_date(d)), count, ql.Days).to_date() for d in days
        ]


def test_fx_tenors_keep_the_end_of_the_month():
    theirs = ql.Mexico()
    for day in np.unique(MEXICO.following(span("2027-01-01", "2027-12-31"))).tolist():
        wanted = theirs.advance(date(to_date(day)), ql.Period("2M"), ql.ModifiedFollowing, True)
        assert to_date(money_market_end(day, "2M", MEXICO)) == wanted.to_date()


def test_an_extra_closure_shuts_mexico_alone():
    closure = dt.date(2027, 6, 15)
    assert MEXICO.is_open[to_day(closure)]
    assert not joint_calendar(("MX",), (closure,)).is_open[to_day(closure)]
    assert joint_calendar(("FED",), (closure,)).is_open[to_day(closure)]


@pytest.mark.parametrize("expiry", ["2026-06-17", "2026-09-17", "2025-09-17"])
def test_futures_expire_the_business_day_after_the_auction(expiry):
    """A plain week, a holiday on Wednesday, and one on Tuesday."""
    assert (
        str(to_date(expiry_in(to_day(dt.date.fromisoformat(expiry[:8] + "01")), MEXICO))) == expiry
    )


def test_a_year_of_series_is_listed_and_one_stays_until_its_expiry():
    on_expiry, after = (listed_series(to_day(dt.date(2026, 6, day)), MEXICO) for day in (17, 18))
    assert len(on_expiry) == len(after) == 36
    assert (on_expiry[0], on_expiry[11]) == ("SWAPFUT.26x1.2026-06-17", "SWAPFUT.26x1.2027-05-19")
    assert (after[0], after[-1]) == ("SWAPFUT.26x1.2026-07-15", "SWAPFUT.130x1.2027-06-16")
