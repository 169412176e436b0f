"""What a day holds besides the plain tick: mornings, other swaps, bonds, and many books.

Each is measured in turns with its yardstick, in one process, so that both meet the same noise.
"""

import gc
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from itertools import count
from multiprocessing import get_context

import numpy as np

from benchmarks.book import Desk
from benchmarks.measure import Result, median_seconds, peak_memory
from benchmarks.offline import Loaded
from tests.support.events import encoded, next_day, quote, trade
from tests.support.instance import TIIE, environment
from tests.support.markets import TODAY, days

_ROUNDS = 5
_PLAIN_TICK = "a plain tick"


class Ticking:
    """A desk that is loaded, and can be given its next tick."""

    def __init__(self, desk: Desk, only: Iterable[str] = ("book_pnl",), **settings: object) -> None:
        self._desk, self._numbers = desk, count()
        self.loaded = Loaded(desk.curves, desk.opening(), only, **settings)

    def tick(self, repeats: int = 100) -> float:
        ticks = (self._desk.tick(next(self._numbers)).items() for _ in range(repeats))
        lines = [[encoded(quote(*each)) for each in tick] for tick in ticks]
        return median_seconds(lambda k: self.loaded.feed(lines[k]), repeats)

    def seconds_for(self, events: list[dict]) -> float:
        return median_seconds(lambda _: self.loaded.feed(map(encoded, events)), 1)


def mornings(desk: Desk) -> Iterator[Result]:
    """Each day opens on an estimated fixing, and the published one comes after it."""
    book, rounds, before = Ticking(desk), [], TODAY
    for today in (days(1), days(2), days(3)):
        opening, *fixings = next_day(today, before)
        own = [
            each | {"rate": each["rate"] + 0.01} for each in fixings if each["index"] == desk.index
        ]
        rounds.append((book.seconds_for([opening]), book.seconds_for(own), book.tick()))
        before = today
    roll, fixing, tick = np.median(rounds, axis=0)
    size = f"{desk.count:,} swaps on `{desk.curves}`"
    yield Result(f"a fixing, {size}", fixing, "s", tick, "a tick", at_most=100)
    yield Result(f"a day roll, {size}", roll, "s", tick, "a tick", at_most=1000)


@dataclass(frozen=True)
class StubDesk(Desk):
    def trades(self) -> Iterator[dict]:
        for k, each in enumerate(super().trades()):
            yield each | {"first_end": each["start"] + timedelta(7 + k % 21)}


@dataclass(frozen=True)
class AmortisingDesk(Desk):
    """Every period has another notional."""

    def trades(self) -> Iterator[dict]:
        for each in super().trades():
            whole, periods = each["notional"], each["periods"]
            yield each | {
                "notionals": [round(whole * (1 - k / periods), 2) for k in range(periods)]
            }


def _load(desk: Desk) -> tuple[float, float]:
    """Seconds and peak bytes for each swap. It is run in a process of its own."""
    gc.set_threshold(50_000, 20, 100)  # as the service sets it
    loaded, lines = Loaded(desk.curves, desk.market()), list(map(encoded, desk.trades()))
    before, began = peak_memory("self"), time.perf_counter()
    loaded.feed(lines)
    return (time.perf_counter() - began) / desk.count, (peak_memory("self") - before) / desk.count


def other_swaps(swaps: int) -> Iterator[Result]:
    desks = [kind(swaps) for kind in (Desk, StubDesk, AmortisingDesk)]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        plain, *others = np.median([list(pool.map(_load, desks)) for _ in range(3)], axis=0)
    for name, (seconds, size), most in zip(
        ("with a stub", "that amortise"), others, (2, 5), strict=True
    ):
        times = swaps * seconds, "s", swaps * plain[0]
        yield Result(f"loading {swaps:,} swaps {name}", *times, "plain ones", at_most=most)
        yield Result("memory for each", size, "bytes", plain[1], "a plain one", at_most=most)


@dataclass(frozen=True)
class BondDesk(Desk):
    """A position in each issue. A fifth are Cetes, and half of the rest are marked by price."""

    def _issues(self) -> Iterator[tuple[dict, str, float]]:
        for k in range(self.count):
            terms = {"product": "bono", "coupon": 8.0, "maturity": days(30 + 21 * k)}
            if k % 5 == 0:
                terms = {"product": "cete", "maturity": days(30 + k)}
            mark, level = ("price", 98.0) if k % 5 > 2 else ("yield", 8.0)
            yield terms | {"bond": f"B{k}", "mark": mark}, f"BOND.{mark.upper()}.B{k}", level

    @cached_property
    def quotes(self) -> dict[str, float]:
        return super().quotes | {name: level for _, name, level in self._issues()}

    def trades(self) -> Iterator[dict]:
        for k, (terms, _, _) in enumerate(self._issues()):
            held = {"side": "buy", "titles": 10_000, "settles": days(-30), "opening_npv": 1e6}
            yield trade(f"T{k}", f"book-{k % self.books}", **held, **terms)


def wide_desks(swaps: int) -> Iterator[Result]:
    """A plain tick is to the P&L of 20 books that hold `swaps` between them."""
    plain, with_risk = Ticking(Desk(swaps)), ("book_pnl", "risk")
    many = Desk(swaps // 5, books=2000)
    for name, desk, only, most in (
        ("a tick with risk, on 500 bond issues", BondDesk(500), with_risk, 20),
        (f"a tick on 2,000 books of {many.count // 2000} swaps", many, ("book_pnl",), 8),
        ("the same with risk", many, with_risk, 30),
    ):
        wide = Ticking(desk, only)
        ours, tick = np.median([(wide.tick(14), plain.tick()) for _ in range(_ROUNDS)], axis=0)
        yield Result(name, ours, "s", tick, _PLAIN_TICK, at_most=most)


def help_screen() -> Iterator[Result]:
    """Against loading every command, which is what listing them would otherwise take."""
    whole = (
        "from tiie_service.cli.main import tiie as t\nfor c in t.list_commands(0): "
        "t.get_command(0, c)"
    )

    def run(*command: str) -> float:
        quiet = {"env": environment(), "stdout": subprocess.DEVNULL}
        return median_seconds(lambda _: subprocess.run(command, check=True, **quiet), 1)

    rounds = [(run(*TIIE, "--help"), run(sys.executable, "-c", whole)) for _ in range(_ROUNDS)]
    ours, loaded = np.median(rounds, axis=0)
    yield Result("`tiie --help`", ours, "s", loaded, "loading every command", at_most=0.25)
