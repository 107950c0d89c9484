"""The transition method, which integrates where others differentiate."""

import math

import numpy as np

from vthlab.causes import Cause, because_so_far
from vthlab.curve import Floats
from vthlab.extraction.criteria import faults
from vthlab.extraction.estimate import TOO_FEW_ON, Estimate, NoThreshold
from vthlab.extraction.fitting.growth import final_growth, unfinished_sigma
from vthlab.extraction.fitting.tangent import grid_sigma
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.numerics.arrays import Mask, line_slope
from vthlab.extraction.numerics.local_fit import fit_locally
from vthlab.extraction.prepare.branch import Branch, FitRange


def transition(branch: Branch, window: FitRange | None = None) -> Estimate:
    """Vth is the largest value of G = Vg - 2 (∫Id dVg) / Id, in the linear region."""
    used = _around_summit(branch, window)
    vg, current, g = branch.vg[used], branch.current[used], transition_function(branch)[used]
    # An error in Id moves G by (Vg - G) δId / Id.
    lever = np.maximum(vg - g, 1e-3 * (vg[-1] - vg[0]))
    variance = branch.variance[used] * (lever / current) ** 2
    fit = fit_locally(vg, g, variance, 2 * float(lever[0]), branch.noise.trusted_share)
    heights = (fit.values * fit.weights).cumsum(axis=1)
    index, vth, sigma, scatter = fit.summit(heights, fit.values)
    peak = float(fit.x[index])
    errors = _integral_errors(branch, max(peak, float(vg[0]))) / np.interp(peak, vg, current)
    from_noise, from_grid = errors.tolist()
    # G rises for as long as gm does, and after that for as long as it is below the tangent's root.
    unfinished = unfinished_sigma(branch.gm, final_growth(branch, branch.gm))
    to_come = max(_last_root(branch, window, vth) - vth, 0.0) / 2
    sigmas = sigma, from_noise, from_grid, unfinished, to_come, grid_sigma(branch.vg, peak, vth)
    estimate = Estimate(vth, math.hypot(*sigmas), window or (float(vg[0]), float(vg[-1])))
    estimate.repeatability = math.hypot(scatter, from_noise)
    estimate.voltages["vg_at_peak"] = peak
    smooth, overdrive = heights[:, fit.terms - 1], float(vg[-1]) - vth
    last_rise = smooth[-1] - np.interp(vg[-1] - 0.3 * overdrive, fit.x, smooth)
    if last_rise > faults.TRANSITION_RISE * overdrive + 2 * sigma:
        estimate.doubts += because_so_far(
            Cause.SWEEP_RANGE,
            "The sweep ends before the transition function peaks: extend it into the on state.",
        )
    return estimate


def _last_root(branch: Branch, window: FitRange | None, vth: float) -> float:
    """Return where the line through the last quarter of the on state meets zero."""
    vg, current, variance = branch.gm.points(branch.inside(window))
    first = min(int(vg.searchsorted(0.75 * vg[-1] + 0.25 * vth)), vg.size - 2)
    vg, current = vg[first:], current[first:]
    slope, _ = line_slope(vg, current, variance[first:])
    return float(vg.mean() - current.mean() / slope) if slope > 0 else -math.inf


def _around_summit(branch: Branch, window: FitRange | None) -> Mask:
    """Return the points from where gm nears its peak to five times that overdrive."""
    used = branch.inside(window, least=4) & (branch.current > branch.noise.least_signal())
    if window is None:
        gm = branch.gm
        first = min(int((gm.profile > 0.8 * gm.peak).argmax()), max(branch.vg.size - 5, 0))
        reach = gm.root + 5 * (branch.vg[gm.index] - gm.root)
        used[:first] = False
        used[max(int(branch.vg.searchsorted(reach)), first + 8) :] = False
    if np.count_nonzero(used) < 4:
        raise NoThreshold.of(TOO_FEW_ON)
    return used


def _integral_errors(branch: Branch, end: float) -> Floats:
    """Return the σ of 2∫Id dVg up to `end`, from the noise and the floor, and from the grid.

    Every G shares that error, so the scatter about the fit cannot show it.
    """
    below = branch.vg <= end
    spacing = np.gradient(branch.vg)[below]
    noise = math.sqrt(spacing**2 @ branch.variance[below]) + branch.floor_sigma * spacing.sum()
    grid = spacing[-1] ** 2 * branch.gm.peak / 100 + _unseen_area(branch, end)
    return np.array([1.4 * noise, grid])


def _unseen_area(branch: Branch, end: float) -> float:
    """Twice the σ of the integral, from steps too wide to show how the current rose in them.

    The true area lies between that under a straight line and that under an exponential. On an
    even grid the errors of neighbouring steps cancel.
    """
    count = int(branch.vg.searchsorted(end)) + 1
    step = np.diff(branch.vg[:count])
    current = np.maximum(np.maximum.accumulate(branch.smooth[:count]), branch.noise.absolute)
    growth = np.maximum(np.diff(np.log(current)), 1e-6)
    mean = (current[1:] + current[:-1]) / 2
    between = step * mean * (1 - np.tanh(growth / 2) / (growth / 2))
    around = np.log(np.pad(np.diff(branch.vg), 1, "edge"))
    change = np.abs(np.diff(around))[: step.size + 1]
    uneven = np.minimum(2 * (change[1:] + change[:-1]), 1)
    return float((between * uneven) @ np.minimum(growth**2 / 12, 0.7))


def transition_function(branch: Branch) -> Floats:
    return branch.vg - 2 * branch.integral() / branch.current


def draw_transition(view: ResultView) -> Construction:
    branch = view.branch
    g = np.where(view.clear, transition_function(branch), np.nan)
    reach = float(branch.vg[-1]) - view.vth
    low, high = sorted(branch.sign * (view.vth + share * reach) for share in (-0.3, 0.05))
    level = np.full(2, branch.sign * view.vth)
    label = "Vg − 2∫Id dVg / Id (V)"
    return Construction(
        branch.vg, branch.sign * g, label, branch.vg[[0, -1]], level, limits=(low, high)
    )
