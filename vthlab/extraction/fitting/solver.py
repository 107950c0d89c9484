"""Nonlinear least squares for a handful of parameters.

SciPy's solver finds the same minimum, but takes too long to run after every point of a sweep.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.criteria import fits

# Parameters -> J, a row of the model's derivatives for each, and below it the residuals r.
Linearised = Callable[[Floats], Floats]

_SHORTENINGS = 4
# A last step is taken unchecked, so it may be only this share of the longest.
_LAST_STEP = 0.1


class Limits(NamedTuple):
    """The range of each parameter, and the most that one step may change it."""

    low: Floats
    high: Floats
    longest_step: Floats

    def first(self, count: int) -> "Limits":
        return Limits(self.low[:count], self.high[:count], self.longest_step[:count])

    def towards(self, values: Floats, goal: Floats) -> Floats:
        """Return the point on the way from `values` to `goal` that one step may reach."""
        step = goal - values
        step /= max(float((np.abs(step) / self.longest_step).max()), 1.0)
        return np.minimum(np.maximum(values + step, self.low), self.high)


class Solution(NamedTuple):
    values: Floats
    converged: bool


def solve(linearised: Linearised, values: Floats, limits: Limits, tolerance: float) -> Solution:
    """Return the parameters that minimise χ² = Σ r² within the limits, by Gauss-Newton steps.

    It has converged when the next step would lower χ² by less than `tolerance` times (1 + χ²).
    """
    rows = linearised(values)
    moments = rows @ rows.T
    for _ in range(fits.MOST_STEPS):
        chi2 = moments[-1, -1]
        step = _step(moments, limits.low - values, limits.high - values)
        length = float((np.abs(step) / limits.longest_step).max())
        settled = bool(step @ moments[-1, :-1] < tolerance * (1 + chi2))
        if settled and length < _LAST_STEP:
            return Solution(values + step, True)
        step /= max(length, 1.0)
        for _ in range(_SHORTENINGS):
            rows = linearised(values + step)
            moments = rows @ rows.T
            if moments[-1, -1] < chi2:
                break
            step /= 3
        else:
            return Solution(values, settled)
        values = values + step
    return Solution(values, False)


def _step(moments: Floats, least: Floats, most: Floats) -> Floats:
    """Return (J Jᵀ)⁻¹ J r. A parameter that would pass a limit stops there, and the rest adapt."""
    normal, gradient = moments[:-1, :-1].copy(), moments[-1, :-1].copy()
    for _ in range(gradient.size):
        step = np.linalg.solve(normal, gradient)
        allowed: Floats = np.minimum(np.maximum(step, least), most)
        excess = np.abs(step - allowed)
        worst = excess.argmax()
        if not excess[worst] > 1e-9:
            break
        normal[worst], gradient[worst] = 0, allowed[worst]
        normal[worst, worst] = 1
    return allowed
