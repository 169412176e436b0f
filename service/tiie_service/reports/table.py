"""A report's table, printed or saved. Text stays text, even where it looks like a formula."""

import csv
import datetime as dt
import io
import math
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import orjson
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from tiie_service.errors import SetupError

Cell = str | float | int | dt.date | None
TOTAL = "Total"
FORMATS = ("table", "csv", "json", "xlsx")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_WIDEST = 80  # characters in a column; longer text wraps


@dataclass
class Table:
    title: str
    columns: Sequence[str]
    rows: list[Sequence[Cell]] = field(default_factory=list)
    digits: dict[str, int] = field(default_factory=dict)  # by column; two unless given
    totals: set[int] = field(default_factory=set)  # the rows that a workbook sets in bold
    cover: bool = False  # a workbook opens on it, wherever it stands

    def add_total(self, row: Sequence[Cell]) -> None:
        self.totals.add(len(self.rows))
        self.rows.append(row)

    def rounded(self) -> list[list[Cell]]:
        digits = [self.digits.get(column, 2) for column in self.columns]
        return [
            [
                (None if math.isnan(c) else round(float(c), d) + 0.0) if isinstance(c, float) else c
                for c, d in zip(row, digits, strict=True)
            ]
            for row in self.rows
        ]


def write(tables: Sequence[Table], output: Path | None, form: str | None) -> None:
    """To stdout unless there is an `output`, whose suffix gives the format by default."""
    form = form or (output.suffix.lstrip(".").lower() if output else "table")
    if form not in FORMATS or (form == "xlsx" and not output):
        raise SetupError("give --output a file name that ends in .csv, .json or .xlsx")
    data = {"table": _text, "csv": _csv, "json": _json, "xlsx": _xlsx}[form](tables)
    if output:
        save(output, data)
    else:
        sys.stdout.buffer.write(data)


def save(path: Path, data: bytes) -> None:
    try:
        path.write_bytes(data)
    except OSError as error:
        raise SetupError(f"cannot write {path}: {error.strerror}") from None


def _shown(cell: Cell, digits: int) -> str:
    if isinstance(cell, float):
        return f"{cell:,.{digits}f}"
    return "" if cell is None else str(cell)


def _text(tables: Sequence[Table]) -> bytes:
    console = Console(file=(out := io.StringIO()), width=1000, force_terminal=False)
    for table in tables:
        rows, shown = table.rounded(), RichTable(box=None, pad_edge=False)
        for k, column in enumerate(table.columns):
            numeric = any(isinstance(row[k], int | float) for row in rows)
            shown.add_column(Text(column), justify="right" if numeric else "left")
        for row in rows:
            cells = zip(row, table.columns, strict=True)
            shown.add_row(*(Text(_shown(c, table.digits.get(name, 2))) for c, name in cells))
        console.print(Text(table.title), shown, "")
    return "".join(line.rstrip() + "\n" for line in out.getvalue().splitlines()).encode()


def _csv(tables: Sequence[Table]) -> bytes:
    """Several tables follow each other, each under its title."""
    writer = csv.writer(out := io.StringIO(), lineterminator="\n")
    for k, table in enumerate(tables):
        heading: list[Sequence[Cell]] = [*[[]] * (k > 0), [table.title]] if len(tables) > 1 else []
        for row in (*heading, table.columns, *table.rounded()):
            writer.writerow(
                f"'{c}" if isinstance(c, str) and c.lstrip(" ").startswith(_FORMULA_STARTS) else c
                for c in row
            )
    return out.getvalue().encode()


def _json(tables: Sequence[Table]) -> bytes:
    listed = [
        {"title": t.title, "rows": [dict(zip(t.columns, row, strict=True)) for row in t.rounded()]}
        for t in tables
    ]
    return orjson.dumps(listed, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def _xlsx(tables: Sequence[Table]) -> bytes:
    from openpyxl import Workbook  # slow to import

    if longest := next((table for table in tables if len(table.rows) >= 2**20), None):
        raise SetupError(f"{len(longest.rows)} rows do not fit on a sheet: save as CSV")
    book = Workbook(write_only=True)
    opens_on = next((k for k, table in enumerate(tables) if table.cover), 0)
    for k, table in enumerate(tables):
        sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]]", " ", table.title.split(",")[0])[:31])
        sheet.sheet_view.tabSelected = k == opens_on
        rows = table.rounded()
        _lay_out(sheet, table, rows)
        _fill(sheet, table, rows)
    book.active = opens_on
    book.save(out := io.BytesIO())
    return out.getvalue()


def _lay_out(sheet: Any, table: Table, rows: list[list[Cell]]) -> None:
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.page_setup.orientation = "portrait" if table.cover else "landscape"
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.fitToHeight = 0  # one page wide, and as long as it takes
    for k, column in enumerate(table.columns):
        digits = table.digits.get(column, 2)
        widest = max([len(column), *(len(_shown(row[k], digits)) for row in rows)])
        sheet.column_dimensions[get_column_letter(k + 1)].width = min(widest, _WIDEST) + 3


def _fill(sheet: Any, table: Table, rows: list[list[Cell]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font, PatternFill

    bold, shaded = Font(name="Calibri", size=11, bold=True), PatternFill("solid", "DDE5F0")
    wrapped, right = Alignment(wrap_text=True, vertical="top"), Alignment(horizontal="right")
    numeric = [
        any(isinstance(row[k], int | float) for row in rows) for k in range(len(table.columns))
    ]
    for number, row in enumerate((table.columns, *rows), -1):
        safe = (_NOT_IN_XML.sub("\ufffd", c) if isinstance(c, str) else c for c in row)
        cells = [WriteOnlyCell(sheet, cast(Any, value)) for value in safe]
        for cell, value, column, of_numbers in zip(cells, row, table.columns, numeric, strict=True):
            if isinstance(value, str):
                cell.data_type = "s"
                if len(value) > _WIDEST:
                    cell.alignment = wrapped
                elif of_numbers:
                    cell.alignment = right
            elif isinstance(value, float):
                cell.number_format = f"#,##0.{'0' * table.digits.get(column, 2)}"
            if number < 0 or number in table.totals:
                cell.font, cell.fill = bold, shaded
        sheet.append(cells)
