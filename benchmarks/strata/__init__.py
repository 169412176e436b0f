"""OpenGamma Strata as a peer, on all cores. It needs a JDK and Maven."""

import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.margin import ClearedDesk
from benchmarks.measure import Result
from benchmarks.whole_day import Ticking
from deploy.kafka.broker import jars_of
from tests.support.markets import TODAY, past_fixings
from tests.support.quantlib import MEXICO, date

_HERE = Path(__file__).parent
_WARM_UP, _ROUNDS = 3, 9


def _quotes(levels: dict[str, float]) -> list[str]:
    return [f"quote {name.split('.')[2][:-2]} {level}" for name, level in levels.items()]


def _book(desk: ClearedDesk) -> Iterator[str]:
    for holiday in MEXICO.holidayList(date(TODAY) - 3100, date(TODAY) + 12_000):
        yield f"holiday {holiday.ISO()}"
    yield f"today {TODAY}"
    yield from (f"fixing {day} {rate}" for day, rate in past_fixings()["TIIE28"].items())
    yield from _quotes(desk.quotes)
    for swap in desk.swaps():
        notional = swap.notional if swap.side == "pay" else -swap.notional
        yield f"swap {swap.start} {swap.periods} {notional} {swap.fixed_rate}"


def against_strata(count: int) -> Iterator[Result]:
    """Our side has accounts, a history of closes and the guard that holds suspects back."""
    desk, times = ClearedDesk(count), []
    ours = Ticking(desk, hold_suspects=True)
    command = ["java", "-Xmx12g", "-cp", f"{jars_of(_HERE / 'pom.xml')}/*", _HERE / "Peer.java"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as strata:

        def tick(levels: dict[str, float]) -> np.ndarray:
            print(*_quotes(levels), "tick", sep="\n", file=strata.stdin, flush=True)
            return np.array(strata.stdout.readline().split(), float)

        strata.stdin.writelines(f"{line}\n" for line in _book(desk))
        notionals = np.array([swap.notional for swap in desk.swaps()])
        worst = np.abs((ours.loaded.npvs({}) - tick({})[1:]) / notionals).max() * 1e8
        assert worst < 0.05, f"values differ from Strata's by {worst} pesos per 100m"
        print(f"{count:,} NPVs agree with Strata's to {worst:.4f} pesos per 100m", flush=True)
        times = [(ours.tick(200), tick(desk.tick(k))[0]) for k in range(_WARM_UP + _ROUNDS)]
    own, theirs = np.median(times[_WARM_UP:], axis=0)
    yield Result(f"tick to book P&L, {count:,} swaps", own, "s", theirs, "Strata", 2000)
