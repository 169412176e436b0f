"""A new portfolio from the trades of others: to share books out afresh, or to change curve set."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace

import numpy as np

from tiie_engine.arrays import Floats, Ints
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.sets import CurveSet
from tiie_engine.market.fixing_store import FixingStore
from tiie_engine.market.fixings import Fixings
from tiie_engine.portfolio.settlements import TradedSeries
from tiie_engine.portfolio.state import PortfolioState
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.npv import value
from tiie_engine.trades.balances import Balances
from tiie_engine.trades.record import TradeRecord
from tiie_engine.trades.store import TradeStore

_BATCH = 100_000


def regrouped(
    sources: Sequence[PortfolioState],
    curve_set: CurveSet,
    slots: Callable[[TradeStore], Iterable[int]],
    owns: Callable[[str], bool],
) -> PortfolioState:
    """With the trades in those `slots`, and the totals of the books that it `owns`.

    The sources must be on one date, and are left as they were. The market is that of the one that
    has read furthest. All of the result is unsaved.
    """
    lead = max(sources, key=lambda each: each.version)
    state, rules = PortfolioState(curve_set, lead.rules), lead.rules.quotes
    state.dates, state.official, state.upgraded = lead.dates, lead.official, lead.upgraded
    state.closes, state.other_changes = lead.closes.copy(), lead.other_changes
    state.quotes.changes, today = lead.quotes.changes, lead.dates.today if lead.dates else None
    state.quotes.go_back(lead.quotes.as_it_is(), today, closed=lead.official is not None)
    for name, terms in lead.accounts.terms.items():
        state.accounts.update(name, asdict(terms))
    in_order = sorted(sources, key=lambda each: each is lead)
    fixings = _together(curve_set, (each.fixings.current for each in in_order))
    held_back = [(*key, rate) for key, rate in lead.fixings.held_back.items()]
    state.fixings = FixingStore(fixings, rules.max_jump, held_back)
    traded = (name for each in sources for name in each.series.names)
    state.series = TradedSeries(rules.max_instruments, traded)
    state.closing = _closing(curve_set, [each.closing for each in in_order])
    same_curves = curve_set.definition == lead.curve_set.definition
    if lead.market and same_curves:
        state.market = FittedMarket(curve_set, lead.market.today, fixings, good=lead.market.good)
    moves = [_adopt(state.trades, each.trades, slots(each.trades), owns) for each in sources]
    if not same_curves:
        _note_method(state, lead, _closing(lead.curve_set, [each.closing for each in in_order]))
    elif all(each.day_before for each in sources):
        _adopt_days_before(state, in_order, dict(zip(sources, moves, strict=True)), owns)
    return state


def _together(curve_set: CurveSet, every: Iterable[Fixings]) -> Fixings:
    """Each task has the settlements of its own futures."""
    fixings = Fixings(curve_set.conventions)
    for each in every:
        fixings = fixings.updated(each.rates)
    return fixings


def _closing(curve_set: CurveSet, closings: Sequence[FittedMarket | None]) -> FittedMarket | None:
    if (lead := closings[-1]) is None:
        return None
    fixings = _together(curve_set, (each.fixings for each in closings if each))
    good = lead.good if curve_set.definition == lead.curve_set.definition else {}
    empty = FittedMarket(curve_set, lead.today, fixings.with_estimates(lead.today), good=good)
    return empty.recalibrated(lead.levels, spreads=lead.spreads)


def _adopt(
    store: TradeStore, source: TradeStore, slots: Iterable[int], owns: Callable[[str], bool]
) -> tuple[Ints, Ints]:
    """Returns the trades' old slots and their new ones."""
    old = np.fromiter(slots, int)
    new = np.array([store.put(source[slot]) for slot in old.tolist()], int)
    valued = source.balances.day[old] != 0
    store.set_balances(new[valued], source.balances[old[valued]])
    store.book_balances |= {book: b for book, b in source.book_balances.items() if owns(book)}
    return old, new


def _adopt_days_before(
    state: PortfolioState,
    sources: Sequence[PortfolioState],
    moves: dict[PortfolioState, tuple[Ints, Ints]],
    owns: Callable[[str], bool],
) -> None:
    befores = [each.day_before for each in sources if each.day_before]
    state.day_before = mine = replace(
        befores[-1],
        closing=_closing(state.curve_set, [each.closing for each in befores]),
        book_balances={},
        balances=Balances.zeros(len(state.trades.balances)),
        journal=[],
    )
    for source, theirs in zip(sources, befores, strict=True):
        old, new = moves[source]
        known = old < len(theirs.balances)
        mine.balances[new[known]] = theirs.balances[old[known]]
        mine.book_balances |= {book: b for book, b in theirs.book_balances.items() if owns(book)}
        for entry in theirs.journal:
            if state.trades.slot_of(entry.book, entry.trade_id) is not None:
                mine.note(entry)


def _note_method(state: PortfolioState, old: PortfolioState, closing: FittedMarket | None) -> None:
    """Each trade's value on the new curve set less that on the old, at the last close.

    If that close lacked the new set's quotes, it is taken on today's.
    """
    if not (closing and state.closing and state.dates):
        return
    store, today = state.trades, state.dates.today
    now = [
        FittedMarket(each, today, _together(each, [state.fixings.current]).with_estimates(today))
        .recalibrated(state.levels())
        for each in (old.curve_set, state.curve_set)
    ]  # fmt: skip
    valued = np.flatnonzero(store.balances.day)
    for slots in np.array_split(valued, len(valued) // _BATCH + 1):
        held = zip(map(store.__getitem__, slots), store.balances.day[slots], strict=True)
        was = [(r.previous or r) if r.changed > day else r for r, day in held]
        gaps = _npvs(was, state.closing) - _npvs(was, closing)
        if len(unknown := np.flatnonzero(np.isnan(gaps))):
            some = [was[k] for k in unknown]
            gaps[unknown] = _npvs(some, now[1]) - _npvs(some, now[0])
        store.balances.method[slots] += np.nan_to_num(gaps)


def _npvs(records: Sequence[TradeRecord], market: FittedMarket) -> Floats:
    trades = TradeColumns.resolve(market.conventions, (each.spans() for each in records))
    return value(trades, market).npvs
