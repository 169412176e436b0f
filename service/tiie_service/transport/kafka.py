"""The transport on Apache Kafka, through aiokafka."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Collection, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from aiokafka import (
    AIOKafkaConsumer,
    AIOKafkaProducer,
    ConsumerRebalanceListener,
    TopicPartition,
    errors,
)
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from tiie_service.errors import SetupError
from tiie_service.events.envelope import Record
from tiie_service.events.topics import Topic
from tiie_service.settings import Settings
from tiie_service.transport.base import Message, Offsets, Partition, TransportError
from tiie_service.transport.security import connection_options
from tiie_service.transport.workarounds import announce, discard, new_batch

_POLL_RECORDS = 5000
_FORBIDDEN = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
)


@asynccontextmanager
async def _guarded(doing: str, seconds: float) -> AsyncIterator[None]:
    """aiokafka retries for ever, so everything gets a deadline, and one kind of error."""
    try:
        async with asyncio.timeout(seconds):
            yield
    except TimeoutError:
        raise TransportError(f"{doing}: no answer from Kafka in {seconds:g} s") from None
    except _FORBIDDEN as error:
        raise SetupError(f"{doing}: {error!r}. Grant the ACLs on the operations page.") from None
    # The second is what a send raises once a prepared transaction has been fenced.
    except (errors.KafkaError, errors.IllegalOperation, OSError) as error:
        raise TransportError(f"{doing}: {error!r}") from None


def _given(config: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in config.items() if value}


def _address(client_id: str, seen_at: str) -> str | None:
    """The brokers give the host that they see as /10.0.0.7."""
    host, _, port = client_id.partition("@")[2].rpartition(":")
    host = host or seen_at.rpartition("/")[2]
    return f"{f'[{host}]' if ':' in host else host}:{port}" if port.isdecimal() else None


class KafkaTransport:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._options = settings, connection_options(settings)
        self._timeout = settings.request_timeout
        self._connecting = f"connecting to {settings.bootstrap_servers}"

    @asynccontextmanager
    async def _admin(self, doing: str) -> AsyncIterator[Any]:
        admin = AIOKafkaAdminClient(**self._options)
        try:
            async with _guarded(self._connecting, self._timeout):
                await admin.start()
            async with _guarded(doing, self._timeout):
                yield admin
        finally:
            await discard(admin.close(), admin._client)

    @asynccontextmanager
    async def _consumer(self, **options: object) -> AsyncIterator[Any]:
        consumer = AIOKafkaConsumer(**self._options | options, enable_auto_commit=False)
        try:
            async with _guarded(self._connecting, self._timeout):
                await consumer.start()
            yield consumer
        finally:
            await discard(consumer.stop(), consumer._client)

    async def topics(self) -> Mapping[str, int]:
        # Asking for a topic by name would create it, with the wrong settings, on many brokers.
        async with self._admin("listing topics") as admin:
            return {
                each["topic"]: len(each["partitions"]) for each in await admin.describe_topics()
            }

    async def create(self, topics: Sequence[Topic], replicas: int | None = None) -> None:
        async with self._admin("creating topics") as admin:
            copies = replicas or min(3, len((await admin.describe_cluster())["brokers"]))
            # With as many in sync as there are copies, losing one broker would stop all writing.
            safe = {"min.insync.replicas": str(2 if copies > 2 else 1)}
            wanted = [
                NewTopic(t.name, t.partitions, copies, topic_configs=_given(safe | t.config))
                for t in topics
            ]
            # A refusal is not raised, but only listed.
            for name, code, *why in (await admin.create_topics(wanted)).topic_errors:
                if code not in (0, errors.TopicAlreadyExistsError.errno):
                    raise SetupError(
                        f"cannot create {name}: {errors.for_code(code).__name__}: "
                        f"{' '.join(map(str, why))}. --set changes a setting, or leaves it out."
                    )
            while not {topic.name for topic in topics} <= set(await admin.list_topics()):  # noqa: ASYNC110
                await asyncio.sleep(0.05)

    async def config(self, topic: str) -> Mapping[str, str]:
        async with self._admin(f"reading the settings of {topic}") as admin:
            (response,) = await admin.describe_configs(
                [ConfigResource(ConfigResourceType.TOPIC, topic)]
            )
            code, *_, entries = response.resources[0]
            if code:
                raise errors.for_code(code)(topic)
            return {entry[0]: entry[1] for entry in entries}

    async def members(self) -> list[str | None]:
        async with self._admin("describing the group") as admin:
            (response,) = await admin.describe_consumer_groups([self._settings.prefix])
            code, *_, members = response.groups[0][:6]
            if code and code != errors.GroupIdNotFound.errno:
                raise errors.for_code(code)(self._settings.prefix)
            return [_address(client, host) for _, client, host, *_ in members]

    @asynccontextmanager
    async def reader(
        self, partitions: Collection[Partition], *, quiet: bool = False
    ) -> AsyncIterator["_Reader"]:
        async with AsyncExitStack() as stack:
            # A short wait, since one idle partition's fetch holds up the others' on its connection.
            records = await stack.enter_async_context(
                self._consumer(
                    isolation_level="read_committed",
                    auto_offset_reset="none",
                    fetch_max_wait_ms=500 if quiet else 50,
                    consumer_timeout_ms=200 if quiet else 5,
                )
            )
            # This one sees past open transactions, and does not queue behind a fetch.
            offsets = await stack.enter_async_context(self._consumer())
            yield _Reader(records, offsets, partitions, self._timeout)

    @asynccontextmanager
    async def writer(self, transactional_id: str | None = None) -> AsyncIterator["_Writer"]:
        seconds, codec = self._settings.commit_timeout, self._settings.compression
        producer = AIOKafkaProducer(
            **self._options,
            acks="all",
            enable_idempotence=True,
            transactional_id=transactional_id,
            transaction_timeout_ms=int(seconds * 1000),
            max_batch_size=256 * 1024,
            retry_backoff_ms=20,
            compression_type=codec if transactional_id and codec != "none" else None,
        )
        try:
            async with _guarded(self._connecting, self._timeout):
                await producer.start()
            yield _Writer(producer, self._settings, transactional=bool(transactional_id))
        finally:
            await discard(producer.stop(), producer.client)

    async def assignments(
        self, topic: str, address: str = ""
    ) -> AsyncGenerator[frozenset[int] | None, None]:
        session = int(self._settings.session_timeout * 1000)
        async with self._consumer(
            client_id=f"{self._settings.prefix}@{address}",
            group_id=self._settings.prefix,
            session_timeout_ms=session,
            heartbeat_interval_ms=session // 10,
            partition_assignment_strategy=(StickyPartitionAssignor,),
        ) as consumer:
            member = _Member(consumer)
            consumer.subscribe([topic], listener=member)
            while True:
                # Polling shows that we are alive. It blocks during a rebalance, and we must not.
                poll = asyncio.ensure_future(consumer.getmany(timeout_ms=200))
                try:
                    while not poll.done():
                        yield member.partitions
                        await asyncio.wait([poll], timeout=0.1)
                    async with _guarded("staying in the group", self._timeout):
                        await poll
                finally:
                    poll.cancel()


class _Member(ConsumerRebalanceListener):  # type: ignore[misc]
    """Only takes note: heartbeats stop inside these calls, and their errors are swallowed."""

    def __init__(self, consumer: Any) -> None:
        self._consumer = consumer
        self.partitions: frozenset[int] | None = None

    def on_partitions_revoked(self, revoked: Collection[Any]) -> None:
        self.partitions = None

    def on_partitions_assigned(self, assigned: Collection[Any]) -> None:
        self._consumer.pause(*assigned)  # each task reads for itself
        self.partitions = frozenset(each.partition for each in assigned)


class _Reader:
    def __init__(
        self, records: Any, offsets: Any, partitions: Collection[Partition], timeout: float
    ) -> None:
        self._records, self._offsets, self._timeout = records, offsets, timeout
        self._partitions = [TopicPartition(*partition) for partition in partitions]
        self._paused: set[Partition] = set()

    async def beginnings(self) -> Offsets:
        async with _guarded("reading first offsets", self._timeout):
            return dict(await self._offsets.beginning_offsets(self._partitions))

    async def ends(self) -> Offsets:
        async with _guarded("reading last offsets", self._timeout):
            return dict(await self._offsets.end_offsets(self._partitions))

    def seek(self, offsets: Offsets) -> None:
        self._records.assign(self._partitions)
        for partition, offset in offsets.items():
            self._records.seek(TopicPartition(*partition), offset)

    async def poll(
        self, seconds: float, paused: Collection[Partition] = ()
    ) -> tuple[list[Record], Offsets]:
        if self._paused != set(paused):
            self._paused = set(paused)
            self._records.pause(*(each for each in self._partitions if each in paused))
            self._records.resume(*(each for each in self._partitions if each not in paused))
        await asyncio.sleep(0)  # getmany does not yield while it has data, which starves heartbeats
        async with _guarded("reading", seconds + self._timeout):
            batches = await self._records.getmany(
                timeout_ms=seconds * 1000, max_records=_POLL_RECORDS
            )
            positions = {each: await self._records.position(each) for each in self._partitions}
        return [
            Record(topic, partition, each.offset, each.key, each.value, each.timestamp / 1000)
            for (topic, partition), batch in batches.items()
            for each in batch
        ], positions


class _Writer:
    def __init__(self, producer: Any, settings: Settings, *, transactional: bool) -> None:
        self._producer, self._timeout = producer, settings.commit_timeout
        self._group = settings.prefix if transactional else None
        self._compressed = {f"{settings.prefix}.{name}" for name in settings.compressed_topics}
        self._begun, self._last_used = False, set[Partition]()

    def _batches(self, messages: Sequence[Message]) -> Iterator[tuple[Any, Partition]]:
        """Sending them one by one costs several times as much."""
        filling: dict[Partition, Any] = {}
        for each in messages:
            partition = each.topic, each.partition
            record = {"timestamp": None, "key": each.key, "value": each.value}
            batch = filling.get(partition)
            if batch is None or batch.append(**record, headers=list(each.headers)) is None:
                if batch is not None:
                    yield batch, partition
                compressed = each.topic in self._compressed
                batch = filling[partition] = new_batch(self._producer, compressed=compressed)
                batch.append(**record, headers=list(each.headers))  # the first always fits
        yield from ((batch, partition) for partition, batch in filling.items())

    async def prepare(self) -> None:
        if self._group and not self._begun:
            async with _guarded("writing", self._timeout):
                await self._producer.begin_transaction()
            self._begun = True
            await announce(self._producer, self._last_used)

    async def commit(self, messages: Sequence[Message], offsets: Offsets | None = None) -> None:
        producer = self._producer
        async with _guarded("writing", self._timeout):
            if self._group and not self._begun:
                await producer.begin_transaction()
            self._begun, self._last_used = False, {(m.topic, m.partition) for m in messages}
            sends = []
            try:
                for batch, (topic, partition) in self._batches(messages):
                    sends.append(await producer.send_batch(batch, topic, partition=partition))
                # aiokafka would commit a transaction in which a send had failed.
                for send in sends:
                    await send
            finally:
                for send in sends:
                    if not send.cancel() and not send.cancelled():
                        send.exception()  # only the first failure is worth reporting
            if self._group and offsets:  # not sooner, or the broker has the sends try again
                committed = {TopicPartition(*partition): at for partition, at in offsets.items()}
                await producer.send_offsets_to_transaction(committed, self._group)
            if self._group:
                await producer.commit_transaction()
