"""Which method suits a curve: the usual one of its regime, unless that plainly has no answer.

Methods define the threshold differently, and each choice between two rests on one measure of the
curve. Near the border a reason gives the other method's value, and on it the result is doubtful.
"""

import math
from dataclasses import replace

import numpy as np

from vthlab.causes import Cause, Reason
from vthlab.extraction.criteria import choice
from vthlab.extraction.fitting.growth import Growth, final_growth, late_growth
from vthlab.extraction.fitting.line import misfit_of
from vthlab.extraction.methods.h_function import h_of
from vthlab.extraction.methods.table import METHODS
from vthlab.extraction.numerics.kinks import Knees, may_have_shelf
from vthlab.extraction.pipeline import Attempt, Device
from vthlab.extraction.prepare.branch import Branch
from vthlab.extraction.prepare.figures import steepest_rise
from vthlab.extraction.result import Threshold, doubted, format_volts, remarked

#: How each reason ends that only `auto` gives, and that naming a method would remove.
NAME_A_METHOD = "Name the method to keep one definition."
_TANGENTS = {False: "max-gm", True: "sqrt-id"}  # By whether the curve is saturated
_USUAL = "where the steepest tangent is the usual definition"
_FAINT_KNEES = Reason(
    Cause.OTHER_METHOD,
    "The curve is near the border between one knee and two, which are too faint to tell apart. "
    f"With two, front-channel would give a value further into the on state. {NAME_A_METHOD}",
)
# A curve with less than this share of the peak's current at the tangent's root is not worth a fit.
_ROUNDED_SHARE = 0.06


def run_auto(device: Device) -> Attempt:
    """Return the result by the method that suits the curve or pair, with a note that says why."""
    attempt, why = _choose(device)
    method = attempt.result.method
    notes = [f"auto chose {method}: {why}.", *attempt.result.notes]
    if device.options.get("overdrive") and "overdrive" not in METHODS[method].options:
        notes.append(f"The range of overdrive was not used, as {method} has none.")
    return replace(attempt, result=replace(attempt.result, notes=tuple(notes)))


def _choose(device: Device) -> tuple[Attempt, str]:
    """Return the chosen method's attempt, and why it was chosen."""
    one = device.prepared[0]
    if not one.branches:
        return device.run(_TANGENTS[one.saturated]), "the curve has no shape to choose by"
    branch = one.branches[0]
    if not branch.saturated and branch.back_bias_inverts and branch.knees:
        attempt = _upper_knee(device, branch, branch.knees)
        why = "and the back bias gives it two knees"
    else:
        attempt, why = _tangent_or_power_law(device, branch, branch.saturated)
        sound_tangent = (attempt.result.method, attempt.result.status) == ("max-gm", "ok")
        if sound_tangent and _may_have_two_knees(branch):
            attempt = replace(attempt, result=doubted(attempt.result, _FAINT_KNEES))
    if attempt.result.status != "failed" and not branch.diode:
        beside_other_regime = _with_other_reading if branch.vd is None else _with_regime_border
        # A pair would give the other method its other curve.
        attempt = beside_other_regime(device.first_alone(), branch, attempt)
    return attempt, f"{_regime(branch)}, {why}"


def _upper_knee(device: Device, branch: Branch, knees: Knees) -> Attempt:
    attempt = device.run("front-channel")
    shelf = float(np.interp(knees.between, branch.vg, branch.gm.profile))
    if shelf < choice.PLAIN_SHELF_SHARE * branch.gm.peak:
        return attempt
    lead = "The curve is near the border between one knee and two, as the upper one is faint"
    return _beside(attempt, device.run("max-gm").result, lead, undecided=True)


def _tangent_or_power_law(device: Device, branch: Branch, saturated: bool) -> tuple[Attempt, str]:
    usual = _TANGENTS[saturated]  # A plain power law is spared running it.
    growth = final_growth(branch, branch.root_gm if saturated else branch.gm)
    past_border = _need_for_law(device, branch, growth, saturated) - 1
    if past_border < -choice.NEAR_GROWTH_BORDER:
        return _with_late_peak(device, branch, device.run(usual)), _USUAL
    power = _power_law(device, saturated)
    if power.result.status == "failed" or not _is_long(branch, power.result):
        return device.run(usual), _USUAL
    if power.result.status != "ok" and (past_border < 0 or device.run(usual).result.status == "ok"):
        return device.run(usual), _USUAL
    if _turns_on_twice(device, branch, growth, saturated):
        return device.run(usual), _USUAL
    slope = "the slope of √Id" if saturated else "gm"
    near = f"The curve is near the border between two methods, as {slope} barely levels off"
    if past_border < choice.TIPPING_GROWTH:
        tangent = device.run(usual)
        if not _agree(power.result, tangent.result):
            # Where noise spans far more than that strip, a doubt inside it would guard nothing.
            quiet = growth.sigma < 2 * choice.TIPPING_GROWTH * growth.value
            tipping = quiet and past_border > -choice.TIPPING_GROWTH
            tangent = _beside(tangent, power.result, near, undecided=tipping)
        return tangent, _USUAL
    if past_border < choice.NEAR_GROWTH_BORDER:
        power = _beside(power, device.run(usual).result, near)
    return power, f"and {slope} rises to the end of the sweep, as a power law's does"


