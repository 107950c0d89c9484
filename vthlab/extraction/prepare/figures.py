"""Figures of merit that come with every threshold."""

import math

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.causes import Cause, Reason
from vthlab.extraction.criteria import figures as limits
from vthlab.extraction.estimate import Estimate
from vthlab.extraction.numerics.arrays import largest, smallest
from vthlab.extraction.prepare.branch import Branch

_VOLTS_PER_KELVIN = 8.617333e-5  # k/q


def companion_figures(branch: Branch, estimate: Estimate) -> dict[str, float]:
    """Return the currents, peak gm, swing and mobility, as far as the curve supports them.

    A method that fitted the curve's steepest tangent has a better slope than the running one.
    """
    gm = estimate.params.get("gm_max", branch.gm.peak)
    figures = {"gm_max": gm, **_currents(branch)}
    if (swing := subthreshold_swing(branch)) is not None:
        figures["subthreshold_swing"] = swing
    if branch.aspect and branch.curve.cox:
        gain = branch.aspect * branch.curve.cox
        if branch.saturated:
            root_slope = estimate.steepest_root_slope or branch.root_gm.peak
            figures["mobility_saturation"] = 2 * root_slope**2 / gain
        elif branch.vd:
            figures["mobility_linear"] = gm / (gain * branch.vd)
    return figures


def remarks_on(figures: dict[str, float], branch: Branch, sigma: float) -> list[Reason]:
    """Return a reason for each figure that suggests readings which had not settled."""
    remarks = []
    kelvin = branch.curve.temperature or limits.ROOM_TEMPERATURE
    thermal = math.log(10) * _VOLTS_PER_KELVIN * kelvin
    if figures.get("subthreshold_swing", math.inf) < limits.THERMAL_SHARE * thermal:
        cold = "" if branch.curve.temperature else ", or give the temperature of a cold device"
        remarks.append(
            Reason(
                Cause.UNSETTLED,
                f"The swing is below the thermal limit of {1e3 * thermal:.0f} mV/dec at "
                f"{kelvin:.0f} K, as when small currents have not settled: raise delay{cold}.",
            )
        )
    loop = abs(figures.get("hysteresis", 0.0))
    if loop and loop > max(
        limits.HYSTERESIS_SIGMAS * sigma, limits.HYSTERESIS_SHARE * branch.overdrive
    ):
        remarks.append(
            Reason(
                Cause.HYSTERESIS,
                f"The threshold differs by {loop:.3g} V on the way back, which σ does not "
                "include. Traps do that, and so do readings that have not settled: raise delay to "
                "tell which.",
            )
        )
    return remarks


def _currents(branch: Branch) -> dict[str, float]:
    """Return Ion, Ioff, their ratio and the largest gate current, all as magnitudes."""
    curve = branch.curve
    on = abs(float(curve.id[branch.rows[branch.current.argmax()]]))
    figures = {"on_current": on}
    if not _skips_off_state(branch):
        lowest = min(smallest(branch.smooth), abs(float(branch.current[0]))) + branch.floor
        off = max(abs(lowest), abs(branch.floor), branch.noise.absolute)
        figures |= {"off_current": off, "on_off_ratio": on / off}
    if curve.ig is not None and (read := np.abs(curve.ig[np.abs(curve.ig) < 1e20])).size:
        figures["gate_current_max"] = largest(read)
    return figures


def _skips_off_state(branch: Branch) -> bool:
    steps = branch.steps
    if largest(steps) < limits.UNEVEN_STEPS * smallest(steps):
        return False
    below = steps[: max(int(branch.vg.searchsorted(branch.straightened.root)), 1)]
    return bool(largest(below) > limits.SKIPPED_SHARE * (branch.vg[-1] - branch.vg[0]))


def subthreshold_swing(branch: Branch) -> float | None:
    """Return the volts for the steepest whole decade between the floor and the threshold."""
    first = branch.first_clear
    starts, ends = _rises(branch, first, 10.0)
    below = ends <= branch.straightened.root
    if not np.count_nonzero(below):
        return None
    swing = smallest((ends - starts)[below])
    return swing if _tail_is_sampled(branch, first, swing) else None


def steepest_rise(branch: Branch, factor: float, below: float = math.inf) -> float | None:
    """Return the fewest volts in which the current rises by this factor.

    The rise starts clear of the floor, and `below` that gate voltage.
    """
    starts, ends = _rises(branch, branch.first_clear, factor)
    volts = float((ends - starts).min(initial=math.inf, where=starts < below))
    return volts if volts < math.inf else None


def _rises(branch: Branch, first: int, factor: float) -> tuple[Floats, Floats]:
    """Return each gate voltage from `first` on, and where the current is `factor` times higher."""
    top = int(branch.current.argmax()) + 1
    vg = branch.vg[first:top]
    if vg.size < 2:
        return vg[:0], vg[:0]
    level = np.log(np.maximum.accumulate(branch.current[first:top]))
    return vg, np.interp(level + math.log(factor), level, vg, right=math.inf)


def _tail_is_sampled(branch: Branch, first: int, swing: float) -> bool:
    """Whether a decade was measured below threshold, or the steps are too fine to miss one."""
    knee = int(branch.vg.searchsorted(branch.straightened.root))
    if first and knee > first:
        decades = math.log10(branch.current[first] / branch.clear_level)
        if branch.steps[first - 1] < 0.8 * swing * decades:
            return False  # The step out of the floor was steeper than any that can be measured.
    steps = branch.steps[: max(knee, first, 1)]
    widest = largest(steps)
    rise = branch.current[knee - 1] / branch.current[first] if knee - first > 1 else 1.0
    if widest < limits.UNEVEN_STEPS * smallest(steps) or widest < 0.2 * swing:
        return bool(rise > 10 or widest < 0.5 * swing)
    # The steepest decades are the lowest, and an uneven grid may have skipped them.
    return bool(rise > 100 and knee - first > 3)
