"""Another source's zero curve beside ours. Every gap is theirs less ours."""

from collections.abc import Sequence

import numpy as np

from tiie_engine.facade import PERIOD, MarketView
from tiie_service.errors import SetupError
from tiie_service.files.zero_curve import ZeroCurve
from tiie_service.reports.chart import Panel
from tiie_service.reports.table import Table

_PERCENT_YEAR = 36000
_SPANS = ((0, 1), (1, 5), (5, 10), (10, 20), (20, 70))  # in years of 13 periods


def matched(
    market: MarketView, curves: Sequence[ZeroCurve], asked: str | None
) -> tuple[str, ZeroCurve]:
    """The name of our curve that is replaced, and the one of a file's curves that replaces it."""
    project, names = market.curve_set.project, ", ".join(repr(each.name) for each in curves)
    if len(curves) > 1:
        curves = [each for each in curves if asked and project.get(each.index or "") == asked]
        if len(curves) != 1:
            raise SetupError(
                f"--zero-curve holds several curves ({names}): give a --curve of ours that just "
                "one of them is named for"
            )
    (theirs,) = curves
    if theirs.date not in (None, market.date):
        raise SetupError(
            f"--zero-curve is of {theirs.date}, going by its nodes' dates less their days, and "
            f"the book is of {market.date}"
        )
    named = project.get(theirs.index or "") if theirs.name else market.curve_set.discount["MXN"]
    if not (ours := asked or named):
        raise SetupError(
            f"--zero-curve holds {theirs.name!r}, which names no curve of the set "
            f"{market.curve_set.name}: say which it stands in for, with --curve"
        )
    if not market.has(ours):
        raise SetupError(
            f"--zero-curve stands in for {ours}, and the curves that these quotes build are: "
            f"{', '.join(filter(market.has, market.curves)) or 'none'}"
        )
    return ours, theirs


def curve_gaps(market: MarketView, name: str, theirs: ZeroCurve) -> tuple[Table, list[Panel]]:
    """Every 28 days, as far as both curves have nodes."""
    ours, nodes = market.table(name), np.array(sorted(theirs.zeros))
    days = ours.days[ours.days <= nodes[-1]]
    # Log-linear between their nodes, as when the books are valued on them.
    at_nodes = np.log1p(np.array([theirs.zeros[day] for day in nodes]) * nodes / _PERCENT_YEAR)
    growth = np.interp(days, [0, *nodes], [0, *at_nodes])
    rates = {
        "simple zero": (ours.zero, np.expm1(growth) * _PERCENT_YEAR / days),
        "28-day forward": (
            ours.forward,
            np.expm1(np.diff(growth, prepend=0)) * _PERCENT_YEAR / PERIOD,
        ),
    }
    source, years = theirs.name or "the other curve", days / (13 * PERIOD)
    table = Table(
        f"Worst gaps, {source} less our {name}",
        ["rate", "years", "days", "ours", "theirs", "gap_bp"],
        digits={"ours": 4, "theirs": 4},
    )
    panels = []
    for rate, (own, other) in rates.items():
        gaps = 100 * (other - own[: len(days)])
        for low, high in _SPANS:
            if len(within := np.flatnonzero((years > low) & (years <= high))):
                k = within[np.argmax(np.abs(gaps[within]))]
                span = f"over {low}" if (low, high) == _SPANS[-1] else f"{low} to {high}"
                table.rows.append((rate, span, int(days[k]), own[k], other[k], gaps[k]))
        if len(days):
            title = f"{rate.capitalize()} rates: {source} less our {name}, basis points by years"
            panels.append(Panel(title, years.tolist(), gaps.tolist()))
    return table, panels
