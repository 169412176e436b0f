"""Prints each book's P&L as it is committed, and checks that no event was missed.

python examples/consumer.py [SERVERS [PREFIX]]
"""

import asyncio
import json
import sys

from aiokafka import AIOKafkaConsumer


async def main(servers: str = "127.0.0.1:9092", prefix: str = "tiie") -> None:
    last_seq: dict[str, int] = {}
    # Without read_committed you would also see the output of transactions that were aborted.
    async with AIOKafkaConsumer(
        f"{prefix}.pnl",
        bootstrap_servers=servers,
        isolation_level="read_committed",
        auto_offset_reset="earliest",
    ) as consumer:
        async for record in consumer:
            event = json.loads(record.value)
            if event["type"] != "book_pnl":
                continue
            book, seq = event["book"], event["seq"]
            if last_seq.get(book, seq - 1) != seq - 1:
                sys.exit(f"{book}: seq went from {last_seq[book]} to {seq}")
            last_seq[book] = seq
            print(
                f"{event['date']} {book:<16} {event['pnl']:>18,.2f} ({event['unpriced']} unpriced)",
                flush=True,
            )


asyncio.run(main(*sys.argv[1:]))
