"""A task's positions in its inputs: as they are stored, and where a restored task must resume."""

import logging

from tiie_service.errors import SetupError
from tiie_service.revaluer.progress import InputPositions
from tiie_service.transport.base import Offsets, Reader

log = logging.getLogger(__name__)


def named(positions: Offsets) -> InputPositions:
    """The quotes topic sorts first."""
    quotes, *trades = (positions[partition] for partition in sorted(positions))
    return InputPositions(quotes, trades)


async def resume_from(
    stored: InputPositions | None, reader: Reader, *, accept_loss: bool
) -> Offsets:
    """Raises SetupError if some input that is still needed is no longer there."""
    firsts, ends = await reader.beginnings(), await reader.ends()
    needed = [stored.quotes, *stored.trades] if stored else [0] * len(firsts)
    start = dict(zip(sorted(firsts), needed, strict=True))
    for (topic, k), offset in start.items():
        first, end = firsts[topic, k], ends[topic, k]
        if first <= offset <= end:
            continue
        lost = f"{topic} partition {k} is needed from offset {offset}, but holds {first} to {end}"
        if not accept_loss:
            raise SetupError(
                f"{lost}: input has expired or the topic was replaced. Start once with "
                "TIIE_ACCEPT_LOST_INPUT=true, then send the day, fixings, quotes and trades "
                "again; repeats change nothing."
            )
        log.warning("input was lost", extra={"cause": lost})
        start[topic, k] = first
    return start
