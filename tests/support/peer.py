"""Kafka through confluent-kafka: another client than the service's, with another partitioner."""

import json
import time
import uuid

from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewPartitions,
    NewTopic,
    OffsetSpec,
)

from tiie_service.events.inputs import BOOK_TYPES, BOUNDARIES


def wait_for(condition, what, seconds=60):
    """The condition's first true value."""
    give_up = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < give_up, f"gave up waiting for {what}"
        time.sleep(0.1)
    return result


class Peer:
    def __init__(self, servers, prefix=None):
        self.servers, self.prefix = servers, prefix or f"t{uuid.uuid4().hex[:10]}"
        self.config = {
            "bootstrap.servers": servers,
            "log_level": 0,
            "reconnect.backoff.max.ms": 300,
        }
        self.producer = Producer(self.config | {"enable.idempotence": True, "linger.ms": 1})
        self.admin = AdminClient(self.config)

    def topic(self, name):
        return f"{self.prefix}.{name}"

    def produce(self, name, value, key=None, partition=-1):
        value = json.dumps(value, default=str).encode() if isinstance(value, dict) else value
        while True:
            try:
                return self.producer.produce(self.topic(name), value, key, partition)
            except BufferError:
                self.producer.poll(0.1)

    def send(self, *events):
        """In order, where order matters."""
        for event in events:
            if boundary := event["type"] in BOUNDARIES:
                self.flush()
            if event["type"] in BOOK_TYPES:
                self.produce("trades", event, event["book"])
            else:
                self.produce("quotes", event)
            if boundary:
                self.flush()
        self.flush()

    def flush(self):
        assert self.producer.flush(120) == 0
        time.sleep(0.003)

    def consumer(self, isolation="read_committed", **config):
        own = {
            "group.id": "peer",
            "enable.auto.commit": False,
            "isolation.level": isolation,
            "fetch.wait.max.ms": 50,
        }
        return Consumer(self.config | own | config)

    def partitions(self, name):
        return sorted(
            self.admin.list_topics(self.topic(name), 30).topics[self.topic(name)].partitions
        )

    def records(self, name, isolation="read_committed"):
        consumer = self.consumer(isolation, **{"enable.partition.eof": True})
        unfinished, found = set(self.partitions(name)), []
        consumer.list_topics(self.topic(name), 30)  # or its first fetch waits half a second
        consumer.assign([TopicPartition(self.topic(name), k, OFFSET_BEGINNING) for k in unfinished])
        while unfinished:
            record = consumer.poll(60)
            assert record is not None, f"{name} did not answer"
            if not record.error():
                found.append(record)
            elif record.error().code() == KafkaError._PARTITION_EOF:
                unfinished.discard(record.partition())
            else:
                raise KafkaException(record.error())
        consumer.close()
        return found

    def events(self, name, kind=None):
        events = [json.loads(record.value()) for record in self.records(name)]
        return [event for event in events if kind in (None, event["type"])]

    def ends(self, name):
        wanted = {
            TopicPartition(self.topic(name), k): OffsetSpec.latest() for k in self.partitions(name)
        }
        found = self.admin.list_offsets(wanted, request_timeout=30)
        return [found[partition].result().offset for partition in wanted]

    def configure(self, name, **config):
        entries = [
            ConfigEntry(
                key.replace("_", "."), str(value), incremental_operation=AlterConfigOpType.SET
            )
            for key, value in config.items()
        ]
        resource = ConfigResource("topic", self.topic(name), incremental_configs=entries)
        self.admin.incremental_alter_configs([resource])[resource].result(60)

    def add_partition(self, name):
        count, topic = len(self.partitions(name)) + 1, self.topic(name)
        self.admin.create_partitions([NewPartitions(topic, count)])[topic].result(60)
        wait_for(lambda: len(self.partitions(name)) == count, "the partition")
        self.producer.list_topics(topic, 30)

    def recreate(self, name, partitions, **config):
        topic = self.topic(name)
        self.admin.delete_topics([topic])[topic].result(60)
        wait_for(lambda: topic not in self.admin.list_topics(timeout=30).topics, "the deletion")
        self.create(name, partitions, **config)
        self.producer = Producer(self.config | {"enable.idempotence": True, "linger.ms": 1})

    def create(self, name, partitions, **config):
        config, topic = {key.replace("_", "."): v for key, v in config.items()}, self.topic(name)
        self.admin.create_topics([NewTopic(topic, partitions, config=config)])[topic].result(60)
        wait_for(lambda: topic in self.admin.list_topics(timeout=30).topics, "the topic")

    def caught_up(self, seconds=90):
        """Wait until every task has committed all the input, and owes no output."""

        def done():
            ends = {"quotes": self.ends("quotes")[0], "trades": self.ends("trades")}
            last = {
                r.partition(): r.value()
                for r in self.records("state")
                if r.key() == b'["checkpoint"]'
            }
            progress = [json.loads(value)["progress"] for value in last.values()]
            return len(progress) == len(self.partitions("state")) and all(
                p["offsets"] == ends and not p["owes"] for p in progress
            )

        wait_for(done, "the service to catch up", seconds)
