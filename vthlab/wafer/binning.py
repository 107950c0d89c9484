"""From a site's result to its bin."""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from vthlab.analysis.evaluate import entries_of
from vthlab.curve import Curve
from vthlab.extraction import Threshold
from vthlab.wafer.plan import Limit, Subsite

_OPEN_BELOW = 1e-9  # A
#: An adaptive sweep steps over the off state, so these would be far out.
NEED_A_FULL_SWEEP = ("subthreshold_swing", "on_off_ratio")


class Bin(IntEnum):
    """The numbers are stored and exported, so they never change."""

    PASS = 1
    VTH_LOW = 2
    VTH_HIGH = 3
    OTHER_LIMIT = 4
    DOUBTFUL = 5
    NO_THRESHOLD = 6
    OPEN = 7
    SHORT_OR_LEAK = 8

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ").replace("vth", "Vth")


class Verdict(NamedTuple):
    """`remark` names the limits that were missed."""

    result: Threshold
    bin: Bin
    remark: str = ""


def judge(curves: Sequence[Curve], fault: str | None, subsite: Subsite) -> Verdict:
    """Extract and bin a curve or a pair. A sweep that the device cut short has no threshold."""
    if fault:
        result = Threshold(subsite.method, math.nan, math.nan, "failed", (fault,))
        return Verdict(result, Bin.SHORT_OR_LEAK)
    ((_, result),) = entries_of([tuple(curves)], subsite.method, subsite.method_options)
    if subsite.adaptive:
        params = {k: v for k, v in result.params.items() if k not in NEED_A_FULL_SWEEP}
        result = replace(result, params=params)
    if result.status == "failed":
        conducts = any(np.any(np.abs(curve.id) >= _OPEN_BELOW) for curve in curves)
        return Verdict(result, Bin.NO_THRESHOLD if conducts else Bin.OPEN)
    if result.status == "doubtful":
        return Verdict(result, Bin.DOUBTFUL)
    values = {**result.params, "vth": result.vth, "sigma": result.sigma}
    checks = (_miss(name, values.get(name), limit) for name, limit in subsite.limits.items())
    missed = [miss for miss in checks if miss]
    first = min((bin for bin, _ in missed), default=Bin.PASS)
    return Verdict(result, first, " ".join(remark for _, remark in missed))


def _miss(name: str, value: float | None, limit: Limit) -> tuple[Bin, str] | None:
    low, high = (Bin.VTH_LOW, Bin.VTH_HIGH) if name == "vth" else (Bin.OTHER_LIMIT,) * 2
    if value is None or math.isnan(value):
        return Bin.OTHER_LIMIT, f"There is a limit on {name}, but no value."
    if limit.min is not None and value < limit.min:
        return low, f"{name} is {value:.4g}, below the limit of {limit.min:g}."
    if limit.max is not None and value > limit.max:
        return high, f"{name} is {value:.4g}, above the limit of {limit.max:g}."
    return None
