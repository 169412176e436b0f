"""What was paid for each trade's present value. P&L beyond that is unrealised until it is cash."""

from collections.abc import Sequence

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.market import FittedMarket
from tiie_engine.pnl.rows import Facts
from tiie_engine.pricing.cash import amounts_of
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.entries import kinds
from tiie_engine.trades.record import TradeRecord


def costs(
    records: Sequence[TradeRecord], trades: TradeColumns, facts: Facts, market: FittedMarket
) -> Floats:
    """The opening mark, the purchase price and the upfront fees of the part that is still held.

    An unwind's cash counts at face value until it settles, so that its gain is realised on the day
    of the unwind. A trade that has paid its last flow has no cost left.
    """
    cost, today = facts.opening_mark.copy(), market.today
    for _, index, flows in kinds(trades.upfront[trades.upfront["pay"] <= today]):
        cost -= np.bincount(flows["row"], amounts_of(flows, index, market), trades.count)
    for k in np.flatnonzero(facts.has_unwinds).tolist():
        cost[k] += sum(each.cash for each in records[k].unwinds if each.settles > today)
    return np.where(facts.last_day > today, cost, 0.0)
