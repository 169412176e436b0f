"""Works a published event out again, and compares the two figure by figure."""

import math
from collections.abc import Iterator, Sequence

import orjson

from tiie_engine.facade import Dependencies, Revaluation, Statement
from tiie_service.events.envelope import Fields, draft
from tiie_service.events.outputs import OUTPUTS
from tiie_service.publishing.margin.fields import account_fields
from tiie_service.publishing.margin.publisher import Sharing
from tiie_service.publishing.market import close_fields
from tiie_service.publishing.publisher import Publisher
from tiie_service.reports.table import Table
from tiie_service.revaluer.revaluer import Revaluer

_KEYS = ("book", "account", "curve", "instrument")
_NOT_FIGURES = (
    "type", "schema", "seq", "time", "revision", "offsets", "offsets_by_task", "rule", "undone",
)  # fmt: skip
# A book's trades may be added up in another order. P&L is made of three rounded figures, and one
# of its parts takes up what is left.
_PESOS, _RATES = 0.0401, 1e-9
_MOST_LISTED = 20


def key_of(event: Fields) -> str:
    return next((str(event[name]) for name in _KEYS if name in event), "")


def recomputed(event: Fields, revaluers: Sequence[Revaluer]) -> Fields:
    """By path, its figures as these revaluers have them: one, or for an account every task's."""
    kind, lead = event["type"], revaluers[0]
    if kind == "account_margin":
        rules = lead.settings.margin_rules()
        parts = [each.portfolio.margin().margins(rules).accounts for each in revaluers]
        whole = Statement.summed(parts).only(event["account"])
        head = {"account": event["account"], "official": lead.portfolio.is_closed}
        drafts = [draft(kind, None, head | account_fields(whole, whole.figures(0)))]
    elif kind in ("close", "day_undone"):
        drafts = [draft(kind, None, close_fields(lead.portfolio))]
    else:
        only = lead.settings.model_copy(update={"only": [kind]})
        publisher, done = Publisher(only, Sharing(0, 1, False), live=False), Revaluation()
        done.changed = Dependencies.EVERYTHING
        drafts = list(publisher.drafts(lead.portfolio, done, {}, 0, flush=True))
    found = _figures(orjson.loads(orjson.dumps(lead.stamp())))
    for fields in (orjson.loads(each.body) for each in drafts):
        found |= _figures(fields) if key_of(fields) == key_of(event) else {}
    return found


class Comparison:
    def __init__(self) -> None:
        named = ["type", "key", "seq", "date"]
        self._verdicts = Table("Reproduced", [*named, "figures", "largest_gap", "verdict"])
        self._gaps = Table("Differences", [*named, "field", "published", "recomputed"])
        self.failures = 0

    def add(self, event: Fields, ours: Fields) -> None:
        named = event["type"], key_of(event), event.get("seq"), event.get("date")
        limit = _RATES if OUTPUTS[event["type"]].topic == "curves" else _PESOS
        theirs = _figures(event)
        gaps = {path: _gap(value, ours.get(path, 0.0)) for path, value in theirs.items()}
        wrong = [path for path, gap in gaps.items() if gap > limit]
        largest = max(filter(math.isfinite, gaps.values()), default=0.0)
        self._verdicts.rows.append((*named, len(gaps), largest, "differs" if wrong else "agrees"))
        for path in wrong[:_MOST_LISTED]:
            self._gaps.rows.append((*named, path, str(theirs[path]), str(ours.get(path))))
        self.failures += bool(wrong)

    def tables(self) -> list[Table]:
        return [self._verdicts, self._gaps] if self.failures else [self._verdicts]


def _figures(event: Fields) -> Fields:
    """An event of trades holds only some, so each is known by its id and not by its place."""
    fields = {name: value for name, value in event.items() if name not in _NOT_FIGURES}
    if ids := fields.pop("trade_id", None):
        for name in fields.keys() & {"npv", "pnl", "dv01"}:
            fields[name] = dict(zip(ids, fields[name], strict=False))
        fields["ended"] = dict.fromkeys(fields.get("ended", ()), True)
    return dict(_leaves(fields, ""))


def _leaves(value: object, path: str) -> Iterator[tuple[str, object]]:
    if isinstance(value, list) and value and isinstance(value[0], float | int):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _leaves(each, f"{path}.{name}" if path else name)
    else:
        yield path, value


def _gap(one: object, other: object) -> float:
    if isinstance(one, int | float) and isinstance(other, int | float):
        return float(abs(one - other))
    return 0.0 if one == other else math.inf
