"""What can be wrong with a curve whatever the method, and with a method's answer."""

import math

import numpy as np

from vthlab.causes import Cause, Premature, Reason, because, because_so_far
from vthlab.extraction.criteria import choice, faults
from vthlab.extraction.estimate import ENDS_BEFORE_THRESHOLD, Estimate, NoThreshold
from vthlab.extraction.numerics.arrays import largest, median, smallest
from vthlab.extraction.prepare.branch import Branch
from vthlab.extraction.prepare.contacts import check_steadiness
from vthlab.extraction.prepare.figures import steepest_rise
from vthlab.extraction.prepare.passes import OVERFLOW

_NEVER_OFF = "The device never turns off (on/off {:.2g}): extend the sweep into the off state"
NEVER_ON = Premature(
    Cause.NO_CURRENT,
    "The current stays below 1 nA, which may be leakage alone: try the other polarity, look for "
    "swapped cables, or sweep further into the on state.",
)


def check_curve(branch: Branch) -> list[Reason]:
    """Return doubts about the curve itself. Raises NoThreshold if it is no transfer curve."""
    doubts = [*branch.doubts, *_gate_leakage(branch)]
    if branch.curve.signed_vd and largest(branch.smooth) + branch.floor < faults.LEAST_ON_CURRENT:
        doubts.append(NEVER_ON)
    try:
        _require_normally_off_diode(branch)
        doubts += _ambipolar(branch)
        _require_knee(branch)
    except NoThreshold as failure:
        raise NoThreshold.of(*failure.reasons, *doubts) from None
    return doubts + (_weak(branch) or check_steadiness(branch))


def check_off_state(branch: Branch) -> list[Reason]:
    """Return a doubt if the current stays high. Raises NoThreshold if it stays very high."""
    on, off = largest(branch.smooth), min(smallest(branch.smooth), branch.current[0])
    if off <= faults.OFF_SHARE * on:
        return []
    reason = _NEVER_OFF.format(on / off)
    if branch.steady_off_current:
        return because(
            Cause.NEVER_OFF,
            f"{reason}, or look for gate leakage.",
            ("back-channel", "front-channel"),
        )
    if off > faults.NEVER_OFF_SHARE * on:
        raise NoThreshold(Cause.NEVER_OFF, f"{reason}.")
    return because_so_far(Cause.NEVER_OFF, f"{reason}.")


def check_regime(branch: Branch, regime: str) -> list[Reason]:
    """Return a doubt if the curve is not of that regime. Near the border, either passes."""
    judged = branch.diode or branch.vd is not None  # A power law looks saturated at any Vd.
    if regime == "linear" and judged and branch.saturation > choice.LINEAR_METHODS_REACH:
        return because(
            Cause.REGIME,
            "This method is for the linear region, but the curve is saturated: lower the drain "
            "voltage.",
            ("sqrt-id", "h-function"),
        )
    if regime == "saturated" and branch.saturation * choice.SATURATED_METHODS_REACH < 1:
        return because(
            Cause.REGIME,
            "This method is for saturation, but the curve is in the linear region: raise the "
            "drain voltage.",
            ("max-gm", "h-function"),
        )
    return []


def check_drain_sign(branch: Branch) -> list[Reason]:
    """Return a doubt if the drain voltage, as it was applied, belongs to the other polarity."""
    vd = branch.curve.fixed_vd if branch.curve.signed_vd else None
    if vd is None or vd * branch.sign > 0:
        return []
    return because(
        Cause.POLARITY,
        f"Vd = {vd:+.3g} V has the wrong sign for this {'n' if branch.sign > 0 else 'p'}-type "
        "device, so source and drain have swapped and Vth is off by about as much: reverse the "
        "drain voltage.",
    )


def check_past_tail(branch: Branch) -> list[Reason]:
    """On the tail Id/gm stays at the volts per e-fold, and above threshold it grows."""
    e_fold = steepest_rise(branch, math.e) or 0.0
    beyond = branch.overdrive > faults.PAST_TAIL_E_FOLDS * e_fold
    return [] if beyond else [ENDS_BEFORE_THRESHOLD]


def check_estimate(branch: Branch, estimate: Estimate) -> list[Reason]:
    """Return a doubt if the threshold is not inside the sweep, or is poorly determined."""
    first, last = float(branch.vg[0]), float(branch.vg[-1])
    extrapolated = estimate.vth < estimate.window[0] or "vg_at_peak" in estimate.voltages
    earliest = first + smallest(branch.steps) / 2 if extrapolated else first
    if estimate.voltages.get("intercept", estimate.vth) < earliest:
        return because_so_far(
            Cause.SWEEP_RANGE,
            "The threshold lies outside the sweep or at its very start, so no reading shows the "
            "device off below it: start further into the off state.",
        )
    scatter = estimate.sigma if estimate.repeatability is None else estimate.repeatability
    if estimate.vth > last:
        return because_so_far(
            Cause.SWEEP_RANGE, "The threshold lies outside the sweep: extend the sweep past it."
        )
    if scatter > faults.WIDEST_SCATTER * max(last - estimate.vth, branch.overdrive):
        return because_so_far(
            Cause.NOISE,
            "The threshold is poorly determined: integrate for longer, use more points, or sweep "
            "further into the on state.",
        )
    return []


