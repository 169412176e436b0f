"""What a trading day writes to each topic, scaled up from a sample."""

from collections.abc import Iterator

from benchmarks.book import Desk
from benchmarks.measure import Result
from benchmarks.on_kafka import quote_values, send_at, serving, with_topics
from deploy.kafka.broker import Broker

_RATE, _TRADING_DAY = 20, 7 * 3600
_TOPICS = ("quotes", "curves", "pnl", "risk", "state")
_SETTINGS = {
    "uncompressed": {"compression": "none"},
    "by default": {},
    "all compressed, with intervals of 1 s for curves and 10 s for trades": {
        "compressed_topics": "curves,pnl,risk,state",
        "curve_interval": 1,
        "trade_interval": 10,
    },
}


def a_days_bytes(broker: Broker, desk: Desk, seconds: float) -> Iterator[Result]:
    for name, settings in _SETTINGS.items():
        with serving(peer := with_topics(broker.address, 2), desk, **settings):
            before = [broker.bytes_in(peer.topic(each)) for each in _TOPICS]
            send_at(peer, quote_values(desk), _RATE, seconds)
            after = [broker.bytes_in(peer.topic(each)) for each in _TOPICS]
        for topic, was, now in zip(_TOPICS, before, after, strict=True):
            yield Result(
                f"`{topic}` a day, {name}", (now - was) / seconds * _TRADING_DAY / 1e6, "MB"
            )
