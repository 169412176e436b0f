"""The faults. Each one checks that it really happened, and leaves the service running."""

import signal
import tempfile
import time
from contextlib import suppress

from confluent_kafka import KafkaException, Producer, TopicPartition

from tests.chaos.poisoned import POISON, POISONED
from tests.chaos.traffic import CURVES, MARGIN
from tests.support.events import encoded, large_history, quote, swap
from tests.support.instance import Instance, on, tiie
from tests.support.peer import wait_for

TASKS = 4
REQUEST_TIMEOUT, SESSION_TIMEOUT = 4, 2.5


class Stage:
    def __init__(self, brokers, peer, traffic, random):
        self.brokers, self.peer, self.traffic, self.random = brokers, peer, traffic, random
        self.instances, self.everyone = [], []

    def start(self, command=POISONED):
        timeouts = {
            "request_timeout": REQUEST_TIMEOUT,
            "session_timeout": SESSION_TIMEOUT,
            "commit_timeout": 15,
        }
        self.instances.append(
            instance := Instance(
                curves=CURVES, **on(self.peer), **timeouts, **MARGIN, command=command
            )
        )
        self.everyone.append(instance)
        return instance

    def take(self):
        return self.instances.pop(self.random.randrange(len(self.instances)))

    def settle(self):
        """Until every task has one owner, and each owner has committed again."""

        def shared():
            ready = all(each.status("/readyz") == 200 for each in self.instances)
            return ready and sum(each.metric("tiie_tasks") for each in self.instances) == TASKS

        wait_for(shared, "the instances to share the tasks", 180)
        before = wait_for(self._state_ends, "the state topic to answer")

        def committed():
            return all(
                new > old + 1 for new, old in zip(self._state_ends() or before, before, strict=True)
            )

        wait_for(committed, "every task to commit", 180)

    def _state_ends(self):
        with suppress(KafkaException):  # a leader may be moving
            return self.peer.ends("state")

    def recoveries(self):
        return sum(len(each.logged("recovering")) for each in self.instances)


def kill_9(stage):
    time.sleep(stage.random.random())
    stage.take().kill()
    stage.start()


def kill_9_while_restoring(stage):
    stage.take().kill()
    young = stage.start()
    # It may be given only a trade partition that was added, and so no task.
    wait_for(lambda: young.logged("assigned") or young.status("/readyz") == 200, "an assignment")
    time.sleep(stage.random.random() * 0.3)
    stage.instances.remove(young)
    young.kill()
    stage.start()


def join_or_leave(stage):
    if len(stage.instances) > 2:
        assert stage.take().terminate() == 0
    else:
        stage.start()


def pause_in_a_transaction(stage):
    """Stop an instance with a transaction open, and wake it once its work has been taken over."""
    stage.settle()
    victim = next(each for each in stage.instances if each.metric("tiie_tasks"))
    consumers = [stage.peer.consumer(level) for level in ("read_committed", "read_uncommitted")]
    owned = [
        TopicPartition(stage.peer.topic("state"), k) for k in victim.logged("assigned")[-1]["tasks"]
    ]

    def is_open():
        stable, written = (
            [consumer.get_watermark_offsets(each, 10)[1] for each in owned]
            for consumer in consumers
        )
        return stable != written

    for _ in range(3000):
        victim.process.send_signal(signal.SIGSTOP)
        if is_open() and (time.sleep(0.15) or is_open()):
            break
        victim.process.send_signal(signal.SIGCONT)
        time.sleep(stage.random.random() * 0.01)
    else:
        raise AssertionError("never caught a transaction open")
    stage.instances.remove(victim)
    stage.settle()
    victim.process.send_signal(signal.SIGCONT)
    stage.instances.append(victim)
    time.sleep(1)
    for consumer in consumers:
        consumer.close()


def broker_restart(stage):
    """With three brokers, the service must go on while this one is away."""
    broker = stage.random.choice(stage.brokers)
    broker.kill()
    if len(stage.brokers) > 1:
        stage.settle()
    broker.start()
    broker.wait_until_ready()

    def in_sync():
        topics = stage.peer.admin.list_topics(timeout=30).topics.values()
        return all(
            len(part.isrs) == len(stage.brokers)
            for topic in topics
            for part in topic.partitions.values()
        )

    wait_for(in_sync, "the replicas to catch up", 120)


