"""Linear extrapolation at peak transconductance."""

from dataclasses import replace

from vthlab.causes import Cause, because
from vthlab.extraction.estimate import Estimate
from vthlab.extraction.fitting.tangent import steepest_slope, steepest_tangent
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.numerics.slopes import Slopes
from vthlab.extraction.prepare.branch import Branch, FitRange

# A tangent with less than this share of the peak's slope gives another threshold.
_FLATTER = 0.9


def max_gm(branch: Branch, window: FitRange | None = None) -> Estimate:
    """Vth = Vg - Id/gm - Vd/2 at the peak of gm, in the linear region."""
    return extrapolate(branch, branch.gm, window)


def extrapolate(branch: Branch, gm: Slopes, window: FitRange | None) -> Estimate:
    """Follow the tangent at peak gm down to zero current."""
    estimate, slope = steepest_tangent(branch, gm, window, "gm peak")
    peak = slope if window is None else steepest_slope(branch, gm)
    estimate.add_noise(branch.floor_sigma / slope)
    estimate.params = {"gm_max": peak, "tangent_slope": slope}
    estimate.voltages = {"intercept": estimate.vth, **estimate.voltages}
    if slope < _FLATTER * peak and not estimate.doubts:
        estimate.caveats += because(
            Cause.FIT_RANGE,
            f"The fit range leaves out the gm peak at {branch.sign * gm.x[gm.index]:.3g} V, so "
            "this is the intercept of a flatter tangent: move the range for the usual threshold.",
        )
    return less_half_vd(branch, estimate)


def less_half_vd(branch: Branch, estimate: Estimate) -> Estimate:
    """The channel's mean potential is Vd/2, so a linear-region intercept lies that much high."""
    if branch.vd is not None:
        estimate.vth -= branch.vd / 2
    elif not branch.diode:
        estimate.caveats += because(
            Cause.MISSING_CONDITION,
            "Vd is unknown, so Vd/2 was not subtracted: give vd to correct it.",
        )
    return estimate


def draw_tangent(view: ResultView) -> Construction:
    branch, back = view.branch, view.params.get("back_current")
    current = branch.current if back is None else branch.current + branch.floor - back
    label = "|Id| (A)" if back is None else "|Id| − back current (A)"
    # Results that were stored without `tangent_slope` have it as `gm_max`.
    slope = view.params.get("tangent_slope", view.params["gm_max"])
    drawn = view.line(branch.vg, current, label, view.voltage("intercept"), slope)
    return replace(drawn, limits=None)
