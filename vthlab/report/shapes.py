"""A plot as lines and words, in points from its top left corner, for HTML and PDF alike.

Matplotlib's Axes take a third of a second and 60 kB for a page, too much for a thousand devices.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.font_manager import findfont, get_font
from matplotlib.ticker import MaxNLocator

from vthlab.curve import Floats
from vthlab.plots.axis_numbers import log_number, power_of_ten
from vthlab.report.document import Panel, Style, Trace

#: Of an A4 page between its margins.
PAGE_WIDTH = 522.0
INK, QUIET_INK, WARNING_INK, RULE = "#1c1c1c", "#5f5f5f", "#9a4a00", "#dddddd"
#: The width and dashes of each style of line.
STROKES: dict[str, tuple[float, tuple[float, ...]]] = {
    "line": (0.9, ()),
    "dashed": (0.9, (3, 1.8)),
    "dotted": (0.7, (0.9, 1.3)),
    "faint": (0.4, ()),
}
MARK_RADIUS, BAND_OPACITY = 1.5, 0.2

_TYPE, _TITLE_TYPE, _LINE_HEIGHT = 6.5, 7.5, 8.5
_LEFT, _RIGHT, _TOP, _BELOW = 36.0, 8.0, 15.0, 22.0
_ASPECT, _MARGIN = 0.76, 0.05
_KEY_WIDTH, _MOST_KEY_LINES = 11.0, 8
_MOST_POINTS, _MOST_DECADES, _MOST_LOG_TICKS = 160, 13, 6
_TICKS = MaxNLocator(6, steps=[1, 2, 4, 5, 10], min_n_ticks=3)


class Words(NamedTuple):
    """Text on its baseline. `upright` text reads from bottom to top."""

    x: float
    y: float
    text: str
    size: float = _TYPE
    anchor: Literal["start", "middle", "end"] = "start"
    colour: str = INK
    bold: bool = False
    upright: bool = False


class Stroke(NamedTuple):
    """Points as rows of x and y. A row of NaN breaks a line."""

    points: Floats
    colour: str
    style: Style


Shape = Words | Stroke


class Drawing(NamedTuple):
    shapes: list[Shape]
    width: float
    height: float


def text_width(text: str, size: float, bold: bool = False) -> float:
    """Return the width in points of a text in type of `size` points."""
    return size * sum(_advance(letter, bold) for letter in text)


@cache
def _advance(letter: str, bold: bool) -> float:
    """Return a letter's width in ems. One that the font lacks is square, as in Chinese."""
    font = get_font(findfont("DejaVu Sans:bold" if bold else "DejaVu Sans"))
    if not font.get_char_index(ord(letter)):
        return 1.0
    font.set_size(100, 72)  # So an em is 100 pixels, which FreeType counts in 65536ths.
    return float(font.load_char(ord(letter)).linearHoriAdvance) / 65536 / 100


def fitted(text: str, size: float, width: float) -> str:
    """Return the text, without as much of its middle as it takes to fit."""
    if (full := text_width(text, size)) <= width:
        return text
    kept = max(int(len(text) * width / full / 2) - 1, 1)
    return f"{text[:kept]}…{text[-kept:]}"


