"""The textbook methods: one curve on the valuation date plus 28k days, never moved.

A quoted swap is a par bond. MexDer's method solves one pillar a quote. The other two fill in a par
rate for every period, which makes the discount factors a recursion.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.curve import Curve
from tiie_engine.curves.equations import Equation, Terms, simple_rate
from tiie_engine.curves.fit import Curves, Fit, Levels, Sensitivities
from tiie_engine.curves.interpolation import straight, valmer_cubic
from tiie_engine.curves.newton import NewtonBuilder
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import PERIOD
from tiie_engine.dates.schedules import dates_28d
from tiie_engine.errors import CurveError, UnfitQuoteError
from tiie_engine.market.instruments import instrument

OVERNIGHT, ONE_PERIOD = "MXN.DEPO.ON", "TIIE28.IRS.1x1"
_OVERNIGHT_GAP = 0.10
_T = PERIOD / PERCENT_YEAR


@dataclass(frozen=True, slots=True)
class _ShortEnd:
    """The one-day node moves with the 28-day rate, when it is not quoted but inferred from that."""

    sensitivities: Sensitivities
    quoted: Collection[str]

    def of_level(self, name: str) -> Floats:
        inferred = name == OVERNIGHT and name not in self.quoted
        return self.sensitivities.of_level(ONE_PERIOD if inferred else name)

    def of_curve(self, name: str) -> Floats:
        return self.sensitivities.of_curve(name)


class GridBuilder:
    needs: tuple[str, ...] = ()

    def __init__(
        self, today: int, name: str, method: str, quotes: Collection[str], fixing: float | None
    ) -> None:
        """`fixing` is the newest TIIE 28, which stands in for a missing 1x1 quote."""
        self.names: tuple[str, ...] = (name,)
        self.quotes = tuple(quotes)
        self._today, self._method, self._fixing = today, method, fixing
        self._periods = np.array(sorted({1, *(n for q in quotes for n in instrument(q).periods)}))
        self._swaps = [f"TIIE28.IRS.{n}x1" for n in self._periods]
        self._newton = self._mexder(name) if method == "mexder" else None

    def _mexder(self, name: str) -> NewtonBuilder:
        today = self._today
        equations = [
            Equation(OVERNIGHT, name, today + 1, simple_rate(OVERNIGHT, name, today, today + 1))
        ]
        for swap, periods in zip(self._swaps, self._periods, strict=True):
            ends = dates_28d(today, periods)[1:]
            par_bond = [
                Terms(_T, ((name, ends, 1),), swap),
                Terms(1.0, ((name, ends[-1:], 1),)),
                Terms(-1.0, ()),
            ]
            equations.append(Equation(swap, name, int(ends[-1]), par_bond))
        return NewtonBuilder(today, {name: "linear_zero"}, equations)

    def fit(self, levels: Levels, upstream: Curves, last: Fit | None) -> Fit:
        first = levels.get(ONE_PERIOD, self._fixing)
        if first is None:
            raise CurveError(f"needs a quote for {ONE_PERIOD} or a TIIE28 fixing")
        filled = {OVERNIGHT: first - _OVERNIGHT_GAP, ONE_PERIOD: first, **levels}
        fit = self._newton.fit(filled, upstream, None) if self._newton else self._recurse(filled)
        return Fit(
            self, levels, upstream, fit.curves, lambda s: fit.propagate(_ShortEnd(s, self.quotes))
        )

    def _par_rates(self, quoted: Floats, shape: Floats) -> Floats:
        if self._method == "valmer" or len(quoted) == 1:
            return valmer_cubic(self._periods, quoted, shape)
        return straight(self._periods - 1, quoted)

    def _recurse(self, levels: Levels) -> Fit:
        quoted = np.array([levels[name] for name in self._swaps])
        coupon = self._par_rates(quoted, quoted) * _T
        # The par bond gives DF(n) = (DF(n-1) - (c(n) - c(n-1)) * A(n-1)) / (1 + c(n)), where the
        # annuity A(n) = (A(n-1) + 1) / (1 + c(n)). Both unroll into running sums.
        grown = np.cumprod(1 + coupon)
        before = grown / (1 + coupon)
        annuity = np.cumsum(before) / grown
        steps = np.diff(coupon, prepend=coupon[0]) * np.concatenate([[0], annuity[:-1]])
        discount = (1 - np.cumsum(steps * before)) / grown
        if not (discount > 0).all():
            name = self._swaps[np.searchsorted(self._periods, np.argmin(discount > 0) + 1)]
            raise UnfitQuoteError(
                name, f"no positive discount factor reprices {name} at {levels[name]:.10g}"
            )
        pillars = np.concatenate([[1], dates_28d(0, len(discount))[1:]])
        logs = np.concatenate([[-np.log1p(levels[OVERNIGHT] / PERCENT_YEAR)], np.log(discount)])
        method = "valmer" if self._method == "valmer" else "log_linear"
        curve = Curve.through(self._today, method, pillars, logs)
        propagate = partial(self._propagate, curve, quoted, coupon, annuity)
        return Fit(self, levels, {}, {self.names[0]: curve}, propagate)

    def _propagate(
        self,
        curve: Curve,
        quoted: Floats,
        coupon: Floats,
        annuity: Floats,
        sensitivities: Sensitivities,
    ) -> dict[str, Floats]:
        moved = (
            self._par_rates(np.array([sensitivities.of_level(s) for s in self._swaps]), quoted) * _T
        )
        grown = np.cumprod(1 + coupon)[:, None]
        annuity_moved = (
            -np.cumsum(moved * (annuity / (1 + coupon))[:, None] * grown, axis=0) / grown
        )
        discount = np.exp(curve.log_discounts)
        periods = np.diff(annuity_moved, axis=0, prepend=0) / discount[1:, None]
        overnight = -sensitivities.of_level(OVERNIGHT) * discount[0] / PERCENT_YEAR
        return {self.names[0]: curve.daily_sensitivities(np.vstack([overnight, periods]))}
