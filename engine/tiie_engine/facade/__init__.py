"""All that the service may use of the engine, besides the public API.

Commands go into a `Portfolio`, and read-only views come out. Dates here are `datetime.date`, rates
are in percent and money is in pesos. This is not part of the public API, and may change.
"""

from tiie_engine.checkpoint.margin_parts import dump_part, load_part
from tiie_engine.checkpoint.records import FORMAT, Key, Stored, load_curve_set
from tiie_engine.curves.scenario_markets import Breathe
from tiie_engine.curves.sets import BUILT_IN
from tiie_engine.dates.days import EARLIEST, LATEST, PERIOD
from tiie_engine.errors import StateError
from tiie_engine.facade.calendar import BankCalendar
from tiie_engine.facade.margin import Margins, MarginView, WhatIf
from tiie_engine.facade.market import CurveTable, FutureMark, MarketView
from tiie_engine.facade.pnl import PnlView, TradeView
from tiie_engine.facade.portfolio import Portfolio, Revaluation, WaitingBook
from tiie_engine.facade.risk import RiskView
from tiie_engine.margin.backtest import Trial, kupiec
from tiie_engine.margin.rules import Scaling, Tail
from tiie_engine.margin.simulation import at_once
from tiie_engine.margin.statement import HISTORY_WARNINGS, MarginFigures, Statement
from tiie_engine.market.closing import Rule
from tiie_engine.market.currencies import CURRENCIES, SPOT
from tiie_engine.market.families import HIGHEST_RATE, LOWEST_RATE, RATE, SPREAD
from tiie_engine.market.fixings import banxico_tiie28
from tiie_engine.market.guard import QuoteRules
from tiie_engine.market.instruments import Instrument, in_curve_order, instrument
from tiie_engine.market.levels import Quote
from tiie_engine.market.quotes import ClosingWindow
from tiie_engine.pnl.figures import PARTS, PnlFigures, one_by_one, to_centavo
from tiie_engine.pnl.rows import Dependencies
from tiie_engine.pnl.warnings import WARNINGS
from tiie_engine.portfolio.state import PortfolioRules
from tiie_engine.products.base import LARGEST_AMOUNT
from tiie_engine.products.registry import PRODUCTS
from tiie_engine.risk.market_split import MarketSplit
from tiie_engine.risk.scenarios import STANDARD_SCENARIOS
from tiie_engine.trades.events import Booking, Cancellation, TradeEvent, Unwinding
from tiie_engine.trades.store import TradeLimits

__all__ = [
    "BUILT_IN",
    "CURRENCIES",
    "EARLIEST",
    "FORMAT",
    "HIGHEST_RATE",
    "HISTORY_WARNINGS",
    "LARGEST_AMOUNT",
    "LATEST",
    "LOWEST_RATE",
    "PARTS",
    "PERIOD",
    "PRODUCTS",
    "RATE",
    "SPOT",
    "SPREAD",
    "STANDARD_SCENARIOS",
    "WARNINGS",
    "BankCalendar",
    "Booking",
    "Breathe",
    "Cancellation",
    "ClosingWindow",
    "CurveTable",
    "Dependencies",
    "FutureMark",
    "Instrument",
    "Key",
    "MarginFigures",
    "MarginView",
    "Margins",
    "MarketSplit",
    "MarketView",
    "PnlFigures",
    "PnlView",
    "Portfolio",
    "PortfolioRules",
    "Quote",
    "QuoteRules",
    "Revaluation",
    "RiskView",
    "Rule",
    "Scaling",
    "StateError",
    "Statement",
    "Stored",
    "Tail",
    "TradeEvent",
    "TradeLimits",
    "TradeView",
    "Trial",
    "Unwinding",
    "WaitingBook",
    "WhatIf",
    "at_once",
    "banxico_tiie28",
    "dump_part",
    "in_curve_order",
    "instrument",
    "kupiec",
    "load_curve_set",
    "load_part",
    "one_by_one",
    "to_centavo",
]
