"""Front-gate threshold of an FD-SOI transistor whose back channel conducts.

G. Głuszko, D. Tomaszewski, J. Malesińska and K. Kucharski, "A simple method for extraction of
threshold voltage of FD SOI MOSFETs".
"""

import math
from dataclasses import replace

import numpy as np

from vthlab.causes import Cause, because_so_far
from vthlab.curve import Curve
from vthlab.extraction.criteria import faults
from vthlab.extraction.estimate import Estimate
from vthlab.extraction.methods.max_gm import extrapolate
from vthlab.extraction.prepare.branch import Branch, FitRange
from vthlab.extraction.prepare.shape_checks import check_hump

# A current at the far end is more than the front channel's tail above this share of the on current.
_SEEN = 0.01


def back_channel(branch: Branch, window: FitRange | None = None) -> Estimate:
    """Apply max-gm to Id less the current left with the front accumulated (Głuszko et al.)."""
    # The back channel still answers a little to the front gate, so take the far end.
    count = max(branch.vg.size // 25, 1)
    start = float(np.mean(branch.current[:count]))
    flat = branch.gm.profile[0] < faults.BACK_CHANNEL_FLAT * branch.gm.peak + 2 * branch.gm.sigma[0]
    has_back_current = branch.steady_off_current or (flat and start > _SEEN * branch.smooth[-1])
    left = start if has_back_current else 0.0
    gm = replace(branch.gm, y=branch.current - left, root=branch.gm.root + left / branch.gm.peak)
    estimate = extrapolate(branch, gm, window)
    back_current, slope = left + branch.floor, estimate.params["tangent_slope"]
    estimate.params["back_current"] = back_current
    estimate.voltages["vth_uncorrected"] = estimate.vth - back_current / slope
    if left:
        estimate.add_noise(math.sqrt(branch.variance[0] / count) / slope)
    if not flat and start > 2 * _SEEN * branch.smooth[-1]:
        estimate.doubts += because_so_far(
            Cause.NEVER_OFF,
            "The current never turns off or levels off, so the back-channel current is unknown: "
            "extend the sweep until the front interface accumulates.",
        )
    if window is None:
        estimate.doubts += check_hump(branch)
    return estimate


def may_have_back_channel(curve: Curve, branch: Branch | None) -> bool:
    return bool(curve.vb or (branch and (branch.steady_off_current or branch.knees)))
