"""Mistakes around the service, on a real broker."""

import datetime as dt
import time
from itertools import pairwise

import pytest
from confluent_kafka import Producer

from tests.chaos.poisoned import POISON, POISONED
from tests.kafka.procedures import (
    BOOKS,
    CLOSE,
    FIRST,
    SECOND,
    THIRD,
    ends_undisturbed,
    moved,
    run,
    served,
    serving,
    stops_with,
)  # fmt: skip
from tests.support.events import day, encoded, large_history, opening, quote, swap
from tests.support.instance import get
from tests.support.markets import days
from tests.support.peer import Peer, wait_for
from tiie_service.events.topics import TOPICS

STAMPED = {"message_timestamp_type": "LogAppendTime"}


def test_a_record_that_raises_is_set_aside_once_with_its_offset(peer):
    bad = [swap(POISON, BOOKS[0]), quote("FTIIE.OIS.26x1", 7.7, source=POISON)]
    with serving(peer, command=POISONED).ready() as service:
        peer.send(*FIRST, *SECOND, *THIRD[:-1], *bad, CLOSE)
        assert ends_undisturbed(peer)
        assert service.metric("tiie_faults_total", kind="record") == 3  # both tasks read quotes
    rejected = peer.events("rejected")
    assert [e["reason"] for e in rejected] == ["internal_error"] * 2
    assert all(POISON in e["original"] for e in rejected)
    assert {tuple(e["origin"].values()) for e in rejected} == {
        (each["topic"], each["partition"], each["offset"])
        for each in service.logged("a record was set aside")
    }


def test_a_fault_that_is_no_records_own_sets_nothing_aside(peer, tmp_path, monkeypatch):
    monkeypatch.setenv("EVERY_QUOTE_WHILE", str(broken := tmp_path / "broken"))
    with serving(peer, command=POISONED, stall_timeout=2).ready() as service:
        broken.touch()
        peer.send(*FIRST, *SECOND, *THIRD)
        wait_for(lambda: service.metric("tiie_faults_total", kind="task") > 4, "it to keep failing")
        wait_for(lambda: service.status("/healthz") == 503, "health to fail")
        assert service.logged("recovering from a fault of our own")[-1]["before_offsets"]["quotes"]
        broken.unlink()
        assert ends_undisturbed(peer)
    assert peer.events("rejected") == []


def test_a_history_too_large_for_one_record_and_schema_registrys_framing(peer):
    served(peer, *FIRST, *large_history())
    with serving(peer):
        for event in (*SECOND, *THIRD):
            framed = b"\0\0\0\1\x7b" + encoded(event)
            peer.produce("trades" if "book" in event else "quotes", framed)
            peer.flush()
        assert ends_undisturbed(peer)
    assert peer.events("rejected") == []


def test_topics_with_a_brokers_defaults(broker):
    peer = Peer(broker.address)
    for name in TOPICS:
        peer.create(name, 1)
    faults = (
        "quotes has message.timestamp.type",
        "trades has message.time",
        "state has cleanup.policy",
    )
    stops_with(peer, *faults)
    said = run(peer, "topics", status=2)
    assert all(fault in said for fault in faults)
    for name in ("quotes", "trades"):
        peer.configure(name, **STAMPED)
    peer.configure("state", cleanup_policy="compact")
    served(peer, *FIRST)
    peer.configure("state", cleanup_policy="delete")
    with serving(peer).ready() as service:
        assert service.metric("tiie_topic_faults") == 1
        assert faults[2] in service.logged("a topic has a wrong setting")[0]["cause"]
        peer.send(*SECOND, *THIRD)
        assert ends_undisturbed(peer)


@pytest.mark.parametrize("how", ["recreated", "mirrored"])
def test_a_trades_topic_that_was_replaced_stops_it(peer, how):
    served(peer, *FIRST)
    old = peer.records("trades") if how == "mirrored" else []
    peer.recreate("trades", 2, **STAMPED)
    for record in old[1:]:  # so its offsets are not the old ones
        peer.produce("trades", record.value(), record.key(), record.partition())
    for k in range(20):
        peer.produce("trades", swap(f"new {k}", "new"), partition=k % 2)
    peer.flush()
    stops_with(peer, "recreated or mirrored")
    served(peer, *SECOND, *THIRD, accept_lost_input=True)
    books = {e["book"]: e for e in peer.events("pnl", "book_pnl")}
    assert books["new"]["trades"] == 20
    assert ends_undisturbed(peer, books=BOOKS)


