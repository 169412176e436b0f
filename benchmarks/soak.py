"""Holds a steady rate of quotes on a real broker, and checks that memory and lag stay flat."""

import argparse
import sys
import threading

import numpy as np

from benchmarks.book import Desk
from benchmarks.on_kafka import quote_values, send_at, serving, with_topics
from deploy.kafka.broker import cluster
from tests.support.peer import wait_for

_SAMPLE_EVERY = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=15)
    parser.add_argument("--rate", type=int, default=10_000, help="quotes a second")
    parser.add_argument("--swaps", type=int, default=100_000)
    parser.add_argument("--partitions", type=int, default=1)
    options = parser.parse_args()
    desk, samples, sent = Desk(options.swaps), [], 0
    values = quote_values(desk)
    with (
        cluster() as (broker,),
        serving(peer := with_topics(broker.address, options.partitions), desk) as (service,),
    ):
        before = service.metric("tiie_events_in_total", type="quote")

        def sample() -> None:
            while not finished.wait(_SAMPLE_EVERY):
                samples.append(
                    (
                        service.metric("tiie_process_resident_memory_bytes") / 1e6,
                        service.metric("tiie_lag_records"),
                    )
                )
                if len(samples) % 12 == 0:
                    memory, lag = np.array(samples[-12:]).T
                    print(
                        f"minute {len(samples) // 12:2}: {memory.mean():.0f} MB, largest lag "
                        f"{lag.max():.0f} records",
                        flush=True,
                    )

        finished = threading.Event()
        (sampler := threading.Thread(target=sample)).start()
        for _ in range(round(options.minutes * 2)):
            sent += len(send_at(peer, values, options.rate, 30, sent))
        finished.set()
        sampler.join()
        wait_for(
            lambda: service.metric("tiie_events_in_total", type="quote") - before == sent,
            "every quote to be taken",
            10,
        )
        restores = service.metric("tiie_restores_total")
    _, early, _, late = (part.T for part in np.array_split(np.array(samples), 4))
    print(
        f"{sent:,} quotes. From the second quarter to the last: memory {early[0].mean():.0f} to "
        f"{late[0].mean():.0f} MB, mean lag {early[1].mean():.0f} to {late[1].mean():.0f} records"
    )
    flat = (
        late[0].mean() < 1.05 * early[0].mean()
        and late[1].mean() < options.rate / 2
        and restores == options.partitions
    )
    print("flat" if flat else "FAILED")
    sys.exit(not flat)


if __name__ == "__main__":
    main()
