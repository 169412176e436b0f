"""Plays the simulator into the input topics."""

import asyncio
import itertools

from tiie_engine import CurveSet
from tiie_service.demo.simulator import Simulator
from tiie_service.events.envelope import compact_json
from tiie_service.runtime.clock import business_date
from tiie_service.runtime.publish import publish
from tiie_service.runtime.topics import partition_counts
from tiie_service.transport.base import Transport

_BURSTS_A_SECOND = 10
_BURSTS_A_TRADE = 30


async def simulate(
    transport: Transport, prefix: str, curve_set: CurveSet, trades: int, rate: int
) -> None:
    """Sends `rate` quotes a second until cancelled, and opens each new business day."""
    counts, today = await partition_counts(transport, prefix), business_date(curve_set)
    simulator = Simulator(curve_set, today)
    async with transport.writer() as writer:
        await publish(
            writer, map(compact_json, simulator.opening(trades, history=300)), prefix, counts
        )
        for burst in itertools.count(1):
            due = burst * rate // _BURSTS_A_SECOND - (burst - 1) * rate // _BURSTS_A_SECOND
            events = [simulator.quote() for _ in range(due)]
            if burst % _BURSTS_A_TRADE == 0:
                events.append(simulator.deal())
            if today != (today := business_date(curve_set)):
                events += simulator.next_day()
            await asyncio.gather(
                publish(writer, map(compact_json, events), prefix, counts),
                asyncio.sleep(1 / _BURSTS_A_SECOND),
            )
