"""What only the live service does, without a broker: offsets, and work spread over cycles."""

import datetime as dt
import json
from collections import Counter

import pytest

from tests.support.events import at, day, encoded, opening, quote, swap
from tests.support.markets import days, market, quotes_for
from tiie_engine import Swap
from tiie_service.events.envelope import Record
from tiie_service.revaluer.progress import InputPositions
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.settings import Settings

TICK = "FTIIE.OIS.26x1"
MOVED = quotes_for("ois")[TICK] + 0.05


class Live:
    """Drives a live revaluer as its task does. An offset is that of the next record to read."""

    def __init__(self, **settings):
        self.settings, self.state, self.written = Settings(**settings), {}, Counter()
        self.now = dt.datetime.fromisoformat(at("09:00:00")).timestamp()
        self.restart()

    def restart(self):
        self._revaluer = Revaluer(self.settings, self.settings.curve_set(), live=True)
        self._revaluer.restore({key: value for key, value in self.state.items() if value})
        self._note_offsets()
        return self

    def cycle(self, *events, after=0.0):
        """The outputs of one committed cycle, `after` so many seconds."""
        self.now += after
        self._revaluer.set_wall_clock(self.now)
        for event in events:
            topic = "trades" if "book" in event else "quotes"
            name, offset = f"{self.settings.prefix}.{topic}", self.written[topic]
            self._revaluer.accept(Record(name, 0, offset, None, encoded(event), self.now))
            self.written[topic] += 1
        self._note_offsets()
        outputs = [json.loads(output.value) for output in self._revaluer.cycle()]
        self.state.update(self._revaluer.checkpoint())
        return outputs

    def _note_offsets(self):
        self._revaluer.advance_to(InputPositions(self.written["quotes"], [self.written["trades"]]))


def npvs(outputs):
    return {
        name: npv
        for event in outputs
        if event["type"] == "trade_pnl"
        for name, npv in zip(event["trade_id"], event["npv"], strict=True)
    }


def npv_after_the_move():
    terms = {"side": "pay", "notional": 1e8, "fixed_rate": 7.5, "start": days(2), "periods": 26}
    return pytest.approx(market(**{TICK: MOVED}).npv(Swap(index="FTIIE", **terms)), abs=0.006)


@pytest.mark.parametrize(
    ("boundary", "counted"), [(day(days(1)), 0), ({"type": "close", "rule": "mexder"}, 1)]
)
def test_closing_values_sent_in_mid_cycle_name_the_input_that_they_hold(boundary, counted):
    """A `close` is part of the values that it sends. A `day` comes after them."""
    live, quotes = Live(only=["book_pnl"]), len(opening()) + 1
    live.cycle(*opening(), swap("a"))
    closing, latest = live.cycle(swap("b"), swap("c"), quote(TICK, MOVED), boundary, swap("d"))
    assert (closing["trades"], closing["offsets"]) == (
        3,
        {"quotes": quotes + counted, "trades": [3]},
    )
    assert (latest["trades"], latest["offsets"]) == (4, {"quotes": quotes + 1, "trades": [4]})


def test_a_sweep_cut_short_by_a_restart_is_finished():
    live, names = Live(only=["trade_pnl"]), [str(k) for k in range(3000)]
    live.cycle(*opening(), *map(swap, names))
    while live.cycle(after=5):
        pass
    shown = npvs(live.cycle(quote(TICK, MOVED), after=5))
    assert 0 < len(shown) < len(names), "the book must be too large for one cycle"
    live.restart()
    while outputs := live.cycle(after=5):
        shown |= npvs(outputs)
    assert shown.keys() == set(names)
    assert (min(shown.values()), max(shown.values())) == (npv_after_the_move(),) * 2


def test_a_restart_sends_rows_that_were_waiting_for_their_interval_and_no_others():
    live = Live(only=["trade_pnl"], trade_interval=60)
    live.cycle(*opening(), swap())
    assert not live.cycle(quote(TICK, MOVED), after=1)
    assert npvs(live.restart().cycle(after=60)) == {"s": npv_after_the_move()}
    assert not live.restart().cycle(after=60)
