"""Which method suits a curve: the usual one of its regime, unless that plainly has no answer.

Methods define the threshold differently, so noise must never choose between them. Each choice
rests on one measure of the curve. Between its two sides lies a band, wider than the noise, in
which the result is doubtful. In the band and near it, a reason gives the other method's value.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vthlab.extraction.causes import Cause, Reason
from vthlab.extraction.criteria import choice
from vthlab.extraction.fitting.growth import final_growth
from vthlab.extraction.methods.table import METHODS
from vthlab.extraction.numerics.kinks import Knees, may_have_shelf
from vthlab.extraction.pipeline import Attempt, Device
from vthlab.extraction.prepare.branch import Branch
from vthlab.extraction.prepare.figures import steepest_rise
from vthlab.extraction.result import Threshold, format_volts, remarked

#: How each reason ends that only `auto` gives, and that naming a method would remove.
NAME_A_METHOD = "Name the method to keep one definition."
_FAINT_KNEES = Reason(
    Cause.OTHER_METHOD,
    "The curve is near the border between one knee and two, which are too faint to tell apart. "
    f"With two, front-channel would give a value further into the on state. {NAME_A_METHOD}",
)
# A curve with less than this share of the peak's current at the tangent's root is not worth a fit.
_ROUNDED_SHARE = 0.06


def run_auto(device: Device, options: Mapping[str, Any]) -> Attempt:
    """Return the result by the method that suits the curve or pair, with a note that says why."""
    attempt, why = _Choice(device, options).made()
    result = attempt.result
    note = f"auto chose {result.method}: {why}."
    return Attempt(replace(result, notes=(note, *result.notes)), attempt.premature)


def is_near_border(result: Threshold) -> bool:
    """Return whether `auto` nearly chose another method for this result."""
    return Cause.OTHER_METHOD in result.causes


class _Choice:
    def __init__(self, device: Device, options: Mapping[str, Any]) -> None:
        self.device, self.options = device, options

    def made(self) -> tuple[Attempt, str]:
        """Return the chosen method's attempt, and why it was chosen."""
        one = self.device.prepared[0]
        if not one.branches:
            high = one.curve.vd is not None and one.drive > choice.CUSTOMARY_LINEAR_VD
            return self._run("sqrt-id" if high else "max-gm"), "the curve has no shape to choose by"
        branch = one.branches[0]
        if not branch.saturated and branch.back_bias_inverts and branch.knees:
            attempt = self._upper_knee(branch, branch.knees)
            why = "and the back bias gives it two knees"
        else:
            attempt, why = self._tangent_or_power_law(branch)
            sound_tangent = (attempt.result.method, attempt.result.status) == ("max-gm", "ok")
            if sound_tangent and _may_have_two_knees(branch):
                attempt = _undecided(_with_reason(attempt, _FAINT_KNEES))
        return self._with_regime_border(branch, attempt), f"{_regime(branch)}, {why}"

    def _run(self, name: str) -> Attempt:
        return self.device.run(METHODS[name], self.options)

    def _upper_knee(self, branch: Branch, knees: Knees) -> Attempt:
        attempt = self._run("front-channel")
        shelf = float(np.interp(knees.between, branch.vg, branch.gm.profile))
        if shelf < choice.PLAIN_SHELF_SHARE * branch.gm.peak:
            return attempt
        lead = "The curve is near the border between one knee and two, as the upper one is faint"
        return _undecided(_beside(attempt, self._run("max-gm").result, lead, always=True))

    def _tangent_or_power_law(self, branch: Branch) -> tuple[Attempt, str]:
        slope = "the slope of √Id" if branch.saturated else "gm"
        tangent = self._run("sqrt-id" if branch.saturated else "max-gm")
        usual = "where the steepest tangent is the usual definition"
        growth = final_growth(branch, branch.straightened)
        if growth.value < choice.LEVEL_GROWTH - choice.NEAR_GROWTH_BORDER:
            return self._with_late_peak(branch, tangent), usual
        power = self._power_law(branch)
        border = f"The curve is near the border between two methods, as {slope} barely levels off"
        if not (growth.plain and power.result.status == "ok" and _is_long(branch, power.result)):
            lead = f"At the end of the sweep {slope} still rises" if growth.plain else border
            return _beside(tangent, power.result, lead), usual
        if growth.value < growth.plain_from + choice.NEAR_GROWTH_BORDER:
            power = _beside(power, tangent.result, border)
        return power, f"and {slope} rises to the end of the sweep, as a power law's does"

    def _power_law(self, branch: Branch) -> Attempt:
        """All three define Vth as the law's origin. A pair finds it best, if its model holds."""
        if branch.saturated:
            return self._run("h-function")
        if len(self.device.prepared) == 2:
            pair = self._run("sat-lin-ratio")
            if pair.result.status == "ok":
                return pair
        return self._run("resistance-ratio")

    def _with_late_peak(self, branch: Branch, tangent: Attempt) -> Attempt:
        """Series resistance gives a power law a gm peak, whose tangent lies far from its origin."""
        result = tangent.result
        if branch.saturated or result.status != "ok" or not _peaks_late(branch, result):
            return tangent
        power = self._run("resistance-ratio")
        if power.premature or power.result.params["alpha"] < choice.LATE_PEAK_ALPHA:
            return tangent
        lead = "gm peaks late, as when a mobility that rises meets a series resistance"
        return _beside(tangent, power.result, lead)

    def _with_regime_border(self, branch: Branch, attempt: Attempt) -> Attempt:
        distance = abs(math.log(max(branch.saturation, 1e-9)))
        near = distance <= math.log(choice.NEAR_REGIME_BORDER)
        # A mobility that rises makes a linear curve look saturated.
        guessed = branch.saturated and branch.vd is None and not branch.diode
        if attempt.result.status == "failed" or not (near or guessed):
            return attempt
        # A pair would give the other method its other curve.
        alone = self.device.first_alone()
        other = alone.run(METHODS["max-gm" if branch.saturated else "sqrt-id"], self.options).result
        if not near:
            return _beside(attempt, other, "If Vd was low, the curve is linear after all")
        lead = "The curve is near the border between the linear region and saturation"
        undecided = distance < _saturation_blur(branch)
        attempt = _beside(attempt, other, lead, always=undecided)
        return _undecided(attempt) if undecided else attempt


