"""Runs every benchmark beside its peer, and prints the table for docs/performance.md."""

import argparse
import os
import platform
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the service sets it


from benchmarks import defaults, margin, offline, on_kafka, sizes, strata, whole_day
from benchmarks.book import Desk
from benchmarks.chart import draw
from benchmarks.measure import Result
from deploy.kafka.broker import cluster


def _against_quantlib(swaps: int) -> Iterator[Result]:
    for desk in (Desk(swaps), Desk(swaps // 5, "ois")):
        with ProcessPoolExecutor(1) as pool:  # so that its gigabytes are given back
            peer = pool.submit(offline.Peer.measure, desk).result()
        yield from offline.against_quantlib(desk, peer, targets=desk.curves == "single")


# Each is given the number of swaps; those on Kafka also a broker, and the seconds for a run.
OFFLINE = {
    "quantlib": _against_quantlib,
    "strata": strata.against_strata,
    "curves": lambda _: offline.curves(),
    "splines": lambda n: offline.splines(n // 5),
    "scaling": lambda n: offline.scaling(10 * n),
    "shapes": offline.other_shapes,
    "mornings": lambda n: whole_day.mornings(Desk(10 * n)),
    "terms": lambda n: whole_day.other_swaps(n // 2),
    "wide": whole_day.wide_desks,
    "help": lambda _: whole_day.help_screen(),
    "margin": margin.cost,
}
ON_KAFKA = {
    "defaults": lambda n, broker, s: defaults.latency(broker.address, Desk(n), s),
    "margin": lambda n, broker, s: margin.delay(broker.address, n, s),
    "latency": lambda n, broker, s: on_kafka.against_a_bare_loop(broker.address, Desk(n), s),
    "instances": lambda n, broker, s: on_kafka.one_instance_and_two(broker.address, Desk(n), s),
    "keyed": lambda n, broker, _: defaults.keyed_by_book(broker.address, Desk(2 * n)),
    "cap": lambda _, broker, __: defaults.under_a_cap(broker.address),
    "sizes": lambda n, broker, s: sizes.a_days_bytes(broker, Desk(n // 10, "ois"), s),
    "restore": lambda n, broker, _: on_kafka.restore(broker.address, Desk(10 * n)),
}
PARTS = list(OFFLINE | ON_KAFKA)


def _results(parts: list[str], swaps: int, seconds: float) -> Iterator[Result]:
    for part in filter(OFFLINE.__contains__, parts):
        yield from OFFLINE[part](swaps)
    if on_a_broker := list(filter(ON_KAFKA.__contains__, parts)):
        with cluster() as (broker,):
            for part in on_a_broker:
                yield from ON_KAFKA[part](swaps, broker, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=PARTS, action="append", help="only this; may be repeated")
    parser.add_argument(
        "--swaps", type=int, default=100_000, help="QuantLib needs 12 GB for the default"
    )
    parser.add_argument("--seconds", type=float, default=30, help="of each run on Kafka")
    parser.add_argument("--chart", type=Path, help="draw the ratios in this SVG file")
    options = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| measure | tiie-reval | compared with | ratio | target |\n|---|---|---|---|---|")
    results = []
    for result in _results(options.part or PARTS, options.swaps, options.seconds):
        print(result.row(), flush=True)
        results.append(result)
    if options.chart:
        draw(results, options.chart)


if __name__ == "__main__":
    main()
