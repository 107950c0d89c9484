"""The change from diffusion to drift, seen in gm/Id (Flandre, Kilchytska and Rudenko)."""

import numpy as np

from vthlab.causes import Cause, Reason, because, because_so_far
from vthlab.extraction.criteria import faults, figures, shapes
from vthlab.extraction.estimate import Estimate
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.numerics.arrays import last_true
from vthlab.extraction.numerics.curvature import Curvature
from vthlab.extraction.prepare.branch import Branch, FitRange
from vthlab.extraction.prepare.checks import check_past_tail


def gm_over_id(branch: Branch, window: FitRange | None = None) -> Estimate:
    """Vth is where gm/Id = d ln Id / dVg falls most steeply (Flandre et al., 2010)."""
    curvature = log_curvature(branch, window)
    estimate, inside, share = curvature.sharpest(window)
    start, there = np.interp([curvature.x[0], estimate.vth], branch.vg, branch.current)
    seen_whole = inside and there > faults.LEAST_TAIL_RISE * start
    estimate.doubts += check_past_tail(branch)
    if not (seen_whole or estimate.doubts):
        estimate.doubts += because_so_far(
            Cause.SWEEP_RANGE,
            "The steepest fall of gm/Id is not clearly inside the data: it needs several points "
            "below threshold, clear of the floor, and several above. Use smaller gate steps, a "
            "lower range or a wider sweep.",
        )
    if not (window or estimate.doubts):
        estimate.doubts += _check_single_fall(branch, estimate.vth, share)
    return estimate


def _check_single_fall(branch: Branch, vth: float, share: float) -> list[Reason]:
    """Return a doubt unless gm/Id falls in this one place, and from there on as m / (Vg - Vth)."""
    above = (branch.vg > vth) & (branch.smooth > 0)
    least_gm = (branch.gm.profile - 2 * branch.gm.sigma)[above]
    power = (branch.vg[above] - vth) * least_gm / branch.smooth[above]
    if power.max(initial=0.0) > shapes.HIGHEST_DRIFT_POWER:
        return because(
            Cause.KINK,
            "gm/Id falls most steeply far down the tail, as at a hump that a parasitic channel "
            "makes: set a fit range (window) around the main knee, or use another method.",
        )
    if share < shapes.LEAST_BEND_SHARE:
        return because(
            Cause.CROOKED,
            "gm/Id falls gradually or in several stages, so its steepest place marks no threshold.",
            ("max-gm", "sqrt-id", "h-function"),
        )
    return []


def log_curvature(branch: Branch, window: FitRange | None = None) -> Curvature:
    """Of -ln Id, from where the current leaves the floor to well past the knee."""
    used = branch.inside(window, least=5)
    floor = max(figures.CLEAR_OF_NOISE * branch.noise.absolute, abs(branch.floor))
    first = last_true(branch.current[: branch.gm.index] < floor) + 1
    used[:first] = False
    used &= branch.current > 0
    if window is None:
        slopes = branch.straightened
        shoulder = int((slopes.profile > 0.8 * slopes.peak).argmax())
        used[shoulder + max(shoulder - first, 6) + 1 :] = False
    current = branch.current[used]
    return Curvature(branch.vg[used], -np.log(current), branch.variance[used] / current**2)


def draw_gm_over_id(view: ResultView) -> Construction:
    return view.peak(log_curvature(view.branch), "−d(gm/Id)/dVg (1/V²)", view.vth)
