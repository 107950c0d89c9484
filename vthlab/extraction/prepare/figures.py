"""Figures of merit that come with every threshold."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from vthlab.causes import Cause, Reason, because
from vthlab.curve import Floats
from vthlab.extraction.criteria import figures as limits
from vthlab.extraction.numerics.arrays import largest, smallest
from vthlab.extraction.numerics.slopes import Slopes
from vthlab.extraction.prepare.branch import Branch
from vthlab.extraction.prepare.passes import OVERFLOW

VOLTS_PER_KELVIN = 8.617333e-5  # k/q
# A step out of the floor that raises the current this many times may skip the steepest decade.
_LEAP = 3.0
# Steps this much finer put several points on a decade that took one step.
_FINER = 5
# The cubic takes the points within this share of the peak's overdrive, and at least so many.
_PEAK_REACH, _FEWEST_AT_PEAK = 0.6, 7
# Its ends are the least sure, and win only by a slope that is this many σ steeper.
_SURE_SIGMAS = 2.5
_LARGEST_CORRECTION = 0.25
_Slope = TypeVar("_Slope", float, Floats)


class Steepest(NamedTuple):
    """A slope with its σ from noise, and the gate voltage at which it is found."""

    slope: float
    sigma: float
    at: float


class Decade(NamedTuple):
    """The point at which the current starts to rise tenfold, and the volts that this takes."""

    start: int
    volts: float


def companion_figures(branch: Branch, own: dict[str, float], notes: list[str]) -> dict[str, float]:
    """Return the currents, peak slopes, swing and mobility, as far as the curve supports them.

    The slope is the steepest tangent's, if the method's `own` results hold that.
    `notes` gets the reason why there is no swing.
    """
    if not (slope := own.get("gm_max")):
        # The gm of a saturated curve gives no mobility, so its running value will do.
        slope = branch.gm.peak if branch.saturated else steepest_of_cubic(branch.gm).slope
    figures = {"gm_max": slope, **_currents(branch)}
    if isinstance(decade := steepest_decade(branch), Decade):
        figures["subthreshold_swing"] = decade.volts
    else:
        notes.append(f"There is no swing: {decade}")
    if branch.saturated:
        slope = own.get("root_gm_max") or steepest_of_cubic(branch.root_gm).slope
        figures["root_gm_max"] = slope
    if math.isfinite(mobility := mobility_from(branch, slope)):
        figures["mobility_saturation" if branch.saturated else "mobility_linear"] = mobility
    return figures


def steepest_of_cubic(slopes: Slopes, margin: float = _SURE_SIGMAS) -> Steepest:
    """Return the steepest slope of a cubic through the points around the running slope's peak.

    That peak itself is smoothed, and so some per cent low where it lies at the end of the sweep.
    Each slope of the cubic competes with `margin` σ taken off.
    """
    x, y, variance = slopes.points()
    peak = float(x[slopes.index])
    distance = np.abs(x - peak)
    fewest = min(_FEWEST_AT_PEAK, x.size) - 1
    reach = max(_PEAK_REACH * (peak - slopes.root), float(np.partition(distance, fewest)[fewest]))
    near = np.flatnonzero(distance <= reach)
    terms = np.vander((x[near] - peak) / reach, min(4, near.size - 1), increasing=True)
    weighted = terms.T / variance[near]
    covariance = np.linalg.pinv(weighted @ terms, hermitian=True)
    derivatives = terms[:, :-1] * np.arange(1, terms.shape[1]) / reach
    steepness = derivatives @ (covariance @ (weighted @ y[near]))[1:]
    sigma = np.sqrt((derivatives @ covariance[1:, 1:] * derivatives).sum(axis=1))
    best = int((steepness - margin * sigma).argmax())
    # Across a jump or a kink a cubic means nothing.
    is_sound = abs(steepness[best] / slopes.peak - 1) < _LARGEST_CORRECTION
    slope = float(steepness[best]) if is_sound else slopes.peak
    return Steepest(slope, float(sigma[best]), float(x[near[best]]))


def mobility_from(branch: Branch, slope: _Slope) -> _Slope:
    """Return µ = L gm / (W Cox Vd) or, if saturated, 2 L (d√Id/dVg)² / (W Cox); NaN if unknown."""
    gain = (branch.aspect or math.nan) * (branch.curve.cox or math.nan)
    return 2 * slope**2 / gain if branch.saturated else slope / (gain * (branch.vd or math.nan))


def thermal_swing(kelvin: float) -> float:
    """Return ln(10) kT/q, the least swing that a barrier allows, in volts per decade."""
    return math.log(10) * VOLTS_PER_KELVIN * kelvin


def remarks_on(figures: dict[str, float], branch: Branch, sigma: float) -> list[Reason]:
    """Return a reason for each figure that suggests readings which had not settled."""
    remarks = []
    kelvin = branch.curve.temperature or limits.ROOM_TEMPERATURE
    thermal = thermal_swing(kelvin)
    if figures.get("subthreshold_swing", math.inf) < limits.THERMAL_SHARE * thermal:
        cold = "" if branch.curve.temperature else ", or give the temperature of a cold device"
        remarks += because(
            Cause.UNSETTLED,
            f"The swing is below the thermal limit of {1e3 * thermal:.0f} mV/dec at {kelvin:.0f} "
            f"K, as when small currents have not settled: raise delay{cold}.",
        )
    loop = abs(figures.get("hysteresis", 0.0))
    if loop > max(limits.HYSTERESIS_SIGMAS * sigma, limits.HYSTERESIS_SHARE * branch.overdrive):
        remarks += because(
            Cause.HYSTERESIS,
            f"The threshold differs by {loop:.3g} V on the way back, which σ does not include. "
            "Traps do that, and so do readings that have not settled: raise delay to tell which.",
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
    if curve.ig is not None and (read := np.abs(curve.ig[np.abs(curve.ig) < OVERFLOW])).size:
        figures["gate_current_max"] = largest(read)
    return figures


def _skips_off_state(branch: Branch) -> bool:
    steps = branch.steps
    if largest(steps) < limits.UNEVEN_STEPS * smallest(steps):
        return False
    below = steps[: max(int(branch.vg.searchsorted(branch.straightened.root)), 1)]
    return bool(largest(below) > limits.SKIPPED_SHARE * (branch.vg[-1] - branch.vg[0]))


def steepest_decade(branch: Branch) -> Decade | str:
    """Return the steepest whole decade between the floor and the threshold, or why none counts."""
    first = branch.first_clear
    starts, ends = _rises(branch, 10.0)
    volts = (ends - starts)[ends <= branch.straightened.root]
    if volts.size and _tail_is_sampled(branch, first, smallest(volts)):
        return Decade(first + int(volts.argmin()), smallest(volts))
    return _why_no_swing(branch, first)


def _why_no_swing(branch: Branch, first: int) -> str:
    start = branch.current[first : first + 2]
    levels = np.append(branch.clear_level, start) if first else start
    if (levels[1:] > _LEAP * levels[:-1]).any():
        step = largest(branch.steps[max(first - 1, 0) : first + 1])
        return (
            f"a step of {step:.2g} V skips the steepest part, where the current leaves its floor. "
            f"Use even steps of {step / _FINER:.1g} V there."
        )
    if first == 0:
        return "the sweep starts too near the threshold. Start it further in the off state."
    if branch.clear_level > limits.CLEAR_OF_NOISE * branch.noise.absolute:
        return f"a leakage of {abs(branch.floor):.1g} A hides the current below threshold."
    return (
        f"noise of {branch.noise.absolute:.1g} A hides the current below threshold. Use a lower "
        "current range, or a higher Vd."
    )


def steepest_rise(branch: Branch, factor: float, below: float = math.inf) -> float | None:
    """Return the fewest volts in which the current rises by this factor.

    The rise starts clear of the floor, and `below` that gate voltage.
    """
    starts, ends = _rises(branch, factor)
    volts = float((ends - starts).min(initial=math.inf, where=starts < below))
    return volts if volts < math.inf else None


def _rises(branch: Branch, factor: float) -> tuple[Floats, Floats]:
    """Return each gate voltage clear of the floor, and where Id is `factor` times higher."""
    first, top = branch.first_clear, int(branch.current.argmax()) + 1
    vg = branch.vg[first:top]
    if vg.size < 2:
        return vg[:0], vg[:0]
    level = np.log(np.maximum.accumulate(branch.current[first:top]))
    return vg, np.interp(level + math.log(factor), level, vg, right=math.inf)


def _tail_is_sampled(branch: Branch, first: int, swing: float) -> bool:
    """Whether a decade was measured below threshold, or the steps are too fine to miss one."""
    knee = int(branch.vg.searchsorted(branch.straightened.root))
    rise = branch.current[knee - 1] / branch.current[first] if knee - first > 1 else 1.0
    # Below a tail of two decades, one steep step is more likely a change of range.
    if first and knee > first and rise < 100:
        decades = math.log10(branch.current[first] / branch.clear_level)
        if branch.steps[first - 1] < 0.8 * swing * decades:
            return False  # The step out of the floor was steeper than any that can be measured.
    steps = branch.steps[: max(knee, first, 1)]
    widest = largest(steps)
    if widest < limits.UNEVEN_STEPS * smallest(steps) or widest < 0.2 * swing:
        return bool(rise > 10 or widest < 0.5 * swing)
    # The steepest decades are the lowest, and an uneven grid may have skipped them.
    return bool(rise > 100 and knee - first > 3)
