"""Curves that turn on twice: two knees, with a shelf in the slope between them."""

import itertools
from dataclasses import dataclass

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.criteria import shapes
from vthlab.extraction.numerics.arrays import largest, median
from vthlab.extraction.numerics.curvature import Curvature
from vthlab.extraction.numerics.slopes import Slopes

_LEVELS = np.linspace(0.11, 0.88, 8)


@dataclass(frozen=True)
class Knees:
    """Roughly where the two knees are, the flattest place between, and the upper one's rise."""

    lower: float
    between: float
    upper: float
    rise: float


def may_have_shelf(slopes: Slopes, slower: float = 2.0) -> bool:
    """A quick screen for `find_knees`: does the slope rest or fall back on its way up?

    It rests where it rises this many times `slower` than somewhere before and somewhere after.
    """
    end = slopes.index + 1
    profile, sigma = slopes.profile[:end], slopes.sigma[:end]
    rising = np.maximum.accumulate(profile - sigma)
    if largest(rising - profile - 3 * sigma) > 0.15 * slopes.peak:
        return True
    crossings = np.interp(_LEVELS * slopes.peak, rising, slopes.x[:end]).tolist()
    gaps = [high - low for low, high in itertools.pairwise(crossings)]
    least = 0.04 * (slopes.x[-1] - crossings[0])
    return any(
        gaps[level]
        > max(least, slower * min(gaps[:level] or [0.0]), slower * min(gaps[level + 1 :]))
        for level in range(len(gaps) - 1)
    )


def has_shelf(slopes: Slopes) -> bool:
    """Return whether the slope is level for a long stretch, and then rises to a second level.

    With s₁ and s₂ the slopes of two stretches and s₃ that of a third beyond a short gap, a shelf
    has s₂ - s₁ far below s₃ - s₂. One knee, however rounded, has no such place above its tail.
    """
    x = slopes.x
    foot = float(x[int((slopes.profile > shapes.SHELF_SLOPE_SHARE * slopes.peak).argmax())])
    length = (float(x[-1]) - foot) / 6
    corners = foot + length * np.linspace(2, 4.5, 11)
    edges = x.searchsorted(corners + length * np.array([[-2], [-1], [0], [0.5], [1.5]]))
    edges = np.minimum(edges, x.size - 1)
    starts, stops = edges[[0, 1, 3]], edges[[1, 2, 4]]
    if (stops - starts).min() < 2:
        return False
    run = x[stops] - x[starts]
    first, second, third = (slopes.y[stops] - slopes.y[starts]) / run
    sigma = np.sqrt(((slopes.variance[stops] + slopes.variance[starts]) / run**2).sum(axis=0))
    rise = third - second
    level = (np.abs(second - first) < rise / 4) & (first > 0.7 * second)
    level &= second > shapes.SHELF_SLOPE_SHARE * slopes.peak
    return bool((level & (rise - 2 * sigma > shapes.SHELF_RISE_SHARE * slopes.peak)).any())


def find_knees(slopes: Slopes, wary: bool = False) -> Knees | None:
    """Return two peaks of y'', with a valley between them that noise cannot explain.

    Noise that wanders makes small steps in slope, so `wary` asks for a large and lasting one.
    """
    on = int((slopes.profile > 0.08 * slopes.peak).argmax())
    if slopes.index - on < 6:
        return None
    margin = (slopes.index - on) // 4 + 3
    part = slice(max(on - margin, 0), slopes.index + margin)
    curvature = Curvature(*slopes.points(part))
    finest = 0.9 * float(curvature.steps.max())
    least = max((0.35 if wary else 0.12) * slopes.peak, 2 * slopes.ripple())
    for width in (finest, 2 * finest, 4 * finest):
        knees = _knees_at(slopes, curvature, width)
        if knees and min(knees.rise, _lasting_rise(slopes, knees) if wary else np.inf) > least:
            return knees
    return None


def _knees_at(slopes: Slopes, curvature: Curvature, width: float) -> Knees | None:
    """Return the peaks on either side of the deepest valley of y'', under that smoothing."""
    nodes = curvature.nodes
    share = np.interp(nodes, slopes.x, slopes.profile) / slopes.peak
    bend, sigma = curvature.with_noise(width)
    at_least = bend - 3.5 * sigma
    before = np.maximum.accumulate(at_least)
    after = np.maximum.accumulate(at_least[::-1])[::-1]
    depth = 0.8 * np.minimum(before, after) - np.maximum(bend, 0) - 2 * sigma
    depth[(share < 0.12) | (share > 0.85) | (nodes > slopes.x[slopes.index])] = 0
    valley = int(depth.argmax())
    if not depth[valley] > 0:
        return None
    lower, upper = int(at_least[:valley].argmax()), valley + int(at_least[valley:].argmax())
    # The slope's rise at the upper knee is ∫y'' dx there, above the valley's level.
    near = np.abs(nodes - nodes[upper]) < min(nodes[upper] - nodes[valley], 6 * width)
    rise = float((bend[near] - max(bend[valley], 0)) @ curvature.steps[1:][near])
    knees = Knees(float(nodes[lower]), float(nodes[valley]), float(nodes[upper]), rise)
    stand_out = min(bend[lower], bend[upper]) > 1.5 * max(median(bend[lower:upper]), 0.0)
    return knees if stand_out and _resolved(slopes.x, knees, width) else None


def _lasting_rise(slopes: Slopes, knees: Knees) -> float:
    shelf = float(np.interp(knees.between, slopes.x, slopes.profile))
    return median(slopes.profile[slopes.x > knees.upper]) - shelf


def _resolved(x: Floats, knees: Knees, smoothing: float) -> bool:
    """Whether measured points, and not interpolation or smoothing, fill the way between them."""
    between = (x > knees.lower) & (x < knees.upper)
    if np.count_nonzero(between) < 4:
        return False
    widest = max(float(np.diff(x)[between[1:]].max()), smoothing)
    return widest < 0.3 * (knees.upper - knees.lower)
