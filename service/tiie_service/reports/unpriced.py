"""Makes a table say that its figures leave unpriced trades out."""

from collections.abc import Mapping
from dataclasses import replace

from tiie_service.reports.table import Cell, Table


def with_unpriced(
    table: Table,
    counts: Mapping[str, int],
    *,
    book: str = "book",
    title: str = "unpriced",
    empty: Mapping[str, Cell] | None = None,
) -> Table:
    """Adds a last column with each row's count, unless every book is whole.

    A book that has unpriced trades and no row gets one, of the cells in `empty`. It would
    otherwise look like a book with no risk.
    """
    if not counts:
        return table
    place, rows = table.columns.index(book), list(table.rows)
    for name in sorted(counts.keys() - {row[place] for row in rows}):
        cells = {**(empty or {}), book: name}
        rows.append([cells.get(column) for column in table.columns])
    return replace(
        table,
        columns=[*table.columns, title],
        rows=[(*row, counts.get(str(row[place]), 0)) for row in rows],
    )
