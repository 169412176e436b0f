"""Identities that tie each product to the plain swap, which QuantLib vouches for."""

import datetime as dt
from dataclasses import fields, is_dataclass, replace

import pytest

import tiie_engine
from tests.support.markets import SETS, TODAY, days, market, past_fixings, swap_quotes
from tests.support.portfolio import BOND_QUOTES, ON_FTIIE, ON_TIIE28, everything, in_dollars
from tiie_engine import (
    BasisSwap,
    FixedSwap,
    FxForward,
    InputError,
    LegTerms,
    Market,
    Swap,
    Te28Future,
    UnpricedError,
)
from tiie_engine.products.listed import round_to
from tiie_engine.products.series import swap_future_price
from tiie_service.events.inputs import PRODUCTS

SWAP = Swap(index="TIIE28", side="pay", notional=1e8, fixed_rate=7.6, start=days(-25), periods=39)
DOLLARS = in_dollars("SOFR")


@pytest.fixture(scope="module")
def cme():
    return market("cme", **BOND_QUOTES)


def test_the_portfolio_has_every_product():
    public = {
        each for each in map(vars(tiie_engine).get, tiie_engine.__all__) if hasattr(each, "product")
    }
    assert {type(product) for product in everything("cme").values()} == set(PRODUCTS) == public


@pytest.mark.parametrize("curves", SETS)
def test_flows_one_by_one_add_up_to_the_fast_npv(curves):
    fitted = market(curves, **BOND_QUOTES)
    for name, product in everything(curves).items():
        assert sum(flow.present_value for flow in fitted.cashflows(product)) == pytest.approx(
            fitted.npv(product), abs=1e-4
        ), name


def test_flows_say_what_is_paid_fixed_accruing_or_projected(cme):
    flows = [flow for flow in cme.cashflows(ON_FTIIE["ois"]) if flow.leg == "floating"]
    assert [flow.status for flow in flows[3:7]] == ["paid", "fixed", "accruing", "projected"]
    assert flows[6].present_value == pytest.approx(
        flows[6].amount * cme.discount_factor("MXN-USD", flows[6].pays)
    )


def test_overnight_rates_compound_from_a_holiday():
    """Saturday to Saturday: two days at Friday's rate, four weekdays, and one day of Friday's."""
    start, rates = dt.date(2026, 2, 7), past_fixings()["FTIIE"]
    swap = replace(SWAP, index="FTIIE", start=start, periods=1, end=days(7, start), roll="none")
    grown = 1 + 2 * rates[days(-1, start)] / 36000
    for k in range(2, 7):
        grown *= 1 + rates[days(k, start)] / 36000
    assert market().cashflows(swap)[1].amount == pytest.approx(1e8 * (grown - 1), abs=1e-5)


def test_a_basis_swap_is_two_swaps_and_so_is_a_fixed_swap(cme):
    dates = {"start": SWAP.start, "periods": SWAP.periods}
    spread = BasisSwap(
        receive=LegTerms(notional=1e8, index="TIIE28", spread=0.3),
        pay=LegTerms(notional=1e8, index="TIIE28"),
        **dates,
    )
    fixed = FixedSwap(
        receive=LegTerms(notional=1e8, fixed_rate=7.9),
        pay=LegTerms(notional=1e8, fixed_rate=7.6),
        **dates,
    )
    wanted = cme.npv([SWAP, replace(SWAP, side="receive", fixed_rate=7.9)])
    assert cme.npvs([spread, fixed]) == pytest.approx([wanted, wanted], abs=1e-4)
    on_ftiie = BasisSwap(
        receive=LegTerms(notional=2e8, index="FTIIE"),
        pay=LegTerms(notional=1e8, index="FTIIE"),
        payment_lag=2,
        **dates,
    )
    assert cme.npv(on_ftiie) == pytest.approx(
        cme.npv(replace(SWAP, index="FTIIE", fixed_rate=0)), abs=1e-4
    )


