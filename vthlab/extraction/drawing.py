"""From a result and its curves to the construction that its method drew."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from vthlab.extraction.estimate import NoThreshold
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.methods.table import METHODS
from vthlab.extraction.pipeline import Curves, Device
from vthlab.extraction.result import Threshold


def construction(curves: Curves, result: Threshold, **options: Any) -> Construction | None:
    """Return what to plot to show how `result` follows from its curve or pair; None if it failed.

    The result holds all that is needed, so the options of the extraction change nothing.
    """
    with np.errstate(all="ignore"):
        if (view := view_of(curves, result)) is None:
            return None
        try:
            drawn = METHODS[result.method].draw(view)
        except NoThreshold:
            return None
    shown = np.isfinite(drawn.y) & (drawn.y > 0 if drawn.log else True)
    sound = drawn.limits is not None and -math.inf < drawn.limits[0] < drawn.limits[1] < math.inf
    return replace(
        drawn,
        x=view.branch.sign * drawn.x[shown],
        y=drawn.y[shown],
        line_x=view.branch.sign * drawn.line_x,
        limits=drawn.limits if sound else None,
    )


def view_of(curves: Curves, result: Threshold) -> ResultView | None:
    """Return the result with the clean curves that gave it; None if it failed."""
    if result.window is None or result.method not in METHODS:
        return None
    prepared = Device(curves).prepared_for(METHODS[result.method])
    if not all(one.branches for one in prepared):
        return None
    branch, other = prepared[0].branches[0], prepared[-1].branches[0]
    low, high = sorted(branch.sign * end for end in result.window)
    # A stored result holds None for NaN.
    params = {key: math.nan if v is None else v for key, v in result.params.items()}
    return ResultView(branch, other, branch.sign * result.vth, (low, high), params)
