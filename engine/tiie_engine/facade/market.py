"""One market's curves and futures marks, to read."""

import datetime as dt
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.curve import ABSENT
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.sets import CurveSet
from tiie_engine.curves.snapshot import snapshot
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import PERIOD, to_date
from tiie_engine.dates.schedules import period_ends
from tiie_engine.market.instruments import instrument
from tiie_engine.products.by_name import series_named, theoretical_levels
from tiie_engine.products.series import listed_series


class CurveTable(NamedTuple):
    """A curve every 28 days. Rates are in percent, ACT/360."""

    days: Ints
    zero: Floats  # simple
    compounded_zero: Floats  # compounded every 28 days
    forward: Floats  # for the 28 days that end there


class FutureMark(NamedTuple):
    instrument: str
    series: str  # as in its ticker: SP26
    theoretical_rate: float
    rate: float  # the mark
    price: float
    settlement_rate: float
    stale: bool  # whether the mark rests on a stale curve
    # These two are in the unit of its quotes, which for F-TIIE futures is a price.
    quote: float | None  # today's, if that is the mark
    spread: float | None  # to the theoretical level, if an earlier day's quote gives the mark


@dataclass(frozen=True, slots=True)
class MarketView:
    """Immutable. Two views are equal if they are of the very same market."""

    _market: FittedMarket

    @property
    def date(self) -> dt.date:
        return to_date(self._market.today)

    @property
    def curve_set(self) -> CurveSet:
        return self._market.curve_set

    @property
    def levels(self) -> Mapping[str, float]:
        return self._market.levels

    @property
    def problems(self) -> Mapping[str, str]:
        """Why each curve that is stale or missing is so."""
        return self._market.problems

    @property
    def failures(self) -> Mapping[str, str]:
        """The same, and why a live curve has left out a quote that would not fit."""
        unfit, built_by = self._market.unfit.items(), self.curve_set.built_by
        return {**{str(built_by(quote)): why for quote, why in unfit}, **self.problems}

    @property
    def curves(self) -> list[str]:
        """Those that have been built, or that have quotes and could not be."""
        market = self._market
        return [name for name in market.curve_set.curves if self.has(name) or name in self.problems]

    @property
    def stale_curves(self) -> list[str]:
        return [name for name in self.problems if self.has(name)]

    def has(self, curve: str | None) -> bool:
        return curve in self._market.curves

    def why_no_peso_curve(self) -> str:
        return self._market.why_not("MXN", self._market.today)

    def has_the_instruments_of(self, other: "MarketView") -> bool:
        return self._market.plan is other._market.plan

    def rebuilt_since(self, before: "MarketView | None") -> list[str]:
        old = before._market.curves if before else {}
        return [name for name, curve in self._market.curves.items() if old.get(name) is not curve]

    @property
    def left_out(self) -> dict[str, str]:
        """Each quote that its curve cannot use, and why."""
        market = self._market
        return {q: why for curve in self.curves for q, why in market.left_out(curve).items()}

    def quotes_of(self, curve: str) -> Mapping[str, float]:
        """The levels that it is built on."""
        fit = self._market.fits.get(curve)
        return fit.levels if fit else {}

    def identity_of(self, curve: str) -> Hashable:
        """Equal for two markets only if that curve's snapshots are."""
        market = self._market
        left_out = market.left_out(curve)
        return market.today, market.curves.get(curve), self.problems.get(curve), *left_out.items()

    def snapshot(self, curve: str) -> dict[str, Any]:
        return snapshot(self._market, curve)

    def table(self, curve: str, days: Ints | None = None) -> CurveTable:
        """To its last pillar, or on those of `days` that it reaches."""
        found = self._market.curves.get(curve, ABSENT)
        if days is None:
            days = period_ends(max(found.pillars, default=0))
        days = days[days <= found.max_day]
        compounded = (found.discount(days) ** (-PERIOD / days) - 1) * PERCENT_YEAR / PERIOD
        return CurveTable(days, found.zero(days), compounded, found.forward(days - PERIOD, days))

    @property
    def estimated_fixings(self) -> list[tuple[str, dt.date, float]]:
        """The index, date and rate of each that is due and has not come."""
        every = self._market.fixings.estimates.items()
        return [
            (index, to_date(day), rate) for index, rates in every for day, rate in rates.items()
        ]

    def bond_levels(self) -> dict[str, float]:
        """The quotes that mark bonds."""
        return {q: level for q, level in self.levels.items() if q.startswith("BOND.")}

    def future_rate(self, name: str) -> float:
        """A series' mark as a rate; NaN if it has none."""
        return (series := series_named(name)).as_rate(series.level(self._market))

    def future_marks(self, traded: Iterable[str]) -> Iterator[FutureMark]:
        """For every series that is listed, quoted or traded, and has a mark."""
        market = self._market
        quoted = (name for name in market.levels if instrument(name).expiry)
        listed = listed_series(market.today, market.conventions.calendar())
        stale = {
            index: not market.problems.keys().isdisjoint(
                (market.curve_set.discount["MXN"], market.curve_set.project.get(index))
            )
            for index in ("TIIE28", "FTIIE")
        }
        named = map(series_named, dict.fromkeys((*listed, *quoted, *sorted(traded))))
        every = tuple(series for series in named if series.expiry >= market.today)
        for series, theoretical in zip(every, theoretical_levels(every, market), strict=True):
            level, spread = series.mark(market, theoretical), market.spreads.get(series.name)
            if not math.isnan(level):
                yield FutureMark(
                    series.name,
                    series.code,
                    series.as_rate(theoretical),
                    series.as_rate(level),
                    series.price_at(level, market.conventions),
                    series.as_rate(series.to_tick(level)),
                    stale[str(instrument(series.name).family.index)]
                    and (spread is not None or series.name not in market.levels),
                    None if spread is not None else market.levels.get(series.name),
                    spread,
                )
