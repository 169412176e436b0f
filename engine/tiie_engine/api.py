"""The public face of the engine: a market on which to price, for use without the service."""

import datetime as dt
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tiie_engine.curves.curve import Curve
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.sets import CurveSet
from tiie_engine.curves.snapshot import load_snapshots
from tiie_engine.dates.days import require_date, to_date, to_day
from tiie_engine.errors import CurveError, InputError, require
from tiie_engine.margin.public import Margin
from tiie_engine.margin.rules import MarginRules
from tiie_engine.margin.simulation import Simulation
from tiie_engine.market.conventions import INDICES, UDI
from tiie_engine.market.fixings import TARGET_CHANGE, Fixings
from tiie_engine.market.instruments import instrument
from tiie_engine.pricing.cashflows import Cashflow, cashflows
from tiie_engine.pricing.npv import price
from tiie_engine.pricing.resolver import Span
from tiie_engine.products.base import Product, require_choice, require_rate
from tiie_engine.products.fx import FxForward, ParForward
from tiie_engine.products.swap import Fra, Swap
from tiie_engine.risk.exposure import Exposure
from tiie_engine.risk.hedging import hedge
from tiie_engine.risk.scenarios import Scenario

FixingHistory = Mapping[str, Mapping[dt.date, float]]
Trades = Product | Iterable[Product]


