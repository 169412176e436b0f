"""Benchmarks on a real broker, timed from outside by a read_committed consumer."""

import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from confluent_kafka import OFFSET_END, TopicPartition

from benchmarks.book import Desk
from benchmarks.measure import Result, peak_memory
from tests.support.events import encoded, quote
from tests.support.instance import Instance, on, tiie
from tests.support.peer import Peer, wait_for

_ROUNDS = 3
_POSITION = re.compile(rb'"offsets":\{"quotes":(\d+)')


class Watcher(threading.Thread):
    """Notes when P&L for each position in the quotes first becomes visible, in each partition."""

    def __init__(self, peer: Peer) -> None:
        super().__init__(daemon=True)
        self._consumer = peer.consumer(**{"fetch.queue.backoff.ms": 1})
        self.seen = {k: [(0, 0.0)] for k in peer.partitions("pnl")}
        self._consumer.assign([TopicPartition(peer.topic("pnl"), k, OFFSET_END) for k in self.seen])
        self._stopping = False
        self.start()
        time.sleep(1)

    def run(self) -> None:
        while not self._stopping:
            for record in self._consumer.consume(5000, 0.002):
                if (value := record.value()).startswith(b'{"type":"book_pnl"'):
                    position, seen = int(_POSITION.search(value)[1]), self.seen[record.partition()]
                    if position > seen[-1][0]:
                        seen.append((position, time.perf_counter()))
        self._consumer.close()

    def finish(self, position: int) -> None:
        wait_for(
            lambda: all(seen[-1][0] >= position for seen in self.seen.values()),
            "the last quote's P&L",
            600,
        )
        self._stopping = True
        self.join()

    def visible(self, offsets: np.ndarray) -> np.ndarray:
        """When every partition had taken in each quote."""
        times = [np.array(seen) for seen in self.seen.values()]
        return np.max(
            [each[np.searchsorted(each[:, 0], offsets, "right"), 1] for each in times], axis=0
        )


def quote_values(desk: Desk) -> list[bytes]:
    """A cycle of quotes in which each one moves its level."""
    return [
        encoded(quote(*each, source="broker"))
        for k in range(101 * len(desk.quotes))
        for each in desk.tick(k).items()
    ]


def send_at(
    peer: Peer, values: list[bytes], rate: int, seconds: float, first: int = 0
) -> np.ndarray:
    """When each quote was sent."""
    sent, began, topic = np.empty(int(rate * seconds)), time.perf_counter(), peer.topic("quotes")
    done = 0
    while done < len(sent):
        due = min(int((time.perf_counter() - began) * rate), len(sent))
        sent[done:due] = time.perf_counter()
        for k in range(first + done, first + due):
            peer.producer.produce(topic, values[k % len(values)])
        done = due
        peer.producer.poll(0)
        time.sleep(0.001)
    peer.flush()
    return sent


def latencies(peer: Peer, desk: Desk, seconds: float, rate: int = 1000) -> np.ndarray:
    warm_up, (first,), watcher = 1, peer.ends("quotes"), Watcher(peer)
    sent = send_at(peer, quote_values(desk), rate, warm_up + seconds)
    watcher.finish(first + len(sent))
    return (watcher.visible(first + np.arange(len(sent))) - sent)[rate * warm_up :]


def _drain_rate(peer: Peer, desk: Desk, count: int, consumers: list[subprocess.Popen]) -> float:
    """Quotes a second through a backlog, which builds up while the consumers are paused."""
    values, (first,), watcher = quote_values(desk), peer.ends("quotes"), Watcher(peer)
    for process in consumers:
        process.send_signal(signal.SIGSTOP)
    for k in range(count):
        peer.produce("quotes", values[k % len(values)])
    peer.flush()
    for process in consumers:
        process.send_signal(signal.SIGCONT)
    began = time.perf_counter()
    watcher.finish(first + count)
    return count / (watcher.visible(np.array([first + count - 1]))[0] - began)


def with_topics(servers: str, partitions: int = 1) -> Peer:
    peer = Peer(servers)
    assert tiie("topics", "--partitions", partitions, **on(peer)).returncode == 0
    return peer


