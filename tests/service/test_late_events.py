"""Late, corrected and partial trade events. Expected cash is plain arithmetic."""

import datetime as dt

import pytest

from tests.service.test_commands import invoke
from tests.service.test_pnl import COUPON, FIXED_ON, PAYS_TOMORROW, RATE, parts, through, total_pnl
from tests.support.events import Run, day, ending, fixing, next_day, opening, quote, swap, trade
from tests.support.markets import TODAY, days, market, past_fixings, quotes_for
from tiie_engine import Swap
from tiie_engine.products.series import swap_future_price

ONLY = ["book_pnl", "trade_pnl", "rejected"]
ONE_COUPON = PAYS_TOMORROW | {"periods": 1}
SPOT, POINTS = "USDMXN.SPOT", 2 * quotes_for("cme")["USDMXN.FWD.ON"] / 1e4


def started(*events, curves="ois"):
    return Run(curves, only=ONLY).feed(*opening(curves), swap(book="other"), *events)


def held(*events):
    """Three days on, two days after the coupon."""
    return through(started(swap("keeps the book open", start=days(300)), *events), 1, 2, 3)


def moves(run, *events):
    """What the events add to the book's cash and P&L, and which parts they move."""
    before, after = run.book, run.restart().feed(*events).book
    assert not run.reasons
    changed = {
        name
        for name, value in after["explain"].items()
        if abs(value - before["explain"][name]) > 0.025
    }
    return after["cash"] - before["cash"], after["pnl"] - before["pnl"], changed


def about(*pesos):
    return tuple(pytest.approx(each, abs=0.03) for each in pesos)


def test_a_late_booking_catches_up_once_under_new():
    run = held()
    assert moves(run, ONE_COUPON | {"as_of": TODAY}) == (*about(COUPON, COUPON), {"new"})
    assert through(run, 7).book["cash"] == 0


def test_without_as_of_a_booking_counts_from_today():
    assert moves(held(), ONE_COUPON) == (0, 0, set())


def test_a_correction_restates_only_the_coupons_from_its_day():
    cheaper, saving = ONE_COUPON | {"fixed_rate": 7.14}, 1e8 * 0.36 * 28 / 36000
    run = held(ONE_COUPON)
    assert moves(run, cheaper | {"version": 2, "as_of": days(2)}) == (0, 0, set())
    reaching_back = cheaper | {"version": 3, "as_of": days(-300)}
    assert moves(run, reaching_back) == (*about(saving, saving), {"amended"})


def test_a_cancel_takes_back_the_coupon():
    run = through(started(PAYS_TOMORROW), 1, 2).feed(ending("cancel"))
    assert (run.book["cash"], run.book["ltd"]) == (*about(-COUPON), 0)
    assert parts(run.book) == {"closed"}


@pytest.mark.parametrize("life", [[ONE_COUPON], [PAYS_TOMORROW, ending("unwind", cash=COUPON)]])
def test_a_cancel_of_a_trade_that_has_ended_needs_a_date_within_its_life(life):
    run = held(*life)
    assert not run.feed(ending("cancel", version=3), ending("cancel", version=3, as_of=days(2))).new
    cancel = ending("cancel", version=3, as_of=TODAY)
    assert moves(run, cancel) == (*about(-COUPON, -COUPON), {"closed"})


def test_an_assignment_on_a_coupon_day_pays_the_coupon_once():
    taken = PAYS_TOMORROW | {"book": "taker", "ex_coupon": True, "fee": -9.0, "fee_date": days(1)}
    run = through(started(PAYS_TOMORROW), 1).feed(ending("assign", cash=9.0, to="taker"), taken)
    assert (run.book["cash"], run.last("book_pnl", book="taker")["cash"]) == about(COUPON + 9, -9)


def test_fractions_are_of_what_is_left_and_survive_an_amendment():
    run = through(started(PAYS_TOMORROW), 1)
    whole = run.book["npv"]
    half = ending("unwind", cash=100.0, fraction=0.5)
    assert moves(run, half) == (*about(100, 100 - whole / 2), {"closed"})
    assert not run.feed(half).new
    run.feed(half | {"version": 3, "fraction": 0.2}, PAYS_TOMORROW | {"version": 4})
    assert (run.book["npv"], run.book["cash"]) == about(0.4 * whole, COUPON + 200)
    assert (run.book["trades"], run.last("trade_pnl")["ended"]) == (1, [])


def test_an_amendment_and_a_reduction_on_one_day_are_explained_apart():
    run = through(started(swap(fixed_rate=6.0)), 1)
    whole = run.book["npv"]
    run.feed(swap(fixed_rate=6.0, notional=2e8, version=2))
    explain = run.feed(ending("unwind", version=3, cash=7.0, fraction=0.25)).book["explain"]
    assert (explain["amended"], explain["closed"]) == about(whole, 7 - whole / 2)