def _undecided(attempt: Attempt) -> Attempt:
    if attempt.result.status == "failed":
        return attempt
    return replace(attempt, result=replace(attempt.result, status="doubtful"))


def _beside(attempt: Attempt, other: Threshold, lead: str, always: bool = False) -> Attempt:
    """Return the attempt with a reason that gives the other method's value, if it has one."""
    result = attempt.result
    if result.status == "failed" or (other.status == "failed" and not always):
        return attempt
    value = format_volts(other.vth, other.sigma) + " (doubtful)" * (other.status == "doubtful")
    return _with_reason(
        attempt,
        Reason(Cause.OTHER_METHOD, f"{lead}: {other.method} gives {value}. {NAME_A_METHOD}"),
    )


def _with_reason(attempt: Attempt, reason: Reason) -> Attempt:
    return replace(attempt, result=remarked(attempt.result, [reason]))


def _regime(branch: Branch) -> str:
    if branch.diode:
        return "the device is diode-connected"
    state = "saturated" if branch.saturated else "linear"
    if branch.vd is None:
        return f"Vd is unknown and the shape looks {state}"
    return f"the curve is {state} at |Vd| = {branch.vd:.3g} V"


def _saturation_blur(branch: Branch) -> float:
    """Return by what share another sweep of this device could change `Branch.saturation`."""
    if branch.vd is None:
        return math.log(choice.SQUARE_SHARE_BLUR)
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
    e_fold = steepest_rise(branch, math.e, below=origin) or 0.0
    return float(branch.vg[-1]) - origin > choice.POWER_LAW_E_FOLDS * e_fold


def _peaks_late(branch: Branch, tangent: Threshold) -> bool:
    root, peak = (branch.sign * tangent.params[name] for name in ("intercept", "vg_at_peak"))
    at_root, at_peak = np.interp([root, peak], branch.vg, branch.smooth)
    if at_root < _ROUNDED_SHARE * at_peak:
        return False
    return peak - root > choice.POWER_LAW_E_FOLDS / 2 * (steepest_rise(branch, math.e) or math.inf)
