"""A par ladder in the buckets of ISDA's Common Risk Interchange Format."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from tiie_engine.dates.day_count import DAYS_A_YEAR
from tiie_engine.market.currencies import SPOT
from tiie_engine.market.instruments import instrument

TENORS = {
    "2w": 14, "1m": 365 / 12, "3m": 365 / 4, "6m": 365 / 2, "1y": 365, "2y": 730, "3y": 1095,
    "5y": 1825, "10y": 3650, "15y": 5475, "20y": 7300, "30y": 10950,
}  # fmt: skip

_SUBCURVES = {  # by index
    "FTIIE": ("MXN", "OIS"), "TIIE28": ("MXN", "Libor1m"), "SOFR": ("USD", "OIS"),
    "FEDFUNDS": ("USD", "OIS"), "LIBOR1M": ("USD", "Libor1m"), "LIBOR3M": ("USD", "Libor3m"),
}  # fmt: skip


class Risk(NamedTuple):
    risk_type: str
    qualifier: str
    bucket: str = ""
    label1: str = ""
    label2: str = ""


def crif(ladder: Mapping[str, float], spot: float | None, today: date) -> dict[Risk, float]:
    """Pesos per basis point, shared linearly between the two nearest tenors; FX per 1%."""
    risks: dict[Risk, float] = defaultdict(float)
    for name, amount in ladder.items():
        quote = instrument(name)
        if name == SPOT and spot:
            risks[Risk("Risk_FX", "USD")] += amount / quote.kind.bump * spot / 100
        elif quote.family.contract == "basis_swap":
            risks[Risk("Risk_XCcyBasis", "MXN")] += amount
        elif quote.family.contract == "fx_swap" and spot:
            # A basis point on the peso leg is worth this many points over the swap's term.
            days = 1 if quote.term in ("ON", "TN") else quote.days(today)
            risks[Risk("Risk_XCcyBasis", "MXN")] += amount * spot * days / DAYS_A_YEAR
        elif quote.family.index:
            currency, label = _SUBCURVES[quote.family.index]
            place = float(np.interp(quote.days(today), list(TENORS.values()), range(len(TENORS))))
            for k, tenor in enumerate(TENORS):
                if (share := 1 - abs(place - k)) > 0:
                    bucket = "3" if currency == "MXN" else "1"
                    risks[Risk("Risk_IRCurve", currency, bucket, tenor, label)] += amount * share
    return risks
