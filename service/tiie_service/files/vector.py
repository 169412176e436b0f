"""Valmer's price vector: a row a security, of which we keep the government bonds."""

import datetime as dt
import re
from collections import Counter, defaultdict
from dataclasses import replace

from tiie_engine.facade import HIGHEST_RATE, LOWEST_RATE, BankCalendar
from tiie_service.errors import SetupError
from tiie_service.files.blotter import words as blotter_words
from tiie_service.files.government import KINDS, Kind, kind_of_issuer
from tiie_service.files.headers import Headed, by_alias, find_header, split_unit
from tiie_service.files.hints import Hints
from tiie_service.files.imported import Imported, is_footer
from tiie_service.files.tables import Row, Sheet, Value, as_text
from tiie_service.files.values import CellError, Dates, Numbers, Rates, is_blank
from tiie_service.files.vector_checks import BondRow, fault, implied_udi

_COLUMNS = {
    "date": "fecha,fecha valuacion",
    "kind": "tipo valor,tipodevalor,tv",
    "issuer": "emisora",
    "series": "serie",
    "maturity": "fecha vcto,fecha vencimiento",
    "clean": "precio limpio",
    "dirty": "precio sucio",
    "accrued": "intereses acumulados",
    "rate": "tasa de rendimiento,tasaderendimiento,rendimiento",
    "spread": "sobretasa",
    "coupon": "tasa cupon",
    "days": "dias transc cpn",
}
_field_of = by_alias(_COLUMNS)
# For each product, the families of its quotes and the field that gives each. A Udibono's price is
# in pesos here, and its quote is in UDIs.
_QUOTES = {
    "cete": {"BOND.YIELD": "rate", "BOND.PRICE": "clean"},
    "bono": {"BOND.YIELD": "rate", "BOND.PRICE": "clean"},
    "udibono": {"BOND.YIELD": "rate"},
    "bondes": {"BOND.SPREAD": "spread", "BOND.PRICE": "clean"},
}
_LAGS = (0, 1, 2)  # business days from a vector's date to the day that it is priced for


def read_vector(sheet: Sheet, hints: Hints, out: Imported) -> bool:
    def enough(fields: set[str]) -> bool:
        return {"kind", "series"} <= fields and not fields.isdisjoint(("clean", "dirty", "rate"))

    table = find_header(sheet.rows, _field_of, enough, hints)
    if table is None or _lists_holdings(table):
        return False
    if "date" not in table.columns and not hints.date:
        raise SetupError("this price vector has no FECHA column: give its --date")
    out.layout = "Valmer price vector"
    table = _government_rows(table, out)
    reader = _RowReader(table, hints, out)
    by_date: dict[dt.date, list[tuple[Row, BondRow]]] = defaultdict(list)
    for row in out.body(table):
        with out.reading(row):
            date, bond = reader.date(row), reader.bond(row)
            by_date[date].append((row, bond))
    for date, bonds in by_date.items():
        _add_quotes(table, date, bonds, out)
    return True


def _lists_holdings(table: Headed) -> bool:
    """A blotter may name its bonds in the same way, but its prices are not the day's."""
    fields = {blotter_words.field_of(split_unit(column.title)[0]) for column in table.unknown}
    return not fields.isdisjoint(("side", "titles"))


def _cell(table: Headed, row: Row, field: str) -> Value:
    return row[table.columns[field].number] if field in table.columns else ""


def _government_rows(table: Headed, out: Imported) -> Headed:
    """Leaves the other securities out, all under one reason."""
    kept, others, unmarked = [], [], Counter[str]()
    for row in table.rows:
        code, issuer = as_text(_cell(table, row, "kind")).upper(), _cell(table, row, "issuer")
        kind, issued = KINDS.get(code), kind_of_issuer(issuer)
        if is_footer(row) or row.cells == table.header.cells:
            kept.append(row)  # to be counted as such
        elif (kind and kind.product and (issued or is_blank(issuer))) or (
            not code and issued and issued.product
        ):
            kept.append(row)
        else:
            others.append(row)
            if kind or issued:
                unmarked[f"{code} {kind.name if kind and not kind.product else issuer}"] += 1
    named = ", ".join(f"{count} {name}" for name, count in unmarked.most_common())
    among = f", among them government kinds that cannot be marked ({named})" if named else ""
    out.leave_out(f"of other securities{among}", others)
    return replace(table, rows=kept)


