"""Square-law extrapolation in saturation."""

import math
from dataclasses import replace

from vthlab.extraction.estimate import Estimate
from vthlab.extraction.fitting.tangent import steepest_slope, steepest_tangent
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.prepare.branch import Branch, FitRange


def sqrt_id(branch: Branch, window: FitRange | None = None) -> Estimate:
    """Id = k (Vg - Vth)², so the steepest tangent to √Id meets zero at Vth."""
    estimate, slope = steepest_tangent(branch, branch.root_gm, window, "steepest part of √Id")
    estimate.params["k"] = slope**2
    if branch.saturated:
        steepest = slope if window is None else steepest_slope(branch, branch.root_gm)
        estimate.params["root_gm_max"] = steepest
    return estimate


def draw_sqrt_id(view: ResultView) -> Construction:
    root, slope = view.branch.root_gm.y, math.sqrt(view.params["k"])
    return replace(view.line(view.branch.vg, root, "√|Id| (√A)", view.vth, slope), limits=None)
