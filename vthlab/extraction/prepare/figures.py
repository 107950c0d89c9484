"""Figures of merit that come with every threshold."""

import math

import numpy as np

from vthlab.extraction.numerics.arrays import last_true
from vthlab.extraction.prepare.branch import Branch


def companion_figures(branch: Branch, params: dict[str, float]) -> dict[str, float]:
    """Peak gm, on/off ratio, swing and mobility, as far as the curve supports them.

    The method's own `params` hold a better slope than the running one, if it fitted a tangent.
    """
    gm = params.get("gm_max", branch.gm.peak)
    off = min(float(branch.smooth.min()), abs(float(branch.current[0]))) + branch.floor
    off = max(abs(off), abs(branch.floor), branch.noise.absolute)
    figures = {"gm_max": gm, "on_off_ratio": (float(branch.current.max()) + branch.floor) / off}
    swing = steepest_rise(branch, 10.0)
    if swing is not None and _tail_is_sampled(branch, swing):
        figures["subthreshold_swing"] = swing
    if branch.aspect and branch.curve.cox:
        gain = branch.aspect * branch.curve.cox
        if branch.saturated:
            k = params["k"] if params.keys() == {"k"} else branch.root_gm.peak**2
            figures["mobility_saturation"] = 2 * k / gain
        elif branch.vd:
            figures["mobility_linear"] = gm / (gain * branch.vd)
    return figures


def _tail_is_sampled(branch: Branch, swing: float) -> bool:
    """Whether a decade was measured below threshold, or the steps are too fine to miss one."""
    first, knee = _first_clear(branch), int(branch.vg.searchsorted(branch.straightened.root))
    if first and knee > first:
        decades = math.log10(branch.current[first] / _clear_level(branch))
        if branch.vg[first] - branch.vg[first - 1] < 0.8 * swing * decades:
            return False  # The step out of the floor was steeper than any that can be measured.
    steps = np.diff(branch.vg[: max(knee, first, 1) + 1])
    rise = branch.current[knee - 1] / branch.current[first] if knee - first > 1 else 1.0
    if steps.max() < 1.5 * steps.min() or steps.max() < 0.2 * swing:
        return bool(rise > 10 or steps.max() < 0.5 * swing)
    # The steepest decades are the lowest, and an uneven grid may have skipped them.
    return bool(rise > 100 and knee - first > 3)


def _first_clear(branch: Branch) -> int:
    top = int(branch.current.argmax()) + 1
    return last_true(branch.current[:top] < _clear_level(branch)) + 1


def _clear_level(branch: Branch) -> float:
    return max(20 * branch.noise.absolute, 3 * abs(branch.floor))


def steepest_rise(branch: Branch, factor: float) -> float | None:
    """The fewest volts in which the current, clear of the floor, rises by this factor."""
    first, top = _first_clear(branch), int(branch.current.argmax()) + 1
    if top - first < 2:
        return None
    vg = branch.vg[first:top]
    level = np.log(np.maximum.accumulate(branch.current[first:top]))
    swing = float((np.interp(level + math.log(factor), level, vg, right=math.inf) - vg).min())
    return swing if swing < math.inf else None
