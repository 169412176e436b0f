"""P&L through time. Expected NPVs come from the Python API, which QuantLib vouches for."""

import datetime as dt
from itertools import pairwise

import pytest

from tests.support.events import Run, day, ending, fixing, next_day, opening, quote, swap, trade
from tests.support.markets import SETS, SPLINE_SETS, TODAY, days, past_fixings, quotes_for
from tests.support.portfolio import BOND_QUOTES, as_event, everything, is_future
from tiie_engine import Market
from tiie_engine.products.series import swap_future_price

TICK = "FTIIE.OIS.26x1"
TOMORROW = days(1)
# Its first coupon is fixed on 11 February and paid tomorrow.
PAYS_TOMORROW = swap(index="TIIE28", start=days(-27))
FIXED_ON, RATE = days(-27), past_fixings()["TIIE28"][days(-27)]
COUPON = 1e8 * (RATE - 7.5) * 28 / 36000


def parts(book):
    return {name for name, amount in book["explain"].items() if amount}


def second_day(*trades, curves="ois"):
    run = Run(curves).feed(
        *opening(curves), *(quote(*each) for each in BOND_QUOTES.items()), *trades
    )
    return run, run.book["npv"], run.feed(*next_day(TOMORROW)).book


def test_a_first_day_starts_from_zero_or_the_opening_mark():
    run = Run().feed(*opening(), swap("a"), swap("b", opening_npv=1000.0))
    npv = run.trades()["a"]
    assert run.trades("pnl") == {"a": npv, "b": round(npv - 1000, 2)}
    assert parts(run.book) == {"new"}


def test_a_coupon_turns_from_npv_into_cash():
    run, closing, book = second_day(PAYS_TOMORROW)
    assert book["cash"] == pytest.approx(COUPON, abs=0.005)
    assert book["pnl"] == round(book["npv"] - closing + book["cash"], 2)
    assert abs(book["pnl"]) < abs(COUPON) / 3
    assert run.feed(*next_day(days(2), TOMORROW)).book["cash"] == 0


def test_a_jump_of_days_counts_every_coupon_on_the_way():
    run = Run().feed(*opening(), PAYS_TOMORROW, *next_day(days(30)))
    later = 1e8 * (past_fixings(days(30))["TIIE28"][TOMORROW] - 7.5) * 28 / 36000
    assert run.book["cash"] == pytest.approx(COUPON + later, abs=0.005)


@pytest.mark.parametrize("curves", ["ois", "cme", *SPLINE_SETS, "cme-2014", "valmer"])
def test_every_products_cash_and_npv_match_its_flows_day_after_day(curves):
    products = everything(curves)
    run = Run(curves, only=["book_pnl", "trade_pnl", "rejected"])
    run.feed(
        *opening(curves),
        *(quote(*each) for each in BOND_QUOTES.items()),
        *(as_event(*each) for each in products.items()),
    )
    dates = [days(n) for n in (0, 1, 2, 3, 7, 8)]
    for before, date in pairwise(dates):
        closing = run.trades()
        run.feed(*next_day(date, before))
        assert not run.reasons
        assert run.book["unpriced"] == 0
        market = Market(
            date, quotes_for(curves) | BOND_QUOTES, curves=curves, fixings=past_fixings(date)
        )
        for name, product in products.items():
            if not is_future(product) and name in run.trades(date=str(date)):
                flows = [
                    flow
                    for flow in market.cashflows(product)
                    if flow.pays and before < flow.pays <= date
                ]
                cash = sum(flow.amount * market._fitted.fx_rate(flow.currency) for flow in flows)
                assert run.trades()[name] == pytest.approx(market.npv(product), abs=0.006), name
                assert run.trades("pnl")[name] == pytest.approx(
                    market.npv(product) - closing[name] + cash, abs=0.016
                ), name


def test_carry_is_a_days_interest_on_yesterdays_value():
    _, closing, book = second_day(swap(start=days(100), fixed_rate=5.0))
    overnight = Market(TODAY, quotes_for("ois")).zero_rate("FTIIE", TOMORROW)
    assert book["carry"] == pytest.approx(closing * overnight / 36000, abs=0.01)
    assert round(book["carry"] + book["roll_down"], 2) == book["explain"]["time"] == book["pnl"]


