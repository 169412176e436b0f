"""Levels by date: a row a date, and a column for each instrument or Bloomberg ticker."""

import re

from tiie_engine.facade import Instrument
from tiie_service.errors import SetupError
from tiie_service.files import bloomberg
from tiie_service.files.headers import Column, Headed, holds_data
from tiie_service.files.hints import Hints
from tiie_service.files.imported import Imported, LeftOutError
from tiie_service.files.levels import Levels, named
from tiie_service.files.tables import Row, Sheet, as_text, plain
from tiie_service.files.values import Dates, is_blank, is_number, looks_like_a_date

_A_LEVEL = re.compile(r"|dates?|fecha|px last|px mid|last price|mid price|ultimo precio|mid|last")


def read_levels_by_date(sheet: Sheet, hints: Hints, out: Imported) -> bool:
    told = {plain(title): term for title, term in hints.columns.items()}
    for k, header in enumerate(sheet.rows[:50]):
        titles = {n: told.get(plain(header[n]), as_text(header[n])) for n in header.filled}
        quotes = {n: quote for n, title in titles.items() if (quote := named(title))}
        has_tickers = any(map(bloomberg.is_ticker, titles.values()))
        if quotes and (has_tickers or plain(titles[header.filled[0]]) in ("date", "fecha")):
            rows = (
                _below_the_fields(sheet.rows[k + 1 :], out) if has_tickers else sheet.rows[k + 1 :]
            )
            if rows:
                _read(Headed({}, [], sheet.rows[:k], header, rows), quotes, hints, out)
                return True
    return False


def _below_the_fields(rows: list[Row], out: Imported) -> list[Row]:
    """Under each ticker Bloomberg names the field, which must be a last or a mid price."""
    first = next((k for k, row in enumerate(rows) if holds_data(row)), len(rows))
    for row in rows[:first]:
        for cell in row.cells:
            if plain(cell).startswith(("px ", "chg ")) and not _A_LEVEL.fullmatch(plain(cell)):
                raise SetupError(
                    f"row {row.number}: {cell} is not a level: export PX_LAST or PX_MID"
                )
    out.leave_out("naming Bloomberg's fields", rows[:first])
    return rows[first:]


def _read(table: Headed, quotes: dict[int, Instrument], hints: Hints, out: Imported) -> None:
    """A ticker may stand over its own column of dates, with its levels in the next."""
    header, first = table.header, table.rows[0]
    dated = [n for n in first.filled if looks_like_a_date(first[n]) and not is_number(first[n])]
    series = []
    for n, quote in quotes.items():
        d = max((k for k in dated if k <= n), default=min(first.filled[0], header.filled[0]))
        levels_at = n + 1 if d == n else n
        series.append((Column(d, as_text(header[d])), Column(levels_at, as_text(header[n])), quote))
    columns = {quote.name: column for _, column, quote in series}
    used = {each.number for when, column, _ in series for each in (when, column)}
    unknown = [Column(n, as_text(header[n])) for n in header.filled if n not in used]
    table = Headed({"date": series[0][0]} | columns, unknown, table.above, header, table.rows)
    out.layout = "levels by date"
    out.notes += [f"ignored {column}" for column in unknown]
    levels = Levels(hints, [(quote, row[c.number]) for _, c, quote in series for row in table.rows])
    dates = Dates(hints, (row[when.number] for when, _, _ in series for row in table.rows))
    for row in out.body(table):
        for when, column, quote in series:
            with out.reading(row):
                if is_blank(cell := row[column.number]) and is_blank(row[when.number]):
                    raise LeftOutError(f"with no {quote.name}")
                date = dates.read(out.at(row, when))
                if is_blank(out.at(row, column)):
                    raise LeftOutError(f"with no {quote.name}")
                level = levels.read(quote, cell, column)
                out.add(row.number, {"type": "quote", "instrument": quote.name, "mid": level}, date)
