"""The market as the page shows it. Any task can say, since each fits the curves itself."""

import time

from tiie_engine.facade import MarketView, Portfolio, in_curve_order
from tiie_service.events.envelope import Fields
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.web import warnings

NO_MARKET: Fields = {
    "date": None,
    "market_version": None,
    "curves": [],
    "marks": [],
    "quotes": [],
    "held": {},
    "old": [],
    "left_out": {},
    "causes": {},
    "official": False,
}


def market_fields(revaluer: Revaluer, first: MarketView | None) -> Fields:
    """The open is yesterday's quotes on today's date; on a first day, the first whole market."""
    portfolio = revaluer.portfolio
    if (pnl := portfolio.pnl) is None:
        return NO_MARKET
    market, opening, traded = pnl.market, pnl.opening_market or first, portfolio.traded_series
    curves = []
    for name in market.curves:
        now = market.table(name)
        then = opening.table(name, now.days) if opening else market.table(name, now.days[:0])
        # Zeros are compounded here: a simple 30-year rate of 37% would dwarf the rest.
        curves.append(
            {
                "curve": name,
                "days": now.days,
                "reason": market.problems.get(name),
                "zero": now.compounded_zero,
                "forward": now.forward,
                "open_zero": then.compounded_zero,
                "open_forward": then.forward,
            }
        )
    marks = [
        mark._asdict()
        | {
            "open_rate": opening.future_rate(mark.instrument) if opening else None,
            "traded": mark.instrument in traded,
        }
        for mark in market.future_marks(traded)
    ]
    return revaluer.stamp() | {
        "curves": curves,
        "marks": marks,
        "quotes": _quotes(portfolio, market),
        "held": portfolio.held_quotes(),
        "old": portfolio.silent_quotes(),
        "left_out": market.left_out,
        "causes": warnings.causes(portfolio, market),
        "official": portfolio.is_closed,
    }


def _quotes(portfolio: Portfolio, market: MarketView) -> list[Fields]:
    """`age` is in seconds, and is null for a quote of an earlier day."""
    now = max(portfolio.clock, time.time())
    old, levels, every = (
        set(portfolio.quotes_causing("old_quote")),
        market.levels,
        list(portfolio.quotes()),
    )
    order = {
        n: k for k, n in enumerate(in_curve_order({name for name, _, _ in every}, market.date))
    }
    return [
        {
            "instrument": name,
            "level": levels.get(name),
            "source": source,
            "bid": quote.bid,
            "ask": quote.ask,
            "mid": quote.mid,
            "age": None if name in old else now - quote.at,
        }
        for name, source, quote in sorted(every, key=lambda each: order[each[0]])
    ]
