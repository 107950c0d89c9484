"""What one test says of its device, judged as a site of a wafer is."""

from collections.abc import Sequence

from vthlab.analysis.remembered import threshold_of
from vthlab.curve import Curve
from vthlab.procedures import Sweep
from vthlab.wafer.binning import Bin, Verdict, cut_short, judge
from vthlab.wafer.findings import find
from vthlab.wafer.procedure import as_stored
from vthlab.wafer.subsite import DeviceTest


def verdict_on(test: DeviceTest, procedure: Sweep) -> Verdict:
    """Return the bin of a run that finished, or that its device ended.

    `limits` apply at the first set point, and `limits_at` each at its own.
    """
    outcome, stored = procedure.outcome, as_stored(procedure)
    method, options = procedure.extraction()
    test = test.model_copy(update={"method": method or test.method, "method_options": options})
    if outcome.device_fault:
        return cut_short(test.method, outcome.device_fault, outcome.causes)
    first, *later = set_points = procedure.set_points()
    findings = find(outcome.curves, test, stored, {})
    verdict = judge(outcome.curves, findings, test.limits_for(first))
    for kelvin, limits in test.limits_at.items():
        if verdict.bin == Bin.PASS and later:
            curves = _curves_at(kelvin, outcome.curves, set_points)
            there = judge(curves, find(curves, test, stored, {}), limits)
            if there.bin != Bin.PASS:
                verdict = there._replace(remark=f"At {kelvin:g} K: {there.remark}")
    return verdict


def is_dead(verdict: Verdict, curves: Sequence[Curve]) -> bool:
    """Return whether further tests are pointless. A method that fails is no sign of that."""
    if verdict.bin != Bin.NO_THRESHOLD:
        return verdict.bin.is_dead
    return all(threshold_of((curve,), "auto").status == "failed" for curve in curves)


def _curves_at(
    kelvin: float, curves: Sequence[Curve], set_points: Sequence[float | None]
) -> list[Curve]:
    def nearest(to: float | None) -> float:
        return min(filter(None, set_points), key=lambda set_point: abs(set_point - (to or 0)))

    return [curve for curve in curves if nearest(curve.temperature) == nearest(kelvin)]
