"""Square-law extrapolation in saturation."""

from vthlab.extraction.estimate import Estimate
from vthlab.extraction.fitting.tangent import steepest_tangent
from vthlab.extraction.prepare.branch import Branch, FitRange


def sqrt_id(branch: Branch, window: FitRange | None = None) -> Estimate:
    """Id = k (Vg - Vth)², so the steepest tangent to √Id meets zero at Vth."""
    tangent = steepest_tangent(branch, branch.root_gm, window)
    return Estimate(
        tangent.root,
        tangent.sigma,
        tangent.window,
        {"k": tangent.slope**2},
        {"vg_at_peak": tangent.touch},
        tangent.doubts(branch, "steepest part of √Id", "h-function"),
    )
