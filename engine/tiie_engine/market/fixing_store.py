"""Fixings as they arrive, one at a time and in any order."""

from collections import ChainMap
from collections.abc import Collection, Iterable
from typing import NoReturn, cast

from tiie_engine.errors import InputError, require
from tiie_engine.market.conventions import INDICES, UDI
from tiie_engine.market.currencies import SPOT_QUOTES
from tiie_engine.market.fixings import TARGET_CHANGE, Fixings, Rates
from tiie_engine.market.guard import slipped

_NEARBY_DAYS = 15
_HIGH_RATE = 12.0  # above it the limit on a jump grows with the square of the rate, as moves did
_MOST_HELD_BACK = 100
_UDI_A_DAY = 0.004  # the share by which it may move; it never has, even in 1995


class FixingStore:
    """Gathers changes, so that a file of ten years' fixings makes one new `Fixings`."""

    def __init__(
        self, held: Fixings, max_jump: float, held_back: Iterable[tuple[str, int, float]] = ()
    ) -> None:
        self._held, self._max_jump = held, max_jump
        self._new: dict[str, dict[int, float]] = {}
        self.held_back = {
            (index, day): rate for index, day, rate in held_back
        }  # jumps, unconfirmed
        self._estimated: tuple[Fixings, int, Fixings] | None = None

    @property
    def current(self) -> Fixings:
        """The same object for as long as nothing changes."""
        if self._new:
            self._held, self._new = self._held.updated(self._new), {}
        return self._held

    def on(self, today: int) -> Fixings:
        """Likewise, with estimates of those that are due by that day and have not come."""
        if not self._estimated or self._estimated[:2] != (self.current, today):
            self._estimated = self.current, today, self.current.with_estimates(today)
        return self._estimated[2]

    def set(self, index: str, day: int, rate: float, *, confirmed: bool = False) -> bool:
        """Whether it changed anything. Raises InputError for a jump that nothing confirms.

        A nearby day's fixing that was held back for a jump alike confirms it, and goes in with it.
        """
        old = cast(dict[int, float], self._held.rates.get(index, {}))
        held = ChainMap(self._new.get(index, {}), old)
        nearby = (each for gap in range(_NEARBY_DAYS) for each in (day - gap, day + gap))
        # A correction may be near the fixing that it replaces, or near the next one to that.
        beside = next((each for each in nearby if each in held and each != day), None)
        guides = [each for each in (day, beside) if each is not None and each in held]
        nearest = min(guides, key=lambda each: abs(held[each] - rate), default=day)
        near = held.get(nearest, rate)
        limit = self._max_jump * max(min(rate, near) / _HIGH_RATE, 1) ** 2
        if index == UDI:
            require(rate > 0, "rate", rate, "must be the UDI's value in pesos")
            limit = near * _UDI_A_DAY * max(abs(nearest - day), 1)
        self.held_back.pop((index, day), None)
        if abs(rate - near) > limit:
            alike = {
                when: other
                for (name, when), other in self.held_back.items()
                if name == index
                and abs(when - day) < _NEARBY_DAYS
                and abs(other - rate) <= limit / 2
            }
            if not confirmed and (not alike or rate == 0 or slipped(rate, near)):
                self._hold_back(index, day, rate, near)
            for when, other in alike.items():
                del self.held_back[index, when]
                self.put(index, when, other)
        return self.put(index, day, rate)

    def _hold_back(self, index: str, day: int, rate: float, near: float) -> NoReturn:
        self.held_back[index, day] = rate
        if len(self.held_back) > _MOST_HELD_BACK:
            del self.held_back[min(self.held_back, key=lambda key: key[::-1])]
        why = "has its decimal point slipped from" if slipped(rate, near) else "is far from"
        raise InputError(
            f"rate: {rate} {why} {index} of {near}, so it is held back; if it is right, send it "
            'with "confirmed": true',
            "held_jump",
        )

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
        always = (*INDICES, UDI, TARGET_CHANGE, *SPOT_QUOTES)
        kept = {n: held for n, held in self.current.rates.items() if n in needed or n in always}
        self._held = Fixings(self._held.conventions, kept).updated(rates)
