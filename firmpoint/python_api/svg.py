"""A report's chart as a still picture. Plotly's script would add 5 MB to a notebook for each cell."""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from html import escape
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from firmpoint.controllers.schema import Floats
from firmpoint.service.web.report.labels import number, term
from firmpoint.service.web.report.timelines import extremes

WIDTH, LEFT, RIGHT = 880, 96, 836
LEGEND_HEIGHT, LEGEND_COLUMN, AXIS_HEIGHT = 24, 190, 44
MAX_POINTS = 1500
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#1c2733")
TICK_MINUTES = (1, 5, 15, 30, 60, 180, 360, 720, 1440)


class Line(NamedTuple):
    label: str
    x: Floats
    """With one more than `y`, these are the edges of steps."""
    y: Floats
    is_bars: bool = False


class Axis(NamedTuple):
    title: str
    low: float
    high: float
    ticks: dict[float, str]


def svg_of(drawing: dict[str, Any]) -> str:
    """A timeline, with a panel for each unit, or a plot."""
    x_axis, panels = _timeline(drawing) if drawing["type"] == "timeline" else _plot(drawing)
    height, top, colours = 130 if len(panels) > 1 else 220, 0, cycle(COLOURS)
    parts: list[str] = []
    for title, lines in panels.items():
        coloured = list(zip(lines, colours, strict=False))
        for place, (line, colour) in enumerate(coloured):
            top += 0 if place % 4 else LEGEND_HEIGHT
            left = LEFT + place % 4 * LEGEND_COLUMN
            parts.append(f'<rect x="{left}" y="{top - 14}" width="14" height="4" fill="{colour}"/>')
            parts.append(_text(line.label, left + 19, top - 8, "start"))
        parts += _panel(title, coloured, x_axis, top, top + height, drawing.get("logarithmic", False))
        top += height + 6
    parts += [_text(text, _across(x, x_axis), top + 10) for x, text in x_axis.ticks.items()]
    parts.append(_text(x_axis.title, (LEFT + RIGHT) / 2, top + 30))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{top + AXIS_HEIGHT}" '
        'font-family="sans-serif" font-size="12" fill="#1c2733">'
        f'<rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>'
    )


def _plot(drawing: dict[str, Any]) -> tuple[Axis, dict[str, list[Line]]]:
    names = drawing["x"]
    by_name = any(isinstance(name, str) for name in names)
    x = np.arange(len(names), dtype=float) if by_name else np.array(names, dtype=float)
    lines = [
        Line(each["label"], x, np.array(each["y"], dtype=float), each.get("mark") == "bar")
        for each in drawing["series"]
    ]
    margin = _spacing(x) / 2 if by_name or len(x) == 1 or any(line.is_bars for line in lines) else 0
    low, high = x.min() - margin, x.max() + margin
    named = list(zip(x, map(str, names), strict=True))[:: math.ceil(len(x) / 8)]
    ticks = dict(named) if by_name else {at: number(at) for at in _round_values(low, high, 8)}
    return Axis(drawing["xTitle"], low, high, ticks), {drawing["yTitle"]: lines}


def _timeline(drawing: dict[str, Any]) -> tuple[Axis, dict[str, list[Line]]]:
    """Times are minutes from 1970 on the local clock. Only the view on which a report opens is drawn."""
    panels = defaultdict(list)
    first_ms, last_ms = drawing.get("view", (-math.inf, math.inf))
    for name, column in drawing["columns"].items():
        y, spare = np.array(column["values"], dtype=float), int(not column["instants"])
        x = column["start"] + column["step"] * np.arange(len(y) + spare)
        first, last = np.searchsorted(x, first_ms), np.searchsorted(x, last_ms, "right")
        label, unit = term(name)
        scale = 100 if unit == "%" else 1
        panels[unit].append(
            Line(label, x[first:last] / 60e3 + drawing["offset"], scale * y[first : last - spare])
        )
    times = np.concatenate([line.x for lines in panels.values() for line in lines])
    low, high = times.min(), times.max()
    rough = (high - low) / 7
    every = next((minutes for minutes in TICK_MINUTES if minutes >= rough), 1440 * math.ceil(rough / 1440))
    form = "%d %b %Y" if every >= 1440 else "%d %b %H:%M"
    ticks = {
        float(minutes): datetime.fromtimestamp(60 * minutes, UTC).strftime(form).lstrip("0")
        for minutes in range(math.ceil(low / every) * every, math.floor(high) + 1, every)
    }
    hours, minutes = divmod(round(abs(drawing["offset"])), 60)
    return Axis(
        f"UTC{'−' if drawing['offset'] < 0 else '+'}{hours:02}:{minutes:02}", low, high, ticks
    ), panels


