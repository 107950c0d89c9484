"""What a probe does to a curve: a contact that is open, late, lost, erratic or poor."""

import math
from dataclasses import replace

import numpy as np

from vthlab.causes import Cause, Reason, because
from vthlab.curve import Floats
from vthlab.extraction.criteria import faults, shapes
from vthlab.extraction.estimate import NoThreshold
from vthlab.extraction.numerics.arrays import largest, median, running_median, smallest
from vthlab.extraction.numerics.jumps import is_jump, largest_spike
from vthlab.extraction.prepare.branch import Branch
from vthlab.extraction.result import CONTACT_ADVICE

# A current below the first share of its largest has vanished, and one above the second is on.
_VANISHED, _ON = 0.02, 0.1


def _poor_contact(sentence: str) -> Reason:
    return Reason(Cause.CONTACT, f"{sentence} {CONTACT_ADVICE}")


OPEN = _poor_contact(
    "No current flows above the noise, as with an open circuit, swapped gate and drain cables, a "
    "device of the other polarity, or a sweep that ends before threshold."
)
ERRATIC = _poor_contact(
    "The current is erratic: it keeps falling back while the gate drives it on, as behind a loose "
    "probe or in an unstable device."
)
_LEVELS_OFF = _poor_contact(
    "The current stops rising early and then wanders, as through a poor contact or at a current "
    "limit."
)


def require_lasting_contact(vg: Floats, current: Floats, magnitude: Floats) -> None:
    """Raise NoThreshold if the current is off at both ends, and gets there in one step.

    `magnitude` is that of its running median. Such a curve does not even show its polarity.
    """
    top = largest(magnitude)
    if max(magnitude[0], magnitude[-1]) > _VANISHED * top or vg.size < 2 * faults.FEWEST_POINTS:
        return
    changes = np.abs(magnitude[1:] - magnitude[:-1])
    step = int(changes.argmax())
    if changes[step] > top / 2 and np.abs(current[[0, 1, -2, -1]]).max() < _VANISHED * top:
        lead = f"The current vanishes in one step near Vg = {vg[step]:.3g} V"
        reason = _poor_contact(f"{lead}, as when a probe loses contact or the device burns out.")
        raise NoThreshold.of(reason)


def check_left_out(measured: Floats, kept: Floats, spikes: int) -> list[Reason]:
    """Return a doubt if the points that were left out as spikes are a poor contact's doing."""
    if spikes < 2:
        return []
    top = largest(kept)
    if largest(np.abs(measured[-2:])) < _VANISHED * top:
        return [_poor_contact("The last readings vanish, as when a probe loses contact.")]
    on = int(np.count_nonzero(kept > _ON * top))
    lost = measured.size - int((measured > _ON * top).argmax()) - on
    return [ERRATIC] if min(lost, spikes) > max(faults.ERRATIC_SPIKE_SHARE * on, 3) else []


def is_erratic(current: Floats) -> bool:
    """Return whether the on state falls back too often and too far for the off state's noise."""
    steps = current[1:] - current[:-1]
    top = largest(current)
    if smallest(steps) > -faults.ERRATIC_FALLS * top / 2:
        return False
    on = int((current > 0.05 * top).argmax())
    if on < 2 or steps.size - on < 6:
        return False
    # On a coarse grid the rise itself hides most falls, so they count from its trend.
    falls = np.maximum(np.maximum(running_median(steps[on:]), 0) - steps[on:], 0)
    falls.sort()
    falls[-2:] = falls[-3]  # One or two falls have their own reason.
    size = math.sqrt(float(falls @ falls) / falls.size)
    return size > faults.ERRATIC_FALLS * top and size > 5 * median(np.abs(steps[: on - 1]))


