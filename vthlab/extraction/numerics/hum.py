"""Hum: a ripple that one sine wave describes, as when the mains beat against the sweep's pace."""

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.numerics.arrays import median

# What is left of the roughness once a sine wave is taken out. Independent noise leaves 0.49.
_MOST_LEFT = 0.2
# 2 cos ω for a period of five points. Taking out a slower wave would magnify the other noise.
_SLOWEST = 0.62


def find_hum(rough: Floats) -> float | None:
    """Return 2 cos ω of the ripple in these high differences, with ω in radians per point.

    Every sine wave obeys r[k-1] + r[k+1] = 2 cos ω r[k]. Its phase may slip here and there, for a
    change of range takes time, so the points that miss most are set aside.
    """
    if rough.size < 16:
        return None
    middle, sides = rough[1:-1], rough[:-2] + rough[2:]
    left = abs(sides - middle * (sides @ middle / (middle @ middle + 1e-300)))
    typical = median(left)
    if not typical < _MOST_LEFT * median(abs(middle)):
        return None
    steady = np.where(left <= 3 * typical, middle, 0.0)
    twice_cosine = float(sides @ steady / (middle @ steady))
    return twice_cosine if twice_cosine < _SLOWEST else None


def without_hum(values: Floats, twice_cosine: float) -> Floats:
    """Return (y[k-1] - 2 cos ω y[k] + y[k+1]) / (2 - 2 cos ω), which keeps a line and no hum.

    A step is spread over three. The two end points stay as they are.
    """
    quiet = values.copy()
    quiet[1:-1] = (values[:-2] - twice_cosine * values[1:-1] + values[2:]) / (2 - twice_cosine)
    return quiet
