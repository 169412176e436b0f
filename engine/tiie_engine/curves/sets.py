"""Curve sets as data: which curves exist, what quotes build them, and what each is used for.

The built-in sets are written in the same TOML that a user's own file holds.
"""

import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from tiie_engine.curves.interpolation import LINEAR
from tiie_engine.dates.calendars import CALENDARS
from tiie_engine.errors import CurveError
from tiie_engine.market.conventions import INDICES, BasisTerms, Conventions
from tiie_engine.market.currencies import CURRENCIES
from tiie_engine.market.families import FAMILIES

GRID_METHODS = ("mexder", "linear", "valmer")

_CURVE_FAMILIES = [name for name, family in FAMILIES.items() if family.contract]

_ONE_CURVE = """
discount = { MXN = "TIIE28" }
project = { TIIE28 = "TIIE28" }
[curves.TIIE28]
"""

_OIS = """
discount = { MXN = "FTIIE" }
project = { FTIIE = "FTIIE", TIIE28 = "TIIE28" }
"""
_CME = """
discount = { MXN = "MXN-USD", USD = "SOFR" }
project = { SOFR = "SOFR", FTIIE = "FTIIE", TIIE28 = "TIIE28" }
curves.SOFR = { quotes = ["SOFR.FUT", "SOFR.OIS"] }
curves.MXN-USD = { quotes = ["USDMXN.FWD", "USDMXN.BASIS"] }
"""
_FLAT_FORWARDS = """
curves.FTIIE = { quotes = ["FTIIE.OIS"] }
curves.TIIE28 = { quotes = ["TIIE28.IRS"], formula = "FTIIE" }
"""
_SPLINES = """
curves.FTIIE = { quotes = ["FTIIE.OIS", "FTIIE.FUT"], interpolation = "cubic_spline" }
curves.TIIE28 = { quotes = ["TIIE28.IRS"], formula = "FTIIE", interpolation = "cubic_spline" }
"""

BUILT_IN = {
    "ois": _OIS + _FLAT_FORWARDS,
    "ois-spline": _OIS + _SPLINES,
    "cme": _CME + _FLAT_FORWARDS,
    "cme-spline": _CME + _SPLINES,
    "cme-2014": """
discount = { MXN = "MXN-USD", USD = "FEDFUNDS" }
project = { FEDFUNDS = "FEDFUNDS", LIBOR1M = "LIBOR1M", TIIE28 = "TIIE28" }
curves.FEDFUNDS = { quotes = ["USD.DEPO", "FEDFUNDS.OIS", "FEDFUNDS.BASIS"] }
curves.LIBOR1M = { quotes = ["LIBOR1M.DEPO", "LIBOR1M.IRS", "LIBOR1M.BASIS"] }
curves.MXN-USD = { quotes = ["USDMXN.FWD", "USDMXN.BASIS"] }
curves.TIIE28 = { quotes = ["TIIE28.IRS"], interpolation = "cubic_spline" }
[basis]
peso_index = "TIIE28"
dollar_index = "LIBOR1M"
spread_leg = "USD"
calendars = ["MX", "FED", "LONDON"]
""",
    "single": _ONE_CURVE + 'quotes = ["TIIE28.IRS"]',
    **{method: f'{_ONE_CURVE}grid = "{method}"' for method in GRID_METHODS},
}


@dataclass(frozen=True, slots=True)
class CurveSpec:
    quotes: tuple[str, ...] = ()  # families; where two want one pillar, the earlier wins
    interpolation: str = "log_linear"
    grid: str | None = None
    formula: str | None = None  # the F-TIIE curve to derive from, while it has no quotes
    discount: str | None = None  # discounts this curve's own swaps, in place of the set's


