"""The revaluer driven by a file, on the events' own time."""

from collections.abc import Iterable, Iterator

from tiie_engine import InputError
from tiie_service.events.decode import decode
from tiie_service.events.envelope import Output, Record
from tiie_service.revaluer.revaluer import Revaluer


def replay(
    records: Iterable[Record], revaluer: Revaluer, *, coalesce: bool = False
) -> Iterator[list[Output]]:
    """Yields each cycle's outputs. A cycle is a run of events with the same time, or with none.

    With `coalesce`, for when only the end matters, there is one cycle a day.
    """
    run = None
    for record in records:
        try:
            event = decode(record.value)
        except InputError as error:
            revaluer.reject(record, error)
            continue
        if event.time and event.time != run:
            if run and not coalesce:
                yield revaluer.cycle()
            run = event.time
            revaluer.set_event_time(run.timestamp())
        try:
            revaluer.apply(event, record)
        except Exception as error:
            error.add_note(f"at line {record.offset} of {record.topic}")
            raise
    yield revaluer.cycle(flush=True)
