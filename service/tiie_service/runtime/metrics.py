"""Prometheus metrics. Counters move on a commit; gauges are read from the tasks when scraped."""

import collections
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from tiie_engine import CurveSet
from tiie_engine.facade import WARNINGS
from tiie_service.events.decode import REASONS
from tiie_service.events.envelope import Fields, local_time
from tiie_service.events.inputs import INPUT_TYPES
from tiie_service.events.outputs import OUTPUTS
from tiie_service.runtime.clock import business_date
from tiie_service.runtime.views import Cycle, Standing, TaskView

FAULTS = ("record", "task", "risk", "margin")
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


class Metrics(Collector):
    def __init__(
        self, curve_set: CurveSet, views: Mapping[int, TaskView], standing: Standing
    ) -> None:
        self._views, self._standing = views, standing
        self._curve_set, self._curves = curve_set, list(curve_set.curves)
        registry = self.registry = CollectorRegistry()
        ProcessCollector(namespace="tiie", registry=registry)

        def counter(name: str, about: str, label: str, values: Iterable[str]) -> Counter:
            made = Counter(f"tiie_{name}", about, [label], registry=registry)
            for value in values:
                made.labels(value)
            return made

        self._in = counter("events_in", "Input events accepted", "type", INPUT_TYPES)
        self._out = counter("events_out", "Output events committed", "type", OUTPUTS)
        self._rejected = counter("events_rejected", "Input events rejected", "reason", REASONS)
        self._rebuilds = counter(
            "curve_rebuilds", "Times a curve was rebuilt", "curve", self._curves
        )
        self._failures = counter("curve_failures", "Fits that failed", "curve", self._curves)
        self._faults = counter("faults", "Errors in our own code", "kind", FAULTS)
        self._repriced = Counter(
            "tiie_trades_repriced", "Trades whose value a cycle touched", registry=registry
        )
        self._restores = Counter(
            "tiie_restores", "Times a task restored its state", registry=registry
        )
        self._restore_time = Gauge(
            "tiie_restore_seconds", "How long the last restore took", registry=registry
        )
        self._cycle = Histogram(
            "tiie_cycle_seconds",
            "From taking input to its commit",
            buckets=_SECONDS,
            registry=registry,
        )
        self._latency = Histogram(
            "tiie_quote_to_publish_seconds",
            "From a quote reaching the log to its commit, sampled",
            buckets=_SECONDS,
            registry=registry,
        )
        self._margin = Histogram(
            "tiie_margin_seconds", "One run of margin", buckets=_SECONDS, registry=registry
        )
        self._last_quote = Gauge(
            "tiie_last_quote_timestamp_seconds", "When a quote was last accepted", registry=registry
        )
        self._last_curve = Gauge(
            "tiie_last_curve_timestamp_seconds",
            "When a curve was last rebuilt",
            ["curve"],
            registry=registry,
        )
        for name in self._curves:
            self._last_curve.labels(name)
        registry.register(self)

    def restored(self, seconds: float) -> None:
        self._restores.inc()
        self._restore_time.set(seconds)

    def faulted(self, kind: str) -> None:
        self._faults.labels(kind).inc()

    def margin_ran(self, seconds: float) -> None:
        self._margin.observe(seconds)

    def committed(self, cycle: Cycle, seconds: float, now: float) -> None:
        tally = cycle.tally
        self._cycle.observe(seconds)
        self._repriced.inc(tally.repriced)
        out = collections.Counter(output.type for output in cycle.outputs)
        for metric, counts in (
            (self._in, tally.accepted),
            (self._out, out),
            (self._rejected, tally.rejected),
            (self._rebuilds, tally.rebuilt),
            (self._failures, tally.failed),
        ):
            for label, count in counts.items():
                metric.labels(label).inc(count)
        for name in +tally.rebuilt:
            self._last_curve.labels(name).set(now)
        if tally.accepted["quote"]:
            self._last_quote.set(now)
        for written in cycle.quote_times:
            self._latency.observe(max(now - written, 0))

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """A task that moves away leaves no gauge behind."""
        books = [book for view in self._views.values() for book in view.todays("book_pnl")]
        for name, about in (("pnl", "The day's P&L so far"), ("npv", "NPV")):
            yield _gauge(
                f"book_{name}_pesos", about, ["book"], {(b["book"],): b[name] for b in books}
            )
        yield _gauge("trades", "Live trades", [], {(): sum(b["trades"] for b in books)})
        yield _gauge(
            "trades_unpriced", "Trades without a price", [], {(): sum(b["unpriced"] for b in books)}
        )
        yield from _standing_of_books(books)
        yield from _accounts(list(self._views.values()))
        standing, blocked = self._standing, [view.blocked for view in self._views.values()]
        memory = sum(view.last.memory for view in self._views.values())
        for name, about, value in (
            ("trades_memory_bytes", "What the trades here are counted to take", memory),
            ("trades_memory_limit_bytes", "Above it new ones are rejected", standing.max_bytes),
            ("tasks", "Tasks running here", len(self._views)),
            ("tasks_expected", "Tasks that the prefix has", standing.tasks),
            ("topic_faults", "Topic settings that must change", standing.topic_faults),
            ("topics_unchecked", "1 if they may not be read", standing.topics_unchecked),
            ("input_blocked_seconds", "Behind an open transaction", max(blocked, default=0)),
        ):
            yield _gauge(name, about, [], {(): value})
        lag = {
            (str(task), topic, str(k)): n
            for task, view in self._views.items()
            for (topic, k), n in view.lag.items()
        }
        yield _gauge(
            "lag_records", "Input that a task has yet to apply", ["task", "topic", "partition"], lag
        )
        for cycle in [view.last for view in self._views.values()][:1]:
            market = cycle.market
            stale = {(name,): bool(market and name in market.problems) for name in self._curves}
            yield _gauge(
                "curve_stale", "1 while a curve's quotes cannot be fitted", ["curve"], stale
            )
            yield _gauge(
                "quotes_held", "Jumps that await confirmation", [], {(): cycle.held_quotes}
            )
            yield _gauge(
                "quotes_old",
                "Levels in use that nobody has quoted lately",
                [],
                {(): cycle.old_quotes},
            )
            yield from _standing_of_market(cycle)
            today = local_time(market.date, 0) if market else 0
            yield _gauge(
                "valuation_date_timestamp_seconds",
                "The start of the valuation date",
                [],
                {(): today},
            )
        yield _gauge(
            "business_date_timestamp_seconds",
            "The start of the latest Mexican business day",
            [],
            {(): local_time(business_date(self._curve_set), 0)},
        )


