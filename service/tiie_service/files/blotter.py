"""Trade blotters: a row a trade, for every product whose terms fit in a row."""

import datetime as dt
import difflib
import hashlib
from collections import Counter

import orjson

from tiie_service.events.envelope import Fields
from tiie_service.events.inputs import TRADE_MODELS
from tiie_service.files.headers import Column, Headed, by_alias, find_header, split_unit
from tiie_service.files.imported import Imported, LeftOutError
from tiie_service.files.tables import Row, Value, as_text, plain
from tiie_service.files.values import (
    CellError,
    Dates,
    Hints,
    Numbers,
    Rates,
    is_blank,
    read_index,
    read_periods,
)
from tiie_service.settings import SetupError

_COLUMNS = {
    "book": "libro,cartera,portafolio,portfolio,mesa,desk",
    "trade_id": (
        "id,folio,trade,operacion,id operacion,no operacion,numero operacion,num operacion,deal,"
        "deal id,ticket,trade ref,trade number,identificador"
    ),
    "version": "ver",
    "product": "producto,instrumento,instrument,tipo producto,product type",
    "index": (
        "indice,tasa referencia,tasa variable,tasa flotante,floating index,float index,floating "
        "rate,subyacente,referencia"
    ),
    "side": (
        "posicion,lado,sentido,direccion,direction,position,pay receive,pay rec,paga recibe,pago "
        "recibo,compra venta,buy sell"
    ),
    "notional": (
        "nocional,monto,monto nocional,nominal,valor nocional,amount,notional amount,principal,"
        "importe"
    ),
    "fixed_rate": "tasa fija,fixed,fija,strike",
    "rate": "tasa,tasa pactada,traded rate,tipo cambio,tc",
    "spread": "sobretasa,diferencial,margen,margin",
    "start": (
        "inicio,fecha inicio,fecha inicial,start date,effective,effective date,fecha efectiva,"
        "fecha valor,value date"
    ),
    "periods": "periodos,plazo,tenor,term,cupones,serie,series",
    "maturity": (
        "vencimiento,fecha vencimiento,maturity date,end,end date,fin,fecha fin,fecha final,"
        "termination date,expiry,expiry date,expiracion"
    ),
    "settles": "liquidacion,fecha liquidacion,settlement,settlement date",
    "traded": "fecha operacion,trade date,fecha concertacion",
    "roll": "convencion,ajuste,business day convention",
    "contracts": "contratos,no contratos,numero contratos,lots",
    "months": "meses",
    "coupon": "cupon,tasa cupon",
    "usd": "dolares,monto usd,usd amount",
    "titles": "titulos",
    "price": "precio,precio limpio,clean price",
    "bond": "emision,issue",
    "mark": "valuacion",
    "fee": "comision,upfront,prima",
    "fee_date": "fecha comision",
    "opening_npv": "npv,mtm,vpn,valor mercado,valuacion anterior,opening mtm,marca",
    "currency": "moneda,divisa,ccy",
    "status": "estatus,estado",
}
_RATES = ("fixed_rate", "rate", "coupon")
_AMOUNTS = ("notional", "usd", "fee", "opening_npv", "price")
_COUNTS = ("contracts", "titles", "months", "version")
_DATES = ("start", "maturity", "settles", "traded", "fee_date")
# A trade is sound without these, so a misspelt header would go unnoticed.
_OPTIONAL = (
    "book",
    "version",
    "spread",
    "roll",
    "coupon",
    "price",
    "fee",
    "opening_npv",
    "currency",
)
_SCALES = {"millions": 1e6, "thousands": 1e3}