def long_outage(stage):
    (broker,), before = stage.brokers, stage.recoveries()
    broker.process.send_signal(signal.SIGSTOP)
    time.sleep(REQUEST_TIMEOUT + 2)
    wait_for(lambda: stage.recoveries() > before, "a request to time out")
    broker.process.send_signal(signal.SIGCONT)


def sigterm_with_the_broker_down(stage):
    (broker,) = stage.brokers
    broker.kill()
    time.sleep(stage.random.random())
    leaving = stage.take()
    assert leaving.terminate() == 0, leaving.output
    broker.start()
    broker.wait_until_ready()
    stage.start()


def refused_record(stage):
    def refusals():
        return sum(
            "TooLarge" in entry["cause"]
            for each in stage.instances
            for entry in each.logged("recovering")
        )

    name, before = stage.random.choice(["pnl", "curves", "state"]), refusals()
    stage.peer.configure(name, max_message_bytes=300)
    wait_for(lambda: refusals() > before, "the broker to refuse a record")
    stage.peer.configure(name, max_message_bytes=2**20 + 12)


def record_that_raises(stage):
    def rejections():
        return sum(each["reason"] == "internal_error" for each in stage.peer.events("rejected"))

    before = rejections()
    bad = swap(POISON, "clients"), quote("FTIIE.OIS.2x1", 7.1, source=POISON)
    with stage.traffic.lock:
        stage.peer.send(stage.random.choice(bad))
    wait_for(lambda: rejections() > before, "the record to be set aside", 120)


def open_transaction(stage):
    """A desk's producer stalls across a day roll, and then commits or aborts."""
    producer = Producer(stage.peer.config | {"transactional.id": "desk"})
    producer.init_transactions(60)
    producer.begin_transaction()
    trade = swap(f"held-{stage.random.getrandbits(40)}", "clients", start="2025-06-02")
    producer.produce(stage.peer.topic("trades"), encoded(trade), partition=0)
    producer.flush(60)
    with stage.traffic.lock:
        stage.traffic.roll()
    blocked = "tiie_input_blocked_seconds"
    wait_for(lambda: any(each.metric(blocked) > 1 for each in stage.instances), "it to show")
    stage.random.choice([producer.commit_transaction, producer.abort_transaction])(60)


def added_partition(stage):
    with stage.traffic.lock:
        stage.peer.add_partition("trades")
        last = stage.peer.partitions("trades")[-1]
        stage.peer.produce("trades", stage.traffic.simulator.deal(), partition=last)
        stage.peer.flush()
        stage.traffic.roll()


def history_too_large_for_a_record(stage):
    with stage.traffic.lock:
        stage.peer.send(*large_history("2010-01-04"))


def backup_while_an_instance_dies(stage):
    kill_9(stage)
    with tempfile.TemporaryDirectory() as folder:
        for command in (["backup", "-o"], ["export", "ladder"]):
            done = tiie(*command, f"{folder}/a.backup", **on(stage.peer))
            assert done.returncode == 0, done.stderr


def four_start_a_second_apart(stage):
    while stage.instances:
        stage.take().kill()
    for _ in range(4):
        stage.start()
        time.sleep(1)


def long_revaluation(stage):
    """A day roll on a large book outlasts the session timeout, and must not cost the membership."""
    while stage.instances:
        assert stage.take().terminate() == 0
    only = stage.start(("env", f"ROLLS_TAKE={2 * SESSION_TIMEOUT}", *POISONED))
    stage.settle()

    def slow_cycles():
        return only.metric("tiie_cycle_seconds_count") - only.metric(
            "tiie_cycle_seconds_bucket", le=str(SESSION_TIMEOUT)
        )

    slow, generation = slow_cycles(), only.logged("assigned")
    with stage.traffic.lock:
        stage.traffic.roll()
        stage.peer.flush()
        stage.peer.caught_up(300)
    assert slow_cycles() > slow, "no cycle was longer than the session timeout"
    assert only.logged("assigned") == generation
    assert "Heartbeat" not in only.output.split('"restored"')[-1], only.output
