"""Turns each row of a blotter into a trade event."""

import datetime as dt
import hashlib
import re
from collections import Counter
from contextlib import suppress

import orjson

from tiie_engine import InputError
from tiie_service.errors import SetupError
from tiie_service.events.envelope import Fields
from tiie_service.events.inputs import TRADE_MODELS
from tiie_service.files.blotter import words
from tiie_service.files.blotter.amounts import check_size, scales_of
from tiie_service.files.blotter.columns import check_columns, find_blotter, schedule_columns
from tiie_service.files.blotter.evidence import EndedError, Evidence, doubt_in, status_in
from tiie_service.files.blotter.listed import check_bond, check_future, future_terms
from tiie_service.files.blotter.schedule import fit_schedule
from tiie_service.files.headers import Column, Headed
from tiie_service.files.hints import Hints
from tiie_service.files.imported import Imported, LeftOutError
from tiie_service.files.names import Tenors, index_in_title, read_index
from tiie_service.files.remarks import SCALES, Remark, Remarks
from tiie_service.files.tables import Row, Sheet, Value, as_text, plain
from tiie_service.files.values import (
    AmbiguousError,
    CellError,
    Dates,
    Numbers,
    Rates,
    is_blank,
    is_number,
    looks_like_a_date,
)

_OPPOSITE = {"pay": "receive", "receive": "pay", "buy": "sell", "sell": "buy"}
_MONEY = ("notional", "usd", "fee", "opening_npv")
# A blotter of several products has these columns for the others, and may fill them for a swap too.
_NOTHING_TO_A_SWAP = ("rate", "coupon", "price", "settles", "bond", "mark")


def read_blotter(sheet: Sheet, hints: Hints, out: Imported) -> bool:
    if (table := find_blotter(sheet, hints)) is None:
        return False
    check_columns(table, hints, out)
    out.layout, remarks = "trade blotter", Remarks(sheet, table, hints)
    reader, twins = _RowReader(table, remarks, hints, out), Counter[str]()
    assumed: list[str] = []
    for row in out.body(table):
        with out.reading(row, reader.sources):
            fields = reader.trade(row)
            if "trade_id" not in table.columns:
                # Made from the terms, so that the same blotter always gives the same ids.
                terms = orjson.dumps(
                    {k: v for k, v in fields.items() if k not in ("opening_npv", *words.EXACT)},
                    option=orjson.OPT_SORT_KEYS,
                )
                twins[digest := hashlib.sha256(terms).hexdigest()[:12]] += 1
                fields["trade_id"] = f"{digest}-{twins[digest]}"
            meta = {
                column.title: as_text(row[column.number])
                for column in (*table.unknown, *reader.set_aside)
                if row[column.number] != "" and column not in reader.also_read
            }
            meta |= reader.guesses
            out.add(row.number, {"type": "trade", **fields} | ({"meta": meta} if meta else {}))
            if reader.guesses:
                assumed.append(str(row.number))
    if assumed:
        out.notes.append(
            f"{len(assumed)} swaps are not a whole number of periods, so a short first one was "
            f"assumed (--stub first or --stub last says which): row {', '.join(assumed[:8])}"
        )
    return True