def _need_for_law(device: Device, branch: Branch, growth: Growth, saturated: bool) -> float:
    """Return how plainly the slope rises, with 1 at the border between the two methods.

    A slow rise counts only if the curve's power is more than a MOSFET's own knee would give.
    """
    if growth.value < (1 - choice.NEAR_GROWTH_BORDER) * growth.beyond_noise:
        return 0.0  # Most curves end here, and are spared the fit.
    plain = growth.value / growth.plainly_rising
    if plain > 1 + choice.NEAR_GROWTH_BORDER or branch.back_bias_inverts:
        return plain  # Under such a bias, a second knee passes for a slow rise.
    excess = _excess_power(device.first_alone().run("h-function").result, saturated)
    # A fourfold rise is a steadier measure of the tail than one e-fold.
    e_folds = growth.overdrive * math.log(4) / (steepest_rise(branch, 4.0) or math.inf)
    of_film = excess / (choice.LAW_EXCESS + choice.KNEE_EXCESS / e_folds) if e_folds else 0.0
    return max(plain, min(growth.value / growth.beyond_noise, of_film))


def _power_law(device: Device, saturated: bool) -> Attempt:
    """All three define Vth as the law's origin. The first that is ok counts."""
    names = ["sat-lin-ratio"] if len(device.prepared) == 2 else []
    names += ["h-function"] if saturated else ["h-function", "resistance-ratio"]
    sound = (attempt for attempt in map(device.run, names) if attempt.result.status == "ok")
    return next(sound, None) or device.run("h-function")


def _with_late_peak(device: Device, branch: Branch, tangent: Attempt) -> Attempt:
    """Series resistance gives a power law a gm peak, whose tangent lies far from its origin."""
    result = tangent.result
    if result.method != "max-gm" or result.status != "ok" or not _peaks_late(branch, result):
        return tangent
    power = device.run("resistance-ratio").result
    if power.status != "ok" or power.params["alpha"] < choice.LATE_PEAK_ALPHA:
        return tangent
    lead = "gm peaks late, as when a mobility that rises meets a series resistance"
    return _beside(tangent, power, lead)


def _with_regime_border(device: Device, branch: Branch, attempt: Attempt) -> Attempt:
    distance = abs(math.log(branch.saturation))
    if distance > math.log(choice.NEAR_REGIME_BORDER):
        return attempt
    other = _tangent_or_power_law(device, branch, not branch.saturated)[0].result
    if other.method == attempt.result.method:
        return attempt
    lead = "The curve is near the border between the linear region and saturation"
    return _beside(attempt, other, lead, undecided=distance < _saturation_blur(branch))


def _with_other_reading(device: Device, branch: Branch, attempt: Attempt) -> Attempt:
    """With Vd unknown the regime is a guess: a mobility that rises looks like saturation."""
    result = attempt.result
    if result.method not in _TANGENTS.values():
        return attempt  # A power law has one origin in both regimes.
    other = _tangent_or_power_law(device, branch, not branch.saturated)[0].result
    overdrive = float(branch.vg[-1]) - min(branch.sign * result.vth, branch.sign * other.vth)
    # A reading that is doubtful itself is the less likely one, and must be further off.
    limit = choice.FAR_READING if other.status == "ok" else choice.FAR_DOUBTFUL_READING
    far = abs(other.vth - result.vth) > limit * overdrive
    blurred = 1 / choice.SQUARE_SHARE_BLUR < branch.saturation < choice.SQUARE_SHARE_BLUR
    if other.status == "failed" or not (far or (blurred and not _agree(result, other))):
        return attempt
    supposed = "low, the curve is linear" if branch.saturated else "high, it is saturated"
    sentence = (
        f"Vd is unknown, and decides the threshold. If it was {supposed}, and {other.method} "
        f"gives {format_volts(other.vth, other.sigma)}: give vd, or name the method."
    )
    return replace(attempt, result=doubted(result, Reason(Cause.REGIME, sentence)))


def _excess_power(line: Threshold, saturated: bool) -> float:
    """Return by what share the power of H's line exceeds that of a constant mobility."""
    return line.params.get("m", 0.0) / (2 if saturated else 1) - 1


