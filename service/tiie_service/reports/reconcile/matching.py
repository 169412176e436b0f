"""Which of our trades each of their lines is, and how their terms differ."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from tiie_engine.facade import PnlView, TradeView
from tiie_service.events.envelope import Fields
from tiie_service.reports import terms
from tiie_service.reports.context import ReportContext
from tiie_service.reports.reconcile.statement import Line
from tiie_service.reports.table import Cell

# Every blotter gives those of these that a product has, so equal trades agree on all of them.
_ALWAYS_GIVEN = ("product", "side", "fixed_rate", "rate", "start", "expiry", "maturity", "periods")
_MOST_NEAR_COMPARISONS = 40_000
NEAR_MISS = "all terms but one"


@dataclass(eq=False)
class Held:
    """One of our trades, live or remembered."""

    pnl: PnlView
    trade: TradeView
    npv: float  # NaN if it is unpriced; zero once it has ended
    dv01: float

    @cached_property
    def fields(self) -> Fields:
        return terms.comparable(self.trade.terms) if self.trade.terms else {}

    @property
    def is_live(self) -> bool:
        return self.trade.status == "live"


class Difference(NamedTuple):
    field: str
    ours: Cell
    theirs: Cell


@dataclass
class Pair:
    ours: Held
    theirs: Line
    matched_by: str

    @cached_property
    def differences(self) -> list[Difference]:
        found, book = differences(self.ours, self.theirs), self.ours.trade.book
        if self.theirs.book not in (None, book):
            found.append(Difference("book", book, self.theirs.book))
        if self.theirs.account not in (None, account := self.ours.trade.account or ""):
            found.append(Difference("account", account, self.theirs.account))
        return found


class Matching(NamedTuple):
    pairs: list[Pair]
    only_ours: list[Held]
    only_theirs: list[Line]


def our_trades(context: ReportContext) -> list[Held]:
    found = []
    for task in context.tasks:
        pnl, by_book = task.pnl, task.risk.trade_dv01s(list(task.books.values()))
        for (book, k), (ids, dv01s) in zip(task.books.items(), by_book, strict=True):
            npvs = pnl.trade_values(pnl.rows_of(k))[0]
            values = {i: (float(n), float(d)) for i, n, d in zip(ids, npvs, dv01s, strict=True)}
            for trade in pnl.trades_in(book):
                found.append(Held(pnl, trade, *values.get(trade.trade_id, (0.0, 0.0))))
    return sorted(found, key=lambda held: (held.trade.book, held.trade.trade_id))


def share_shown(ours: Held, theirs: Line) -> float:
    """Of a trade that is partly unwound, they may show what is left or the full size."""
    share = ours.trade.share
    if share in (0, 1) or not theirs.fields:
        return 1.0
    ratio = terms.size(theirs.fields) / terms.size(ours.fields)
    return share if abs(ratio - share) < abs(ratio - 1) else 1.0


def differences(ours: Held, theirs: Line) -> list[Difference]:
    """In the terms that their file speaks of."""
    if not (ours.fields and theirs.fields):
        return []
    if ours.fields["product"] != theirs.fields["product"]:
        return [Difference("product", ours.fields["product"], theirs.fields["product"])]
    stated = theirs.stated
    if shows_an_amortised_notional(ours, theirs):
        stated -= {"notional"}
    one, other = (
        terms.flat({name: value for name, value in fields.items() if name in stated})
        for fields in (terms.resized(ours.fields, share_shown(ours, theirs)), theirs.fields)
    )
    return [
        Difference(name, one.get(name), other.get(name))
        for name in one | other
        if not _same(name, one.get(name), other.get(name))
    ]


def shows_an_amortised_notional(ours: Held, theirs: Line) -> bool:
    """A blotter has one cell for an amortising swap's notional, which may be any period's."""
    return "notionals" not in theirs.stated and any(
        _same("notional", amount * share, theirs.fields.get("notional"))
        for amount in ours.fields.get("notionals") or ()
        for share in (1, ours.trade.share)
    )


def _same(name: str, one: object, other: object) -> bool:
    if isinstance(one, int | float) and isinstance(other, int | float):
        return math.isclose(one, other, rel_tol=0, abs_tol=1e-7 if terms.is_rate(name) else 0.011)
    return one == other


def match(held: list[Held], lines: list[Line]) -> Matching:
    """The surest evidence goes first, so that a weaker kind cannot take another line's trade."""
    found = Matching([], sorted(held, key=lambda ours: not ours.is_live), list(lines))

    def in_its_book(ours: Held, theirs: Line) -> bool:
        return theirs.book in (None, ours.trade.book)

    def equal(ours: Held, theirs: Line) -> bool:
        return bool(ours.fields and theirs.fields) and not differences(ours, theirs)

    def twins(ours: Held, theirs: Line) -> bool:
        return in_its_book(ours, theirs) and equal(ours, theirs)

    def live_twins(ours: Held, theirs: Line) -> bool:
        return ours.is_live and not theirs.ended and twins(ours, theirs)

    _pair(found, "id", lambda ours, theirs: theirs.book == ours.trade.book)
    _pair(found, "id", twins)
    # Where several books use an id, nothing says which one a line without a book means.
    _pair(found, "id", lambda ours, theirs: ours.is_live and not theirs.book, if_alone=True)
    _pair(found, "id", in_its_book, if_alone=True)
    _pair(found, "id", lambda ours, theirs: ours.is_live and equal(ours, theirs))
    shares_ids = any(pair.theirs.has_id for pair in found.pairs)
    # Two lots of one bond may differ only in how they are marked.
    _pair(
        found,
        "terms",
        lambda a, b: a.fields.get("mark") == b.fields.get("mark") and live_twins(a, b),
    )
    _pair(found, "terms", live_twins)
    _pair(found, "terms", twins)
    if not shares_ids:
        _pair_near_misses(found, in_its_book)
    found.pairs.sort(key=lambda pair: (pair.ours.trade.book, pair.ours.trade.trade_id))
    return found


