"""How a file was read: each column, the first events, and totals to check against its own."""

from collections import defaultdict
from collections.abc import Iterator

import orjson

from tiie_service.events.envelope import Fields
from tiie_service.files.imported import Imported

_SHOWN = 5
_SUMMED = ("notional", "usd", "contracts", "titles", "opening_npv")


def explanation(imported: Imported) -> Iterator[str]:
    yield from imported.summary()
    yield "\nColumns"
    for sheet, column, how in imported.readings:
        unit = {"x1": "periods"}.get(column.unit or "", column.unit)
        place = f"sheet {sheet}, {column}" if sheet else column
        yield f"  {place}: {how}, in {unit}" if unit else f"  {place}: {how}"
    yield "\nFirst events"
    yield from (f"  row {row}: {line.decode()}" for row, line in imported.events[:_SHOWN])
    yield "\nTotals"
    groups: dict[str, list[Fields]] = defaultdict(list)
    for _, line in imported.events:
        groups[_group(event := orjson.loads(line))].append(event)
    yield from (
        f"  {name}: {len(events):,}{_totals(events)}" for name, events in sorted(groups.items())
    )


def _group(event: Fields) -> str:
    if event["type"] == "quote":
        return f"quote {event['instrument'].rpartition('.')[0]}"
    names = ("type", "book", "product", "index", "side")
    return " ".join(event[name] for name in names if name in event)


def _totals(events: list[Fields]) -> str:
    def values(*names: str) -> list[float]:
        return [event[name] for event in events for name in names if name in event]

    sums = [f", {name} {sum(values(name)):,.2f}" for name in _SUMMED if values(name)]
    for label, some in (
        ("rates", values("fixed_rate", "rate", "bid", "ask", "mid")),
        ("dates", values("date")),
    ):
        sums += [f", {label} from {min(some)} to {max(some)}"] if some else []
    return "".join(sums)
