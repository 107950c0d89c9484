"""What can be wrong with a curve whatever the method, and with a method's answer."""

import math

import numpy as np

from vthlab.extraction.estimate import ENDS_BEFORE_THRESHOLD, Estimate, NoThreshold, Premature
from vthlab.extraction.numerics.arrays import median
from vthlab.extraction.numerics.kinks import find_break, find_knees, has_jump, may_have_shelf
from vthlab.extraction.prepare.branch import LEAKAGE_SHARE, Branch
from vthlab.extraction.prepare.figures import steepest_rise

_NEVER_OFF = "The device never turns off (on/off {:.2g}): extend the sweep into the off state"


def check_curve(branch: Branch) -> list[str]:
    """Doubts about the curve itself. Raises NoThreshold if it is no transfer curve at all."""
    doubts = [*branch.doubts, *_gate_leakage(branch)]
    try:
        doubts += _ambipolar(branch)
        _require_knee(branch)
    except NoThreshold as failure:
        raise NoThreshold(*failure.args, *doubts) from None
    return doubts + _weak_or_erratic(branch)


def check_off_state(branch: Branch) -> list[str]:
    on, off = float(branch.smooth.max()), min(branch.smooth.min(), branch.current[0])
    if off <= LEAKAGE_SHARE * on:
        return []
    reason = _NEVER_OFF.format(on / off)
    if branch.steady_off_current:
        return [f"{reason} or, if a back channel conducts, use back-channel or front-channel."]
    if off > 0.25 * on:
        raise NoThreshold(f"{reason}.")
    return [Premature(f"{reason}.")]


def check_regime(branch: Branch, regime: str) -> list[str]:
    """Near the border between the regimes, methods for either side pass."""
    if regime == "linear" and (branch.diode or branch.drain_share > 0.35):
        return [
            "This method is for the linear region, but the curve is saturated: lower the drain "
            "voltage, or use sqrt-id or h-function."
        ]
    if regime == "saturated" and not branch.may_saturate:
        return [
            "This method is for saturation, but the curve is in the linear region: raise the "
            "drain voltage, or use max-gm."
        ]
    return []


def check_kink(branch: Branch) -> list[str]:
    doubts, slopes = check_break(branch), branch.straightened
    if not doubts and may_have_shelf(slopes) and find_knees(slopes, wary=branch.noise.wanders):
        return [
            "The curve is kinked: it has two knees, as when a second channel turns on first. "
            "Choose one with window or, on SOI, use front-channel."
        ]
    return doubts


def check_break(branch: Branch) -> list[str]:
    slopes = branch.straightened
    if has_jump(slopes):
        return [
            "The curve is kinked: the current jumps, which inflates gm and the mobility. Look for "
            "a range change or a loose contact, or choose a side with window."
        ]
    corner = find_break(slopes)
    # √Id also bends where a fixed drain voltage stops saturating the channel.
    natural = branch.vd if branch.saturated and branch.vd else math.inf
    if corner is not None and corner - slopes.root < 0.6 * natural:
        return [
            "The curve is kinked: its slope drops abruptly, so the steep part inflates the "
            "mobility and shifts the threshold. Check the contacts, or choose a side with window."
        ]
    return []


def check_past_tail(branch: Branch) -> list[str]:
    """On the tail Id/gm stays at the volts per e-fold, and above threshold it grows."""
    e_fold = steepest_rise(branch, math.e) or 0.0
    beyond = branch.vg[-1] - branch.gm.root > 1.6 * e_fold
    return [] if beyond else [Premature(ENDS_BEFORE_THRESHOLD)]


def check_estimate(branch: Branch, estimate: Estimate) -> list[str]:
    first, last = float(branch.vg[0]), float(branch.vg[-1])
    if not first - 0.1 * (last - first) <= estimate.vth <= last:
        return [Premature("The threshold lies outside the sweep: extend the sweep past it.")]
    if estimate.sigma > 0.12 * (last - min(estimate.vth, branch.gm.root)):
        return [
            Premature(
                "The threshold is poorly determined: integrate for longer, use more points, or "
                "sweep further into the on state."
            )
        ]
    return []


