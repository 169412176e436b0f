"""The service as it is first set up, and what keying by book and a memory limit do to it."""

import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

import numpy as np

from benchmarks.book import Desk
from benchmarks.measure import Result, cpu_seconds, peak_memory
from benchmarks.on_kafka import latencies, serving, with_topics
from benchmarks.whole_day import AmortisingDesk
from tests.support.events import day
from tests.support.instance import Instance, on
from tests.support.markets import days
from tests.support.peer import wait_for
from tiie_service.events.envelope import local_time
from tiie_service.events.topics import partition_for
from tiie_service.runtime.topics import DEFAULT_PARTITIONS

_ROUNDS, _RATE, _TASKS, _CAP = 3, 200, 4, 800


def latency(servers: str, desk: Desk, seconds: float) -> Iterator[Result]:
    ours, bare = with_topics(servers, DEFAULT_PARTITIONS), with_topics(servers)
    with ExitStack() as stack:
        stack.enter_context(serving(ours, desk))
        command = [sys.executable, "-m", "benchmarks.bare_librdkafka", servers, bare.prefix]
        stack.callback(subprocess.Popen(command).kill)
        rounds = [
            [latencies(peer, desk, seconds / _ROUNDS, _RATE) for peer in (ours, bare)]
            for _ in range(2 + _ROUNDS)
        ][2:]
    own, theirs = (np.concatenate(each) for each in zip(*rounds, strict=True))
    for name, share, most in (("median", 50, 4), ("p99", 99, 2)):
        times = np.percentile(own, share), "s", np.percentile(theirs, share)
        measure = f"quote to committed P&L with default settings, {name}"
        yield Result(measure, *times, "a bare librdkafka loop", at_most=most)


def keyed_by_book(servers: str, desk: Desk) -> Iterator[Result]:
    """The processor's time that four tasks need, to load the same trades in either mode."""
    used = []
    for keyed in (True, False):
        peer = with_topics(servers, _TASKS)
        peer.send(*desk.market())
        with Instance(
            curves=desk.curves, keyed_by_book=keyed, only="book_pnl", **on(peer)
        ) as service:
            wait_for(lambda: len(service.logged("restored")) == _TASKS, "the tasks")
            before = cpu_seconds(service.process.pid)
            for trade in desk.trades():
                key = trade["book"].encode()
                peer.produce("trades", trade, key, partition_for(key, _TASKS))
            peer.flush()
            wait_for(lambda: service.metric("tiie_trades") == desk.count, "the trades", 900)
            used.append(cpu_seconds(service.process.pid) - before)
    measure = f"processor time to load {desk.count:,} swaps on {_TASKS} tasks, keyed by book"
    yield Result(measure, used[0], "s", used[1], "every task reading all", ceiling=True)


def _has_rolled(service: Instance) -> bool:
    time.sleep(1)
    opened = service.metric("tiie_valuation_date_timestamp_seconds")  # it fails if that has died
    return opened == local_time(days(1), 0) and not service.metric("tiie_lag_records")


def under_a_cap(servers: str) -> Iterator[Result]:
    """Twice as many amortising swaps as would fit, and then a day roll and a restart."""
    peer, desk = with_topics(servers, DEFAULT_PARTITIONS), AmortisingDesk(60_000)
    peer.send(*desk.opening(), day(days(1)))
    peaks = []
    for _ in ("loading", "restoring"):
        with Instance(
            curves=desk.curves, max_memory=_CAP, session_timeout=30, **on(peer)
        ) as service:
            # This limit also counts what is reserved and never touched, such as threads' stacks.
            resource.prlimit(service.process.pid, resource.RLIMIT_DATA, (int(_CAP * 1.5e6),) * 2)
            wait_for(partial(_has_rolled, service), "the next day", 900)
            time.sleep(5)
            held = service.metric("tiie_trades")
            peaks.append(peak_memory(service.process.pid) / 1e6)
            assert (service.metric("tiie_faults_total"), service.terminate()) == (0, 0)
    refused = [each["reason"] for each in peer.events("rejected")]
    assert (set(refused), held + len(refused)) == ({"limit"}, desk.count)
    measure = f"peak memory, once {held:,.0f} amortising swaps are held and the rest refused"
    yield Result(measure, max(peaks), "MB", _CAP, "`max_memory`", at_most=1)
