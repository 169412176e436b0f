"""Runs every benchmark beside its peer, and prints the table for docs/performance.md."""

import argparse
import os
import platform
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the service sets it


from benchmarks import margin, offline, on_kafka, sizes, whole_day
from benchmarks.book import Desk
from benchmarks.chart import draw
from benchmarks.measure import Result
from deploy.kafka.broker import cluster

PARTS = (
    "quantlib",
    "curves",
    "splines",
    "scaling",
    "shapes",
    "mornings",
    "terms",
    "wide",
    "help",
    "margin",
    "latency",
    "instances",
    "restore",
    "sizes",
)


def _results(parts: list[str], swaps: int, seconds: float) -> Iterator[Result]:
    if "quantlib" in parts:
        for desk in (Desk(swaps), Desk(swaps // 5, "ois")):
            with ProcessPoolExecutor(1) as pool:  # so that its gigabytes are given back
                peer = pool.submit(offline.Peer.measure, desk).result()
            yield from offline.against_quantlib(desk, peer, targets=desk.curves == "single")
    if "curves" in parts:
        yield from offline.curves()
    if "splines" in parts:
        yield from offline.splines(swaps // 5)
    if "scaling" in parts:
        yield from offline.scaling(10 * swaps)
    if "shapes" in parts:
        yield from offline.other_shapes(swaps)
    if "mornings" in parts:
        yield from whole_day.mornings(Desk(10 * swaps))
    if "terms" in parts:
        yield from whole_day.other_swaps(swaps // 2)
    if "wide" in parts:
        yield from whole_day.wide_desks(swaps)
    if "help" in parts:
        yield from whole_day.help_screen()
    if "margin" in parts:
        yield from margin.cost(swaps)
    yield from _results_on_kafka(parts, swaps, seconds)


def _results_on_kafka(parts: list[str], swaps: int, seconds: float) -> Iterator[Result]:
    if {"margin", "latency", "instances", "restore", "sizes"} & set(parts):
        with cluster() as (broker,):
            if "margin" in parts:
                yield from margin.delay(broker.address, swaps, seconds)
            if "latency" in parts:
                yield from on_kafka.against_a_bare_loop(broker.address, Desk(swaps), seconds)
            if "instances" in parts:
                yield from on_kafka.one_instance_and_two(broker.address, Desk(swaps), seconds)
            if "sizes" in parts:
                yield from sizes.a_days_bytes(broker, Desk(swaps // 10, "ois"), seconds)
            for count in (swaps, 10 * swaps) if "restore" in parts else ():
                yield from on_kafka.restore(broker.address, Desk(count))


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
    for result in _results(options.part or list(PARTS), options.swaps, options.seconds):
        print(result.row(), flush=True)
        results.append(result)
    if options.chart:
        draw(results, options.chart)


if __name__ == "__main__":
    main()
