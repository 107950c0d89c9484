"""Which method suits a curve, by its regime and shape."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from vthlab.extraction.branch import Branch
from vthlab.extraction.device import Device, Outcome
from vthlab.extraction.result import Threshold
from vthlab.extraction.table import METHODS


def run_auto(device: Device, options: Mapping[str, Any]) -> Outcome:
    outcome, why = _choose(device, options)
    result = outcome.result
    note = f"auto chose {result.method}: {why}."
    return replace(outcome, result=replace(result, notes=(note, *result.notes)))


def _choose(device: Device, options: Mapping[str, Any]) -> tuple[Outcome, str]:
    def run(name: str) -> Outcome:
        return device.run(METHODS[name], options)

    if len(device.sweeps) == 2:
        pair = run("sat-lin-ratio")
        if pair.result.status == "ok":
            return pair, "a linear and a saturated curve follow one power law"
    sweep = device.sweeps[0]
    if not sweep.branches:
        high = sweep.curve.vd is not None and sweep.drive > 0.5
        return run("sqrt-id" if high else "max-gm"), "the curve has no shape to choose by"
    branch = sweep.branches[0]
    regime = _regime(branch)

    if branch.saturated:
        square = run("sqrt-id")
        if square.premature or _steepens(branch):
            power = run("h-function")
            if power.result.status == "ok" and (square.premature or _beyond_square(power.result)):
                return power, f"{regime}, and Id follows a power {power.result.params['m']:.2f} law"
        return square, f"{regime}, where √Id is the usual straight line"

    if branch.sign * (branch.curve.vb or 0) > 0 and branch.gm.shelf():
        return run("front-channel"), f"{regime}, and the back bias gives the curve two knees"
    tangent = run("max-gm")
    if tangent.premature or _peaks_late(branch, tangent.result):
        power = run("resistance-ratio")
        if power.result.status == "ok" and _power_law_mobility(power.result, tangent.premature):
            alpha = power.result.params["alpha"]
            return power, f"{regime}, and mobility rises as the power {alpha:.2f} of the overdrive"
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


def _beyond_square(result: Threshold) -> bool:
    return result.params["m"] - 3 * result.params["m_sigma"] > 2.1


def _peaks_late(branch: Branch, tangent: Threshold) -> bool:
    """A MOSFET's gm peaks within a few subthreshold swings of the intercept."""
    overdrive = abs(tangent.params["vg_at_peak"] - tangent.params["intercept"])
    return overdrive > 3 * tangent.params.get("subthreshold_swing", 0.0)


def _power_law_mobility(result: Threshold, no_peak: bool) -> bool:
    alpha = result.params["alpha"] - 3 * result.params["alpha_sigma"]
    return alpha > 0.05 if no_peak else alpha > 0.55 and result.params["misfit"] < 1e-3
