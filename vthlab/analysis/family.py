"""The one rule by which `auto` gives a family of curves one method."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from vthlab.analysis.grouping import Group, grouped
from vthlab.analysis.remembered import threshold_of
from vthlab.analysis.series import set_points
from vthlab.conditions import STEPPED
from vthlab.extraction import METHODS, Threshold
from vthlab.extraction.api import vote


def family_method(groups: Iterable[Group], options: Mapping[str, Any]) -> str:
    """Return the method that `auto` picks for most of the healthy ones among these."""
    return vote(threshold_of(group, **options) for group in groups)


def results_by_one_method(groups: Sequence[Group], options: Mapping[str, Any]) -> list[Threshold]:
    """Return a result for each curve or pair, by the method that its family votes for.

    Methods define Vth differently, so results that will be compared must share one.
    """
    results = {group: threshold_of(group, **options) for group in groups}
    for family in _families(results):
        method = vote(results[group] for group in family)
        note = f"auto chose {method}: it suits most of the family, which uses one method."
        for group in family:
            if results[group].method != method:
                result = threshold_of(group, method, **options)
                results[group] = replace(result, notes=(note, *result.notes))
    return [results[group] for group in groups]


def _families(results: Mapping[Group, Threshold]) -> list[list[Group]]:
    """Return the pairs, the linear curves and the saturated ones.

    Curves at one Vd count as one regime, also where a bias takes some across the border.
    """
    regimes = {g[0]: METHODS[result.method].regime for g, result in results.items() if len(g) == 1}
    stepped = [c for c in regimes if any(getattr(c, name) is not None for name in STEPPED)]
    for curves in set_points(stepped, "vd"):
        regimes |= dict.fromkeys(curves, statistics.mode(regimes[curve] for curve in curves))
    return grouped(results, lambda group: regimes[group[0]] if len(group) == 1 else "pair")