def test_a_surprise_in_a_fixing_is_the_fixing_part():
    run, _, before = second_day(swap(start=days(-10)))
    after = run.feed(fixing("FTIIE", TODAY, past_fixings(TOMORROW)["FTIIE"][TODAY] + 1)).book
    assert after["explain"]["fixing"] - before["explain"]["fixing"] == pytest.approx(
        1e8 / 36000, rel=0.005
    )
    assert after["explain"]["time"] == pytest.approx(before["explain"]["time"], abs=0.011)


def test_an_amendment_shows_only_what_it_changed():
    run, _, before = second_day(swap(start=days(-10)))
    assert (
        run.feed(swap(start=days(-10), version=2, meta={"note": "same terms"})).book["explain"]
        == before["explain"]
    )
    after = run.feed(swap(start=days(-10), version=3, notional=3e8)).book
    assert after["explain"]["amended"] == pytest.approx(2 * before["npv"], abs=0.03)
    assert after["explain"]["time"] == pytest.approx(before["explain"]["time"], abs=0.011)
    assert run.restart().feed(swap(start=days(-10), version=4)).book["explain"] == before["explain"]


def test_a_cancel_takes_back_the_opening_value_and_todays_coupon():
    run, closing, _ = second_day(PAYS_TOMORROW)
    book = run.feed(ending("cancel")).book
    assert (book["npv"], book["cash"], book["pnl"], book["trades"], parts(book)) == (
        0,
        0,
        -closing,
        0,
        {"closed"},
    )
    assert run.last("trade_pnl")["ended"] == ["s"]


@pytest.mark.parametrize(
    "event", [ending("unwind", cash=5000.0), ending("assign", cash=5000.0, to="Banco B")]
)
def test_an_unwind_keeps_todays_coupon(event):
    run, closing, _ = second_day(PAYS_TOMORROW, swap("other", book="other"))
    book = run.feed(event).book
    assert book["cash"] == pytest.approx(5000 + COUPON, abs=0.005)
    assert (book["pnl"], parts(book)) == (round(book["cash"] - closing, 2), {"closed"})
    assert not run.feed(event, PAYS_TOMORROW).new
    assert not run.feed(*next_day(days(2), TOMORROW)).fresh("trade_pnl", book="desk")


def test_a_book_that_was_emptied_starts_the_next_day_at_zero():
    run, _, _ = second_day(swap())
    assert run.feed(ending("cancel")).book["pnl"] != 0
    book = run.restart().feed(*next_day(days(2), TOMORROW)).book
    assert (book["date"], book["pnl"], book["trades"]) == (str(days(2)), 0, 0)


def test_versions():
    run = Run().feed(*opening(), swap(version=2))
    assert not run.feed(
        swap(version=2), swap(version=1, notional=5.0), ending("cancel", version=1)
    ).new
    assert (
        run.feed(swap(version=2, notional=5.0), ending("cancel", version=2)).reasons
        == ["version_conflict"] * 2
    )
    assert run.feed(ending("unwind", "never", cash=1.0)).reasons == ["unknown_trade"]
    assert run.feed(ending("cancel", "overtaken"), swap("overtaken")).book["trades"] == 1
    assert run.feed(ending("cancel", version=3), swap(version=4)).book["trades"] == 1


def test_an_ended_trade_is_remembered_and_then_forgotten():
    run = (
        Run(remember_days=10)
        .feed(*opening(), swap(), ending("cancel"), *next_day(days(9)))
        .restart()
    )
    assert not run.feed(swap()).new
    run.feed(*next_day(days(14), days(9)))
    assert run.feed(*next_day(days(15), days(14))).restart().revaluer.portfolio.trade_count == 0