class _RowReader:
    def __init__(self, table: Headed, hints: Hints, out: Imported) -> None:
        self._table, self._hints, self._out = table, hints, out
        self._numbers = Numbers(hints, table.cells("clean", "dirty", "accrued", "rate", "spread"))
        self._rates = Rates(hints, self._numbers, ())
        self._dates = Dates(hints, table.cells("date", "maturity"), "dmy")

    def _at(self, row: Row, field: str) -> Value:
        columns = self._table.columns
        return self._out.at(row, columns[field]) if field in columns else ""

    def date(self, row: Row) -> dt.date:
        if "date" not in self._table.columns and self._hints.date:
            return self._hints.date
        date = self._dates.read(self._at(row, "date"))
        if not 2000 <= date.year < 2100:
            raise CellError(f"{date} is not from 2000 to 2099")
        return date

    def bond(self, row: Row) -> BondRow:
        kind = self._kind(row)
        maturity = self._maturity(row)
        quoted = [field for field in _quotes(kind).values() if field in self._table.columns]
        if not quoted:
            wanted = (_COLUMNS[field].split(",")[0].upper() for field in _quotes(kind).values())
            self._out.column = self._table.columns["kind"]
            raise CellError(f"{kind.name} need a column {' or '.join(wanted)}")
        figures = {
            field: self._figure(row, field, quoted=field in quoted)
            for field in ("clean", "dirty", "accrued", "rate", "spread", "coupon", "days")
        }
        return BondRow(kind, f"{kind.code}{maturity:%y%m%d}", maturity, **figures)

    def _kind(self, row: Row) -> Kind:
        if not (kind := KINDS.get(as_text(self._at(row, "kind")).upper())):
            raise CellError("the kind of bond is missing")
        if not is_blank(issuer := self._at(row, "issuer")) and kind_of_issuer(issuer) is not kind:
            raise CellError(f"{issuer!r} does not fit TIPO VALOR {kind.code}, which is {kind.name}")
        return kind

    def _maturity(self, row: Row) -> dt.date:
        """SERIE is yymmdd. As a number it may have lost a zero, or gained marks."""
        written = as_text(self._at(row, "series"))
        digits = re.fullmatch(r"'?(\d{2,3})[., ]?(\d{3})([.,]0+)?", written)
        try:
            maturity = dt.date.fromisoformat(f"20{digits[1]:0>3}{digits[2]}" if digits else "")
        except ValueError:
            raise CellError(f"{written[:40]!r} is not a maturity written as yymmdd") from None
        if not is_blank(cell := self._at(row, "maturity")):
            calendar, stated = BankCalendar(), self._dates.read(cell)
            if stated not in (maturity, calendar.preceding(maturity), calendar.following(maturity)):
                raise CellError(f"{stated} is not the maturity in its SERIE, {written}")
        return maturity

    def _figure(self, row: Row, field: str, *, quoted: bool) -> float | None:
        if is_blank(cell := self._at(row, field)):
            if quoted:
                raise CellError("the value is missing")
            return None
        if field in ("rate", "spread", "coupon"):
            unit = self._table.columns[field].unit or self._hints.rates or "percent"
            number = self._rates.read(cell, unit)
            if not LOWEST_RATE <= number <= HIGHEST_RATE:
                raise CellError(f"{number:g} is not a rate from {LOWEST_RATE} to {HIGHEST_RATE}%")
        else:
            number = self._numbers.read(cell, small=True)
            if not 0 <= number < 1e6:
                raise CellError(f"{number:g} is negative or far too large")
        if quoted and not number and field != "spread":
            raise CellError("it is zero, which is how a vector shows a missing value")
        return number


def _quotes(kind: Kind) -> dict[str, str]:
    return _QUOTES[kind.product or ""]


def _add_quotes(
    table: Headed, date: dt.date, rows: list[tuple[Row, BondRow]], out: Imported
) -> None:
    calendar, bonds = BankCalendar(), [bond for _, bond in rows]
    days = [calendar.advance(date, lag) if lag else date for lag in _LAGS]
    faults = [
        [fault(bond, day, udi, calendar) for bond in bonds]
        for day, udi in ((day, implied_udi(bonds, day)) for day in days)
    ]
    # The vector does not say which day it is priced for: it is the one that most rows fit.
    fits = [each.count(None) for each in faults]
    lag = fits.index(max(fits))
    if max(fits) and fits.count(max(fits)) > 1:
        out.notes.append(
            f"nothing in the vector of {date} shows which day it is priced for: if it is the "
            "24 hours edition, set bond_price_lag to 1"
        )
    elif lag:
        out.notes.append(
            f"the vector of {date} is priced for {days[lag]}, "
            f"{'the next business day' if lag == 1 else 'two business days later'}: set "
            f"bond_price_lag to {lag}"
        )
    versions = Counter(bond.name for bond in set(bonds))
    for (row, bond), found in zip(rows, faults[lag], strict=True):
        if versions[bond.name] > 1:
            found = "series", "another row gives it other figures"
        with out.reading(row):
            if found:
                out.column = table.columns[found[0]]
                raise CellError(f"{bond.name}: {found[1]}")
            for family, field in _quotes(bond.kind).items():
                if (mid := getattr(bond, field)) is not None:
                    quote = {"instrument": f"{family}.{bond.name}", "mid": round(mid, 10)}
                    out.add(row.number, {"type": "quote", **quote}, date)