def remark_on_floor(branch: Branch) -> list[Reason]:
    """Return a remark if the off state swings up and down by enough to matter, were it hum."""
    off = branch.current[: int(branch.vg.searchsorted(branch.straightened.root))]
    if off.size < 8:
        return []
    # A tail only rises, so the deepest fall is the noise's own: about three σ.
    sigma = largest(np.maximum.accumulate(off) - off) / 3
    if sigma < faults.NOISY_FLOOR_SHARE * branch.smooth[-1]:
        return []
    rising = off[1:] > off[:-1]
    if np.count_nonzero(rising[1:] != rising[:-1]) < 3:  # Leakage falls once, and then no more.
        return []
    return because(
        Cause.NOISE,
        f"The off state is noisy ({sigma:.1g} A). If that is mains hum, σ may be too small: set "
        "integration_time to whole mains periods, and shield the drain lead.",
    )


def _require_normally_off_diode(branch: Branch) -> None:
    """With the drain tied to the gate, no current can flow below 0 V to show a threshold there."""
    if not branch.diode:
        return
    drain = np.asarray(branch.curve.vd)[branch.rows[-1]]
    at_knee = abs(drain) - (branch.vg[-1] - branch.root_gm.root)
    follows_gate = abs(drain - branch.curve.vg[branch.rows[-1]]) < 0.1 * abs(drain)
    if follows_gate and at_knee < smallest(branch.steps) / 2:
        raise NoThreshold(
            Cause.DRAIN_BIAS,
            "The current flows from 0 V on, as in a normally-on device, whose threshold a diode "
            "connection cannot show: set connection = fixed, and start in the off state.",
        )


def _require_knee(branch: Branch) -> None:
    gm = branch.gm
    against_drain = branch.flow != branch.sign and branch.sign * (branch.curve.fixed_vd or 0) > 0
    if against_drain and branch.straightened.root < branch.vg[1]:
        raise NoThreshold(
            Cause.LEAKAGE,
            "The current flows against the drain voltage and has no off state, so it is leakage "
            "alone: look for a dead channel, a leaking gate or swapped cables.",
        )
    if gm.has_knee and gm.peak > 0 and not _is_straight(branch):
        return
    on, start = largest(branch.smooth), float(branch.current[0]) + branch.floor
    if start > faults.OFF_SHARE * on:
        raise NoThreshold(
            Cause.NEVER_OFF, _NEVER_OFF.format(on / start) + ", and check the polarity."
        )
    if gm.profile[-1] < 0.5 * gm.peak:
        raise NoThreshold(
            Cause.NOT_A_TRANSFER_CURVE,
            "The current rises at once and then flattens, as in an output curve: check that the "
            "gate is what was swept, or start the sweep in the off state.",
        )
    raise NoThreshold(
        Cause.SHORT,
        "The current follows a straight line with no off state, as through a resistor: look for a "
        "short to the gate, or start the sweep further into the off state.",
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


def _gate_leakage(branch: Branch) -> list[Reason]:
    if branch.curve.ig is None:
        return []
    gate = np.abs(branch.curve.ig[branch.rows])
    gate[~(gate < OVERFLOW)] = 0
    top = largest(branch.smooth)
    on = branch.smooth >= 0.3 * top
    share = median(gate[on] / branch.smooth[on]) if on.any() else 0.0
    if not share > faults.GATE_LEAKAGE_SHARE:
        return []
    off = gate[np.abs(branch.smooth + branch.floor) < 0.1 * gate]
    if share < 0.5 and off.size and largest(off) > 0.5 * median(gate[on]):
        branch.notes.append(
            f"The gate current is {share:.0%} of Id, but the off state shows that it does not "
            "reach the drain."
        )
        return []
    return because(
        Cause.LEAKAGE,
        f"Gate leakage is {share:.0%} of the drain current in the on state: check the gate "
        "dielectric and the cabling, or lower the gate voltage.",
    )


def _ambipolar(branch: Branch) -> list[Reason]:
    smooth = branch.smooth
    lowest = int(smooth.argmin())
    low, high = float(smooth[lowest]), largest(smooth[lowest:])
    other = largest(smooth[: lowest + 1]) - low
    bottom = low + branch.floor
    clear = branch.noise.least_signal(bottom)
    if other < max(faults.AMBIPOLAR_SHARE * (high - low), clear, bottom / 2):
        return []
    if high - low < clear:
        raise NoThreshold(
            Cause.POLARITY,
            "The current falls where it should rise: check the polarity and the sign of the gate "
            "voltage.",
        )
    return because(
        Cause.AMBIPOLAR,
        "The device is ambipolar: the current rises on both sides of a minimum at "
        f"{branch.sign * branch.vg[lowest]:.3g} V. Sweep one side of it only.",
    )


def _weak(branch: Branch) -> list[Reason]:
    lowest = int(branch.smooth.argmin())
    rise = largest(branch.smooth[lowest:]) - float(branch.smooth[lowest])
    if rise < faults.RISE_OVER_NOISE * branch.noise.absolute:
        return because_so_far(
            Cause.NOISE,
            "The current barely rises above the noise: integrate for longer, use a lower range, "
            "or sweep further into the on state.",
        )
    if branch.floor < -faults.REVERSE_OFFSET_SHARE * rise:
        return because(
            Cause.LEAKAGE,
            f"An offset of {-branch.floor / rise:.0%} of the on current flows against the drain "
            "bias: look for gate leakage, and zero the instrument.",
        )
    return []
