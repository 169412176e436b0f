"""A reconciliation as tables. Every gap is ours less theirs, seen from our side."""

import math
from collections import Counter

from tiie_service.reports.reconcile.findings import Break, Finding, Reconciliation
from tiie_service.reports.table import Cell, Table

_WHICH = ("book", "trade_id", "their_id", "their_row")
_LEAST_DV01 = 1.0  # pesos; a gap divided by less would mean nothing


def reconciliation_tables(done: Reconciliation) -> list[Table]:
    breaks = Table("Breaks", [*_WHICH, "break", "ours", "theirs", "note"])
    terms = Table("Terms", [*_WHICH, "field", "ours", "theirs"], digits={"ours": 6, "theirs": 6})
    notes = Table("Notes", [*_WHICH, "note"])
    for found in done.findings:
        note = "; ".join(found.notes) or None
        if found.breaks:
            values = (
                found.ours.npv if found.ours else None,
                found.theirs.mark if found.theirs else None,
            )
            breaks.rows.append((*_which(found), ", ".join(found.breaks), *values, note))
        elif note:
            notes.rows.append((*_which(found), note))
        if found.pair and Break.TERMS in found.breaks:
            terms.rows += [(*_which(found), *each) for each in found.pair.differences]
    return [_summary(done), breaks, terms, _values(done), notes]


def _which(found: Finding) -> tuple[Cell, ...]:
    ours, theirs = found.ours, found.theirs
    return (
        ours.trade.book if ours else theirs.book if theirs else None,
        ours.trade.trade_id if ours else None,
        theirs.trade_id if theirs and theirs.has_id else None,
        theirs.row if theirs else None,
    )


def _values(done: Reconciliation) -> Table:
    """Every trade that both sides hold and they mark: the breaks, and then the largest gaps."""
    columns = ["ours", "theirs", "gap", "dv01", "gap_in_dv01s", "allowed", "verdict"]
    rows: list[tuple[tuple[bool, float], tuple[Cell, ...]]] = []
    for found in done.findings:
        if not (found.ours and found.theirs and found.theirs.mark is not None):
            continue
        if found.allowed is None and Break.UNPRICED not in found.breaks:
            continue
        npv, mark, dv01 = found.ours.npv, found.theirs.mark, found.ours.dv01
        gap, unpriced = npv - mark, math.isnan(npv)
        in_dv01s = gap / abs(dv01) if abs(dv01) >= _LEAST_DV01 else None
        verdict = "unpriced" if unpriced else "break" if Break.VALUE in found.breaks else "agrees"
        order = verdict == "agrees", -math.inf if unpriced else -abs(gap)
        rows.append(
            (order, (*_which(found), npv, mark, gap, dv01, in_dv01s, found.allowed, verdict))
        )
    rows.sort(key=lambda each: each[0])
    return Table("Values", [*_WHICH, *columns], [row for _, row in rows])


def _summary(done: Reconciliation) -> Table:
    pairs = [found.pair for found in done.findings if found.pair]
    kinds = Counter(kind for found in done.findings for kind in found.breaks)
    valued = [
        (found.ours.npv, found.theirs.mark or 0.0)
        for found in done.findings
        if found.ours and found.theirs and found.allowed is not None
    ]
    ours, theirs = (math.fsum(each[k] for each in valued) for k in (0, 1))
    unread = done.statement.unread
    table = Table(f"Summary, {done.context.date}", ["item", "value"], cover=True)
    table.add_total(("result", "breaks" if done.breaks else "incomplete" if unread else "clean"))
    table.rows += [
        ("books covered", ", ".join(sorted(done.covered))),
        ("our live trades that the file does not cover", done.not_covered),
        ("their trades", len(done.lines)),
        ("their trades in other books", len(done.statement.lines) - len(done.lines)),
        ("their rows that could not be read", unread),
        ("matched by id", sum(pair.matched_by == "id" for pair in pairs)),
        ("matched by terms", sum(pair.matched_by != "id" for pair in pairs)),
    ]
    table.add_total(("trades with breaks", done.breaks))
    table.rows += [(kind.value, kinds[kind]) for kind in Break]
    table.add_total(("values compared", len(valued)))
    table.rows += [
        ("our value of those", ours),
        ("their value of those", theirs),
        ("net gap", ours - theirs),
        ("sum of the gaps' sizes", math.fsum(abs(one - other) for one, other in valued)),
        ("tolerance in DV01s", done.tolerance.dv01s),
        ("tolerance in pesos", done.tolerance.pesos),
    ]
    return table
