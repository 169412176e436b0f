"""Cash that is not a plain coupon: exchange fees and late corrections."""

import pytest

from tests.support.events import Run, fixing, next_day, opening, swap, trade
from tests.support.markets import TODAY, days, past_fixings

BACKLOAD = {
    "counterparty": "Banco B",
    "account": "1",
    "settlements_left": 20,
    "running_end": days(8),
    "last_end": days(8 + 28 * 19),
}


@pytest.mark.parametrize(("backload", "fee"), [(None, 0.78 + 0.225), (BACKLOAD, 0.225)])
def test_a_backload_pays_mexders_clearing_fee_but_not_its_trading_fee(backload, fee):
    """The fees are those of a 26x1 contract in MexDer's "Swaps de TIIE"."""
    terms = {"side": "pay", "periods": 26, "contracts": 1000, "fixed_rate": 7.5, "traded": TODAY}
    contract = trade("m", product="mexder_swap", backload=backload, **terms)
    assert Run().feed(*opening(), contract).book["cash"] == pytest.approx(-1000 * fee, abs=0.005)


def test_a_fixing_corrected_a_month_after_the_last_flow_restates_cash():
    fixed_on = days(-27)  # its only coupon is paid tomorrow
    run = Run(only=["book_pnl", "trade_pnl"])
    run.feed(*opening(), swap(index="TIIE28", start=fixed_on, periods=1))
    for before, date in [(0, 1), (1, 31), (31, 34)]:
        run.feed(*next_day(days(date), days(before)))
    assert run.book["cash"] == 0
    run.restart().feed(fixing("TIIE28", fixed_on, past_fixings()["TIIE28"][fixed_on] + 0.36))
    owed = pytest.approx(1e8 * 0.36 * 28 / 36000, abs=0.011)
    assert (run.book["cash"], run.book["pnl"], run.trades("pnl")["s"]) == (owed, owed, owed)
