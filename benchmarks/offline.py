"""Benchmarks with no broker: the engine, and `tiie replay` as a user runs it."""

import subprocess
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from benchmarks.book import Desk, stamped
from benchmarks.measure import Result, median_seconds, peak_memory
from tests.support.events import encoded, quote
from tests.support.instance import TIIE, environment
from tests.support.markets import TODAY, market, past_fixings
from tests.support.quantlib import Reference
from tiie_engine import CurveSet, Market
from tiie_engine.pnl.table import DailyPnlTable
from tiie_engine.pricing.weights import apply
from tiie_engine.risk.exposure import Exposure
from tiie_service.demo.simulator import Simulator
from tiie_service.events.envelope import Record
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.runtime.replay import replay
from tiie_service.settings import Settings


@dataclass(frozen=True)
class Peer:
    """QuantLib's figures for one desk: swaps built once, on live quote handles."""

    build: float
    tick: float
    ladder: float
    npvs: np.ndarray  # after the first tick

    @staticmethod
    def measure(desk: Desk) -> "Peer":
        reference, terms = Reference(TODAY, desk.quotes, past_fixings()), list(desk.swaps())
        began = time.perf_counter()
        swaps = [reference.regular_swap(each) for each in terms]
        build = time.perf_counter() - began

        def revalue(levels: dict[str, float]) -> list[float]:
            for name, level in levels.items():
                reference.quotes[name].setValue(level / 100)
            return [swap.NPV() for swap in swaps]

        npvs = np.array(revalue(desk.tick(0)))
        # Its ladder is one bump and revaluation for each quote, which is also its tick.
        times = [
            median_seconds(lambda _, k=k: sum(revalue(desk.tick(k))), 1)
            for k in range(1, 1 + len(desk.quotes))
        ]
        return Peer(build, float(np.median(times)), sum(times), npvs)


class Loaded:
    """A revaluer that holds a desk, driven without the command line."""

    def __init__(
        self,
        curves: str,
        events: Iterable[dict],
        only: Iterable[str] = ("book_pnl", "trade_pnl"),
        **more: object,
    ) -> None:
        settings = Settings(curves=curves, only=list(only), trade_interval=1e9, **more)
        self.revaluer = Revaluer(settings, settings.curve_set())
        self.feed(map(encoded, events))

    def feed(self, lines: Iterable[bytes]) -> None:
        for _ in replay((Record("bench", None, 0, None, line) for line in lines), self.revaluer):
            pass

    @property
    def table(self) -> DailyPnlTable:
        return self.revaluer.portfolio.pnl._table

    def npvs(self, levels: dict[str, float]) -> np.ndarray:
        table = self.table
        table.revalue(table.market.recalibrated({**table.market.levels, **levels}))
        return apply(table.matrix, table.values.values)


def through_replay(
    curves: str, opening: Iterable[dict], ticks: list[list[dict]], *flags: str
) -> tuple[float, float]:
    """Seconds a tick from stdin to stdout once the book is loaded, and the process's peak bytes."""
    command = [*TIIE, "replay", "-", "--curves", curves, *flags]
    marker = b'{"type":"marker"}\n'  # rejected, so that we can see how far the output has come
    with (
        tempfile.TemporaryFile() as load,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment(),
        ) as process,
    ):
        load.writelines(encoded(event) + b"\n" for event in opening)
        load.seek(0)
        cycles = [
            b"".join(encoded(event) + b"\n" for event in stamped(each, k))
            for k, each in enumerate(ticks)
        ]

        def run(chunks: Iterable[bytes]) -> None:
            writer = threading.Thread(
                target=lambda: (process.stdin.writelines(chunks), process.stdin.flush())
            )
            writer.start()
            tail = b""
            while b"unknown_type" not in tail:
                block = process.stdout.read1(1 << 20)
                assert block, "replay ended early"
                tail = tail[-20:] + block
            writer.join()

        run([load.read(), *cycles[:3], marker, cycles[3]])
        began = time.perf_counter()
        run([*cycles[4:-1], marker, cycles[-1]])
        seconds = (time.perf_counter() - began) / (len(cycles) - 4)
        peak = peak_memory(process.pid)
        process.kill()
    return seconds, peak


def _ticks(make, count: int) -> list[list[dict]]:
    return [[quote(*each) for each in make(k).items()] for k in range(count)]


def book_tick(desk: Desk, count: int = 2000) -> tuple[float, float]:
    return through_replay(
        desk.curves, desk.opening(), _ticks(desk.tick, count), "--only", "book_pnl,rejected"
    )


