"""The noise of a sweep, measured from the sweep itself."""

import math
from dataclasses import dataclass

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.numerics import median

# Even computed data are rounded, and weights need a finite noise.
_LEAST_RELATIVE = 1e-6
_STENCIL = np.arange(5)[:, None]
_DIAGONAL = np.eye(5)[:, :, None]
_EVEN_WEIGHTS = np.array([1, -4, 6, -4, 1]) / math.sqrt(70)


@dataclass(frozen=True)
class Noise:
    """σ² = absolute² + (relative × Id)². `roughness` is what it was measured from."""

    absolute: float
    relative: float
    roughness: Floats

    def variance(self, current: Floats) -> Floats:
        return self.absolute**2 + (self.relative * current) ** 2

    def at(self, current: float) -> float:
        return math.hypot(self.absolute, self.relative * current)


def measure_noise(vg: Floats, current: Floats, smooth: Floats) -> Noise:
    """Take the relative part from the on state and the absolute part from the off state."""
    rough = roughness(vg, current)
    size, level = np.abs(rough), np.abs(smooth[2:-2])
    low, high = float(smooth.min()), float(smooth.max())
    height = smooth[2:-2] - low
    on = (height >= min(0.1 * (high - low), height.max())) & (level > 0)
    on_noise = _spread(size[on]) if on.any() else _spread(size)
    absolute = min(_off_noise(current, size, height, high - low), 1.5 * on_noise)
    if absolute == 0:  # An off state that reads one value throughout hides below the resolution.
        steps = np.abs(current[1:] - current[:-1])
        absolute = min(float(steps[steps > 0].min(initial=high)) / math.sqrt(12), on_noise)
    relative = 0.0
    if on.any():
        on_level = level[on]
        total = _spread(size[on] / on_level)
        relative = math.sqrt(max(total**2 - (absolute / median(on_level)) ** 2, 0.0))
    return Noise(max(absolute, 1e-14 * abs(high)), max(relative, _LEAST_RELATIVE), rough)


def roughness(x: Floats, y: Floats) -> Floats:
    """Fourth divided differences, scaled to one point's noise. A cubic leaves none."""
    step = x[1:] - x[:-1]
    if step.max() < 1.001 * step.min():
        return np.convolve(y, _EVEN_WEIGHTS, "valid")
    rows = _STENCIL + np.arange(x.size - 4)
    nodes = x[rows] / (x[4:] - x[:-4])
    weights = 1 / (nodes[:, None] - nodes[None] + _DIAGONAL).prod(axis=1)
    rough: Floats = (weights * y[rows]).sum(axis=0) / np.sqrt((weights * weights).sum(axis=0))
    return rough


def _spread(sizes: Floats) -> float:
    """The σ behind these magnitudes, deaf to the few that a knee or a spike makes."""
    ordered = np.sort(sizes)
    kept = ordered[: ordered.searchsorted(5 * ordered[(sizes.size - 1) // 2], "right")]
    return math.sqrt(float(kept @ kept) / kept.size)


def _off_noise(current: Floats, size: Floats, height: Floats, rise: float) -> float:
    off = size[height <= 0.02 * rise]
    if off.size >= 12:
        return _spread(off[: 2 * off.size // 3])
    # With few points off, the wide stencil reaches into the knee.
    steps = np.abs(current[1:6] - current[:5])
    if off.size >= 4:
        return min(_spread(off), 2 * _spread(steps[:4]))
    wanders = (current[1:6] <= current[:5]).any()
    return _spread(steps) if wanders else float(steps[0]) * 0.1
