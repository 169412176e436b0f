"""The same curves and swaps in QuantLib: the reference for tests, and the peer in benchmarks."""

import datetime as dt
from functools import partial

import QuantLib as ql  # noqa: N813

MEXICO, ACT_360 = ql.Mexico(), ql.Actual360()
ROLLS = {
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "none": ql.Unadjusted,
}


def date(when):
    return ql.Date(when.day, when.month, when.year)


class Reference:
    """F-TIIE discounts if it is quoted; otherwise TIIE 28 does. Quotes are live handles."""

    def __init__(self, today, quotes, fixings):
        ql.Settings.instance().evaluationDate = date(today)
        ql.IndexManager.instance().clearHistories()
        self.quotes = {name: ql.SimpleQuote(level / 100) for name, level in quotes.items()}
        self.handles = {
            name: ql.RelinkableYieldTermStructureHandle() for name in ("FTIIE", "TIIE28")
        }
        peso = ql.MXNCurrency()
        # With no fixing lag, QuantLib too dates a fixing by its first day of accrual.
        self.indices = {
            "FTIIE": ql.OvernightIndex("FTIIE", 0, peso, MEXICO, ACT_360, self.handles["FTIIE"]),
            "TIIE28": ql.IborIndex(
                "TIIE28",
                ql.Period(4, ql.Weeks),
                0,
                peso,
                MEXICO,
                ql.Following,
                False,
                ACT_360,
                self.handles["TIIE28"],
            ),
        }
        on_ois = any(name.startswith("FTIIE") for name in quotes)
        self.discount = self.handles["FTIIE" if on_ois else "TIIE28"]
        self.curves = {}
        for index, handle in self.handles.items():
            helpers = [self._helper(name, on_ois) for name in quotes if name.startswith(index)]
            if helpers:
                bootstrap = ql.IterativeBootstrap(1e-14)
                self.curves[index] = (
                    ql.PiecewiseLogLinearDiscount(date(today), helpers, ACT_360, bootstrap)
                    if min(quotes.values()) > 0
                    else ql.PiecewiseFlatForward(date(today), helpers, ACT_360, bootstrap)
                )
                self.curves[index].enableExtrapolation()
                handle.linkTo(self.curves[index])
            for when, rate in fixings.get(index, {}).items():
                if MEXICO.isBusinessDay(date(when)):
                    self.indices[index].addFixing(date(when), rate / 100)
        self.engine = ql.DiscountingSwapEngine(self.discount)

    def _helper(self, name, on_ois):
        quote, tenor = (
            ql.QuoteHandle(self.quotes[name]),
            ql.Period(4 * int(name.split(".")[2][:-2]), ql.Weeks),
        )
        if name.startswith("FTIIE"):
            return ql.OISRateHelper(
                2,
                tenor,
                quote,
                self.indices["FTIIE"],
                telescopicValueDates=True,
                paymentLag=2,
                paymentConvention=ql.Following,
                paymentFrequency=ql.EveryFourthWeek,
                paymentCalendar=MEXICO,
                endOfMonth=False,
                convention=ql.Following,
            )
        discount = self.discount if on_ois else ql.YieldTermStructureHandle()
        return ql.SwapRateHelper(
            quote,
            tenor,
            MEXICO,
            ql.EveryFourthWeek,
            ql.Following,
            ACT_360,
            self.indices["TIIE28"],
            ql.QuoteHandle(),
            ql.Period(0, ql.Days),
            discount,
            1,
        )

    def swap(self, terms):
        """`terms` is a tiie_engine.Swap."""
        first = terms.first_end or terms.start + dt.timedelta(28)
        dates = [terms.start, *(first + dt.timedelta(28 * k) for k in range(terms.periods))]
        dates[-1] = terms.end or dates[-1]
        schedule = ql.Schedule(
            [MEXICO.adjust(date(each), ROLLS[terms.roll]) for each in dates], MEXICO, ql.Unadjusted
        )
        notionals, index = list(terms.notionals or [terms.notional]), self.indices[terms.index]
        paid = {"paymentLag": 2, "paymentCalendar": MEXICO} if terms.index == "FTIIE" else {}
        fixed = ql.FixedRateLeg(schedule, ACT_360, notionals, [terms.fixed_rate / 100], **paid)
        if terms.index == "FTIIE":
            floating = ql.OvernightLeg(
                notionals,
                schedule,
                index,
                ACT_360,
                spreads=[terms.spread / 100],
                telescopicValueDates=True,
                **paid,
            )
        else:
            leg = partial(ql.IborLeg, notionals, schedule, index, ACT_360, ql.Following)
            leg = partial(leg, spreads=[terms.spread / 100])
            floating, on_the_index_term = list(leg()), leg(withIndexedCoupons=True)
            for k, stub in ((0, terms.first_end), (-1, terms.end)):
                if stub and floating[k].date() - schedule[k - (k < 0)] != 28:
                    floating[k] = on_the_index_term[k]
        swap = ql.Swap(fixed, floating) if terms.side == "pay" else ql.Swap(floating, fixed)
        swap.setPricingEngine(self.engine)
        return swap

    def regular_swap(self, terms):
        """The same, built the quick way: by QuantLib's own schedule and swap classes."""
        start, kind = date(terms.start), ql.Swap.Payer if terms.side == "pay" else ql.Swap.Receiver
        roll, rate = ROLLS[terms.roll], terms.fixed_rate / 100
        schedule = ql.Schedule(
            start,
            start + 28 * terms.periods,
            ql.Period(4, ql.Weeks),
            MEXICO,
            roll,
            roll,
            ql.DateGeneration.Forward,
            False,
        )
        if terms.index == "FTIIE":
            swap = ql.OvernightIndexedSwap(
                kind,
                terms.notional,
                schedule,
                rate,
                ACT_360,
                self.indices["FTIIE"],
                terms.spread / 100,
                2,
                ql.Following,
                MEXICO,
                True,
            )
        else:
            swap = ql.VanillaSwap(
                kind,
                terms.notional,
                schedule,
                rate,
                ACT_360,
                schedule,
                self.indices["TIIE28"],
                terms.spread / 100,
                ACT_360,
            )
        swap.setPricingEngine(self.engine)
        return swap
