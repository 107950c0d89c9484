"""The one rule by which `auto` gives a family of curves one method."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from vthlab.analysis.grouping import Group, grouped
from vthlab.analysis.remembered import threshold_of
from vthlab.analysis.series import set_points
from vthlab.conditions import STEPPED
from vthlab.extraction import METHODS, Threshold
from vthlab.extraction.auto import NAME_A_METHOD, is_near_border
from vthlab.extraction.causes import Cause, Reason
from vthlab.extraction.result import format_volts, remarked
from vthlab.extraction.voting import vote


def results_by_one_method(groups: Sequence[Group], options: Mapping[str, Any]) -> list[Threshold]:
    """Return a result for each curve or pair, by the method that its family votes for.

    Methods define Vth differently, so results that will be compared must share one.
    """
    results = {group: threshold_of(group, **options) for group in groups}
    for family in _families(results):
        alone = [results[group] for group in family]
        method, settled = vote(alone), any(result.status == "ok" for result in alone)
        for group, own in zip(family, alone, strict=True):
            if own.method != method or (settled and own.status != "ok" and is_near_border(own)):
                results[group] = _outvoted(own, threshold_of(group, method, **options), settled)
    return [results[group] for group in groups]


def _outvoted(own: Threshold, result: Threshold, settled: bool) -> Threshold:
    """Return the result by the family's method, with what the curve alone would have got.

    A vote that no sound curve `settled` could go the other way next time.
    """
    note = f"auto chose {result.method}: it suits most of the family, which uses one method."
    result = replace(result, notes=(note, *result.notes))
    if own.method == result.method or "failed" in (own.status, result.status):
        return result
    reason = (
        f"This curve alone would be read by {own.method}, which gives "
        f"{format_volts(own.vth, own.sigma)}. {NAME_A_METHOD}"
    )
    status = result.status if settled else "doubtful"
    return remarked(replace(result, status=status), [Reason(Cause.OTHER_METHOD, reason)])


def _families(results: Mapping[Group, Threshold]) -> list[list[Group]]:
    """Return the pairs, the linear curves and the saturated ones.

    Curves at one Vd count as one regime, also where a bias takes some across the border.
    """
    regimes = {g[0]: METHODS[result.method].regime for g, result in results.items() if len(g) == 1}
    stepped = [c for c in regimes if any(getattr(c, name) is not None for name in STEPPED)]
    for curves in set_points(stepped, "vd"):
        regimes |= dict.fromkeys(curves, statistics.mode(regimes[curve] for curve in curves))
    return grouped(results, lambda group: regimes[group[0]] if len(group) == 1 else "pair")
