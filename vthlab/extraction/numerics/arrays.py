"""Small array routines, several of them quicker stand-ins for NumPy's on short arrays."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from vthlab.curve import Floats

Mask = NDArray[np.bool_]


def largest(values: Floats) -> float:
    """`values.max()`, in a third of the time on a short array."""
    return float(values[values.argmax()])


def smallest(values: Floats) -> float:
    return float(values[values.argmin()])


def median(values: Floats) -> float:
    ordered = values.copy()
    ordered.sort()
    return 0.5 * float(ordered[(values.size - 1) // 2] + ordered[values.size // 2])


def running_median(values: Floats, reach: int = 2) -> Floats:
    """Median over `reach` points to either side, or over one on a short sweep.

    The ends repeat the nearest full window.
    """
    rows = values.take(_neighbourhoods(values.size, reach))
    rows.sort()
    return rows[:, rows.shape[1] // 2].copy()


@lru_cache(maxsize=8)
def _neighbourhoods(size: int, reach: int) -> NDArray[np.intp]:
    half = reach if size >= 16 else 1
    centres = np.arange(size).clip(half, size - 1 - half)
    return np.asarray(centres[:, None] + np.arange(-half, half + 1))


def last_true(mask: Mask) -> int:
    """Index of the last true element, or -1."""
    if mask.size == 0:
        return -1
    index = mask.size - 1 - int(mask[::-1].argmax())
    return index if mask[index] else -1


def line_slope(x: Floats, y: Floats, variance: Floats) -> tuple[float, float]:
    """Least-squares slope and its σ."""
    centred = x - x.sum() / x.size
    weights = centred / (centred @ centred)
    return float(weights @ y), math.sqrt((weights * weights) @ variance)


def running_integral(x: Floats, y: Floats) -> Floats:
    """The trapezoid rule with its end-slope correction, which is bounded on an uneven grid."""
    step = x[1:] - x[:-1]
    even = step.max() < 1.2 * step.min()
    slope = np.gradient(y, x, edge_order=2) if even else _steady_slopes(x, y)
    means = (y[1:] + y[:-1]) / 2 - step * (slope[1:] - slope[:-1]) / 12
    if not even:
        # Across a wide gap the correction overshoots, and no neighbour's makes up for it.
        means = means.clip(np.minimum(y[1:], y[:-1]), np.maximum(y[1:], y[:-1]))
        leaps = (y[1:] > 3 * np.abs(y[:-1])).nonzero()[0]
        low, high = np.maximum(y[leaps], 1e-9 * y[leaps + 1]), y[leaps + 1]
        means[leaps] = np.maximum(means[leaps], (high - low) / np.log(high / low))
    return np.concatenate(([0.0], (step * means).cumsum()))


def _steady_slopes(x: Floats, y: Floats) -> Floats:
    """The chord between two close points is mostly noise, so each parabola reaches past them."""
    slope, inner = np.gradient(y, x, edge_order=2), x[1:-1]
    least = np.maximum(inner - x[:-2], x[2:] - inner) / 3
    before = np.maximum(x.searchsorted(inner - least, "right") - 1, 0)
    after = np.minimum(x.searchsorted(inner + least), x.size - 1)
    left, right = inner - x[before], x[after] - inner
    chords = right / left * (y[1:-1] - y[before]) + left / right * (y[after] - y[1:-1])
    slope[1:-1] = chords / (left + right)
    return np.asarray(slope)


def binned(x: Floats, y: Floats, variance: Floats, most: int) -> tuple[Floats, Floats, Floats]:
    """Average neighbours until at most `most` points are left."""
    if x.size <= most:
        return x, y, variance
    starts = np.arange(0, x.size, math.ceil(x.size / most))
    counts = np.diff(starts, append=x.size)
    x, y, variance = np.add.reduceat(np.array([x, y, variance]), starts, axis=1) / counts
    return x, y, variance / counts