def test_an_unwind_that_settles_later_is_discounted_until_then():
    run = started(swap(), ending("unwind", cash=1e6, settles=days(7)))
    assert run.book["npv"] == round(1e6 * market().discount_factor("FTIIE", days(7)), 2)
    assert (run.book["cash"], run.book["realised"], run.book["trades"]) == (0, 1e6, 0)
    assert parts(through(run, 1).book) <= {"time", "fixing"}
    book = through(run, 7).book
    assert (book["npv"], book["cash"], book["ltd"], book["realised"]) == (0, 1e6, 1e6, 0)
    assert run.last("trade_pnl", book="desk")["ended"] == ["s"]


def test_terms_corrected_to_before_an_unwind_leave_the_unwind_standing():
    run = through(through(started(PAYS_TOMORROW), 1, 2).feed(ending("unwind", cash=5.0)), 3)
    run.feed(PAYS_TOMORROW | {"version": 3, "notional": 2e8, "as_of": TODAY})
    assert (run.book["npv"], run.book["ltd"]) == about(0, 2 * COUPON + 5)


def test_an_amendment_that_revives_a_matured_trade_is_no_market_move():
    higher = [quote(name, level + 0.3) for name, level in quotes_for("ois").items()]
    run = through(through(held(ONE_COUPON), 7).feed(*higher), 8)
    assert moves(run, PAYS_TOMORROW | {"version": 2, "as_of": TODAY})[2] == {"amended"}


def test_ex_coupon_leaves_a_bond_the_coupons_before_its_first_day():
    bond = {"product": "bono", "side": "buy", "titles": 1000, "coupon": 7.2, "coupon_days": 28}
    bond |= {"price": 100.0, "settles": days(-18), "maturity": days(20), "ex_coupon": True}
    # Two coupons of 560, less 18 days of interest that it bought.
    assert through(started(trade("s", **bond)), 21).book["ltd"] == 2 * 560 - 360


def test_a_corrected_opening_mark_is_an_amendment():
    run = held(PAYS_TOMORROW | {"opening_npv": 100.0})
    corrected = PAYS_TOMORROW | {"version": 2, "opening_npv": 30.0, "as_of": TODAY}
    assert moves(run, corrected) == (*about(0, 70), {"amended"})


@pytest.mark.parametrize(
    ("event", "reason", "field"),
    [
        (swap("later", as_of=days(1)), "wrong_day", "as_of"),
        (swap(version=5, as_of=days(-1)), "version_conflict", "version"),
        (ending("unwind", version=4, cash=1.0, fraction=0.5), "version_conflict", "version"),
        (ending("unwind", version=6, cash=1.0, fraction=0.0), "out_of_range", "fraction"),
        (ending("unwind", version=6, cash=1.0, fraction=1.5), "out_of_range", "fraction"),
        (ending("unwind", "gone", 3, cash=1.0, fraction=0.5), "unknown_trade", "trade_id"),
    ],
)
def test_what_cannot_be_true_is_rejected(event, reason, field):
    run = started(swap(version=5), swap("gone"), ending("unwind", "gone", cash=1.0)).feed(event)
    (rejection,) = run.new
    assert (rejection["reason"], rejection["message"].split(":")[0]) == (reason, field)


def test_events_before_the_first_day_keep_their_dates():
    events = ONE_COUPON | {"as_of": TODAY}, ending("unwind", cash=3.0, fraction=0.5, as_of=TODAY)
    run = Run(only=ONLY).feed(*events).restart().feed(*opening(today=days(3)))
    assert (run.book["cash"],) == about(COUPON / 2 + 3)


def test_a_trade_that_is_amended_every_day_stays_small_and_right():
    run = started(PAYS_TOMORROW)
    for n in range(1, 21):
        run.feed(day(days(n)), PAYS_TOMORROW | {"version": n + 1, "notional": n * 1e8})
    assert len(run.restart().state[b'["trade","desk","s"]']) < 4000
    before = run.feed(*next_day(days(20))).book
    after = run.feed(PAYS_TOMORROW | {"version": 30, "notional": 20e8, "as_of": days(1)}).book
    assert (after["cash"] - before["cash"],) == about(19 * COUPON)


def test_a_fixing_corrected_long_after_an_unwind_restates_its_coupon():
    run = through(through(started(PAYS_TOMORROW), 1).feed(ending("unwind", cash=0.0)), 2, 60, 61)
    corrected = fixing("TIIE28", FIXED_ON, RATE + 0.36)
    assert moves(run, corrected) == (*about(28_000, 28_000), {"fixing"})
    assert (through(run, 62).book["ltd"],) == about(COUPON + 28_000)


def test_the_move_while_a_trade_was_unpriced_is_market():
    running, higher = swap(start=days(-10)), quote("FTIIE.OIS.26x1", 7.8)
    on_time = started(running).feed(*next_day(days(8)), higher).book
    run = started(running).feed(day(days(7)), higher).restart()
    assert run.book["unpriced"] == 1
    late = run.feed(day(days(8))).restart().feed(*next_day(days(8))).book
    assert late["explain"] == pytest.approx(on_time["explain"], abs=0.03)
    assert late["explain"]["market"] > 100 * abs(late["explain"]["fixing"])


FORWARD = trade("x", product="fx_forward", side="buy", usd=1e6, rate=18.0, settles=days(1))


