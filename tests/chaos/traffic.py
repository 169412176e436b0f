"""Input that keeps coming through a fault run: quotes, trades, days, corrections and rubbish."""

import datetime as dt
import random
import threading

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
        self._fixings = []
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
        if pick.random() < 0.012 and self.days:
            self.roll()
        peer.producer.poll(0)

    def roll(self):
        """Not flushed, so that trades and the day race each other as they do in life."""
        if self._random.random() < 0.5:
            self._peer.produce("quotes", {"type": "close"})
        day, *fixings = self.simulator.next_day()
        self._fixings += fixings
        for event in (day, *fixings):
            self._peer.produce("quotes", event)