def _key(by: str, trade_id: str, fields: Fields) -> object:
    if by == "id":
        return trade_id
    return tuple(round(v, 6) if isinstance(v, float) else v for v in map(fields.get, _ALWAYS_GIVEN))


def _pair(
    found: Matching, by: str, fits: Callable[[Held, Line], bool], *, if_alone: bool = False
) -> None:
    groups, pairs = defaultdict(list), []
    for ours in found.only_ours:
        groups[_key(by, ours.trade.trade_id, ours.fields)].append(ours)
    for theirs in found.only_theirs:
        group = groups[_key(by, theirs.trade_id, theirs.fields)]
        fitting = (ours for ours in group if fits(ours, theirs))
        if (first := next(fitting, None)) and not (if_alone and next(fitting, None)):
            group.remove(first)
            pairs.append(Pair(first, theirs, by))
    _take(found, pairs)


def _pair_near_misses(found: Matching, in_its_book: Callable[[Held, Line], bool]) -> None:
    """With no ids to go by, one wrong term would otherwise look like two missing trades."""
    live = [ours for ours in found.only_ours if ours.is_live]
    if len(live) * len(found.only_theirs) > _MOST_NEAR_COMPARISONS:
        return
    near = [
        Pair(ours, theirs, NEAR_MISS)
        for theirs in found.only_theirs
        for ours in live
        if in_its_book(ours, theirs)
        and not theirs.ended
        and ours.fields.get("product") == theirs.fields.get("product")
        and len(differences(ours, theirs)) == 1
    ]
    uses = Counter(side for pair in near for side in (pair.ours, pair.theirs))
    _take(found, [pair for pair in near if uses[pair.ours] == uses[pair.theirs] == 1])


def _take(found: Matching, pairs: Iterable[Pair]) -> None:
    found.pairs.extend(pairs)
    taken = {side for pair in found.pairs for side in (pair.ours, pair.theirs)}
    found.only_ours[:] = [ours for ours in found.only_ours if ours not in taken]
    found.only_theirs[:] = [theirs for theirs in found.only_theirs if theirs not in taken]
