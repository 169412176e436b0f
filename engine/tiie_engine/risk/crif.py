"""The risk that ISDA's SIMM covers, in the buckets of its Common Risk Interchange Format."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tiie_engine.arrays import Floats, mix_rows
from tiie_engine.curves.equations import fx_swap_days
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.day_count import PERCENT_YEAR
from tiie_engine.dates.days import to_date
from tiie_engine.market.conventions import Conventions
from tiie_engine.market.currencies import SPOT
from tiie_engine.market.instruments import in_curve_order, instrument
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.npv import value
from tiie_engine.pricing.weights import apply
from tiie_engine.products.fx import FxForward, ParForward
from tiie_engine.products.mexder_swap import MexderSwap
from tiie_engine.products.two_legs import CrossCurrencySwap
from tiie_engine.trades.record import TradeRecord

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


def is_covered(record: TradeRecord, conventions: Conventions) -> bool:
    """SIMM is for derivatives that are not cleared, and exempts FX forwards that deliver."""
    terms = record.terms
    if terms is None or isinstance(terms, MexderSwap | FxForward | ParForward):
        return False
    return terms.is_derivative and not terms.holdings(conventions)


def crif(
    portfolios: Sequence[Sequence[TradeRecord]], market: FittedMarket
) -> list[dict[Risk, float]]:
    """For each list of covered trades that have a price."""
    today, spot = to_date(market.today), market.levels.get(SPOT)
    quotes = in_curve_order({*market.fitted_levels, *([SPOT] if spot else [])}, today)
    records = [_without_principal(record) for each in portfolios for record in each]
    if not (records and quotes):
        return [{} for _ in portfolios]
    trades = TradeColumns.resolve(market.conventions, (each.spans() for each in records))
    matrix, units, _ = value(trades, market)
    whose = np.repeat(np.arange(len(portfolios)), list(map(len, portfolios)))
    places, shape = (whose, np.arange(len(records))), (len(portfolios), len(records))
    jacobian = MarketJacobian.by_quote(market, quotes)
    weights = csr_array((np.ones(len(records)), places), shape) @ matrix
    ladders = _points_as_basis(apply(weights, units.sensitivities(jacobian)), jacobian)
    return [
        bucketed(dict(zip(quotes, each, strict=True)), spot, today) for each in ladders.tolist()
    ]


def bucketed(ladder: Mapping[str, float], spot: float | None, today: date) -> dict[Risk, float]:
    """Pesos per basis point, shared linearly between the two nearest tenors; FX per 1%."""
    risks: dict[Risk, float] = defaultdict(float)
    for name, amount in ladder.items():
        quote = instrument(name)
        if name == SPOT and spot:
            risks[Risk("Risk_FX", "USD")] += amount / quote.kind.bump * spot / 100
        elif quote.family.contract in ("basis_swap", "fx_swap"):
            risks[Risk("Risk_XCcyBasis", "MXN")] += amount
        elif quote.family.index:
            currency, label = _SUBCURVES[quote.family.index]
            place = float(np.interp(quote.days(today), list(TENORS.values()), range(len(TENORS))))
            for k, tenor in enumerate(TENORS):
                if (share := 1 - abs(place - k)) > 0:
                    bucket = "3" if currency == "MXN" else "1"
                    risks[Risk("Risk_IRCurve", currency, bucket, tenor, label)] += amount * share
    return risks


def _without_principal(record: TradeRecord) -> TradeRecord:
    if isinstance(record.terms, CrossCurrencySwap):
        return replace(record, terms=replace(record.terms, exchange="none"))
    return record


def _points_as_basis(ladders: Floats, jacobian: MarketJacobian) -> Floats:
    """The ladders, with each FX swap's points replaced by the basis that they imply.

    With the points held still, a dollar rate moves the peso curve, and a peso flow seems to have
    dollar risk. With the basis held still, each currency's flows move with its own rates.
    """
    market, quotes = jacobian.market, list(map(instrument, jacobian.directions))
    points = [k for k, quote in enumerate(quotes) if quote.family.contract == "fx_swap"]
    if not points:
        return ladders
    days = [fx_swap_days(quotes[k].term, market.today, market.conventions) for k in points]
    near, far = np.array(days).T - market.today

    def rates(curve: str) -> Floats:
        """How each swap's rate on that curve moves with each quote, in basis points."""
        moves = jacobian.of_curve(curve)
        scale = 100 * PERCENT_YEAR / (far - near)
        return mix_rows(moves, (near, scale), (far, -scale))

    curve_set, terms = market.curve_set, market.conventions.basis
    sides = (("MXN", terms.peso_index, 1), ("USD", terms.dollar_index, -1))
    basis = np.zeros((len(points), len(quotes)))
    for currency, index, sign in sides:
        if (implied := curve_set.discount[currency]) == curve_set.built_by(quotes[points[0]].name):
            own = curve_set.project.get(index)
            basis = sign * (rates(implied) - (rates(own) if own and own != implied else 0))
    on_basis = np.linalg.solve(basis[:, points].T, ladders[:, points].T).T
    restated: Floats = ladders - on_basis @ basis
    restated[:, points] = on_basis
    return restated
