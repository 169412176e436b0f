"""Initial margin by full revaluation: its cost in ticks, and what it does to the P&L feed."""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import islice

import numpy as np

from benchmarks.book import YESTERDAY, Desk
from benchmarks.measure import Result, median_seconds
from benchmarks.offline import Loaded
from benchmarks.on_kafka import latencies, serving, with_topics
from tests.support.events import encoded, history, quote
from tests.support.markets import TODAY, closes, past_fixings
from tests.support.quantlib import Reference
from tiie_engine import MarginRules

SCENARIOS, ACCOUNTS = 1250, 200
_RULES = MarginRules(lookback=SCENARIOS)
_ROUNDS = 5


@dataclass(frozen=True)
class ClearedDesk(Desk):
    """Each account has trades in several books."""

    @property
    def closes(self) -> dict:
        return closes(self.quotes, SCENARIOS + _RULES.horizon - 1, today=YESTERDAY, size=1)

    def trades(self) -> Iterator[dict]:
        for k, each in enumerate(super().trades()):
            yield each | {"account": f"account-{k // 3 % ACCOUNTS}"}

    def market(self) -> Iterator[dict]:
        yield from super().market()
        yield from history(self.closes)


def _quantlib(desk: ClearedDesk) -> tuple[float, float]:
    """Its seconds for one swap in one scenario, and the first account's VaR.

    The whole book would take it hours, so it margins one account in full.
    """
    reference = Reference(TODAY, desk.quotes, past_fixings())
    own = (each for k, each in enumerate(desk.swaps()) if k // 3 % ACCOUNTS == 0)
    swaps, past = list(map(reference.regular_swap, own)), [*desk.closes.values(), desk.quotes]
    now, losses, began = sum(swap.NPV() for swap in swaps), [], time.perf_counter()
    for earlier, later in zip(past, past[_RULES.horizon :], strict=False):
        for name, level in desk.quotes.items():
            reference.quotes[name].setValue((level + later[name] - earlier[name]) / 100)
        losses.append(now - sum(swap.NPV() for swap in swaps))
    seconds = (time.perf_counter() - began) / len(losses) / len(swaps)
    return seconds, sorted(losses)[-_RULES.tail_size(len(losses))]


def cost(count: int) -> Iterator[Result]:
    """Ticks, margin and what-if trades take turns, so that all meet the same noise."""
    desk = ClearedDesk(count)
    loaded, tried = (
        Loaded(desk.curves, desk.opening(), ["book_pnl"]),
        list(islice(desk.swaps(), 20)),
    )
    found = []

    def margin(_: int) -> None:
        margins = loaded.revaluer.portfolio.margin().margins(_RULES)
        found.append((margins, [margins.accounts.figures(k) for k in range(ACCOUNTS)]))

    def tick(k: int) -> None:
        loaded.feed(encoded(quote(*each)) for each in desk.tick(k).items())

    def what_if(k: int) -> None:
        found[-1][0].what_if(found[-1][0].accounts, "account-0", [tried[k]])

    works = ((margin, 1), (tick, 200), (what_if, len(tried)))
    rounds = [[median_seconds(*each) for each in works] for _ in range(_ROUNDS)]
    whole, a_tick, one_trade = np.median(rounds, axis=0)
    with ProcessPoolExecutor(1) as pool:
        a_swap, var = pool.submit(_quantlib, desk).result()
    ours = found[0][1][0].initial
    assert (ours.scenarios, abs(ours.var - var) < 1) == (SCENARIOS, True), (ours, var)
    print(f"an account's VaR of {var:,.2f} is within {abs(ours.var - var):.2f} of QuantLib's")
    measure = f"margin of {ACCOUNTS} accounts, {count:,} swaps, {SCENARIOS:,} scenarios"
    yield Result(measure, whole, "s", a_tick, "a tick to book P&L", at_most=750)
    yield Result("the same margin", whole, "s", a_swap * count * SCENARIOS, "QuantLib, scaled up")
    yield Result("a what-if trade", one_trade, "s", a_tick, "a tick to book P&L", at_most=20)


def delay(servers: str, count: int, seconds: float) -> Iterator[Result]:
    """The feed with margin every two seconds, and with none."""
    desk, on, off = ClearedDesk(count), with_topics(servers), with_topics(servers)
    settings = {"margin_lookback": SCENARIOS, "detail_interval": 2}
    with (
        serving(on, desk, only="book_pnl,margin,account_margin", **settings) as (service,),
        serving(off, desk, only="book_pnl", **settings),
    ):
        before = service.metric("tiie_margin_seconds_count")
        rounds = [
            [latencies(peer, desk, seconds / _ROUNDS, rate=200) for peer in (on, off)]
            for _ in range(1 + _ROUNDS)
        ][1:]
        assert service.metric("tiie_margin_seconds_count") - before >= _ROUNDS
    ours, without = (np.concatenate(each) for each in zip(*rounds, strict=True))
    for name, share in (("median", 50), ("p99", 99)):
        times = np.percentile(ours, share), "s", np.percentile(without, share)
        yield Result(f"quote to committed P&L with margin, {name}", *times, "without", ceiling=True)
