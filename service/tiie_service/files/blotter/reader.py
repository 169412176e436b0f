"""Trade blotters: a row a trade, for every product whose terms fit in a row."""

import datetime as dt
import difflib
import hashlib
import re
from collections import Counter
from dataclasses import replace

import orjson

from tiie_engine.facade import PERIOD, BankCalendar
from tiie_service.errors import SetupError
from tiie_service.events.envelope import Fields
from tiie_service.events.inputs import TRADE_MODELS
from tiie_service.files.blotter import words
from tiie_service.files.blotter.listed import check_bond, check_future, future_terms, is_future_term
from tiie_service.files.headers import (
    Column,
    Headed,
    find_header,
    scale_in_title,
    split_unit,
)
from tiie_service.files.imported import Imported, LeftOutError
from tiie_service.files.names import Tenors, read_index
from tiie_service.files.tables import Row, Value, as_text, plain
from tiie_service.files.values import (
    CellError,
    Dates,
    Hints,
    Numbers,
    Rates,
    is_blank,
)

# "As of" is usually the date of the report, and "Account" is often a ledger's and no netting set.
_EXACT = ("as_of", "account")


def read_blotter(rows: list[Row], hints: Hints, out: Imported) -> bool:
    def enough(fields: set[str]) -> bool:
        return len(fields) >= 4 and not fields.isdisjoint(("side", *words.SIZES))

    table = find_header(rows, words.field_of, enough)
    if table is None:
        return False
    out.layout, table = "trade blotter", _with_exact_names(table)
    _check_columns(table, hints, out)
    reader, twins = _RowReader(table, hints, out), Counter[str]()
    for row in out.body(table):
        with out.reading(row, reader.sources):
            fields = reader.trade(row)
            if "trade_id" not in table.columns:
                # Made from the terms, so that the same blotter always gives the same ids.
                terms = orjson.dumps(
                    {k: v for k, v in fields.items() if k not in ("opening_npv", *_EXACT)},
                    option=orjson.OPT_SORT_KEYS,
                )
                twins[digest := hashlib.sha256(terms).hexdigest()[:12]] += 1
                fields["trade_id"] = f"{digest}-{twins[digest]}"
            meta = {
                column.title: as_text(row[column.number])
                for column in table.unknown
                if row[column.number] != "" and column not in reader.also_read
            }
            out.add(row.number, {"type": "trade", **fields} | ({"meta": meta} if meta else {}))
    return True


def _with_exact_names(table: Headed) -> Headed:
    named = {column.title: column for column in table.unknown if column.title in _EXACT}
    unknown = [column for column in table.unknown if column not in named.values()]
    return replace(table, columns={**table.columns, **named}, unknown=unknown)


