"""The slope of a noisy curve, smoothed at each point only as far as its noise demands."""

import itertools
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from vthlab.curve import Floats
from vthlab.extraction.numerics import last_true

_SCALES = 6
_CONFIDENCE = 4.0
_PRECISION = 0.04
_LEVELS = np.linspace(0.04, 0.88, 8)


@dataclass(frozen=True)
class Slopes:
    """dy/dx along a curve.

    Attributes:
        profile: The slope at each point, with `sigma` a few percent of the peak where it can be.
        peak: The steepest slope that the noise cannot have made, found at `index`.
        root: Where the tangent there meets zero.
        has_knee: Whether the curve is clearly flatter somewhere before that point.
    """

    x: Floats
    profile: Floats
    sigma: Floats
    peak: float
    index: int
    root: float
    has_knee: bool

    def shelf(self) -> tuple[int, int] | None:
        """The points between which the slope rests on its way up, if the curve has two knees."""
        if self.index < 6:
            return None
        rising = np.maximum.accumulate((self.profile - self.sigma)[: self.index + 1])
        crossings = np.interp(_LEVELS * self.peak, rising, self.x[: self.index + 1]).tolist()
        gaps = [high - low for low, high in itertools.pairwise(crossings)]
        for level in range(1, len(gaps) - 1):
            # A rest that straddles a level is split between two gaps.
            for end in (level + 1, level + 2):
                rest = crossings[end] - crossings[level]
                if (
                    end < len(gaps)
                    and rest > 0.08 * (self.x[-1] - crossings[0])
                    and rest > 3 * (end - level) * max(min(gaps[:level]), min(gaps[end:]))
                ):
                    first, last = self.x.searchsorted([crossings[level], crossings[end]])
                    if last - first >= 4:
                        return int(first), int(last) - 1
        return None

    def breaks(self) -> bool:
        """Whether the slope drops abruptly from its peak to a lower, steady level."""
        after, x = self.profile[self.index :], self.x[self.index :]
        if after.size < 6:
            return False
        tail = after[-max(after.size // 5, 3) :]
        end = float(tail.sum()) / tail.size
        if not 0.12 * self.peak < end < 0.7 * self.peak:
            return False
        drop = self.peak - end
        begins = max(last_true(after > end + 0.8 * drop), 0)
        settles = last_true(after - self.sigma[self.index :] > end + 0.2 * drop) + 1
        if settles >= after.size - 2:
            return False
        width = float(x[settles] - x[begins])
        return bool(width < 0.25 * (x[-1] - self.root) and width < 0.8 * (x[settles] - self.root))


def measure_slopes(x: Floats, y: Floats, variance: Floats) -> Slopes:
    """Difference the means of the blocks on either side of each point, for several block sizes."""
    edges, counts = _blocks(x.size)
    sums = np.zeros((3, x.size + 1))
    np.array([x - x[0], y, variance]).cumsum(axis=1, out=sums[:, 1:])
    at_edges = sums.take(edges, axis=1)
    means = (at_edges[:, 1] - at_edges[:, 0]) / counts
    run, rise = means[:2, 1] - means[:2, 0]
    spread = means[2] / counts
    slope, sigma = rise / run, np.sqrt(spread[0] + spread[1]) / run
    margin = _CONFIDENCE * sigma
    scale, index = divmod(int((slope - margin).argmax()), x.size)
    peak = slope[scale, index]
    centre, level = means[:2, :, scale, index].sum(axis=1) / 2
    flattest = (slope + margin)[:, : index + 1].min()
    precise = sigma <= _PRECISION * peak
    precise[-1] = True
    chosen = precise.argmax(axis=0) * x.size + np.arange(x.size)
    return Slopes(
        x,
        slope.take(chosen),
        sigma.take(chosen),
        float(peak),
        index,
        float(x[0] + centre - level / peak),
        bool(flattest < 0.8 * (peak - margin[scale, index] / 2)),
    )


@lru_cache(maxsize=4)
def _blocks(size: int) -> tuple[NDArray[np.intp], Floats]:
    """Edges [start or stop, left or right, scale, point] and the lengths of the blocks."""
    widths = np.rint(max(size / 4, 1) ** (np.arange(_SCALES) / (_SCALES - 1))).astype(np.intp)
    point = np.arange(size) + np.zeros((_SCALES, 1), dtype=np.intp)
    starts = [np.maximum(point - widths[:, None], 0), np.minimum(point + 1, size - 1)]
    stops = [np.maximum(point, 1), np.minimum(point + widths[:, None] + 1, size)]
    edges = np.array([starts, stops])
    return edges, (edges[1] - edges[0]).astype(np.float64)
