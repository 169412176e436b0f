"""What every way of building curves has in common."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from tiie_engine.arrays import Floats
from tiie_engine.curves.curve import Curve

Levels = Mapping[str, float]
Curves = Mapping[str, Curve]


class Sensitivities(Protocol):
    """Derivatives along some directions in which quotes might move: one column a direction."""

    def of_level(self, name: str) -> Floats: ...

    def of_curve(self, name: str) -> Floats: ...


@dataclass(frozen=True, eq=False, slots=True)
class Fit:
    """Curves that were solved together, with exactly what they were solved from."""

    builder: "Builder"
    levels: Levels
    upstream: Curves
    curves: Curves
    propagate: Callable[
        [Sensitivities], Mapping[str, Floats]
    ]  # to derivatives of daily log discount factors


class Builder(Protocol):
    """Immutable, and good for as long as the date and the quoted instruments stay the same."""

    names: tuple[str, ...]  # the curves that it builds
    quotes: tuple[str, ...]
    needs: tuple[str, ...]  # curves that must be built first

    def fit(self, levels: Levels, upstream: Curves, last: Fit | None) -> Fit:
        """Raises CurveError, naming a quote, if the levels cannot be repriced."""
        ...
