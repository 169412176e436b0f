"""Every stored record, field by field. Days count from 1970-01-01.

The field names here are the format, whatever the engine's classes come to be called. A trade's
terms are stored under the names that its `trade` event gives them, which are public and fixed.
To change a name or a meaning, raise FORMAT and add a migration beside `format_1`.
"""

import math
from collections.abc import Sequence
from datetime import date
from functools import cache, lru_cache
from typing import Any, TypeVar, cast

import numpy as np
from pydantic import TypeAdapter

from tiie_engine.arrays import Floats
from tiie_engine.curves.fit import Levels
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.sets import CurveSet
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.market.fixings import Fixings
from tiie_engine.market.levels import ClosingEvidence, Held, InstrumentQuotes, Quote
from tiie_engine.market.quotes import ClosingWindow
from tiie_engine.portfolio.accounts import AccountTerms
from tiie_engine.portfolio.standing import OfficialClose, OfficialLevel
from tiie_engine.products.base import Product
from tiie_engine.products.registry import PRODUCTS
from tiie_engine.trades.balances import Balances, BookBalance
from tiie_engine.trades.record import EarlierTerms, State, TradeRecord, Unwind

FORMAT = 2
BALANCE_SIDES = ("balances", "other_balances")

Key = tuple[Any, ...]  # the kind of record, then what names it
Stored = dict[str, Any]
Plain = TypeVar("Plain", int, str)


def dump_curve_set(curve_set: CurveSet) -> Stored:
    return {
        "name": curve_set.name,
        "definition": curve_set.definition,
        "closures": curve_set.conventions.closures,
        "future_time_factor": curve_set.conventions.future_time_factor,
        "bond_price_lag": curve_set.conventions.bond_price_lag,
    }


def load_curve_set(stored: Stored) -> CurveSet:
    closures = list(map(date.fromisoformat, stored["closures"]))
    curve_set = CurveSet.from_definition(stored["definition"], stored["name"])
    lag = stored.get("bond_price_lag", 0)  # format 1 has none
    return curve_set.configured(closures, stored["future_time_factor"], lag)


def dump_trade(record: TradeRecord) -> Stored:
    """What most trades do not have is left out."""
    stored: Stored = {
        "version": record.version,
        "state": record.state.value,
        "terms": _dump_terms(record.terms),
        "counts_after": record.counts_after,
        "changed": record.changed,
    }
    if record.first_day != record.changed:
        stored["first_day"] = record.first_day
    if record.as_of:
        stored["as_of"] = record.as_of
    if record.ex_coupon:
        stored["ex_coupon"] = True
    if record.account:
        stored["account"] = record.account
    if record.opening_npv is not None:
        stored["opening_npv"] = record.opening_npv
    if record.earlier_terms:
        stored["earlier_terms"] = [
            {"until": each.until, "terms": _dump_terms(each.terms)} for each in record.earlier_terms
        ]
    if record.unwinds:
        stored["unwinds"] = [
            {
                "version": u.version,
                "day": u.day,
                "fraction": u.fraction,
                "cash": u.cash,
                "settles": u.settles,
            }
            for u in record.unwinds
        ]
    if record.ended:
        stored["ended"] = record.ended
    if record.previous:
        stored["previous"] = dump_trade(record.previous)
    return stored


def load_trade(book: str, trade_id: str, stored: Stored) -> TradeRecord:
    record = TradeRecord(
        book=shared(book),
        trade_id=trade_id,
        version=stored["version"],
        state=State(stored["state"]),
        terms=load_terms(stored["terms"]),
        first_day=shared(stored.get("first_day") or stored["changed"]),
        counts_after=shared(stored["counts_after"]),
        changed=shared(stored["changed"]),
        as_of=stored.get("as_of"),
        opening_npv=stored.get("opening_npv"),
        ex_coupon=stored.get("ex_coupon", False),
        ended=stored.get("ended"),
    )
    if account := stored.get("account"):
        record.account = shared(account)
    if earlier := stored.get("earlier_terms"):
        record.earlier_terms = tuple(
            EarlierTerms(each["until"], load_terms(each["terms"])) for each in earlier
        )
    if unwinds := stored.get("unwinds"):
        record.unwinds = tuple(
            Unwind(u["version"], u["day"], u["fraction"], u["cash"], u["settles"]) for u in unwinds
        )
    if previous := stored.get("previous"):
        record.previous = load_trade(book, trade_id, previous)
    return record


