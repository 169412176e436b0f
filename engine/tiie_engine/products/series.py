"""MexDer's futures series: expiry, theoretical rate, mark and the exact contract price."""

import math
from dataclasses import dataclass
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal
from functools import cached_property, lru_cache

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.scenario_markets import ScenarioMarkets
from tiie_engine.dates.calendars import Calendar
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import PERIOD, add_months, third_wednesday, to_date
from tiie_engine.dates.schedules import dates_28d
from tiie_engine.market.conventions import Conventions
from tiie_engine.market.fixings import Fixings
from tiie_engine.market.instruments import instrument
from tiie_engine.products.listed import ListedSeries, round_to
from tiie_engine.products.security import Inputs

LISTED_PERIODS = (26, 65, 130)
STANDARD_COUPON = 8.0
_MONTHS = ("EN", "FB", "MR", "AB", "MY", "JN", "JL", "AG", "SP", "OC", "NV", "DC")
_TE28_TIME_FACTOR = 0.00077777
_SWAP_FUTURE_SIZE, _TE28_SIZE = 1_000_000, 100_000  # pesos a contract
_SWAP_FUTURE_TICK, _TE28_TICK = 0.005, 0.01  # settlement rates are multiples of these


def expiry_in(month: int, calendar: Calendar) -> int:
    """The business day after Banxico's auction, in the week of the month's third Wednesday.

    The auction is on Tuesday, or earlier if that is a holiday, so only Wednesday's status counts.
    """
    return calendar.following(third_wednesday(month))


@lru_cache(maxsize=16)
def listed_series(today: int, calendar: Calendar) -> tuple[str, ...]:
    """The monthly swap futures for the next year."""
    expiries = [expiry_in(add_months(today, months), calendar) for months in range(13)]
    live = [to_date(day) for day in expiries if day >= today][:12]
    return tuple(f"SWAPFUT.{n}x1.{expiry}" for n in LISTED_PERIODS for expiry in live)


@lru_cache(maxsize=65536)
def swap_future_price(rate: float, coupon: float, periods: int, time_factor: float) -> float:
    """The contract's own arithmetic, which cuts each step to eight decimals."""

    def cut(value: Decimal) -> Decimal:
        return value.quantize(Decimal("1e-8"), ROUND_DOWN)

    r, c, factor = (Decimal(repr(float(x))) for x in (rate, coupon, time_factor))
    if abs(rate) < 1e-6:  # the formula divides by the rate; this is its limit
        per_unit = 1 + c * factor * periods
    else:
        q, a = cut(c / r), cut((1 + r * factor) ** -periods)
        per_unit = q + cut(a * cut(1 - q))
    return float((_SWAP_FUTURE_SIZE * per_unit).quantize(Decimal("0.01"), ROUND_HALF_UP))


