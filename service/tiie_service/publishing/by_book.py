"""One event for each of thousands of books, written without a dictionary for each."""

from collections.abc import Sequence
from itertools import repeat

import numpy as np
import orjson

from tiie_engine.arrays import Floats
from tiie_service.events.envelope import Draft, Fields

_HOLE = b"\0"  # JSON never holds it, nor a line break


def own_text(fields: Fields) -> bytes:
    """Those of a book's fields that are no amounts, as `drafts_by_book` wants them."""
    return orjson.dumps(fields)[1:-1]


def drafts_by_book(
    kind: str, keys: Sequence[bytes], own: Sequence[bytes], shape: Fields
) -> list[Draft]:
    """`shape` is the event, with an array in place of each amount. All run book by book."""
    if not keys:
        return []
    columns: list[Floats] = []

    def hole(column: Floats) -> orjson.Fragment:
        columns.append(column)
        return orjson.Fragment(_HOLE)

    head, *between, tail = orjson.dumps(shape, default=hole).split(_HOLE)
    # All the amounts are written at once. Each comma between two then gives way to the next name.
    amounts = orjson.dumps(np.array(columns).T.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)
    names = [head, *between] * len(keys) + [b""]
    opens, closes = tail[:-1] + b",", b"}\n" + head
    names[len(columns) :: len(columns)] = [opens + each + closes for each in own]
    lines = ((b",%b," % amounts[1:-1]).replace(b",", b"%b") % tuple(names)).split(b"\n")
    return list(map(Draft, repeat(kind), keys, lines, repeat(shape["official"])))
