"""Where aiokafka 0.14 would lose or double data, or hang, if it were used as it comes.

Fencing by transactional id and gaps in offsets are in test_transport.py; rebalances and long
revaluations are in test_service.py.
"""

import asyncio
import json
import random
import signal

import pytest
from aiokafka.consumer.fetcher import PartitionRecords
from confluent_kafka import Producer

from tests.kafka.test_transport import values
from tests.support.events import opening, swap
from tests.support.instance import Instance, on
from tests.support.peer import wait_for
from tiie_service.errors import SetupError
from tiie_service.events.topics import Topic
from tiie_service.runtime.topics import read_state
from tiie_service.settings import Settings
from tiie_service.transport import workarounds
from tiie_service.transport.base import Message, TransportError
from tiie_service.transport.kafka import KafkaTransport


@pytest.fixture
def transport(peer):
    return KafkaTransport(Settings(**on(peer), request_timeout=2, commit_timeout=2))


async def test_a_send_that_the_broker_refuses_is_not_committed_around(peer, transport):
    await transport.create([Topic(small := peer.topic("small"), 1, {"max.message.bytes": "200"})])
    async with transport.writer("refused") as writer:
        with pytest.raises(TransportError, match="TooLarge"):
            await writer.commit(
                [
                    Message(peer.topic("curves"), 0, None, b"kept?"),
                    Message(small, 0, None, random.Random(1).randbytes(500)),
                ]
            )
    async with transport.writer("refused"):
        assert [record.value() for record in peer.records("curves", "read_uncommitted")] == [
            b"kept?"
        ]
        assert await values(transport, peer.topic("curves")) == []


async def test_a_commit_and_a_stop_end_with_the_broker_silent(broker, peer, transport):
    message = Message(peer.topic("curves"), 0, None, b"x")
    try:
        async with asyncio.timeout(30), transport.writer("silent") as writer:
            await writer.commit([message])
            broker.process.send_signal(signal.SIGSTOP)
            with pytest.raises(TransportError, match="no answer from Kafka"):
                await writer.commit([message])
        await asyncio.sleep(0.5)
        assert asyncio.all_tasks() == {asyncio.current_task()}
    finally:
        broker.process.send_signal(signal.SIGCONT)


async def test_restore_survives_compaction_and_aborted_transactions(peer, monkeypatch):
    """Compaction keeps a producer's last marker as an empty batch, on which aiokafka raises."""
    transport, state, last = (
        KafkaTransport(Settings(**on(peer))),
        peer.topic("state"),
        b'["checkpoint"]',
    )
    peer.configure("state", segment_ms=100, delete_retention_ms=0, min_cleanable_dirty_ratio=0)
    aborting = Producer(peer.config | {"transactional.id": peer.prefix})
    aborting.init_transactions()
    aborting.begin_transaction()
    aborting.produce(state, b"aborted", b"key", 0)
    aborting.flush()
    Producer(
        peer.config | {"transactional.id": peer.prefix}
    ).init_transactions()  # as a takeover does

    async def trips_aiokafka():
        with monkeypatch.context() as unpatched:
            unpatched.setattr(
                PartitionRecords, "_contains_abort_marker", workarounds._contains_abort_marker
            )
            try:
                await read_state(transport, peer.prefix, 0)
            except TransportError as error:
                return "did not contain any records" in str(error)

    async with asyncio.timeout(60), transport.writer("compacted") as writer:
        await writer.commit(
            [
                Message(state, 0, b"kept", b"yes"),
                Message(state, 0, b"gone", b"no"),
                Message(state, 0, b"gone", None),
            ]
        )
        for count in range(1000):
            await writer.commit([Message(state, 0, last, b"%d" % count)])
            if await trips_aiokafka():
                break
    assert await trips_aiokafka()
    assert await read_state(transport, peer.prefix, 0) == {b"kept": b"yes", last: b"%d" % count}


async def test_polling_a_backlog_lets_the_loop_turn(peer, transport):
    for _ in range(20_000):
        peer.produce("quotes", b"x")
    peer.flush()
    quotes, read, turns = (peer.topic("quotes"), 0), 0, []
    async with transport.reader([quotes]) as reader:
        reader.seek({quotes: 0})
        while read < 20_000:
            turns.append(False)
            asyncio.get_running_loop().call_soon(turns.__setitem__, -1, True)
            read += len((await reader.poll(1))[0])
            assert turns[-1]


async def test_a_topic_that_cannot_be_created_is_an_error(peer, transport):
    with pytest.raises(SetupError, match="InvalidReplicationFactor"):
        await transport.create([Topic(peer.topic("copies"), 1)], replicas=5)


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
async def test_input_in_any_compression_is_read(peer, transport, codec):
    producer = Producer(peer.config | {"compression.type": codec})
    producer.produce(peer.topic("quotes"), b"a" * 5000)
    producer.flush()
    assert await values(transport, peer.topic("quotes")) == [b"a" * 5000]


def test_a_trade_in_an_aborted_transaction_is_never_booked_and_one_in_an_open_one_holds_the_day(
    peer,
):
    upstream = Producer(peer.config | {"transactional.id": f"{peer.prefix}-upstream"})
    upstream.init_transactions()
    peer.send(*opening())
    with Instance(**on(peer)) as service:
        peer.caught_up()
        for name, finish in (
            ("aborted", upstream.abort_transaction),
            ("slow", upstream.commit_transaction),
        ):
            upstream.begin_transaction()
            upstream.produce(peer.topic("trades"), json.dumps(swap(name), default=str), "desk")
            upstream.flush()
            if name == "slow":
                peer.send({"type": "day", "date": "2026-03-11"})
                wait_for(
                    lambda: service.metric("tiie_lag_records", topic=peer.topic("quotes")) == 2,
                    "both tasks to wait",
                )
            finish()
        peer.caught_up()
    assert [(e["date"], e["trade_id"]) for e in peer.events("pnl", "trade_pnl")] == [
        ("2026-03-10", ["slow"]),
        ("2026-03-11", ["slow"]),
    ]


async def test_a_writer_that_is_fenced_while_it_prepares_says_so_as_any_other(peer, transport):
    message = Message(peer.topic("curves"), 0, None, b"once")
    async with transport.writer("prepared") as writer:
        await writer.commit([message])
        async with transport.writer("prepared"):
            await writer.prepare()
            await asyncio.sleep(0.5)
            with pytest.raises(TransportError):
                await writer.commit([message])
    assert len(peer.records("curves")) == 1
