"""How a market moves with its quotes, from the calibration Jacobians and without refitting."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from tiie_engine.arrays import Floats, Ints, mix_rows
from tiie_engine.curves.market import FittedMarket
from tiie_engine.market.conventions import fixing_of
from tiie_engine.market.currencies import spot_quote
from tiie_engine.market.families import RATE
from tiie_engine.market.instruments import instrument


def rate_behind(quote: str) -> str:
    """The name of a rate that moves with all others and has no quote, such as a price's yield."""
    return f"rate behind {quote}"


@lru_cache(maxsize=4)
def _outright(names: frozenset[str]) -> dict[str, Floats]:
    kinds = {name: instrument(name).kind for name in names}
    return {name: np.array([kind.bump]) for name, kind in kinds.items() if kind.outright}


@lru_cache(maxsize=4)
def _behind(names: frozenset[str]) -> dict[str, Floats]:
    bonds = (name for name in names if instrument(name).family.term.free_text)
    return {rate_behind(name): np.array([RATE.bump]) for name in bonds}


class MarketJacobian:
    """First derivatives along `width` directions; every result has one column for each."""

    def __init__(self, market: FittedMarket, directions: Mapping[str, Floats], width: int) -> None:
        self.market, self.width = market, width
        self.directions = dict(directions)
        self._curves: dict[str, Floats] = {}

    @classmethod
    def by_quote(cls, market: FittedMarket, names: Sequence[str]) -> "MarketJacobian":
        """One direction a quote: its own bucket of the ladder."""
        bumps = np.diag([instrument(name).kind.bump for name in names])
        return cls(market, dict(zip(names, bumps, strict=True)), len(names))

    @classmethod
    def parallel(cls, market: FittedMarket) -> "MarketJacobian":
        """One direction: every outright rate up a basis point."""
        moves = _outright(frozenset(market.levels.keys() - market.spreads.keys()))
        return cls(market, moves | _behind(frozenset(market.levels)), 1)

    @classmethod
    def unquoted(cls, market: FittedMarket) -> "MarketJacobian":
        """The part of `parallel` that is in no ladder: the rates behind bonds' quotes."""
        return cls(market, _behind(frozenset(market.levels)), 1)

    def of_level(self, name: str) -> Floats:
        return self.directions.get(name, np.zeros(self.width))

    def of_curve(self, name: str) -> Floats:
        """Of the daily log discount factors."""
        if name not in self._curves:
            fit = self.market.fits.get(name)
            self._curves.update(fit.propagate(self) if fit else {name: np.zeros((2, self.width))})
        return self._curves[name]

    def of_log_discount(self, currency: str, days: Ints, scale: Floats | None = None) -> Floats:
        sensitivities = self.of_curve(self.market.curve_set.discount.get(currency, ""))
        return mix_rows(sensitivities, (days, np.ones(len(days)) if scale is None else scale))

    def of_growth(self, index: str, start: Ints, end: Ints, scale: Floats) -> Floats:
        sensitivities = self.of_curve(self.market.curve_set.project.get(fixing_of(index), ""))
        return self.market.projection(index).growth_sensitivities(start, end, sensitivities, scale)

    def of_interest(self, index: str, start: Ints, end: Ints) -> Floats:
        grown, first, last, _ = self.market.unfixed(index, start, end)
        return self.of_growth(index, first, last, grown)

    def of_log_fx(self, currency: str) -> Floats:
        """Of the log of a foreign currency's rate for the valuation date."""
        market, spot = self.market, spot_quote(currency)
        wait = np.array([market.conventions.fx_spot(market.today) - market.today])
        carry = self.of_log_discount("MXN", wait) - self.of_log_discount(currency, wait)
        moves: Floats = self.of_level(spot) / market.levels.get(spot, np.nan) + carry[0]
        return moves