@contextmanager
def serving(
    peer: Peer, desk: Desk, instances: int = 1, **settings: object
) -> Iterator[list[Instance]]:
    """With the desk loaded, and everything published."""
    peer.send(*desk.opening())
    with ExitStack() as stack:
        running = [
            stack.enter_context(
                Instance(curves=desk.curves, session_timeout=30, **on(peer), **settings)
            )
            for _ in range(instances)
        ]

        def loaded() -> bool:
            ready = all(
                each.status("/readyz") == 200 and each.metric("tiie_tasks") for each in running
            )
            return (
                ready
                and sum(each.metric("tiie_trades") for each in running) == desk.count
                and not any(each.metric("tiie_lag_records") for each in running)
            )

        wait_for(loaded, "the book to load", 900)
        published = None
        while published != (published := peer.ends("pnl") + peer.ends("risk")):
            time.sleep(3)
        yield running


def _in_turns(
    rivals: dict[str, tuple[Peer, list[subprocess.Popen]]], desk: Desk, seconds: float
) -> dict[str, tuple[np.ndarray, float]]:
    """Each one's latencies and rate. They take turns, so that they meet the broker equally warm."""
    rounds = [
        {
            name: (
                latencies(peer, desk, seconds / _ROUNDS),
                _drain_rate(peer, desk, int(10_000 * seconds), processes),
            )
            for name, (peer, processes) in rivals.items()
        }
        for _ in range(1 + _ROUNDS)
    ][1:]
    return {
        name: (
            np.concatenate([each[name][0] for each in rounds]),
            np.median([each[name][1] for each in rounds]),
        )
        for name in rivals
    }


def against_a_bare_loop(servers: str, desk: Desk, seconds: float) -> Iterator[Result]:
    with ExitStack() as stack:
        (service,) = stack.enter_context(serving(peer := with_topics(servers), desk))
        rivals = {"ours": (peer, [service.process])}
        for kind in ("echo", "count"):
            peer = with_topics(servers)
            loop = subprocess.Popen(
                [sys.executable, "-m", "benchmarks.bare_loop", servers, peer.prefix, kind]
            )
            stack.callback(loop.kill)
            rivals[kind] = peer, [loop]
        (latency, rate), *bare = _in_turns(rivals, desk, seconds).values()
    targets = (("forwards each quote", 2, 0.5), ("only counts them", None, None))
    for (name, at_most, at_least), (their_latency, their_rate) in zip(targets, bare, strict=True):
        against = f"a bare loop that {name}"
        for label, share in (("p99", 99), ("median", 50)):
            ours, theirs = np.percentile(latency, share), np.percentile(their_latency, share)
            yield Result(
                f"quote to committed P&L, {label}",
                ours,
                "s",
                theirs,
                against,
                at_most=at_most if share == 99 else None,
                ceiling=True,
            )
        yield Result("quotes absorbed", rate, "/s", their_rate, against, at_least)


def one_instance_and_two(servers: str, desk: Desk, seconds: float) -> Iterator[Result]:
    with ExitStack() as stack:
        rivals = {}
        for instances in (1, 2):
            running = stack.enter_context(serving(peer := with_topics(servers, 2), desk, instances))
            rivals[str(instances)] = peer, [each.process for each in running]
        (one, one_rate), (two, two_rate) = _in_turns(rivals, desk, seconds).values()
    yield Result(
        "p99 on two partitions, two instances",
        np.percentile(two, 99),
        "s",
        np.percentile(one, 99),
        "one instance",
        ceiling=True,
    )
    yield Result(
        "quotes absorbed on two partitions, two instances", two_rate, "/s", one_rate, "one instance"
    )


def restore(servers: str, desk: Desk) -> Iterator[Result]:
    peer = with_topics(servers)
    with serving(peer, desk) as (service,):
        serving_peak = peak_memory(service.process.pid)
        assert service.terminate() == 0
    with Instance(curves=desk.curves, **on(peer)) as service:
        (restored,) = wait_for(lambda: service.logged("restored"), "the restore", 900)
        assert restored["trades"] == desk.count
        peak = max(serving_peak, peak_memory(service.process.pid))
    yield Result(f"restore, {desk.count:,} swaps", restored["seconds"], "s")
    yield Result(
        f"peak memory of `serve`, loading or restoring {desk.count:,} swaps",
        peak / 1e6,
        "MB",
        1500,
        "limit",
        at_most=1,
    )
