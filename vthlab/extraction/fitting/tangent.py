"""The steepest tangent to a noisy curve, and where it meets zero."""

import math

import numpy as np

from vthlab.causes import Cause, because_so_far
from vthlab.curve import Floats
from vthlab.extraction.criteria import choice
from vthlab.extraction.estimate import ENDS_BEFORE_THRESHOLD, TOO_FEW_ON, Estimate, NoThreshold
from vthlab.extraction.fitting.growth import final_growth, unfinished_sigma
from vthlab.extraction.numerics.arrays import last_true
from vthlab.extraction.numerics.local_fit import fit_locally
from vthlab.extraction.numerics.slopes import Slopes, measure_slopes
from vthlab.extraction.prepare.branch import Branch, FitRange

# Repeated sweeps of simulated devices scatter by up to these many times the fit's own noise: at a
# true peak, and on a slope that still creeps up.
_AT_PEAK, _CREEPING = 1.5, 2.2
_LAWS = ("h-function", "resistance-ratio")


def steepest_tangent(
    branch: Branch, slopes: Slopes, window: FitRange | None, place: str = "peak"
) -> tuple[Estimate, float]:
    """Return the root and the slope of the steepest tangent to the curve, or inside `window`.

    `place` is what a reason calls the steepest place.
    """
    if window is not None:
        slopes = measure_slopes(*slopes.points(branch.inside(window, least=3)))
    x = slopes.x
    if not (slopes.peak > 0 and slopes.root < x[slopes.index] + (x[-1] - x[0]) / 4):
        raise NoThreshold(
            Cause.FIT_RANGE, "The current does not rise in this range: move the fit range (window)."
        )
    growth = final_growth(branch, slopes)
    if growth.value - growth.sigma > choice.TAIL_GROWTH:
        raise NoThreshold.of(ENDS_BEFORE_THRESHOLD)
    part = _around_peak(slopes)
    if part.stop - part.start < 3:
        raise NoThreshold.of(TOO_FEW_ON)
    root, sigma, scatter, slope, touch = _steepest_of_fit(slopes, part, branch.noise.trusted_share)
    rippled = 0.4 * slopes.ripple(part.stop) / slopes.peak * (touch - root)
    if branch.noise.wanders:  # Wandering noise can make the steepest place itself.
        rippled = math.hypot(rippled, 0.7 * (root - slopes.root))
    sigma = math.hypot(sigma, unfinished_sigma(slopes, growth), rippled)
    # Noise also tips the choice of the smoothing and of the place, unless the sweep's end fixes it.
    tipped = 1.0 if growth.rising else _CREEPING if growth.shortfall else _AT_PEAK
    used = window or (float(x[part.start]), float(x[part.stop - 1]))
    estimate = Estimate(root, math.hypot(sigma, grid_sigma(x, touch, root)), used)
    estimate.repeatability = min(sigma, tipped * scatter)
    estimate.voltages["vg_at_peak"] = touch
    if growth.rising:
        cure = "raise the compliance" if branch.clipped else "extend it, if the gate can take it"
        sentence = f"The sweep ends before the {place}: {cure}."
        estimate.doubts += because_so_far(Cause.SWEEP_RANGE, sentence, _LAWS)
    elif part.stop - part.start < 4:
        estimate.doubts.append(TOO_FEW_ON)
    return estimate, slope


def _steepest_of_fit(slopes: Slopes, part: slice, trusted_share: float) -> tuple[float, ...]:
    """Return the root, σ, repeatability, slope and place of a smooth fit's steepest tangent.

    The root of a tangent, x - y/y', is largest where the slope is, and is flat around there.
    """
    x, y, variance = slopes.points(part)
    knee_width = max(float(y[0]) / slopes.peak, 0.02 * float(x[-1] - x[0]))
    fit = fit_locally(x, y, variance, 4.5 * knee_width, trusted_share)
    steepness = (fit.slopes * fit.weights).cumsum(axis=1)
    overdrive = (fit.values * fit.weights).cumsum(axis=1) / steepness
    # The fit is at its least sure at the far end, which is only there to steady it.
    farthest = max(slopes.root + 2 * (slopes.x[slopes.index] - slopes.root), fit.x[12])
    possible = (steepness > 0.5 * slopes.peak) & (fit.x <= farthest)[:, None]
    roots = np.where(possible, fit.x[:, None] - overdrive, -np.inf)
    chosen = fit.terms - 1
    influence = (overdrive[:, chosen, None] * fit.slopes - fit.values) / slopes.peak
    index, root, sigma, scatter = fit.summit(roots, influence)
    if index == 0:
        next_root = float(np.interp(x[1], fit.x, fit.x - overdrive[:, chosen]))
        sigma = math.hypot(sigma, _missed_peak(slopes.x, part.start, root, root - next_root))
    if slopes.x[-1] - fit.x[index] < 0.1 * overdrive[index, chosen]:
        # At the sweep's end nothing steadies the slope, so the last stretch may be a chance one.
        before = fit.x[index] - 0.25 * min(overdrive[index, chosen], fit.x[index] - x[0])
        earlier = float(np.interp(before, fit.x, fit.x - overdrive[:, chosen]))
        sigma = math.hypot(sigma, 0.7 * (root - earlier))
    return root, sigma, scatter, float(steepness[index, chosen]), float(fit.x[index])


def grid_sigma(x: Floats, read_at: float, threshold: float) -> float:
    """Return the σ from what happens between the readings: 1.5 % of step² / overdrive.

    That is how far the even and the odd points of measured silicon disagree beyond their noise.
    """
    after = min(max(int(x.searchsorted(read_at)), 1), x.size - 1)
    step = float(x[after] - x[after - 1])
    return 0.015 * step * step / max(read_at - threshold, step)


def _missed_peak(x: Floats, start: int, root: float, fall: float) -> float:
    """Return the σ of a root whose slope peaked in the step before the first fitted point.

    Past the peak the root falls as the square of the overdrive, so its `fall` in the next step
    tells how much came before.
    """
    here, then = float(x[start]) - root, float(x[start + 1]) - root
    missed = abs(fall) * max(here**2 / (then**2 - here**2), 1.0)
    return min(missed, float(x[start] - x[max(start - 1, 0)]), here) / 2


def steepest_slope(branch: Branch, slopes: Slopes) -> float:
    """Return the slope of the steepest tangent to the whole curve, which no fit range changes."""
    try:
        return steepest_tangent(branch, slopes, None)[1]
    except NoThreshold:
        return slopes.peak


def _around_peak(slopes: Slopes) -> slice:
    """From where the slope is well on its way up, to a few overdrives past the peak."""
    x, y, variance, peak = slopes.x, slopes.y, slopes.variance, slopes.index
    start = last_true(slopes.profile[:peak] < 0.62 * slopes.peak) + 1
    reach = slopes.root + 4.5 * (x[peak] - slopes.root)
    stop = int(x.searchsorted(reach, "right"))
    fallen = slopes.profile[peak:stop] < 0.5 * slopes.peak
    if np.count_nonzero(fallen):
        stop = peak + int(fallen.argmax()) + 1
    stop = min(max(stop, peak + 3, start + 8), x.size)
    while (
        start > 0
        and (peak - start < 3 or stop - start < 7)
        and y[start - 1] > max(0.04 * y[peak], 5 * math.sqrt(variance[start - 1]))
    ):
        start -= 1
    return slice(start, stop)
