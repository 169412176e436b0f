"""The natural cubic spline, at every day from the first knot to the last.

It is linear in the knots' values. So all that depends on the knots alone is worked out once, and a
tick costs one small product for each interval.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from tiie_engine.arrays import Floats, Ints


def natural_spline(knots: Ints, values: Floats) -> Floats:
    """The first knot is day 0. Values may have a second axis."""
    days = tuple(knots.tolist())
    to_cubics, powers = _prepared(days)
    cubics = to_cubics @ values
    daily = np.empty((days[-1] + 1, *values.shape[1:]))
    for (start, end), cubic in zip(pairwise(days), cubics, strict=True):
        np.dot(powers[start:end], cubic, out=daily[start:end])
    daily[-1] = values[-1]
    return daily


@lru_cache(maxsize=16)
def _prepared(knots: tuple[int, ...]) -> tuple[Floats, Floats]:
    """From values to each interval's four coefficients, and each day's powers of its place."""
    widths, each = np.diff(knots).astype(float), np.eye(len(knots))
    rises, inner = np.diff(each, axis=0), widths[1:-1]
    # The second derivative is zero at both ends, and makes the slope continuous in between.
    bands = np.diag(2 * (widths[:-1] + widths[1:]))
    if len(inner):
        bands += np.diag(inner, 1) + np.diag(inner, -1)
    bends = np.zeros_like(each)
    bends[1:-1] = np.linalg.solve(bands, 6 * np.diff(rises / widths[:, None], axis=0))
    left, right = (side * widths[:, None] ** 2 / 6 for side in (bends[:-1], bends[1:]))
    to_cubics = np.stack([each[:-1], rises - 2 * left - right, 3 * left, right - left], axis=1)
    places = np.concatenate([np.arange(width) / width for width in widths])
    return to_cubics, np.vander(places, 4, increasing=True)
