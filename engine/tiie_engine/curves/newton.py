"""Solve a group of curves together by Newton's method, with the exact Jacobian.

The unknowns are the log discount factors at the pillars. Interpolation is linear in them, so each
term of each equation is exp(exponents @ x), and a step is two small matrix products and a solve.
"""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from scipy.linalg.lapack import dgesv

from tiie_engine.arrays import Bools, Floats, Ints
from tiie_engine.curves.borrowed import BorrowedShape
from tiie_engine.curves.curve import Curve, max_day_for
from tiie_engine.curves.equations import Equation, Terms
from tiie_engine.curves.fit import Curves, Fit, Levels, Sensitivities
from tiie_engine.curves.interpolation import interpolate
from tiie_engine.curves.stack import CurveStack
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import SPAN
from tiie_engine.errors import CurveError, UnfitQuoteError
from tiie_engine.market.families import RATE, SPREAD
from tiie_engine.market.instruments import instrument

# Convergence is quadratic: after a step this small the error is below rounding, so the answer
# does not depend on where the search began.
_SMALL_STEP = 2e-9
_ROUNDING = 2e-15
_MOST_STEPS = 60
_SCENARIOS_AT_ONCE = 64  # few enough for their products to stay in the processor's cache
_SETTLED = 1e-12  # a step of `fit_many`, which converges only linearly
_FACTORS = 4
_ABSURD = 5.0  # percentage points from the median of its family