def test_dollars_convert_at_their_own_days_close_however_late_they_are_booked():
    run = started(curves="cme").feed(
        day(days(1)), quote(SPOT, 18.5), day(days(2)), quote(SPOT, 19.0)
    )
    book = run.restart().feed(FORWARD | {"as_of": TODAY}).book
    assert (book["cash"],) == about(1e6 * (18.5 - POINTS - 18))
    assert book["cash_by_currency"] == {"MXN": -18e6, "USD": 1e6}
    book = run.feed(day(days(3)), ending("cancel", "x", as_of=TODAY)).book
    assert (book["ltd"], book["cash_by_currency"]) == (0, {"MXN": 18e6, "USD": -1e6})


def test_a_skipped_day_takes_the_last_close_until_its_own_spot_is_sent():
    run = started(FORWARD, curves="cme").feed(day(days(3)), quote(SPOT, 19.0))
    assert (run.book["ltd"],) == about(1e6 * (quotes_for("cme")[SPOT] - POINTS - 18))
    run.feed(day(days(7)), {"type": "history", "date": days(1), "levels": {SPOT: 18.6}})
    assert (run.book["ltd"],) == about(600_000)


SERIES = f"SWAPFUT.39x1.{days(2)}"
FUTURE = trade(
    "f", product="swap_future", periods=39, expiry=days(2), side="receive", contracts=10, rate=8.0
)


def gain(rate):
    final, traded = (swap_future_price(each, 8.0, 39, 0.000777777) for each in (rate, 8.0))
    return 10 * (final - traded)


def expired(*events):
    run = started(swap(start=days(300)), quote(SERIES, 7.9), *events)
    return through(through(run, 1, 2).feed(quote(SERIES, 7.8)), 3)


def test_a_future_booked_after_its_expiry_gets_the_final_settlement():
    late = FUTURE | {"as_of": TODAY}
    assert moves(expired(), late) == (*about(gain(7.8), gain(7.8)), {"new"})


@pytest.mark.parametrize("later", [(), (7, 8, 37)])
def test_a_corrected_final_settlement_is_an_amendment(later):
    run, change = through(expired(FUTURE), *later), gain(7.7) - gain(7.8)
    corrected = quote(SERIES, 7.701, confirmed=True)
    assert moves(run, corrected) == (*about(change, change), {"amended"})
    assert through(run, 38).book["cash"] == 0
    assert run.feed(corrected).reasons == ["out_of_range"]


def test_running_totals_start_again_with_the_month_and_the_year():
    run, first = Run(only=ONLY), dt.date(2026, 11, 27)
    run.feed(*opening(today=first), swap(start=first, fixed_rate=6.0))
    for date in ("2026-11-30", "2026-12-01", "2026-12-31", "2027-01-04", "2027-01-05"):
        run.feed(*next_day(dt.date.fromisoformat(date), first)).restart()
        daily = {e["date"]: e["pnl"] for e in run.all("book_pnl")}
        for name, length in (("mtd", 7), ("ytd", 4), ("ltd", 0)):
            wanted = sum(pnl for each, pnl in daily.items() if each[:length] == date[:length])
            assert run.book[name] == round(wanted, 2), (date, name)
    assert (run.book["totals_since"], run.book["ltd"]) == (str(first), round(total_pnl(run), 2))


def test_accrued_interest_is_the_running_coupons_up_to_today():
    terms = Swap(
        index="TIIE28", side="pay", notional=1e8, fixed_rate=7.5, start=FIXED_ON, periods=26
    )
    book = started(PAYS_TOMORROW).book
    assert (book["accrued"], book["clean_npv"]) == about(
        COUPON * 27 / 28, market().npv(terms) - COUPON * 27 / 28
    )
    overnight = past_fixings()["FTIIE"][days(-1)]
    assert (started(swap(start=days(-1))).book["accrued"],) == about(
        1e8 * (overnight - 7.5) / 36000
    )


def test_buying_a_bond_realises_nothing_until_it_is_sold():
    bond = {"product": "bono", "side": "buy", "titles": 1000, "coupon": 9.0, "price": 98.0}
    bond |= {"settles": days(1), "maturity": days(1 + 162), "mark": "price", "bond": "M"}
    run = through(started(quote("BOND.PRICE.M", 99.0), trade("s", **bond)), 1)
    assert (run.book["cash"], run.book["realised"]) == (-98_500, 0)  # with 20 days of interest
    assert (run.book["accrued"], run.book["clean_npv"], run.book["ltd"]) == (500, 99_000, 1000)
    book = run.feed(ending("unwind", cash=49_750.0, fraction=0.5)).book
    assert (book["realised"], book["unrealised"]) == about(500, book["pnl"] - 500)


@pytest.mark.parametrize(("header", "filled"), [("as_of", True), ("As of", False)])
def test_a_blotter_fills_as_of_only_from_a_column_of_that_name(tmp_path, header, filled):
    (path := tmp_path / "blotter.csv").write_text(
        f"id,index,side,notional,fixed rate,start,periods,{header}\n"
        "s,TIIE28,pay,1000000,7.5,2026-03-11,26,2026-03-10\n"
    )
    assert ('"as_of":"2026-03-10"' in invoke("import", path).stdout) == filled
