"""The names of quoted instruments, and what kind of number each one's level is."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

from tiie_engine.dates.days import PERIOD, TENOR, require_date, split_tenor
from tiie_engine.errors import InputError, require

SPOT = "USDMXN.SPOT"
LONGEST_QUOTE = 390
LOWEST_RATE, HIGHEST_RATE = -10, 200


@dataclass(frozen=True, slots=True)
class LevelKind:
    lowest: float
    highest: float
    bump: float  # the move that one bucket of a ladder stands for
    outright: bool = False  # whether a parallel shift of rates moves it


RATE = LevelKind(LOWEST_RATE, HIGHEST_RATE, 0.01, outright=True)
SPREAD = LevelKind(LOWEST_RATE, HIGHEST_RATE, 0.01)
RATE_AS_PRICE = LevelKind(100 - HIGHEST_RATE, 100 - LOWEST_RATE, -0.01, outright=True)
FX_RATE = LevelKind(0.01, 1000, 0.0001)
FX_POINTS = LevelKind(-1e6, 1e7, 1.0)
PRICE = LevelKind(0.0001, 1e6, 0.01)

_PERIODS = r"[1-9]\d{0,2}x1"
_DATE = r"\d{4}-\d\d-\d\d"
BOND_ID = r"[A-Za-z0-9_-]{1,32}"

# family: (what may follow it, kind of level)
FAMILIES = {
    "TIIE28.IRS": (_PERIODS, RATE),
    "FTIIE.OIS": (_PERIODS, RATE),
    "TIIE28.SPREAD": (rf"{_PERIODS}\.{_PERIODS}", SPREAD),
    "FTIIE.SPREAD": (rf"{_PERIODS}\.{_PERIODS}", SPREAD),
    "MXN.DEPO": ("ON", RATE),
    "USD.DEPO": ("ON", RATE),
    "SOFR.OIS": (TENOR, RATE),
    "SOFR.FUT": (r"20\d\d-(0[1-9]|1[0-2])", RATE_AS_PRICE),
    "FEDFUNDS.OIS": (TENOR, RATE),
    "FEDFUNDS.BASIS": (TENOR, SPREAD),
    "LIBOR1M.DEPO": ("1M", RATE),
    "LIBOR1M.IRS": (TENOR, RATE),
    "LIBOR1M.BASIS": (TENOR, SPREAD),
    "LIBOR3M.IRS": (TENOR, RATE),
    "USDMXN.FWD": (f"ON|TN|{TENOR}", FX_POINTS),
    "USDMXN.BASIS": (_PERIODS, SPREAD),
    "USDMXN": ("SPOT", FX_RATE),
    "SWAPFUT": (rf"{_PERIODS}\.{_DATE}", RATE),
    "TE28": (_DATE, RATE),
    "BOND.YIELD": (BOND_ID, RATE),
    "BOND.PRICE": (BOND_ID, PRICE),
}


@dataclass(frozen=True, slots=True)
class Instrument:
    name: str
    family: str
    term: str  # what follows the family
    kind: LevelKind
    periods: tuple[int, ...] = ()  # the n of each "nx1" in the name
    expiry: date | None = None

    def check(self, field: str, level: float) -> None:
        if not self.kind.lowest <= level <= self.kind.highest:
            raise InputError(
                f"{field}: {self.name} must be from {self.kind.lowest:g} to "
                f"{self.kind.highest:g}, got {level}",
                "out_of_range",
            )

    def days(self, today: date) -> int:
        """Roughly how far out its risk lies: good for ordering and bucketing, not for pricing."""
        if self.expiry or self.periods:
            wait = (self.expiry - today).days if self.expiry else 0
            return wait + PERIOD * max(self.periods, default=1)
        if self.family == "SOFR.FUT":
            return (date.fromisoformat(f"{self.term}-18") - today).days + 91
        if not self.family.startswith("BOND") and re.fullmatch(TENOR, self.term):
            months, days = split_tenor(self.term)
            return round(months * 365.25 / 12) + days
        return {"ON": 1, "TN": 2}.get(self.term, 0)


@lru_cache(maxsize=8192)
def instrument(name: str) -> Instrument:
    for family, (pattern, kind) in FAMILIES.items():
        term = name.removeprefix(f"{family}.")
        if term != name and re.fullmatch(pattern, term, re.ASCII):
            try:
                return _parsed(name, family, term, kind)
            except ValueError as error:
                raise InputError(f"instrument: {name}: {error}", "unknown_instrument") from None
    raise InputError(
        f"instrument: {name[:80]!r} is not a known name, such as FTIIE.OIS.26x1",
        "unknown_instrument",
    )


def _parsed(name: str, family: str, term: str, kind: LevelKind) -> Instrument:
    if family.startswith("BOND"):
        return Instrument(name, family, term, kind)
    periods = tuple(map(int, re.findall(r"(\d+)x1", term)))
    longest = max(periods, default=1)
    require(longest <= LONGEST_QUOTE, "periods", longest, f"must be at most {LONGEST_QUOTE}")
    require(list(periods) == sorted(set(periods)), "periods", term, "must put the shorter first")
    if re.fullmatch(TENOR, term):
        require(
            split_tenor(term)[0] <= 720 and split_tenor(term)[1] <= 3650,
            "tenor",
            term,
            "must be at most 60 years, or 10 in days or weeks",
        )
    expiry = date.fromisoformat(term[-10:]) if family in ("SWAPFUT", "TE28") else None
    if expiry:
        require_date("expiry", expiry)
    return Instrument(name, family, term, kind, periods, expiry)


def in_curve_order(names: Iterable[str], today: date) -> list[str]:
    """By family, then from short to long."""
    families = list(FAMILIES)
    return sorted(
        names,
        key=lambda name: (
            families.index(instrument(name).family),
            instrument(name).days(today),
            name,
        ),
    )
