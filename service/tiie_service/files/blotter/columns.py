"""Finds a blotter's header, and settles what each column holds."""

import difflib
import re
from dataclasses import replace

from tiie_service.errors import SetupError
from tiie_service.files.blotter import words
from tiie_service.files.blotter.evidence import is_of_the_floating_leg
from tiie_service.files.blotter.listed import is_future_term
from tiie_service.files.headers import (
    Column,
    FieldOf,
    Headed,
    find_header,
    split_unit,
    without_twins,
)
from tiie_service.files.hints import META, Hints
from tiie_service.files.imported import Imported, NotWholeError
from tiie_service.files.tables import Sheet, plain
from tiie_service.files.values import is_blank, is_number, rough_number

_WHEN = ("start", "maturity", "settles", "traded", "periods")
_COUPON_DATE = re.compile(
    r"(fecha )?(de |del )?((proximo|siguiente|ultimo|prox|sig) )?(corte (de )?)?cupon|"
    r"((next|last|previous) )?(coupon|cpn?|roll) date|next coupon"
)
_HARMLESS = ("fees", "books", "margen inicial", "initial margin", "variation margin")


def find_blotter(sheet: Sheet, hints: Hints) -> Headed | None:
    def enough(fields: set[str]) -> bool:
        return len(fields) >= 4 and not fields.isdisjoint(("side", *words.SIZES))

    told = {plain(term) for term in hints.columns.values()}
    table = None
    for usual in (words.field_of, words.loose_field_of):

        def field_of(title: str, usual: FieldOf = usual) -> str | None:
            return usual(title) or (words.any_field_of(title) if title in told else None)

        table = find_header(sheet.rows, field_of, enough, hints, twins=True)
        if table and _is_whole(table):
            break
    return table and _settled(table)


def check_columns(table: Headed, hints: Hints, out: Imported) -> None:
    """Raises SetupError for a column that is missing, or that may be a term by another name."""
    fields, place = table.columns.keys(), f"row {table.header.number}"
    is_summary = fields.isdisjoint(_WHEN) and "contracts" not in fields
    for needed in (*([] if hints.positive else [("side",)]), words.SIZES):
        if fields.isdisjoint(needed):
            signed = ", or give --positive pay or receive if the notional's sign tells" * (
                "side" in needed
            )
            raise (NotWholeError if is_summary else SetupError)(
                f"{place}: this blotter has no column for the {needed[0]}: name it with --column "
                f"HEADER={needed[0]}{signed}"
            )
    if is_summary:
        raise NotWholeError(
            f"{place}: this blotter has no dates: name them with --column HEADER=start"
        )
    side = table.columns.get("side")
    if side and side not in table.mapped and is_of_the_floating_leg(side):
        raise SetupError(
            f"{place}: {side} stands under {side.group!r}, and a side is the fixed leg's. Write "
            f"each as 'paga variable' or 'recibe variable', and give --column '{side.title}=side'"
        )
    for title, term in hints.columns.items():
        if term != META and (name := words.any_field_of(plain(term))) and name not in fields:
            raise SetupError(f"--column {title}={term}: {place} has no such header")
    for column in (each for each in table.unknown if each not in table.mapped):
        if {"product", "contracts"} <= fields and is_future_term(column):
            out.notes.append(f"{column} is a term of F-TIIE futures; for others it went into meta")
        elif meant := _near_miss(column, table):
            raise SetupError(
                f"{place}: {column} looks like a misspelt {meant!r}, which would change "
                "values: give "
                f"--column '{column.title}={words.field_of(meant)}', or else =meta"
            )
        else:
            out.notes.append(f"{column} is not a term, so it went into meta")
    if "book" not in fields and not hints.book:
        out.notes.append("there is no book column, so the book is 'default'; --book names another")
    if "trade_id" not in fields:
        out.notes.append(
            "there is no id column, so ids were made from the terms: an edited row will be a new "
            "trade"
        )


def schedule_columns(table: Headed) -> tuple[Column | None, Column | None]:
    """Those for the first period's end, and for any coupon's date."""
    titles = [(c, split_unit(c.title)[0]) for c in table.unknown if c not in table.mapped]
    first = next((column for column, title in titles if words.first_end_of(title)), None)
    return first, next((column for column, title in titles if _COUPON_DATE.fullmatch(title)), None)


def _is_whole(table: Headed) -> bool:
    fields = table.columns.keys()
    needs = [("side",), words.SIZES, ("start", "settles", "traded", "maturity")]
    if fields.isdisjoint(("product", "contracts")):  # then its rows are swaps
        needs += [("start",), ("periods", "maturity"), words.RATES]
    return not any(map(fields.isdisjoint, needs))


def _settled(table: Headed) -> Headed:
    """A floating rate in figures is no index, and the few exact names are terms."""

    def has_figures(column: Column) -> bool:
        cells = [row[column.number] for row in table.rows if not is_blank(row[column.number])]
        return 2 * sum(map(is_number, cells)) > len(cells) and column not in table.mapped

    every = [*table.columns.items(), *table.twins]
    every += [
        (c.title, c) for c in table.unknown if c.title in words.EXACT and c not in table.mapped
    ]
    columns, twins = dict[str, Column](), []
    for name, column in every:
        if (
            not (name == "index" and has_figures(column))
            and columns.setdefault(name, column) != column
        ):
            twins.append((name, column))
    used = {*columns.values(), *(column for _, column in twins)}
    unknown = [c for c in (*table.unknown, *(c for _, c in every)) if c not in used]
    return without_twins(replace(table, columns=columns, unknown=unknown, twins=twins))


def _near_miss(column: Column, table: Headed) -> str | None:
    """An optional term that the column may be, if its cells could be that term's."""
    absent = {
        plain(name): term
        for term in words.OPTIONAL
        if term not in table.columns
        for name in (term, *words.COLUMNS[term].split(","))
    }
    title = split_unit(column.title)[0]
    close = difflib.get_close_matches(title, absent, 1, 0.82)
    close += [
        word
        for word in title.split()
        if absent.get(word) == "spread" or word == "upfront" in absent
    ]
    cells = {row[column.number] for row in table.rows if not is_blank(row[column.number])}
    numbers = set(map(rough_number, cells))
    if not close or title in _HARMLESS or numbers <= {0.0}:
        return None
    too_large = absent[close[0]] == "spread" and any(n and abs(n) > 2000 for n in numbers)
    return None if too_large else close[0]