_field_of = by_alias(_COLUMNS)
_CHOICES = {
    "side": by_alias(
        {
            "pay": (
                "p,payer,pays,paid,pay fixed,paga,pago,pagar,pagador,pagamos,paga fija,pago fija,"
                "pagadora,paga tasa fija"
            ),
            "receive": (
                "r,rec,rcv,receiver,receives,receive fixed,recibe,recibo,recibir,receptor,"
                "recibidor,recibimos,recibe fija,recibo fija,receptora,recibe tasa fija"
            ),
            "buy": "compra,comprador,buyer,long,larga,largo",
            "sell": "venta,vendedor,seller,short,corta,corto",
        }
    ),
    "roll": by_alias(
        {
            "following": "siguiente,f",
            "modified_following": "mf,mod following,siguiente modificado",
            "none": "unadjusted,ninguno,sin ajuste",
        }
    ),
    "mark": by_alias({"curve": "curva", "price": "precio", "yield": "rendimiento,tasa", "par": ""}),
    "product": by_alias(
        dict.fromkeys(TRADE_MODELS, "")
        | {
            "swap": (
                "irs,ois,swap tiie,irs tiie,swap tiie28,swap ftiie,swap tasas,interest rate swap"
            ),
            "swap_future": "futuro,future,futuro swap,futuros swaps",
            "te28_future": "te28,futuro tiie",
            "fx_forward": "forward,fwd,forward divisas",
            "cete": "cetes",
            "bono": "bono m,bonos,bonos m,mbono",
            "mexder_swap": "swap mexder",
        }
    ),
}


def read_blotter(rows: list[Row], hints: Hints, out: Imported) -> bool:
    sizes = {"notional", "contracts", "usd", "titles"}
    table = find_header(
        rows, _field_of, lambda fields: len(fields) >= 4 and not sizes.isdisjoint(fields)
    )
    if table is None:
        return False
    out.layout = "trade blotter"
    _check_columns(table, hints, out)
    reader, twins = _RowReader(table, hints, out), Counter[bytes]()
    for row in out.body(table):
        with out.reading(row, reader.sources):
            fields = reader.trade(row)
            if "trade_id" not in table.columns:
                # Made from the terms, so that the same blotter always gives the same ids.
                terms = orjson.dumps(
                    {k: v for k, v in fields.items() if k != "opening_npv"},
                    option=orjson.OPT_SORT_KEYS,
                )
                twins[terms] += 1
                fields["trade_id"] = f"{hashlib.sha256(terms).hexdigest()[:12]}-{twins[terms]}"
            meta = {
                column.title: as_text(row[column.number])
                for column in table.unknown
                if row[column.number] != ""
            }
            out.add(row.number, {"type": "trade", **fields} | ({"meta": meta} if meta else {}))
    return True


def _check_columns(table: Headed, hints: Hints, out: Imported) -> None:
    absent = {
        plain(name): field
        for field in _OPTIONAL
        if field not in table.columns
        for name in (field, *_COLUMNS[field].split(","))
    }
    for column in table.unknown:
        if close := difflib.get_close_matches(split_unit(column.title)[0], absent, 1, 0.82):
            raise SetupError(
                f"row {table.header.number}: {column} looks like a misspelt {close[0]!r}, which "
                "would change values: correct or remove it"
            )
        out.notes.append(f"{column} is not a term, so it went into meta")
    if "side" not in table.columns:
        raise SetupError(
            f"row {table.header.number}: the blotter has no column for the side (pay or receive)"
        )
    if "book" not in table.columns and not hints.book:
        out.notes.append("there is no book column, so the book is 'default'; --book names another")
    if "trade_id" not in table.columns:
        out.notes.append(
            "there is no id column, so ids were made from the terms: an edited row will be a new "
            "trade"
        )