def test_trades_wait_unpriced_for_the_day_and_then_for_the_market():
    run = Run().feed(swap())
    assert (run.book["unpriced"], run.trades(), run.last("trade_pnl")["errors"]) == (
        1,
        {"s": None},
        {"s": "waiting for the first day event"},
    )
    assert run.restart().feed(day()).last("trade_pnl")["errors"] == {
        "s": "no FTIIE curve: it has no quotes yet"
    }
    assert run.feed(*opening()).book == run.book | {"unpriced": 0, "pnl": run.trades()["s"]}


def test_pnl_is_not_lost_over_a_close_at_which_a_trade_was_unpriced():
    ois = swap(start=days(-29), fixed_rate=6.0)  # pays tomorrow
    whole = Run().feed(*opening(), ois)
    total = sum(
        whole.feed(*next_day(days(n), days(was))).book["pnl"] for was, n in ((0, 7), (7, 8))
    )
    run = Run().feed(*opening(), ois, day(days(7)))  # too late for its fixings to be estimated
    assert run.book == run.book | {"unpriced": 1, "npv": 0, "pnl": 0, "opening_npv": 0}
    assert run.feed(day(days(8))).restart().feed(*next_day(days(8))).book["pnl"] == pytest.approx(
        total, abs=0.02
    )
    assert run.book["cash"] > 50_000


@pytest.mark.parametrize("days_later", [0, 2])
def test_a_corrected_fixing_restates_cash_that_was_counted(days_later):
    run, _, _ = second_day(PAYS_TOMORROW)
    for n in range(2, 2 + days_later):
        run.feed(*next_day(days(n), days(n - 1)))
    before, after = run.book, run.restart().feed(fixing("TIIE28", FIXED_ON, RATE + 0.36)).book
    for change in (
        after["cash"] - before["cash"],
        after["pnl"] - before["pnl"],
        after["explain"]["fixing"] - before["explain"]["fixing"],
    ):
        assert change == pytest.approx(28_000, abs=0.021)
    assert run.restart().feed(*next_day(days(7), days(1 + days_later))).book["cash"] == 0


def test_a_correction_leaves_alone_a_coupon_from_before_the_trade_was_booked():
    run, _, before = second_day(swap(index="TIIE28", start=days(-35)))
    assert run.feed(fixing("TIIE28", days(-35), 9.0)).book == before


def test_futures_settle_each_day_and_end_at_expiry():
    expiry = days(2)
    series = f"SWAPFUT.26x1.{expiry}"

    def value(rate, basis):
        return round(
            10
            * (
                swap_future_price(rate, 8.0, 26, 0.000777777)
                - swap_future_price(basis, 8.0, 26, 0.000777777)
            ),
            2,
        )

    def figures(*events):
        book = run.restart().feed(*events).book
        return book["npv"], book["cash"], book["pnl"]

    run = Run().feed(day())
    future = trade(
        "f",
        product="swap_future",
        periods=26,
        expiry=expiry,
        side="receive",
        contracts=10,
        rate=8.0,
    )
    assert figures(quote(series, 7.903), future) == (value(7.903, 8.0), 0, value(7.903, 8.0))
    assert figures(day(days(1)), quote(series, 7.8)) == (
        value(7.8, 7.905),
        value(7.905, 8.0),
        value(7.8, 7.903),
    )
    assert run.last("margin")["futures_settled"] == value(7.905, 8.0)
    assert figures(day(expiry), quote(series, 7.85)) == (
        value(7.85, 7.8),
        value(7.8, 7.905),
        value(7.85, 7.8),
    )
    assert figures(day(days(3))) == (0, value(7.85, 7.8), 0)
    assert not run.fresh("future_mark", instrument=series)
    assert figures(day(days(7))) == (0, 0, 0)
    assert run.book["trades"] == 0


def test_a_future_traded_after_a_settlement_counts_from_its_own_rate():
    series = "SWAPFUT.26x1.2026-06-17"
    future = trade(
        "f",
        product="swap_future",
        periods=26,
        expiry="2026-06-17",
        side="pay",
        contracts=1,
        rate=7.5,
    )
    run = Run().feed(
        day(),
        quote(series, 8.0),
        future,
        day(TOMORROW),
        quote(series, 7.5),
        future | {"trade_id": "g"},
    )
    assert (run.trades()["g"], run.trades("pnl")["g"]) == (0, 0)


