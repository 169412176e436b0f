"""A new product is priced rightly with no other change, or else it fails loudly."""

import datetime as dt
from dataclasses import dataclass, replace

import pytest

from tests.support.markets import TODAY, days, market
from tiie_engine import CurveSet, Product
from tiie_engine.dates.days import to_day
from tiie_engine.facade import Booking, ClosingWindow, Portfolio, PortfolioRules, Quote
from tiie_engine.products.base import Holding, Leg
from tiie_engine.products.security import Inputs, PaidByLegs, Security, SettledDaily

SPOT = "USDMXN.SPOT"


@dataclass(frozen=True)
class DollarFuture(SettledDaily):
    """A future on 10,000 dollars that is marked at spot."""

    name: str = "DEUA"
    declared: tuple = (SPOT,)

    @property
    def inputs(self):
        return Inputs(quotes=self.declared)

    @property
    def expiry(self):
        return to_day(days(2))

    def settlement_level(self, market):
        return market.levels.get(SPOT, float("nan"))

    def price_at(self, level, conventions):
        return 10_000 * level

    def live_price(self, market):
        return self.price_at(self.settlement_level(market), market.conventions)

    def sensitivities(self, jacobian):
        return 10_000 * jacobian.of_level(SPOT)

    def why_unpriced(self, market):
        return f"no quote for {SPOT}"


@dataclass(frozen=True, slots=True, kw_only=True)
class Position(Product):
    security: Security

    def holdings(self, conventions):
        return [Holding(self.security, 3, 180_000.0)]


def test_a_new_kind_of_future_follows_its_own_quote_and_settles_until_it_expires():
    portfolio = Portfolio(CurveSet.named("ois"), PortfolioRules())

    def figures(offset, spot):
        if portfolio.is_new_day(days(offset), None):
            portfolio.open_day(days(offset), ClosingWindow(), 0)
        portfolio.quote(SPOT, "a", Quote(mid=spot))
        portfolio.revalue()
        book = portfolio.pnl.book_figures()
        return book.npv[0], book.cash[0], book.pnl[0], book.trades[0]

    portfolio.apply(Booking("desk", "f", 1, None, Position(security=DollarFuture())))
    assert figures(0, 18.1) == (3000, 0, 3000, 1)
    assert figures(0, 18.2) == (6000, 0, 6000, 1)
    assert figures(1, 18.5) == (9000, 6000, 9000, 1)
    assert figures(2, 18.4) == (-3000, 9000, -3000, 1)
    assert figures(3, 19.0) == (0, -3000, 0, 1)
    assert figures(7, 19.5) == (0, 0, 0, 0)


def test_a_security_that_reads_an_undeclared_quote_is_refused():
    with pytest.raises(NotImplementedError, match=r"reads USDMXN\.SPOT, which its `inputs` omit"):
        market("cme").npv(Position(security=replace(DollarFuture(), declared=())))


def test_a_security_must_say_how_it_settles_and_when_it_ends():
    class Vague(Security):
        inputs = Inputs()
        price = sensitivities = why_unpriced = staticmethod(lambda market: 1.0)

    with pytest.raises(TypeError, match="last_day"):
        Vague()
    ending = type("Ending", (Vague,), {"last_day": to_day(days(9))})
    with pytest.raises(NotImplementedError, match="must subclass PaidByLegs or SettledDaily"):
        market().npv(Position(security=ending()))


def test_two_securities_cannot_share_a_name_and_settle_differently():
    class Dearer(DollarFuture):
        def settlement_level(self, market):
            return 1 + super().settlement_level(market)

    portfolio = Portfolio(CurveSet.named("ois"), PortfolioRules())
    portfolio.open_day(TODAY, ClosingWindow(), 0)
    portfolio.quote(SPOT, "a", Quote(mid=18.0))
    for name, security in (("a", DollarFuture()), ("b", Dearer())):
        portfolio.apply(Booking("desk", name, 1, None, Position(security=security)))
    with pytest.raises(NotImplementedError, match="two securities named DEUA"):
        portfolio.open_day(days(1), ClosingWindow(), 0)


def test_a_security_that_legs_pay_needs_those_legs_and_ends_with_them():
    class Note(PaidByLegs):
        inputs, last_day = Inputs(), to_day(TODAY)
        price = sensitivities = why_unpriced = staticmethod(lambda market: 1.0)

    class Repaid(Position):
        def legs(self, conventions):
            return [replace(Leg.payments("face", "MXN", to_day(TODAY), 1.0), discounted=False)]

    with pytest.raises(NotImplementedError, match="no leg that pays out"):
        market().npv(Position(security=Note()))
    with pytest.raises(NotImplementedError, match="has a price after its legs have paid it"):
        market().npv(Repaid(security=Note()))


def test_a_product_with_nothing_in_it_is_not_worth_zero():
    with pytest.raises(NotImplementedError, match="neither legs nor holdings"):
        market().npv(Product())


def test_a_third_currency_is_not_worth_a_peso():
    class Euros(Product):
        def legs(self, conventions):
            return [Leg.payments("euros", "EUR", to_day(TODAY + dt.timedelta(30)), 1e6)]

    with pytest.raises(NotImplementedError, match="nothing values flows of EUR"):
        market("cme").npv(Euros())
    with pytest.raises(NotImplementedError, match="no quote converts EUR"):
        market("cme")._fitted.fx_rate("EUR")
