"""`tiie serve` on a real broker, seen through confluent-kafka."""

import csv
import io
import json
import subprocess
import sys
from dataclasses import replace

import pytest
from confluent_kafka import OFFSET_END, TopicPartition

from deploy.kafka.broker import free_ports
from tests.chaos.judge import Evidence, judge
from tests.support.events import day, ending, lines, next_day, opening, quote, swap
from tests.support.instance import ROOT, Instance, on, tiie
from tests.support.markets import TODAY, days, past_fixings, quotes_for
from tests.support.peer import Peer, wait_for
from tests.support.quantlib import Reference, date
from tiie_engine import Swap

TICK = "FTIIE.OIS.26x1"
BOOKS = [f"book-{k}" for k in range(6)]


def test_quotes_and_trades_in_and_quantlibs_values_out(peer):
    quotes = quotes_for("ois") | {TICK: 7.61}
    theirs = Reference(TODAY, quotes, past_fixings())
    npv = theirs.regular_swap(
        Swap(index="FTIIE", side="pay", notional=1e8, fixed_rate=7.5, start=days(-40), periods=26)
    ).NPV()
    with Instance(**on(peer)).ready() as service:
        peer.send(*opening(), swap(start=days(-40)), quote(TICK, bid=7.6, ask=7.62))
        peer.produce("quotes", b"\xff", b"a key")
        peer.produce("quotes", swap("astray"))
        peer.flush()
        peer.caught_up()
        curve = [each for each in peer.events("curves", "curve") if each["curve"] == "FTIIE"][-1]
        assert curve["discount"] == pytest.approx(
            [theirs.discount.discount(date(days(n))) for n in curve["days"]], abs=1e-11
        )
        record = [each for each in peer.records("pnl") if b'"book_pnl"' in each.value()][-1]
        book = json.loads(record.value())
        assert (record.key(), book["npv"]) == (b"desk", pytest.approx(npv, abs=0.05))
        assert (
            dict(record.headers()).items()
            >= {
                "ce_specversion": b"1.0",
                "ce_type": b"tiie.book_pnl",
                "ce_id": b"book_pnl/desk/%d" % book["seq"],
            }.items()
        )
        rejected = {each.key(): dict(each.headers()) for each in peer.records("rejected")}
        assert {
            key: each["__connect.errors.exception.class.name"] for key, each in rejected.items()
        } == {b"a key": b"not_json", None: b"wrong_topic"}
        assert rejected[None]["__connect.errors.offset"] == b"%d" % (peer.ends("quotes")[0] - 1)

        assert service.metric("tiie_book_pnl_pesos", book="desk") == book["pnl"]
        assert service.metric("tiie_events_in_total", type="quote") == len(quotes) + 1
        assert service.metric("tiie_events_out_total", type="book_pnl") == book["seq"]
        assert (
            service.metric("tiie_events_rejected_total"),
            service.metric("tiie_trades"),
            service.status("/healthz"),
        ) == (2, 1, 200)
        lag_tool, quotes_topic = (
            peer.consumer(**{"group.id": peer.prefix}),
            TopicPartition(peer.topic("quotes"), 0),
        )
        wait_for(
            lambda: lag_tool.committed([quotes_topic], 10)[0].offset == peer.ends("quotes")[0],
            "the group's offsets",
        )
        assert service.terminate() == 0


def test_a_restart_publishes_nothing_twice_and_goes_on_counting(peer):
    peer.send(*opening(), swap())
    for tick in (7.6, 7.7):
        published = peer.events("pnl") + peer.events("curves") + peer.events("risk")
        with Instance(**on(peer)).ready() as service:
            peer.caught_up()
            assert not published or published == peer.events("pnl") + peer.events(
                "curves"
            ) + peer.events("risk")
            peer.send(quote(TICK, tick))
            peer.caught_up()
            assert service.terminate() == 0
    evidence = Evidence.gather(peer)
    assert judge(evidence, "ois") == []

    *others, (key, last) = sorted(
        evidence.outputs, key=lambda output: output[1]["type"] == "book_pnl"
    )
    for outputs, found in (
        (others, "day end"),
        ([*others, (key, last), (key, last)], "seq"),
        ([*others, (key, last | {"npv": last["npv"] + 0.05})], "value"),
    ):
        assert judge(replace(evidence, outputs=outputs), "ois")[0].startswith(found)


def test_a_service_that_was_down_over_two_day_rolls_ends_as_one_that_stayed_up(peer):
    stayed_up = Peer(peer.servers)
    assert tiie("topics", "--partitions", 1, **on(stayed_up)).returncode == 0
    steps = [
        [*opening(), swap("a", start=days(-29))],
        [quote(TICK, 7.7), swap("late"), *next_day(days(1))],
        [
            swap("early"),
            quote(TICK, 7.4),
            ending("unwind", "a", cash=5.0),
            {"type": "close"},
            quote(TICK, 7.9),
            *next_day(days(2), days(1)),
            swap("late", version=2, notional=1e6),
        ],
    ]
    with Instance(**on(stayed_up)):
        for events in steps:
            stayed_up.send(*events)
            stayed_up.caught_up()
    for events in (steps[0], steps[1] + steps[2]):
        peer.send(*events)
        with Instance(**on(peer), session_timeout=2):
            peer.caught_up()
    ours, theirs = (
        {e["date"]: (e["npv"], e["pnl"], e["explain"]) for e in each.events("pnl", "book_pnl")}
        for each in (peer, stayed_up)
    )
    assert len(ours) == 3
    assert ours == theirs


