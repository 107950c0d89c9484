"""From a site's findings to its bin."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from vthlab.curve import Curve
from vthlab.extraction import Threshold
from vthlab.figures import figure_named
from vthlab.procedures.engine.gate_search.search import NO_CONTACT
from vthlab.wafer.findings import NO_METHOD, Findings
from vthlab.wafer.subsite import Limit
from vthlab.wafer.values import Value, threshold_figures

_OPEN_BELOW = 1e-9  # A
_THRESHOLDS = ("vth", "vth_linear", "vth_saturation")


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

    @property
    def is_dead(self) -> bool:
        """Whether the site gave nothing to judge."""
        return self >= Bin.NO_THRESHOLD


class Verdict(NamedTuple):
    """`result` is the site's main threshold, and `remark` names the limits that were missed."""

    result: Threshold
    bin: Bin
    remark: str = ""
    findings: Findings = Findings()


def site_figures(result: Threshold, findings: Findings) -> dict[str, Value]:
    return findings.figures | threshold_figures(result)


def cut_short(method: str, fault: str) -> Verdict:
    """Return the verdict on a sweep that the device ended, or whose search found no device."""
    kind = Bin.OPEN if NO_CONTACT in fault else Bin.SHORT_OR_LEAK
    return Verdict(_no_threshold(method, fault), kind)


def unfinished(reason: str) -> Verdict:
    """Return the verdict on a touchdown that is kept, though it was cut off from outside."""
    return Verdict(_no_threshold(NO_METHOD, reason), Bin.DOUBTFUL)


def aged_before(verdict: Verdict) -> Verdict:
    """Return the verdict for a device that an earlier touchdown has already stressed."""
    findings = verdict.findings
    figures = {name: one._replace(trusted=False) for name, one in findings.figures.items()}
    remark = f"An earlier touchdown has stressed this device, so it was not fresh. {verdict.remark}"
    bin = max(verdict.bin, Bin.DOUBTFUL)
    return Verdict(verdict.result, bin, remark.strip(), replace(findings, figures=figures))


def judge(curves: Sequence[Curve], findings: Findings, limits: Mapping[str, Limit]) -> Verdict:
    """Return the bin of a site whose sweeps ran to their end."""
    conducts = any(np.any(np.abs(curve.id) >= _OPEN_BELOW) for curve in curves)
    if findings.results:
        result = findings.results[findings.main].result
    else:
        result = _no_threshold(NO_METHOD, *["No current flows."] * (not conducts))
    if result.status == "failed" and (findings.results or not conducts):
        return Verdict(result, Bin.NO_THRESHOLD if conducts else Bin.OPEN, "", findings)
    if result.status == "doubtful":
        return Verdict(result, Bin.DOUBTFUL, "", findings)
    figures = site_figures(result, findings)
    checks = (_miss(name, figures.get(name), limit) for name, limit in limits.items())
    missed = [*filter(None, checks), *_other_curves_amiss(findings)]
    first = min((bin for bin, _ in missed), default=Bin.PASS)
    return Verdict(result, first, " ".join(remark for _, remark in missed), findings)


def _no_threshold(method: str, *reasons: str) -> Threshold:
    return Threshold(method, math.nan, math.nan, "failed", reasons)


def _other_curves_amiss(findings: Findings) -> Iterator[tuple[Bin, str]]:
    """A family may well hold a curve with no threshold, but both curves of a pair count."""
    main = findings.results[findings.main].curves if findings.results else ()
    for numbers, result in findings.results:
        if result.blames_contact or (result.status == "failed" and numbers[0] in main):
            yield Bin.DOUBTFUL, f"Curve {numbers[0] + 1}: {' '.join(result.reasons)}"
            return


def _miss(name: str, found: Value | None, limit: Limit) -> tuple[Bin, str] | None:
    if found is None:
        return Bin.OTHER_LIMIT, f"There is a limit on {name}, but no value."
    if not found.trusted:
        return Bin.DOUBTFUL, f"There is a limit on {name}, but its value is doubtful."
    if not (side := limit.missed_by(found.value)):
        return None
    figure, low = figure_named(name), side == "low"
    bin = (Bin.VTH_LOW if low else Bin.VTH_HIGH) if name in _THRESHOLDS else Bin.OTHER_LIMIT
    end = figure.text((limit.min if low else limit.max) or 0.0)
    where = "below" if low else "above"
    return bin, f"{name} is {figure.text(found.value)}, {where} the limit of {end}."
