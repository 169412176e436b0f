"""Published figures with their signs, against plain arithmetic and Banxico's own rates."""

import datetime as dt

import pytest

from tests.support.events import Run, day, fixing, opening, quote, swap, trade
from tests.support.markets import days, quotes_for, swap_quotes

SETTLES = days(186)  # six months from spot
SPOT = quotes_for("cme")["USDMXN.SPOT"]
DOLLAR_SIDES = pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])


def forward(side):
    """A million dollars, at about the market's rate."""
    rate = round(SPOT + quotes_for("cme")["USDMXN.FWD.6M"] / 1e4, 4)
    return trade("x", product="fx_forward", side=side, usd=1e6, rate=rate, settles=SETTLES)


@DOLLAR_SIDES
def test_fx_delta_is_the_dollars_that_the_book_is_long(side, sign):
    run = Run("cme").feed(*opening("cme"), forward(side))
    delta, before = run.last("risk")["fx_delta"], run.book["npv"]
    assert delta == pytest.approx(sign * 1e6, rel=0.05)
    after = run.feed(quote("USDMXN.SPOT", SPOT + 0.01)).book["npv"]
    assert delta == pytest.approx((after - before) / 0.01, rel=1e-4)


@pytest.mark.parametrize(("side", "sign"), [("receive", 1), ("pay", -1)])
def test_a_futures_variation_margin_is_the_days_move_in_its_price(side, sign):
    def worth(rate):
        """MexDer's price of ten 26x1 contracts, without its truncations."""
        return sign * 10 * 1e6 * (8 / rate + (1 - 8 / rate) * (1 + rate * 0.000777777) ** -26)

    series = "SWAPFUT.26x1.2026-06-17"
    terms = {"periods": 26, "expiry": "2026-06-17", "side": side, "contracts": 10, "rate": 8.0}
    run = Run().feed(day(), quote(series, 7.9), trade("f", product="swap_future", **terms))
    margin = run.feed(day(days(1)), quote(series, 7.85)).last("margin")
    assert margin["futures_settled"] == pytest.approx(worth(7.9) - worth(8.0), abs=0.5)
    assert margin["variation_margin"] == pytest.approx(worth(7.85) - worth(7.9), abs=0.5)


@pytest.mark.parametrize(
    ("start", "published"),
    [
        (dt.date(2025, 2, 7), 10.3280),
        (dt.date(2025, 2, 10), 9.7739),  # from the F-TIIE of the 6th, less the cut
        (dt.date(2025, 2, 11), 9.7638),
    ],
)
def test_coupons_around_banxicos_cut_of_february_2025_pay_its_published_tiie_28(start, published):
    run = Run(only=["book_pnl", "rejected"]).feed(
        day(dt.date(2025, 2, 11)),
        fixing("FTIIE", "2025-02-05", 10.05),
        fixing("FTIIE", "2025-02-06", 10.00),
        fixing("FTIIE", "2025-02-07", 9.49),
        {"type": "target_change", "date": "2025-02-07", "change": -0.5},
        *(quote(*each) for each in swap_quotes("FTIIE.OIS", 9.5, 9.0).items()),
        swap(index="TIIE28", start=start, periods=1, fixed_rate=9.0),
        day(days(28, start)),
    )
    assert not run.reasons
    assert run.book["cash"] == pytest.approx(1e8 * (published - 9.0) * 28 / 36000, abs=0.006)
