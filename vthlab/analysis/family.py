"""The one rule by which `auto` gives a family of curves one method."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vthlab.analysis.grouping import Group, grouped
from vthlab.analysis.remembered import threshold_of
from vthlab.analysis.series import set_points
from vthlab.analysis.shared_range import over_one_range
from vthlab.causes import Cause, Reason
from vthlab.conditions import STEPPED
from vthlab.curve import Curve
from vthlab.extraction import METHODS, Threshold
from vthlab.extraction.auto import NAME_A_METHOD
from vthlab.extraction.options import known_to
from vthlab.extraction.pipeline import prepared_curve
from vthlab.extraction.result import doubted, format_volts, remarked
from vthlab.extraction.voting import vote

# A figure is plain if it is this many times its rival or its σ.
_PLAINLY = 4.0


def results_by_one_method(
    groups: Sequence[Group], options: Mapping[str, Any], method: str = "auto"
) -> list[Threshold]:
    """Return a result for each curve or pair, by one definition for each regime.

    That is the method that is named or, with "auto", the one that the regime's curves vote for.
    Methods define Vth differently, so results that will be compared must share one.
    """
    results = {group: threshold_of(group, method, **options) for group in groups}
    if len(results) < 2:
        return [results[group] for group in groups]
    if method != "auto":
        shared = _over_one_range_each(list(results), method, options)
        return [shared[group] for group in groups]
    for family in _families(results):
        alone = [results[group] for group in family]
        results.update(zip(family, _by_vote(family, alone, options), strict=True))
    return [results[group] for group in groups]


def _by_vote(
    family: Sequence[Group], alone: list[Threshold], options: Mapping[str, Any]
) -> list[Threshold]:
    """Return the results by the method that wins among those that `auto` gave each curve alone."""
    voted = vote(alone)
    undecided = any(one.status != "ok" and Cause.OTHER_METHOD in one.causes for one in alone)
    agreed = {one.method for one in alone} == {voted} and not undecided
    if agreed and "overdrive" not in METHODS[voted].options:
        return alone
    if voted == "h-function" and len(family) > 1 and all(map(_has_plain_contacts, family, alone)):
        voted = "resistance-ratio"
    shared = _over_one_range_each(family, voted, known_to(voted, options))
    settled = any(one.status == "ok" for one in alone)
    return [
        _by_family(own, shared[group], settled) for group, own in zip(family, alone, strict=True)
    ]


def _has_plain_contacts(group: Group, own: Threshold) -> bool:
    """Whether a series resistance explains all that bends this curve's line.

    It differs from device to device, and would pass for a difference in Vth.
    """
    if own.status != "ok" or METHODS[own.method].regime not in ("linear", "either"):
        return False
    law = threshold_of(group, "resistance-ratio")
    if law.status != "ok" or _PLAINLY * law.sigma > own.sigma:
        return False
    return law.params["series_resistance"] > _PLAINLY * law.params["series_resistance_sigma"]


def _over_one_range_each(
    groups: Sequence[Group], method: str, options: Mapping[str, Any]
) -> dict[Group, Threshold]:
    """Each drain voltage has its own range, since saturation ends at an overdrive of about Vd."""
    points = set_points([group[-1] for group in groups], "vd")
    numbers = {curve: number for number, curves in enumerate(points) for curve in curves}
    return {
        group: result
        for alike in grouped(groups, lambda group: (len(group), numbers[group[-1]]))
        for group, result in zip(alike, over_one_range(alike, method, options), strict=True)
    }


def _by_family(own: Threshold, result: Threshold, settled: bool) -> Threshold:
    """Return the result by the family's method, with what `auto` says of the curve alone.

    A vote that no sound curve `settled` could go the other way next time.
    """
    if own.method == result.method:
        result = replace(result, notes=(own.notes[0], *result.notes))
        # The family settles a border between two methods, but not a regime that was guessed.
        if own.status != "ok" and (Cause.REGIME in own.causes or not settled):
            return replace(result, status=own.status, reasons=own.reasons, causes=own.causes)
        return result
    note = (
        f"auto chose {result.method}: it suits the curves that are compared, which use one method."
    )
    result = replace(result, notes=(note, *result.notes))
    if "failed" in (own.status, result.status):
        return result
    reason = Reason(
        Cause.OTHER_METHOD,
        f"This curve alone would be read by {own.method}, which gives "
        f"{format_volts(own.vth, own.sigma)}. {NAME_A_METHOD}",
    )
    return remarked(result, [reason]) if settled else doubted(result, reason)


def regime_of(curve: Curve, result: Threshold) -> str:
    """Return "linear" or "saturated" for a curve, of which `auto` gave that result."""
    if (regime := METHODS[result.method].regime) in ("linear", "saturated"):
        return regime
    with np.errstate(all="ignore"):
        return "saturated" if prepared_curve(curve).saturated else "linear"


def _families(results: Mapping[Group, Threshold]) -> list[list[Group]]:
    """Return the pairs, the linear curves and the saturated ones.

    Curves at one Vd count as one regime, also where a bias takes some across the border.
    """
    regimes = {g[0]: regime_of(g[0], result) for g, result in results.items() if len(g) == 1}
    stepped = [c for c in regimes if any(getattr(c, name) is not None for name in STEPPED)]
    for curves in set_points(stepped, "vd"):
        regimes |= dict.fromkeys(curves, statistics.mode(regimes[curve] for curve in curves))
    return grouped(results, lambda group: regimes[group[0]] if len(group) == 1 else "pair")
