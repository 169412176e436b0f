"""Takes a backup from the state topic, and loads one into an empty prefix."""

import asyncio
import datetime as dt
import time
from collections.abc import AsyncIterator, Callable
from importlib.metadata import version
from itertools import zip_longest

from tiie_service.errors import SetupError
from tiie_service.events.envelope import Fields, timestamp_text
from tiie_service.events.topics import TOPICS
from tiie_service.files.backup import Backup
from tiie_service.revaluer.checkpoint import RESTORING, stored_curve_set, summary
from tiie_service.revaluer.progress import InputPositions
from tiie_service.revaluer.regroup import restored
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.runtime.catch_up import CatchUp, read_rejections
from tiie_service.runtime.checkpoints import watching
from tiie_service.runtime.topics import is_empty, partition_counts, partitions_of, read_every_state
from tiie_service.settings import Settings
from tiie_service.transport.base import Message, Transport

_TRIES = 3  # to find the tasks on one date, before the late ones are brought up to it here
_MOST_REJECTIONS = 10_000
_RECORDS_A_TRANSACTION = 50_000


async def take_backup(
    transport: Transport, settings: Settings, start: Backup | None = None
) -> Backup:
    """From the state; or from an earlier backup, `start`, and all the input since."""
    prefix = settings.prefix
    try:
        rejections = await read_rejections(transport, prefix)
    except SetupError:
        rejections = None
    catch_up = CatchUp(transport, prefix, rejections or ())
    if start:
        by_task = await _advanced(start.by_task, await catch_up.ends(), catch_up, settings)
    else:
        for _ in range(_TRIES):
            if in_step := _are_in_step(by_task := await read_every_state(transport, prefix)):
                break
            await asyncio.sleep(1)
        if not in_step:
            by_task = await _advanced(by_task, _furthest(by_task), catch_up, settings)
    return Backup(_about(by_task, prefix, rejections), by_task)


async def closes(transport: Transport, prefix: str, gap: float) -> AsyncIterator[None]:
    """Yields at once, and then whenever every task has an official day that has changed."""
    async with watching(transport, prefix) as watch:
        saved, saved_day, saved_at = None, None, 0.0
        yield
        while True:
            await watch.poll()
            latest = [each for each in watch.latest if each and each.get("closed")]
            if (
                len(latest) < len(watch.latest)
                or len(days := {each["today"] for each in latest}) > 1
            ):
                continue
            now = [(each["other_moves"], each["progress"]["offsets"]["trades"]) for each in latest]
            if days != saved_day or (now != saved and time.monotonic() > saved_at + gap):
                saved, saved_day, saved_at = now, days, time.monotonic()
                yield


async def load(
    transport: Transport, prefix: str, tasks: int, make: Callable[[int], Revaluer]
) -> None:
    """A large book takes many transactions. Until the last, no task will start."""
    topic, seals = f"{prefix}.state", []
    async with transport.writer(f"{prefix}-0") as writer:
        await writer.commit([Message(topic, task, RESTORING, b"{}") for task in range(tasks)])
        for task in range(tasks):
            *records, last = (Message(topic, task, *c) for c in make(task).checkpoint() if c[1])
            seals += [Message(topic, task, RESTORING, None), last]
            for first in range(0, len(records), _RECORDS_A_TRANSACTION):
                await writer.commit(records[first : first + _RECORDS_A_TRANSACTION])
        await writer.commit(seals)


async def check_is_empty(transport: Transport, prefix: str) -> None:
    counts = await partition_counts(transport, prefix)
    if await transport.members():
        raise SetupError(f"an instance is serving the prefix {prefix}: restore under a new one")
    for name in TOPICS:
        if not await is_empty(transport, partitions_of(prefix, counts, name)):
            raise SetupError(f"{prefix}.{name} is not empty: restore under a new prefix")


def _are_in_step(by_task: list[dict[bytes, bytes]]) -> bool:
    """They may differ by plain quotes, and by trades."""
    return len({(each["today"], each["other_moves"]) for each in map(summary, by_task)}) == 1


def _offsets(by_task: list[dict[bytes, bytes]]) -> list[Fields]:
    stored = (summary(records)["progress"]["offsets"] for records in by_task)
    return [each or {"quotes": 0, "trades": []} for each in stored]


def _furthest(by_task: list[dict[bytes, bytes]]) -> InputPositions:
    offsets = _offsets(by_task)
    trades = zip_longest(*(each["trades"] for each in offsets), fillvalue=0)
    return InputPositions(max(each["quotes"] for each in offsets), list(map(max, trades)))


async def _advanced(
    by_task: list[dict[bytes, bytes]], to: InputPositions, catch_up: CatchUp, settings: Settings
) -> list[dict[bytes, bytes]]:
    advanced = []
    for records, revaluer in zip(by_task, restored(settings, by_task), strict=True):
        await catch_up.advance(revaluer, to)
        changed: dict[bytes, bytes | None] = {**records, **dict(revaluer.checkpoint())}
        advanced.append({key: value for key, value in changed.items() if value is not None})
    return advanced


def _about(
    by_task: list[dict[bytes, bytes]], prefix: str, rejections: list[Fields] | None
) -> Fields:
    summaries = list(map(summary, by_task))
    today = summaries[0]["today"]
    date = today and str(dt.date(1970, 1, 1) + dt.timedelta(today))
    todays = rejections and [each for each in rejections if each["date"] in (date, None)]
    return {
        "release": version("tiie-reval"),
        "taken": timestamp_text(time.time()),
        "prefix": prefix,
        "date": date,
        "official": all(each.get("closed") for each in summaries),
        "curve_set": stored_curve_set(by_task[0]).name,
        "trades": sum(each["trades"] for each in summaries),
        "offsets_by_task": _offsets(by_task),
        "rejections": todays and todays[:_MOST_REJECTIONS],
    }
