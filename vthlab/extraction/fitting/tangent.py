"""The steepest tangent to a noisy curve, and where it meets zero."""

import math
from dataclasses import dataclass

import numpy as np

from vthlab.extraction.estimate import ENDS_BEFORE_THRESHOLD, TOO_FEW_ON, NoThreshold, Premature
from vthlab.extraction.numerics.arrays import last_true, line_slope
from vthlab.extraction.numerics.local_fit import fit_locally
from vthlab.extraction.numerics.slopes import Slopes, measure_slopes
from vthlab.extraction.prepare.branch import Branch, FitRange

# The slope counts as level while it grows more slowly than this power of the overdrive.
_LEVEL_GROWTH = 0.12
# An exponential gives 0.69 on the same measure.
_TAIL_GROWTH = 0.62


@dataclass(frozen=True)
class Tangent:
    """`root` ± `sigma` of the line that touches at `touch`. `rising`: no peak was reached."""

    root: float
    sigma: float
    slope: float
    touch: float
    window: FitRange
    rising: bool
    coarse: bool

    def doubts(self, branch: Branch, peak: str, otherwise: str) -> list[str]:
        if self.rising:
            cure = "raise the compliance" if branch.clipped else "extend it or the window"
            return [
                Premature(
                    f"The sweep ends before the {peak}: {cure} or, if the current follows a "
                    f"power law, use {otherwise}."
                )
            ]
        return [Premature(TOO_FEW_ON)] if self.coarse else []


def steepest_tangent(branch: Branch, slopes: Slopes, window: FitRange | None) -> Tangent:
    """The root of a tangent, x - y/y', is largest where the slope is, and is flat around there."""
    x, y, variance = slopes.x, slopes.y, slopes.variance
    if window is not None:
        inside = branch.inside(window, least=3)
        x, y, variance = x[inside], y[inside], variance[inside]
        slopes = measure_slopes(x, y, variance)
    if not (slopes.peak > 0 and slopes.root < x[slopes.index] + (x[-1] - x[0]) / 4):
        raise NoThreshold("The current does not rise in this range: move the window.")
    # On a steady off current the tangent's root lies far below the bend.
    bend = float(x[max(last_true(slopes.profile[: slopes.index] < 0.3 * slopes.peak), 0)])
    span = float(x[-1]) - max(slopes.root, bend)
    growth, growth_sigma = _final_growth(slopes, span)
    if growth > _LEVEL_GROWTH and not branch.saturated and branch.knees and not window:
        span = float(x[-1]) - branch.knees.upper
        growth, growth_sigma = _final_growth(slopes, span)
    elif growth > _LEVEL_GROWTH and growth_sigma > 0.04:
        growth, growth_sigma = _final_growth(slopes, max(span, float(x[-1]) - bend))
    if growth - growth_sigma > _TAIL_GROWTH:
        raise NoThreshold(ENDS_BEFORE_THRESHOLD)
    part = _around_peak(slopes)
    used = window or (float(x[part][0]), float(x[part][-1]))
    x, y, variance = x[part], y[part], variance[part]
    if x.size < 3:
        raise NoThreshold(TOO_FEW_ON)

    knee_width = max(float(y[0]) / slopes.peak, 0.02 * float(x[-1] - x[0]))
    fit = fit_locally(x, y, variance, 4.5 * knee_width, branch.noise.assured)
    values = (fit.values * fit.weights).cumsum(axis=1)
    steepness = (fit.slopes * fit.weights).cumsum(axis=1)
    overdrive = values / steepness
    # The fit is at its least sure at the far end, which is only there to steady it.
    farthest = max(slopes.root + 2 * (slopes.x[slopes.index] - slopes.root), fit.x[12])
    possible = (steepness > 0.5 * slopes.peak) & (fit.x <= farthest)[:, None]
    roots = np.where(possible, fit.x[:, None] - overdrive, -np.inf)
    chosen = fit.terms - 1
    influence = (overdrive[:, chosen, None] * fit.slopes - fit.values) / slopes.peak
    index, root, sigma = fit.summit(roots, influence)
    slope = float(steepness[index, chosen])

    unfinished = 0.2 * max(growth - 1.5 * growth_sigma, 0.0) * span
    # A slope that only falls from the first point has its peak somewhere in the step before.
    fall = root - float(np.interp(x[1], fit.x, fit.x - overdrive[:, chosen])) if index == 0 else 0.0
    # That fall grows as the square of the overdrive, which tells how much came before.
    missed = abs(fall) * max((x[0] - root) ** 2 / ((x[1] - root) ** 2 - (x[0] - root) ** 2), 1.0)
    unresolved = min(missed, float(x[0] - slopes.x[max(part.start - 1, 0)]), x[0] - root) / 2
    rippled = 0.4 * slopes.ripple(part.stop) / slopes.peak * float(overdrive[index, chosen])
    if branch.noise.wanders:  # Wandering noise can make the steepest place itself.
        rippled = math.hypot(rippled, 0.7 * (root - slopes.root))
    return Tangent(
        root,
        math.hypot(sigma, unfinished, unresolved, rippled),
        slope,
        float(fit.x[index]),
        used,
        rising=growth > _LEVEL_GROWTH + min(2.5 * growth_sigma, 0.2),
        coarse=x.size < 4,
    )


def steepest_slope(branch: Branch, slopes: Slopes) -> float:
    """Return the slope of the steepest tangent to the whole curve, which no fit range changes."""
    try:
        return steepest_tangent(branch, slopes, None).slope
    except NoThreshold:
        return slopes.peak


def _around_peak(slopes: Slopes) -> slice:
    """From where the slope is well on its way up, to a few overdrives past the peak."""
    x, y, variance, peak = slopes.x, slopes.y, slopes.variance, slopes.index
    start = last_true(slopes.profile[:peak] < 0.62 * slopes.peak) + 1
    reach = slopes.root + 4.5 * (x[peak] - slopes.root)
    stop = int(x.searchsorted(reach, "right"))
    fallen = slopes.profile[peak:stop] < 0.5 * slopes.peak
    if fallen.any():
        stop = peak + int(fallen.argmax()) + 1
    stop = min(max(stop, peak + 3, start + 8), x.size)
    while (
        start > 0
        and (peak - start < 3 or stop - start < 7)
        and y[start - 1] > max(0.04 * y[peak], 5 * math.sqrt(variance[start - 1]))
    ):
        start -= 1
    return slice(start, stop)


def _final_growth(slopes: Slopes, overdrive: float) -> tuple[float, float]:
    """d ln(slope) / d ln(overdrive) at the end of the sweep and its σ; zero after a peak."""
    x, y, variance = slopes.x, slopes.y, slopes.variance
    if x[slopes.last] < x[-1] - 0.35 * overdrive:
        return 0.0, 0.0
    middle = min(int(x.searchsorted(x[-1] - 0.3 * overdrive)), x.size - 2)
    first = min(int(x.searchsorted(x[-1] - 0.6 * overdrive)), middle - 1)
    early, late = slice(max(first, 0), middle + 1), slice(middle, None)
    if first < 0:
        return 0.0, 0.0
    before, before_sigma = line_slope(x[early], y[early], variance[early])
    after, after_sigma = line_slope(x[late], y[late], variance[late])
    if after <= 0:
        return 0.0, 0.0
    if before <= 0:
        return 1.0, 1.0
    lever = 1.45 * float(x[-1] - x[first]) / 2 / overdrive
    return (
        math.log(after / before) / lever,
        math.hypot(before_sigma / before, after_sigma / after) / lever,
    )