def _panel(
    title: str, lines: list[tuple[Line, str]], x_axis: Axis, top: int, bottom: int, logarithmic: bool
) -> Iterator[str]:
    """A logarithmic panel holds counts, so its axis begins just under 1."""

    def scaled(y: Any) -> Any:
        return np.log10(np.maximum(2 * y, 1)) if logarithmic else y

    values = scaled(np.concatenate([line.y for line, _ in lines]))
    low, high = np.nanmin(values, initial=0), np.nanmax(values, initial=0)
    margin = (high - low or 1) / 20

    def down(y: Any) -> Any:
        return np.interp(scaled(y), (low - margin, high + margin), (bottom, top))

    decades = (10.0**power for power in range(math.floor(high - math.log10(2)) + 1))
    for at in decades if logarithmic else _round_values(low - margin, high + margin, 5):
        yield f'<path d="M{LEFT} {down(at):.1f}H{RIGHT}" stroke="{"#dde2e8" if at else "#8793a1"}"/>'
        yield _text(number(at), LEFT - 6, down(at) + 4, "end")
    yield f'<g transform="translate(12 {(top + bottom) / 2}) rotate(-90)">{_text(title, 0, 0)}</g>'
    for place, (line, colour) in enumerate(lines):
        x, y = _vertices(line)
        x, y = _across(x, x_axis), down(y)
        if line.is_bars:
            width = 0.7 * (RIGHT - LEFT) * _spacing(line.x) / (x_axis.high - x_axis.low) / len(lines)
            x += (place - (len(lines) - 1) / 2) * width
            path = "".join(
                f"M{a:.1f} {down(0):.1f}V{b:.1f}" for a, b in zip(x, y, strict=True) if not math.isnan(b)
            )
        else:
            width, begins = 1.5, np.append(True, np.isnan(y[:-1]))
            points = zip(np.where(begins, "M", "L"), x, y, strict=True)
            path = "".join(f"{pen}{a:.1f} {b:.1f}" for pen, a, b in points if not math.isnan(b))
        yield f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width:.1f}"/>'
        if not line.is_bars and len(line.x) == len(line.y) <= 40:
            dots = (point for point in zip(x, y, strict=True) if not math.isnan(point[1]))
            yield from (f'<circle cx="{a:.1f}" cy="{b:.1f}" r="3" fill="{colour}"/>' for a, b in dots)


def _vertices(line: Line) -> tuple[Floats, Floats]:
    if len(line.y) > MAX_POINTS and not line.is_bars:
        y = extremes(line.y, math.ceil(2 * len(line.y) / MAX_POINTS))
        return np.interp(np.linspace(0, 1, len(y)), np.linspace(0, 1, len(line.x)), line.x), y
    if len(line.x) > len(line.y):
        return np.repeat(line.x, 2)[1:-1], np.repeat(line.y, 2)
    return line.x, line.y


def _round_values(low: float, high: float, count: int) -> list[float]:
    """At most about `count` multiples of 1, 2 or 5 times a power of ten."""
    rough = (high - low or 1) / count
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    return [step * index for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _spacing(x: Floats) -> float:
    return float(np.ptp(x)) / max(len(x) - 1, 1) or 1.0


def _across(x: Any, axis: Axis) -> Any:
    return np.interp(x, (axis.low, axis.high), (LEFT, RIGHT))


def _text(text: str, x: float, y: float, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'
