"""The noise of a sweep, measured from the sweep itself."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.numerics.arrays import largest, last_true, median, smallest

# Even computed data are rounded, and weights need a finite noise.
_LEAST_RELATIVE = 1e-6
_SIGNAL_SIGMAS = 8
_STENCIL = np.arange(5)[:, None]
_DIAGONAL = np.eye(5)[:, :, None]
_EVEN_WEIGHTS = np.array([1, -4, 6, -4, 1]) / math.sqrt(70)


@dataclass(frozen=True)
class Noise:
    """σ² = absolute² + (relative × Id)².

    Attributes:
        roughness: What it was measured from.
        trusted_share: How much of the variance a fit must believe, whatever its residuals say.
            It is zero on a coarse grid, where the roughness may be mere curvature, and one where
            neighbouring points err together and so leave small residuals.
    """

    absolute: float
    relative: float
    roughness: Floats
    trusted_share: float

    @property
    def wanders(self) -> bool:
        return self.trusted_share == 1

    def least_signal(self, current: float = 0.0) -> float:
        """Return the least change in that current that its noise cannot have made."""
        return _SIGNAL_SIGMAS * self.at(current)

    def variance(self, current: Floats) -> Floats:
        return self.absolute**2 + (self.relative * current) ** 2

    def at(self, current: float) -> float:
        return math.hypot(self.absolute, self.relative * current)


def measure_noise(vg: Floats, current: Floats, smooth: Floats) -> Noise:
    """Return the noise: its relative part from the on state, its absolute part from the off."""
    rough = roughness(vg, current)
    size, level = np.abs(rough), np.abs(smooth[2:-2])
    low, high = smallest(smooth), largest(smooth)
    height = smooth[2:-2] - low
    on = (height >= min(0.1 * (high - low), largest(height))) & (level > 0)
    on_size, on_level = size[on], level[on]
    on_noise = _spread(on_size if on_size.size else size)
    absolute = min(_off_noise(current, size, height, high - low), 1.5 * on_noise)
    if absolute == 0:  # An off state that reads one value throughout hides below the resolution.
        steps = np.abs(current[1:] - current[:-1])
        absolute = min(float(steps[steps > 0].min(initial=high)) / math.sqrt(12), on_noise)
    relative = 0.0
    if on_size.size:
        beyond_absolute = _spread(on_size / on_level) ** 2 - (absolute / median(on_level)) ** 2
        relative = math.sqrt(max(beyond_absolute, 0.0))
    signs = rough[on] > 0
    # Curvature keeps its sign, whereas noise keeps changing it.
    is_noise = signs.size >= 12 and np.count_nonzero(signs[1:] != signs[:-1]) > 0.6 * signs.size
    absolute, relative = max(absolute, 1e-14 * abs(high)), max(relative, _LEAST_RELATIVE)
    return Noise(absolute, relative, rough, 0.6 if is_noise else 0.0)


def _allow_for_slow_hum(noise: Noise, current: Floats, smooth: Floats) -> Noise:
    """If the off state swings to and fro too smoothly to count as rough, take that for its noise.

    Leakage only falls and a tail only rises, so each point is measured from the troughs on both
    sides of it. Three points in ten lie over 2σ above those, for a sine wave and for white noise.
    """
    knee = int((smooth > 0.98 * smooth[0] + 0.02 * smooth[-1]).argmax())
    off = current[: 2 * knee // 3]
    if off.size < 10:
        return noise
    heights = off - np.maximum(np.minimum.accumulate(off), np.minimum.accumulate(off[::-1])[::-1])
    heights.sort()
    sigma = float(heights[int(0.7 * off.size)]) / 2
    return replace(noise, absolute=sigma) if sigma > 2.5 * noise.at(largest(off)) else noise


def allow_for_slow_errors(noise: Noise, vg: Floats, current: Floats, smooth: Floats) -> Noise:
    """If neighbours err together, take the independent noise that would disturb means as much."""
    noise = _allow_for_slow_hum(noise, current, smooth)
    first = int((smooth > 0.9 * smooth[0] + 0.1 * smooth[-1]).argmax())
    level = float(smooth[(first + smooth.size) // 2])
    wander, visible = _wander(vg[first:], current[first:]) * level, noise.at(level)
    if not wander > 1.6 * visible:
        return noise
    # Scaling both parts would bury a quiet off state.
    absolute = noise.absolute * (wander / visible if noise.absolute > 0.3 * visible else 1)
    relative = math.sqrt(max(wander**2 - absolute**2, 0.0)) / level
    return Noise(absolute, max(relative, noise.relative), noise.roughness, 1.0)


def _wander(vg: Floats, current: Floats) -> float:
    """Relative noise from the roughness of block means in the on state; zero if it cannot tell."""
    if vg.size < 36 or smallest(current) <= 0:
        return 0.0
    step = vg[1:] - vg[:-1]
    if largest(step) > 1.05 * smallest(step):
        if largest(step) > 3.2 * smallest(step):
            return 0.0
        current = np.interp(np.arange(vg[0], vg[-1], median(step)), vg, current)
    # Hum leaves no trace in means over its period, and little in much shorter ones.
    blocks = [min(max(current.size // 18, 3), 8)]
    if blocks[0] > 4:
        blocks += [3, 20] if current.size >= 360 else [3]
    log = np.log(current)
    return max(_block_noise(log, block) for block in blocks)


def _block_noise(log: Floats, block: int) -> float:
    rough = np.correlate(log, _EVEN_WEIGHTS.repeat(block), "valid")
    flips = np.count_nonzero(rough[block:] * rough[:-block] < 0)
    return _spread(np.abs(rough)) / math.sqrt(block) if flips > 0.45 * (rough.size - block) else 0.0


def roughness(x: Floats, y: Floats) -> Floats:
    """Fourth divided differences, scaled to one point's noise. A cubic leaves none."""
    step = x[1:] - x[:-1]
    if largest(step) < 1.001 * smallest(step):
        return np.correlate(y, _EVEN_WEIGHTS, "valid")
    rows = _STENCIL + np.arange(x.size - 4)
    nodes = x[rows] / (x[4:] - x[:-4])
    weights = 1 / (nodes[:, None] - nodes[None] + _DIAGONAL).prod(axis=1)
    rough: Floats = (weights * y[rows]).sum(axis=0) / np.sqrt((weights * weights).sum(axis=0))
    return rough


