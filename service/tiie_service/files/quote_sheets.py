"""Quote sheets: a row an instrument, or a row a date with a column an instrument."""

import re

from tiie_engine import InputError
from tiie_engine.facade import RATE, SPREAD, Instrument, instrument
from tiie_service.errors import SetupError
from tiie_service.events.envelope import Fields
from tiie_service.files.headers import Column, Headed, by_alias, find_header
from tiie_service.files.imported import Imported, LeftOutError
from tiie_service.files.names import Tenors, index_in_title, read_fixing_index, read_index
from tiie_service.files.tables import Row, Value, as_text
from tiie_service.files.values import (
    CellError,
    Dates,
    Hints,
    Numbers,
    Rates,
    is_blank,
)

_SIDES = ("bid", "ask", "mid")
_FAMILIES = {"TIIE28": "TIIE28.IRS", "FTIIE": "FTIIE.OIS"}
_field_of = by_alias(
    {
        "instrument": (
            "instrumento,tenor,plazo,term,series,serie,nodo,ticker,clave,periodos,periods"
        ),
        "index": "indice,referencia,curva,curve,tasa referencia",
        "bid": "compra,postura compra,tasa compra,bid rate",
        "ask": "venta,offer,oferta,postura venta,tasa venta,ask rate",
        "mid": (
            "medio,tasa,rate,nivel,level,cierre,close,valor,value,precio,price,cotizacion,quote,"
            "mid rate,tasa media"
        ),
        "source": "fuente,broker,corredor,proveedor",
        "date": "fecha",
    }
)


def _named(written: str) -> Instrument | None:
    """One of our own names, in any letter case."""
    name = re.sub(r"(\d)X1", r"\1x1", written.upper().replace(" ", ""))
    try:
        return instrument(written if written.startswith("BOND.") else name)
    except InputError:
        return None


def _instrument(cell: Value, index: str | None, tenors: Tenors) -> Instrument:
    written = as_text(cell)
    if named := _named(written):
        return named
    tenor = re.search(r"(\d+\s*[xX×]\s*1|\d+\s*[A-Za-zñí]*)$", written)
    label = written[: tenor.start()] if tenor else written
    if not tenor or (label.strip() and read_index(label) not in _FAMILIES):
        raise CellError(f"{written[:40]!r} is neither a known instrument nor a tenor such as 26x1")
    periods = tenors.read(tenor[0])
    if (family := _FAMILIES.get(read_index(label) or index or "")) is None:
        raise SetupError(
            f"the sheet does not say which index {written!r} is on: give --index TIIE28 or "
            "--index FTIIE"
        )
    return instrument(f"{family}.{periods}x1")


class _Levels:
    def __init__(self, hints: Hints, cells: list[tuple[Instrument | None, Value]]) -> None:
        """An instrument of None is a swap that is named by its tenor."""
        outright = [cell for quote, cell in cells if not quote or quote.kind is RATE]
        self._numbers = Numbers(hints, outright, (cell for _, cell in cells))
        self._rates = Rates(hints, self._numbers, outright)

    def read(self, quote: Instrument, cell: Value, column: Column) -> float:
        if quote.kind is RATE or quote.kind is SPREAD:
            return self._rates.read(cell, column.unit, spread=quote.kind is SPREAD)
        return self._numbers.read(cell, small=quote.family.name != "USDMXN.FWD")


def read_quote_sheet(rows: list[Row], hints: Hints, out: Imported) -> bool:
    def enough(fields: set[str]) -> bool:
        return "instrument" in fields and not fields.isdisjoint((*_SIDES, *_FAMILIES))

    table = find_header(rows, lambda title: _field_of(title) or read_index(title), enough)
    if table is None:
        return _read_by_date(rows, hints, out)
    columns, names = table.columns, table.cells("instrument")
    if "date" in columns and all(map(read_fixing_index, names[:20])):
        return False  # its "series" are indices, so these are fixings
    out.layout = "quote sheet"
    out.notes += [f"ignored {column}" for column in table.unknown]
    # Either sides on one index, or a column of mids for each index.
    groups = {index: {"mid": columns[index]} for index in _FAMILIES if index in columns}
    if sides := {side: columns[side] for side in _SIDES if side in columns}:
        groups[""] = sides
    cells = [
        (_named(as_text(row[columns["instrument"].number])), row[column.number])
        for each in groups.values()
        for column in each.values()
        for row in table.rows
    ]
    levels, dates = _Levels(hints, cells), Dates(hints, table.cells("date"))
    tenors, titled = Tenors(columns["instrument"], names), _titled_indices(table)
    for row in out.body(table):
        for named, sides in groups.items():
            with out.reading(row, sides):
                if len(row.filled) == 1 and index_in_title(row[row.filled[0]]):
                    raise LeftOutError("with a title")
                index = named or _own_index(row, table, out) or titled[row.number] or hints.index
                quote = _instrument(out.at(row, columns["instrument"]), index, tenors)
                date = dates.read(out.at(row, columns["date"])) if "date" in columns else None
                fields: Fields = {
                    side: levels.read(quote, out.at(row, column), column)
                    for side, column in sides.items()
                    if not is_blank(row[column.number])
                }
                if not fields:
                    raise LeftOutError("with no value")
                if "source" in columns and not is_blank(source := row[columns["source"].number]):
                    fields["source"] = as_text(source)
                out.add(row.number, {"type": "quote", "instrument": quote.name, **fields}, date)
    return True


def _own_index(row: Row, table: Headed, out: Imported) -> str | None:
    if "index" not in table.columns or is_blank(cell := out.at(row, table.columns["index"])):
        return None
    if read_index(cell) not in _FAMILIES:
        raise CellError(f"{as_text(cell)[:40]!r} is not TIIE 28 or F-TIIE")
    return read_index(cell)


def _titled_indices(table: Headed) -> dict[int, str | None]:
    """For each row, the index that the nearest title above it names."""
    index, by_row = None, {}
    for row in (*table.above, *table.rows):
        if row.number < table.header.number or len(row.filled) == 1:
            index = index_in_title(" ".join(map(as_text, row.cells))) or index
        by_row[row.number] = index
    return by_row


def _read_by_date(rows: list[Row], hints: Hints, out: Imported) -> bool:
    for k, header in enumerate(rows[:50]):
        quotes = {
            Column(n, as_text(header[n])): quote
            for n in header.filled
            if (quote := _named(as_text(header[n])))
        }
        if quotes and _field_of(as_text(header[header.filled[0]])) == "date":
            when = Column(header.filled[0], as_text(header[header.filled[0]]))
            table = Headed({"date": when}, [], rows[:k], header, rows[k + 1 :])
            break
    else:
        return False
    out.layout = "levels by date"
    used = {when.number, *(column.number for column in quotes)}
    out.notes += [
        f"ignored {Column(n, as_text(header[n]))}" for n in header.filled if n not in used
    ]
    levels = _Levels(
        hints,
        [(quote, row[column.number]) for column, quote in quotes.items() for row in table.rows],
    )
    dates = Dates(hints, table.cells("date"))
    for row in out.body(table):
        for column, quote in quotes.items():
            with out.reading(row):
                date = dates.read(out.at(row, when))
                if is_blank(cell := out.at(row, column)):
                    raise LeftOutError(f"with no {quote.name}")
                out.add(
                    row.number,
                    {
                        "type": "quote",
                        "instrument": quote.name,
                        "mid": levels.read(quote, cell, column),
                    },
                    date,
                )
    return True
