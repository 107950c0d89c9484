"""Find every series that a list of curves holds."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from vthlab.analysis import series
from vthlab.analysis.back_gate import analyze_back_gate
from vthlab.analysis.body_effect import analyze_body_effect
from vthlab.analysis.drain_bias import analyze_dibl
from vthlab.analysis.drift.search import drifts_of, find_runs
from vthlab.analysis.film import check_stack
from vthlab.analysis.grouping import pairs_by_drain_voltage
from vthlab.analysis.length.series import analyze_length
from vthlab.analysis.temperature import analyze_temperature
from vthlab.curve import Curve
from vthlab.extraction import METHODS, check_options
from vthlab.extraction.methods.table import needs_pair
from vthlab.extraction.options import known_to

# Beyond these body biases, in volts, a silicon junction would conduct or break down.
_MOST_FORWARD, _MOST_REVERSE = 0.9, 15.0


def analyze_series(
    curves: Iterable[Curve | Sequence[Curve]],
    method: str = "auto",
    *,
    t_ox: float | None = None,
    t_box: float | None = None,
    **options: Any,
) -> list[series.Series]:
    """Return each series of one device, and the length series among devices of one design.

    Curves form a series when geometry and the other conditions agree. One in which fewer than two
    curves have a threshold is left out. DIBL always uses `constant-current`.

    Args:
        curves: In any order, each with the conditions that are known.
        method: A name in `METHODS`, or "auto" for the one that most of a series' curves suit.
        t_ox: The front oxide in metres. Giving it or `t_box` makes a series along Vb a back-gate
            family, and not a body effect.
        t_box: The buried oxide in metres.
        options: The method's options, as for `extract`.
    """
    check_options(method, options)
    check_stack(t_ox, t_box)
    listed = series.as_curves(curves)
    found = find_series(listed, lambda curve: method, options, t_ox, t_box)
    return found + find_length_series(listed, method, options)


def find_series(
    curves: Sequence[Curve],
    method_of: Callable[[Curve], str],
    options: Mapping[str, Any],
    t_ox: float | None = None,
    t_box: float | None = None,
) -> list[series.Series]:
    """Return the series among these curves, each by the method of its first curve."""

    def along(among: Sequence[Curve], *varied: str) -> Iterator[tuple[list[Curve], str, Any]]:
        for group in series.groups_along(among, *varied):
            method = method_of(group[0])
            yield group, method, known_to(method, options)

    runs = find_runs(curves)
    short = {curve for run in runs for curve in run.short}
    curves = [curve for curve in curves if curve not in short]
    paired = [curve for curve in curves if needs_pair(method_of(curve))]
    singles = [curve for curve in curves if not needs_pair(method_of(curve))]
    found: list[series.Series] = []
    for group, method, own in along(paired, "temperature", "vd"):
        steps = series.set_points(group, "temperature")
        pairs = [step for step in steps if pairs_by_drain_voltage(step)]
        if len(pairs) > 1:
            found.append(analyze_temperature(pairs, method, **own))
    for group, method, own in along(singles, "temperature"):
        found.append(analyze_temperature(group, method, **own))
    for group, method, own in along(singles, "vb"):
        for_soi = method in METHODS and METHODS[method].for_soi
        if t_ox or t_box or for_soi or _is_insulated(group):
            found.append(analyze_back_gate(group, t_ox, t_box, method, **own))
        else:
            found.append(analyze_body_effect(group, method, **own))
    for group in series.groups_along(curves, "vd"):
        found.append(analyze_dibl(group, options.get("current")))
    return [*drifts_of(runs, method_of, options), *_with_thresholds(found)]


def find_length_series(
    curves: Sequence[Curve], method: str, options: Mapping[str, Any]
) -> list[series.Series]:
    """Return a length series for each Vd, width and temperature, at the Vb nearest zero."""
    if method == "all" or needs_pair(method):
        method = "auto"
    # To a length series, `overdrive` means the one at which resistances are compared.
    options = {name: value for name, value in options.items() if name != "overdrive"}
    found: list[series.Series] = []
    for family in series.groups_along(curves, "length", "vb"):
        if groups := series.groups_along(family, "length"):
            group = min(groups, key=lambda group: abs(group[0].vb or 0))
            found.append(analyze_length(group, method, **known_to(method, options)))
    return sorted(_with_thresholds(found), key=lambda one: abs(one.fixed["vd"] or 0))


def _with_thresholds(found: Iterable[series.Series]) -> list[series.Series]:
    return [one for one in found if sum(r.status != "failed" for r in one.results) > 1]


def _is_insulated(group: list[Curve]) -> bool:
    """Whether the back bias is one that only a buried oxide can take."""
    forward = series.device_sign(group) * series.values_of(group, "vb")
    return bool(forward.max() > _MOST_FORWARD or forward.min() < -_MOST_REVERSE)
