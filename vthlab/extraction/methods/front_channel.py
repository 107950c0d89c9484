"""The upper knee of an FD-SOI curve, where the front channel itself forms."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from vthlab.causes import Cause, because_so_far
from vthlab.extraction.criteria import faults
from vthlab.extraction.estimate import Estimate, NoThreshold
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.methods.max_gm import draw_tangent, less_half_vd, max_gm
from vthlab.extraction.numerics.arrays import last_true, line_slope
from vthlab.extraction.numerics.curvature import Curvature
from vthlab.extraction.prepare.branch import Branch, FitRange
from vthlab.extraction.prepare.checks import check_off_state
from vthlab.extraction.prepare.shape_checks import check_hump


def front_channel(branch: Branch, window: FitRange | None = None) -> Estimate:
    """With two knees, the peak of dgm/dVg at the upper one, less Vd/2. With one, max-gm."""
    knees = branch.knees
    if knees is None:
        estimate = max_gm(branch, window)
        estimate.doubts += check_off_state(branch) + ([] if window else check_hump(branch))
        if window is None and branch.back_bias_inverts and _may_hide_a_knee(branch, estimate):
            estimate.doubts += because_so_far(
                Cause.FEW_POINTS,
                "Under this back bias the curve may have two knees, and its points are too far "
                "apart to tell: use small, even gate steps.",
            )
        return estimate
    distance = knees.upper - knees.lower
    start = max(knees.between, knees.upper - 0.65 * distance) - 0.15 * distance
    around = window or (start, knees.upper + max(distance, knees.upper - start))
    curvature = Curvature(*branch.gm.points(branch.inside(around, least=5)))
    estimate, inside, _ = curvature.sharpest(window, unsmoothed=False)
    estimate.voltages["front_knee"] = estimate.vth
    if not inside:
        estimate.doubts += because_so_far(
            Cause.SWEEP_RANGE,
            "The upper knee is not resolved: extend the sweep past it, use smaller gate steps, or "
            "integrate for longer.",
        )

    # Between the knees the front gate reaches the back channel through the film.
    shelf = branch.inside((knees.lower + 0.3 * distance, knees.upper - 0.3 * distance))
    estimate.params["gm_shelf"], _ = line_slope(*branch.gm.points(shelf))
    estimate.voltages["back_knee"] = knees.lower
    with suppress(NoThreshold):
        estimate.params["gm_max"] = max_gm(branch).params["gm_max"]
    return less_half_vd(branch, estimate)


def _may_hide_a_knee(branch: Branch, tangent: Estimate) -> bool:
    """Whether a step below the gm peak is wide enough to hold a second knee."""
    start = max(last_true(branch.smooth < branch.steady_off_current + 0.005 * branch.smooth[-1]), 0)
    stop = int(branch.vg.searchsorted(tangent.voltages["vg_at_peak"])) + 1
    widest = np.diff(branch.vg[start:stop]).max(initial=0)
    return bool(widest > faults.WIDE_STEP * (branch.vg[-1] - branch.vg[0]))


def draw_front_channel(view: ResultView) -> Construction:
    if "front_knee" not in view.params:
        return draw_tangent(view)
    branch = view.branch
    curvature = Curvature(branch.vg, branch.current, branch.variance)
    width = max(view.params["smoothing"], float(curvature.steps.mean()))
    view = replace(view, params={**view.params, "smoothing": width})
    return replace(view.peak(curvature, "dgm/dVg (A/V²)", view.voltage("front_knee")), limits=None)
