"""Quotes under a vendor's own keys: Valmer's benchmark files, and ORE's market data."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from tiie_engine.facade import RATE, SPREAD, instrument
from tiie_service.files.headers import Column
from tiie_service.files.hints import Hints
from tiie_service.files.imported import Imported, LeftOutError, is_footer
from tiie_service.files.names import read_periods
from tiie_service.files.tables import Row, Sheet
from tiie_service.files.values import (
    MONTHS,
    CellError,
    Dates,
    Numbers,
    Rates,
    is_blank,
    looks_like_a_date,
)

_MONTH = rf"({'|'.join(MONTHS).upper()})[A-Z]*\.(?:20)?(\d\d)"
_T = r"(\d+[DWMY])"


def _lunar(family: str) -> Callable[[re.Match[str]], str]:
    def name(match: re.Match[str]) -> str:
        # Valmer's 182M and 364M count 30-day months: they are 195x1 and 390x1.
        tenor = match[1]
        thirty_days = tenor.endswith("M") and int(tenor[:-1]) % 14 == 0
        return f"{family}.{read_periods(f'{int(tenor[:-1]) * 30}D' if thirty_days else tenor)}x1"

    return name


def _monthly(family: str) -> Callable[[re.Match[str]], str]:
    return lambda match: f"{family}.20{match[2]}-{MONTHS[match[1].lower()]:02d}"


@dataclass(frozen=True)
class Vendor:
    name: str
    key: re.Pattern[str]
    unit: str
    names: dict[str, str | Callable[[re.Match[str]], str]]

    def instrument(self, key: str) -> str:
        for pattern, name in self.names.items():
            if match := re.fullmatch(pattern, " ".join(key.upper().split())):
                return match.expand(name) if isinstance(name, str) else name(match)
        raise LeftOutError("for instruments that no curve uses")


VALMER = Vendor(
    "Valmer quotes",
    re.compile(r"(FX|MM|SWAP|FUTURE)\.\w+\.\S.*", re.IGNORECASE),
    "percent",
    {
        r"FX\.USD\.MXN": "USDMXN.SPOT",
        r"FX\.USD\.MXN\.(ON|TN|\d+[DWMY])": r"USDMXN.FWD.\1",
        rf"SWAP\.{_T}\.MXN\.FTIIE\.1D/USD\.SOFR\..*": _lunar("USDMXN.BASIS"),
        rf"SWAP\.{_T}\.MXN\.FTIIE\.1D/28D\..*": _lunar("FTIIE.OIS"),
        rf"SWAP\.{_T}\.MXN\.TIIE(28)?\.28D/28D\..*": _lunar("TIIE28.IRS"),
        rf"SWAP\.{_T}\.USD\.(SOFR|FEDFUNDS)\.1D/1Y\..*": r"\2.OIS.\1",
        r"MM\.MXN\.TIIE(28)?\.28D\..*": "TIIE28.IRS.1x1",
        rf"FUTURE\.USD\.CME\.CME SR3 IMM\.{_MONTH}": _monthly("SOFR.FUT"),
        rf"FUTURE\.MXN\.CME\.CME (?:FTIIE|TIE) EOM\.{_MONTH}": _monthly("FTIIE.FUT"),
        rf"FUTURE\.MXN\.CME\.CME (?:FTIIE|TI3) IMM\.{_MONTH}": _monthly("FTIIE.FUT3M"),
    },
)
ORE = Vendor(
    "ORE market data",
    re.compile(r"[A-Z_]+/(RATE|BASIS_SPREAD|PRICE)/\S+", re.IGNORECASE),
    "decimal",
    {
        "FX/RATE/USD/MXN": "USDMXN.SPOT",
        rf"IR_SWAP/RATE/MXN/\dD/28D/{_T}": _lunar("TIIE28.IRS"),
        r"MM/RATE/MXN/\dD/28D": "TIIE28.IRS.1x1",
        rf"CC_BASIS_SWAP/BASIS_SPREAD/USD/1M/MXN/28D/{_T}": _lunar("USDMXN.BASIS"),
        "MM/RATE/USD/0D/1D": "USD.DEPO.ON",
        "MM/RATE/USD/2D/1M": "LIBOR1M.DEPO.1M",
        rf"IR_SWAP/RATE/USD/2D/1D/{_T}": r"FEDFUNDS.OIS.\1",
        rf"IR_SWAP/RATE/USD/2D/([13]M)/{_T}": r"LIBOR\1.IRS.\2",
        rf"BASIS_SWAP/BASIS_SPREAD/3M/1D/USD/{_T}": r"FEDFUNDS.BASIS.\1",
        rf"BASIS_SWAP/BASIS_SPREAD/3M/1M/USD/{_T}": r"LIBOR1M.BASIS.\1",
    },
)


def read_vendor(sheet: Sheet, hints: Hints, out: Imported) -> bool:
    rows = sheet.rows
    for vendor in (VALMER, ORE):
        for first, row in enumerate(rows[:50]):
            for key in row.filled:
                if vendor.key.fullmatch(str(row[key])):
                    out.leave_out("above the quotes", rows[:first])
                    _read(vendor, rows[first:], key, hints, out)
                    return True
    return False


def _read(vendor: Vendor, rows: list[Row], key: int, hints: Hints, out: Imported) -> None:
    out.layout = vendor.name
    others = [
        k
        for k in range(max(len(row.cells) for row in rows))
        if k != key and any(row[k] != "" for row in rows)
    ]
    dated = [k for k in others if vendor is ORE and looks_like_a_date(rows[0][k])]
    value = min(
        (k for k in others if k not in dated),
        key=lambda k: (k < key, abs(k - key)),
        default=key + 1,
    )
    roles = {key: "instrument", value: "mid"} | dict.fromkeys(dated[:1], "date")
    out.readings += [(out.sheet, Column(k, ""), roles[k]) for k in sorted(roles)]
    numbers = Numbers(hints, (), (row[value] for row in rows))
    rates, dates = Rates(hints, numbers, ()), Dates(hints, (row[k] for row in rows for k in dated))
    for row in out.track(rows):
        with out.reading(row):
            if not vendor.key.fullmatch(str(out.at(row, Column(key, "")))):
                if is_footer(row):
                    raise LeftOutError("with totals or notes")
                raise CellError(f"{str(row[key])[:40]!r} is not a key of {vendor.name}")
            quote = instrument(vendor.instrument(str(row[key])))
            date = dates.read(out.at(row, Column(dated[0], ""))) if dated else None
            if is_blank(cell := out.at(row, Column(value, ""))):
                raise LeftOutError("with no value")
            if str(row[value + 1]).isdigit() and str(cell).lstrip("-").isdigit():
                raise CellError(
                    "an unquoted decimal comma has split the number: save the file with semicolons"
                )
            level = (
                rates.read(cell, hints.rates or vendor.unit)
                if quote.kind in (RATE, SPREAD)
                else numbers.read(cell, small=quote.family.name != "USDMXN.FWD")
            )
            out.add(row.number, {"type": "quote", "instrument": quote.name, "mid": level}, date)
