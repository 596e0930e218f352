"""SVG plots. They take their colours from the report's style sheet, by class."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from itertools import pairwise
from typing import NamedTuple

from moorage.replay.wording import figure

_WIDTH, _HEIGHT = 1080, 380
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 24, 10, 42
_TICKS = 7

Point = tuple[float, float]


class Series(NamedTuple):
    label: str
    style: str  # a class name
    points: Sequence[Point]


class _Axis:
    """Maps values to pixels, over a range widened to round numbers."""

    def __init__(self, values: Sequence[float], start_px: float, end_px: float) -> None:
        low, high = min(values, default=0.0), max(values, default=1.0)
        span = high - low if high - low > 5e-3 * abs(high) else abs(high) / 100 or 1.0
        decade = 10.0 ** math.floor(math.log10(span / _TICKS))
        step = next(decade * m for m in (1, 2, 5, 10, 20) if decade * m * (_TICKS + 1) >= span)
        first = math.floor(low / step + 1e-9)
        last = max(first + 1, math.ceil(high / step - 1e-9))
        self.ticks = [number * step for number in range(first, last + 1)]
        self._start_px = start_px
        self._px_per_unit = (end_px - start_px) / (self.ticks[-1] - self.ticks[0])

    def end_at(self, value: float) -> None:
        """Give the data the whole length, rather than stop at a round number."""
        if value > self.ticks[0]:
            self._px_per_unit *= (self.ticks[-1] - self.ticks[0]) / (value - self.ticks[0])
            self.ticks = [tick for tick in self.ticks if tick <= value]

    def px(self, value: float) -> str:
        return f"{self._start_px + (value - self.ticks[0]) * self._px_per_unit:.1f}"

    def text(self, tick: float) -> str:
        for size, suffix in ((1e15, "P"), (1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
            if tick and self.ticks[-1] >= max(size, 1e5):
                return figure(tick / size) + suffix
        return figure(tick)


def key(label: str, style: str) -> str:
    return f'<i class="key {style}"></i>{escape(label)}'


def _figure(caption: str, width: int, height: int, parts: Sequence[str], legend: str = "") -> str:
    return (
        f"<figure><figcaption>{escape(caption)}{legend}</figcaption>"
        f'<svg viewBox="0 0 {width} {height}" '
        f'role="img" aria-label="{escape(caption)}">{"".join(parts)}</svg></figure>'
    )


def _x_grid(x: _Axis, label: str, top: int, bottom: int) -> list[str]:
    middle = x.px((x.ticks[0] + x.ticks[-1]) / 2)
    return [
        *(
            f'<path class="grid" d="M{x.px(tick)} {top}V{bottom}"/>'
            f'<text class="x" x="{x.px(tick)}" y="{bottom + 18}">{x.text(tick)}</text>'
            for tick in x.ticks
        ),
        f'<text class="x" x="{middle}" y="{bottom + 37}">{escape(label)}</text>',
    ]


def line_plot(caption: str, x_label: str, lines: Sequence[Series]) -> str:
    """The first series is drawn on top."""
    points = [point for line in lines for point in line.points]
    x = _Axis([point[0] for point in points], _LEFT, _WIDTH - _RIGHT)
    x.end_at(max((point[0] for point in points), default=0.0))
    y = _Axis([point[1] for point in points], _HEIGHT - _BOTTOM, _TOP)
    parts = _x_grid(x, x_label, _TOP, _HEIGHT - _BOTTOM)
    for tick in y.ticks:
        parts.append(f'<path class="grid" d="M{_LEFT} {y.px(tick)}H{_WIDTH - _RIGHT}"/>')
        parts.append(f'<text class="y" x="{_LEFT - 6}" y="{y.px(tick)}">{y.text(tick)}</text>')
    for line in reversed(lines):
        path = " ".join(f"{x.px(at)},{y.px(value)}" for at, value in _steps(line.points))
        title = f"<title>{escape(line.label)}</title>"
        parts.append(f'<polyline class="{line.style}" points="{path}">{title}</polyline>')
    legend = "".join(f"<span>{key(line.label, line.style)}</span>" for line in lines)
    return _figure(caption, _WIDTH, _HEIGHT, parts, legend)


def _steps(points: Sequence[Point]) -> Iterator[Point]:
    """A slope across a long gap would show a change that did not happen then."""
    yield from points[:1]
    for (before, held), (at, value) in pairwise(points):
        if value != held and at - before > (points[-1][0] - points[0][0]) / 100:
            yield at, held
        yield at, value


class Strip(NamedTuple):
    label: str
    style: str
    values: Sequence[tuple[str, float]]  # each with its name


def strip_plot(caption: str, x_label: str, strips: Sequence[Strip]) -> str:
    """A row of dots for each strip, which shows the spread that a mean hides."""
    width, left, row_px = _WIDTH, 150, 26
    bottom = row_px * len(strips)
    x = _Axis([value for strip in strips for _, value in strip.values], left, width - 2 * _RIGHT)
    parts = _x_grid(x, x_label, 0, bottom)
    for row, strip in enumerate(strips):
        y = row_px * (row + 0.5)
        parts.append(f'<text class="y" x="{left - 12}" y="{y}">{escape(strip.label)}</text>')
        parts.extend(
            f'<circle class="{strip.style}" cx="{x.px(value)}" cy="{y}" r="5">'
            f"<title>{escape(name)}: {value:.3f}</title></circle>"
            for name, value in strip.values
        )
    return _figure(caption, width, bottom + _BOTTOM, parts)