class Market:
    """One date's curves, fitted to quotes. Money is in pesos, and is the value to the book.

    date: the valuation date. A flow paid on or before it has no value.
    quotes: by instrument. Rates and basis are in percent, and FX points in 1/10,000 peso.
    curves: a `CurveSet`, or the name of a built-in one.
    fixings: in percent, by index and then by the first day on which each accrues. The
        index "UDI" is in pesos, for each calendar day.
    closures: Mexican bank holidays that the calendar lacks.

    Raises CurveError if a curve cannot reprice its quotes. Pricing raises UnpricedError, with the
    reason, if the market lacks something that a trade needs.
    """

    def __init__(
        self,
        date: dt.date,
        quotes: Mapping[str, float],
        *,
        curves: str | CurveSet = "ois",
        fixings: FixingHistory | None = None,
        closures: Collection[dt.date] = (),
    ) -> None:
        require_date("date", date)
        for name, level in quotes.items():
            instrument(name).check("quotes", level)
        curve_set = _curve_set(curves, closures)
        self._fitted = FittedMarket(
            curve_set, to_day(date), _fixings(curve_set, fixings)
        ).recalibrated(dict(quotes))
        for name, problem in self._fitted.problems.items():
            raise CurveError(f"{name}: {problem}")
        for name, problem in self._fitted.unfit.items():
            raise CurveError(f"{curve_set.built_by(name)}: {problem}")

    @classmethod
    def from_snapshots(
        cls,
        events: Iterable[Mapping[str, Any]],
        *,
        curves: str | CurveSet | None = None,
        fixings: FixingHistory | None = None,
        closures: Collection[dt.date] = (),
    ) -> "Market":
        """The market that the curves topic's events describe. It gives the service's own NPVs.

        It estimates fixings that are just overdue, as the service does: see `estimated_fixings`.
        """
        events = list(events)
        snapshots = [event for event in events if event.get("type") == "curve"]
        if not snapshots:
            raise CurveError("there is no curve event to load")
        curve_set = _curve_set(curves or snapshots[-1]["curve_set"], closures)
        return cls._of(load_snapshots(events, curve_set, _fixings(curve_set, fixings)))

    @classmethod
    def _of(cls, fitted: FittedMarket) -> "Market":
        market = cls.__new__(cls)
        market._fitted = fitted
        return market

    @property
    def date(self) -> dt.date:
        """The valuation date."""
        return to_date(self._fitted.today)

    @property
    def quotes(self) -> dict[str, float]:
        """The level of each instrument, in its own unit."""
        return dict(self._fitted.levels)

    @property
    def curves(self) -> list[str]:
        """The names of the curves that the quotes have built."""
        return list(self._fitted.curves)

    @property
    def left_out(self) -> dict[str, str]:
        """Each quote that its curve does not use, and why."""
        fitted = self._fitted
        return {q: why for curve in fitted.curves for q, why in fitted.left_out(curve).items()}

    @property
    def estimated_fixings(self) -> dict[str, dict[dt.date, float]]:
        """In percent, by index and date. Only a market from snapshots has any."""
        every = self._fitted.fixings.estimates.items()
        return {
            index: {to_date(day): rate for day, rate in rates.items()} for index, rates in every
        }

    def discount_factor(self, curve: str, date: dt.date) -> float:
        """What 1 paid on that date is worth on the valuation date."""
        return float(self._curve(curve).discount(self._days(curve, date, 0))[0])

    def zero_rate(self, curve: str, date: dt.date) -> float:
        """Percent a year from the valuation date: simple, ACT/360."""
        return float(self._curve(curve).zero(self._days(curve, date, 1))[0])

    def forward_rate(self, curve: str, start: dt.date, end: dt.date) -> float:
        """Percent a year between two dates: simple, ACT/360."""
        first = self._days(curve, start, 0)
        return float(
            self._curve(curve).forward(first, self._days(curve, end, int(first[0]) + 1))[0]
        )

    def npv(self, trades: Trades) -> float:
        """Pesos, for a trade or for several together. It is positive if they are an asset."""
        return math.fsum(self.npvs(_listed(trades)))

    def npvs(self, trades: Iterable[Product]) -> list[float]:
        """Pesos, for each trade. One call for many trades is much quicker than many calls."""
        return list(price(list(trades), self._fitted).npvs.tolist())

    def par_rate(self, trade: Swap | Fra | FxForward | ParForward) -> float:
        """The fixed rate in percent, or the pesos a dollar, at which it would be worth nothing."""
        if isinstance(trade, Swap | Fra):
            low, high = self.npvs([replace(trade, fixed_rate=rate) for rate in (1.0, 2.0)])
        else:
            low, high = self.npvs([replace(trade, rate=rate) for rate in (1.0, 2.0)])
        if low == high:
            raise InputError("the trade has no flows left, so it has no par rate")
        return 1 + low / (low - high)

    def cashflows(self, trade: Product) -> list[Cashflow]:
        """Every flow, paid or not. Their present values add up to the NPV."""
        self.npv(trade)
        return cashflows([Span(trade, self._fitted.today, after=0)], self._fitted)

    def ladder(self, trades: Trades) -> dict[str, float]:
        """By quote, the pesos gained for one bump of it.

        A bump is +1 bp of a rate, +1 FX point, +0.0001 on spot or +0.01 on a bond's price.
        """
        exposure = self._exposure(trades)
        return dict(zip(exposure.quotes, exposure.ladder[0].tolist(), strict=True))

    def dv01(self, trades: Trades) -> float:
        """Pesos gained for +1 bp of every outright rate. It is positive for a fixed payer."""
        return float(self._exposure(trades).dv01[0])

    def zero_dv01(self, trades: Trades) -> float:
        """Pesos, never negative: the mean absolute change for ±1 bp on every simple zero rate."""
        return float(self._exposure(trades).zero_dv01()[0])

    def gamma(self, trades: Trades) -> float:
        """The change in `dv01`, in pesos, for +1 bp of every outright rate."""
        return float(self._exposure(trades).gamma()[0])

    def shifted(self, scenario: Scenario) -> "Market":
        """A new market, fitted to the moved quotes. Raises CurveError if they cannot be."""
        return self._of(scenario.applied(self._calibrated()))

    def hedge(self, trades: Trades, using: Sequence[str] = ()) -> list[Product]:
        """The trades to add: they flatten DV01 if `using` names one instrument, else the ladder."""
        exposure = self._exposure(trades)
        return list(hedge(exposure, 0, using).values())

    def margin(
        self,
        trades: Trades,
        history: Mapping[dt.date, Mapping[str, float]],
        rules: MarginRules | None = None,
    ) -> Margin:
        """Their initial margin, from a full revaluation in each past move. Bonds are left out.

        history: closing levels, by date and then by instrument. Only earlier dates are used.
        """
        for date, levels in history.items():
            require_date("history", date)
            for name, level in levels.items():
                instrument(name).check(f"history[{date}]", level)
        past = {to_day(date): levels for date, levels in history.items() if date < self.date}
        simulation = Simulation(self._calibrated(), past, rules or MarginRules())
        return Margin(simulation, simulation.line_of(_listed(trades)))

    def _calibrated(self) -> FittedMarket:
        """Snapshots carry no Jacobian, so risk on them starts by fitting their quotes."""
        return self._fitted if self._fitted.plan else self._fitted.recalibrated(self._fitted.levels)

    def _exposure(self, trades: Trades) -> Exposure:
        market = self._calibrated()
        matrix, units, _ = price(_listed(trades), market)
        return Exposure.of_trades(market, units, matrix)

    def _curve(self, name: str) -> Curve:
        require_choice("curve", name, self.curves)
        return self._fitted.curves[name]

    def _days(self, curve: str, date: dt.date, least: int) -> np.typing.NDArray[np.int_]:
        today, max_day = self._fitted.today, self._curve(curve).max_day
        rule = f"must be from {to_date(today + least)} to {to_date(today + max_day)}"
        require(least <= to_day(date) - today <= max_day, "date", date, rule)
        return np.array([to_day(date) - today])


def _listed(trades: Trades) -> list[Product]:
    return [trades] if isinstance(trades, Product) else list(trades)


def _curve_set(curves: str | CurveSet, closures: Collection[dt.date]) -> CurveSet:
    for closure in closures:
        require_date("closures", closure)
    return (CurveSet.named(curves) if isinstance(curves, str) else curves).configured(closures)


def _fixings(curve_set: CurveSet, history: FixingHistory | None) -> Fixings:
    for index, rates in (history or {}).items():
        require_choice("fixings", index, (*INDICES, UDI, TARGET_CHANGE))
        for date, rate in rates.items():
            require_date(f"fixings[{index}]", date)
            require_rate(field := f"fixings[{index}][{date}]", rate)
            require(index != UDI or rate > 0, field, rate, "must be the UDI's value in pesos")
    by_day = {
        index: {to_day(d): rate for d, rate in rates.items()}
        for index, rates in (history or {}).items()
    }
    return Fixings(curve_set.conventions, by_day)
