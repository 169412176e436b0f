"""Judges a run from outside, by what a read_committed consumer sees.

Expected values come from one revaluer that holds every book, never restarts and never touches
Kafka. It is fed the input topics in the order of their timestamps.
"""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from tests.chaos.poisoned import POISON
from tiie_engine.facade import Statement, one_by_one
from tiie_service.events.envelope import Record
from tiie_service.events.topics import partition_for
from tiie_service.publishing.books import book_fields
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.settings import Settings

BAD = b"BAD"  # the traffic puts this in every event that it means to be rejected
_CENTAVO = 0.0101
_ROUNDINGS = 0.0401  # P&L is made of three rounded figures, and a part takes up what is left


@dataclass
class Evidence:
    prefix: str
    inputs: list[list[Record]]  # the quotes, then each partition of the trades
    outputs: list[tuple[bytes | None, dict]]
    tasks: int

    @staticmethod
    def gather(peer):
        inputs = [[] for _ in range(1 + len(peer.partitions("trades")))]
        for first, name in enumerate(("quotes", "trades")):
            for r in peer.records(name):
                inputs[first + r.partition()].append(
                    Record(
                        r.topic(),
                        r.partition(),
                        r.offset(),
                        r.key(),
                        r.value(),
                        r.timestamp()[1] / 1000,
                    )
                )
        topics = ("curves", "pnl", "risk", "rejected")
        return Evidence(
            peer.prefix,
            inputs,
            [(r.key(), json.loads(r.value())) for name in topics for r in peer.records(name)],
            len(peer.partitions("state")),
        )


def judge(evidence, curves, **settings):
    """Every fault found, as text. None means that nothing was lost, doubled or wrong."""
    settings = Settings(
        prefix=evidence.prefix,
        curves=curves,
        only=["book_pnl", "rejected"],
        trade_interval=0,
        **settings,
    )
    checks = _values, _accounts, _whole_run
    return [*_sequences(evidence), *(f for check in checks for f in check(evidence, settings))]


def _sequences(evidence):
    last = Counter()
    for key, event in evidence.outputs:
        if event["seq"] != last[event["type"], key] + 1:
            yield (
                f"seq: {event['type']} {key} went from {last[event['type'], key]} to {event['seq']}"
            )
        last[event["type"], key] = event["seq"]


def _in_time_order(partitions):
    """Stable, so each partition keeps its own order. On a tie the market goes before a trade."""
    return sorted(
        (r for records in partitions for r in records),
        key=lambda r: (r.timestamp, r.topic.endswith("trades")),
    )


def _give(revaluer, record):
    if POISON.encode() in (record.value or b""):
        revaluer.set_aside(record, POISON)
    else:
        revaluer.accept(record)


def _values(evidence, settings):
    """Each value must be what the input gives at the positions that its event names."""
    tasks = evidence.tasks
    by_task = defaultdict(lambda: defaultdict(list))
    for key, event in evidence.outputs:
        if "offsets" in event and event["type"] != "account_margin":
            task = partition_for(key, tasks) if "book" in event else 0
            by_task[task][event["offsets"]["quotes"], *event["offsets"]["trades"]].append(event)
    for events_at in by_task.values():
        follower = _Follower(evidence, settings)
        for position in sorted(events_at, key=sum):
            if follower.has_passed(position):
                yield f"positions: {position} lies behind an earlier event's"
                continue
            follower.at(position)
            truth = _Truth(follower.revaluer)
            for event in events_at[position]:
                if not truth.agrees(event):
                    yield (
                        f"value: {event['type']} seq {event['seq']} at {position}: "
                        f"{str(event)[:300]}"
                    )


def _accounts(evidence, settings):
    """Each must be the sum of the tasks' trades at their own positions, all on one market."""
    tasks, rounds = evidence.tasks, defaultdict(list)
    for _, event in evidence.outputs:
        if event["type"] == "account_margin":
            by_task = event.get("offsets_by_task") or [event["offsets"]]
            rounds[tuple((each["quotes"], *each["trades"]) for each in by_task)].append(event)
    followers = [_Follower(evidence, settings, task, tasks) for task in range(tasks)]
    for positions in sorted(rounds, key=np.sum):
        held = [each.at(position) for each, position in zip(followers, positions, strict=True)]
        parts = [each.margin().margins(settings.margin_rules()).accounts for each in held]
        whole = Statement.summed(parts)
        for event in rounds[positions]:
            wanted, initial = whole.only(event["account"]).figures(0), event["initial_margin"]
            got = event["npv"], event["variation_margin"], initial["var"], event["trades"]
            right = wanted.npv, wanted.variation, wanted.initial.var, wanted.trades
            markets = {event["market_version"], *(each.version for each in held)}
            if len(markets) > 1 or not _close(got, right, _ROUNDINGS):
                yield f"value: account_margin seq {event['seq']} at {positions}: {got} for {right}"


