"""The least that any exactly-once service can do, on the C client: consume, produce, commit.

Its position goes in the record that it writes, as the service's goes in its state.
"""

import sys

from confluent_kafka import Consumer, Producer, TopicPartition


def main(servers: str, prefix: str) -> None:
    quick = {"bootstrap.servers": servers, "socket.nagle.disable": True, "log_level": 0}
    consumer = Consumer(quick | {"group.id": prefix, "enable.auto.commit": False})
    producer = Producer(quick | {"transactional.id": prefix, "linger.ms": 0, "retry.backoff.ms": 1})
    producer.init_transactions()
    consumer.assign([TopicPartition(f"{prefix}.quotes", 0, 0)])
    while True:
        if first := consumer.poll(0.1):
            position = [first, *consumer.consume(5000, 0)][-1].offset() + 1
            producer.begin_transaction()
            value = b'{"type":"book_pnl","offsets":{"quotes":%d,"trades":[0]}}' % position
            producer.produce(f"{prefix}.pnl", value, partition=0)
            producer.commit_transaction()


if __name__ == "__main__":
    main(*sys.argv[1:])
