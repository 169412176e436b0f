"""Marked bonds from day to day. Expected cash is the controller's own, from plain_cash."""

import pytest

from tests.service.test_commands import invoke
from tests.support import plain_cash as plain
from tests.support.events import (
    Run,
    ending,
    fixing,
    lines,
    next_day,
    opening,
    quote,
    swap,
    trade,
)
from tests.support.markets import TODAY, days, past_fixings, udi
from tests.support.portfolio import BOND_QUOTES
from tiie_engine.facade import WARNINGS
from tiie_service.web.warnings import explained

THURSDAY, IN_TWO_YEARS = days(2), days(2 + 728)
FACTS = plain.Facts(past_fixings(days(10)), {})
HELD = {"side": "buy", "titles": 1_000_000, "settles": days(-10)}
KINDS = {
    "bono by yield": {"product": "bono", "coupon": 8.0, "mark": "yield", "bond": "M"},
    "bono by price": {"product": "bono", "coupon": 8.0, "mark": "price", "bond": "M"},
    "udibono by yield": {"product": "udibono", "coupon": 4.0, "mark": "yield", "bond": "S"},
    "udibono by price": {"product": "udibono", "coupon": 4.0, "mark": "price", "bond": "S"},
    "bondes by spread": {"product": "bondes", "mark": "spread", "bond": "F"},
    "bondes by price": {"product": "bondes", "mark": "price", "bond": "F"},
    "floater by price": {"product": "floater", "index": "FTIIE", "mark": "price", "bond": "F"},
}
QUOTES = [quote(*each) for each in BOND_QUOTES.items()]


def bond(kind, maturity=IN_TWO_YEARS, **more):
    return KINDS[kind] | HELD | {"maturity": maturity} | more


def holding(terms, market=None, **settings):
    run = Run("ois-spline", **settings)
    return run.feed(*(market or opening("ois-spline")), *QUOTES, trade("b", **terms))