@dataclass(frozen=True, eq=False)
class CurveSet:
    """Which curves exist, what quotes build each, and what each discounts or projects."""

    name: str
    definition: Mapping[str, Any]
    curves: Mapping[str, CurveSpec]
    discount: Mapping[str, str]  # by currency
    project: Mapping[str, str]  # by index
    conventions: Conventions

    @staticmethod
    def named(name: str) -> "CurveSet":
        """A built-in set, such as "ois". Raises CurveError for an unknown name."""
        _one_of("curve set", name, BUILT_IN)
        return CurveSet.from_toml(BUILT_IN[name], name)

    @staticmethod
    def from_toml(text: str, name: str = "custom") -> "CurveSet":
        """A set from the text of a TOML file. Raises CurveError, naming the faulty key."""
        try:
            return CurveSet.from_definition(tomllib.loads(text), name)
        except (tomllib.TOMLDecodeError, CurveError) as error:
            raise CurveError(f"curve set {name}: {error}") from None

    @staticmethod
    def from_definition(data: Mapping[str, Any], name: str) -> "CurveSet":
        _table("the top level", data, ("curves", "discount", "project", "basis"))
        tables = _table("curves", data.get("curves", {}))
        if not 0 < len(tables) <= 30:
            raise CurveError("curves: define from 1 to 30, each as [curves.NAME]")
        curves = {curve: _curve(curve, spec, tables) for curve, spec in tables.items()}
        discount = _uses("discount", data.get("discount", {}), CURRENCIES, curves)
        project = _uses("project", data.get("project", {}), INDICES, curves)
        conventions = Conventions(
            grid=any(spec.grid for spec in curves.values()),
            derive_tiie28=any(spec.formula for spec in curves.values()),
            basis=_basis(data.get("basis", {})),
        )
        found = CurveSet(name, data, curves, discount, project, conventions)
        found._check_uses()
        return found

    def configured(
        self,
        closures: Collection[date] = (),
        future_time_factor: float | None = None,
        bond_price_lag: int | None = None,
    ) -> "CurveSet":
        """The set with other conventions.

        closures: extra Mexican bank holidays.
        future_time_factor: in the swap futures' price formula.
        bond_price_lag: business days from the valuation date to the day that bond quotes are for.
        """
        lag = self.conventions.bond_price_lag if bond_price_lag is None else bond_price_lag
        conventions = replace(
            self.conventions,
            closures=tuple(sorted({*self.conventions.closures, *closures})),
            future_time_factor=future_time_factor or self.conventions.future_time_factor,
            bond_price_lag=_one_of("bond_price_lag", lag, range(3)),
        )
        return replace(self, conventions=conventions)

    @property
    def collateral_currency(self) -> str:
        """Dollars if pesos are discounted on a curve that FX and basis swaps imply; else pesos."""
        spec = self.curves.get(self.discount.get("MXN", ""), CurveSpec())
        return "USD" if any("USD" in FAMILIES[each].discounts for each in spec.quotes) else "MXN"

    def built_by(self, quote: str) -> str | None:
        """The curve whose families include this quote's, if there is one."""
        for name, spec in self.curves.items():
            if quote.startswith(tuple(f"{family}." for family in spec.quotes)):
                return name
        return None

    def _check_uses(self) -> None:
        if "MXN" not in self.discount:
            raise CurveError('discount: name the curve that discounts pesos, as MXN = "NAME"')
        basis, builders = self.conventions.basis, dict[str, str]()
        for curve, spec in self.curves.items():
            if spec.formula and curve in self.discount.values():
                raise CurveError(f"curves.{curve}: a curve with a formula cannot discount")
            for family in spec.quotes:
                where = f"curves.{curve}.quotes: {family}"
                if builders.setdefault(family, curve) != curve:
                    raise CurveError(f"{where} already builds {builders[family]}")
                currencies, indices = FAMILIES[family].discounts, _projected(family, basis)
                lacking = [f"discount.{ccy}" for ccy in currencies if ccy not in self.discount]
                lacking += [f"project.{index}" for index in indices if index not in self.project]
                if lacking:
                    raise CurveError(f"{where} needs {' and '.join(lacking)}")
                used = [spec.discount or self.discount[ccy] for ccy in currencies]
                used += [self.project[index] for index in indices]
                if used and curve not in used:
                    raise CurveError(f"{where} does not depend on {curve}, so cannot build it")


def _projected(family: str, basis: BasisTerms) -> tuple[str, ...]:
    """The indices that a family's contract needs a curve for."""
    contract, index = FAMILIES[family].contract, FAMILIES[family].index
    if contract == "basis_swap":
        return basis.peso_index, basis.dollar_index
    # An overnight deposit sets the first day of whichever curve lists it.
    return (index,) if index and contract != "overnight_deposit" else ()


def _one_of(where: str, value: object, choices: Collection[Any]) -> Any:
    if not isinstance(value, str | int) or value not in choices:
        raise CurveError(f"{where}: {value!r} is not one of {', '.join(map(str, choices))}")
    return value


def _table(where: str, value: object, keys: Collection[str] | None = None) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise CurveError(f"{where}: must be a table, got {value!r}")
    for key in value if keys else ():
        _one_of(f"key in {where}", key, keys or ())
    return value


def _list(where: str, value: object, choices: Collection[str]) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or not value:
        raise CurveError(f"{where}: must be a list of some of {', '.join(choices)}")
    return tuple(dict.fromkeys(_one_of(where, item, choices) for item in value))


def _uses(
    where: str, value: object, keys: Collection[str], curves: Collection[str]
) -> dict[str, str]:
    uses = _table(where, value, keys)
    return {key: _one_of(f"{where}.{key}", curve, curves) for key, curve in uses.items()}


def _curve(name: str, value: object, curves: Mapping[str, Any]) -> CurveSpec:
    where = f"curves.{name}"
    data = _table(where, value, CurveSpec.__slots__)
    if "grid" in data:
        if len(data) > 1:
            raise CurveError(f"{where}: a grid method takes no other key")
        return CurveSpec(
            ("MXN.DEPO", "TIIE28.IRS"), grid=_one_of(f"{where}.grid", data["grid"], GRID_METHODS)
        )
    plain = [
        other
        for other, spec in curves.items()
        if isinstance(spec, Mapping) and "formula" not in spec
    ]
    only_formula = "formula" in data and "quotes" not in data
    return CurveSpec(
        quotes=()
        if only_formula
        else _list(f"{where}.quotes", data.get("quotes"), _CURVE_FAMILIES),
        interpolation=_one_of(
            f"{where}.interpolation", data.get("interpolation", "log_linear"), LINEAR
        ),
        **{
            key: _one_of(f"{where}.{key}", data[key], plain)
            for key in ("formula", "discount")
            if key in data
        },
    )


def _basis(value: object) -> BasisTerms:
    data = dict(_table("basis", value, BasisTerms.__slots__))
    choices: dict[str, Collection[Any]] = {
        "peso_index": [name for name, index in INDICES.items() if index.currency == "MXN"],
        "dollar_index": [name for name, index in INDICES.items() if index.currency == "USD"],
        "spread_leg": CURRENCIES,
        "payment_lag": range(6),
    }
    for key in data.keys() & choices.keys():
        _one_of(f"basis.{key}", data[key], choices[key])
    if "calendars" in data:
        data["calendars"] = _list("basis.calendars", data["calendars"], CALENDARS)
    return BasisTerms(**data)
