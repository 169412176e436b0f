"""Creating the topics, checking that they still fit, and reading them whole."""

from collections.abc import AsyncIterator, Callable, Collection, Iterable, Mapping

from tiie_service.errors import SetupError
from tiie_service.events.envelope import Record
from tiie_service.events.topics import PARTS_TOPIC, TOPICS, Overrides, Topic, faults_in, topic_plan
from tiie_service.revaluer.checkpoint import CHECKPOINT, RESTORING, START_AFRESH, read_progress
from tiie_service.transport.base import Partition, Transport

DEFAULT_PARTITIONS = 2


async def create_topics(
    transport: Transport,
    prefix: str,
    partitions: int | None,
    replicas: int | None = None,
    overrides: Overrides = (),
) -> dict[str, bool]:
    """Each topic, and whether it is new. Those that exist are checked, never changed."""
    held = await transport.topics()
    count = held.get(f"{prefix}.state") or held.get(f"{prefix}.trades")
    if partitions and count and partitions != count:
        raise SetupError(
            f"{prefix}.{'state' if f'{prefix}.state' in held else 'trades'} has {count} "
            f"partitions, not {partitions}. The count decides which task holds a book. "
            f"{START_AFRESH}."
        )
    plan = topic_plan(prefix, partitions or count or DEFAULT_PARTITIONS, overrides)
    missing = [topic for topic in plan if topic.name not in held]
    check_plan(missing)
    if missing:
        await transport.create(missing, replicas)
    if faults := await setting_faults(transport, [t.name for t in plan if t.name in held]):
        raise SetupError("; ".join(faults))
    await partition_counts(transport, prefix)
    return {topic.name: topic.name not in held for topic in plan}


def check_plan(plan: Iterable[Topic]) -> None:
    if faults := [fault for topic in plan for fault in faults_in(topic.name, topic.config)]:
        raise SetupError(f"--set: {'; '.join(faults)}")


async def setting_faults(transport: Transport, topics: Iterable[str]) -> list[str]:
    """Raises SetupError if this user may not look."""
    return [fault for name in topics for fault in faults_in(name, await transport.config(name))]


async def is_empty(transport: Transport, partitions: Collection[Partition]) -> bool:
    """Whether nothing has ever been written to them."""
    async with transport.reader(partitions) as reader:
        return not any((await reader.ends()).values())


def partitions_of(prefix: str, counts: Mapping[str, int], *names: str) -> list[Partition]:
    return [(f"{prefix}.{name}", k) for name in names for k in range(counts[name])]


async def partition_counts(transport: Transport, prefix: str) -> Mapping[str, int]:
    """By the topics' short names."""
    held = await transport.topics()
    if missing := [f"{prefix}.{name}" for name in TOPICS if f"{prefix}.{name}" not in held]:
        raise SetupError(f"there is no topic {', '.join(missing)}: run `tiie topics`")
    counts = {name: held[f"{prefix}.{name}"] for name in TOPICS}
    if f"{prefix}.{PARTS_TOPIC}" in held:
        counts[PARTS_TOPIC] = held[f"{prefix}.{PARTS_TOPIC}"]
    if counts["quotes"] != 1:
        raise SetupError(
            f"{prefix}.quotes has {counts['quotes']} partitions and must have one: create it again"
        )
    # There is a task for each partition of the state, and every task reads all of the trades.
    if counts["trades"] < counts["state"]:
        raise SetupError(
            f"{prefix}.trades has {counts['trades']} partitions and {prefix}.state has "
            f"{counts['state']}, so some tasks would never be assigned: add trade partitions"
        )
    return counts


async def read_records(
    transport: Transport,
    partitions: Collection[Partition],
    *,
    follow: bool = False,
    from_end: bool = False,
) -> AsyncIterator[list[Record]]:
    """Committed records, up to the present end unless told to `follow`."""
    async with transport.reader(partitions) as reader:
        ends = await reader.ends()
        positions = ends if from_end else await reader.beginnings()
        reader.seek(positions)
        idle = 0
        # Markers and compaction leave gaps, so only the position can tell that we are through.
        while follow or any(positions[partition] < ends[partition] for partition in partitions):
            records, positions = await reader.poll(0.1)
            idle = 0 if records else idle + 1
            if idle % 20 == 19:
                await reader.ends()  # raises if the silence is the broker's
            yield records


async def read_state(
    transport: Transport, prefix: str, task: int, on_progress: Callable[[], None] = lambda: None
) -> dict[bytes, bytes]:
    """The last value of each key."""
    latest: dict[bytes, bytes] = {}
    # Each transaction ends with the checkpoint. A reader that has not fenced the writer may stop
    # partway into a later one, so records count only once their checkpoint has been seen.
    unsealed: dict[bytes, bytes | None] = {}
    async for records in read_records(transport, [(f"{prefix}.state", task)]):
        on_progress()
        for record in records:
            unsealed[record.key or b""] = record.value
            if record.key == CHECKPOINT:
                for key, value in unsealed.items():
                    if value is None:
                        latest.pop(key, None)
                    else:
                        latest[key] = value
                unsealed.clear()
    if unsealed.get(RESTORING):
        raise SetupError(
            f"`tiie restore` into {prefix} has not finished. If it was interrupted, run it again "
            "under a new prefix."
        )
    return latest


async def read_every_state(transport: Transport, prefix: str) -> list[dict[bytes, bytes]]:
    """By task. Their number is the one that task 0 stored, even if partitions have been added."""
    # A reader may be allowed to see the state and no other topic.
    if f"{prefix}.state" not in await transport.topics():
        await partition_counts(transport, prefix)
    by_task: list[dict[bytes, bytes]] = []
    while True:
        by_task.append(await read_state(transport, prefix, len(by_task)))
        if (progress := read_progress(by_task[-1])) is None:
            raise SetupError(f"task {len(by_task) - 1} has no state yet: is `tiie serve` running?")
        if len(by_task) == progress.tasks:
            return by_task
