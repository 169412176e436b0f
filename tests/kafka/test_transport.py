"""One suite for both transports, so that the in-process log cannot drift from Kafka."""

import asyncio
import uuid
from contextlib import aclosing

import pytest

from tiie_service.errors import SetupError
from tiie_service.events.topics import Topic
from tiie_service.runtime.topics import create_topics, read_records
from tiie_service.settings import Settings
from tiie_service.transport.base import Message, TransportError
from tiie_service.transport.kafka import KafkaTransport
from tiie_service.transport.memory import MemoryTransport


@pytest.fixture
def name():
    return f"t{uuid.uuid4().hex[:10]}"


@pytest.fixture(params=["memory", "kafka"])
def transport(request, name):
    if request.param == "memory":
        return MemoryTransport()
    return KafkaTransport(
        Settings(
            bootstrap_servers=request.getfixturevalue("broker").address,
            prefix=name,
            session_timeout=3,
        )
    )


@pytest.fixture
async def topic(transport, name):
    await transport.create([Topic(name, 2)])
    return name


async def values(transport, topic, partition=0):
    return [
        record.value
        async for records in read_records(transport, [(topic, partition)])
        for record in records
    ]


async def test_creating_topics_is_safe_to_repeat(transport, name):
    assert all((await create_topics(transport, name, 3)).values())
    assert not any((await create_topics(transport, name, None)).values())
    assert [
        (await transport.topics())[f"{name}.{each}"] for each in ("quotes", "trades", "state")
    ] == [1, 3, 3]
    assert (await transport.config(f"{name}.state"))["cleanup.policy"] == "compact"
    with pytest.raises(SetupError, match="has 3 partitions, not 5"):
        await create_topics(transport, name, 5)


async def test_a_state_topic_that_would_expire_is_refused(transport, name):
    await transport.create([Topic(f"{name}.state", 4, {"cleanup.policy": "delete"})])
    with pytest.raises(SetupError, match=r"cleanup\.policy=delete: set it to compact"):
        await create_topics(transport, name, 4)


async def test_records_come_back_in_order_with_null_keys_and_tombstones(transport, topic):
    async with transport.writer(topic) as writer:
        await writer.commit([Message(topic, 0, None, b"a"), Message(topic, 1, b"k", b"b")])
        await writer.commit([Message(topic, 0, b"k", None), Message(topic, 0, b"k", b"\xff")])
    assert [await values(transport, topic, k) for k in (0, 1)] == [[b"a", None, b"\xff"], [b"b"]]


async def test_a_reader_resumes_at_an_offset_and_can_pause(transport, topic):
    first, second = (topic, 0), (topic, 1)
    async with transport.writer() as writer, transport.reader([first, second]) as reader:
        await writer.commit([Message(topic, k % 2, None, b"%d" % k) for k in range(6)])
        assert (await reader.beginnings(), await reader.ends()) == (
            {first: 0, second: 0},
            {first: 3, second: 3},
        )
        reader.seek({first: 1, second: 0})
        records, positions = await reader.poll(10, paused=[second])
        assert ([record.value for record in records], positions) == (
            [b"2", b"4"],
            {first: 3, second: 0},
        )
        assert [record.value for record in (await reader.poll(10))[0]] == [b"1", b"3", b"5"]
        assert (await reader.poll(0.05))[0] == []


async def test_reading_past_the_end_is_an_error_and_not_a_silent_skip(transport, topic):
    async with transport.reader([(topic, 0)]) as reader:
        reader.seek({(topic, 0): 99})
        with pytest.raises(TransportError):
            await reader.poll(5)


async def test_a_new_writer_fences_the_old_one(transport, topic):
    async with transport.writer(topic) as old:
        await old.commit([Message(topic, 0, None, b"first")])
        async with transport.writer(topic) as new:
            with pytest.raises(TransportError):
                await old.commit([Message(topic, 0, None, b"zombie")])
            await new.commit([Message(topic, 0, None, b"second")])
    assert await values(transport, topic) == [b"first", b"second"]


async def test_one_record_that_fails_takes_its_whole_transaction_with_it(transport, topic):
    async with transport.writer(topic) as writer:
        with pytest.raises(TransportError):
            await writer.commit(
                [Message(topic, 0, None, b"small"), Message(topic, 1, None, b"x" * 2**21)]
            )
    async with transport.writer(topic) as writer:
        await writer.commit([Message(topic, 0, None, b"later")])
    assert await values(transport, topic) == [b"later"]


async def test_members_share_the_partitions_and_take_over(transport, topic):
    held = {}

    async def member(who):
        async with aclosing(transport.assignments(topic)) as assignments:
            async for held[who] in assignments:
                pass

    async def settled(*wanted):
        async with asyncio.timeout(30):
            while None in held.values() or sorted(map(sorted, held.values())) != list(wanted):  # noqa: ASYNC110
                await asyncio.sleep(0.05)

    first = asyncio.create_task(member("first"))
    await settled([0, 1])
    second = asyncio.create_task(member("second"))
    await settled([0], [1])
    for leaving, name in ((first, "first"), (second, "second")):
        leaving.cancel()
        await asyncio.wait([leaving])
        del held[name]
        await settled(*[[0, 1]] * len(held))
