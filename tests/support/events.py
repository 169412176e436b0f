"""Short ways to write input events, and to run them through the revaluer."""

import json

from tests.support.markets import TODAY, days, past_fixings, quotes_for
from tiie_service.events.envelope import Record, compact_json
from tiie_service.events.outputs import OUTPUTS
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.runtime.replay import replay
from tiie_service.settings import Settings


def at(clock, date=TODAY):
    return f"{date}T{clock}-06:00"


def day(date=TODAY, **more):
    return {"type": "day", "date": date, **more}


def quote(instrument, mid=None, **more):
    return {
        "type": "quote",
        "instrument": instrument,
        **({} if mid is None else {"mid": mid}),
        **more,
    }


def fixing(index, date, rate):
    return {"type": "fixing", "index": index, "date": date, "rate": rate}


def trade(trade_id, book="desk", **terms):
    return {"type": "trade", "book": book, "trade_id": trade_id, **terms}


def swap(trade_id="s", book="desk", **terms):
    usual = {
        "product": "swap",
        "index": "FTIIE",
        "side": "pay",
        "notional": 1e8,
        "fixed_rate": 7.5,
        "start": days(2),
        "periods": 26,
    }
    return trade(trade_id, book, **usual | terms)


def ending(kind, trade_id="s", version=2, book="desk", **more):
    return {"type": kind, "book": book, "trade_id": trade_id, "version": version, **more}


def opening(curves="ois", today=TODAY):
    """A day with its fixings and a whole market."""
    fixings = [
        fixing(index, *each)
        for index, rates in past_fixings(today).items()
        for each in rates.items()
    ]
    return [day(today), *fixings, *(quote(*each) for each in quotes_for(curves, today).items())]


def next_day(date, before=TODAY):
    """A later day, with the fixings that have been published since `before`."""
    known = past_fixings(before)
    new = [
        fixing(index, when, rate)
        for index, rates in past_fixings(date).items()
        for when, rate in rates.items()
        if when not in known[index]
    ]
    return [day(date), *new]


def history(closes):
    return [{"type": "history", "date": date, "levels": each} for date, each in closes.items()]


def large_history(date="2026-03-05"):
    """Valid events whose levels together are too large for one Kafka record."""
    names = ([f"BOND.YIELD.{k}-{n:016}" for n in range(1500)] for k in range(30))
    return [{"type": "history", "date": date, "levels": dict.fromkeys(n, 8.0)} for n in names]


def encoded(event):
    return event if isinstance(event, bytes) or event is None else compact_json(event)


def lines(events):
    return b"".join(encoded(event) + b"\n" for event in events)


class Run:
    """A revaluer that is fed a cycle at a time. Every output is held to its published model."""

    def __init__(self, curves="ois", **settings):
        self.settings = Settings(curves=curves, **settings)
        self.revaluer = Revaluer(self.settings, self.settings.curve_set())
        self.events, self.state = [], {}

    def feed(self, *events):
        records = (
            Record("test", None, k, None, encoded(event)) for k, event in enumerate(events, 1)
        )
        raw = [output.value for outputs in replay(records, self.revaluer) for output in outputs]
        self.new = list(map(json.loads, raw))
        for value, event in zip(raw, self.new, strict=True):
            OUTPUTS[event["type"]].model.model_validate_json(value, strict=True, extra="forbid")
        self.events += self.new
        return self

    def restart(self, **changes):
        """Checkpoint, drop memory and restore."""
        self.state.update(self.revaluer.checkpoint())
        self.state = {key: value for key, value in self.state.items() if value is not None}
        self.settings = self.settings.model_copy(update=changes)
        self.revaluer = Revaluer(self.settings, self.settings.curve_set())
        self.revaluer.restore(dict(self.state))
        return self

    def all(self, kind, events=None, **match):
        return [
            e
            for e in (self.events if events is None else events)
            if e["type"] == kind and match.items() <= e.items()
        ]

    def fresh(self, kind, **match):
        return self.all(kind, self.new, **match)

    def last(self, kind, **match):
        return self.all(kind, **match)[-1]

    @property
    def book(self):
        return self.last("book_pnl", book="desk")

    @property
    def reasons(self):
        return [event["reason"] for event in self.fresh("rejected")]

    def trades(self, measure="npv", **match):
        """The last published figure of each trade."""
        return {
            name: value
            for e in self.all("trade_pnl", **match)
            for name, value in zip(e["trade_id"], e[measure], strict=True)
        }

    def level(self, name):
        return self.revaluer.portfolio.levels().get(name)