def check_steadiness(branch: Branch) -> list[Reason]:
    """Return a doubt if the current is erratic, levels off early or falls back."""
    if _scatters(branch) or is_erratic(branch.current) or _jitters(branch):
        return [ERRATIC]
    smooth = branch.smooth[int(branch.smooth.argmin()) :]
    highest = np.maximum.accumulate(smooth)
    fallen = int((highest - smooth).argmax())
    rise, fall = float(highest[-1] - smooth[0]), float(highest[fallen] - smooth[fallen])
    sigma = branch.noise.at(rise + branch.floor)
    if (fall > max(0.05 * rise, 2 * sigma) or sigma > 0.02 * rise) and _levels_off_early(branch):
        return [_LEVELS_OFF]
    if fall < max(faults.FALL_SHARE * rise, 5 * branch.noise.at(float(highest[fallen]))):
        return []
    lead = f"The current falls back by {fall / rise:.0%}"
    if (smooth[:-1] - smooth[1:]).max() > fall / 2:
        return [_poor_contact(f"{lead} in one step, as when a probe slips.")]
    advice = "check the device's stability, or end the sweep sooner."
    return because(Cause.UNSTABLE, f"{lead} while the gate drives it on: {advice}")


def _scatters(branch: Branch) -> bool:
    """Whether the on state is very rough. A coarse grid's curvature is too, but never falls."""
    noise, current = branch.noise, branch.current
    if noise.relative <= faults.ERRATIC_SCATTER:
        return False
    falls = (current[1:] < current[:-1]) & (current[:-1] > _ON * largest(current))
    return noise.wanders or bool(falls.any())


def _jitters(branch: Branch) -> bool:
    """Whether the knee keeps falling back, as when noise on the gate moves it to and fro."""
    current = branch.current
    least = max(0.01 * float(branch.smooth[-1]), 100 * branch.noise.absolute)
    falls = (current[1:] < (1 - faults.JITTER_FALL) * current[:-1]) & (current[:-1] > least)
    return int(np.count_nonzero(falls)) >= 3


def _levels_off_early(branch: Branch) -> bool:
    """Whether the current is all but at its last level after a quarter of the overdrive."""
    root, last = branch.gm.root, float(branch.vg[-1])
    early, late = branch.vg.searchsorted([root + (last - root) / 4, (root + last) / 2])
    # The running median is flat over the last points of any curve.
    if late + 3 >= branch.vg.size:
        return False
    return bool(branch.smooth[early] > faults.LEVELLED_SHARE * median(branch.smooth[late:]))


def find_jump(branch: Branch) -> int | None:
    """Return the step in which the current jumps, if a tangent would touch it or it is large."""
    slopes, variance = branch.straightened, branch.variance
    # With few points on, the jump itself passes for noise. No sound curve has that much.
    excess = (branch.noise.relative / faults.ERRATIC_SCATTER) ** 2
    if excess > 1:
        slopes, variance = replace(slopes, variance=slopes.variance / excess), variance / excess
    if (spike := largest_spike(slopes, branch.steps)) is None:
        return None
    step, height = spike
    share = height / largest(slopes.y)
    steepest = (slopes.y[step + 1] - slopes.y[step]) / branch.steps[step] >= slopes.peak
    landing = branch.current[step + 1] / branch.smooth[-1]
    late = landing > shapes.FLOOR_JUMP_SHARE and _leaves_floor(branch, step)
    if not (steepest or late or share > shapes.LARGE_JUMP_SHARE):
        return None
    if is_jump(branch.vg, branch.current, variance, step):
        return step
    # A square law's gm is small at the knee, where a jump shows in √Id alone. But a sharp knee
    # under velocity saturation makes √Id steep too, by up to 1.8 times.
    large = branch.saturated and share > shapes.LARGE_JUMP_SHARE / 2
    return step if large and is_jump(*slopes.points(), step, margin=1.3) else None


def _leaves_floor(branch: Branch, step: int) -> bool:
    before, after = branch.current[step : step + 2]
    return bool(before < max(1e-3 * after, 5 * branch.noise.absolute))


def describe_jump(branch: Branch, step: int) -> Reason:
    """Return the reason for a jump in that step. One out of the floor is a probe's doing."""
    where = f"near Vg = {branch.sign * branch.vg[step + 1]:.3g} V"
    if _leaves_floor(branch, step):
        return _poor_contact(
            f"The current jumps between the floor and the on state in one step {where}, as when a "
            "probe makes contact late or loses it."
        )
    return Reason(
        Cause.KINK,
        f"The curve is kinked: the current jumps {where}, which shifts the threshold and inflates "
        "gm. Look for oscillation, a floating body or a loose contact, or set a fit range "
        "(window) on one side.",
    )
