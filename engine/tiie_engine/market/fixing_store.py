"""Fixings as they arrive, one at a time and in any order."""

from collections import ChainMap
from collections.abc import Collection
from typing import cast

from tiie_engine.errors import InputError
from tiie_engine.market.conventions import INDICES
from tiie_engine.market.currencies import SPOT_QUOTES
from tiie_engine.market.fixings import TARGET_CHANGE, Fixings, Rates
from tiie_engine.market.quotes import slipped

_NEARBY_DAYS = 8


class FixingStore:
    """Gathers changes, so that a file of ten years' fixings makes one new `Fixings`."""

    def __init__(self, held: Fixings, max_jump: float) -> None:
        self._held, self._max_jump = held, max_jump
        self._new: dict[str, dict[int, float]] = {}

    @property
    def current(self) -> Fixings:
        """The same object for as long as nothing changes."""
        if self._new:
            self._held, self._new = self._held.updated(self._new), {}
        return self._held

    def set(self, index: str, day: int, rate: float, *, confirmed: bool = False) -> bool:
        """Whether it changed anything. Raises InputError for a slipped decimal point."""
        old = cast(dict[int, float], self._held.rates.get(index, {}))
        held = ChainMap(self._new.get(index, {}), old)
        nearby = (each for gap in range(_NEARBY_DAYS) for each in (day - gap, day + gap))
        near = next((held[each] for each in nearby if each in held), rate)
        if not confirmed and abs(rate - near) > self._max_jump and slipped(rate, near):
            raise InputError(
                f"rate: {rate} looks like {index} of {near} with its decimal point slipped; "
                'if it is right, send it with "confirmed": true',
                "held_jump",
            )
        return self.put(index, day, rate)

    def has(self, name: str, day: int) -> bool:
        return day in self._new.get(name, {}) or day in self._held.rates.get(name, {})

    def put(self, name: str, day: int, rate: float) -> bool:
        """As `set`, with no guard."""
        held = self._new.get(name, {}).get(day, self._held.rates.get(name, {}).get(day))
        if held != rate:
            self._new.setdefault(name, {})[day] = rate
        return held != rate

    def record_close(self, rates: Rates, needed: Collection[str]) -> None:
        """Add a close's settlements and exchange rates. Only `needed` series are kept."""
        always = (*INDICES, TARGET_CHANGE, *SPOT_QUOTES)
        kept = {n: held for n, held in self.current.rates.items() if n in needed or n in always}
        self._held = Fixings(self._held.conventions, kept).updated(rates)
