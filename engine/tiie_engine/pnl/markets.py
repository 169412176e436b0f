"""The markets that lie between yesterday's close and now. P&L is explained by walking them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

from tiie_engine.curves.market import FittedMarket
from tiie_engine.market.fixings import Fixings


@dataclass(frozen=True, eq=False)
class AttributionMarkets:
    closing: FittedMarket
    today: int
    fixings: Fixings  # as they are now
    market_at: Callable[[int], FittedMarket | None]  # gives an earlier close
    _earlier: dict[int, "AttributionMarkets"] = field(default_factory=dict, init=False)

    @cached_property
    def carried(self) -> FittedMarket:
        """Today, if yesterday's forwards had come true. The step to here is carry."""
        return self.closing.rolled_forward(self.today)

    @cached_property
    def rolled_down(self) -> FittedMarket:
        """Today on yesterday's quotes. The step to here is roll-down."""
        return self.closing.recalibrated(self.closing.levels, self.carried.fixings, self.today)

    @cached_property
    def opening(self) -> FittedMarket:
        """The same with today's fixings. Whatever is left after this step is the market."""
        return self.rolled_down.recalibrated(self.closing.levels, self.fixings)

    @cached_property
    def first_change(self) -> int | None:
        """Cash paid after this day may not be what the close counted. None if it all is."""
        first = self.fixings.first_change(self.closing.fixings)
        return first if first is not None and first < self.today else None

    @cached_property
    def uncorrected(self) -> Fixings | None:
        """Today's fixings without today's corrections of final settlements, if there are any."""
        then, now = self.closing.fixings, self.fixings
        if not (corrected := now.corrected_since(then)):
            return None
        rates = {**now.rates, **{name: then.rates.get(name, {}) for name in corrected}}
        return Fixings(now.conventions, rates, now.estimates)

    def from_close(self, day: int) -> "AttributionMarkets":
        """The same from an earlier close, or from the last one if that is forgotten."""
        if day != self.closing.today and day not in self._earlier:
            closing = self.market_at(day)
            self._earlier[day] = replace(self, closing=closing) if closing else self
        return self._earlier.get(day, self)
