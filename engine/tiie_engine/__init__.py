"""Curves, prices and risk for Mexican interest-rate books.

The names below are the public API. Every submodule is internal and may change.
"""

from tiie_engine.api import Market
from tiie_engine.curves.sets import CurveSet
from tiie_engine.errors import CurveError, InputError, UnpricedError
from tiie_engine.margin.public import Margin
from tiie_engine.margin.rules import MarginRules
from tiie_engine.pricing.cashflows import Cashflow
from tiie_engine.products.base import Product
from tiie_engine.products.bonds import Bondes, Bono, Cete, Floater, Udibono
from tiie_engine.products.ftiie_futures import FtiieFuture
from tiie_engine.products.futures import Engrapado, SwapFuture, Te28Future
from tiie_engine.products.fx import Delivery, FxForward, ParForward
from tiie_engine.products.mexder_swap import Backload, MexderSwap
from tiie_engine.products.swap import Fra, Swap
from tiie_engine.products.two_legs import BasisSwap, CrossCurrencySwap, FixedSwap, LegTerms
from tiie_engine.risk.hedging import hedge_effectiveness
from tiie_engine.risk.scenarios import Scenario

__all__ = [
    "Backload",
    "BasisSwap",
    "Bondes",
    "Bono",
    "Cashflow",
    "Cete",
    "CrossCurrencySwap",
    "CurveError",
    "CurveSet",
    "Delivery",
    "Engrapado",
    "FixedSwap",
    "Floater",
    "Fra",
    "FtiieFuture",
    "FxForward",
    "InputError",
    "LegTerms",
    "Margin",
    "MarginRules",
    "Market",
    "MexderSwap",
    "ParForward",
    "Product",
    "Scenario",
    "Swap",
    "SwapFuture",
    "Te28Future",
    "Udibono",
    "UnpricedError",
    "hedge_effectiveness",
]
