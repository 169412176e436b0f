"""Creating the topics, checking that they still fit, and reading them whole."""

from collections.abc import AsyncIterator, Callable, Collection, Mapping

from tiie_service.errors import SetupError
from tiie_service.events.envelope import Record
from tiie_service.events.topics import PARTS_TOPIC, TOPICS, topic_plan
from tiie_service.revaluer.checkpoint import CHECKPOINT
from tiie_service.transport.base import Partition, Transport

DEFAULT_PARTITIONS = 2


async def create_topics(
    transport: Transport, prefix: str, partitions: int | None, replicas: int | None = None
) -> dict[str, bool]:
    """Each topic, and whether it is new. Those that exist are checked, never changed."""
    held = await transport.topics()
    count = held.get(f"{prefix}.trades")
    if partitions and count and partitions != count:
        raise SetupError(
            f"{prefix}.trades has {count} partitions, not {partitions}. The count decides which "
            "task holds a book, so a new one needs a new prefix."
        )
    plan = topic_plan(prefix, partitions or count or DEFAULT_PARTITIONS)
    if missing := [topic for topic in plan if topic.name not in held]:
        await transport.create(missing, replicas)
    for topic in plan:
        config = await transport.config(topic.name) if topic.name in held else topic.config
        for name in topic.config.keys() & {"cleanup.policy", "message.timestamp.type"}:
            if config.get(name) != topic.config[name] and topic.name.endswith(
                (".quotes", ".trades", ".state")
            ):
                raise SetupError(
                    f"{topic.name} has {name}={config.get(name)}: set it to {topic.config[name]}"
                )
    await partition_counts(transport, prefix)
    return {topic.name: topic.name not in held for topic in plan}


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
    if counts["trades"] != counts["state"]:
        raise SetupError(
            f"{prefix}.trades has {counts['trades']} partitions and {prefix}.state has "
            f"{counts['state']}, so books would change tasks. Start under a new prefix and send "
            "the book again with each trade's opening_npv."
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
    return latest
