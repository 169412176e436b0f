import datetime as dt
import random
from dataclasses import replace

import pytest
import QuantLib as ql  # noqa: N813

from tests.support.markets import TENORS, TODAY, days, past_fixings, quotes_for, swap_quotes
from tests.support.quantlib import ACT_360, MEXICO, Reference, date
from tiie_engine import Bono, Cete, Floater, Fra, Market, Swap

PER_100M = 0.05
SHAPES = {
    "usual": (7.0, 8.6),
    "inverted": (11.3, 9.4),
    "negative": (-0.7, -0.1),
    "crisis": (45.0, 44.9),
}
# An ordinary day, the eves of Holy Week and of an inauguration, a year's end, and a month's end.
DATES = [
    TODAY,
    dt.date(2029, 3, 28),
    dt.date(2030, 9, 30),
    dt.date(2027, 12, 31),
    dt.date(2028, 2, 29),
]


def both(curves, today=TODAY, shape="usual"):
    short, long = SHAPES[shape]
    quotes = swap_quotes("TIIE28.IRS", short + 0.25, long + 0.25)
    if curves == "ois":
        quotes |= swap_quotes("FTIIE.OIS", short, long)
    fixings = past_fixings(today)
    return Market(today, quotes, curves=curves, fixings=fixings), Reference(today, quotes, fixings)


def random_swap(pick, today, indices, level):
    periods = pick.choice([1, 2, *TENORS, pick.randrange(1, 380)])
    return Swap(
        index=pick.choice(indices),
        side=pick.choice(["pay", "receive"]),
        notional=1e8,
        fixed_rate=round(level + pick.uniform(-2, 2), 4),
        start=days(
            pick.choice([pick.randrange(-28 * periods - 5, 600), pick.randrange(-35, 5)]), today
        ),
        periods=periods,
        spread=pick.choice([0, 0, 0.24, -0.15]),
        roll=pick.choice(["following", "modified_following"]),
    )


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("today", DATES, ids=str)
@pytest.mark.parametrize("curves", ["single", "ois"])
def test_random_swaps(curves, today, shape):
    ours, theirs = both(curves, today, shape)
    pick, indices = (
        random.Random(f"{curves}{today}{shape}"),
        ["TIIE28", "FTIIE"][: 1 + (curves == "ois")],
    )
    swaps = [random_swap(pick, today, indices, SHAPES[shape][0]) for _ in range(40)]
    assert ours.npvs(swaps) == pytest.approx(
        [theirs.regular_swap(swap).NPV() for swap in swaps], abs=PER_100M
    )


@pytest.mark.parametrize("index", ["TIIE28", "FTIIE"])
def test_amortising_notionals_and_stubs(index):
    ours, theirs = both("ois")
    pick, swaps = random.Random(index), []
    while len(swaps) < 30:
        plain = random_swap(pick, TODAY, [index], 7.5)
        if plain.periods > 2:
            first_end = days(pick.randrange(7, 50), plain.start)
            end = days(28 * (plain.periods - 2) + pick.randrange(7, 50), first_end)
            notionals = tuple(1e8 * (1 - k / plain.periods) for k in range(plain.periods))
            swaps += [
                replace(plain, notionals=notionals),
                replace(plain, first_end=first_end, end=end),
            ]
    assert ours.npvs(swaps) == pytest.approx(
        [theirs.swap(swap).NPV() for swap in swaps], abs=PER_100M
    )


def test_a_fixing_that_is_published_early_is_used():
    quotes, fixings = swap_quotes("FTIIE.OIS"), past_fixings()
    fixings["FTIIE"][TODAY] = 9.0
    swap = Swap(index="FTIIE", side="pay", notional=1e8, fixed_rate=7, start=days(-8), periods=3)
    wanted = Reference(TODAY, quotes, fixings).swap(swap).NPV()
    assert Market(TODAY, quotes, fixings=fixings).npv(swap) == pytest.approx(wanted, abs=PER_100M)


def test_fra():
    ours, theirs = both("ois")
    start, end = days(91), days(119)
    forward = theirs.curves["TIIE28"].forwardRate(date(start), date(end), ACT_360, ql.Simple).rate()
    wanted = 1e8 * (forward - 0.07) * 28 / 360 * theirs.discount.discount(date(end))
    assert ours.npv(Fra(side="pay", notional=1e8, fixed_rate=7, start=start)) == pytest.approx(
        wanted, abs=PER_100M
    )