def _turns_on_twice(device: Device, branch: Branch, growth: Growth, saturated: bool) -> bool:
    """Whether the slope rises in two stages, as with a second channel, and not as one law.

    It has then levelled off again where a law that steep would go on, or H waves about its trend.
    At a low voltage, any rest in its rise counts.
    """
    line = device.first_alone().run("h-function").result
    if line.status != "ok" or line.window is None:
        return False
    slopes = branch.root_gm if saturated else branch.gm
    quiet = branch.noise.relative < choice.WAVY_H  # More noise than that makes rests of its own.
    if quiet and growth.overdrive < choice.LOW_VOLTAGE and may_have_shelf(slopes, slower=1.3):
        return True
    last = late_growth(slopes, growth)
    explained = 2 * max(last.value + 3 * last.sigma, 0.0)
    if _excess_power(line, saturated) - explained > choice.UNEXPLAINED_EXCESS:
        return True
    low, high = sorted(branch.sign * end for end in line.window)
    inside = branch.inside((low, high))
    vg, h = branch.vg[inside], h_of(branch)[inside]
    trend = np.polyval(np.polyfit(vg - low, h, min(2, vg.size - 1)), vg - low)
    # A short, noisy sweep may understate its noise by half.
    noise, weight = 2 * h * branch.relative_noise[inside], np.full(vg.size, 1 / vg.size)
    return misfit_of(h - trend, noise, weight) > choice.WAVY_H * float(h.mean())


def _agree(one: Threshold, other: Threshold) -> bool:
    return abs(one.vth - other.vth) <= 2 * math.hypot(one.sigma, other.sigma)


def _beside(attempt: Attempt, other: Threshold, lead: str, undecided: bool = False) -> Attempt:
    """Return the attempt with a reason that gives the other method's value, if that is sound.

    If noise could tip the choice, it is `undecided`, and the result doubtful.
    """
    if attempt.result.status == "failed" or not (undecided or other.status == "ok"):
        return attempt
    value = format_volts(other.vth, other.sigma)
    if other.status == "doubtful":
        value += " (doubtful)"
    reason = Reason(Cause.OTHER_METHOD, f"{lead}: {other.method} gives {value}. {NAME_A_METHOD}")
    result = doubted(attempt.result, reason) if undecided else remarked(attempt.result, [reason])
    return replace(attempt, result=result)


def _regime(branch: Branch) -> str:
    if branch.diode:
        return "the device is diode-connected"
    state = "saturated" if branch.saturated else "linear"
    if branch.vd is None:
        return f"Vd is unknown and the shape looks {state}"
    return f"the curve is {state} at |Vd| = {branch.vd:.3g} V"


def _saturation_blur(branch: Branch) -> float:
    """Return by what share another sweep of this device could change `Branch.saturation`."""
    if choice.SATURATED_SHARE * branch.overdrive < choice.CUSTOMARY_LINEAR_VD:
        return 0.0  # Vd alone decides.
    gm = branch.gm
    # The tangent's root moves with the noise of its slope, and the sweep's end with its grid.
    root_sigma = float((branch.vg[gm.index] - gm.root) * gm.sigma[gm.index]) / gm.peak
    return 0.01 + (float(branch.steps.min()) / 2 + 2 * root_sigma) / branch.overdrive


def _may_have_two_knees(branch: Branch) -> bool:
    """Whether a back bias draws out the rise of gm, and that seems to rest on the way."""
    gm = branch.gm
    if not (branch.back_bias_inverts and may_have_shelf(gm, slower=1.3)):
        return False
    rising = np.maximum.accumulate(gm.profile[: gm.index + 1])
    foot, shoulder = np.interp([0.12 * gm.peak, 0.8 * gm.peak], rising, gm.x[: gm.index + 1])
    e_fold = steepest_rise(branch, math.e) or math.inf
    return bool(shoulder - foot > choice.LONG_KNEE_E_FOLDS * e_fold)


def _is_long(branch: Branch, power: Threshold) -> bool:
    """Whether the law reaches far beyond the knee, as far as a measured tail can tell."""
    origin = branch.sign * power.vth
    steepness = power.params.get("m", 0.0)
    # Noise may hide a film's tail. But a very steep law with none is itself a MOSFET's tail.
    below = math.inf if steepness > choice.TAIL_LIKE_POWER else origin
    e_fold = steepest_rise(branch, math.e, below=below) or 0.0
    return float(branch.vg[-1]) - origin > choice.POWER_LAW_E_FOLDS * e_fold


def _peaks_late(branch: Branch, tangent: Threshold) -> bool:
    root, peak = (branch.sign * tangent.params[name] for name in ("intercept", "vg_at_peak"))
    at_root, at_peak = np.interp([root, peak], branch.vg, branch.smooth)
    if at_root < _ROUNDED_SHARE * at_peak:
        return False
    return peak - root > choice.LATE_PEAK_E_FOLDS * (steepest_rise(branch, math.e) or math.inf)