def _check_columns(table: Headed, hints: Hints, out: Imported) -> None:
    absent = {
        plain(name): field
        for field in words.OPTIONAL
        if field not in table.columns
        for name in (field, *words.COLUMNS[field].split(","))
    }
    for column in table.unknown:
        if {"product", "contracts"} <= table.columns.keys() and is_future_term(column):
            out.notes.append(f"{column} is a term of F-TIIE futures; for others it went into meta")
            continue
        title = split_unit(column.title)[0]
        close = difflib.get_close_matches(title, absent, 1, 0.82)
        if close := close or [word for word in title.split() if absent.get(word) == "spread"]:
            raise SetupError(
                f"row {table.header.number}: {column} looks like a misspelt {close[0]!r}, which "
                "would change values: correct or remove it"
            )
        out.notes.append(f"{column} is not a term, so it went into meta")
    for needed in (("side",), words.SIZES):
        if table.columns.keys().isdisjoint(needed):
            names = ", ".join([needed[0], *words.COLUMNS[needed[0]].split(",")[:3]])
            raise SetupError(
                f"row {table.header.number}: this blotter has no column for the {needed[0]}: call "
                f"one {names}"
            )
    notional = table.columns.get("notional")
    if (
        notional
        and notional.unit not in words.SCALES
        and (title_row := scale_in_title(table.above))
    ):
        raise SetupError(
            f"row {title_row.number} says that amounts are scaled: put (mdp) or (miles) in the "
            f"header of each such column, as in {notional}"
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
            hints, table.cells(*words.RATES, "spread"), table.cells(*words.AMOUNTS, *words.COUNTS)
        )
        self._rates = Rates(hints, self._numbers, table.cells(*words.RATES))
        self._tenors = Tenors(table.columns.get("periods"), table.cells("periods"))
        self._dates = Dates(hints, table.cells(*words.DATES))
        self.also_read: list[Column] = []  # the unknown columns that gave the last row a term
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
        self._check_status(plain(given.pop("status", "")))
        default = "swap_future" if "contracts" in given and "start" not in given else "swap"
        product = given.setdefault("product", default)
        currency = plain(given.pop("currency", ""))
        if product != "udibono" or currency not in words.UDIS:
            self._check_currency(product, currency, row)
        check_bond(given, row, self._table, out)
        check_future(given, row, self._table, out)
        self.also_read = (
            future_terms(given, row, self._table, out) if product == "ftiie_future" else []
        )
        if "book" not in columns or self._hints.book:
            given.setdefault("book", self._hints.book or "default")
        self._fit_to(product, given, row)
        return given

    def _check_status(self, status: str) -> None:
        if status in words.ENDED:
            raise LeftOutError("whose status is ended (one that is booked already needs a cancel)")
        if status not in words.LIVE:
            self._out.column = self._table.columns["status"]
            raise CellError(
                f"{status!r} is neither a live status, such as vigente, nor an ended one"
            )

    def _check_currency(self, product: str, currency: str, row: Row) -> None:
        """A forward's amount is in dollars, and every other product's in pesos."""
        columns, in_dollars = self._table.columns, "usd" in TRADE_MODELS[product].term_names
        if in_dollars and "usd" in columns and not is_blank(row[columns["usd"].number]):
            return
        marked = (
            re.search("usd|mxn|^us ", plain(row[columns["notional"].number]))
            if "notional" in columns
            else None
        )
        if (currency := currency or (marked[0] if marked else "")) and (
            currency in words.PESOS
        ) == in_dollars:
            self._out.column = columns.get("currency") or columns["notional"]
            raise CellError(
                f"the amount of a {product} is in {'dollars' if in_dollars else 'pesos'}"
            )

    def _value(self, field: str, cell: Value, column: Column) -> object:
        if field in words.RATES or field == "spread":
            return self._rates.read(cell, column.unit, spread=field == "spread")
        if field in words.AMOUNTS or field in words.COUNTS:
            number = self._numbers.read(cell) * words.SCALES.get(column.unit or "", 1)
            return (
                int(number)
                if field in words.COUNTS and number.is_integer() and abs(number) < 1e18
                else round(number, 8)
            )
        if field in words.DATES:
            return self._dates.read(cell)
        if field == "periods":
            return self._tenors.read(cell)
        if field == "index" or field in words.CHOICES:
            choice = read_index(cell) if field == "index" else words.CHOICES[field](plain(cell))
            if choice is None:
                raise CellError(f"{as_text(cell)[:40]!r} is not a known {field}")
            return choice
        return as_text(cell)

    def _fit_to(self, product: str, given: Fields, row: Row) -> None:
        """One column serves several products: `Tasa` is a swap's, a future's or an FX rate."""
        terms, columns = TRADE_MODELS[product].term_names, self._table.columns
        for common, own in (
            ("rate", "fixed_rate"),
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
            if index := named or self._hints.index:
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
        for name in given.keys() - TRADE_MODELS[product].model_fields.keys():
            self._out.column = columns[name]
            raise CellError(f"a {product} takes no {name}; its terms are {', '.join(terms[2:])}")


def _fit_maturity(given: Fields, maturity: dt.date, *, counted: bool) -> None:
    if not counted:
        given["end"] = maturity
        return
    days = (maturity - given["start"]).days
    periods = given["periods"] = given.get("periods") or round(days / PERIOD)
    if maturity not in BankCalendar().maturities(given["start"], periods):
        raise CellError(
            f"{maturity} is {days} days after the start, which is not {periods} periods of 28 days"
        )
