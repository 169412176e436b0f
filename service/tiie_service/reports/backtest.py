"""Whether initial margin covered the losses that followed it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean

from tiie_engine import MarginRules
from tiie_engine.facade import Trial, kupiec
from tiie_service.reports.chart import Panel
from tiie_service.reports.table import Cell, Table

_SIGNIFICANT = 0.05
_MOST_PANELS = 20


class Backtest:
    def __init__(self, trials: Iterable[Trial], rules: MarginRules) -> None:
        self._rules, self._every = rules, defaultdict[tuple[str, str], list[Trial]](list)
        for trial in trials:
            self._every[trial.kind, trial.name].append(trial)
        self._tested = {
            key: [t for t in theirs if t.margin.amount is not None and not math.isnan(t.pnl)]
            for key, theirs in sorted(self._every.items())
        }

    def __len__(self) -> int:
        return len(self._every)

    def summary(self) -> Table:
        """Neighbouring days share most of their move, so the verdict takes only days apart."""
        counts = ["days", "skipped", "exceptions", "worst_loss_pct", "var_exceptions", "expected"]
        apart = ["days_apart", "exceptions_apart", "kupiec_p_apart", "verdict"]
        table = Table("Backtest", ["kind", "name", *counts, "kupiec_p", *apart])
        table.digits = {"kupiec_p": 4, "kupiec_p_apart": 4, "worst_loss_pct": 1}
        for key, tested in self._tested.items():
            skipped = len(self._every[key]) - len(tested)
            if not any(trial.margin.amount or trial.pnl for trial in tested):
                why = self._every[key][-1].margin.reason or "it has no risk that is margined"
                table.rows.append((*key, len(tested), skipped, *[None] * 8, why))
                continue
            table.rows.append((*key, len(tested), skipped, *self._findings(tested)))
        return table

    def exceptions(self) -> Table:
        return _days("Exceptions", (t for ts in self._tested.values() for t in ts if _exceeds(t)))

    def days(self) -> Table:
        return _days("Every day", (trial for _, ts in sorted(self._every.items()) for trial in ts))

    def panels(self) -> list[Panel]:
        return [
            Panel(
                f"{name}: P&L over the next {self._rules.horizon} closes, against margin, in pesos",
                [trial.start for trial in tested],
                [trial.pnl for trial in tested],
                [-(trial.margin.amount or 0) for trial in tested],
            )
            for (_, name), tested in self._tested.items()
            if len(tested) > 1
        ][:_MOST_PANELS]

    def _findings(self, tested: Sequence[Trial]) -> list[Cell]:
        rules, apart = self._rules, [tested[0]]
        for trial in tested:
            if trial.start >= apart[-1].end:
                apart.append(trial)
        chance = 1 - rules.confidence / 100
        if rules.worst:
            chance = fmean(rules.worst / (trial.margin.scenarios + 1) for trial in tested)
        over, over_apart = (
            sum(-trial.pnl > (trial.margin.var or 0) for trial in some) for some in (tested, apart)
        )
        p_apart, verdict = kupiec(len(apart), over_apart, chance), "not rejected"
        if p_apart < _SIGNIFICANT:
            verdict = "too low" if over_apart > chance * len(apart) else "too high"
        shares = [-100 * t.pnl / t.margin.amount for t in tested if t.margin.amount]
        return [
            sum(map(_exceeds, tested)),
            max(shares, default=None),
            over,
            chance * len(tested),
            kupiec(len(tested), over, chance),
            len(apart),
            over_apart,
            p_apart,
            verdict,
        ]


def _exceeds(trial: Trial) -> bool:
    return trial.margin.amount is not None and -trial.pnl > trial.margin.amount


def _days(title: str, trials: Iterable[Trial]) -> Table:
    columns = ["kind", "name", "date", "until", "initial_margin", "pnl", "scenarios", "note"]
    table = Table(title, columns)
    for kind, name, start, end, margin, pnl in trials:
        table.rows.append(
            (kind, name, start, end, margin.amount, pnl, margin.scenarios, margin.reason)
        )
    return table
