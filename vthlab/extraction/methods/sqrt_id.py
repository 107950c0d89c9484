"""Square-law extrapolation in saturation."""

import math
from dataclasses import replace

from vthlab.extraction.estimate import Estimate
from vthlab.extraction.fitting.tangent import steepest_slope, steepest_tangent
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.prepare.branch import Branch, FitRange


def sqrt_id(branch: Branch, window: FitRange | None = None) -> Estimate:
    """Id = k (Vg - Vth)², so the steepest tangent to √Id meets zero at Vth."""
    tangent = steepest_tangent(branch, branch.root_gm, window)
    steepest = tangent.slope if window is None else steepest_slope(branch, branch.root_gm)
    return Estimate(
        tangent.root,
        tangent.sigma,
        tangent.window,
        {"k": tangent.slope**2},
        {"vg_at_peak": tangent.touch},
        tangent.doubts(branch, "steepest part of √Id"),
        steepest_root_slope=steepest,
        repeatability=tangent.repeatability,
    )


def draw_sqrt_id(view: ResultView) -> Construction:
    root, slope = view.branch.root_current[0], math.sqrt(view.params["k"])
    return replace(view.line(view.branch.vg, root, "√|Id| (√A)", view.vth, slope), limits=None)
