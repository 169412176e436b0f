"""Timing, and the results that benchmarks give."""

import math
import os
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


def median_seconds(work: Callable[[int], object], repeats: int) -> float:
    """`work` is given the number of the repeat, so that no two do the same thing."""
    times = []
    for number in range(repeats):
        began = time.perf_counter()
        work(number)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def peak_memory(pid: int | str) -> float:
    """In bytes, where the system keeps count."""
    status = Path(f"/proc/{pid}/status")
    return (
        int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
        if status.exists()
        else math.nan
    )


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


@dataclass(frozen=True)
class Result:
    """`ratio` is `other` over `ours`, or the reverse if the target is a ceiling."""

    measure: str
    ours: float
    unit: str
    other: float | None = None
    against: str = ""
    at_least: float | None = None
    at_most: float | None = None
    ceiling: bool = False

    @property
    def ratio(self) -> float | None:
        if self.other is None:
            return None
        return (
            self.ours / self.other
            if self.at_most or self.ceiling or self.unit == "/s"
            else self.other / self.ours
        )

    @property
    def met(self) -> bool | None:
        if self.at_least:
            return bool(self.ratio >= self.at_least)
        return bool(self.ratio <= self.at_most) if self.at_most else None

    def row(self) -> str:
        target = (
            f"at least {self.at_least:,g}"
            if self.at_least
            else f"at most {self.at_most:g}"
            if self.at_most
            else ""
        )
        other = "" if self.other is None else f"{self.against}: {self._shown(self.other)}"
        ratio = (
            ""
            if self.ratio is None
            else f"{self.ratio:,.{0 if self.ratio >= 100 else 1 if self.ratio >= 10 else 2}f}"
        )
        return (
            f"| {self.measure} | {self._shown(self.ours)} | {other} | {ratio} | "
            f"{target}{' (missed)' * (self.met is False)} |"
        )

    def _shown(self, value: float) -> str:
        if self.unit != "s":
            return f"{value:,.0f}{'' if self.unit == '/s' else ' '}{self.unit}"
        if value >= 1000:
            return f"{value:,.0f} s"
        return f"{value:.3g} s" if value >= 1 else f"{value * 1000:.3g} ms"