def _require_knee(branch: Branch) -> None:
    gm = branch.gm
    if gm.has_knee and gm.peak > 0 and not _is_straight(branch):
        return
    on, start = float(branch.smooth.max()), float(branch.current[0]) + branch.floor
    if start > LEAKAGE_SHARE * on:
        raise NoThreshold(_NEVER_OFF.format(on / start) + ", and check the polarity.")
    if gm.profile[-1] < 0.5 * gm.peak:
        raise NoThreshold(
            "The current rises at once and then flattens, as in an output curve: check that the "
            "gate is what was swept, or start the sweep in the off state."
        )
    raise NoThreshold(
        "The current follows a straight line with no off state, as through a resistor: look for "
        "a short to the gate, or start the sweep further into the off state."
    )


def _is_straight(branch: Branch) -> bool:
    """Whether one line fits every point within the noise or a few percent, as no off state does."""
    smooth = branch.smooth
    if branch.steady_off_current or abs(smooth[smooth.size // 4] - smooth[0]) < 0.01 * smooth[-1]:
        return False
    current = branch.current + branch.floor
    weight = 1 / (branch.variance + (0.04 * current) ** 2 + (1e-3 * smooth[-1]) ** 2)
    x, y = (values - weight @ values / weight.sum() for values in (branch.vg, current))
    miss = y - x * (weight @ (x * y)) / (weight @ x**2)
    return bool(weight @ miss**2 < 3 * (x.size - 2))


def _gate_leakage(branch: Branch) -> list[str]:
    if branch.curve.ig is None:
        return []
    gate = np.abs(branch.curve.ig[branch.rows])
    gate[~(gate < 1e20)] = 0
    top = float(branch.smooth.max())
    on = branch.smooth >= 0.3 * top
    share = median(gate[on] / branch.smooth[on]) if on.any() else 0.0
    if not share > 0.1:
        return []
    off = gate[np.abs(branch.smooth + branch.floor) < 0.1 * gate]
    if share < 0.5 and off.size and off.max() > 0.5 * median(gate[on]):
        branch.notes.append(
            f"The gate current is {share:.0%} of Id, but the off state shows that it does not "
            "reach the drain."
        )
        return []
    return [
        f"Gate leakage is {share:.0%} of the drain current in the on state: check the gate "
        "dielectric and the cabling, or lower the gate voltage."
    ]


def _ambipolar(branch: Branch) -> list[str]:
    smooth = branch.smooth
    lowest = int(smooth.argmin())
    low, high = float(smooth[lowest]), float(smooth[lowest:].max())
    other = float(smooth[: lowest + 1].max()) - low
    bottom = low + branch.floor
    if other < max(0.015 * (high - low), 8 * branch.noise.at(bottom), 0.5 * bottom):
        return []
    if high - low < 8 * branch.noise.at(bottom):
        raise NoThreshold(
            "The current falls where it should rise: check the polarity and the sign of the gate "
            "voltage."
        )
    return [
        "The device is ambipolar: the current rises on both sides of a minimum at "
        f"{branch.sign * branch.vg[lowest]:.3g} V. Sweep one side of it only."
    ]


def _weak_or_erratic(branch: Branch) -> list[str]:
    smooth = branch.smooth[int(branch.smooth.argmin()) :]
    rise = float(smooth.max() - smooth[0])
    if rise < 50 * branch.noise.absolute:
        return [
            Premature(
                "The current barely rises above the noise: integrate for longer, use a lower "
                "range, or sweep further into the on state."
            )
        ]
    if branch.floor < -0.15 * rise:
        return [
            f"An offset of {-branch.floor / rise:.0%} of the on current flows against the drain "
            "bias: look for gate leakage, and zero the instrument."
        ]
    fall = float((np.maximum.accumulate(smooth) - smooth).max())
    sigma = branch.noise.at(rise + branch.floor)
    if (fall > max(0.05 * rise, 2 * sigma) or sigma > 0.02 * rise) and _stalls(branch):
        return [
            "The current stops rising early and then wanders, as through a poor contact: touch "
            "down again, and check the compliance."
        ]
    if fall < max(0.08 * rise, 5 * sigma):
        return []
    return [
        f"The current falls back by {fall / rise:.0%} while the gate drives it on: check the "
        "contacts and the device's stability, or end the sweep sooner."
    ]


def _stalls(branch: Branch) -> bool:
    """Whether the current is all but at its last level after a quarter of the overdrive."""
    root, last = branch.gm.root, float(branch.vg[-1])
    early, late = branch.vg.searchsorted([root + (last - root) / 4, (root + last) / 2])
    # The running median is flat over the last points of any curve.
    return bool(
        late + 3 < branch.vg.size and branch.smooth[early] > 0.88 * median(branch.smooth[late:])
    )
