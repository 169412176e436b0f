"""The margin of some books or accounts, as it is published."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tiie_engine.arrays import Floats
from tiie_engine.margin import collateral
from tiie_engine.margin.collateral import Call, Collateral
from tiie_engine.margin.initial import Coverage, InitialMargin, initial_margin
from tiie_engine.margin.lines import QUOTE_WARNINGS, Lines, summed_by_name
from tiie_engine.pnl.figures import to_centavo
from tiie_engine.pnl.warnings import MATERIAL, WARNINGS
from tiie_engine.portfolio.accounts import AccountTerms

HISTORY_WARNINGS = ("borrowed_history", "simulated_history", "suspect_history", "unfit_scenario")

_NOTHING_PRICED = InitialMargin(0, reason="none of its derivatives that bear risk is priced")
# Leaving a trade out would hand back the collateral that covers it.
_NO_CALL = Call(math.nan, math.nan, math.nan, "some of its trades are unpriced")
_DISAGREED = InitialMargin(
    0, reason="the tasks differ on the market or the margin settings: give every instance the same"
)


@dataclass(frozen=True, eq=False)
class Basis:
    """What lines were worked out on, and all that it takes to read them."""

    digest: int | None  # of the `Simulation`; None for a sum of lines whose digests differ
    coverage: Coverage
    currencies: Mapping[str, Collateral]
    default_currency: str


class MarginFigures(NamedTuple):
    """Money is in pesos, to the centavo, and positive if we own or receive it."""

    npv: float
    opening_npv: float
    variation: float
    futures_settled: float
    interest: float  # NaN without the fixings
    currency: str  # of the collateral
    initial: InitialMargin
    call: Call | None  # None for a book, and for an account whose terms are not known
    dv01: float
    trades: int
    unpriced: int
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Statement:
    basis: Basis
    names: Sequence[str]
    lines: Lines
    terms: Mapping[str, AccountTerms]

    @staticmethod
    def summed(parts: Sequence["Statement"]) -> "Statement":
        """Each task's part of the same accounts. P&L by scenario adds up, and its tail does not."""
        if len({part.basis.digest for part in parts}) > 1:
            parts = [part._without_risk() for part in parts]
        names, lines = summed_by_name([(part.names, part.lines) for part in parts])
        terms = {name: each for part in parts for name, each in part.terms.items()}
        return Statement(parts[0].basis, names, lines, terms)

    def _without_risk(self) -> "Statement":
        lines = replace(self.lines, ladder=self.lines.ladder[:, :0], pnl=self.lines.pnl[:, :0])
        return replace(self, basis=replace(self.basis, digest=None), lines=lines)

    def only(self, name: str) -> "Statement":
        """A name that it does not have gets an empty line."""
        known = name in self.names
        line = self.lines[[self.names.index(name)]] if known else self.lines.blank(1)
        return replace(self, names=[name], lines=line)

    def plus(self, lines: Lines) -> "Statement":
        return replace(self, lines=self.lines + lines)

    def figures(self, number: int) -> MarginFigures:
        line, terms = self.lines[number], self.terms.get(self.names[number])
        npv, opening, settled, collateralised = map(
            _to_centavo, (line.npv, line.opening_npv, line.futures_settled, line.collateralised)
        )
        agreed = terms or AccountTerms()
        code = agreed.currency or self.basis.default_currency
        currency, initial = self.basis.currencies[code], self._initial(line)
        interest = _to_centavo(collateral.interest(collateralised, agreed, currency))
        call = collateral.call(npv, _to_centavo(line.futures_npv), initial, agreed, currency)
        flags = dict(zip(QUOTE_WARNINGS, (np.abs(line.doubts) > MATERIAL).tolist(), strict=True))
        flags["estimated_fixing"] |= bool(line.estimated or (currency.is_estimated and interest))
        flags["unpriced"] = bool(line.unpriced)
        flags["borrowed_history"] = bool(initial.borrowed)
        flags["simulated_history"] = bool(self.basis.coverage.simulated and initial.amount)
        flags["suspect_history"] = bool(initial.suspect)
        flags["unfit_scenario"] = bool(initial.unfit)
        return MarginFigures(
            npv,
            opening,
            _to_centavo(npv - opening + settled),
            settled,
            interest,
            code,
            initial,
            (_NO_CALL if line.unpriced else call) if terms else None,
            _to_centavo(self.basis.coverage.dv01(line.ladder)) if self._agreed else math.nan,
            round(float(line.trades)),
            round(float(line.unpriced)),
            [each for each in (*WARNINGS, *HISTORY_WARNINGS) if flags.get(each)],
        )

    @property
    def _agreed(self) -> bool:
        return self.basis.digest is not None

    def _initial(self, line: Lines) -> InitialMargin:
        if not self._agreed:
            return _DISAGREED
        if line.unpriced and not line.ladder.any():
            return _NOTHING_PRICED
        return initial_margin(line.pnl, line.ladder, self.basis.coverage)


def _to_centavo(pesos: Floats | float) -> float:
    return float(to_centavo(np.asarray(pesos)))
