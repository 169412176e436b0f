"""Why not to act on a book's numbers. A warning is given only where they depend on its cause."""

import math
import zlib
from collections.abc import Mapping

import numpy as np

from tiie_engine.arrays import Bools, Floats
from tiie_engine.curves.jacobian import MarketJacobian
from tiie_engine.curves.market import FittedMarket
from tiie_engine.dates.days import to_date
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.market.instruments import instrument
from tiie_engine.pnl.rows import Group
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.pricing.units import UnitValues

WARNINGS = (
    "unpriced", "stale_curve", "estimated_fixing", "held_quote", "suspect_quote", "old_quote",
    "bond_on_swap_curve",
)  # fmt: skip
Causes = Mapping[str, frozenset[str]]  # for some of the WARNINGS, the quotes that cause each

MATERIAL = 0.005  # pesos for about one bump of the quotes


class BookWarnings:
    """For one table. Which books depend on which quotes changes with trades, and not with ticks."""

    def __init__(self, table: DailyPnlTable) -> None:
        self._table = table
        self._on_units: dict[frozenset[str], tuple[Floats, Floats]] = {}  # by set of quotes
        self._units_for: object = None
        self._by_book: list[list[str]] = []
        self._books_for: object = None

    def given(self, causes: Causes) -> list[list[str]]:
        """By book. It is the same object for as long as nothing changes."""
        table, market = self._table, self._table.market
        totals, shape = table.totals, (table.values.units, market.plan, market.spreads.keys())
        if self._books_for != (key := (causes, shape, totals, totals.changes)):
            known = self._on_units if self._units_for == shape else {}
            wanted = filter(None, causes.values())
            self._on_units = {
                each: known.get(each) or moves_with(each, table.values) for each in wanted
            }
            flags = {
                "unpriced": totals.unpriced > 0.5,
                "estimated_fixing": totals.estimated > 0.5,
                "bond_on_swap_curve": totals.bonds_on_swap_curve > 0.5,
            }
            for code, quotes in causes.items():
                if quotes:
                    flags[code] = self._books_on(quotes) | flags.get(code, False)
            codes = [code for code in WARNINGS if code in flags]
            by_book = np.array([flags[code] for code in codes]).T.tolist()
            self._by_book = [
                [c for c, on in zip(codes, each, strict=True) if on] for each in by_book
            ]
            self._units_for, self._books_for = shape, key
        return self._by_book

    def _books_on(self, quotes: frozenset[str]) -> Bools:
        (units, rates), totals = self._on_units[quotes], self._table.totals
        moves = totals.weights.times(units).reshape(-1, len(Group))
        depends: Bools = (
            np.abs((moves + totals.amounts.cash.unconverted @ rates).sum(axis=1)) > MATERIAL
        )
        return depends


def moves_with(quotes: frozenset[str], values: UnitValues) -> tuple[Floats, Floats]:
    """How each unit and each exchange rate moves when all those quotes do.

    Each moves by a different amount, so that a hedge of one with another does not hide both.
    """
    market = values.market
    bumps = {
        name: np.array([instrument(name).kind.bump * math.exp(zlib.crc32(name.encode()) / 2**32)])
        for name in _standing_in(quotes, market)
    }
    jacobian, rates = MarketJacobian(market, bumps, 1), np.zeros(len(CURRENCIES))
    for currency in market.foreign_currencies:
        moved = market.fx_rate(currency) * jacobian.of_log_fx(currency)[0]
        rates[CURRENCIES.index(currency)] = moved
    return np.nan_to_num(values.units.sensitivities(jacobian)[:, 0]), rates


def _standing_in(quotes: frozenset[str], market: FittedMarket) -> set[str]:
    """A quote that would not fit moves nothing. The next longer one covers its ground instead."""
    found, today = set(quotes), to_date(market.today)
    for lost in map(instrument, quotes & market.unfit.keys()):
        used = (q for q in map(instrument, market.fitted_levels) if q.family is lost.family)
        by_days = sorted((quote.days(today), quote.name) for quote in used)
        longer = [name for days, name in by_days if days > lost.days(today)]
        found.update(longer[:1] or [name for _, name in by_days[-1:]])
    return found
