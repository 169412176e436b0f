"""The scale of a table's amounts, and whether they are of a plausible size."""

from collections.abc import Mapping

from tiie_service.errors import SetupError
from tiie_service.files.headers import Column
from tiie_service.files.hints import Hints
from tiie_service.files.imported import Imported
from tiie_service.files.remarks import SCALES, Remark, Remarks
from tiie_service.files.tables import plain
from tiie_service.files.values import AmbiguousError, CellError

_ASK = "give --scale units, thousands or millions, or put (mdp) or (miles) in each amount's header"
_LEAST = SCALES | {"billions": 1e9, "another scale": 100}  # that each scale may stand for
_COLUMNS_NAMED = {
    "notional": r"nocional(es)?|notionals?|nominal(es)?",
    "opening_npv": r"mtm|npv|vpn|valuacion(es)?|valor de mercado|market values?",
}
# The least that a file's largest may be, and the most for any. A MexDer swap is of 100,000 pesos.
_PLAUSIBLE = {"notional": (1e5, 1e11), "usd": (1e3, 1e10)}


def scales_of(
    columns: Mapping[str, Column], remarks: Remarks, hints: Hints, out: Imported, largest: float = 0
) -> dict[str, float]:
    """By field: the column's own unit, or else `--scale`, or else what a remark says.

    `largest` is the largest notional as it is written.
    """
    scales = {}
    for name, column in columns.items():
        stated = column.unit if column.unit in SCALES else hints.scale
        about = [r for r in remarks.everywhere if r.scale and _is_about(r, name)]
        if name == "notional":  # a total in millions says nothing of notionals that are whole
            too_large = [r for r in about if largest * _LEAST[r.scale or ""] >= 1e12]
            about = [each for each in about if each not in too_large]
            if too_large and not (about or stated):
                out.notes.append(f"{column} is too large to be scaled, although {too_large[0]}")
        if about and not stated:
            stated, in_pesos = about[0].scale, {"mxn", "pesos"} & set(plain(column.title).split())
            unsure = in_pesos or any(r.has_figures or r.scale != stated for r in about)
            if unsure or stated not in SCALES or name == "usd":
                raise SetupError(f"{about[0]}, which may be the scale of {column}: {_ASK}")
            out.notes.append(f"{column} is in {stated}, since {about[0]}")
        scales[name] = SCALES[stated or "units"]
    return scales


def check_size(name: str, amount: float, largest: float) -> None:
    """`largest` is that of its column."""
    least, most = _PLAUSIBLE[name]
    if 0 < largest < least:
        raise AmbiguousError(f"amounts of at most {largest:,g} seem to be scaled: {_ASK}")
    if 0 < amount < least / 10 or amount > most:
        raise CellError(f"{amount:,.0f} is not a plausible size; if it is right, give --no-checks")


def _is_about(remark: Remark, name: str) -> bool:
    named = list(remark.says(_COLUMNS_NAMED))
    return not named or {"mark": "opening_npv", "usd": "notional"}.get(name, name) in named
