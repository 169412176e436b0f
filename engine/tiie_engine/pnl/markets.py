"""The markets that lie between yesterday's close and now. P&L is explained by walking them."""

from dataclasses import dataclass
from functools import cached_property

from tiie_engine.curves.market import FittedMarket
from tiie_engine.market.fixings import Fixings


@dataclass(frozen=True, eq=False)
class AttributionMarkets:
    closing: FittedMarket
    today: int
    fixings: Fixings  # as they are now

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
    def first_correction(self) -> int | None:
        """The first day whose fixing is not what it was at the close."""
        return self.fixings.first_correction(self.closing.fixings)
