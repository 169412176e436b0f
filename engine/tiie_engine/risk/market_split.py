"""The `market` part of P&L, split by quote and by curve."""

from dataclasses import dataclass, replace

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.market.currencies import CURRENCIES, SPOT
from tiie_engine.market.instruments import instrument
from tiie_engine.pnl.rows import Group
from tiie_engine.risk.exposure import Exposure


@dataclass(frozen=True, slots=True)
class MarketSplit:
    """One row a book. Whatever of `market` these leave is unexplained."""

    quotes: list[str]
    curves: list[str]  # the curve that each quote builds, or "FX" or "marks"
    first_order: Floats  # the opening ladder times each quote's move
    second_order: Floats


def split_market(exposure: Exposure, opening: FittedMarket | None) -> MarketSplit:
    """Second order is half the change in the ladder along the move, so the error is third order."""
    live, books = exposure.market, len(exposure.foreign_cash)
    then, now = _used(opening) if opening else {}, _used(live)
    quotes = [name for name in exposure.quotes if name in then and then[name] != now[name]]
    if not opening or not quotes:
        return MarketSplit([], [], np.zeros((books, 0)), np.zeros(books))
    moves = np.array([(now[name] - then[name]) / instrument(name).kind.bump for name in quotes])
    # A future that has been quoted since the open is explained by its own quote.
    opening = replace(opening, spreads=live.spreads)
    at_open, place = (
        replace(exposure, market=opening),
        {q: k for k, q in enumerate(exposure.quotes)},
    )
    by_group = (
        at_open.sensitivities(MarketJacobian.by_quote(opening, quotes)),
        exposure.ladder_by_group[..., [place[name] for name in quotes]],
    )
    start, end = (
        np.nan_to_num(ladder[:, Group.HELD] + _of_foreign_cash(each, quotes))
        for ladder, each in zip(by_group, (at_open, exposure), strict=True)
    )
    builds = {q: curve for q in quotes if (curve := live.curve_set.built_by(q))}
    curves = ["FX" if name == SPOT else builds.get(name, "marks") for name in quotes]
    return MarketSplit(quotes, curves, start * moves, (end - start) @ moves / 2)


def _used(market: FittedMarket) -> dict[str, float]:
    return {**market.levels, **market.fitted_levels}


def _of_foreign_cash(exposure: Exposure, quotes: list[str]) -> Floats:
    """The ladder of what held trades have paid today."""
    ladder, market = np.zeros((len(exposure.foreign_cash), len(quotes))), exposure.market
    for currency in market.foreign_currencies:
        cash = exposure.foreign_cash[:, Group.HELD, CURRENCIES.index(currency)]
        moves = MarketJacobian.by_quote(market, quotes).of_log_fx(currency)
        ladder += np.outer(cash * market.fx_rate(currency), moves)
    return ladder
