"""Which method suits a curve, by its regime and shape."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from vthlab.extraction.methods.table import METHODS
from vthlab.extraction.pipeline import Attempt, Device
from vthlab.extraction.prepare.branch import Branch
from vthlab.extraction.result import Threshold


def run_auto(device: Device, options: Mapping[str, Any]) -> Attempt:
    attempt, why = _choose(device, options)
    result = attempt.result
    note = f"auto chose {result.method}: {why}."
    return replace(attempt, result=replace(result, notes=(note, *result.notes)))


def _choose(device: Device, options: Mapping[str, Any]) -> tuple[Attempt, str]:
    def run(name: str) -> Attempt:
        return device.run(METHODS[name], options)

    if len(device.prepared) == 2:
        pair = run("sat-lin-ratio")
        if pair.result.status == "ok" and _exceeds(pair.result, "gamma", 1.15):
            return pair, "a linear and a saturated curve follow one power law"
    one = device.prepared[0]
    if not one.branches:
        high = one.curve.vd is not None and one.drive > 0.5
        return run("sqrt-id" if high else "max-gm"), "the curve has no shape to choose by"
    branch = one.branches[0]
    regime = _regime(branch)

    if branch.saturated:
        square = run("sqrt-id")
        if square.premature or _steepens(branch):
            power = run("h-function")
            if power.result.status == "ok" and (
                square.premature or _exceeds(power.result, "m", 2.1)
            ):
                return power, f"{regime}, and Id follows a power {power.result.params['m']:.2f} law"
        return square, f"{regime}, where √Id is the usual straight line"

    if branch.back_bias_inverts and branch.knees:
        return run("front-channel"), f"{regime}, and the back bias gives the curve two knees"
    tangent = run("max-gm")
    if tangent.premature or _peaks_late(branch, tangent.result):
        power = run("resistance-ratio")
        if power.result.status == "ok" and _power_law_mobility(branch, power.result, tangent):
            alpha = power.result.params["alpha"]
            return power, f"{regime}, and mobility rises as the power {alpha:.2f} of the overdrive"
    if tangent.premature and branch.may_saturate:
        square = run("sqrt-id")
        if square.result.status == "ok":
            return square, "gm has no peak, and √Id is straight as in saturation"
    return tangent, f"{regime}, where the tangent at peak gm is the usual definition"


def _regime(branch: Branch) -> str:
    if branch.diode:
        return "the device is diode-connected"
    state = "saturated" if branch.saturated else "linear"
    if branch.vd is None:
        return f"Vd is unknown and the shape looks {state}"
    return f"the curve is {state} at |Vd| = {branch.vd:.3g} V"


def _steepens(branch: Branch) -> bool:
    slopes = branch.root_gm
    return bool(branch.vg[slopes.index] - slopes.root > 0.5 * (branch.vg[-1] - slopes.root))


def _exceeds(result: Threshold, name: str, limit: float) -> bool:
    return result.params[name] - 3 * result.params[f"{name}_sigma"] > limit


def _peaks_late(branch: Branch, tangent: Threshold) -> bool:
    """A MOSFET's gm peaks within a few subthreshold swings of the intercept."""
    overdrive = abs(tangent.params["vg_at_peak"] - tangent.params["intercept"])
    return overdrive > 4.5 * tangent.params.get("subthreshold_swing", 0.0)


def _power_law_mobility(branch: Branch, power: Threshold, tangent: Attempt) -> bool:
    """A MOSFET's rounded knee passes for a power law too, but only over a short range."""
    alpha = power.params["alpha"] - 3 * power.params["alpha_sigma"]
    if tangent.premature or power.window is None:
        return alpha > 0.05
    reach = float(branch.vg[-1]) - branch.sign * power.vth
    swing = power.params.get("subthreshold_swing", reach / 30)
    gap = abs(tangent.result.vth - power.vth)
    holds_throughout = max(abs(end - power.vth) for end in power.window) > 0.95 * reach
    close = holds_throughout or power.params["misfit"] < 3e-4
    return alpha > 0.2 and close and gap > max(1.5 * swing, 10 * power.sigma) and reach > 15 * swing