class NewtonBuilder:
    def __init__(
        self,
        today: int,
        methods: Mapping[str, str],
        equations: list[Equation],
        shapes: Mapping[str, BorrowedShape] | None = None,
    ) -> None:
        """By curve, `methods` gives its interpolation and `shapes` any pillars that it borrows."""
        self.today, self._methods, self._shapes = today, methods, shapes or {}
        self._equations = sorted(equations, key=lambda equation: equation.pillar)
        self.names = tuple(methods)
        used = {curve for each in equations for curve in each.curves}
        self.needs = tuple(
            sorted(used.union(s.source for s in self._shapes.values()) - set(methods))
        )
        self._days = np.array([equation.pillar - today for equation in self._equations])
        self._own = {
            name: np.flatnonzero([equation.curve == name for equation in self._equations])
            for name in methods
        }
        parts = [(i, terms) for i, eq in enumerate(self._equations) for terms in eq.terms]
        self.quotes = tuple(dict.fromkeys(terms.quote for _, terms in parts if terms.quote))
        self._tabulate(parts)

    def _tabulate(self, parts: list[tuple[int, Terms]]) -> None:
        """Merge equal products of discount factors: the swaps on one schedule share most."""
        curves = (*self.names, *self.needs)
        coded = [self._coded(terms, curves) for _, terms in parts]
        products, column = np.unique(np.concatenate(coded), axis=0, return_inverse=True)
        # A row for each pair of an equation and the level that scales it; 0 stands for none.
        scale = {None: 0} | {name: k + 1 for k, name in enumerate(self.quotes)}
        pairs = list(dict.fromkeys((i, scale[terms.quote]) for i, terms in parts))
        row_of = {pair: row for row, pair in enumerate(pairs)}
        self._row_equation, self._row_scale = np.array(pairs).T
        self._weights = np.zeros((len(pairs), len(products)))
        ends = np.cumsum([len(codes) for codes in coded])
        for (i, terms), columns in zip(parts, np.split(column.ravel(), ends[:-1]), strict=True):
            np.add.at(self._weights[row_of[i, scale[terms.quote]]], columns, terms.weight)
        self._belongs = (self._row_equation == np.arange(len(self._days))[:, None]).astype(float)

        curve_of, day_of = np.divmod(np.abs(products), SPAN)
        self._factors: dict[str, tuple[Ints, Floats]] = {}
        for k, name in enumerate(curves):
            mine = curve_of == k + 1
            self._factors[name] = np.where(mine, day_of, 0), np.sign(products) * mine * 1.0
        self._exponents = np.zeros((len(products), len(self._days)))
        self._on_pillars: dict[str, Floats] = {}  # for a curve that borrows: by all its pillars
        for name, own in self._own.items():
            pillars = self._pillars(name)
            basis = interpolate(
                self._methods[name],
                pillars,
                np.eye(len(pillars)),
                max_day_for(self.today, int(pillars[-1])),
            )
            exponents = self._gather(name, basis)
            if name in self._shapes:
                self._on_pillars[name] = exponents
                exponents = exponents @ self._shapes[name].from_own
            self._exponents[:, own] = exponents
        self._in_range = 1 + 0 * self._exponents.sum(axis=1)  # NaN for a product out of reach

    def _pillars(self, curve: str) -> Ints:
        return (
            self._shapes[curve].pillars if curve in self._shapes else self._days[self._own[curve]]
        )

    def _at_pillars(self, curve: str, unknowns: Floats, bends: Mapping[str, Floats]) -> Floats:
        """A curve's logs, or their derivatives, from those of the unknowns."""
        own = unknowns[self._own[curve]]
        return self._shapes[curve].from_own @ own + bends[curve] if curve in bends else own

    def _from_upstream(self, daily: Callable[[str], Floats]) -> tuple[Floats, dict[str, Floats]]:
        """What the curves built before add to each exponent, and the shapes borrowed from them."""
        bends = {name: shape.shape(daily(shape.source)) for name, shape in self._shapes.items()}
        parts = [self._gather(name, daily(name)) for name in self.needs]
        parts += [self._on_pillars[name] @ bend for name, bend in bends.items()]
        return sum(parts[1:], parts[0]), bends

    def _coded(self, terms: Terms, curves: tuple[str, ...]) -> Ints:
        length = max([np.size(terms.weight), *(np.size(days) for _, days, _ in terms.factors)])
        codes = np.zeros((length, _FACTORS), int)
        for k, (curve, days, power) in enumerate(terms.factors):
            codes[:, k] = power * ((curves.index(curve) + 1) * SPAN + days - self.today)
        return codes

    def _gather(self, curve: str, daily: Floats) -> Floats:
        """What one curve's daily logs, or their derivatives, add to each product's exponent."""
        days, powers = self._factors[curve]
        gathered: Floats = np.einsum(
            "tf,tf...->t...", powers, daily.take(days, axis=0, mode="clip")
        )
        return gathered

    def fit(self, levels: Levels, upstream: Curves, last: Fit | None) -> Fit:
        scales = np.array([1.0, *(levels[name] for name in self.quotes)])
        weights = (self._belongs * scales[self._row_scale]) @ self._weights
        known, bends = self._in_range, dict[str, Floats]()
        if self.needs:
            exponents, bends = self._from_upstream(lambda name: upstream[name].daily_log)
            known = known * np.exp(exponents)
            weights *= known
        if np.isnan(known.sum()):
            raise self._out_of_reach(np.isnan(known))
        with np.errstate(all="ignore"):
            solved = (
                self._solve(weights, self._warm(last), len(weights))
                if last and last.builder is self
                else None
            )
            if solved is None:
                solved = self._from_cold(weights, levels)
        curves = {
            name: Curve.through(
                self.today,
                self._methods[name],
                self._pillars(name),
                self._at_pillars(name, solved, bends),
            )
            for name in self.names
        }
        return Fit(
            self, levels, upstream, curves, partial(self._propagate, weights, known, solved, curves)
        )

    def fit_many(
        self,
        levels: Mapping[str, Floats],
        upstream: Mapping[str, CurveStack],
        base: Fit,
        breathe: Callable[[], None],
    ) -> dict[str, Floats]:
        """By curve, the logs at its pillars in each scenario; NaN where the search did not settle.

        Every scenario borrows the Jacobian of `base`, so none has a system of its own to solve.
        """
        count, start = len(levels[self.quotes[0]]), self._warm(base)
        scales = np.array([np.ones(count), *(levels[name] for name in self.quotes)])
        at_base = np.array([1.0, *(base.levels[name] for name in self.quotes)])
        weights = (self._belongs * at_base[self._row_scale]) @ self._weights
        exponents, bends, sources = self._from_stacks(upstream, count)
        known = self._from_upstream(lambda n: base.upstream[n].daily_log)[0] if self.needs else 0
        jacobian = (weights * np.exp(self._exponents @ start + known)) @ self._exponents
        # A column of the Jacobian grows with the discount factors about its pillar, and so does
        # its diagonal entry. That is cheap to find, and corrects most of the borrowing.
        diagonal = weights * self._exponents.T / np.diag(jacobian)[:, None]
        sums, inverse = np.vstack([self._weights, diagonal]), np.linalg.inv(jacobian)
        exponents, rows = np.hstack([self._exponents, exponents]), len(self._weights)
        unknowns = np.vstack([np.repeat(start[:, None], count, axis=1), sources])
        solved, searching = unknowns[: len(start)], np.arange(count)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                sizes = np.empty(len(searching))
                for first in range(0, len(searching), _SCENARIOS_AT_ONCE):
                    breathe()
                    some = searching[(batch := slice(first, first + _SCENARIOS_AT_ONCE))]
                    summed = sums @ np.exp(exponents @ unknowns[:, some])
                    residual = self._belongs @ (summed[:rows] * scales[:, some][self._row_scale])
                    step = inverse @ residual / summed[rows:]
                    solved[:, some] -= step
                    sizes[batch] = np.abs(step).max(axis=0)
                solved[:, searching[~(sizes < 1)]] = np.nan
                if not len(searching := searching[(sizes > _SETTLED) & (sizes < 1)]):
                    break
        solved[:, searching] = np.nan
        shapes = {name: bend @ sources for name, bend in bends.items()}
        return {name: self._at_pillars(name, solved, shapes) for name in self.names}

    def _from_stacks(
        self, upstream: Mapping[str, CurveStack], count: int
    ) -> tuple[Floats, dict[str, Floats], Floats]:
        """As `_from_upstream`, for a unit on each of their pillars; then those pillars' logs."""
        if not upstream:
            return np.zeros((len(self._exponents), 0)), {}, np.zeros((0, count))
        sources = np.vstack([each.log_discounts for each in upstream.values()])
        daily, before = {}, 0
        for name, each in upstream.items():
            assert each.basis is not None, "its interpolation must be linear"
            after = len(sources) - before - len(each.log_discounts)
            daily[name] = np.pad(each.basis, [(0, 0), (before, after)])
            before += len(each.log_discounts)
        return *self._from_upstream(daily.__getitem__), sources

    def _out_of_reach(self, products: Bools) -> CurveError:
        first = self._equations[self._row_equation[self._weights[:, products].any(axis=1)].min()]
        return CurveError(
            f"{first.instrument} runs over two years past the last pillar of a curve that it "
            f"depends on ({', '.join(sorted(first.curves))})"
        )

    def _warm(self, last: Fit) -> Floats:
        start = np.empty(len(self._days))
        for name, own in self._own.items():
            start[own] = (
                last.curves[name].daily_log[self._days[own]]
                if name in self._shapes
                else last.curves[name].log_discounts
            )
        return start

    def _from_cold(self, weights: Floats, levels: Levels) -> Floats:
        rates = [levels[name] for name in self.quotes if instrument(name).kind is RATE]
        start = -(np.median(rates) if rates else 5.0) * self._days / PERCENT_YEAR
        solved = self._solve(weights, start, len(start))
        if solved is not None:
            return solved
        # Name the shortest instrument that cannot be repriced along with those before it.
        culprit = bisect_left(
            range(1, len(start)), True, key=lambda count: self._solve(weights, start, count) is None
        )
        name = _absurd(self._equations, levels) or self._equations[culprit].instrument
        raise UnfitQuoteError(
            name, f"no positive discount factor reprices {name} at {levels[name]:.10g}"
        )

    def _solve(self, weights: Floats, start: Floats, count: int) -> Floats | None:
        """Solve the first `count` equations for the first `count` pillars."""
        weights, free, x = weights[:count], self._exponents[:, :count], start.copy()
        for _ in range(_MOST_STEPS):
            products = np.exp(self._exponents @ x)
            residual = weights @ products
            _, _, step, singular = dgesv((weights * products) @ free, residual)
            size = abs(step).max()
            if size < _SMALL_STEP and not singular:
                x[:count] -= step
                return x
            if abs(residual).max() < _ROUNDING:  # at very high rates far pillars barely matter
                return x
            if singular or not size < np.inf:
                break
            x[:count] -= step if size <= 1 else np.clip(step, -1, 1)
        return None

    def _propagate(
        self,
        weights: Floats,
        known: Floats,
        x: Floats,
        curves: Curves,
        sensitivities: Sensitivities,
    ) -> dict[str, Floats]:
        """The implicit function theorem: pillars move so that every equation stays at zero."""
        products = np.exp(self._exponents @ x)
        of_levels = np.array([sensitivities.of_level(name) for name in self.quotes])
        of_scales = np.concatenate([np.zeros_like(of_levels[:1]), of_levels])
        by_row = self._weights @ (products * known)
        residual_moves = (self._belongs * by_row) @ of_scales[self._row_scale]
        bends: dict[str, Floats] = {}
        if self.needs:
            exponents, bends = self._from_upstream(sensitivities.of_curve)
            residual_moves += (weights * products) @ exponents
        moved = -np.linalg.solve((weights * products) @ self._exponents, residual_moves)
        return {
            name: curves[name].daily_sensitivities(self._at_pillars(name, moved, bends))
            for name in self.names
        }


def _absurd(equations: list[Equation], levels: Levels) -> str | None:
    """When curves are solved together, the first equation to fail may be another quote's."""
    quotes = [instrument(each.instrument) for each in equations]
    gaps = {
        quote.name: levels[quote.name]
        - np.median([levels[q.name] for q in quotes if q.family is quote.family])
        for quote in quotes
        if quote.kind in (RATE, SPREAD)
    }
    return next((name for name, gap in gaps.items() if abs(gap) > _ABSURD), None)
