"""The slope of a noisy curve, smoothed at each point only as far as its noise demands."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from vthlab.curve import Floats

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

    def ripple(self, stop: int | None = None) -> float:
        """How far the slope climbs again after its peak, beyond the noise: a slow disturbance."""
        profile, margin = self.profile[self.index : stop], 2.5 * self.sigma[self.index : stop]
        return max(float((profile - margin - np.minimum.accumulate(profile + margin)).max()), 0.0)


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
    flattest = np.where(edges[1, 1] <= index + 2, slope + 4 * sigma, np.inf).min()
    precise = sigma <= _PRECISION * peak
    precise[-1] = True
    chosen = precise.argmax(axis=0) * x.size + np.arange(x.size)
    return Slopes(
        x,
        y,
        variance,
        slope.take(chosen),
        sigma.take(chosen),
        float(peak),
        index,
        int(edges[1, 1, scale, index]) - 1,
        float(x[0] + centre - level / peak),
        bool(flattest < 0.8 * (peak - 2 * sigma[scale, index])),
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