def without(events, index, since):
    return [e for e in events if e.get("index") != index or e["date"] < since]


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("matures", [False, True], ids=["coupon", "maturity"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_payment_is_cash_on_its_day_and_leaves_no_hole_in_pnl(kind, matures, lag):
    terms = bond(kind, THURSDAY) if matures else bond(kind)
    run = holding(terms, bond_price_lag=lag)
    # Only the flows of this week need fixings.
    flows = list(plain.bond(terms | {"maturity": THURSDAY}, FACTS))[not matures :]
    if matures:
        run.feed(*(quote(f"BOND.PRICE.{name}", 100.0) for name in "MSF"))
    for n in (1, 2, 3):
        value = run.book["npv"]
        book = run.restart().feed(*next_day(days(n), days(n - 1))).book
        assert book["unpriced"] == 0
        cash = sum(flow.pesos for flow in flows if flow.date == days(n))
        assert book["cash"] == pytest.approx(cash, abs=0.011)
        # A day earns 2 or 3 bp, and a coupon is over 50. Friday's next business day is Tuesday.
        earning = 4 if (n, lag) == (3, 1) else 1
        assert 0 <= book["pnl"] <= 0.0003 * earning * value
        assert book["explain"]["market"] == 0
        assert book["pnl"] == pytest.approx(book["explain"]["time"] + book["explain"]["fixing"])
    assert (book["npv"] == 0) == matures


@pytest.mark.parametrize("kind", ["udibono by yield", "bondes by spread"])
def test_a_purchase_pays_the_clean_price_and_the_accrued_interest(kind):
    terms = bond(kind, THURSDAY, settles=days(1), price=99.5)
    (paid,) = (flow.pesos for flow in plain.bond(terms, FACTS) if flow.own)
    assert holding(terms).feed(*next_day(days(1))).book["cash"] == pytest.approx(paid, abs=0.011)


@pytest.mark.parametrize(
    ("kind", "accrued"),
    [
        ("udibono by yield", 1e8 * 4 * 180 / 36000 * udi(TODAY)),
        ("bondes by spread", 1e8 * plain.bondes_interest(days(-26), TODAY, FACTS)),
    ],
)
def test_accrued_interest(kind, accrued):
    assert holding(bond(kind)).book["accrued"] == pytest.approx(accrued, abs=0.011)


@pytest.mark.parametrize(
    ("kind", "index"), [("udibono by yield", "UDI"), ("bondes by spread", "FTIIE")]
)
def test_a_fixing_just_overdue_is_estimated_and_an_older_one_unprices(kind, index):
    wanted = holding(bond(kind)).book
    assert wanted["warnings"] == []
    for since, warning in ((days(-1), "estimated_fixing"), (days(-12), "unpriced")):
        run = holding(bond(kind), without(opening("ois-spline"), index, since))
        assert warning in run.book["warnings"]
        if warning == "unpriced":
            assert f"no {index} fixing for" in run.last("trade_pnl")["errors"]["b"]
        else:
            assert run.book["npv"] == pytest.approx(wanted["npv"], rel=0.0003)
        run.feed(*(fixing(index, *each) for each in past_fixings()[index].items()))
        assert (run.book["npv"], run.book["warnings"]) == (wanted["npv"], [])


def test_a_corrected_udi_is_fixing_pnl_and_a_slipped_digit_is_held():
    run = holding(bond("udibono by yield")).feed(*next_day(days(1)))
    before = run.book
    assert run.feed(fixing("UDI", days(1), udi(days(1)) + 0.1)).reasons == ["held_jump"]
    after = run.feed(fixing("UDI", days(1), udi(days(1)) * 1.001)).book
    assert after["npv"] == pytest.approx(1.001 * before["npv"], abs=0.02)
    gain = after["explain"]["fixing"] - before["explain"]["fixing"]
    assert gain == pytest.approx(0.001 * before["npv"], abs=0.03)


@pytest.mark.parametrize("kind", ["udibono by yield", "udibono by price", "bondes by spread"])
def test_a_move_in_the_quote_is_market_pnl_that_the_ladder_explains(kind):
    terms = bond(kind)
    name = f"BOND.{terms['mark'].upper()}.{terms['bond']}"
    run = holding(terms).feed(*next_day(days(1)))
    before = run.book["npv"]
    split = run.feed(quote(name, BOND_QUOTES[name] + 0.1)).last("risk")["market_explain"]
    assert run.book["explain"]["market"] == pytest.approx(run.book["npv"] - before, abs=0.02)
    assert split["by_quote"] == pytest.approx({name: split["total"]}, rel=0.005)


def test_a_bond_on_the_swap_curve_warns_until_it_is_marked_cancelled_or_repaid():
    on_curve = bond("bono by yield", THURSDAY, mark="curve")
    for events in (
        [trade("b", version=2, **on_curve | {"mark": "yield"})],
        [ending("cancel", "b")],
        next_day(days(3)),
    ):
        run = holding(on_curve)
        assert run.book["warnings"] == run.last("risk")["warnings"] == ["bond_on_swap_curve"]
        assert "bond_on_swap_curve" in run.restart().feed({"type": "close"}).book["warnings"]
        assert "bond_on_swap_curve" not in run.feed(*events).book["warnings"]


def test_the_page_has_advice_for_every_warning():
    entries = explained([{"book": "desk", "warnings": WARNINGS}], {}, official=True)
    assert [entry["code"] for entry in entries] == list(WARNINGS)


def test_reports_name_a_bond_on_the_swap_curve(tmp_path):
    events = tmp_path / "events.jsonl"
    events.write_bytes(lines([*opening(), trade("b", **bond("bono by yield", mark="curve"))]))
    assert "desk values a bond on the swap curve" in invoke("hedge", events).stderr


@pytest.mark.parametrize("kind", ["bono by yield", "bono by price"])
def test_the_hedge_report_keeps_the_swap_that_hedges_a_marked_bond(tmp_path, kind):
    def paid(*trades):
        events = tmp_path / "events.jsonl"
        events.write_bytes(lines([*opening(), *QUOTES, trade("b", **bond(kind)), *trades]))
        rows = [row.split() for row in invoke("hedge", events).stdout.splitlines()]
        return sum(
            float(row[3].replace(",", "")) * (1 if row[2] == "pay" else -1)
            for row in rows
            if row[:1] == ["desk"]
        )

    assert paid() == pytest.approx(96e6, abs=1e6)
    assert paid(swap(notional=96e6)) == pytest.approx(0, abs=1e6)
