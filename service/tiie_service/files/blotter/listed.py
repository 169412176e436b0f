"""Bonds and futures in a blotter, whose names may say more than the product column does."""

import datetime as dt
import re

from tiie_service.events.envelope import Fields
from tiie_service.files.government import KINDS, kind_named
from tiie_service.files.headers import Column, Headed, by_alias
from tiie_service.files.imported import Imported
from tiie_service.files.tables import Row, Value, as_text, plain
from tiie_service.files.values import MONTHS, CellError, is_blank

_BONDS = ("cete", "bono", "floater", "udibono", "bondes")
_DEAREST_UDIBONO = 200  # in UDIs. A UDI has cost over three pesos since 2002.
# These are no terms of most products: a swap's "Contrato" is a reference, and goes into meta.
_describes = by_alias(
    {
        "code": "tipo valor,tv",
        "name": "emisora,descripcion,description,nombre,ticker,clave,clave pizarra,security,tipo",
        "contract": "contrato",
        "month": "mes,contract month,mes contrato",
    }
)


def is_future_term(column: Column) -> bool:
    return _describes(column.title) in ("month", "contract")


def _naming(table: Headed) -> list[Column]:
    known = [table.columns[field] for field in ("bond", "index") if field in table.columns]
    return known + [column for column in table.unknown if _describes(column.title)]


def check_bond(given: Fields, row: Row, table: Headed, out: Imported) -> None:
    """Refuses a row whose issue is of another kind than its product."""
    if (product := given["product"]) not in _BONDS:
        return
    for column in _naming(table):
        cell = as_text(out.at(row, column))
        kind = KINDS.get(cell.upper()) if _describes(column.title) == "code" else kind_named(cell)
        if kind and kind.product != product:
            remedy = (
                f"whose product is {kind.product}" if kind.product else "which cannot be booked"
            )
            raise CellError(f"{cell[:40]!r} names {kind.name}, {remedy}, and not a {product}")
    if product == "udibono" and given.get("price", 0) > _DEAREST_UDIBONO:
        out.column = table.columns["price"]
        raise CellError(f"{given['price']} looks like pesos, and a udibono's price is in UDIs")


def check_future(given: Fields, row: Row, table: Headed, out: Imported) -> None:
    """Refuses a future on one peso index that would be booked as a future on the other."""
    product = given["product"]
    if product == "ftiie_future" and given.get("index", "FTIIE") != "FTIIE":
        out.column = table.columns["index"]
        raise CellError(f"a ftiie_future is on F-TIIE, and not on {given['index']}")
    if product in ("swap_future", "te28_future"):
        for column in _naming(table):
            cell = as_text(out.at(row, column))
            if re.search(
                r"\b(f ?tiie|tiie ?(f|on)|fondeo|tief|ti[e3]([a-z]\d\d?)?)\b", plain(cell)
            ):
                raise CellError(
                    f"{cell[:40]!r} names F-TIIE, and a {product} is on TIIE 28; the product for "
                    "CME's TIE and TI3 is ftiie_future"
                )


def future_terms(given: Fields, row: Row, table: Headed, out: Imported) -> list[Column]:
    """Adds an F-TIIE future's month and contract, and returns the columns that gave them."""
    used = []
    out.column = table.columns["product"]
    if (named := plain(row[out.column.number]).split()[-1].upper()) in ("TIE", "TI3"):
        given["contract"] = named
    for column in table.unknown:
        field = _describes(column.title)
        if field in ("month", "contract") and not is_blank(cell := out.at(row, column)):
            value = _month(cell) if field == "month" else as_text(cell).upper()
            if given.setdefault(field, value) != value:
                raise CellError(f"the row gives its {field} as both {given[field]} and {value}")
            used.append(column)
    if "contract" not in given or "month" not in given:
        out.column = table.columns["product"]
        raise CellError(
            "a ftiie_future needs a contract column with TIE or TI3, and a month column with the "
            "first month of its period"
        )
    return used


def _month(cell: Value) -> str:
    if isinstance(cell, dt.date) and cell.day == 1:  # what a spreadsheet makes of 2026-09
        return f"{cell:%Y-%m}"
    if numeric := re.fullmatch(r"(20\d\d) (\d\d?)", plain(cell)):
        return f"{numeric[1]}-{numeric[2]:0>2}"
    named = re.fullmatch(r"([a-z]{3})[a-z]* ?(?:20)?(\d\d)", plain(cell))
    if named and named[1] in MONTHS:
        return f"20{named[2]}-{MONTHS[named[1]]:02d}"
    raise CellError(f"{as_text(cell)[:40]!r} is not a month, such as 2026-09 or SEP 26")
