"""Judges a run from outside, by what a read_committed consumer sees.

Expected values come from one revaluer that holds every book, never restarts and never touches
Kafka. It is fed the input topics in the order of their timestamps.
"""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from tiie_engine.facade import one_by_one
from tiie_engine.products.bonds import Bond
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
        )


def judge(evidence, curves):
    """Every fault found, as text. None means that nothing was lost, doubled or wrong."""
    settings = Settings(
        prefix=evidence.prefix, curves=curves, only=["book_pnl", "rejected"], trade_interval=0
    )
    return [*_sequences(evidence), *_values(evidence, settings), *_whole_run(evidence, settings)]


def _sequences(evidence):
    last = Counter()
    for key, event in evidence.outputs:
        if event["seq"] != last[event["type"], key] + 1:
            yield (
                f"seq: {event['type']} {key} went from {last[event['type'], key]} to {event['seq']}"
            )
        last[event["type"], key] = event["seq"]


def _in_time_order(partitions):
    """Stable, so each partition keeps its own order. On a tie a trade goes before the market."""
    return sorted(
        (r for records in partitions for r in records),
        key=lambda r: (r.timestamp, r.topic.endswith("quotes")),
    )


def _values(evidence, settings):
    """Each value must be what the input gives at the positions that its event names."""
    tasks = len(evidence.inputs) - 1
    by_task = defaultdict(lambda: defaultdict(list))
    for key, event in evidence.outputs:
        if "offsets" in event:
            task = partition_for(key, tasks) if "book" in event else 0
            by_task[task][event["offsets"]["quotes"], *event["offsets"]["trades"]].append(event)
    offsets = [np.array([r.offset for r in records]) for records in evidence.inputs]
    for events_at in by_task.values():
        revaluer, done = (
            Revaluer(settings.model_copy(update={"only": []}), settings.curve_set()),
            [0] * (tasks + 1),
        )
        for position in sorted(events_at, key=sum):
            upto = [
                int(np.searchsorted(known, at)) for known, at in zip(offsets, position, strict=True)
            ]
            if any(new < old for new, old in zip(upto, done, strict=True)):
                yield f"positions: {position} lies behind an earlier event's"
                continue
            for record in _in_time_order(
                r[a:b] for r, a, b in zip(evidence.inputs, done, upto, strict=True)
            ):
                revaluer.accept(record)
            done = upto
            revaluer.cycle()
            truth = _Truth(revaluer)
            for event in events_at[position]:
                if not truth.agrees(event):
                    yield (
                        f"value: {event['type']} seq {event['seq']} at {position}: "
                        f"{str(event)[:300]}"
                    )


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

    def close(self, event):
        return event["levels"] == self.portfolio.levels()

    def risk(self, event):
        wanted = self.view.ladder()[self.pnl.book_number(event["book"])]
        return _close(list(event["ladder"].values()), wanted, _CENTAVO)

    def trade_risk(self, event):
        ((ids, dv01s),) = self.view.trade_dv01s([self.pnl.book_number(event["book"])])
        wanted = dict(zip(ids, dv01s, strict=True))
        return _close(event["dv01"], [wanted.get(each, 0) for each in event["trade_id"]], _CENTAVO)

    def margin(self, event):
        book, rows = self._book(event), self.pnl.rows_of(self.pnl.book_number(event["book"]))
        bonds = rows[[isinstance(self.pnl.trade(row).terms, Bond) for row in rows]]
        theirs = self.pnl.trade_figures(bonds)
        return _close(
            event["variation_margin"] - event["futures_settled"],
            book["npv"] - book["opening_npv"] - np.nansum(theirs.npv - theirs.opening_npv),
            _ROUNDINGS + _CENTAVO * len(bonds),  # each bond's two figures are rounded here
        )


def _whole_run(evidence, settings):
    """Each day must end as it does with no fault at all, and each rejection be made once."""
    revaluer = Revaluer(settings, settings.curve_set())
    for record in _in_time_order(evidence.inputs):
        revaluer.accept(record)
    offline = [json.loads(output.value) for output in revaluer.cycle(flush=True)]
    published = [event for _, event in evidence.outputs]
    got, wanted = (
        {(e["book"], e["date"]): e for e in events if e["type"] == "book_pnl" and e["date"]}
        for events in (published, offline)
    )
    for key in sorted(got.keys() | wanted.keys()):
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