def test_bonds_on_the_curve_and_by_yield():
    ours, theirs = both("ois")
    maturity = days(182 * 9 + 44)
    unmoved = [date(days(-182 * k, maturity)) for k in range(10, -1, -1)]
    assert not all(map(MEXICO.isBusinessDay, unmoved))
    schedule = ql.Schedule([MEXICO.adjust(each, ql.Preceding) for each in unmoved])
    bond = ql.FixedRateBond(0, 100, schedule, [0.085], ACT_360, ql.Unadjusted)
    bond.setPricingEngine(ql.DiscountingBondEngine(theirs.discount))
    bono = Bono(side="buy", titles=1_000_000, maturity=maturity, settles=days(-30), coupon=8.5)
    assert ours.npv(bono) == pytest.approx(1e6 * bond.NPV(), abs=PER_100M)

    quoted = Market(TODAY, {"BOND.YIELD.M": 9.1, "BOND.PRICE.M": 98.5, "BOND.YIELD.C": 7.2})
    # Compounding every 182 days, restated as a continuous rate.
    continuous = ql.InterestRate(0.091, ACT_360, ql.Simple, ql.Annual).equivalentRate(
        ql.Continuous, ql.Annual, 182 / 360
    )
    wanted = ql.CashFlows.npv(bond.cashflows(), continuous, False)
    assert quoted.npv(replace(bono, mark="yield", bond="M")) == pytest.approx(
        1e6 * wanted, abs=PER_100M
    )
    assert quoted.npv(replace(bono, mark="price", bond="M")) == pytest.approx(
        1e6 * (98.5 + bond.accruedAmount()), abs=PER_100M
    )

    cete = Cete(side="sell", titles=10_000_000, maturity=days(91), settles=TODAY)
    assert ours.npv(cete) == pytest.approx(
        -1e8 * theirs.discount.discount(date(days(91))), abs=PER_100M
    )
    assert quoted.npv(replace(cete, mark="yield", bond="C")) == pytest.approx(
        -1e8 / (1 + 0.072 * 91 / 360)
    )


def test_floater_by_forwards():
    ours, theirs = both("ois")
    start = days(-12)
    dates = [date(days(28 * k, start)) for k in range(8)]
    assert all(map(MEXICO.isBusinessDay, dates))
    leg = ql.IborLeg([1e8], ql.Schedule(dates), theirs.indices["TIIE28"], ACT_360, spreads=[0.003])
    wanted = ql.CashFlows.npv(leg, theirs.discount, False) + 1e8 * theirs.discount.discount(
        dates[-1]
    )
    floater = Floater(
        side="buy",
        titles=1_000_000,
        maturity=dates[-1].to_date(),
        settles=start,
        index="TIIE28",
        spread=0.3,
    )
    assert ours.npv(floater) == pytest.approx(wanted, abs=PER_100M)


def test_sofr_curve_from_futures_and_swaps():
    ql.Settings.instance().evaluationDate = date(TODAY)
    futures = {(2026, 3): 96.2, (2026, 6): 96.3, (2026, 9): 96.38, (2026, 12): 96.41}
    swaps = {"2Y": 3.7, "3Y": 3.72, "5Y": 3.8, "7Y": 3.9}
    calendar = ql.UnitedStates(ql.UnitedStates.GovernmentBond)
    index = ql.OvernightIndex("SOFR", 0, ql.USDCurrency(), calendar, ACT_360)
    helpers = [
        ql.SofrFutureRateHelper(price, month, year, ql.Quarterly)
        for (year, month), price in futures.items()
    ]
    helpers += [
        ql.OISRateHelper(
            2,
            ql.Period(tenor),
            ql.QuoteHandle(ql.SimpleQuote(rate / 100)),
            index,
            paymentLag=2,
            paymentCalendar=calendar,
        )
        for tenor, rate in swaps.items()
    ]
    theirs = ql.PiecewiseLogLinearDiscount(date(TODAY), helpers, ACT_360)
    quotes = {f"SOFR.FUT.{year}-{month:02d}": price for (year, month), price in futures.items()}
    ours = Market(
        TODAY, quotes | {f"SOFR.OIS.{tenor}": rate for tenor, rate in swaps.items()}, curves="cme"
    )
    for when in (days(n) for n in (28, 200, 400, 1000, 2500)):
        assert ours.discount_factor("SOFR", when) == pytest.approx(
            theirs.discount(date(when)), abs=1e-11
        )


def test_fed_funds_and_libor_curves():
    ql.Settings.instance().evaluationDate = date(TODAY)
    quotes = quotes_for("cme-2014")
    fed = ql.UnitedStates(ql.UnitedStates.FederalReserve)
    both_centres = ql.JointCalendar(fed, ql.UnitedKingdom(ql.UnitedKingdom.Exchange))
    overnight = ql.OvernightIndex("FF", 0, ql.USDCurrency(), fed, ACT_360)
    libor = ql.IborIndex(
        "L",
        ql.Period("1M"),
        0,
        ql.USDCurrency(),
        both_centres,
        ql.ModifiedFollowing,
        False,
        ACT_360,
    )

    def given(family):
        return [
            (ql.Period(name.split(".")[2]), ql.QuoteHandle(ql.SimpleQuote(level / 100)))
            for name, level in quotes.items()
            if name.startswith(family)
        ]

    funds = ql.PiecewiseLogLinearDiscount(
        date(TODAY),
        [
            ql.OISRateHelper(2, *each, overnight, paymentLag=2, paymentCalendar=fed)
            for each in given("FEDFUNDS")
        ],
        ACT_360,
    )
    helpers = [
        ql.SwapRateHelper(
            rate,
            tenor,
            both_centres,
            ql.Annual,
            ql.ModifiedFollowing,
            ACT_360,
            libor,
            ql.QuoteHandle(),
            ql.Period(0, ql.Days),
            ql.YieldTermStructureHandle(funds),
            2,
        )
        for tenor, rate in given("LIBOR1M")
    ]
    ours = Market(TODAY, quotes, curves="cme-2014")
    for name, theirs in (
        ("FEDFUNDS", funds),
        ("LIBOR1M", ql.PiecewiseLogLinearDiscount(date(TODAY), helpers, ACT_360)),
    ):
        for when in (days(n) for n in (28, 400, 2500, 10000)):
            assert ours.discount_factor(name, when) == pytest.approx(
                theirs.discount(date(when)), abs=1e-10
            )