class _Follower:
    """One task's revaluer, fed the input up to a position."""

    def __init__(self, evidence, settings, task=0, tasks=1):
        self._inputs, self._done = evidence.inputs, [0] * len(evidence.inputs)
        self._offsets = [np.array([r.offset for r in records]) for records in evidence.inputs]
        quiet = settings.model_copy(update={"only": []})
        self._new = partial(Revaluer, quiet, settings.curve_set(), task, tasks)
        self.revaluer = self._new()

    def _counts(self, position):
        position = (*position, *[0] * (len(self._offsets) - len(position)))  # added since
        return [int(np.searchsorted(*each)) for each in zip(self._offsets, position, strict=True)]

    def has_passed(self, position):
        return any(new < old for new, old in zip(self._counts(position), self._done, strict=True))

    def at(self, position):
        if self.has_passed(position):
            self.revaluer, self._done = self._new(), [0] * len(self._done)
        spans = zip(self._inputs, self._done, upto := self._counts(position), strict=True)
        for record in _in_time_order(records[a:b] for records, a, b in spans):
            _give(self.revaluer, record)
        self._done = upto
        self.revaluer.cycle()
        return self.revaluer.portfolio


def _close(got, wanted, tolerance):
    got, wanted = np.array(got, float), np.array(wanted, float)
    return got.shape == wanted.shape and np.allclose(
        got, wanted, rtol=0, atol=tolerance, equal_nan=True
    )


def _same_book(got, wanted):
    exact = all(got[name] == wanted[name] for name in ("trades", "unpriced"))
    figures = all(
        _close(got[name], wanted[name], _CENTAVO) for name in ("npv", "cash", "opening_npv")
    )
    parts = ([each["pnl"], *each["explain"].values()] for each in (got, wanted))
    return exact and figures and _close(*parts, _ROUNDINGS)


class _Truth:
    def __init__(self, revaluer):
        self.stamp, self.portfolio = revaluer.stamp(), revaluer.portfolio
        self._rules = revaluer.settings.margin_rules()
        if pnl := self.portfolio.pnl:
            self.pnl, self.market, self.view = pnl, pnl.market, pnl.risk(by_trade=True)
            self.figures = dict(zip(pnl.books, one_by_one(pnl.book_figures()), strict=True))

    def agrees(self, event):
        if event["market_version"] != self.stamp["market_version"] or str(event["date"]) != str(
            self.stamp["date"]
        ):
            return False
        return not self.portfolio.pnl or getattr(self, event["type"])(event)

    def _book(self, event):
        return book_fields(event["book"], self.figures[event["book"]], {})

    def book_pnl(self, event):
        return _same_book(event, self._book(event))

    def trade_pnl(self, event):
        rows = np.array([self.pnl.row_of(event["book"], each) for each in event["trade_id"]])
        npv, pnl = self.pnl.trade_values(rows)
        return _close(event["npv"], npv, _CENTAVO) and _close(event["pnl"], pnl, _ROUNDINGS)

    def curve(self, event):
        return _close(event["discount"], self.market.snapshot(event["curve"])["discount"], 1e-12)

    def future_mark(self, event):
        marks = self.market.future_marks([event["instrument"]])
        wanted = next(mark for mark in marks if mark.instrument == event["instrument"])
        return _close(event["theoretical_rate"], wanted.theoretical_rate, 1e-9)

    def bond_mark(self, event):
        return event["level"] == self.market.levels.get(event["instrument"])

    def day_undone(self, event):
        return event["undone"] != event["date"]

    def close(self, event):
        return event["levels"] == self.portfolio.levels()

    def risk(self, event):
        # A task has no bucket for a future that none of its books holds.
        wanted = self.view.ladder()[self.pnl.book_number(event["book"])]
        got = dict.fromkeys(self.view.quotes, 0.0) | event["ladder"]
        return _close(list(got.values()), wanted, _CENTAVO)

    def trade_risk(self, event):
        ((ids, dv01s),) = self.view.trade_dv01s([self.pnl.book_number(event["book"])])
        wanted = dict(zip(ids, dv01s, strict=True))
        return _close(event["dv01"], [wanted.get(each, 0) for each in event["trade_id"]], _CENTAVO)

    @cached_property
    def _margins(self):
        return self.portfolio.margin().margins(self._rules).books

    def margin(self, event):
        wanted = self._margins.figures(self.pnl.book_number(event["book"]))
        got = event["variation_margin"], event["initial_margin"]["var"]
        return _close(got, (wanted.variation, wanted.initial.var), _ROUNDINGS)


def _whole_run(evidence, settings):
    """Each day must end as it does with no fault at all, and each rejection be made once."""
    revaluer = Revaluer(settings, settings.curve_set())
    for record in _in_time_order(evidence.inputs):
        _give(revaluer, record)
    offline = [json.loads(output.value) for output in revaluer.cycle(flush=True)]
    published = [event for _, event in evidence.outputs]
    got, wanted = (
        {(e["book"], e["date"]): e for e in events if e["type"] == "book_pnl" and e["date"]}
        for events in (published, offline)
    )
    undone = {event["undone"] for event in published if event["type"] == "day_undone"}
    for key in sorted(key for key in got.keys() | wanted.keys() if key[1] not in undone):
        if key not in got or key not in wanted or not _same_book(got[key], wanted[key]):
            yield f"day end: {key}: {got.get(key)} should be {wanted.get(key)}"
    got, wanted = (
        Counter(tuple(e["origin"].values()) for e in events if e["type"] == "rejected")
        for events in (published, offline)
    )
    marked = {
        (r.topic, r.partition, r.offset)
        for records in evidence.inputs
        for r in records
        if BAD in (r.value or BAD)
    }
    for origin in got.keys() | wanted.keys() | marked:
        if got[origin] != 1 or wanted[origin] != 1:
            yield (
                f"rejection: {origin} was rejected {got[origin]} times, and {wanted[origin]} "
                "offline"
            )
