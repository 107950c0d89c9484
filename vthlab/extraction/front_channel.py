"""The upper knee of an FD-SOI curve, where the front channel itself forms."""

import math
from contextlib import suppress

import numpy as np

from vthlab.extraction.back_channel import back_channel
from vthlab.extraction.branch import Branch, Window
from vthlab.extraction.checks import check_off_state
from vthlab.extraction.curvature import Bend, Curvature
from vthlab.extraction.estimate import Estimate, NoThreshold, Premature
from vthlab.extraction.max_gm import less_half_vd, max_gm
from vthlab.extraction.numerics import line_slope


def front_channel(branch: Branch, window: Window | None = None) -> Estimate:
    """With two knees, the peak of dgm/dVg at the upper one, less Vd/2. With one, max-gm."""
    shelf = branch.gm.shelf()
    if shelf is None:
        estimate = max_gm(branch, window)
        estimate.doubts += check_off_state(branch)
        return estimate
    first, last = shelf
    middle = (first + last) // 2
    upper = branch.inside(window, least=5)
    if window is None:
        upper[:middle] = False
        upper[last + max(last - first, 12) :] = False
    knee = _bend(branch, upper)
    estimate = Estimate(knee.position, knee.sigma, window or knee.window)
    estimate.params["smoothing"] = knee.width
    estimate.voltages["front_knee"] = knee.position
    if not knee.inside:
        estimate.doubts.append(Premature("The sweep ends in the upper knee: extend it."))

    # Between the knees the front gate reaches the back channel through the film.
    quarter = (last - first) // 4
    rest = slice(first + quarter, last - quarter + 1)
    estimate.params["gm_shelf"], _ = line_slope(
        branch.vg[rest], branch.current[rest], branch.variance[rest]
    )
    estimate.voltages["back_knee"] = math.nan
    with suppress(NoThreshold):
        estimate.params["gm_max"] = back_channel(branch).params["gm_max"]
        lower = _bend(branch, np.arange(branch.vg.size) <= middle)
        if lower.inside:
            estimate.voltages["back_knee"] = lower.position
    return less_half_vd(branch, estimate)


def _bend(branch: Branch, used: np.typing.NDArray[np.bool_]) -> Bend:
    return Curvature(branch.vg[used], branch.current[used], branch.variance[used]).sharpest()
