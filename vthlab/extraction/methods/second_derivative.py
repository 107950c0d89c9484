"""The knee itself: the peak of the second derivative."""

import math
from contextlib import suppress

from vthlab.causes import Cause, because_so_far
from vthlab.extraction.criteria import choice
from vthlab.extraction.estimate import Estimate, NoThreshold
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.numerics.arrays import last_true
from vthlab.extraction.numerics.curvature import Curvature
from vthlab.extraction.prepare.branch import Branch, FitRange
from vthlab.extraction.prepare.checks import check_past_tail


def second_derivative(branch: Branch, window: FitRange | None = None) -> Estimate:
    """Vth is where dgm/dVg peaks or, in saturation, the second derivative of √Id."""
    estimate, inside, _ = knee_curvature(branch, window).sharpest(window)
    estimate.sigma = math.hypot(estimate.sigma, _regime_sigma(branch, window, estimate.vth))
    estimate.doubts += check_past_tail(branch)
    if not (inside or estimate.doubts):
        estimate.doubts += because_so_far(
            Cause.SWEEP_RANGE,
            "The second derivative has no clear peak inside the sweep: extend the sweep on both "
            "sides of threshold, or use smaller gate steps.",
        )
    return estimate


def _regime_sigma(branch: Branch, window: FitRange | None, position: float) -> float:
    """Return the RMS distance to the two regimes' knees, for a drain voltage between them.

    Such a curve is saturated at the knee and linear further on, so the sweep's length decides.
    """
    if not branch.saturated and (branch.vd or 0.0) > choice.CUSTOMARY_LINEAR_VD:
        with suppress(NoThreshold):
            other = knee_curvature(branch, window, of_root=True).sharpest().estimate.vth
            return abs(other - position) / math.sqrt(2)
    return 0.0


def knee_curvature(
    branch: Branch, window: FitRange | None = None, of_root: bool = False
) -> Curvature:
    """Return the curvature around the knee: of √Id if saturated or asked for, else of Id."""
    slopes = branch.root_gm if of_root else branch.straightened
    if window is not None:
        return Curvature(*slopes.points(branch.inside(window, least=5)))
    foot = max(last_true(slopes.profile[: slopes.index] < 0.15 * slopes.peak), 0)
    shoulder = foot + int((slopes.profile[foot:] > 0.8 * slopes.peak).argmax())
    margin = 2 * (shoulder - foot) + 5
    return Curvature(*slopes.points(slice(max(foot - margin, 0), shoulder + margin + 1)))


def draw_second_derivative(view: ResultView) -> Construction:
    label = "d²√|Id|/dVg² (√A/V²)" if view.branch.saturated else "dgm/dVg (A/V²)"
    curvature = knee_curvature(view.branch)
    if not curvature.x[0] < view.vth < curvature.x[-1]:
        curvature = knee_curvature(view.branch, view.window)
    return view.peak(curvature, label, view.vth)
