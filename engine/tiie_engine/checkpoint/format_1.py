"""Trades as release 1 stored them. Its other records need no change.

It kept no balances, and priced yesterday's terms on yesterday's market to open each day. We do
that once, at the upgrade. Only the trades whose records speak of the open day are then written
again. The rest stay in format 1, and read the same on any later day.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tiie_engine.checkpoint.records import Stored, load_terms, shared
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.days import FOREVER
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.portfolio.state import PortfolioState
from tiie_engine.pricing.cash import Payments
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.npv import value
from tiie_engine.trades.balances import Balances
from tiie_engine.trades.record import EarlierTerms, State, TradeRecord, Unwind

_BATCH = 100_000


class _Opening(NamedTuple):
    """What a record says of its trade's last value."""

    slot: int
    day: int
    npv: float  # NaN if it is to be found on the closing market
    owed: float  # corrections to its cash that have not been counted yet


class Migration:
    def __init__(self, state: PortfolioState, summary: Stored) -> None:
        self._store, self._upgrading = state.trades, summary["format"] == 1
        self._today, self._last_close = summary["today"], summary["last_close"]
        self._openings: list[_Opening] = []

    def load_trade(self, stored: Stored) -> None:
        old, products = stored["position"], stored["products"]
        state = State(old["status"])
        record = TradeRecord(
            book=shared(old["book"]),
            trade_id=old["trade_id"],
            version=old["version"],
            state=state,
            terms=load_terms((products[0], old["terms"])),
            counts_after=old["booked"] or FOREVER,
            changed=0,
            ended=old["ended"] or (None if state is State.LIVE else FOREVER),
        )
        if state is State.UNWOUND:
            record.unwinds = (Unwind(record.ended or FOREVER, old["cash"]),)
        if not record.terms:  # its flows are not known, so only those still to come can count
            record.counts_after = record.ended or FOREVER
        if self._upgrading and old["day"] == self._today:
            self._load_todays(record, old, products[1])
            return
        slot = self._store.load(record)
        if self._upgrading and self._today and (record.terms or record.unwinds):
            self._openings.append(_Opening(slot, self._last_close, np.nan, 0.0))

    def _load_todays(self, record: TradeRecord, old: Stored, opening_product: str | None) -> None:
        since, before = old["since"] or self._last_close, (opening_product, old["opening_terms"])
        record.changed = self._today or FOREVER
        if old["new"]:
            record.counts_after, record.opening_npv = since or FOREVER, old["opening"] or None
        elif terms := load_terms(before):
            record.counts_after = old["booked"]
            record.previous = replace(record, state=State.LIVE, terms=terms, unwinds=(), ended=None)
            if not terms.amends_from_start:
                record.earlier_terms = (EarlierTerms(since, terms),)
        elif record.state is State.LIVE:  # unpriced at the last close, and otherwise unchanged
            record.changed = since
        elif old["opening"] is not None:  # it overrides an unwind, whose cash was its last mark
            record.previous = replace(record, unwinds=(Unwind(since, old["opening"]),))
            old = old | {"opening": 0.0}
        slot = self._store.put(record)
        if not old["new"] and (record.terms or record.previous):
            opening = np.nan if old["opening"] is None else old["opening"]
            self._openings.append(_Opening(slot, since, opening, old["owed"]))

    def strike_balances(self, closing: FittedMarket | None) -> None:
        for k in range(0, len(self._openings) if closing else 0, _BATCH):
            assert closing
            self._strike(self._openings[k : k + _BATCH], closing)

    def _strike(self, openings: list[_Opening], closing: FittedMarket) -> None:
        slots, days, given, owed = map(np.array, zip(*openings, strict=True))
        records = [self._store[slot] for slot in slots.tolist()]
        lives = ((record.previous or record).spans() for record in records)
        trades = TradeColumns.resolve(closing.conventions, lives)
        balances = Balances.zeros(len(slots))
        balances.day[:] = days
        balances.npv = np.nan_to_num(np.where(np.isnan(given), value(trades, closing).npvs, given))
        balances.cash = Payments(trades, np.zeros_like(days), days, closing.fixings).cash(closing)
        # Release 1 kept only a trade's latest terms. If those lack a past fixing, start afresh.
        for k in np.flatnonzero(np.isnan(balances.cash.by_currency).any(axis=1)).tolist():
            record, day = records[k], int(days[k])
            previous = record.previous and replace(record.previous, counts_after=day)
            self._store.put(replace(record, counts_after=day, previous=previous))
            balances.cash[k] = Balances.zeros(1).cash[0]
        balances.cash.by_currency[:, CURRENCIES.index("MXN")] -= owed
        self._store.set_balances(slots, balances)