def _dump_terms(terms: Product | None) -> tuple[str, Product] | None:
    return (terms.product, terms) if terms else None


def load_terms(stored: Sequence[Any] | None) -> Product | None:
    """From the product's name and its terms."""
    if not stored or not stored[0]:
        return None
    terms: Product = _adapter(stored[0]).validator.validate_python(stored[1])
    return terms


@cache
def _adapter(product: str) -> TypeAdapter[Product]:
    return TypeAdapter(next(each for each in PRODUCTS if each.product == product))


def shared(value: Plain) -> Plain:
    """One object for a book's name or a day, where a million trades would each hold their own."""
    return cast(Plain, _first_seen(value))


_first_seen = lru_cache(maxsize=65536)(lambda value: value)


def _amounts(balances: Balances) -> dict[str, Floats]:
    """Views of the columns, by their stored names."""
    cash, to_date = balances.cash, balances.to_date
    by_currency = {f"cash_{each}": cash.by_currency[:, k] for k, each in enumerate(CURRENCIES)}
    return {
        "npv": balances.npv,
        "cost": balances.cost,
        "to_settlement": balances.to_settlement,
        "method": balances.method,
        **by_currency,
        "cash": cash.pesos,
        "futures_settled": cash.futures,
        "mtd": to_date.mtd,
        "ytd": to_date.ytd,
        "ltd": to_date.ltd,
        "realised": to_date.realised,
    }


def dump_balances(records: Sequence[TradeRecord], balances: Balances) -> Stored:
    """A list for each column, without those that are all zero."""
    return {
        "book": [record.book for record in records],
        "trade_id": [record.trade_id for record in records],
        "day": balances.day.tolist(),
        **{name: column.tolist() for name, column in _amounts(balances).items() if column.any()},
    }


def load_balances(stored: Stored) -> tuple[list[tuple[str, str]], Balances]:
    balances = Balances.zeros(len(stored["day"]))
    balances.day[:] = stored["day"]
    for name, column in _amounts(balances).items():
        column[:] = np.array(stored.get(name, 0))
    return list(zip(stored["book"], stored["trade_id"], strict=True)), balances


def dump_book(balance: BookBalance) -> Stored:
    return {
        "first_day": balance.first_day,
        "day": balance.day,
        "mtd": balance.mtd,
        "ytd": balance.ytd,
        "ltd": balance.ltd,
        "realised": balance.realised,
    }


def load_book(stored: Stored) -> BookBalance:
    sums = stored["mtd"], stored["ytd"], stored["ltd"], stored["realised"]
    return BookBalance(stored["first_day"], stored["day"], *sums)


def dump_account(terms: AccountTerms) -> Stored:
    return {
        "currency": terms.currency,
        "threshold": terms.threshold,
        "minimum_transfer": terms.minimum_transfer,
        "collateral": terms.collateral,
        "overnight": terms.overnight,
        "initial_threshold": terms.initial_threshold,
        "initial_collateral": terms.initial_collateral,
    }


def load_account(stored: Stored) -> AccountTerms:
    return AccountTerms(
        stored["currency"],
        stored["threshold"],
        stored["minimum_transfer"],
        stored["collateral"],
        stored["overnight"],
        stored["initial_threshold"],
        stored["initial_collateral"],
    )