def test_a_cross_currency_swap_is_a_peso_bond_less_a_dollar_bond(cme):
    """A floater on the dollar discount curve's own index is worth par, which leaves the pesos."""
    swap = replace(DOLLARS["fixed for dollars"], start=days(30))
    pesos = [flow for flow in cme.cashflows(swap) if flow.currency == "MXN"]
    accrued = [
        1.8e8 * 0.08 * (flow.end - flow.start).days / 360 * cme.discount_factor("MXN-USD", flow.end)
        for flow in pesos
        if flow.end
    ]
    exchanges = 1.8e8 * (
        cme.discount_factor("MXN-USD", pesos[-1].pays) - cme.discount_factor("MXN-USD", days(30))
    )
    assert cme.npv(swap) == pytest.approx(sum(accrued) + exchanges, abs=1e-4)
    first = FxForward(side="buy", usd=1e7, rate=18, settles=days(30))
    last = replace(first, side="sell", settles=pesos[-1].pays)
    assert cme.npv(swap) == pytest.approx(
        cme.npv([replace(swap, exchange="final"), first]), abs=1e-4
    )
    assert cme.npv(swap) == pytest.approx(
        cme.npv([replace(swap, exchange="none"), first, last]), abs=1e-4
    )


def test_an_fx_forward_is_its_points_discounted(cme):
    settles, outright = (
        dt.date(2027, 3, 12),
        cme.quotes["USDMXN.SPOT"] + cme.quotes["USDMXN.FWD.1Y"] / 1e4,
    )
    wanted = 1e6 * (outright - 18) * cme.discount_factor("MXN-USD", settles)
    assert cme.npv(FxForward(side="buy", usd=1e6, rate=18, settles=settles)) == pytest.approx(
        wanted, abs=1e-4
    )


def test_a_fee_is_discounted(cme):
    with_fee = replace(SWAP, fee=1e6, fee_date=days(30))
    assert cme.npv(with_fee) - cme.npv(SWAP) == pytest.approx(
        1e6 * cme.discount_factor("MXN-USD", days(30)), abs=1e-4
    )


def test_a_floater_on_one_curve_is_its_running_coupon_plus_par():
    single, floater = market("single"), replace(ON_TIIE28["floater by curve"], spread=0.0)
    assert single.npv(floater) == pytest.approx(single.npv(replace(floater, mark="par")), abs=1e-4)


def test_a_bond_bought_at_its_mark_across_a_coupon_is_worth_only_the_carry(cme):
    """The coupon in three days is the seller's. Counting it would add 2 million pesos."""
    assert abs(cme.npv(ON_TIIE28["bono by price"])) < 30_000


def test_mexder_contracts_are_swaps(cme):
    traded = replace(SWAP, side="receive", notional=3e7, fixed_rate=7.95, start=days(1), periods=65)
    backloaded = replace(SWAP, notional=3e7, fixed_rate=7.5, start=days(-20), periods=20)
    assert cme.npvs([ON_TIIE28["contract"], ON_TIIE28["backloaded"]]) == pytest.approx(
        cme.npvs([traded, backloaded]), abs=1e-6
    )


def test_a_backload_finds_its_dates_when_the_running_coupon_ends_after_a_holiday(cme):
    """Monday 16 March is a holiday, so the 17th is a moved date and the later ones are Mondays."""
    old = replace(ON_TIIE28["backloaded"].backload, running_end=days(7), last_end=days(6 + 28 * 19))
    otc = replace(SWAP, notional=3e7, fixed_rate=7.5, start=days(-22), periods=20)
    assert cme.npv(replace(ON_TIIE28["backloaded"], backload=old)) == pytest.approx(
        cme.npv(otc), abs=1e-6
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reference": "ABCDEF"}, "at most 5 characters"),
        ({"running_end": days(1), "last_end": days(1 + 28 * 19)}, "at least two business days"),
        ({"settlements_left": 19}, "19 settlements from 2026-03-18 end on 2027-08-04"),
    ],
)
def test_a_faulty_backload_is_refused(cme, changes, message):
    contract = ON_TIIE28["backloaded"]
    with pytest.raises(InputError, match=message):
        cme.npv(replace(contract, backload=replace(contract.backload, **changes)))