class _Axis:
    """Places values between two positions on the page, and knows their ticks."""

    def __init__(self, values: Floats, log: bool, start: float, end: float) -> None:
        self._log, self._start, self._end = log, start, end
        levels = self._levels(values)
        known = levels[np.isfinite(levels)]
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
        low = max(low, high - _MOST_DECADES) if log else low
        if high - low > 1e-9 * abs(high):
            margin = _MARGIN * (high - low)
        else:  # All values are equal but for rounding.
            margin = 0.5 if log else _MARGIN * abs(high) or 1.0
        self._low, self._high = low - margin, high + margin
        #: The power of ten that the ticks' numbers leave out.
        self.power = 0
        if not log and not -3 <= (size := math.log10(max(-self._low, self._high))) < 5:
            self.power = math.floor(size)

    def _levels(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.log10(values) if self._log else values

    def place(self, values: Floats, clamp: bool = False) -> Floats:
        """Return positions on the page. One outside the plot is NaN, or else at its edge."""
        share = (self._levels(values) - self._low) / (self._high - self._low)
        share = share.clip(0, 1) if clamp else np.where(np.abs(share - 0.5) <= 0.5, share, np.nan)
        return self._start + share * (self._end - self._start)

    def ticks(self) -> list[tuple[float, str]]:
        if self._log:
            values = self._log_ticks()
            texts = [log_number(value, 10**self._low, 10**self._high) for value in values]
        else:
            values = np.asarray(_TICKS.tick_values(self._low, self._high))
            texts = [f"{round(value / 10.0**self.power, 9) + 0.0:g}" for value in values]
        placed = zip(self.place(values).tolist(), texts, strict=True)
        return [(at, text.replace("-", "−")) for at, text in placed if math.isfinite(at)]

    def _log_ticks(self) -> Floats:
        first, last = math.ceil(self._low), math.floor(self._high)
        if last > first:
            stride = math.ceil((last - first + 1) / _MOST_LOG_TICKS)
            powers = range(math.ceil(first / stride) * stride, last + 1, stride)
            return np.array([10.0**power for power in powers])
        if self._high - self._low > math.log10(5):  # Room for two of the ticks at 1, 2 and 5.
            return np.outer(10.0 ** np.arange(first - 1, last + 1), [1, 2, 5]).ravel()
        return np.asarray(_TICKS.tick_values(10**self._low, 10**self._high))

    def titled(self, label: str) -> str:
        return f"{label}  ×{power_of_ten(self.power)}" if self.power else label


def drawing_of(panel: Panel, width: float) -> Drawing:
    """Return the plot, with its key below it, where that hides nothing."""
    left, right = _LEFT, width - _RIGHT
    bottom = _TOP + _ASPECT * (right - left)
    traces = [_thinned(trace) for trace in panel.traces]
    xs = np.concatenate([[], *(trace.x for trace in traces)])
    ys = np.concatenate([[], *(trace.y for trace in traces if trace.style != "band")])
    xs = np.array([-0.5, len(panel.x_names) - 0.5]) if panel.x_names else xs
    x = _Axis(xs, panel.log_x, left, right)
    y = _Axis(np.array(panel.y_limits) if panel.y_limits else ys, panel.log_y, bottom, _TOP)
    x_ticks, y_ticks = _named_ticks(panel.x_names, x, right - left) or x.ticks(), y.ticks()
    grid = [(at, _TOP, at, bottom) for at, _ in x_ticks] + [
        (left, at, right, at) for at, _ in y_ticks
    ]
    frame = [(left, _TOP), (left, bottom), (right, bottom), (right, _TOP), (left, _TOP)]
    middle = (left + right) / 2
    shapes: list[Shape] = [
        Stroke(segments(grid), RULE, "faint"),
        *(_stroke(trace, x, y) for trace in traces),
        Stroke(np.array(frame), QUIET_INK, "faint"),
        Words(left, _TOP - 4.5, fitted(panel.title, _TITLE_TYPE, right - left), _TITLE_TYPE),
        *(Words(at, bottom + 8, text, anchor="middle") for at, text in x_ticks),
        *(Words(left - 2.5, at + 2.2, text, anchor="end") for at, text in y_ticks),
        Words(
            middle,
            bottom + 17.5,
            x.titled(fitted(panel.x_label, _TYPE, right - left)),
            anchor="middle",
        ),
        Words(7, (_TOP + bottom) / 2, y.titled(panel.y_label), anchor="middle", upright=True),
    ]
    key = list(_key(traces, left / 2, right, bottom + _BELOW + 6))
    lowest = max((one.y + 4 for one in key if isinstance(one, Words)), default=bottom + _BELOW)
    return Drawing(shapes + key, width, lowest)


def segments(lines: Sequence[Sequence[float]]) -> Floats:
    """Return the points of separate lines, each given as x1, y1, x2, y2."""
    return np.array([(*line, np.nan, np.nan) for line in lines], dtype=float).reshape(-1, 2)


def _named_ticks(names: Sequence[str], x: _Axis, width: float) -> list[tuple[float, str]]:
    places = x.place(np.arange(len(names), dtype=float)).tolist()
    return [
        (at, fitted(name, _TYPE, width / len(names)))
        for at, name in zip(places, names, strict=True)
    ]


def _thinned(trace: Trace) -> Trace:
    """A long line keeps every few points. Marks may be devices, so all of those stay."""
    x, y = np.asarray(trace.x, dtype=float), np.asarray(trace.y, dtype=float)
    x, y = (np.where(np.abs(values) < 1e30, values, np.nan) for values in (x, y))
    if trace.style in ("marks", "hollow", "faint") or x.size <= _MOST_POINTS:
        return trace._replace(x=x, y=y)
    kept = np.linspace(0, x.size - 1, _MOST_POINTS).round().astype(int)
    return trace._replace(x=x[kept], y=y[kept])


def _stroke(trace: Trace, x: _Axis, y: _Axis) -> Stroke:
    clamp = trace.style == "band"
    points = np.column_stack(
        [x.place(np.asarray(trace.x), clamp), y.place(np.asarray(trace.y), clamp)]
    )
    lost = np.isnan(points).any(axis=1)
    points[lost] = np.nan
    return Stroke(points if trace.style in STROKES else points[~lost], trace.colour, trace.style)


def _key(traces: Sequence[Trace], left: float, right: float, top: float) -> Iterator[Shape]:
    named = list({trace.label: trace for trace in traces if trace.label}.values())
    x, line = left, 0
    for number, trace in enumerate(named):
        label = fitted(trace.label, _TYPE, right - left - _KEY_WIDTH - 2)
        width = _KEY_WIDTH + 2 + text_width(label, _TYPE)
        if x > left and x + width > right:
            x, line = left, line + 1
        y = top + line * _LINE_HEIGHT
        if line == _MOST_KEY_LINES:
            yield Words(x, y, f"and {len(named) - number} more", colour=QUIET_INK)
            return
        sample = [(x, y - 2.2), (x + _KEY_WIDTH, y - 2.2)]
        if trace.style == "band":
            sample = [(x, y), (x + _KEY_WIDTH, y), (x + _KEY_WIDTH, y - 4.5), (x, y - 4.5)]
        elif trace.style not in STROKES:
            sample = [(x + _KEY_WIDTH - 3, y - 2.2)]
        yield Stroke(np.array(sample), trace.colour, trace.style)
        yield Words(x + _KEY_WIDTH + 2, y, label)
        x += width + 6
