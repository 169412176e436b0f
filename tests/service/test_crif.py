"""What CRIF covers, whose it is, and in which currency its risk is filed."""

from collections import Counter
from dataclasses import replace

import pytest

from tests.service.test_commands import invoke, tables
from tests.support.events import lines, opening, quote, swap
from tests.support.markets import TODAY, days, market, quotes_for
from tests.support.portfolio import BOND_QUOTES, as_event, everything, in_dollars, is_future
from tiie_engine import CrossCurrencySwap, LegTerms


@pytest.fixture
def crif(tmp_path):
    def export(events, *flags, curves="cme"):
        (file := tmp_path / "events.jsonl").write_bytes(lines([*opening(curves), *events]))
        return tables("export", "crif", file, "--curves", curves, *flags)[0]

    return export


def by_kind(rows):
    sums = Counter()
    for row in rows:
        sums[row["RiskType"].removeprefix("Risk_"), row["Qualifier"]] += row["Amount"]
    return sums


def test_bonds_futures_listed_swaps_and_fx_forwards_are_left_out(crif):
    products = everything("cme")
    events = [as_event("t", each, book=name) for name, each in products.items()]
    rows = crif([*(quote(*each) for each in BOND_QUOTES.items()), *events])
    covered = ("swap", "fra", "basis_swap", "fixed_swap", "cross_currency_swap")
    assert any(map(is_future, products.values()))
    assert {row["PortfolioID"] for row in rows} == {
        name for name, each in products.items() if each.product in covered
    }


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cross_currency_swap_has_the_risk_of_its_coupons_alone(crif, sign):
    dollars = LegTerms(notional=1e8, currency="USD", index="SOFR")
    receive, pay = (dollars, LegTerms(notional=1.8e9, index="FTIIE"))[::sign]
    terms = CrossCurrencySwap(receive=receive, pay=pay, start=days(2), periods=65)
    found, fitted = by_kind(crif([as_event("x", terms)])), market("cme")
    # Floating coupons are worth the notional now, less the notional at the end.
    end = days(2 + 28 * 65)
    repaid = 1e8 * quotes_for("cme")["USDMXN.SPOT"] * fitted.discount_factor("SOFR", end)
    coupons = 1e8 * quotes_for("cme")["USDMXN.SPOT"] - repaid
    assert found["FX", "USD"] == pytest.approx(sign * coupons / 100, rel=0.01)
    years = (end - TODAY).days / 360
    assert found["IRCurve", "USD"] == pytest.approx(sign * repaid * years * 1e-4, rel=0.05)
    assert sign * found["IRCurve", "MXN"] < -5e5
    assert found == pytest.approx(by_kind(crif([as_event("x", replace(terms, exchange="none"))])))


@pytest.mark.parametrize("curves", ["cme", "cme-spline", "cme-2014"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_peso_flow_has_peso_and_basis_risk_and_none_in_dollars(crif, curves, sign):
    fee = {"fee": sign * 1e9, "fee_date": days(180), "notional": 1, "index": "TIIE28"}
    found = by_kind(crif([swap(**fee)], curves=curves))
    dv01 = -sign * 1e9 * market(curves).discount_factor("MXN-USD", days(180)) * 0.5e-4
    assert found["IRCurve", "MXN"] == pytest.approx(dv01, rel=0.02)
    assert found["XCcyBasis", "MXN"] == pytest.approx(dv01, rel=0.001)
    assert (found["IRCurve", "USD"], found["FX", "USD"]) == pytest.approx((0, 0), abs=1)


def test_it_is_by_account_and_never_gives_part_of_one(crif, tmp_path):
    events = [
        swap(book="a", account="x"),
        swap(book="b", account="x"),
        swap("own", book="a"),
        swap(book="x"),
        as_event("f", in_dollars("SOFR")["fx forward"], book="a", account="fx only"),
    ]

    def dv01s(*flags):
        sums = Counter()
        for row in crif(events, *flags):
            sums[row["PortfolioID"]] += row["Amount"] * (row["RiskType"] == "Risk_IRCurve")
        return sums

    one = dv01s()["a"]
    assert dv01s() == pytest.approx({"a": one, "x": 2 * one, "x (no account)": one}, abs=0.1)
    assert dv01s("--book", "a") == pytest.approx({"a": one, "x": 2 * one}, abs=0.1)
    assert list(dv01s("--account", "x")) == ["x"]
    asked = "export", "crif", tmp_path / "events.jsonl", "--curves", "cme", "--account", "fx only"
    assert "these do: x" in invoke(*asked, status=2).stderr
