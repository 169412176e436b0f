"""The stored form of what `undo_day` needs. Its balances are stored as any others are."""

from datetime import date

from tiie_engine.checkpoint import records
from tiie_engine.checkpoint.records import Stored
from tiie_engine.curves.market import FittedMarket
from tiie_engine.market.fixings import Fixings
from tiie_engine.market.quotes import QuotesThen
from tiie_engine.portfolio.day_before import Dates, DayBefore, Entry
from tiie_engine.trades.balances import Balances
from tiie_engine.trades.events import Booking, Cancellation, TradeEvent, Unwinding


def dump_day_before(before: DayBefore, closing: FittedMarket | None) -> Stored:
    """Its close's fixings are stored only where they differ from those of the last `closing`."""
    quotes, earlier = before.quotes, None
    if before.closing and closing:
        then, later = before.closing.fixings.rates, closing.fixings.rates
        differences = [
            [name, day, then.get(name, {}).get(day)]
            for name in then.keys() | later.keys()
            for day in {day for day, _ in then.get(name, {}).items() ^ later.get(name, {}).items()}
        ]
        earlier = records.dump_closing(before.closing) | {"fixings": differences}
    return {
        "dates": before.dates and [before.dates.today, before.dates.last_close],
        "closing": earlier,
        "official": records.dump_official(before.official) if before.official else None,
        "screens": {name: records.dump_instrument(q) for name, q in quotes.instruments.items()},
        "window": tuple(quotes.window),
        "clock": quotes.clock,
        "overnight": before.overnight,
        "books": {book: records.dump_book(each) for book, each in before.book_balances.items()},
    }


def load_day_before(stored: Stored, closing: FittedMarket | None, balances: Balances) -> DayBefore:
    dates, earlier = Dates(*stored["dates"]) if stored["dates"] else None, None
    if dates and closing and (then := stored["closing"]):
        rates = {name: dict(each) for name, each in closing.fixings.rates.items()}
        for name, day, rate in then["fixings"]:
            if rate is None:
                rates.get(name, {}).pop(day, None)
            else:
                rates.setdefault(name, {})[day] = rate
        fixings = Fixings(closing.conventions, {name: each for name, each in rates.items() if each})
        earlier = records.load_closing(then, closing.curve_set, dates.last_close, fixings)
    instruments = {name: records.load_instrument(each) for name, each in stored["screens"].items()}
    return DayBefore(
        dates,
        earlier,
        records.load_official(stored["official"]) if stored["official"] else None,
        QuotesThen(instruments, records.load_window(stored["window"]), stored["clock"]),
        stored["overnight"],
        {book: records.load_book(each) for book, each in stored["books"].items()},
        balances,
    )


def dump_entry(entry: Entry) -> Stored:
    return {
        "book": entry.book,
        "trade_id": entry.trade_id,
        "was": records.dump_trade(entry.was) if entry.was else None,
        "event": _dump_event(entry.event) if entry.event else None,
    }


def load_entry(stored: Stored) -> Entry:
    book, trade_id, was, event = (stored[name] for name in ("book", "trade_id", "was", "event"))
    return Entry(
        book,
        trade_id,
        records.load_trade(book, trade_id, was) if was else None,
        _load_event(book, trade_id, event) if event else None,
    )


def _dump_event(event: TradeEvent) -> Stored:
    stored: Stored = {"type": "cancel", "version": event.version, "as_of": event.as_of}
    if isinstance(event, Unwinding):
        stored |= {"type": "unwind", "cash": event.cash, "fraction": event.fraction}
        stored["settles"] = event.settles
    elif isinstance(event, Booking):
        stored |= {"type": "trade", "terms": (event.terms.product, event.terms)}
        stored |= {"opening_npv": event.opening_npv, "ex_coupon": event.ex_coupon}
        stored["account"] = event.account
    return stored


def _load_event(book: str, trade_id: str, stored: Stored) -> TradeEvent:
    named = book, trade_id, stored["version"], _date(stored["as_of"])
    if stored["type"] == "unwind":
        return Unwinding(*named, stored["cash"], stored["fraction"], _date(stored["settles"]))
    if terms := records.load_terms(stored.get("terms")):
        return Booking(*named, terms, stored["opening_npv"], stored["ex_coupon"], stored["account"])
    return Cancellation(*named)


def _date(text: str | None) -> date | None:
    return date.fromisoformat(text) if text else None