def test_a_holiday_decreed_later_shows_as_pnl_and_leaves_the_opening_as_published():
    run, closing, before = second_day(swap(periods=1, start=days(30), fixed_rate=3.0))
    after = run.restart(closures=[days(58)]).feed().book
    assert after["opening_npv"] == closing
    assert after["pnl"] - before["pnl"] == pytest.approx(after["npv"] - before["npv"], abs=0.011)
    assert after["npv"] - before["npv"] == pytest.approx(closing / 28, rel=0.05)
    assert run.restart().feed(quote(TICK, 7.6)).book["opening_npv"] == closing


def test_margin_and_its_interest():
    run, closing, book = second_day(PAYS_TOMORROW)
    margin = run.last("margin")
    assert margin["variation_margin"] == round(book["npv"] - closing, 2)
    assert margin["interest"] == pytest.approx(
        -closing * past_fixings(TOMORROW)["FTIIE"][TODAY] / 36000, abs=0.006
    )
    assert margin["initial_margin"]["var"] is None
    assert "too little history" in margin["initial_margin"]["reason"]


def test_initial_margin_from_supplied_and_gathered_closes():
    """Every rate rises a basis point a day, so five days cost a receiver what +5 bp does."""
    quotes = quotes_for("ois")
    run = Run(margin_min_scenarios=26, scenarios={"up": {"parallel": 5}})
    history = [
        {
            "type": "history",
            "date": days(-n),
            "levels": {q: level - 0.01 * n for q, level in quotes.items()},
        }
        for n in range(1, 31)
    ]
    assert (
        run.feed(*opening(), swap(side="receive"), *history).last("margin")["initial_margin"]["var"]
        is None
    )
    estimate = run.restart().feed(*next_day(TOMORROW)).last("margin")["initial_margin"]
    assert estimate["scenarios"] == 26
    assert (
        estimate["var"]
        == estimate["expected_shortfall"]
        == pytest.approx(-run.last("risk")["scenarios"]["up"], abs=0.05)
    )


@pytest.mark.parametrize("curves", SETS)
def test_ten_basis_points_leave_under_a_thousandth_unexplained(curves):
    swaps = [
        swap(str(n), index="TIIE28", start=days(-n), periods=n) for n in (13, 65, 130, 260, 390)
    ]
    run, _, _ = second_day(*swaps, curves=curves)
    run.feed(
        *(
            quote(name, level + 0.1)
            for name, level in quotes_for(curves).items()
            if "USDMXN" not in name
        )
    )
    split = run.last("risk")["market_explain"]
    assert split["total"] == run.book["explain"]["market"]
    assert abs(split["unexplained"]) < 1e-4 * split["total"] < abs(split["second_order"])
    assert sum(split["by_quote"].values()) == pytest.approx(
        sum(split["by_curve"].values()), abs=0.001
    )


def test_dollars_paid_today_are_explained_by_spot():
    forward = trade(
        "x", product="fx_forward", side="buy", usd=1e6, rate=18.0, settles=dt.date(2026, 3, 11)
    )
    run, _, _ = second_day(forward, curves="cme")
    split = run.feed(quote("USDMXN.SPOT", quotes_for("cme")["USDMXN.SPOT"] + 0.1)).last("risk")[
        "market_explain"
    ]
    assert (split["total"], split["by_curve"]["FX"]) == pytest.approx((1e5, 1e5), abs=0.02)


def total_pnl(run):
    """Over all its days."""
    return sum({event["date"]: event["pnl"] for event in run.all("book_pnl", book="desk")}.values())


def through(run, *offsets):
    for n in offsets:
        run.feed(*next_day(days(n), dt.date.fromisoformat(run.book["date"]))).restart()
    return run


