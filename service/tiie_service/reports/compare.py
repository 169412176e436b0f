"""The same quotes and book under two curve sets. Every gap is the second less the first."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.curve import ABSENT, Curve
from tiie_engine.dates.days import PERIOD
from tiie_engine.dates.schedules import period_ends
from tiie_engine.pnl.figures import trade_values
from tiie_engine.pnl.table import DailyPnlTable
from tiie_service.errors import SetupError
from tiie_service.reports.chart import Panel
from tiie_service.reports.context import ReportContext
from tiie_service.reports.table import Table

_SHOWN = (1, 3, 6, 9, 13, 26, 39, 52, 65, 91, 130, 195, 260, 390)
_LARGEST = 10
_BAR = 12


@dataclass(frozen=True)
class Comparison:
    tables: list[Table]
    panels: list[Panel]


def compare(first: ReportContext, second: ReportContext) -> Comparison:
    sheets = first.shares[0].sheet, second.shares[0].sheet
    markets = [sheet.market for sheet in sheets]
    names = [market.curve_set.name for market in markets]
    if names[0] == names[1]:
        names = ["first", "second"]
    for market in markets:
        if market.discount("MXN") is ABSENT:
            raise SetupError(
                f"these quotes give {market.curve_set.name} no peso curve: "
                f"{market.why_not('MXN', market.today)}"
            )
    found = Comparison([], [])
    _add_rates(
        found,
        "Zero rates for discounting pesos",
        names,
        [m.discount("MXN") for m in markets],
        Curve.zero,
    )
    for index in ("TIIE28", "FTIIE"):
        curves = [market.projection(index) for market in markets]
        if ABSENT not in curves:
            _add_rates(
                found,
                f"{index} 28-day forwards",
                names,
                curves,
                lambda curve, days: curve.forward(days - PERIOD, days),
            )
    _add_npvs(found, names, sheets, list(first.shares[0].books))
    return found


def _bars(gaps: list[float]) -> list[str]:
    widest = max(map(abs, gaps), default=0)
    lengths = [round(_BAR * gap / widest) if widest > 0.005 else 0 for gap in gaps]
    return [f"{'█' * -n:>{_BAR}}|{'█' * n}" for n in lengths]


def _add_rates(
    found: Comparison,
    title: str,
    names: list[str],
    curves: list[Curve],
    measure: Callable[[Curve, Ints], Floats],
) -> None:
    days = period_ends(min(curve.pillars[-1] for curve in curves))
    one, other = (measure(curve, days) for curve in curves)
    gaps, shown = 100 * (other - one), [n - 1 for n in _SHOWN if n <= len(days)]
    rows = [
        (f"{k + 1}x1", one[k], other[k], gaps[k], bar)
        for k, bar in zip(shown, _bars(gaps[shown].tolist()), strict=True)
    ]
    found.tables.append(
        Table(
            f"{title}, percent",
            ["tenor", *names, "gap_bp", "chart"],
            list(rows),
            dict.fromkeys(names, 4),
        )
    )
    found.panels.append(
        Panel(
            f"{title}: {names[1]} less {names[0]}, basis points by years",
            (days / 364).tolist(),
            gaps.tolist(),
        )
    )


def _npvs(sheet: DailyPnlTable, book: str) -> dict[str, float]:
    rows = sheet.shown_in(sheet.books[book]) if book in sheet.books else np.zeros(0, int)
    return dict(zip(sheet.ids[rows], trade_values(sheet, rows)[0].tolist(), strict=True))


def _add_npvs(
    found: Comparison,
    names: list[str],
    sheets: tuple[DailyPnlTable, DailyPnlTable],
    books: list[str],
) -> None:
    totals, trades = [], []
    for book in books:
        one, other = (_npvs(sheet, book) for sheet in sheets)
        both = [
            (book, name, npv, other[name], other[name] - npv)
            for name, npv in one.items()
            if np.isfinite(npv + other.get(name, np.nan))
        ]
        sums = [sum((trade[k] for trade in both), 0.0) for k in (2, 3, 4)]
        totals.append((book, len(both), len(one) - len(both), *sums))
        trades += both
    if not totals:
        return
    gaps = [float(total[-1]) for total in totals]
    columns = ["book", "trades", "not_priced_by_both", *names, "gap", "chart"]
    found.tables.append(
        Table(
            "NPV, pesos",
            columns,
            [(*row, bar) for row, bar in zip(totals, _bars(gaps), strict=True)],
        )
    )
    largest = sorted(trades, key=lambda trade: -abs(trade[-1]))[:_LARGEST]
    found.tables.append(
        Table("Largest gaps, pesos", ["book", "trade_id", *names, "gap"], list(largest))
    )
    found.panels.append(
        Panel(f"NPV: {names[1]} less {names[0]}, pesos by book", books[:20], gaps[:20])
    )