def test_an_engrapado_is_a_strip_of_te28s(cme):
    expiries = [
        dt.date(2026, *each) for each in ((3, 18), (4, 15), (5, 20), (6, 17), (7, 15), (8, 19))
    ]
    strip = [
        Te28Future(side="receive", contracts=50, rate=7.9, expiry=expiry) for expiry in expiries
    ]
    assert cme.npv(ON_TIIE28["engrapado"]) == pytest.approx(cme.npv(strip), abs=1e-6)
    forward = round(cme.forward_rate("TIIE28", expiries[1], days(28, expiries[1])), 3)
    prices = [round(100_000 / (1 + rate * 0.00077777), 2) for rate in (forward, 7.9)]
    assert cme.npv(strip[1]) == pytest.approx(50 * (prices[0] - prices[1]), abs=1e-6)


def test_a_quoted_series_is_marked_at_its_quote_with_no_curve():
    future = ON_TIIE28["swap future"]
    assert Market(TODAY, {"SWAPFUT.130x1.2026-03-18": 7.9}).npv(future) == 0
    assert Market(TODAY, {"SWAPFUT.130x1.2026-03-18": 7.8}).npv(future) > 0


@pytest.mark.parametrize("rate", [-3.0, -0.005, 0.0, 0.005, 8.0, 45.0])
def test_the_contract_price_is_a_bonds_at_any_rate(rate):
    growth = 1 + rate * 0.000777777
    bond = 1e6 * (sum(8 * 0.000777777 / growth**k for k in range(1, 27)) + growth**-26)
    assert swap_future_price(rate, 8.0, 26, 0.000777777) == pytest.approx(
        bond, abs=0.05 + 0.1 / max(abs(rate), 0.005)
    )


def test_rates_round_half_up_to_the_tick():
    assert [round_to(rate, 0.005) for rate in (7.8824, 7.8825, 7.883)] == [7.88, 7.885, 7.885]


@pytest.mark.parametrize(
    ("product", "reason"),
    [
        (SWAP, "no TIIE28 fixing for 2026-02-13"),
        (replace(SWAP, index="FTIIE"), "no curve projects FTIIE in the curve set single"),
        (DOLLARS["fx forward"], "no curve discounts USD"),
        (ON_TIIE28["bono by yield"], r"no quote for BOND\.YIELD\.M"),
        (replace(ON_TIIE28["te28"], expiry=days(-20)), "expired"),
    ],
)
def test_an_unpriced_trade_says_why(product, reason):
    with pytest.raises(UnpricedError, match=reason):
        Market(TODAY, swap_quotes("TIIE28.IRS"), curves="single").npv(product)


@pytest.mark.parametrize(
    "changes",
    [
        {"side": "buy"},
        {"notional": 0},
        {"fixed_rate": float("nan")},
        {"periods": 781},
        {"notionals": (1e8,)},
        {"first_end": days(200)},
        {"index": "SOFR"},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_faulty_terms_name_the_field(changes):
    with pytest.raises(InputError, match=f"^{next(iter(changes))}: "):
        replace(SWAP, **changes)


@pytest.mark.parametrize(("name", "product"), everything("cme").items())
def test_counts_may_be_whole_floats_as_a_data_frame_gives_them(cme, name, product):
    def floated(terms):
        given = {field.name: getattr(terms, field.name) for field in fields(terms)}
        nested = {key: floated(value) for key, value in given.items() if is_dataclass(value)}
        return replace(terms, **{k: float(v) for k, v in given.items() if type(v) is int} | nested)

    assert cme.cashflows(floated(product)) == cme.cashflows(product)