class _RowReader:
    def __init__(self, table: Headed, hints: Hints, out: Imported) -> None:
        self._table, self._hints, self._out = table, hints, out
        self._numbers = Numbers(
            hints, table.cells(*_RATES, "spread"), table.cells(*_AMOUNTS, *_COUNTS)
        )
        self._rates = Rates(hints, self._numbers, table.cells(*_RATES))
        self._dates = Dates(hints, table.cells(*_DATES))
        # The column that each of an event's fields may have come from, for messages.
        others = {
            "fixed_rate": "rate",
            "rate": "fixed_rate",
            "expiry": "maturity",
            "end": "maturity",
            "usd": "notional",
        }
        self.sources = {
            field: table.columns[other] for field, other in others.items() if other in table.columns
        } | dict(table.columns)

    def trade(self, row: Row) -> Fields:
        out, columns = self._out, self._table.columns
        given: Fields = {
            name: self._value(name, out.at(row, column), column)
            for name, column in columns.items()
            if not is_blank(row[column.number])
            or (name in ("book", "trade_id") and row[column.number] != "")
        }
        if plain(given.pop("status", "")).startswith(
            ("cancel", "anul", "void", "venc", "matur", "termin")
        ):
            raise LeftOutError("whose status says that they have ended")
        default = "swap_future" if "contracts" in given and "start" not in given else "swap"
        product = given.setdefault("product", default)
        terms = TRADE_MODELS[product].term_names
        if (
            plain(given.pop("currency", "mxn")) not in ("mxn", "mxp", "pesos", "mn", "m n", "")
            and "usd" not in terms
        ):
            out.column = columns["currency"]
            raise CellError(f"a {product} is in pesos")
        if "book" not in columns or self._hints.book:
            given.setdefault("book", self._hints.book or "default")
        self._fit_to(product, given, row)
        return given

    def _value(self, field: str, cell: Value, column: Column) -> object:
        if field in _RATES or field == "spread":
            return self._rates.read(cell, column.unit, spread=field == "spread")
        if field in _AMOUNTS or field in _COUNTS:
            number = self._numbers.read(cell) * _SCALES.get(column.unit or "", 1)
            return (
                int(number)
                if field in _COUNTS and number.is_integer() and abs(number) < 1e18
                else round(number, 8)
            )
        if field in _DATES:
            return self._dates.read(cell)
        if field == "periods":
            return read_periods(cell)
        if field == "index" or field in _CHOICES:
            choice = read_index(cell) if field == "index" else _CHOICES[field](plain(cell))
            if choice is None:
                raise CellError(f"{as_text(cell)[:40]!r} is not a known {field}")
            return choice
        return as_text(cell)

    def _fit_to(self, product: str, given: Fields, row: Row) -> None:
        """One column serves several products: `Tasa` is a fixed rate, a coupon or a price."""
        terms, columns = TRADE_MODELS[product].term_names, self._table.columns
        for common, own in (
            ("rate", "fixed_rate"),
            ("rate", "coupon"),
            ("fixed_rate", "rate"),
            ("fixed_rate", "coupon"),
            ("maturity", "expiry"),
            ("maturity", "settles"),
            ("notional", "usd"),
            ("start", "settles"),
        ):
            if common in given and common not in terms and own in terms and own not in given:
                given[own] = given.pop(common)
        if "index" not in terms:
            given.pop("index", None)
        elif "index" not in given:
            named = read_index(row[columns["product"].number]) if "product" in columns else None
            if index := self._hints.index or named:
                given["index"] = index
            elif "index" not in columns and product == "swap":
                raise SetupError(
                    "the blotter does not say which index its swaps float on: give --index "
                    "TIIE28 or --index FTIIE"
                )
        if "traded" not in terms:
            given.pop("traded", None)
        if "maturity" in given and "end" in terms and "start" in given:
            self._out.column = columns["maturity"]
            _fit_maturity(given, given.pop("maturity"), counted="periods" in terms)


def _fit_maturity(given: Fields, maturity: dt.date, *, counted: bool) -> None:
    if not counted:
        given["end"] = maturity
        return
    days = (maturity - given["start"]).days
    periods = given["periods"] = given.get("periods") or round(days / 28)
    if abs(days - 28 * periods) > 5:  # the furthest that a holiday moves it
        raise CellError(
            f"{maturity} is {days} days after the start, which is not {periods} periods of 28 days"
        )
