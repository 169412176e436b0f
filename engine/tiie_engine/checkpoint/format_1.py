"""Records as release 1 stored them.

It kept no balances, and priced yesterday's terms on yesterday's market to open each day. We do
that once, at the upgrade. Only the trades whose records speak of the open day are then written
again. The rest stay in format 1, and read the same on any later day.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tiie_engine.checkpoint.records import Key, Stored, load_terms, shared
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.days import FOREVER
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.pnl.cost import costs
from tiie_engine.pnl.rows import Rows
from tiie_engine.portfolio.closes import dollar_rate
from tiie_engine.portfolio.state import PortfolioState
from tiie_engine.pricing.cash import Payments
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.npv import value
from tiie_engine.trades.balances import Balances
from tiie_engine.trades.record import EarlierTerms, State, TradeRecord, Unwind

_BATCH = 100_000


def upgrade(key: Key, record: Stored) -> None:
    """Add what later formats have, in place. Trades need a `Migration`."""
    if record["format"] != 1:
        return
    match key:
        case ("screen", _):
            old, day = record["screen"], record["screen"]["session"]
            if (held := old["held"]) is not None:
                sides = dict.fromkeys(("bid", "ask", "bid_amount", "ask_amount"))
                old["held"] = {"level": held, "source": "", "mid": held, "at": old["at"], **sides}
            old |= dict.fromkeys(("confirmed", "reference", "first", "spread"))
            # A close emptied the sources, so any that it has came later. It matters only if closed.
            old |= {"since_close": bool(old["sources"]), "quoted_today": bool(day["range"])}
            old |= {"stamps": {}, "withdrawn": False}
            day |= {"correction": None, "held": held is not None}
        case ("day",):
            record |= {"series_elsewhere": [], "fixings_held_back": []}
            if (levels := record["official"]) is not None:
                flagged = {name: [*each, each[1] == "previous"] for name, each in levels.items()}
                record["official"] = {"rule": "unknown", "levels": flagged}
        case ("closing",):
            record["spreads"] = {}


class _Opening(NamedTuple):
    """What a record says of its trade's last value."""

    slot: int
    day: int
    npv: float  # NaN if it is to be found on the closing market
    owed: float  # corrections to its cash that have not been counted yet


class Migration:
    def __init__(self, state: PortfolioState, summary: Stored) -> None:
        self._state, self._store, self._upgrading = state, state.trades, summary["format"] == 1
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
            first_day=shared(old["booked"] + 1 if old["booked"] else FOREVER),
            counts_after=shared(old["booked"] or FOREVER),
            opening_npv=old["opening"] or None if old["new"] else None,
            changed=0,
            ended=old["ended"] or (None if state is State.LIVE else FOREVER),
        )
        if state is State.UNWOUND:
            record.unwinds = _ending(record, record.ended or FOREVER, old["cash"])
        if not record.terms:  # its flows are not known, so only those still to come can count
            record.counts_after = record.ended or FOREVER
        todays = self._upgrading and old["day"] == self._today
        purchase = record.terms.purchase_day if record.terms else None
        if purchase and purchase <= record.counts_after and not (todays and old["new"]):
            record.opening_npv = record.opening_npv or 0.0  # its purchase was never counted
        if todays:
            self._load_todays(record, old, products[1])
            return
        slot = self._store.load(record)
        if self._upgrading and self._today and (record.terms or record.unwinds):
            self._openings.append(_Opening(slot, self._last_close, np.nan, 0.0))

    def _load_todays(self, record: TradeRecord, old: Stored, opening_product: str | None) -> None:
        since, before = old["since"] or self._last_close, (opening_product, old["opening_terms"])
        record.changed = self._today or FOREVER
        if old["new"]:
            record.first_day, record.counts_after = record.changed, since or FOREVER
        elif terms := load_terms(before):
            record.counts_after = old["booked"]
            record.previous = replace(record, state=State.LIVE, terms=terms, unwinds=(), ended=None)
            if record.state is State.CANCELLED:
                record.terms = terms
            elif not (terms.amends_from_start or record.counts_its_purchase):
                record.earlier_terms = (EarlierTerms(since, terms),)
        elif record.state is State.LIVE:  # unpriced at the last close, and otherwise unchanged
            record.changed = since
        elif old["opening"] is not None:  # it overrides an unwind, whose cash was its last mark
            record.previous = replace(record, unwinds=_ending(record, since, old["opening"]))
            old = old | {"opening": 0.0}
        slot = self._store.put(record)
        if not old["new"] and (record.terms or record.previous):
            opening = np.nan if old["opening"] is None else old["opening"]
            self._openings.append(_Opening(slot, since, opening, old["owed"]))

    def finish(self, closing: FittedMarket | None) -> None:
        """`closing` is the last close as release 1 valued it; None if there has been none."""
        state = self._state
        state.upgraded = self._today
        if not state.official:
            state.quotes.reopen()
        if not (closing and state.closing):
            return
        state.closes.days = (closing.today,)
        # It kept no exchange rates, but its closing levels give them.
        past = state.closes.levels.items()
        rates = {
            day: rate for day, each in past if day < closing.today and (rate := dollar_rate(each))
        }
        if "USD" in closing.foreign_currencies:
            rates[closing.today] = closing.fx_rate("USD")
            for day, rate in rates.items():
                state.fixings.put("USD", day, rate)
            state.closing = replace(
                state.closing, fixings=state.closing.fixings.updated({"USD": rates})
            )
            closing = replace(closing, fixings=closing.fixings.updated({"USD": rates}))
        closing = replace(closing, fixings=closing.fixings.published)
        for k in range(0, len(self._openings), _BATCH):
            self._strike(self._openings[k : k + _BATCH], closing)

    def _strike(self, openings: list[_Opening], closing: FittedMarket) -> None:
        slots, days, given, owed = map(np.array, zip(*openings, strict=True))
        records = [self._store[slot] for slot in slots.tolist()]
        was = [record.previous or record for record in records]
        trades = TradeColumns.resolve(closing.conventions, (record.spans() for record in was))
        balances = Balances.zeros(len(slots))
        balances.day[:] = days
        balances.npv = np.nan_to_num(np.where(np.isnan(given), value(trades, closing).npvs, given))
        paid = Payments(trades, np.zeros_like(days), days, closing.fixings)
        balances.cash = paid.cash(closing).converted(closing)
        facts = Rows.describing(was, balances, closing.today).facts
        facts.last_day[:] = trades.last_days()
        balances.cost = np.nan_to_num(costs(was, trades, facts, closing))
        # Release 1 kept only a trade's latest terms. If those lack a past fixing, start afresh.
        for k in np.flatnonzero(np.isnan(balances.cash.pesos)).tolist():
            record, day = records[k], int(days[k])
            afresh: dict[str, Any] = {"counts_after": day, "opening_npv": record.opening_npv or 0.0}
            previous = record.previous and replace(record.previous, **afresh)
            self._store.put(replace(record, previous=previous, **afresh))
            balances.cash[k] = Balances.zeros(1).cash[0]
        balances.cash.by_currency[:, CURRENCIES.index("MXN")] -= owed
        balances.cash.pesos -= owed
        self._store.set_balances(slots, balances)


def _ending(record: TradeRecord, day: int, cash: float) -> tuple[Unwind]:
    return (Unwind(record.version, day, 1.0, cash, day),)
