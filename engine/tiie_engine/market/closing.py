"""Official closing levels by MexDer's, CME's or Valmer's rule, each with its criterion."""

import math
from dataclasses import dataclass
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np

from tiie_engine.market.families import FAMILIES
from tiie_engine.market.instruments import instrument
from tiie_engine.market.levels import InstrumentQuotes, Quote
from tiie_engine.market.quotes import QuoteStore

Rule = Literal["mexder", "cme", "valmer"]

_SWAPS = [name for name, f in FAMILIES.items() if f.contract in ("peso_swap", "basis_swap")]
_DEALERS_NEEDED = 4
_TIGHT = 0.02 + 1e-9
_TEN_YEARS = 130


class Criterion(NamedTuple):
    """A closing level, and the part of the rule that set it."""

    level: float
    criterion: str


@dataclass(frozen=True, slots=True)
class _Best:
    """The best bid and ask, and the amounts quoted there. A missing side is infinitely far."""

    bid: float
    ask: float
    bid_amount: float
    ask_amount: float

    @classmethod
    def of(cls, quotes: dict[str, Quote], since: float = -math.inf) -> "_Best":
        standing = [quote for quote in quotes.values() if quote.at >= since]
        bids = [(q.mid if q.bid is None else q.bid, q.bid_amount or 0.0) for q in standing]
        asks = [(q.mid if q.ask is None else q.ask, q.ask_amount or 0.0) for q in standing]
        bid = max((rate for rate, _ in bids if rate is not None), default=-math.inf)
        ask = min((rate for rate, _ in asks if rate is not None), default=math.inf)
        return cls(
            bid,
            ask,
            sum(amount for rate, amount in bids if rate == bid),
            sum(amount for rate, amount in asks if rate == ask),
        )

    @property
    def sides(self) -> int:
        return math.isfinite(self.bid) + math.isfinite(self.ask)

    def within(self, level: float) -> float:
        low, high = sorted((self.bid, self.ask))  # sources can cross each other
        return min(max(level, low), high)


def closing_levels(store: QuoteStore, rule: Rule) -> dict[str, Criterion]:
    choose = _mexder if rule == "mexder" else _snapshot
    found = {name: choose(quotes) for name, quotes in store.instruments.items()}
    if rule == "valmer":
        for family in _SWAPS:
            found.update(_valmer(store, family))
    return {
        name: Criterion(round(official.level, 12), official.criterion)
        for name, official in found.items()
        if official and not store.instruments[name].withdrawn
    }


def _fallback(quotes: InstrumentQuotes) -> Criterion | None:
    if quotes.previous is not None:
        return Criterion(quotes.previous, "previous")
    return None if quotes.level is None else Criterion(quotes.level, "last")


def _mexder(quotes: InstrumentQuotes) -> Criterion | None:
    evidence = quotes.evidence
    if quotes.quoted_today and quotes.level is not None:
        return Criterion(quotes.level, "mid")
    if len(evidence.indications) >= _DEALERS_NEEDED:
        return Criterion(fmean(evidence.indications.values()), "indications")
    return _fallback(quotes)


def _snapshot(quotes: InstrumentQuotes) -> Criterion | None:
    level = quotes.evidence.level
    return _fallback(quotes) if level is None else Criterion(level, "snapshot")


def _valmer(store: QuoteStore, family: str) -> dict[str, Criterion]:
    tenors = {
        instrument(name).periods[0]: quotes
        for name, quotes in store.instruments.items()
        if instrument(name).family.name == family and not quotes.withdrawn
    }
    found = {n: _from_the_window(quotes, store.window.opens) for n, quotes in tenors.items()}
    moves = {
        n: official.level - previous
        for n, official in sorted(found.items())
        if official and (previous := tenors[n].previous) is not None
    }
    for n, quotes in tenors.items():
        move = float(np.interp(n, list(moves), list(moves.values()))) if moves else None
        found[n] = found[n] or _from_the_day(quotes, move)
    levels = {n: official for n, official in found.items() if official}
    _respect_spreads(store, family.split(".")[0], levels)
    return {f"{family}.{n}x1": official for n, official in levels.items()}


def _from_the_window(quotes: InstrumentQuotes, opens: float) -> Criterion | None:
    """Criteria 1 and 2: what was dealt and quoted in the last hour."""
    evidence = quotes.evidence
    best = _Best.of(evidence.quotes, opens)
    if evidence.deals:
        side = best.within(evidence.dealt_rate)
        quoted = best.bid_amount if side == best.bid else best.ask_amount
        if side != evidence.dealt_rate and evidence.dealt / evidence.deals <= quoted:
            return Criterion(side, "deals_moved_to_side")
        return Criterion(evidence.dealt_rate, "deals")
    if best.sides == 2 and (best.ask - best.bid <= _TIGHT or quotes.previous is None):
        return Criterion((best.bid + best.ask) / 2, "mid")
    if best.sides and quotes.previous is not None:
        side = best.within(quotes.previous)
        return Criterion(
            side, "previous_within_quotes" if side == quotes.previous else "nearer_side"
        )
    return None


def _from_the_day(quotes: InstrumentQuotes, move: float | None) -> Criterion | None:
    """Criterion 3. `move` is how the neighbouring tenors have moved, if any has a level."""
    deal, previous = quotes.evidence.early_deal, quotes.previous
    if deal is not None and (previous is None or move is None or (deal - previous) * move >= 0):
        return Criterion(deal, "earlier_deal")
    if previous is not None and move is not None:
        return Criterion(_Best.of(quotes.evidence.quotes).within(previous + move), "neighbours")
    return _fallback(quotes)


def _respect_spreads(store: QuoteStore, index: str, levels: dict[int, Criterion]) -> None:
    spreads = [
        (instrument(name).periods, _Best.of(quotes.evidence.quotes))
        for name, quotes in store.instruments.items()
        if instrument(name).family.name == f"{index}.SPREAD"
    ]
    # Shortest first, since each long tenor may anchor a longer one.
    for (short, long), best in sorted(spreads, key=lambda spread: spread[0][::-1]):
        if long > _TEN_YEARS and short in levels and long in levels:
            spread = round(levels[long].level - levels[short].level, 12)
            if best.within(spread) != spread:
                levels[long] = Criterion(levels[short].level + best.within(spread), "spread")
