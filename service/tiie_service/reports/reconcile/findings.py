"""What is a break and what is not, trade by trade."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from tiie_engine import Product
from tiie_engine.facade import SPOT
from tiie_service.reports.context import ReportContext
from tiie_service.reports.reconcile.matching import Held, Pair, match, our_trades
from tiie_service.reports.reconcile.statement import Line, Statement

_NEXT_TO_NO_DV01 = 0.1  # as a share of the trade's largest ladder bucket


class Break(StrEnum):
    ONLY_OURS = "missing in theirs"
    ONLY_THEIRS = "missing in ours"
    ENDED_OURS = "ended in ours"
    ENDED_THEIRS = "ended in theirs"
    DUPLICATE = "duplicate in theirs"
    TERMS = "terms differ"
    VALUE = "value differs"
    UNPRICED = "unpriced in ours"
    UNMARKED = "no mark in theirs"


class Tolerance(NamedTuple):
    dv01s: float
    pesos: float


@dataclass
class Finding:
    """About a trade that one side has, or both."""

    ours: Held | None
    theirs: Line | None
    pair: Pair | None = None
    breaks: list[Break] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    their_ending: str | None = None  # in their word for it
    allowed: float | None = None  # the largest gap in pesos that would agree

    def add(self, kind: Break, note: str | None = None) -> None:
        self.breaks.append(kind)
        self.notes += [note] if note else []


class Reconciliation:
    def __init__(
        self, context: ReportContext, statement: Statement, tolerance: Tolerance, *, partial: bool
    ) -> None:
        """`partial` says that their file is not meant to hold every trade of a book."""
        self.context, self.statement, self.tolerance = context, statement, tolerance
        self.lines = [
            line
            for line in statement.lines
            if not context.book or line.book in (None, context.book)
        ]
        self.has_marks = not statement.has_terms or any(e.mark is not None for e in self.lines)
        self.partial, held = partial, our_trades(context)
        self._ids = {ours.trade.trade_id for ours in held}
        pairs, only_ours, only_theirs = match(held, self.lines)
        # The books that the file is said to be about, and then all that it turns out to be about.
        self.named = {book for book in (context.book, *(e.book for e in self.lines)) if book}
        self.covered = self.named | {p.ours.trade.book for p in pairs if not p.theirs.book}
        self.covered = self.covered or {book for _, book, _ in context.books()}
        self.findings = [*map(self._both, pairs), *map(self._theirs_alone, only_theirs)]
        self.not_covered = 0
        for ours in (each for each in only_ours if each.is_live):
            listed = statement.ending_of(ours.trade.book, ours.trade.trade_id)
            if ours.trade.book in self.covered and (listed or not partial):
                self.findings.append(self._ours_alone(ours))
            else:
                self.not_covered += 1

    @property
    def breaks(self) -> int:
        """How many trades have any."""
        return sum(bool(finding.breaks) for finding in self.findings)

    def _has_matured(self, terms: Product | None) -> bool:
        return bool(terms and self.context.tasks[0].pnl.maturity(terms) <= self.context.date)

    def _ours_alone(self, ours: Held) -> Finding:
        found, trade_id = Finding(ours, None), ours.trade.trade_id
        found.their_ending = self.statement.ending_of(ours.trade.book, trade_id)
        if self._has_matured(ours.trade.terms):
            found.notes.append("it has matured, and stays in ours until its last flow is paid")
        elif found.their_ending:
            found.add(Break.ENDED_THEIRS, f"its status there is {found.their_ending}")
        elif trade_id in self.statement.on_unread_rows:
            found.add(Break.ONLY_OURS, "it is on a row that could not be read")
        else:
            doubt = "it may be on a row that could not be read" if self.statement.unread else None
            found.add(Break.ONLY_OURS, doubt)
        if math.isnan(ours.npv):
            found.notes.append("it is unpriced in ours")
        return found

    def _theirs_alone(self, theirs: Line) -> Finding:
        found = Finding(None, theirs)
        _check_repeats(found, theirs)
        if theirs.ended or (self._has_matured(theirs.terms) and not theirs.mark):
            found.notes.append(f"it is {theirs.ended or 'matured'} in theirs, and is not in ours")
        elif theirs.trade_id in self._ids:
            found.add(Break.ONLY_THEIRS, "ours has that id in several books, or for another trade")
        else:
            found.add(Break.ONLY_THEIRS)
        return found

    def _both(self, pair: Pair) -> Finding:
        ours, theirs, status = pair.ours, pair.theirs, pair.ours.trade.status
        found = Finding(ours, theirs, pair, their_ending=theirs.ended)
        _check_repeats(found, theirs)
        if pair.matched_by != "id":
            found.notes.append(f"matched by {pair.matched_by}")
        matured = self._has_matured(ours.trade.terms) if theirs.ended or not ours.is_live else False
        if theirs.ended:
            if ours.is_live and not matured:
                found.add(Break.ENDED_THEIRS, f"it is {theirs.ended} there")
        elif status in ("unwound", "cancelled"):
            if theirs.mark == 0 or (matured and not theirs.mark):
                found.notes.append(f"it is {status} in ours, and worth nothing in theirs")
            else:
                found.add(Break.ENDED_OURS, f"it was {status} on {ours.trade.ended}")
        else:
            if pair.differences:
                found.add(Break.TERMS)
            found.notes += _remarks(pair)
            self._check_value(found, ours, theirs)
        return found

    def _check_value(self, found: Finding, ours: Held, theirs: Line) -> None:
        if math.isnan(ours.npv):
            if self.has_marks:
                found.add(Break.UNPRICED)
            else:
                found.notes.append("it is unpriced in ours")
        elif theirs.mark is not None:
            gap = round(abs(ours.npv - theirs.mark), 2)
            found.allowed = max(self.tolerance.dv01s * abs(ours.dv01), self.tolerance.pesos)
            if gap > found.allowed and (bucket := _bucket_in_place_of_dv01(ours)):
                found.allowed = max(self.tolerance.dv01s * bucket, found.allowed)
                found.notes.append("it has next to no DV01, so its largest ladder bucket is used")
            if gap > found.allowed:
                found.add(Break.VALUE)
        elif self.has_marks and ours.is_live:
            found.add(Break.UNMARKED)


def _bucket_in_place_of_dv01(ours: Held) -> float | None:
    """A basis swap's or a forward's risks cancel in DV01, yet each of its quotes has a spread."""
    # A ladder for one trade is slow, and DV01 is the whole risk of these swaps and futures.
    if ours.trade.row is None or not {"fixed_rate", "contracts"}.isdisjoint(ours.fields):
        return None
    risk = ours.pnl.risk_of(ours.trade.row)
    buckets = dict(zip(risk.quotes, abs(risk.ladder()[0]).tolist(), strict=True))
    if SPOT in buckets:
        buckets[SPOT] *= risk.market.levels[SPOT]  # from one pip to one basis point of spot
    largest: float = max(buckets.values(), default=0.0)
    return largest if abs(ours.dv01) < _NEXT_TO_NO_DV01 * largest else None


def _check_repeats(found: Finding, theirs: Line) -> None:
    if theirs.repeats:
        rows = ", ".join(map(str, theirs.repeats))
        found.add(Break.DUPLICATE, f"again on row {rows}{', with other values' * theirs.disputed}")


def _remarks(pair: Pair) -> list[str]:
    ours, theirs, notes = pair.ours, pair.theirs, []
    if not ours.is_live:
        notes.append("it has matured in ours")
    if ours.trade.share < 1:
        notes.append(f"{100 * ours.trade.share:.4g}% of it is left in ours")
    if theirs.fields.get("product", "") == ours.fields.get("product"):
        unsaid = (name for name in ours.fields if name not in {*theirs.stated, "mark", "bond"})
        if names := [name for name in unsaid if ours.fields[name] != theirs.fields[name]]:
            notes.append(f"not in their file, so not compared: {', '.join(names)}")
    return notes
