"""Every netting set's P&L in every scenario.

A scenario's P&L is linear in the weights, as NPV is. So the units are valued once a scenario, and
each book, account or what-if trade is a product with those values.
"""

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.curves.scenario_markets import Breathe, ScenarioMarkets
from tiie_engine.pricing.units import UnitValues
from tiie_engine.pricing.weights import Matrix

# Scenarios are taken a batch at a time, so that their values stay in the processor's cache.
_VALUES_A_BATCH, _FEWEST, _MOST = 600_000, 16, 256


def scenario_pnl(
    weights: Matrix, base: UnitValues, markets: ScenarioMarkets, into: Matrix, breathe: Breathe
) -> Floats:
    """The change in value of each row of `weights`, summed by `into`, in each scenario."""
    by_unit, pnl = weights.tocsc(), np.zeros((into.shape[0], markets.count))
    used = np.flatnonzero(np.diff(by_unit.indptr))
    blocks = [
        (block, wanted, by_unit[:, wanted])
        for k, block in enumerate(base.units.blocks)
        if len(wanted := used[base.units.bits[used] == 1 << k])
    ]
    now = by_unit[:, used] @ base.values[used]
    size = int(np.clip(_VALUES_A_BATCH // max(len(used), 1), _FEWEST, _MOST))
    with np.errstate(all="ignore"):  # a scenario that could not be fitted is NaN
        for first in range(0, markets.count if blocks else 0, size):
            some, moved = markets.part(slice(first, first + size)), -now[:, None]
            for block, wanted, theirs in blocks:
                breathe()
                moved = moved + theirs @ block.under(some, wanted)
            pnl[:, first : first + size] = into @ moved
    return pnl
