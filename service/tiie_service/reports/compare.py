"""The same quotes and book under two curve sets. Every gap is the second less the first."""

from dataclasses import dataclass

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.facade import PERIOD, PnlView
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
    views = first.tasks[0].pnl, second.tasks[0].pnl
    markets = [view.market for view in views]
    names = [market.curve_set.name for market in markets]
    if names[0] == names[1]:
        names = ["first", "second"]
    for market in markets:
        if not market.has(market.curve_set.discount["MXN"]):
            raise SetupError(
                f"these quotes give {market.curve_set.name} no peso curve: "
                f"{market.why_no_peso_curve()}"
            )
    found = Comparison([], [])
    zeros = [market.table(market.curve_set.discount["MXN"]).zero for market in markets]
    _add_rates(found, "Zero rates for discounting pesos", names, zeros)
    for index in ("TIIE28", "FTIIE"):
        forwards = [m.table(m.curve_set.project.get(index, "")).forward for m in markets]
        if all(map(len, forwards)):
            _add_rates(found, f"{index} 28-day forwards", names, forwards)
    _add_npvs(found, names, views, list(first.tasks[0].books))
    return found


def _bars(gaps: list[float]) -> list[str]:
    widest = max(map(abs, gaps), default=0)
    lengths = [round(_BAR * gap / widest) if widest > 0.005 else 0 for gap in gaps]
    return [f"{'█' * -n:>{_BAR}}|{'█' * n}" for n in lengths]


def _add_rates(found: Comparison, title: str, names: list[str], rates: list[Floats]) -> None:
    """`rates` are every 28 days, on each curve."""
    days = PERIOD * np.arange(1, min(map(len, rates)) + 1)
    one, other = (each[: len(days)] for each in rates)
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


def _npvs(pnl: PnlView, book: str) -> dict[str, float]:
    number = pnl.book_number(book)
    rows = np.zeros(0, int) if number is None else pnl.rows_of(number)
    return dict(zip(pnl.trade_ids(rows), pnl.trade_values(rows)[0].tolist(), strict=True))


def _add_npvs(
    found: Comparison,
    names: list[str],
    views: tuple[PnlView, PnlView],
    books: list[str],
) -> None:
    totals, trades = [], []
    for book in books:
        one, other = (_npvs(view, book) for view in views)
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
    title = f"NPV: {names[1]} less {names[0]}, pesos by book"
    if left_out := sum(int(total[2]) for total in totals):
        title += f", without {left_out} not priced by both"
    found.panels.append(Panel(title, books[:20], gaps[:20]))