@dataclass(frozen=True)
class Series(ListedSeries):
    """A swap future with a given coupon, or a TE28. Its levels are rates."""

    theoretical_tick = 0.001

    coupon: float = STANDARD_COUPON

    @cached_property
    def periods(self) -> int:
        """Zero for a TE28."""
        return max(instrument(self.name).periods, default=0)

    @cached_property
    def code(self) -> str:
        """The series as in its ticker: SP26."""
        expiry = to_date(self.expiry)
        return f"{_MONTHS[expiry.month - 1]}{expiry.year % 100:02d}"

    @property
    def inputs(self) -> Inputs:
        return Inputs((self.name,), ("MXN",), ("TIIE28",))

    def theoretical_level(self, market: FittedMarket) -> float:
        return theoretical_rates((self,), market)[0]

    def theoretical_levels(self, markets: ScenarioMarkets) -> Floats:
        if not self.periods and not math.isnan(fixed := self.fixing(markets.base)):
            return np.full(markets.count, fixed)
        rates: Floats = _mean_forwards((self,), markets.base.today, markets)[0]
        return rates

    def unrounded_prices(self, levels: Floats, conventions: Conventions) -> Floats:
        if not self.periods:
            return _TE28_SIZE / (1 + levels * _TE28_TIME_FACTOR)
        factor = conventions.future_time_factor
        discounts = (1 + levels * factor) ** -np.arange(1.0, self.periods + 1)[:, None]
        per_unit: Floats = self.coupon * factor * discounts.sum(axis=0) + discounts[-1]
        return _SWAP_FUTURE_SIZE * per_unit

    def fixing(self, market: FittedMarket) -> float:
        """The TIIE 28 on which a TE28 settles, once it is known."""
        if math.isnan(market.fixings.daily("TIIE28")[self.expiry]):
            return math.nan
        day, ahead = np.array([self.expiry]), market.on_formula
        return float(market.fixings.term_rates("TIIE28", market.today, day, derive_ahead=ahead)[0])

    def final_level(self, fixings: Fixings) -> float | None:
        """A TE28 ends on its fixing, however late that comes."""
        corrected, fixed = super().final_level(fixings), fixings.daily("TIIE28")[self.expiry]
        if corrected is not None or self.periods or math.isnan(fixed):
            return corrected
        return self.to_tick(float(fixed))

    def to_tick(self, level: float) -> float:
        return round_to(level, _SWAP_FUTURE_TICK if self.periods else _TE28_TICK)

    def price_at(self, level: float, conventions: Conventions) -> float:
        if not -100 < level < 1000:  # NaN too
            return math.nan
        if self.periods:
            return swap_future_price(
                level, self.coupon, self.periods, conventions.future_time_factor
            )
        return round(_TE28_SIZE / (1 + level * _TE28_TIME_FACTOR), 2)

    def sensitivities(self, jacobian: MarketJacobian) -> Floats:
        """Of the price without its rounding, which would otherwise make every slope zero."""
        market = jacobian.market
        rate = self.level(market)
        if self.expiry < market.today or math.isnan(rate):
            return np.zeros(jacobian.width)
        moved = self.mark_sensitivities(jacobian)
        if not self.periods:
            return moved * -_TE28_SIZE * _TE28_TIME_FACTOR / (1 + rate * _TE28_TIME_FACTOR) ** 2
        factor, k = market.conventions.future_time_factor, np.arange(1, self.periods + 1)
        flows = np.full(self.periods, self.coupon * factor)
        flows[-1] += 1
        return moved * float(
            -_SWAP_FUTURE_SIZE * factor * (k * flows) @ (1 + rate * factor) ** (-k - 1.0)
        )

    def theoretical_sensitivities(self, jacobian: MarketJacobian) -> Floats:
        market = jacobian.market
        if not self.periods and not math.isnan(self.fixing(market)):
            return np.zeros(jacobian.width)
        days = dates_28d(self.expiry - market.today, self.periods or 1)
        weights = market.discount("MXN").discount(days[1:])
        weights /= weights.sum()
        growth = market.projection("TIIE28").growth(days[:-1], days[1:])
        sensitivities: Floats = jacobian.of_growth("TIIE28", days[:-1], days[1:], weights).sum(
            axis=0
        )
        sensitivities += (weights * (growth - weights @ growth)) @ jacobian.of_log_discount(
            "MXN", days[1:]
        )
        return sensitivities * PERCENT_YEAR / PERIOD

    def why_unpriced(self, market: FittedMarket) -> str:
        end = self.expiry + PERIOD * (self.periods or 1)
        return market.why_not("MXN", end, "TIIE28", market.today + 1, end)


@lru_cache(maxsize=512)
def _grids(every: tuple[Series, ...], today: int) -> tuple[Ints, Ints, Ints]:
    """The starts and ends of all the series' periods, and where each series' begin."""
    grids = [dates_28d(max(series.expiry - today, 0), series.periods or 1) for series in every]
    starts = np.concatenate([grid[:-1] for grid in grids])
    return starts, starts + PERIOD, np.cumsum([0, *(len(grid) - 1 for grid in grids[:-1])])


def _mean_forwards(
    every: tuple[Series, ...], today: int, market: FittedMarket | ScenarioMarkets
) -> Floats:
    """The discount-weighted mean of each series' TIIE 28 forwards, on the unmoved grid."""
    starts, ends, firsts = _grids(every, today)
    discounts = market.discount("MXN").discount(ends)
    interest = (market.projection("TIIE28").growth(starts, ends) - 1) * discounts
    means: Floats = np.add.reduceat(interest, firsts) / np.add.reduceat(discounts, firsts)
    return means * PERCENT_YEAR / PERIOD


def theoretical_rates(every: tuple[Series, ...], market: FittedMarket) -> list[float]:
    rates: list[float] = _mean_forwards(every, market.today, market).tolist()
    for k, series in enumerate(every):
        if series.expiry < market.today:
            rates[k] = math.nan
        elif not series.periods and not math.isnan(fixed := series.fixing(market)):
            rates[k] = fixed
    return rates
