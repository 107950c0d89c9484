"""From a site's findings to its bin."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from vthlab.causes import Reason
from vthlab.curve import Curve
from vthlab.extraction import Cause, Threshold
from vthlab.extraction.result import doubted, failed
from vthlab.figures import figure_named
from vthlab.wafer.findings import NO_METHOD, SiteFindings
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
        """Its name in reports, such as "Vth low"."""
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
    findings: SiteFindings = SiteFindings()


def site_figures(result: Threshold, findings: SiteFindings) -> dict[str, Value]:
    """A figure that both hold takes its σ from the findings."""
    figures = findings.figures
    return figures | {
        name: own
        for name, own in threshold_figures(result).items()
        if name not in figures or figures[name].value != own.value
    }


def cut_short(method: str, fault: str, causes: Sequence[Cause] = ()) -> Verdict:
    """Return the verdict on a sweep that the device ended, or whose search found no device."""
    is_open = Cause.CONTACT in causes or Cause.NO_CURRENT in causes
    result = failed(method, *(Reason(cause, fault) for cause in causes or [Cause.SHORT]))
    return Verdict(result, Bin.OPEN if is_open else Bin.SHORT_OR_LEAK)


def unfinished(reason: str) -> Verdict:
    """Return the verdict on a touchdown that is kept, though it was cut off from outside."""
    return Verdict(failed(NO_METHOD, Reason(Cause.STOPPED, reason)), Bin.DOUBTFUL)


def with_doubt_of_stress(verdict: Verdict) -> Verdict:
    """Return the verdict for a device that an earlier touchdown has already stressed."""
    reason = Reason(Cause.STRESSED, "This device has been stressed before, so it was not fresh.")
    findings = verdict.findings
    results = tuple(one._replace(result=doubted(one.result, reason)) for one in findings.results)
    figures = {name: one._replace(trusted=False) for name, one in findings.figures.items()}
    findings = replace(findings, results=results, figures=figures)
    return Verdict(doubted(verdict.result, reason), max(verdict.bin, Bin.DOUBTFUL), "", findings)


def judge(curves: Sequence[Curve], findings: SiteFindings, limits: Mapping[str, Limit]) -> Verdict:
    """Return the verdict on a site whose sweeps ran to their end.

    Args:
        limits: By the name of a figure. Of several misses, the lowest bin counts.
    """
    conducts = any(np.any(np.abs(curve.id) >= _OPEN_BELOW) for curve in curves)
    if findings.results:
        result = findings.results[findings.main].result
    elif conducts:
        result = failed(NO_METHOD)
    else:
        result = failed(NO_METHOD, Reason(Cause.NO_CURRENT, "No current flows."))
    if result.status == "failed" and (findings.results or not conducts):
        return Verdict(result, Bin.NO_THRESHOLD if conducts else Bin.OPEN, "", findings)
    if result.status == "doubtful":
        return Verdict(result, Bin.DOUBTFUL, "", findings)
    figures = site_figures(result, findings)
    checks = (_miss(name, figures.get(name), limit) for name, limit in limits.items())
    missed = [*filter(None, checks), *_other_curves_amiss(findings)]
    first = min((bin for bin, _ in missed), default=Bin.PASS)
    return Verdict(result, first, " ".join(remark for _, remark in missed), findings)


def _other_curves_amiss(findings: SiteFindings) -> Iterator[tuple[Bin, str]]:
    """A family may well hold a curve with no threshold, but both curves of a pair count."""
    main = findings.results[findings.main].curves if findings.results else ()
    for numbers, result, _ in findings.results:
        if Cause.CONTACT in result.causes or (result.status == "failed" and numbers[0] in main):
            yield Bin.DOUBTFUL, f"Curve {numbers[0] + 1}: {' '.join(result.reasons)}"
            return


def _miss(name: str, found: Value | None, limit: Limit) -> tuple[Bin, str] | None:
    if found is None:
        return Bin.OTHER_LIMIT, f"There is a limit on {name}, but no value."
    if not found.trusted:
        return Bin.DOUBTFUL, f"There is a limit on {name}, but its value is doubtful."
    if not (side := limit.missed_by(found.value)):
        return None
    if side == "low":
        bin, where, end = Bin.VTH_LOW, "below", limit.min
    else:
        bin, where, end = Bin.VTH_HIGH, "above", limit.max
    assert end is not None
    text = figure_named(name).text
    remark = f"{name} is {text(found.value)}, {where} the limit of {text(end)}."
    return bin if name in _THRESHOLDS else Bin.OTHER_LIMIT, remark
