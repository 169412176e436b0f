"""Stacked panels as one SVG file: a line over numbers, or bars over names or dates."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _FOOT = 760, 220, 90, 24, 36, 28
_DATE_WIDTH = 110


@dataclass(frozen=True)
class Panel:
    title: str
    across: Sequence[float] | Sequence[str] | Sequence[dt.date]
    values: Sequence[float]
    floor: Sequence[float] = ()  # a line under the bars; one that passes it is red


def svg(panels: Sequence[Panel]) -> bytes:
    groups = (
        f'<g transform="translate(0 {k * _HEIGHT})">{"".join(_draw(panel))}</g>'
        for k, panel in enumerate(panels)
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" '
        f'height="{_HEIGHT * len(panels)}" '
        f'font-family="sans-serif" font-size="11"><rect width="100%" height="100%" fill="white"/>'
        f"{''.join(groups)}</svg>\n"
    ).encode()


def _ticks(low: float, high: float) -> list[float]:
    rough = (high - low) / 6
    power = 10 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _label(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="#555">{escape(text)}</text>'


def _draw(panel: Panel) -> Iterator[str]:
    low, high = min(-0.01, *panel.values, *panel.floor) * 1.1, max(0.01, *panel.values) * 1.1
    span, foot = _WIDTH - _LEFT - _RIGHT, _HEIGHT - _FOOT + 16

    def y(value: float) -> float:
        return _TOP + (high - value) / (high - low) * (_HEIGHT - _TOP - _FOOT)

    yield f'<text x="{_LEFT}" y="22" font-size="13" font-weight="bold">{escape(panel.title)}</text>'
    for tick in _ticks(low, high):
        yield f'<path d="M{_LEFT} {y(tick):.1f}h{span}" stroke="{"#e3e3e3" if tick else "#777"}"/>'
        yield _label(_LEFT - 6, y(tick) + 4, f"{tick:,.10g}", "end")
    numbers = [each for each in panel.across if isinstance(each, int | float)]
    if numbers:
        points = " ".join(
            f"{_LEFT + at / numbers[-1] * span:.1f},{y(value):.1f}"
            for at, value in zip(numbers, panel.values, strict=True)
        )
        yield f'<polyline points="{points}" fill="none" stroke="#1f6feb" stroke-width="2"/>'
        yield from (
            _label(_LEFT + tick / numbers[-1] * span, foot, f"{tick:g}")
            for tick in _ticks(0, numbers[-1])
        )
        return
    slot = span / len(panel.values)
    middles = [_LEFT + (k + 0.5) * slot for k in range(len(panel.values))]
    for k, (name, value) in enumerate(zip(panel.across, panel.values, strict=True)):
        colour = "#d1242f" if panel.floor and value < panel.floor[k] else "#1f6feb"
        stroke = f'stroke="{colour}" stroke-width="{min(slot * 0.6, 60):.1f}"'
        yield f'<path d="M{middles[k]:.1f} {y(0):.1f}V{y(value):.1f}" {stroke}/>'
        if isinstance(name, str):
            yield _label(middles[k], foot, name[: int(slot / 6)])
        elif k % math.ceil(_DATE_WIDTH / slot) == 0:
            yield _label(middles[k], foot, str(name))
    if panel.floor:
        points = " ".join(f"{x:.1f},{y(v):.1f}" for x, v in zip(middles, panel.floor, strict=True))
        yield f'<polyline points="{points}" fill="none" stroke="#24292f" stroke-width="1.5"/>'