def test_instances_share_the_books_whichever_partitions_their_trades_are_in(peer):
    def book_everywhere(turn):
        for book in BOOKS:
            for partition, key in ((0, book), (1, None), (-1, "other")):
                peer.produce("trades", swap(f"{turn}{key}", book=book), key, partition)
        peer.send(quote(TICK, 7.5 + turn / 100))
        peer.caught_up()

    peer.send(*opening())
    with Instance(**on(peer)).ready() as first:
        book_everywhere(1)
        with Instance(**on(peer)).ready() as second:
            wait_for(
                lambda: first.metric("tiie_tasks") == second.metric("tiie_tasks") == 1,
                "the tasks to be shared",
            )
            book_everywhere(2)
            assert 0 < first.metric("tiie_trades") == 36 - second.metric("tiie_trades") < 36
            assert (
                first.metric("tiie_restores_total") == 2
            )  # the rebalance did not restart the one it kept
            assert first.terminate() == 0
            book_everywhere(3)
    assert {e["book"]: e["trades"] for e in peer.events("pnl", "book_pnl")} == dict.fromkeys(
        BOOKS, 9
    )
    assert judge(Evidence.gather(peer), "ois") == []


SLOW = (
    "import time, tiie_engine.facade as d, tiie_service.__main__ as m; "
    "o = d.Portfolio.open_day; d.Portfolio.open_day = lambda *a: (time.sleep(4), o(*a)); m.main()"
)


def test_a_revaluation_longer_than_the_session_keeps_its_place_and_its_health(peer):
    with Instance(
        command=(sys.executable, "-c", SLOW, "serve"),
        session_timeout=1.5,
        stall_timeout=2,
        **on(peer),
    ).ready() as service:
        peer.send(*opening(), swap())
        wait_for(
            lambda: service.status("/healthz") != 200 or service.metric("tiie_trades"),
            "the slow cycle",
        )
        assert (service.status("/healthz"), service.metric("tiie_restores_total")) == (200, 2)
        assert "Heartbeat" not in service.output


def test_health_fails_while_nothing_can_be_committed_and_nothing_is_lost(peer):
    with Instance(**on(peer), stall_timeout=2, session_timeout=3).ready() as service:
        peer.configure("pnl", max_message_bytes=100)
        peer.send(*opening(), swap())
        wait_for(lambda: service.status("/healthz") == 503, "health to fail")
        peer.configure("pnl", max_message_bytes=2**20)
        peer.caught_up()
        wait_for(lambda: service.status("/healthz") == 200, "health to return")
    assert judge(Evidence.gather(peer), "ois") == []


def stops_with(peer, message, **settings):
    with Instance(**on(peer), **settings) as service:
        assert service.process.wait(60) == 2
        assert message in service.output


def served_once(peer, **settings):
    with Instance(**on(peer), **settings) as service:
        peer.caught_up()
        assert service.terminate() == 0


def test_expired_input_stops_it_until_an_operator_accepts_the_loss(peer):
    peer.send(*opening(), swap())
    served_once(peer)
    peer.send(quote(TICK, 7.6))
    for deleted in peer.admin.delete_records(
        [TopicPartition(peer.topic("quotes"), 0, OFFSET_END)]
    ).values():
        deleted.result()
    stops_with(peer, "TIIE_ACCEPT_LOST_INPUT=true")
    peer.send(quote(TICK, 7.7))
    served_once(peer, accept_lost_input=True)
    assert peer.events("pnl", "book_pnl")[-1]["offsets"]["quotes"] == peer.ends("quotes")[0]


def test_state_that_no_longer_fits_stops_it(peer):
    peer.send(*opening(), swap())
    served_once(peer)
    stops_with(peer, "built on the curve set ois", curves="cme")
    for name, message in (
        ("state", "add trade partitions"),
        ("trades", "written with 2 trade partitions"),
    ):
        peer.add_partition(name)
        stops_with(peer, message)


def test_without_topics_or_a_broker_it_says_so(broker):
    stops_with(Peer(broker.address), "run `tiie topics`")
    nobody = f"127.0.0.1:{free_ports(1)[0]}"
    for command in (["serve", "--port", 0], ["topics"], ["tail", "pnl"]):
        done = tiie(*command, bootstrap_servers=nobody, request_timeout=1)
        assert (done.returncode, f"Error: connecting to {nobody}".encode() in done.stderr) == (
            2,
            True,
        )


def test_publish_tail_day_and_live_reports(peer):
    examples = [ROOT / "examples" / name for name in ("two-days.jsonl", "blotter.csv")]
    assert tiie("publish", *examples, examples[1], **on(peer)).returncode == 0
    assert tiie("publish", "-", stdin=lines([day(days(1)), b"oops"]), **on(peer)).returncode == 1
    assert tiie("day", "close", "--date", days(1), "--rule", "cme", **on(peer)).returncode == 0
    assert {record.key().decode() for record in peer.records("trades")} == {"desk", "tesorería"}
    served_once(peer)
    tailed, replayed = (
        {
            e["book"]: e["pnl"]
            for e in map(json.loads, done.stdout.splitlines())
            if e["type"] == "book_pnl"
        }
        for done in (
            tiie("tail", "pnl", **on(peer)),
            tiie("replay", *examples, "-", stdin=b'{"type":"close","rule":"cme"}'),
        )
    )
    assert len(tailed) == 2
    assert tailed == replayed
    books = (
        tiie("export", "day-end", "--live", **on(peer))
        .stdout.decode()
        .split("\n\n")[0]
        .removeprefix("Books\n")
    )
    assert {
        row["book"]: float(row["pnl"]) for row in csv.DictReader(io.StringIO(books))
    } == replayed
    with subprocess.Popen(
        [sys.executable, ROOT / "examples" / "consumer.py", peer.servers, peer.prefix],
        stdout=subprocess.PIPE,
        text=True,
    ) as consumer:
        first = consumer.stdout.readline()
        consumer.kill()
    assert first.split()[1] in replayed
