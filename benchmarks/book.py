"""The market and the book that every benchmark shares."""

import random
from collections.abc import Iterator
from dataclasses import dataclass

from tests.support.events import at, day, fixing, next_day, quote, trade
from tests.support.markets import TODAY, days, past_fixings, swap_quotes
from tiie_engine import Swap

YESTERDAY = days(-1)
_LENGTHS = (3, 6, 9, 13, 26, 26, 39, 52, 65, 65, 91, 130, 130, 195, 260, 390)
_SWAP_TERMS = ("index", "side", "notional", "fixed_rate", "start", "periods")


@dataclass(frozen=True)
class Desk:
    """Seasoned and forward swaps with many start dates and lengths, held since yesterday."""

    count: int
    curves: str = "single"
    books: int = 20

    @property
    def index(self) -> str:
        return "TIIE28" if self.curves == "single" else "FTIIE"

    @property
    def quotes(self) -> dict[str, float]:
        return swap_quotes("TIIE28.IRS" if self.curves == "single" else "FTIIE.OIS")

    def swaps(self) -> Iterator[Swap]:
        pick = random.Random(7)
        for _ in range(self.count):
            periods = pick.choice(_LENGTHS) if pick.random() < 0.7 else pick.randrange(2, 391)
            age = (
                pick.randrange(min(28 * periods - 30, 3000))
                if pick.random() < 0.8
                else -pick.randrange(2, 700)
            )
            yield Swap(
                index=self.index,
                side=pick.choice(("pay", "receive")),
                notional=pick.randrange(1, 101) * 1e6,
                fixed_rate=round(pick.uniform(6, 10), 4),
                start=days(-age),
                periods=periods,
            )

    def trades(self) -> Iterator[dict]:
        for k, swap in enumerate(self.swaps()):
            terms = {name: getattr(swap, name) for name in _SWAP_TERMS}
            yield trade(f"T{k:07d}", f"book-{k % self.books}", product="swap", **terms)

    def market(self) -> Iterator[dict]:
        yield day(YESTERDAY)
        yield from (
            fixing(self.index, *each) for each in past_fixings(YESTERDAY)[self.index].items()
        )
        yield from (quote(*each) for each in self.quotes.items())

    def today(self) -> Iterator[dict]:
        return (
            each
            for each in next_day(TODAY, YESTERDAY)
            if each.get("index", self.index) == self.index
        )

    def opening(self) -> Iterator[dict]:
        yield from self.market()
        yield from self.trades()
        yield from self.today()

    def tick(self, number: int) -> dict[str, float]:
        """One quote moves, each in turn, by up to a basis point."""
        names = list(quotes := self.quotes)
        name = names[number % len(names)]
        return {name: round(quotes[name] + 0.0001 * (1 + number * 37 % 101), 4)}

    def whole_tick(self, number: int) -> dict[str, float]:
        """Every quote moves, so that every trade's value does."""
        return {
            name: round(level + 0.0001 * (1 + number * 37 % 101), 4)
            for name, level in self.quotes.items()
        }


def stamped(events: Iterator[dict] | list[dict], number: int) -> list[dict]:
    """At a time of their own, which makes them one cycle of a replay."""
    minutes, milliseconds = divmod(number, 60_000)
    return [
        event | {"time": at(f"09:{minutes:02d}:{milliseconds / 1000:06.3f}")} for event in events
    ]