def _standing_of_books(books: list[Fields]) -> Iterator[GaugeMetricFamily]:
    official = [book for book in books if book["official"]]
    for name, about, some in (
        ("books_with_warning", "Books that have each warning", books),
        ("official_books_with_warning", "Books whose official figure has it", official),
    ):
        counts = {(code,): sum(code in book["warnings"] for book in some) for code in WARNINGS}
        yield _gauge(name, about, ["warning"], counts)
    revisions = {(book["book"],): book["revision"] for book in books}
    yield _gauge("book_revision", "Of the official P&L; 0 until the close", ["book"], revisions)


def _accounts(views: list[TaskView]) -> Iterator[GaugeMetricFamily]:
    accounts = {(each["account"],): each for view in views for each in view.accounts()}
    variation = {key: each["variation_margin"] for key, each in accounts.items()}
    initial = {key: each["initial_margin"]["amount"] for key, each in accounts.items()}
    known = {key: amount for key, amount in initial.items() if amount is not None}
    yield _gauge("account_variation_margin_pesos", "The day's so far", ["account"], variation)
    yield _gauge("account_initial_margin_pesos", "Absent if it has no number", ["account"], known)
    unknown = {(): len(initial) - len(known)}
    yield _gauge("accounts_without_initial_margin", "They have a reason instead", [], unknown)
    unsummed = {(): any(view.last.accounts_not_summed for view in views)}
    yield _gauge("accounts_not_summed", "1 if the topic for margin parts is missing", [], unsummed)


def _standing_of_market(cycle: Cycle) -> Iterator[GaugeMetricFamily]:
    market = cycle.market
    left_out = len(market.left_out) if market else 0
    estimated = len(market.estimated_fixings) if market else 0
    for name, about, value in (
        ("day_official", "1 once the valuation date is closed", cycle.official),
        ("quotes_suspect", "Levels far from what their neighbours imply", cycle.suspect_quotes),
        ("quotes_left_out", "Quotes that their curve cannot use", left_out),
        ("fixings_estimated", "Fixings that are due and have not come", estimated),
    ):
        yield _gauge(name, about, [], {(): value})


def _gauge(
    name: str, about: str, labels: list[str], values: Mapping[Any, float]
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"tiie_{name}", about, labels=labels)
    for key, value in values.items():
        family.add_metric(key, value)
    return family
