"""A straight line through weighted points, and how each point moves it."""

import math
from typing import NamedTuple

import numpy as np

from vthlab.curve import Floats


class RootLine(NamedTuple):
    """y = slope × (x - root).

    Attributes:
        root_by_y: The derivative of the root by each y, and `slope_by_y` that of the slope.
    """

    root: float
    slope: float
    root_by_y: Floats
    slope_by_y: Floats


def line_through(x: Floats, y: Floats, weight: Floats) -> RootLine:
    """Return the least-squares line. The weights add up to one."""
    centre, level = float(weight @ x), float(weight @ y)
    lever = weight * (x - centre)
    slope_by_y = lever / (lever @ (x - centre))
    slope = float(slope_by_y @ y)
    root_by_y = (level / slope * slope_by_y - weight) / slope
    return RootLine(centre - level / slope, slope, root_by_y, slope_by_y)


def misfit_of(misses: Floats, noise: Floats, weight: Floats) -> float:
    """Return the RMS of relative misses beyond their noise, which is known to about a fifth."""
    return math.sqrt(max(float(weight @ (misses**2 - (1.2 * noise) ** 2)), 0.0))


def gains_of(jacobian: Floats, weight: Floats) -> Floats:
    """Return (J W Jᵀ)⁻¹ J W: how each point moves each parameter of a least-squares fit."""
    weighted = jacobian * weight
    return np.asarray(np.linalg.inv(weighted @ jacobian.T) @ weighted)
