"""Quote sheets: a row for each instrument, tenor or Bloomberg ticker."""

import datetime as dt
import re
from collections import defaultdict
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from tiie_engine import InputError
from tiie_engine.facade import Instrument, instrument
from tiie_service.errors import SetupError
from tiie_service.events.envelope import Fields
from tiie_service.files import bloomberg
from tiie_service.files.headers import Column, Headed, by_alias, find_header, without_twins
from tiie_service.files.hints import Hints
from tiie_service.files.imported import Imported, LeftOutError
from tiie_service.files.levels import Levels, misshapen, named
from tiie_service.files.names import (
    OTHER_INDICES,
    Tenors,
    index_in_title,
    read_fixing_index,
    read_index,
)
from tiie_service.files.remarks import NOT_THE_MARKETS, Remark, Remarks
from tiie_service.files.tables import Row, Sheet, Value, as_text, plain
from tiie_service.files.values import CellError, Dates, is_blank, is_number

_SIDES = ("bid", "ask", "mid")
_FAMILIES = {"TIIE28": "TIIE28.IRS", "FTIIE": "FTIIE.OIS"}
_COLUMNS = {
    "instrument": "instrumento,tenor,plazo,term,series,serie,nodo,ticker,clave,periodos,periods",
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
# Tried only if the usual names find no table, so that a sheet that has both reads as it always has.
_LOOSER = {
    "instrument": (
        "tickers,tenors,plazos,security,securities,bbg ticker,bloomberg,period,periodo,dias,days,"
        "meses,months,anos,years"
    ),
    "bid": "px bid",
    "ask": "px ask",
    "mid": (
        "quotes,rates,tasas,last,px last,px mid,last price,ultimo,par,par rate,tasa par,swap rate,"
        "tasa swap"
    ),
}
_usual = by_alias(_COLUMNS)
_looser = by_alias(_LOOSER)
# What a rate by tenor may be, other than a par swap's.
_KINDS = {
    "zero rates": r"cero|zeros?|zc|spot rates?|tasas? spot",
    "forward rates": r"forwards?|fwds?|fras?|adelantadas?",
    "discount factors": r"factor(es|s)?|df",
    "basis or spreads": (
        r"basis(?! points)|spreads?|diferencial(es)?|sobretasas?|ccs|xccy|cross currency"
    ),
    "changes": r"cambios|variacion(es)?|changes?|chg",
    "volatilities": r"vols?|volatilidad(es)?|volatilit\w+|caps?|floors?|swaptions?",
    "bonds or futures": r"bonos?|bonds?|gubernamental(es)?|government|futuros?|futures?|real(es)?",
    "rates that are not the market's": NOT_THE_MARKETS,
    "another index": OTHER_INDICES,
    "another currency": r"usd|dolar(es)?|dollars?|eur|euros?",
}
_A_START = re.compile(r".*\b(inicio|arranque|start|fwd|forward)\b.*")
_STARTS_LATER = re.compile(r"[1-9]\d* ?([wmyal]|x1|anos?|years?|meses|months?)|.*\bimm.*")
_OF_COLLATERAL = re.compile(
    r"(?i)(co?ll?ateral\w*|csa|desc(uento|ontad\w+)|discount\w*)\W+(\w+\W+)?(usd|sofr|"
    r"d[oó]lares)|(usd|sofr)\W+(co?ll?ateral|csa|discount\w*)"
)


class _Block(NamedTuple):
    """The columns that give one quote in each row."""

    floats_on: str | None
    names: Column
    sides: dict[str, Column]


class _Read(NamedTuple):
    row: Row
    quote: Instrument
    fields: Fields
    date: dt.date | None
    by_tenor: bool


def field_of(title: str) -> str | None:
    return _usual(title) or read_index(title) or (title if named(title.replace(" ", ".")) else None)


def read_quote_sheet(sheet: Sheet, hints: Hints, out: Imported) -> bool:
    if (table := _find(sheet, hints)) is None:
        return False
    if "date" in table.columns and all(map(read_fixing_index, table.cells("instrument")[:20])):
        return False  # its "series" are indices, so these are fixings
    out.layout = "quote sheet"
    table, blocks = _blocks(table)
    out.notes += [f"ignored {column}" for column in table.unknown]
    reader, found = _RowReader(table, blocks, Remarks(sheet, table, hints), hints, out), []
    for row in out.body(table):
        for block in blocks:
            with out.reading(row, block.sides):
                found.append(reader.quote(row, block))
    doubted = {} if hints.no_checks else _misshapen(found)
    for k, each in enumerate(found):
        with out.reading(each.row, {"": table.columns["instrument"]}):
            if why := doubted.get(k):
                raise InputError(f"{each.quote.name} {why}. If it is right, give --no-checks")
            event = {"type": "quote", "instrument": each.quote.name, **each.fields}
            out.add(each.row.number, event, each.date)
    return True


def _find(sheet: Sheet, hints: Hints) -> Headed | None:
    def enough(fields: set[str]) -> bool:
        return "instrument" in fields and not fields.isdisjoint((*_SIDES, *_FAMILIES))

    def usual(title: str) -> str | None:
        return _usual(title) or read_index(title)

    def looser(title: str) -> str | None:
        side = next((w for w in title.split() if _usual(w) in _SIDES), None)
        with_index = _usual(side) if side and index_in_title(title) else None
        return usual(title) or _looser(title) or with_index

    for each in (usual, looser):
        if table := find_header(sheet.rows, each, enough, hints, twins=True):
            return _by_ticker(table)
    return _without_a_header(sheet.rows)


def _by_ticker(table: Headed) -> Headed:
    """A column of tickers names the instruments, whatever other columns say of their tenors."""
    for column in (*table.unknown, *(column for _, column in table.twins)):
        if column not in table.mapped and any(
            bloomberg.is_ticker(r[column.number]) for r in table.rows
        ):
            others = [table.columns["instrument"], *table.unknown]
            others += [twin for name, twin in table.twins if name == "instrument"]
            return replace(
                table,
                columns={**table.columns, "instrument": column},
                unknown=[each for each in others if each != column],
                twins=[each for each in table.twins if each[0] != "instrument"],
            )
    return table


def _without_a_header(rows: list[Row]) -> Headed | None:
    """Names that leave no doubt, each with a mid, or with a bid and an ask."""
    first = next((k for k, row in enumerate(rows[:50]) if len(row.filled) > 1), None)
    if first is None or (width := len((row := rows[first]).filled)) > 3:
        return None
    name, *levels = (row[k] for k in row.filled)
    is_name = named(as_text(name)) or re.search(r"(?i)\d ?[x×] ?1$|^\d+ ?[mywl]$", as_text(name))
    if not (is_name and all(map(is_number, levels))):
        return None
    fields = ("instrument", "mid") if width == 2 else ("instrument", "bid", "ask")
    columns = {name: Column(k, "") for name, k in zip(fields, row.filled, strict=True)}
    return Headed(columns, [], rows[:first], Row(0, []), rows[first:])


def _blocks(table: Headed) -> tuple[Headed, list[_Block]]:
    """Sides on one index; a column of mids for each index; or sides under each index's title."""
    every = [*table.columns.items(), *table.twins]
    names = [column for name, column in every if name == "instrument"]
    has_groups = len({column.group for name, column in every if name in _SIDES}) > 1
    by_index: dict[str | None, list[tuple[str, Column]]] = defaultdict(list)
    ignored = []
    for name, column in (each for each in every if each[0] in (*_SIDES, *_FAMILIES)):
        if has_groups and _doubt(Remark("", column.group)):
            ignored.append(column)
        elif name in _FAMILIES:
            by_index[name].append(("mid", column))
        else:
            group = index_in_title(column.group, bare=True) if has_groups else None
            by_index[index_in_title(column.title) or group].append((name, column))
    blocks = []
    for index, sides in sorted(
        by_index.items(), key=lambda each: (each[0] is None, each[0] != "TIIE28")
    ):
        first = dict(reversed(sides))
        without_twins(
            replace(table, columns=first, twins=[s for s in sides if s[1] != first[s[0]]])
        )
        left = [each for each in names if each.number < sides[0][1].number] or names
        own = [each for each in left if each.group == left[-1].group]
        clearest = max(own, key=lambda c: sum(not is_number(row[c.number]) for row in table.rows))
        blocks.append(
            _Block(index, clearest, {side: first[side] for side in _SIDES if side in first})
        )
    # Side by side, a title speaks only of the columns under it.
    above = (
        table.above[:-1]
        if has_groups and table.above and len(table.above[-1].filled) > 1
        else table.above
    )
    return replace(table, unknown=table.unknown + ignored, above=above), blocks


def _doubt(remark: Remark) -> str | None:
    return next(remark._replace(text=_OF_COLLATERAL.sub("", remark.text)).says(_KINDS), None)


def _misshapen(found: list[_Read]) -> dict[int, str]:
    """By place in `found`. A row that names its instrument in full has said what it is."""
    curves: dict[object, dict[int, int]] = defaultdict(dict)
    for k, each in enumerate(found):
        if each.by_tenor:
            key = each.date, each.quote.family.name, each.fields.get("source")
            curves[key].setdefault(int(each.quote.term.removesuffix("x1")), k)
    doubted: dict[int, str] = {}
    for places in curves.values():
        sides = (
            {s: found[k].fields[s] for s in _SIDES if s in found[k].fields} for k in places.values()
        )
        for tenors, why in misshapen(
            dict(zip(places, (fmean(s.values()) for s in sides), strict=True))
        ):
            doubted |= {places[n]: why for n in tenors}
    return doubted


class _RowReader:
    def __init__(
        self, table: Headed, blocks: list[_Block], remarks: Remarks, hints: Hints, out: Imported
    ) -> None:
        self._table, self._remarks, self._hints, self._out = table, remarks, hints, out
        self._judged = [column for column in table.unknown if column not in table.mapped]
        sound = [row for row in table.rows if not self._doubt_about(row)]
        cells = [
            (named(as_text(row[block.names.number])), row[column.number])
            for block in blocks
            for column in block.sides.values()
            for row in table.rows
        ]
        self._levels, self._dates = Levels(hints, cells), Dates(hints, table.cells("date"))
        self._tenors = {
            block.names: Tenors(
                block.names, (_split(row[block.names.number])[1] for row in sound), hints
            )
            for block in blocks
        }

    def quote(self, row: Row, block: _Block) -> _Read:
        out, columns = self._out, self._table.columns
        if self._remarks.is_section_title(row) or (
            len(row.filled) == 1 and index_in_title(row[row.filled[0]])
        ):
            raise LeftOutError("with a title")
        levels = {side: c for side, c in block.sides.items() if not is_blank(row[c.number])}
        if is_blank(written := as_text(out.at(row, block.names))) and not levels:
            raise LeftOutError("with no value")
        by_name = named(written)
        if not by_name and bloomberg.is_ticker(written):
            raise LeftOutError("for instruments that no curve uses")
        quote = by_name or self._by_tenor(row, block)
        date = self._dates.read(out.at(row, columns["date"])) if "date" in columns else None
        fields: Fields = {s: self._levels.read(quote, out.at(row, c), c) for s, c in levels.items()}
        if not fields:
            raise LeftOutError("with no value")
        if "source" in columns and not is_blank(source := row[columns["source"].number]):
            fields["source"] = as_text(source)
        return _Read(row, quote, fields, date, not by_name)

    def _by_tenor(self, row: Row, block: _Block) -> Instrument:
        if doubt := self._doubt_about(row):
            raise InputError(doubt)
        index = block.floats_on or self._own_index(row) or self._remarks.index_for(row)
        written, tenors = as_text(self._out.at(row, block.names)), self._tenors[block.names]
        if tenors.is_overnight(written):
            raise LeftOutError("with an overnight rate, which is no swap")
        label, tenor = _split(written)
        if not tenor or (label.strip() and read_index(label) not in _FAMILIES):
            raise CellError(
                f"{written[:40]!r} is neither a known instrument nor a tenor such as 26x1"
            )
        periods = tenors.read(tenor)
        index = read_index(label) or index or self._hints.index or self._remarks.index_in_name
        if (family := _FAMILIES.get(index or "")) is None:
            raise SetupError(
                f"the sheet does not say which index {written!r} is on: give --index TIIE28 or "
                "--index FTIIE"
            )
        return instrument(f"{family}.{periods}x1")

    def _own_index(self, row: Row) -> str | None:
        if "index" not in self._table.columns:
            texts = (row[c.number] for c in self._judged if not is_number(row[c.number]))
            return next((each for each in map(index_in_title, texts) if each), None)
        if is_blank(cell := self._out.at(row, self._table.columns["index"])):
            return None
        if read_index(cell) not in _FAMILIES:
            raise CellError(f"{as_text(cell)[:40]!r} is not TIIE 28 or F-TIIE")
        return read_index(cell)

    def _doubt_about(self, row: Row) -> str | None:
        """Why its rate may not be a par swap's. Its own section's title beats the sheet's."""
        remarks = self._remarks
        section = remarks.section_of(row)
        is_own = any(index_in_title(each.text) for each in section)
        for remark in (
            section if is_own else (*section, *remarks.name, *remarks.titles, *remarks.notes)
        ):
            if kind := _doubt(remark):
                return (
                    f"{remark}, which may mean {kind}. If they are par swap rates, give "
                    "--ignore-titles"
                )
        if len(section) > 1 and not is_own and remarks.index_for(row) and not self._hints.index:
            return f"{section[0]}, which begins a table on no known index. Give its --index"
        for column in self._judged:
            cell = row[column.number]
            later = _A_START.fullmatch(plain(column.title)) and _STARTS_LATER.fullmatch(plain(cell))
            if isinstance(cell, str) and (
                kind := "a forward start" if later else _doubt(Remark("", cell))
            ):
                return (
                    f"{column} says {cell[:40]!r}, which may mean {kind}. If it does not, give "
                    f"--column '{column.title}=meta'"
                )
        return None


def _split(cell: Value) -> tuple[str, str]:
    """A label such as TIIE 28, and the tenor after it."""
    written = as_text(cell)
    tenor = re.search(r"%?(\d+\s*[xX×]\s*1|\d+([.,]0{1,2})?\s*[A-Za-zñí]*)$", written)
    return (written[: tenor.start()], tenor[1]) if tenor else (written, "")