@pytest.mark.parametrize(
    "later",
    [
        swap(version=3, fixed_rate=6.0),
        ending("unwind", version=3, cash=7.0),
        ending("cancel", version=3),
    ],
)
def test_a_version_that_overrides_an_unwind_ends_the_same_a_day_later(later):
    booked = [*opening(), swap(fixed_rate=6.0), ending("unwind", cash=1e6)]
    same_day, next_one = (
        through(Run().feed(*booked, later), 1),
        through(Run().feed(*booked), 1).feed(later),
    )
    assert total_pnl(next_one) == pytest.approx(total_pnl(same_day), abs=0.02)
    assert total_pnl(through(next_one, 2)) == pytest.approx(
        total_pnl(through(same_day, 2)), abs=0.03
    )


FUTURE = trade(
    "s",
    product="swap_future",
    periods=130,
    expiry="2026-06-17",
    side="receive",
    contracts=100,
    rate=8.3,
)


@pytest.mark.parametrize(
    "change",
    [
        FUTURE | {"version": 2, "rate": 8.05},
        FUTURE | {"version": 2, "side": "pay"},
        FUTURE | {"version": 2, "periods": 26},
        ending("cancel"),
    ],
)
def test_correcting_a_future_takes_back_the_margin_that_it_has_settled(change):
    at_once, late = (
        through(Run().feed(*opening(), FUTURE, change), 1, 2, 3),
        through(Run().feed(*opening(), FUTURE), 1, 2).feed(change),
    )
    assert parts(late.book) & {"amended", "closed"}
    assert total_pnl(through(late, 3)) == pytest.approx(total_pnl(at_once), abs=0.02)


def test_a_te28_ends_on_its_fixing_however_late_that_comes():
    te28 = trade("s", product="te28_future", expiry=days(1), side="pay", contracts=1000, rate=7.3)
    run = through(Run().feed(*opening(), te28), 2, 3).feed(fixing("TIIE28", days(1), 8.0))
    prices = [round(100_000 / (1 + rate * 0.00077777), 2) for rate in (7.3, 8.0)]
    assert run.trades("pnl")["s"] == run.book["explain"]["fixing"] > 0
    assert (total_pnl(through(run, 7, 8)), run.book["npv"]) == (
        pytest.approx(1000 * (prices[0] - prices[1]), abs=0.02),
        0,
    )


def test_a_strip_stays_priced_long_after_its_first_series_has_expired():
    strip = trade(
        "s", product="engrapado", expiry=days(8), months=12, side="pay", contracts=10, rate=7.3
    )
    assert through(Run().feed(*opening(), strip), 8, 80, 140, 141).book["unpriced"] == 0


def test_a_correction_survives_a_close_at_which_the_trade_was_unpriced():
    ois, corrected = swap(start=days(-29)), fixing("FTIIE", days(-5), 8.5)
    whole = through(through(Run().feed(*opening(), ois), 1, 8).feed(corrected), 9)
    run = through(Run().feed(*opening(), ois), 1).feed(day(days(8)), corrected)
    assert run.book["unpriced"] == 1
    assert total_pnl(run.feed(*next_day(days(9), TOMORROW)).restart()) == pytest.approx(
        total_pnl(whole), abs=0.03
    )


def test_a_matured_trade_reports_a_correction_and_its_reversal():
    run = through(Run().feed(*opening(), PAYS_TOMORROW | {"periods": 1}), 1, 2)
    assert run.feed(fixing("TIIE28", FIXED_ON, RATE + 0.36)).trades("pnl") == {
        "s": pytest.approx(28_000, abs=0.01)
    }
    assert run.feed(fixing("TIIE28", FIXED_ON, RATE)).trades("pnl") == {"s": 0}


def test_an_opening_mark_cannot_be_slipped_into_the_held_version():
    assert Run().feed(*opening(), swap(), swap(opening_npv=5.0)).reasons == ["version_conflict"]


def test_history_may_come_with_a_day_on_which_a_book_has_gone():
    run = through(
        Run().feed(*opening(), swap(), swap(book="gone"), ending("cancel", book="gone")), 1
    )
    assert run.feed(
        day(days(2)), {"type": "history", "date": days(-1), "levels": {TICK: 7.0}}
    ).fresh("margin", date=str(days(2)))