def local_variance(x: Floats, y: Floats, variance: Floats) -> Floats:
    """Raise the variance where a stretch is rougher than the sweep, as on one measure range."""
    if x.size < 24:
        return variance
    squares = roughness(x, y) ** 2 / variance[2:-2]
    blocks = squares[: squares.size // 12 * 12].reshape(-1, 12)
    # The median of twelve is about half the variance, and now and then twice that by chance.
    excess = np.maximum(np.sort(blocks, axis=1)[:, 5] / 0.4, 1.0)
    excess[excess < 2.5] = 1.0
    return variance * np.interp(np.arange(x.size), 7.5 + 12 * np.arange(excess.size), excess)


def _spread(sizes: Floats) -> float:
    """The σ behind these magnitudes, deaf to the few that a knee or a spike makes."""
    ordered = sizes.copy()
    ordered.sort()
    kept = ordered[: ordered.searchsorted(5 * ordered[(sizes.size - 1) // 2], "right")]
    return math.sqrt(float(kept @ kept) / kept.size)


def _off_noise(current: Floats, size: Floats, height: Floats, rise: float) -> float:
    off = size[height <= 0.02 * rise]
    if starts_on_tail(current):
        return min(float(current[0]), _spread(off[:8])) if off.size >= 4 else float(current[0]) / 20
    if off.size >= 12:
        return _spread(off[: 2 * off.size // 3])
    # With few points off, the wide stencil reaches into the knee: count steps until they all rise.
    steps = current[1:8] - current[:-1][:7]
    wandering = np.abs(steps[: last_true(steps <= 0) + 1])
    if wandering.size:
        return max(_spread(wandering), _spread(np.abs(steps[:3])) if off.size >= 6 else 0.0)
    return min(float(steps[0]) / 4, _spread(off) if off.size else math.inf)


def starts_on_tail(current: Floats) -> bool:
    """Whether the first points already climb the subthreshold tail, so that no floor shows."""
    head = current[:6].tolist()
    return head[0] > 0 and all(after > 1.1 * before for before, after in pairwise(head))
