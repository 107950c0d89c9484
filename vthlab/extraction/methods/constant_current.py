"""The gate voltage at which the current reaches a set value."""

import math

import numpy as np

from vthlab.extraction.estimate import Estimate, NoThreshold, Premature
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.numerics.arrays import last_true
from vthlab.extraction.prepare.branch import Branch, FitRange

# JEDEC's criteria per square, by the sign of the device.
_PER_SQUARE = {1: 1e-7, -1: 2.5e-8}


def constant_current(
    branch: Branch, current: float | None = None, window: FitRange | None = None
) -> Estimate:
    """Cross `current`; by default 0.1 µA × W/L for n-type and 0.025 µA × W/L for p-type."""
    if current is not None:
        return crossing(branch, abs(current), window)
    estimate = crossing(branch, _PER_SQUARE[branch.sign] * (branch.aspect or 1.0), window)
    if branch.aspect is None:
        estimate.doubts.append(
            "W/L is unknown and was taken as 1: give width and length, or the current to cross."
        )
    return estimate


def crossing(branch: Branch, criterion: float, window: FitRange | None) -> Estimate:
    """Interpolate ln Id between the two points around the criterion, or fit more if noisy."""
    inside = branch.inside(window, least=2)
    vg, current, variance = branch.vg[inside], branch.current[inside], branch.variance[inside]
    below = last_true(current[: int(current.argmax())] < criterion)
    if current.max() < criterion or below < 0:
        side, cure = ("below", "off") if current.max() >= criterion else ("above", "on")
        raise NoThreshold(
            f"The criterion current, {criterion:.3g} A, lies {side} the data: extend the sweep "
            f"into the {cure} state, or change the criterion."
        )
    if criterion < max(5 * branch.noise.absolute, branch.floor):
        raise NoThreshold(
            f"The criterion current, {criterion:.3g} A, is lost in the leakage and noise floor: "
            "raise it, or measure on a lower range."
        )
    level = np.maximum(current, branch.noise.absolute)
    height, spread = np.log(level / criterion), np.sqrt(variance) / level
    step, rise = vg[below + 1] - vg[below], height[below + 1] - height[below]
    share = -height[below] / rise
    vth = float(vg[below] + share * step)
    sigma = math.hypot((1 - share) * spread[below], share * spread[below + 1]) * step / rise

    # A polynomial through the neighbours shows what the straight piece misses.
    clear = spread < 0.3
    near = clear & (np.abs(height) < min(25 * spread[below + 1], 0.7))
    crowded = np.count_nonzero(near) >= 7
    if not crowded:
        near = clear & (np.abs(np.arange(vg.size) - below - 0.5) < 2)
    used = (float(vg[below]), float(vg[below + 1]))
    if clear[below] and np.count_nonzero(near) >= 3:
        powers = np.vander((vg[near] - vth) / step, 3 if crowded else int(near.sum()), True)
        inverse = np.linalg.pinv(powers / spread[near, None])
        offset, slope = inverse[:2] @ (height[near] / spread[near])
        miss = float(-offset / slope * step)
        if crowded:
            vth, sigma = vth + miss, float(np.linalg.norm(inverse[0]) / abs(slope) * step)
            used = (float(vg[near][0]), float(vg[near][-1]))
        else:
            sigma = math.hypot(sigma, min(abs(miss), step / 2))
    else:
        sigma = math.hypot(sigma, step / math.sqrt(12))
    estimate = Estimate(vth, float(sigma), used, {"criterion_current": criterion})
    if not clear[below] and below + 2 == vg.size:
        estimate.doubts.append(Premature("Only the last point is on: extend the sweep."))
    return estimate


def draw_crossing(view: ResultView) -> Construction:
    vg, level = view.branch.vg, np.full(2, view.params["criterion_current"])
    limits = (level[0] * 1e-4, 3 * float(view.branch.current.max()))
    return Construction(vg, view.branch.current, "|Id| (A)", vg[[0, -1]], level, True, limits)
