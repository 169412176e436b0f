"""Input that keeps coming through a fault run: quotes, trades, days, mistakes and rubbish."""

import datetime as dt
import random
import threading

from tests.support.events import encoded, swap
from tiie_engine import CurveSet
from tiie_service.demo.simulator import Simulator

CURVES = "ois"
MARGIN = {"margin_min_scenarios": 20, "margin_lookback": 30}
_RUBBISH = (
    None,
    b"BAD",
    b'{"type":"quote","instrument":"BAD","mid":7}',
    b'{"type":"trade","book":"treasury","trade_id":"BAD"}',
    b'{"type":"unwind","book":"clients","trade_id":"BAD","cash":1}',
    b'{"type":"day","date":"2001-01-02","note":"BAD"}',
    b"\xff\xfeBAD",
    b"[" * 5000 + b"BAD",
    b"BAD" * 30_000,
)


class Traffic(threading.Thread):
    def __init__(self, peer, seed, trades):
        super().__init__(daemon=True)
        self._peer, self._random = peer, random.Random(seed)
        self.simulator = Simulator(CurveSet.named(CURVES), dt.date(2025, 3, 4), seed)
        self._stopping, self.days = threading.Event(), True
        self._fixings, self._late = [], []
        self._today, self._wrong_day = dt.date(2025, 3, 4), None
        opening = list(self.simulator.opening(trades, history=40))
        peer.send(*opening)
        self.lock = threading.Lock()

    def finish(self):
        self._stopping.set()
        self.join()
        self._peer.flush()

    def run(self):
        while not self._stopping.wait(0.2):
            with self.lock:
                self._burst(self._peer, self._random)

    def _burst(self, peer, pick):
        for _ in range(pick.randrange(1, 8)):
            peer.produce("quotes", self.simulator.quote())
        if pick.random() < 0.4:
            # By librdkafka's hash, with no key, or to any partition at all.
            event = self.simulator.deal()
            key, partition = pick.choice(
                [(event["book"], -1), (None, -1), ("other", pick.randrange(4))]
            )
            peer.produce("trades", event, key, partition)
        if pick.random() < 0.1:
            peer.produce(
                pick.choice(["quotes", "trades"]),
                pick.choice(_RUBBISH),
                pick.choice([None, "clients", "x"]),
            )
        if pick.random() < 0.01 and self._fixings:
            fixing = pick.choice(self._fixings[-6:])
            peer.produce(
                "quotes", fixing | {"rate": round(fixing["rate"] + pick.uniform(-0.1, 0.1), 4)}
            )
        if pick.random() < 0.15:
            event = self._late_event(pick)
            peer.produce("trades", b"\0\0\0\0\1" + encoded(event), event["book"])
        if pick.random() < (0.1 if self._wrong_day else 0.003) and self.days:
            self._mistype_or_undo()
        if pick.random() < 0.012 and self.days:
            self.roll()
        peer.producer.poll(0)

    def _late_event(self, pick):
        """A trade that is booked late, and later reduced, corrected or cancelled as of then."""
        if not self._late or pick.random() < 0.4:
            day = self._today - dt.timedelta(pick.randrange(7, 40))
            name, book = f"late-{pick.getrandbits(40)}", pick.choice(["clients", "late"])
            self._late.append(swap(name, book, start=day, as_of=day, version=1, account="late"))
            return self._late[-1]
        trade = self._late.pop(pick.randrange(len(self._late)))
        trade = trade | {"version": trade["version"] + 1}
        named = {name: trade[name] for name in ("book", "trade_id", "version", "as_of")}
        if pick.random() < 0.3:
            return named | {"type": "cancel"}
        self._late.append(trade)
        partly = named | {"type": "unwind", "fraction": 0.25, "cash": 1000}
        return pick.choice([partly, trade | {"fixed_rate": round(pick.uniform(7, 8), 3)}])

    def _mistype_or_undo(self):
        if wrong := self._wrong_day:
            self._wrong_day = None
            self._peer.produce("quotes", {"type": "undo_day", "date": wrong})
        else:  # a Sunday, so that it is never opened in earnest
            self._wrong_day = self._today + dt.timedelta(20 - self._today.weekday())
            self._peer.produce("quotes", {"type": "day", "date": self._wrong_day})

    def roll(self):
        """Not flushed, so that trades and the day race each other as they do in life."""
        if self._random.random() < 0.5:
            self._peer.produce("quotes", {"type": "close"})
        day, *fixings = self.simulator.next_day()
        self._fixings += fixings
        wrong, self._wrong_day, self._today = self._wrong_day, None, day["date"]
        if wrong:
            day = {"type": "undo_day", "date": wrong, "instead": day["date"]}
        for event in (day, *fixings):
            self._peer.produce("quotes", event)