def dump_instrument(quotes: InstrumentQuotes) -> Stored:
    evidence, held = quotes.evidence, quotes.held
    return {
        "sources": {who: _dump_quote(quote) for who, quote in quotes.sources.items()},
        "stamps": quotes.stamps,
        "level": quotes.level,
        "at": quotes.at,
        "quoted_today": quotes.quoted_today,
        "since_close": quotes.since_close,
        "withdrawn": quotes.withdrawn,
        "held": held and {"level": held.level, "source": held.source, **_dump_quote(held.quote)},
        "confirmed": quotes.confirmed,
        "previous": quotes.previous,
        "reference": quotes.reference,
        "first": quotes.first,
        "spread": quotes.spread,
        "session": {
            "range": evidence.range,
            "quotes": {who: _dump_quote(quote) for who, quote in evidence.quotes.items()},
            "level": evidence.level,
            "held": evidence.held,
            "indications": evidence.indications,
            "early_deal": evidence.early_deal,
            "deals": evidence.deals,
            "dealt": evidence.dealt,
            "dealt_rate": evidence.dealt_rate,
            "correction": evidence.correction,
        },
    }


def load_instrument(stored: Stored) -> InstrumentQuotes:
    day, held = stored["session"], stored["held"]
    return InstrumentQuotes(
        sources={who: _load_quote(quote) for who, quote in stored["sources"].items()},
        stamps=stored["stamps"],
        level=stored["level"],
        at=stored["at"],
        quoted_today=stored["quoted_today"],
        since_close=stored["since_close"],
        withdrawn=stored["withdrawn"],
        held=held and Held(held["level"], held["source"], _load_quote(held)),
        confirmed=stored["confirmed"],
        previous=stored["previous"],
        reference=stored["reference"],
        first=stored["first"],
        spread=stored["spread"],
        evidence=ClosingEvidence(
            range=day["range"] and tuple(day["range"]),
            quotes={who: _load_quote(quote) for who, quote in day["quotes"].items()},
            level=day["level"],
            held=day["held"],
            indications=day["indications"],
            early_deal=day["early_deal"],
            deals=day["deals"],
            dealt=day["dealt"],
            dealt_rate=day["dealt_rate"],
            correction=day["correction"],
        ),
    )


def _dump_quote(quote: Quote) -> Stored:
    return {
        "bid": quote.bid,
        "ask": quote.ask,
        "mid": quote.mid,
        "bid_amount": quote.bid_amount,
        "ask_amount": quote.ask_amount,
        "at": quote.at,
        "stamp": quote.stamp,
    }


def _load_quote(stored: Stored) -> Quote:
    prices = stored["bid"], stored["ask"], stored["mid"]
    amounts = stored["bid_amount"], stored["ask_amount"]
    return Quote(*prices, *amounts, stored["at"], stored.get("stamp"))


def dump_official(official: OfficialClose) -> Stored:
    levels = official.levels.items()
    return {
        "rule": official.rule,
        "levels": {
            name: [each.level, each.criterion, each.old, each.held] for name, each in levels
        },
    }


def load_official(stored: Stored) -> OfficialClose:
    levels = {name: OfficialLevel(*each) for name, each in stored["levels"].items()}
    return OfficialClose(stored["rule"], levels)


def dump_closing(closing: FittedMarket) -> Stored:
    return {"levels": closing.levels, "spreads": closing.spreads, "fallback": fallback(closing)}


def load_closing(stored: Stored, curve_set: CurveSet, day: int, fixings: Fixings) -> FittedMarket:
    empty = FittedMarket(curve_set, day, fixings.with_estimates(day), good=stored["fallback"])
    return empty.recalibrated(stored["levels"], spreads=stored["spreads"])


def fallback(market: FittedMarket | None) -> dict[str, Levels]:
    """The last good levels of the curves that are failing."""
    if market is None:
        return {}
    return {name: market.good[name] for name in market.problems if name in market.good}


def load_window(stored: Sequence[float | None]) -> ClosingWindow:
    """JSON has null for infinity, which is the window before the first day."""
    return ClosingWindow(*(math.inf if at is None else at for at in stored))