def test_a_partition_that_is_added_is_read_before_the_close(peer):
    with serving(peer).ready() as service:
        peer.send(*FIRST, *SECOND, *(e for e in THIRD[:-1] if "book" not in e))
        peer.caught_up()
        peer.add_partition("trades")
        for event in (e for e in THIRD if "book" in e):
            peer.produce("trades", event, partition=2)
        peer.send(CLOSE)
        assert ends_undisturbed(peer)
        assert service.metric("tiie_tasks") == service.metric("tiie_tasks_expected") == 2
    assert {e["revision"] for e in peer.events("pnl", "book_pnl")} == {0, 1}


def test_an_open_transaction_shows_and_fails_health_once_it_holds_quotes(peer):
    producer = Producer(peer.config | {"transactional.id": peer.prefix + "-desk"})
    producer.init_transactions(30)
    with serving(peer, stall_timeout=2).ready() as service:
        peer.send(*FIRST, *SECOND[:-2])
        peer.caught_up()
        producer.begin_transaction()
        producer.produce(peer.topic("trades"), encoded(SECOND[-2]), partition=0)
        producer.flush(30)
        wait_for(lambda: service.metric("tiie_input_blocked_seconds") > 2.5, "the gauge")
        assert service.status("/healthz") == 200
        peer.send(CLOSE, *THIRD)
        wait_for(lambda: service.status("/healthz") == 503, "health to fail")
        assert f"{peer.prefix}.trades partition 0" in get(f"{service.url}/healthz")[1]
        producer.commit_transaction(30)
        assert ends_undisturbed(peer)
        assert (service.status("/healthz"), service.metric("tiie_input_blocked_seconds")) == (
            200,
            0,
        )


def test_a_trade_sent_as_soon_as_a_day_is_acknowledged_belongs_to_it(peer):
    producer, dates = (
        Producer(peer.config | {"linger.ms": 0, "acks": 1}),
        list(map(days, range(150))),
    )
    for date in dates:
        for name, event in (("quotes", day(date)), ("trades", swap(str(date)))):
            producer.produce(peer.topic(name), encoded(event), partition=0)
            producer.flush(30)
        peer.flush()
    served(peer, only="trade_pnl")
    first = {}
    for event in peer.events("pnl"):
        first = dict.fromkeys(event["trade_id"], event["date"]) | first
    assert first == {str(date): str(date) for date in dates}


def test_curves_are_compressed_and_throttled_and_end_on_the_latest(peer, broker):
    with serving(peer, curve_interval=1).ready():
        peer.send(*opening(), swap())
        for k in range(30):
            peer.send(*moved(k / 1000))
            time.sleep(0.1)
        peer.caught_up()
    curves = [e for e in peer.events("curves", "curve") if e["curve"] == "FTIIE"]
    times = [dt.datetime.fromisoformat(e["time"]).timestamp() for e in curves]
    assert min(b - a for a, b in pairwise(times)) > 0.99
    assert curves[-1]["market_version"] == peer.events("pnl", "book_pnl")[-1]["market_version"]
    text = sum(len(record.value()) for record in peer.records("curves"))
    assert text > 1.8 * broker.bytes_in(peer.topic("curves"))


def test_topics_takes_other_settings_and_prints_what_it_made(broker):
    peer = Peer(broker.address)
    changes = (
        "--set",
        "retention.ms=86400000",
        "--set",
        "state:segment.ms=",
        "--set",
        "pnl:retention.ms=5000000",
    )
    assert "would expire" in run(peer, "topics", "--set", "cleanup.policy=delete", status=2)
    said = run(peer, "topics", *changes).splitlines()
    made = dict(zip(said[::2], map(str.split, said[1::2]), strict=True))
    assert {"partitions=2", "retention.ms=5000000"} < set(made[f"{peer.prefix}.pnl: created"])
    assert {"segment.bytes=52428800", "segment.ms=604800000"} < set(
        made[f"{peer.prefix}.state: created"]
    )
    assert "retention.ms=86400000" in made[f"{peer.prefix}.quotes: created"]
