"""Margin by book and by account, and what trades would do to it."""

import math
from collections.abc import Sequence

import numpy as np

from tiie_engine import Product
from tiie_engine.facade import MarginFigures, Statement
from tiie_service.errors import SetupError
from tiie_service.reports.context import ReportContext
from tiie_service.reports.table import TOTAL, Cell, Table

_PAID = ("variation_margin", "futures_settled", "interest")
_INITIAL = ("initial_margin_var", "initial_margin_shortfall", "scenarios", "note")
_MORE = ("initial_margin", "npv", "dv01", "unpriced", "warnings", "collateral_currency")
_CALL = ("variation_call", "initial_call", "futures_call")


def book_margin_table(context: ReportContext) -> Table:
    """Initial margin is each book's own, and has no total because it does not add up."""
    margins = dict(zip((task.revaluer for task in context.tasks), context.margins, strict=True))
    found = {name: margins[task.revaluer].books.figures(k) for task, name, k in context.books()}
    return _table("Margin", "book", found)


def account_margin_table(context: ReportContext, only: str | None = None) -> Table:
    """Each account is whole, whichever books the report is about."""
    accounts = context.accounts
    if only is not None and only not in accounts.names:
        raise SetupError(f"there is no account {only!r}; there are: {_some(accounts)}")
    named = ((name, k) for k, name in enumerate(accounts.names) if only in (None, name))
    return _table("Margin by account", "account", {name: accounts.figures(k) for name, k in named})


def what_if_table(
    context: ReportContext, account: str | None, trades: Sequence[Product]
) -> tuple[Table, MarginFigures]:
    """For the account, or else for the report's book. Also the figures with the trades."""
    margins, held, name = context.margins[0], context.accounts, account
    if name is None:
        task, name, _ = context.books()[0]
        margins = context.margins[context.tasks.index(task)]
        held = margins.books
    if not margins.fit(held):
        raise SetupError("the tasks are not on the same quotes yet: try again")
    before, after = margins.what_if(held, name, trades)
    columns = ["figures", "npv", "dv01", "initial_margin", "var", "expected_shortfall", "note"]
    rows = [
        [
            each.npv,
            each.dv01,
            each.initial.amount,
            each.initial.var,
            each.initial.expected_shortfall,
        ]
        for each in (before, after)
    ]
    was, now = np.array(rows, float)
    new = "" if name in held.names else f"a new account; the others are: {_some(held)}"
    table = Table(f"What if, {name}, {context.date}", columns)
    table.rows += [
        ("before", *was.tolist(), new or _note(before, warnings=True)),
        ("after", *now.tolist(), _note(after, warnings=True)),
        ("change", *(now - was).tolist(), None),
    ]
    return table, after


def _table(title: str, key: str, found: dict[str, MarginFigures]) -> Table:
    calls = _CALL if key == "account" else ()
    table, total = Table(title, [key, *_PAID, *_INITIAL, *_MORE, *calls]), np.zeros(len(_PAID))
    for name, each in sorted(found.items()):
        paid, initial = [each.variation, each.futures_settled, each.interest], each.initial
        tail = initial.var, initial.expected_shortfall, initial.scenarios, _note(each)
        more = initial.amount, each.npv, each.dv01, each.unpriced, " ".join(each.warnings) or None
        call: tuple[Cell, ...] = (each.call or (None,) * len(_CALL))[: len(calls)]
        table.rows.append((name, *paid, *tail, *more, each.currency, *call))
        total += paid
    table.add_total((TOTAL, *total.tolist(), *[None] * (len(table.columns) - 1 - len(_PAID))))
    return table


def _note(figures: MarginFigures, *, warnings: bool = False) -> str | None:
    initial = figures.initial
    notes = [
        initial.reason,
        figures.call.reason if figures.call and figures.call.reason != initial.reason else None,
        *(f"the history of {quote} has a slipped decimal point" for quote in initial.suspect),
        "interest lacks a fixing" if math.isnan(figures.interest) and not warnings else None,
        *(f"{quote} borrows from {', '.join(lent)}" for quote, lent in initial.borrowed.items()),
        *(figures.warnings if warnings else ()),
    ]
    return "; ".join(filter(None, notes)) or None


def _some(accounts: Statement) -> str:
    return ", ".join(accounts.names[:20]) or "none"