class _RowReader:
    def __init__(self, table: Headed, remarks: Remarks, hints: Hints, out: Imported) -> None:
        self._table, self._remarks, self._hints, self._out = table, remarks, hints, out
        stated = "notional" in table.columns and table.columns["notional"].unit in SCALES
        self._evidence = Evidence(table, out, scale_is_told=bool(hints.scale or stated))
        self._first_end, self._coupon = schedule_columns(table)
        self._numbers = Numbers(
            hints, table.cells(*words.RATES, "spread"), table.cells(*words.AMOUNTS, *words.COUNTS)
        )
        self._rates = Rates(hints, self._numbers, table.cells(*words.RATES), table.cells("spread"))
        self._tenors = Tenors(table.columns.get("periods"), table.cells("periods"), hints)
        self._dates = Dates(hints, table.cells(*words.DATES))
        money = {name: table.columns[name] for name in _MONEY if name in table.columns}
        self._largest = {name: self._largest_in(name) for name in ("notional", "usd")}
        self._scales = scales_of(money, remarks, hints, out, self._largest["notional"])
        self.also_read: list[Column] = []  # the unknown columns that gave the last row a term
        self.set_aside: list[Column] = []  # the known ones that gave it none
        self.guesses: dict[str, str] = {}  # what it left to be assumed, which goes into its meta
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
        if self._remarks.is_section_title(row) and self._is_understood(row):
            raise LeftOutError("with a title")
        try:
            self._check_status(row)
        except EndedError as status:
            book, name = (self._text(row, each) for each in ("book", "trade_id"))
            self._out.ended[book or None, name] = str(status)
            raise LeftOutError(
                "whose status is ended (one that is booked already needs a cancel)"
            ) from None
        given = self._terms(row)
        self._check_remarks(given["product"], row)
        self._evidence.check(given, row, self.also_read)
        return given

    def _terms(self, row: Row) -> Fields:
        out, columns, self.guesses = self._out, self._table.columns, {}
        given: Fields = {
            name: self._value(name, out.at(row, column), column)
            for name, column in columns.items()
            if name != "status" and self._is_given(name, row)
        }
        default = "swap_future" if "contracts" in given and "start" not in given else "swap"
        product = given.setdefault("product", default)
        currency = plain(given.pop("currency", ""))
        if product != "udibono" or currency not in words.UDIS:
            self._check_currency(product, currency, row)
        self._take_side_from_sign(given)
        check_bond(given, row, self._table, out)
        check_future(given, row, self._table, out)
        self.also_read = (
            future_terms(given, row, self._table, out) if product == "ftiie_future" else []
        )
        if "book" not in columns or self._hints.book:
            given.setdefault("book", self._hints.book or "default")
        self._fit_to(product, given, row)
        self._check_sizes(given, row)
        return given

    def _is_given(self, name: str, row: Row) -> bool:
        cell = row[self._table.columns[name].number]
        if name == "periods" and not is_blank(self._text(row, "maturity")) and not is_blank(cell):
            try:
                self._tenors.read(cell)
            except AmbiguousError:  # the dates settle it
                return is_blank(self._text(row, "start"))
            except CellError:
                return not self._hints.stub
        return not is_blank(cell) or (name in ("book", "trade_id") and cell != "")

    def _text(self, row: Row, name: str) -> str:
        return as_text(row[self._table.columns[name].number]) if name in self._table.columns else ""

    def _largest_in(self, name: str) -> float:
        sizes = [0.0]
        for cell in set(self._table.cells(name)):
            with suppress(CellError, AmbiguousError):
                sizes.append(abs(self._numbers.read(cell)))
        return max(sizes)

    def _is_understood(self, title: Row) -> bool:
        """Any other row with one cell may be a trade that was cut short."""
        said = " ".join(map(as_text, title.cells))
        remark = Remark("", said)
        known = r"vigentes?|viv[ao]s|activ[ao]s|live|swaps?|irs"
        doubted = doubt_in(remark, "swap", frozenset())
        return bool(
            doubted or remark.scale or index_in_title(said) or any(remark.says({"known": known}))
        )

    def _check_status(self, row: Row) -> None:
        if words.ENDED.fullmatch(status := plain(self._text(row, "status"))):
            raise EndedError(status)
        if not words.LIVE.fullmatch(status):
            self._out.column = self._table.columns["status"]
            raise CellError(
                f"{status!r} is neither a live status, such as vigente, nor an ended one"
            )
        self._evidence.check_status(row)
        for remark in () if status else self._remarks.section_of(row) or self._remarks.name:
            if ended := status_in(remark):
                raise EndedError(ended)

    def _check_remarks(self, product: str, row: Row) -> None:
        section, named = self._remarks.section_of(row), frozenset(self._table.columns)
        for remark in (*section, *self._remarks.everywhere):
            scaled = remark in section and remark.scale and not self._hints.scale
            if doubt := "a scale" if scaled else doubt_in(remark, product, named):
                message = f"{remark}, which may mean {doubt}. If it does not, give --ignore-titles"
                if remark in section or remark in self._remarks.name:  # other rows may be sound
                    raise InputError(message)
                raise SetupError(message)

    def _take_side_from_sign(self, given: Fields) -> None:
        size = next((name for name in words.SIZES if name in given), None)
        if not (size and (positive := self._hints.positive)):
            if size and given[size] < 0:
                self._out.column = self._table.columns[size]
                raise CellError("it is negative: if its sign gives the side, give --positive")
            return
        side = positive if given[size] > 0 else _OPPOSITE[positive]
        # Beside a column for the side, sizes may all be positive.
        if given.setdefault("side", side) != side and given[size] < 0:
            self._out.column = self._table.columns["side"]
            raise CellError(f"it says {given['side']}, and the sign of its {size} says {side}")
        given[size] = abs(given[size])

    def _check_sizes(self, given: Fields, row: Row) -> None:
        for name in () if self._hints.no_checks else given.keys() & {"notional", "usd"}:
            source = name if not is_blank(self._text(row, name)) else "notional"
            self._out.column = column = self._table.columns[source]
            stated = self._hints.scale or column.unit in SCALES
            if not stated or given[name] > 1e9:
                check_size(name, given[name], self._largest[source] * self._scales[source])

    def _check_currency(self, product: str, currency: str, row: Row) -> None:
        """A forward's amount is in dollars, and every other product's in pesos."""
        columns, in_dollars = self._table.columns, "usd" in TRADE_MODELS[product].term_names
        if in_dollars and currency in words.PESOS and not is_blank(self._text(row, "usd")):
            return
        marked = (
            re.search("usd|mxn|^us ", plain(row[columns["notional"].number]))
            if "notional" in columns
            else None
        )
        if in_dollars and not is_blank(self._text(row, "usd")):
            marked = None
        currency = currency or (marked[0].strip() if marked else "")
        if currency and currency not in (words.DOLLARS if in_dollars else words.PESOS):
            self._out.column = columns.get("currency") or columns["notional"]
            raise CellError(
                f"the amount of a {product} is in {'dollars' if in_dollars else 'pesos'}, not "
                f"{currency!r}"
            )

    def _value(self, field: str, cell: Value, column: Column) -> object:
        if field in words.RATES or field == "spread":
            return self._rates.read(cell, column.unit, spread=field == "spread")
        if field in words.AMOUNTS or field in words.COUNTS:
            number = self._numbers.read(cell) * self._scales.get(
                field, SCALES.get(column.unit or "", 1)
            )
            return (
                int(number)
                if field in words.COUNTS and number.is_integer() and abs(number) < 1e18
                else round(number, 8)
            )
        if field in words.DATES:
            return self._dates.read(cell)
        if field == "periods":
            return self._tenors.read(cell)
        if field == "side" and is_number(cell) and (positive := self._hints.positive):
            return positive if self._numbers.read(cell) > 0 else _OPPOSITE[positive]
        if field == "index" or field in words.CHOICES:
            choice = read_index(cell) if field == "index" else words.CHOICES[field](plain(cell))
            if choice is None:
                raise CellError(f"{as_text(cell)[:40]!r} is not a known {field}")
            return choice
        return as_text(cell)

    def _told_index(self, titled: str | None) -> str | None:
        if titled and self._hints.index not in (None, titled):
            raise InputError(
                f"its title names {titled}, and --index says {self._hints.index}: leave that flag "
                "out, or give --ignore-titles"
            )
        return self._hints.index or titled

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
            titled = self._remarks.index_for(row) or self._remarks.index_in_name
            if index := named or self._told_index(titled):
                given["index"] = index
            elif "index" not in columns and product == "swap":
                raise SetupError(
                    "the blotter does not say which index its swaps float on: give --index "
                    "TIIE28 or --index FTIIE"
                )
        if "traded" not in terms:
            given.pop("traded", None)
        idle = (
            given.keys() & _NOTHING_TO_A_SWAP
            if product == "swap" and "fixed_rate" in given
            else set()
        )
        self.set_aside = [columns[name] for name in _NOTHING_TO_A_SWAP if name in idle]
        for name in idle:
            del given[name]
        if "start" in given and "end" in terms:
            self._fit_dates(given, row, counted="periods" in terms)
        for name in given.keys() - TRADE_MODELS[product].model_fields.keys():
            self._out.column = columns[name]
            raise CellError(f"a {product} takes no {name}; its terms are {', '.join(terms[2:])}")

    def _fit_dates(self, given: Fields, row: Row, *, counted: bool) -> None:
        if not counted:
            given.update({"end": given.pop("maturity")} if "maturity" in given else {})
            return
        if first_end := self._date_in(row, self._first_end):
            given.setdefault("first_end", first_end)
        coupon = self._date_in(row, self._coupon)
        self._out.column = self._table.columns.get("maturity") or self._coupon
        if fit_schedule(given, coupon, self._hints.stub):
            self.guesses["stub"] = "assumed to be the first period"
        if first_end and self._first_end and "first_end" in given:
            self.also_read.append(self._first_end)

    def _date_in(self, row: Row, column: Column | None) -> dt.date | None:
        """In a column that is only evidence, a cell that is no date says nothing."""
        if column and not is_blank(cell := self._out.at(row, column)) and looks_like_a_date(cell):
            return self._dates.read(cell)
        return None
