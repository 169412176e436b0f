"""Curves and P&L in the terminal, redrawn in place where it can be."""

import asyncio
from collections.abc import Iterator

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from tiie_engine.facade import PARTS
from tiie_service.events.envelope import Fields
from tiie_service.web.dashboard import Dashboard

_TENORS = (1, 6, 13, 26, 65, 130, 260, 390)
_NAMED = 5


async def show(dashboard: Dashboard, url: str, title: str) -> None:
    console = Console(width=None if Console().is_terminal else 120)
    if console.is_terminal:
        with Live(console=console, auto_refresh=False) as live:
            while True:
                live.update(_screen(await dashboard.state(), url, title), refresh=True)
                await asyncio.sleep(0.5)
    while True:
        await asyncio.sleep(1)
        console.print(_screen(await dashboard.state(), url, title))


def _signed(amount: float, digits: int = 0) -> Text:
    return Text(f"{amount:+,.{digits}f}", "green" if amount > 0 else "red" if amount < 0 else "dim")


def _table(title: str, first: str, *others: str) -> Table:
    table = Table(
        first,
        title=title,
        title_justify="left",
        title_style="bold",
        box=None,
        header_style="dim",
        pad_edge=False,
    )
    for name in others:
        table.add_column(name, justify="right", no_wrap=True)
    return table


def _screen(state: Fields, url: str, title: str = "Market") -> Group:
    if not state["books"]:
        return Group(Text("Loading the book..."))
    curves = _table(
        "Zero rates compounded every 28 days, and basis points since the open",
        "curve",
        *(f"{n}x1" for n in _TENORS),
    )
    for curve in state["curves"]:
        shown = [n - 1 for n in _TENORS if n <= len(curve["zero"])]
        curves.add_row(Text(curve["curve"]), *(f"{curve['zero'][k]:.4f}" for k in shown))
        curves.add_row(
            "",
            *(
                _signed(100 * (curve["zero"][k] - curve["open_zero"][k]), 1)
                for k in shown
                if k < len(curve["open_zero"])
            ),
        )
    books = _table("P&L in pesos", "book", "trades", "NPV", "P&L", *PARTS[:4], "other")
    for book in state["books"]:
        explain = book["explain"]
        parts = [*(explain[part] for part in PARTS[:4]), sum(explain[part] for part in PARTS[4:])]
        books.add_row(
            Text(book["book"]),
            str(book["trades"]),
            f"{book['npv']:,.0f}",
            _signed(book["pnl"]),
            *map(_signed, parts),
        )
    head = f"{title} for {state['date']}, version {state['market_version']}. Live page: {url}"
    return Group(
        Text(head, "bold"), "", curves, "", books, "", *_margin(state), *_standing(state), ""
    )


def _margin(state: Fields) -> Iterator[Table | str]:
    simulated = any("simulated_history" in each["warnings"] for each in state["accounts"])
    title = "Margin in pesos" + (", on a simulated history" if simulated else "")
    table = _table(title, "account", "trades", "NPV", "DV01", "variation", "initial", "scenarios")
    for each in state["accounts"]:
        initial = each["initial_margin"]
        table.add_row(
            Text(each["account"]),
            str(each["trades"]),
            f"{each['npv']:,.0f}",
            _signed(each["dv01"]),
            _signed(each["variation_margin"]),
            "none" if initial["amount"] is None else f"{initial['amount']:,.0f}",
            str(initial["scenarios"]),
        )
    yield from (table, "") if state["accounts"] else ()


def _standing(state: Fields) -> Iterator[Text]:
    """Under the table, since more columns would not fit a terminal."""
    if state["official"]:
        each = (f"{book['book']} revision {book['revision']}" for book in state["books"])
        yield Text(f"Official: {', '.join(each)}.")
    else:
        yield Text("Not official: the day is open.", "dim")
    for warning in state["warnings"]:
        books = _listed(warning["books"], warning["book_count"])
        yield Text(f"Warning, {warning['label']}: {books}. {warning['meaning']}", "yellow")
        if causes := warning["causes"]:
            yield Text(f"  {_listed(causes, len(causes))}")
        yield Text(f"  {warning['action']}")


def _listed(names: list[str], count: int) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {count - _NAMED} more" if count > _NAMED else "")
