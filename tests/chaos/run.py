"""Runs faults against the service on real brokers, and has the judge read the outcome.

The seed fixes the input and the order of the faults. Where each one lands is up to the clock.
"""

import argparse
import random
import sys
import time
from collections import Counter
from contextlib import contextmanager

from deploy.kafka.broker import cluster
from tests.chaos import faults
from tests.chaos.judge import Evidence, judge
from tests.chaos.poisoned import POISON
from tests.chaos.traffic import CURVES, MARGIN, Traffic
from tests.support.instance import on, tiie
from tests.support.peer import Peer

# Brokers, trades, and each fault with its share of every hundred.
ACTS = {
    "one broker": (1, 300, {
        faults.kill_9: 27, faults.kill_9_while_restoring: 8, faults.join_or_leave: 10,
        faults.pause_in_a_transaction: 8, faults.refused_record: 8, faults.broker_restart: 4,
        faults.long_outage: 4, faults.sigterm_with_the_broker_down: 3,
        faults.record_that_raises: 8, faults.open_transaction: 5, faults.added_partition: 1,
        faults.history_too_large_for_a_record: 1, faults.backup_while_an_instance_dies: 4,
    }),
    "three brokers": (3, 300, {faults.broker_restart: 3, faults.kill_9: 4}),
    "large state": (1, 100_000, {faults.four_start_a_second_apart: 1, faults.long_revaluation: 1}),
}  # fmt: skip
_BROKER = {
    "log.cleaner.backoff.ms": 1000,
    "broker.session.timeout.ms": 4000,
    "broker.heartbeat.interval.ms": 500,
}


@contextmanager
def staged(brokers, trades, seed):
    with cluster(brokers, config=_BROKER, brief=True) as running:
        peer = Peer(",".join(broker.address for broker in running))
        assert tiie("topics", "--partitions", faults.TASKS, **on(peer)).returncode == 0
        peer.configure("state", segment_ms=10_000, delete_retention_ms=60_000)  # compact all along
        stage = faults.Stage(running, peer, Traffic(peer, seed, trades), random.Random(seed))
        stage.traffic.days = trades < 10_000  # a large book rolls only when a fault wants it to
        try:
            stage.traffic.start()
            yield stage
        except BaseException:
            for instance in stage.instances:
                print(instance.output[-5000:], file=sys.stderr)
            raise
        finally:
            for instance in stage.everyone:
                instance.kill()


def verdict(stage):
    stage.traffic.finish()
    stage.peer.caught_up(300)
    own_faults = [
        entry["traceback"]
        for each in stage.everyone
        for entry in each.logged("recovering from a fault of our own")
        if POISON not in entry["traceback"]
    ]
    for instance in stage.instances:
        assert instance.terminate() == 0
    evidence = Evidence.gather(stage.peer)
    counts = Counter(event["type"] for _, event in evidence.outputs)
    days = len({event["date"] for _, event in evidence.outputs} - {None})
    print(
        f"  judging {sum(map(len, evidence.inputs))} inputs over {days} days, and {dict(counts)}",
        flush=True,
    )
    return own_faults + judge(evidence, CURVES, **MARGIN)


def act(name, total, seed):
    brokers, trades, shares = ACTS[name]
    script = [
        fault for fault, share in shares.items() for _ in range(max(round(share * total / 100), 1))
    ]
    random.Random(seed).shuffle(script)
    print(f"{name}: {len(script)} faults", flush=True)
    with staged(brokers, trades, seed) as stage:
        stage.start(), stage.start()
        for number, fault in enumerate(script, 1):
            stage.settle()
            began = time.monotonic()
            fault(stage)
            stage.settle()
            print(
                f"  {number:3} {fault.__name__}: serving again {time.monotonic() - began:.0f} s "
                "after it began",
                flush=True,
            )
        return script, verdict(stage)


def judge_catches_a_broken_commit(seed):
    print("a deliberately broken commit:", flush=True)
    with staged(1, 300, seed) as stage:
        assert (
            stage.start(command=(sys.executable, "-m", "tests.chaos.broken", "serve")).process.wait(
                120
            )
            == 9
        )
        stage.instances.clear()
        stage.start()
        stage.settle()
        found = verdict(stage)
    print(
        f"  the judge found {len(found)} faults" + "".join(f", first {each}" for each in found[:1])
    )
    return any(each.startswith("seq") for each in found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--faults", type=int, default=200, help="about how many; each kind runs at least once"
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--act", choices=ACTS, action="append", help="only this part")
    options = parser.parse_args()
    done, found = Counter(), []
    for name in options.act or ACTS:
        script, wrong = act(name, options.faults, options.seed)
        done.update(f"{fault.__name__} ({name})" for fault in script)
        found += wrong
        print(
            *(f"  WRONG {each}" for each in wrong[:20]),
            f"  {len(wrong)} lost, doubled or wrong",
            sep="\n",
            flush=True,
        )
    if not options.act and not judge_catches_a_broken_commit(options.seed):
        found.append("the judge missed the broken commit")
    print(*(f"{count:4} {name}" for name, count in done.items()), sep="\n")
    print(
        f"{done.total()} faults with seed {options.seed}: "
        f"{'FAILED' if found else 'nothing lost, doubled or wrong'}"
    )
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
