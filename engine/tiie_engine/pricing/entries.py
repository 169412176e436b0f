"""The tables that trades' terms come to: of swaps, of flows and of holdings."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np

from tiie_engine.arrays import Floats, Ints, Table, table, where
from tiie_engine.dates.calendars import ROLLS, Roll
from tiie_engine.dates.schedules import Schedule
from tiie_engine.market.conventions import BONDES, INDICES, UDI
from tiie_engine.market.currencies import CURRENCIES

# A swap's `style` and a flow's `kind` are places in these lists.
STYLES: list[tuple[str, Roll]] = [(index, roll) for index in ("TIIE28", "FTIIE") for roll in ROLLS]
KINDS: list[tuple[str, str | None]] = [(currency, None) for currency in CURRENCIES]
KINDS += [(index.currency, index.name) for index in INDICES.values()]
KINDS += [("MXN", BONDES), ("MXN", UDI)]
STYLE = {style: k for k, style in enumerate(STYLES)}
LEVEL = -1  # for a swap whose notional does not change

# Each table is in the order of `row`, which is the trade. `after` and `until` are the span's.
SWAP = np.dtype(
    [
        ("row", "i4"),
        ("style", "i1"),
        ("start", "i4"),  # unadjusted
        ("periods", "i4"),
        ("notional", "f8"),  # positive if the book receives the floating leg
        ("rate", "f8"),  # the fixed rate less the spread
        ("amounts", "i4"),  # a place in `amounts`, or LEVEL
        ("after", "i4"),
        ("until", "i4"),
    ]
)
STUB = np.dtype([*SWAP.descr, ("end", "i4")])  # a swap of one period, which ends then
FLOW = np.dtype(
    [
        ("row", "i4"),
        ("kind", "i1"),
        ("discounted", "?"),  # whether it counts in NPV until it is paid
        ("start", "i4"),
        ("end", "i4"),
        ("pay", "i4"),
        ("size", "f8"),  # the amount, or the notional on which an index pays
    ]
)
HOLDING = np.dtype(
    [
        ("row", "i4"),
        ("security", "i4"),  # a place in `securities`
        ("quantity", "f8"),
        ("traded_price", "f8"),
        ("counts_after", "i4"),
        ("after", "i4"),
        ("until", "i4"),
    ]
)


def styles(swaps: Table) -> Iterator[tuple[str, Roll, Table]]:
    """Swaps by index and roll."""
    for k in np.flatnonzero(np.bincount(swaps["style"])):
        yield *STYLES[k], where(swaps, swaps["style"] == k)


def kinds(flows: Table) -> Iterator[tuple[str, str | None, Table]]:
    """Flows by currency and index."""
    for k in np.flatnonzero(np.bincount(flows["kind"])):
        yield *KINDS[k], where(flows, flows["kind"] == k)


def within_span(entries: Table, after: Ints, until: Ints) -> tuple[Ints, Ints]:
    """For swaps or holdings, the overlap of their row's window with their own span."""
    row = entries["row"]
    return np.maximum(after[row], entries["after"]), np.minimum(until[row], entries["until"])


def both_legs(index: str, swaps: Table, periods: Schedule, notionals: Floats) -> list[Table]:
    """The fixed and the floating coupon of one period of each swap."""
    fixed = -notionals * swaps["rate"] * periods.accrual / 100
    alike = {"row": swaps["row"], "start": periods.start, "end": periods.end, "pay": periods.pay}
    return [
        table(FLOW, len(swaps), kind=kind_of("MXN", floats), discounted=True, size=size, **alike)
        for floats, size in ((None, fixed), (index, notionals))
    ]


def entries_of(entries: Table, rows: Ints) -> Table:
    if not len(rows):
        return entries[:0].copy()
    # numpy's own search would copy the whole column first.
    near = entries[bisect_left(entries["row"], rows[0]) : bisect_right(entries["row"], rows[-1])]
    numbers = np.full(rows[-1] + 1 - rows[0], -1, np.int32)
    numbers[rows - rows[0]] = np.arange(len(rows))
    whose = numbers[near["row"] - rows[0]]
    taken = near.compress(whose >= 0)
    taken["row"] = whose[whose >= 0]
    return taken


def kind_of(currency: str, index: str | None) -> int:
    if (currency, index) not in KINDS:
        what = f"{currency} on {index}" if index else currency
        raise NotImplementedError(f"nothing values flows of {what}: see CURRENCIES and INDICES")
    return KINDS.index((currency, index))
