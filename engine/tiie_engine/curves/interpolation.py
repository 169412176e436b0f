"""From log discount factors at pillars to one for every day.

Each method takes the pillars' days, starting with day 0, and their values. Values may have a
second axis, so that the same code carries derivatives through.
"""

from collections.abc import Callable

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.spline import natural_spline
from tiie_engine.dates.days import SPAN

_DAYS = np.arange(float(SPAN))


def _column(vector: Floats | Ints, like: Floats) -> Floats:
    return np.asarray(vector, float).reshape(-1, *(1,) * (like.ndim - 1))


def straight(knots: Ints, values: Floats, length: int | None = None) -> Floats:
    """Straight lines at 0, 1, 2, ...; the last one goes on for `length` values in all."""
    widths = knots[1:] - knots[:-1]
    slopes = (values[1:] - values[:-1]) / _column(widths, values)
    intercepts = values[:-1] - slopes * _column(knots[:-1], values)
    widths[-1] = (length or knots[-1] + 1) - knots[-2]
    daily = slopes.repeat(widths, axis=0)
    daily *= _column(_DAYS[: len(daily)], values)
    daily += intercepts.repeat(widths, axis=0)
    return daily


def _linear_zero(pillars: Ints, values: Floats) -> Floats:
    zero = values[1:] / _column(pillars[1:], values)
    daily = straight(pillars, np.concatenate([zero[:1], zero]))
    return daily * _column(np.arange(len(daily)), values)


def valmer_cubic(knots: Ints, values: Floats, shape: Floats) -> Floats:
    """Hermite cubics at each integer from the first knot to the last.

    An inner slope is a third of the left secant plus two thirds of the right one, or zero where
    `shape` turns. Pass the values themselves as `shape`, and the same one for their derivatives.
    """
    if len(knots) == 1:
        return values
    widths = np.diff(knots)
    secants = np.diff(values, axis=0) / _column(widths, values)
    rises = np.diff(shape)
    steady = _column(np.heaviside(rises[:-1] * rises[1:], 0), values)
    inner = steady * (secants[:-1] + 2 * secants[1:]) / 3
    slopes = np.concatenate([secants[:1], inner, secants[-1:]])
    k = np.repeat(np.arange(len(widths)), widths)
    run = _column(np.arange(knots[0], knots[-1]) - knots[k], values)
    part = run / _column(widths[k], values)
    square = 3 * secants - 2 * slopes[:-1] - slopes[1:]
    cube = slopes[:-1] + slopes[1:] - 2 * secants
    between = values[k] + run * (slopes[k] + part * (square[k] + part * cube[k]))
    return np.concatenate([between, values[-1:]])


def _valmer(pillars: Ints, values: Floats, sensitivities: Floats | None) -> Floats:
    """The cubic on simple zero rates, or its derivative. The first pillar is day 1."""
    days = np.arange(1, pillars[-1] + 1)
    zero = np.expm1(-values[1:]) / pillars[1:]
    interest = valmer_cubic(pillars[1:], zero, zero) * days
    if sensitivities is None:
        return np.concatenate([[0.0], -np.log1p(interest)])
    of_zeros = -sensitivities[1:] * (np.exp(-values[1:]) / pillars[1:])[:, None]
    daily = -valmer_cubic(pillars[1:], of_zeros, zero) * (days / (1 + interest))[:, None]
    return np.concatenate([sensitivities[:1], daily])


# These are linear in the pillars' values, which is what lets Newton's method fit them.
LINEAR: dict[str, Callable[[Ints, Floats], Floats]] = {
    "log_linear": straight,
    "linear_zero": _linear_zero,
    "cubic_spline": natural_spline,
}


def interpolate(
    method: str, pillars: Ints, values: Floats, last_day: int, sensitivities: Floats | None = None
) -> Floats:
    """Log discount factors for days 0 to `last_day`, then NaN; or their `sensitivities`.

    Past the last pillar the last forward is held flat.
    """
    knots = np.concatenate([[0], pillars])
    subject = values if sensitivities is None else sensitivities
    subject = np.concatenate([np.zeros((1, *subject.shape[1:])), subject])
    if method == "log_linear":
        daily = straight(knots, subject, last_day + 2)
    else:
        if method == "valmer":
            inside = _valmer(
                knots, np.concatenate([[0.0], values]), None if sensitivities is None else subject
            )
        else:
            inside = LINEAR[method](knots, subject)
        beyond = _column(_DAYS[1 : last_day - knots[-1] + 2], subject) * (inside[-1] - inside[-2])
        daily = np.concatenate([inside, inside[-1] + beyond])
    daily[-1] = np.nan
    return daily
