"""The least that an exactly-once service on aiokafka can do: consume, produce, commit.

`echo` forwards every record. `count` writes one record a transaction, however many it read.
It has the service's own tuning of the client, so that only the work between differs.
"""

import asyncio
import gc
import sys

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

import tiie_service.transport.workarounds  # noqa: F401


async def main(servers: str, prefix: str, kind: str) -> None:
    quotes, out = TopicPartition(f"{prefix}.quotes", 0), f"{prefix}.pnl"
    consumer = AIOKafkaConsumer(
        bootstrap_servers=servers, isolation_level="read_committed", enable_auto_commit=False
    )
    async with (
        consumer,
        AIOKafkaProducer(
            bootstrap_servers=servers,
            transactional_id=prefix,
            max_batch_size=2**18,
            retry_backoff_ms=20,
        ) as producer,
    ):
        consumer.assign([quotes])
        consumer.seek(quotes, 0)
        while True:
            if records := (await consumer.getmany(timeout_ms=100)).get(quotes):
                position = records[-1].offset + 1
                async with producer.transaction():
                    for record in records if kind == "echo" else ():
                        await producer.send(out, record.value, partition=0)
                    await producer.send_and_wait(
                        out,
                        b'{"type":"book_pnl","offsets":{"quotes":%d,"trades":[0]}}' % position,
                        partition=0,
                    )
                    await producer.send_offsets_to_transaction({quotes: position}, prefix)


if __name__ == "__main__":
    gc.set_threshold(50_000, 20, 100)
    asyncio.run(main(*sys.argv[1:]))
