"""CSV files and workbooks as rows of cells that know where they stand."""

import csv
import datetime as dt
import io
import re
import unicodedata
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from tiie_service import text
from tiie_service.errors import SetupError

Value = str | float | dt.date

HIDDEN = " (hidden)"  # ends the name of such a sheet
ZIP, OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how such files begin
_DELIMITERS = "\t;|,"
_LARGEST_UNPACKED = 2**30
_LAST_SERIAL_DATE = 110_000  # in 2201: a larger number is no date, whatever its format


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    cells: list[Value]
    struck_out: bool = False

    def __getitem__(self, column: int) -> Value:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if cell != ""]


class Labelled(float):
    """A number whose format shows words beside it, such as US$ or miles."""

    label = ""


class Sheet(NamedTuple):
    name: str  # empty for a CSV file
    rows: list[Row]


@lru_cache(maxsize=4096)
def plain(value: Value) -> str:
    """Lower case, without accents, and with single spaces for all punctuation."""
    letters = unicodedata.normalize("NFKD", str(value).lower().replace("%", " pct "))
    return " ".join(
        re.sub(
            r"[^a-z0-9]+", " ", "".join(c for c in letters if not unicodedata.combining(c))
        ).split()
    )


def as_text(value: Value) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def column_name(column: int) -> str:
    return (column_name(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def read_sheets(data: bytes, encoding: str | None) -> dict[str, list[Row]]:
    """The rows that are not empty, by sheet. A CSV is one sheet without a name."""
    if data.startswith(ZIP):
        data = _unzipped(data)
    if data.startswith(OLD_WORKBOOK):
        sheets = _old_workbook(data)
    elif data.startswith(ZIP):
        sheets = _workbook(data)
    else:
        sheets = {"": _delimited(decoded(data, encoding))}
    return {name: [row for row in rows if row.filled] for name, rows in sheets.items()}


def _unzipped(data: bytes) -> bytes:
    """The one file in an archive. An xlsx workbook is an archive too, and stays as it is."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as packed:
            if "[Content_Types].xml" in packed.namelist():
                return data
            parts = [
                part
                for part in packed.infolist()
                if not part.is_dir() and not part.filename.startswith("__MACOSX/")
            ]
            if len(parts) != 1:
                raise SetupError(f"the archive holds {len(parts)} files: unpack the one to read")
            if parts[0].file_size > _LARGEST_UNPACKED:
                raise SetupError("the archive unpacks to over 1 GiB")
            return packed.read(parts[0])
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError, OSError) as error:
        raise SetupError(f"it is not a readable xlsx workbook or zip archive: {error}") from None


def decoded(data: bytes, encoding: str | None) -> str:
    try:
        return text.decode(data, encoding)
    except (UnicodeError, LookupError) as error:
        raise SetupError(f"cannot decode it ({error}): give its --encoding") from None


def _clean(cell: str) -> str:
    cell = cell.strip(" \t\r\n\xa0\u202f\u200b\ufeff\x1a")
    if cell.startswith('="') and cell.endswith('"'):  # how Excel is told to keep leading zeros
        return cell[2:-1]
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell)


def _split(content: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(content, newline=""), delimiter=delimiter, skipinitialspace=True)


def _delimited(content: str) -> list[Row]:
    try:
        declared = re.match(r'"?sep=(.)"?\s*[\r\n]', content, re.IGNORECASE)
        rows = _split(content, declared[1] if declared else _delimiter(content[:60_000]))
        found = [Row(number, list(map(_clean, cells))) for number, cells in enumerate(rows, 1)]
    except csv.Error as error:
        raise SetupError(f"it is not a table: {error}") from None
    return found[bool(declared) :]


def _delimiter(head: str) -> str:
    """The one that splits the most lines alike. A comma comes last, as it may be a decimal mark."""
    alike = {}
    for delimiter in _DELIMITERS:
        widths = Counter(len(cells) for cells in _split(head, delimiter) if len(cells) > 1)
        alike[delimiter] = max(widths.values(), default=0)
    return next(each for each in _DELIMITERS if alike[each] >= 0.6 * max(alike.values()))


def _workbook(data: bytes) -> dict[str, list[Row]]:
    import openpyxl  # slow to import

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as packed:
            if sum(part.file_size for part in packed.infolist()) > _LARGEST_UNPACKED:
                raise SetupError("the workbook unpacks to over 1 GiB: save it as CSV")
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only)
            for only in (True, False)
        )
        sheets = {}
        for sheet, written in zip(values.worksheets, formulas.worksheets, strict=True):
            for each in (sheet, written):
                each.reset_dimensions()  # some writers state them wrongly
            rows = enumerate(zip(sheet.iter_rows(), written.iter_rows(), strict=False), 1)
            name = sheet.title + HIDDEN * (sheet.sheet_state != "visible")
            found = [
                Row(k, list(map(_cell, *cells)), _is_struck_out(cells[0])) for k, cells in rows
            ]
            sheets[name] = _filled_down(found, _merged_ranges(sheet))
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError) as error:
        raise SetupError(f"it is not a readable xlsx workbook: {error}") from None
    return sheets


def _is_struck_out(cells: Iterable[Any]) -> bool:
    return all(cell.font and cell.font.strike for cell in cells if cell.value is not None)


def _merged_ranges(sheet: Any) -> Iterator[tuple[int, int, int]]:
    """openpyxl does not read them in its quick mode."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:  # noqa: SLF001
        for found in re.findall(rb'mergeCell [^>]*ref="([A-Z]+\d+:[A-Z]+\d+)"', source.read()):
            column, first, _, last = (each or 1 for each in range_boundaries(found.decode()))
            yield first - 1, last, column - 1


def _filled_down(rows: list[Row], merged: Iterable[tuple[int, int, int]]) -> list[Row]:
    """A merged cell speaks for every row that it spans. Each is its rows' range, and its column."""
    in_use = [bool(row.filled) for row in rows]
    for first, stop, column in merged:
        for k in range(first + 1, min(stop, len(rows))):
            if in_use[k]:
                rows[k].cells.extend([""] * (column + 1 - len(rows[k].cells)))
                rows[k].cells[column] = rows[first][column]
    return rows


def _cell(cell: Any, written: Any) -> Value:
    value, style = cell.value, cell.number_format
    if value is None and written.data_type == "f" and cell.data_type != "str":
        return "#formula that was never calculated"
    if isinstance(value, dt.datetime):
        return value.date()
    if isinstance(value, dt.date):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _number(value, style or "")
    return "" if value is None else _clean(str(value))


def _number(value: float, style: str) -> Value:
    # A true percent format shows 0.07875 as 7.875%; a quoted or escaped sign is only a label.
    scaled = "%" in re.sub(r'"[^"]*"|\\.', "", style)
    if scaled:
        return f"{value * 100:.10f}%"
    if not (label := _label(style)):
        return float(value)
    number = Labelled(value)
    number.label = label
    return number


@lru_cache(maxsize=256)
def _label(style: str) -> str:
    """A comma after the digits shows a whole number in thousands, so its label means nothing."""
    positive = style.partition(";")[0]
    if re.search(r"[0#],+(?![0#,])", positive):
        return ""
    words = re.findall(r'"([^"]*)"|\\(.)|\[\$([^-\]]*)', positive)
    return "EUR" if "€" in style else "".join(map("".join, words)).strip(" $")


def _old_workbook(data: bytes) -> dict[str, list[Row]]:
    import xlrd

    try:
        # Its warnings would otherwise go to stdout, among the events.
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
        return {
            sheet.name + HIDDEN * bool(sheet.visibility): _filled_down(
                [
                    Row(number, [_old_cell(cell, book) for cell in cells])
                    for number, cells in enumerate(sheet.get_rows(), 1)
                ],
                (each[:3] for each in sheet.merged_cells),
            )
            for sheet in book.sheets()
        }
    except Exception as error:  # xlrd raises whatever a damaged file runs it into
        raise SetupError(
            f"it is a damaged or protected workbook ({error}): save it as .xlsx or CSV"
        ) from None


def _old_cell(cell: Any, book: Any) -> Value:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_DATE and 1 <= cell.value < _LAST_SERIAL_DATE:
        moment: dt.datetime = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return moment.date()
    if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _number(cell.value, (style and style.format_str) or "")
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(cell.value, "#error"))
    return _clean(str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value))
