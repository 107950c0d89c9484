"""Curves that are not one smooth turn-on: two knees, or a slope that breaks."""

import itertools
from dataclasses import dataclass

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.numerics.arrays import last_true, line_slope, median
from vthlab.extraction.numerics.curvature import Curvature
from vthlab.extraction.numerics.slopes import Slopes

_LEVELS = np.linspace(0.04, 0.88, 8)


@dataclass(frozen=True)
class Knees:
    """Roughly where the two knees are, and the flattest place between them."""

    lower: float
    between: float
    upper: float


def may_have_shelf(slopes: Slopes) -> bool:
    """A quick screen for `find_knees`: does the slope rest anywhere on its way up?"""
    end = slopes.index + 1
    rising = np.maximum.accumulate(slopes.profile[:end] - slopes.sigma[:end])
    crossings = np.interp(_LEVELS * slopes.peak, rising, slopes.x[:end]).tolist()
    gaps = [high - low for low, high in itertools.pairwise(crossings)]
    least = 0.04 * (slopes.x[-1] - crossings[0])
    return any(
        gaps[level]
        > max(least, 2 * min(gaps[: level + 1][:-1] or [0.0]), 2 * min(gaps[level + 1 :]))
        for level in range(len(gaps) - 1)
    )


def find_knees(slopes: Slopes, wary: bool = False) -> Knees | None:
    """Two peaks of the second derivative, with a valley between them that noise cannot explain.

    Noise that wanders makes small steps in slope, so `wary` asks for a large and lasting one.
    """
    x, on = slopes.x, int((slopes.profile > 0.08 * slopes.peak).argmax())
    if slopes.index - on < 6:
        return None
    margin = (slopes.index - on) // 4 + 3
    part = slice(max(on - margin, 0), slopes.index + margin)
    curvature = Curvature(x[part], slopes.y[part], slopes.variance[part])
    nodes = curvature.nodes
    share = np.interp(nodes, x, slopes.profile) / slopes.peak
    finest = 0.9 * float(curvature.steps.max())
    least = max((0.35 if wary else 0.12) * slopes.peak, 2 * slopes.ripple())
    for width in (finest, 2 * finest, 4 * finest):
        bend, sigma = curvature.with_noise(width)
        assured = bend - 3.5 * sigma
        before = np.maximum.accumulate(assured)
        after = np.maximum.accumulate(assured[::-1])[::-1]
        depth = 0.8 * np.minimum(before, after) - np.maximum(bend, 0) - 2 * sigma
        depth[(share < 0.12) | (share > 0.85) | (nodes > x[slopes.index])] = 0
        valley = int(depth.argmax())
        if not depth[valley] > 0:
            continue
        lower, upper = int(assured[:valley].argmax()), valley + int(assured[valley:].argmax())
        knees = Knees(float(nodes[lower]), float(nodes[valley]), float(nodes[upper]))
        ramp = max(median(bend[lower:upper]), 0.0)
        if min(bend[lower], bend[upper]) <= 1.5 * ramp or not _resolved(x, knees, width):
            continue
        reach = np.abs(nodes - nodes[upper]) < min(nodes[upper] - nodes[valley], 6 * width)
        step = (bend[reach] - max(bend[valley], 0)) @ curvature.steps[1:][reach]
        if wary:
            step = min(step, median(slopes.profile[x > nodes[upper]]) - share[valley] * slopes.peak)
        if step > least:
            return knees
    return None


def _resolved(x: Floats, knees: Knees, smoothing: float) -> bool:
    """Whether measured points, and not interpolation or smoothing, fill the way between them."""
    between = (x > knees.lower) & (x < knees.upper)
    if np.count_nonzero(between) < 4:
        return False
    widest = max(float(np.diff(x)[between[1:]].max()), smoothing)
    return widest < 0.3 * (knees.upper - knees.lower)


def has_jump(slopes: Slopes) -> bool:
    """Whether the steepest place is a brief step in a curve that was already well on."""
    x, y, peak = slopes.x, slopes.y, slopes.index
    gentle = slopes.profile < 0.6 * slopes.peak
    before = last_true(gentle[:peak])
    if before < 0 or not gentle[peak:].any() or y[before] < 0.25 * y[slopes.last]:
        return False
    after = peak + int(gentle[peak:].argmax())
    halfway = int((y > y[before] / 2).argmax())
    return bool(x[after] - x[before] < 1.5 * (x[before] - x[halfway]))


def find_break(slopes: Slopes) -> float | None:
    """Where the slope drops abruptly from its peak to a lower, steady level, if it does."""
    peak, size = slopes.index, slopes.x.size
    after = slopes.profile[peak:]
    if after.size < 8:
        return None
    tail = after[-max(after.size // 5, 3) :]
    end = float(tail.sum()) / tail.size
    if not 0.1 * slopes.peak < end < 0.72 * slopes.peak:
        return None
    x, root = slopes.x, slopes.root
    corner = peak + max(last_true(after - slopes.sigma[peak:] > (slopes.peak + end) / 2), 0)
    # Four stretches of equal length, two on either side: all the drop lies between the middle two.
    length = min(float(x[corner]) - root, float(x[-1] - x[corner])) * 0.4
    edges = x.searchsorted(x[corner] + length * np.array([-1.25, -0.25, 0.25, 1.25, 2.3]))
    parts = [slice(edges[k], min(edges[k + 1] + 1, size)) for k in (0, 2, 3)]
    if any(part.stop - part.start < 3 for part in parts):
        return None
    rough = [float(slopes.profile[(part.start + part.stop) // 2]) for part in parts]
    if rough[0] - rough[1] < max(0.2 * rough[0], 1.5 * (rough[1] - rough[2])):
        return None
    (high, high_sigma), (low, low_sigma), (last, last_sigma) = (
        line_slope(x[part], slopes.y[part], slopes.variance[part]) for part in parts
    )
    drop = high - low
    large = drop > 0.27 * high + 3 * np.hypot(high_sigma, low_sigma)
    settled = low - last + 1.5 * np.hypot(low_sigma, last_sigma) < 0.27 * drop
    return float(x[corner]) if large and settled else None
