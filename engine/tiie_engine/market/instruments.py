"""Quoted instruments, read from their names."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

from tiie_engine.dates.days import TENOR, require_date, split_tenor
from tiie_engine.errors import InputError, require
from tiie_engine.market.families import FAMILIES, LevelKind, QuoteFamily, periods_in

LONGEST_QUOTE = 390  # periods
_MOST_MONTHS, _MOST_DAYS = 720, 3650


@dataclass(frozen=True, slots=True)
class Instrument:
    name: str
    family: QuoteFamily
    term: str  # what follows the family in the name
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

    @property
    def accrual(self) -> tuple[int, int]:
        """For a future on a compounded rate, its first day and the day after its last."""
        assert self.family.term.accrual, f"{self.name} is no such future"
        return self.family.term.accrual(self.term)

    def days(self, today: date) -> int:
        """Roughly how far out its risk lies: good for ordering and bucketing, not for pricing."""
        return self.family.term.days(self.term, today)


@lru_cache(maxsize=8192)
def instrument(name: str) -> Instrument:
    for family in FAMILIES.values():
        term = name.removeprefix(f"{family.name}.")
        if term != name and re.fullmatch(family.term.pattern, term, re.ASCII):
            try:
                return _parsed(name, family, term)
            except ValueError as error:
                raise InputError(f"instrument: {name}: {error}", "unknown_instrument") from None
    raise InputError(
        f"instrument: {name[:80]!r} is not a known name, such as FTIIE.OIS.26x1",
        "unknown_instrument",
    )


def _parsed(name: str, family: QuoteFamily, term: str) -> Instrument:
    if family.term.free_text:
        return Instrument(name, family, term, family.kind)
    periods = periods_in(term)
    longest = max(periods, default=1)
    require(longest <= LONGEST_QUOTE, "periods", longest, f"must be at most {LONGEST_QUOTE}")
    require(list(periods) == sorted(set(periods)), "periods", term, "must put the shorter first")
    if re.fullmatch(TENOR, term):
        months, days = split_tenor(term)
        rule = "must be at most 60 years, or 10 in days or weeks"
        require(months <= _MOST_MONTHS and days <= _MOST_DAYS, "tenor", term, rule)
    expiry = family.term.expiry(term) if family.term.expiry else None
    if expiry:
        require_date("expiry", expiry)
    return Instrument(name, family, term, family.kind, periods, expiry)


def in_curve_order(names: Iterable[str], today: date) -> list[str]:
    """By family, then from short to long."""
    places = {family: k for k, family in enumerate(FAMILIES)}

    def place(name: str) -> tuple[int, int, str]:
        quote = instrument(name)
        return places[quote.family.name], quote.days(today), name

    return sorted(names, key=place)