def against_quantlib(desk: Desk, peer: Peer, *, targets: bool) -> Iterator[Result]:
    def result(measure: str, ours: float, theirs: float, at_least: float) -> Result:
        return Result(
            f"{measure}, {desk.count:,} swaps on `{desk.curves}`",
            ours,
            "s",
            theirs,
            "QuantLib",
            at_least if targets else None,
        )

    loaded, lines = Loaded(desk.curves, desk.market()), list(map(encoded, desk.trades()))
    load = median_seconds(lambda _: loaded.feed(lines), 1)
    loaded.feed(map(encoded, desk.today()))
    notionals = np.array([swap.notional for swap in desk.swaps()])
    worst = np.abs((loaded.npvs(desk.tick(0)) - peer.npvs) / notionals).max() * 1e8
    assert worst < 0.05, f"values differ from QuantLib's by {worst} pesos per 100m"
    print(
        f"{desk.count:,} NPVs on {desk.curves} agree with QuantLib's to {worst:.4f} pesos per 100m",
        flush=True,
    )

    to_books, _ = book_tick(desk)
    yield result("tick to book P&L, through `replay`", to_books, peer.tick, 3000)
    every_npv = median_seconds(lambda k: loaded.npvs(desk.tick(k + 1)), 500)
    yield result("tick to every NPV, in the engine", every_npv, peer.tick, 1500)
    as_json, _ = through_replay(
        desk.curves,
        desk.opening(),
        _ticks(desk.whole_tick, 150),
        "--only",
        "trade_pnl,rejected",
        "--trade-interval",
        "0",
    )
    yield result("tick to every NPV as JSON, through `replay`", as_json, peer.tick, 200)
    yield result("loading from JSON", load, peer.build, 10)
    ladder = median_seconds(lambda _: Exposure.of_books(loaded.table).ladder, 50)
    yield result("full ladder of 20 books", ladder, peer.ladder, 0)
    if targets:
        for name, tick in (("book P&L", to_books), ("every NPV", every_npv)):
            yield Result("the same ladder", ladder, "s", tick, f"a tick to {name}", at_most=5)


def curves() -> Iterator[Result]:
    def ours(fitted, tick) -> float:
        state = [fitted]
        moves = [tick(k) for k in range(1000)]
        return median_seconds(
            lambda k: state.append(state.pop().recalibrated({**fitted.levels, **moves[k]})), 1000
        )

    def theirs(desk: Desk) -> float:
        reference, moves = Reference(TODAY, desk.quotes, {}), [desk.tick(k) for k in range(200)]

        def bootstrap(k: int) -> None:
            for name, level in moves[k].items():
                reference.quotes[name].setValue(level / 100)
            reference.discount.discount(30.0)

        return median_seconds(bootstrap, 200)

    for desk in (Desk(0, "ois"), Desk(0, "single")):
        rebuild, bootstrap = (
            ours(Market(TODAY, desk.quotes, curves=desk.curves)._fitted, desk.tick),
            theirs(desk),
        )
        yield Result(f"curve rebuild, `{desk.curves}`", rebuild, "s", bootstrap, "QuantLib", 10)
    cme = market("cme")._fitted
    whole = ours(
        cme, lambda k: {"SOFR.OIS.5Y": cme.levels["SOFR.OIS.5Y"] + 0.0001 * (1 + k * 37 % 101)}
    )
    yield Result(
        "rebuild of all four `cme` curves", whole, "s", bootstrap, "QuantLib, one curve", 1
    )


def _in_turns(books: list[Loaded], steps: Iterable[Sequence[dict | bytes]]) -> np.ndarray:
    """Each book's median seconds for a step, which is the events of one cycle."""

    def seconds(book: Loaded, step: Sequence[dict | bytes]) -> float:
        return median_seconds(lambda _: book.feed(map(encoded, step)), 1)

    return np.median([[seconds(book, step) for book in books] for step in steps], axis=0)


def splines(count: int) -> Iterator[Result]:
    """The same mixed book and ticks on each set, in turns, so that both meet the same noise."""
    for flat in ("ois", "cme"):
        opening, ticks = _mixed_book(flat, count)
        desks = [Loaded(name, opening, only=["book_pnl"]) for name in (f"{flat}-spline", flat)]
        spline, plain = _in_turns(desks, ticks)
        measure = f"tick to book P&L, {count:,} mixed trades on `{flat}-spline`"
        yield Result(measure, spline, "s", plain, f"`{flat}`", at_most=1.5)


def _mixed_book(curves: str, count: int) -> tuple[list[dict], list[list[dict]]]:
    simulator = Simulator(CurveSet.named(curves), TODAY)
    opening = list(simulator.opening(count))
    return opening, [
        [quote(each["instrument"], round(each["bid"] + each["ask"], 5) / 2)]
        for each in (simulator.quote() for _ in range(1000))
    ]


def scaling(largest: int) -> Iterator[Result]:
    small, large = Desk(largest // 100), Desk(largest)
    _, peak = book_tick(large)
    yield Result(
        f"peak memory of `replay`, {large.count:,} swaps",
        peak / 1e6,
        "MB",
        1500,
        "limit",
        at_most=1,
    )
    books = [Loaded(desk.curves, desk.opening(), ["book_pnl"]) for desk in (small, large)]
    ticks = [[encoded(quote(*each)) for each in small.tick(k).items()] for k in range(1000)]
    few, many = _in_turns(books, ticks)
    times = many, "s", few, f"{small.count:,} swaps"
    yield Result(f"tick to book P&L, {large.count:,} swaps", *times, at_most=2)
    books.clear()
    books += [Loaded(desk.curves, desk.opening()) for desk in (small, large)]  # with trades' rows
    some = list(islice(small.trades(), 300))  # the large desk begins with the same ones
    changes = {
        "booking": [encoded(each | {"trade_id": f"N{k}"}) for k, each in enumerate(some)],
        "amending": [encoded(each | {"version": 2, "fixed_rate": 7.0}) for each in some],
    }
    for name, events in changes.items():
        few, many = _in_turns(books, ([each] for each in events))
        yield Result(
            f"{name} a trade among {large.count:,}",
            many,
            "s",
            few,
            f"among {small.count:,}",
            at_most=1.25,
        )


def other_shapes(count: int) -> Iterator[Result]:
    opening, ticks = _mixed_book("cme", count // 5)
    mixed, _ = through_replay("cme", opening, ticks, "--only", "book_pnl,rejected")
    yield Result(f"tick to book P&L, {count // 5:,} mixed trades on `cme`", mixed, "s")
