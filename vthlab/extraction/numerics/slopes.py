"""The slope of a noisy curve, smoothed at each point only as far as its noise demands."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.numerics.arrays import Mask, largest

_SCALES = 6
_CONFIDENCE = 6.5
_PRECISION = 0.04


@dataclass(frozen=True)
class Slopes:
    """dy/dx along a curve.

    Attributes:
        profile: The slope at each point, with `sigma` a few percent of the peak where it can be.
        peak: The steepest slope that the noise cannot have made, found at `index` from
            points that end at `last`.
        root: Where the tangent there meets zero.
        has_knee: Whether the curve is clearly flatter somewhere before that point.
    """

    x: Floats
    y: Floats
    variance: Floats
    profile: Floats
    sigma: Floats
    peak: float
    index: int
    last: int
    root: float
    has_knee: bool

    def points(self, part: slice | Mask = slice(None)) -> tuple[Floats, Floats, Floats]:
        return self.x[part], self.y[part], self.variance[part]

    def ripple(self, stop: int | None = None) -> float:
        """How far the slope climbs again after its peak, beyond the noise: a slow disturbance."""
        profile, margin = self.profile[self.index : stop], 2.5 * self.sigma[self.index : stop]
        return max(largest(profile - margin - np.minimum.accumulate(profile + margin)), 0.0)


def measure_slopes(x: Floats, y: Floats, variance: Floats) -> Slopes:
    """Difference the means of the blocks on either side of each point, for several block sizes."""
    blocks = _blocks(x.size)
    left_x, right_x = blocks.means(x - x[0])
    left_y, right_y = blocks.means(y)
    left_variance, right_variance = blocks.means(variance)
    run = right_x - left_x
    slope = (right_y - left_y) / run
    sigma = np.sqrt(left_variance * blocks.per_left + right_variance * blocks.per_right) / run
    best = int((slope - _CONFIDENCE * sigma).argmax())
    peak, index = slope.flat[best], int(blocks.points[best % blocks.points.size])
    centre = x[0] + (left_x.flat[best] + right_x.flat[best]) / 2
    level = (left_y.flat[best] + right_y.flat[best]) / 2
    flatter = slope + 4 * sigma < 0.8 * (peak - 2 * sigma.flat[best])
    precise = sigma <= _PRECISION * peak
    precise[-1] = True
    chosen = precise.argmax(axis=0) * blocks.points.size + blocks.numbers
    if blocks.stride > 1:
        chosen = chosen.repeat(blocks.stride)[: x.size]
    return Slopes(
        x,
        y,
        variance,
        slope.take(chosen),
        sigma.take(chosen),
        float(peak),
        index,
        int(blocks.stop.flat[best]) - 1,
        float(centre - level / peak),
        bool(np.count_nonzero(flatter & (blocks.stop <= index + 1 + blocks.stride))),
    )


class _Blocks:
    """For each scale and point, the runs of points to its left and right. An end is its own."""

    def __init__(self, size: int) -> None:
        # On a dense sweep every few points will do, and the arrays stay small enough to be quick.
        self.stride = min(size // 250 + 1, 5)
        scales = self.stride * max(size / 4 / self.stride, 1) ** np.linspace(0, 1, _SCALES)
        widths = np.rint(scales).astype(np.intp)[:, None]
        self.points = np.arange(0, size, self.stride)
        self.numbers = np.arange(self.points.size)
        self.start, self.before = np.maximum(self.points - widths, 0), np.maximum(self.points, 1)
        self.after = np.minimum(self.points + 1, size - 1)
        self.stop = np.minimum(self.points + widths + 1, size)
        self.per_left, self.per_right = 1 / (self.before - self.start), 1 / (self.stop - self.after)
        self._starts = np.array(np.broadcast_arrays(self.start, self.after))
        self._ends = np.array(np.broadcast_arrays(self.before, self.stop))
        self._per_block = np.array([self.per_left, self.per_right])

    def means(self, values: Floats) -> Floats:
        """Return the means of the left blocks, and those of the right ones."""
        sums = np.zeros(values.size + 1)
        np.add.accumulate(values, out=sums[1:])
        means: Floats = (sums.take(self._ends) - sums.take(self._starts)) * self._per_block
        return means


_blocks = lru_cache(maxsize=4)(_Blocks)
