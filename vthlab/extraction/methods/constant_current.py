"""The gate voltage at which the current reaches a set value."""

import math

import numpy as np

from vthlab.causes import Cause, Premature, Reason, because, because_so_far
from vthlab.curve import Floats
from vthlab.extraction.criteria import faults
from vthlab.extraction.estimate import Estimate, NoThreshold
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.numerics.arrays import Mask, last_true
from vthlab.extraction.numerics.jumps import is_jump
from vthlab.extraction.numerics.noise import roughness
from vthlab.extraction.prepare.branch import Branch, FitRange
from vthlab.extraction.prepare.contacts import describe_jump

# JEDEC's criteria per square, by the sign of the device.
_PER_SQUARE = {1: 1e-7, -1: 2.5e-8}
# A reading with more relative noise than this has no useful logarithm.
_CLEAR = 0.3


def constant_current(
    branch: Branch, current: float | None = None, window: FitRange | None = None
) -> Estimate:
    """Cross `current` in amperes; by default JEDEC's 0.1 µA × W/L, or 0.025 µA × W/L if p-type."""
    if current is not None:
        return crossing(branch, abs(current), window)
    estimate = crossing(branch, _PER_SQUARE[branch.sign] * (branch.aspect or 1.0), window)
    if branch.aspect is None:
        estimate.doubts += because(
            Cause.MISSING_CONDITION,
            "W/L is unknown and was taken as 1: give width and length, or the current to cross.",
        )
    return estimate


def crossing(branch: Branch, criterion: float, window: FitRange | None) -> Estimate:
    """Return where the current crosses the criterion for the last time on its way up."""
    inside = branch.inside(window, least=2)
    vg, current, variance = branch.vg[inside], branch.current[inside], branch.variance[inside]
    below = _last_below(current, criterion)
    if criterion < max(faults.CRITERION_OVER_NOISE * branch.noise.absolute, branch.floor):
        raise NoThreshold(
            Cause.CRITERION,
            f"The criterion current, {criterion:.3g} A, is lost in the leakage and noise floor: "
            "raise it, or measure on a lower range.",
        )
    level = np.maximum(current, branch.noise.absolute)
    height, spread = np.log(level / criterion), np.sqrt(variance) / level
    estimate = _interpolated(vg, height, spread, below)
    estimate.params["criterion_current"] = criterion
    decades = (height[below + 1] - height[below]) / math.log(10)
    wide = vg[below + 1] - vg[below] > faults.WIDE_STEP * (branch.vg[-1] - branch.vg[0])
    if spread[below] >= _CLEAR and below + 2 == vg.size:
        estimate.doubts += because_so_far(
            Cause.SWEEP_RANGE, "Only the last point is on: extend the sweep."
        )
    elif below + 4 <= vg.size and is_jump(vg, current, variance, below):
        estimate.doubts.append(describe_jump(branch, int(inside.argmax()) + below))
    elif wide and (decades > faults.GAP_DECADES or spread[below] >= _CLEAR):
        estimate.doubts += because_so_far(
            Cause.FEW_POINTS,
            f"The criterion lies in a gap of {decades:.1f} decades between two readings: use "
            "smaller gate steps there, or measure an adaptive sweep with this method.",
        )
    return estimate


def _last_below(current: Floats, criterion: float) -> int:
    below = last_true(current[: int(current.argmax())] < criterion)
    is_reached = current.max() >= criterion
    if is_reached and below >= 0:
        return below
    kind, side, cure = (Reason, "below", "off") if is_reached else (Premature, "above", "on")
    sentence = (
        f"The criterion current, {criterion:.3g} A, lies {side} the data: extend the sweep "
        f"into the {cure} state, or change the criterion."
    )
    raise NoThreshold.of(kind(Cause.CRITERION, sentence))


def _interpolated(vg: Floats, height: Floats, spread: Floats, below: int) -> Estimate:
    """Return where `height` = ln(Id / criterion) ± `spread` is zero, just after point `below`.

    A straight line joins the two points around it. A polynomial through their neighbours shows
    what that line misses, and replaces it where many noisy points crowd the crossing.
    """
    step, rise = float(vg[below + 1] - vg[below]), float(height[below + 1] - height[below])
    share = -float(height[below]) / rise
    vth = float(vg[below]) + share * step
    sigma = math.hypot((1 - share) * spread[below], share * spread[below + 1]) * step / rise
    used = (float(vg[below]), float(vg[below + 1]))
    clear = spread < _CLEAR
    near = clear & (np.abs(height) < min(25 * spread[below + 1], 0.7))
    crowded = np.count_nonzero(near) >= 7
    if not crowded:
        near = clear & (np.abs(np.arange(vg.size) - below - 0.5) < 2)
    if not clear[below] or np.count_nonzero(near) < 3:
        return Estimate(vth, math.hypot(sigma, step / math.sqrt(12)), used, repeatability=sigma)
    powers = np.vander((vg[near] - vth) / step, 3 if crowded else int(near.sum()), True)
    inverse = np.linalg.pinv(powers / spread[near, None])
    offset, slope = inverse[:2] @ (height[near] / spread[near])
    miss = float(-offset / slope * step)
    if not crowded:
        scatter = _local_scatter(vg, height, clear, below) * step / rise
        whole = math.hypot(max(sigma, scatter), min(abs(miss), step / 2))
        return Estimate(vth, whole, used, repeatability=sigma)
    sigma = float(np.linalg.norm(inverse[0]) / abs(slope) * step)
    return Estimate(vth + miss, sigma, (float(vg[near][0]), float(vg[near][-1])))


def _local_scatter(vg: Floats, height: Floats, clear: Mask, below: int) -> float:
    """Return the σ of ln Id near the crossing. Noise on the gate is far larger there than above."""
    near = clear & (np.abs(np.arange(vg.size) - below - 0.5) < 4)
    if np.count_nonzero(near) < 5:
        return 0.0
    return math.sqrt(float(np.mean(roughness(vg[near], height[near]) ** 2)))


def draw_crossing(view: ResultView) -> Construction:
    vg, level = view.branch.vg, np.full(2, view.params["criterion_current"])
    limits = (level[0] * 1e-4, 3 * float(view.branch.current.max()))
    return Construction(vg, view.branch.current, "|Id| (A)", vg[[0, -1]], level, True, limits)
