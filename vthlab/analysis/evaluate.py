"""From curves to thresholds and series, alike for runs, files, the window and wafers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from vthlab.analysis import grouping
from vthlab.analysis.discover import find_length_series, find_series
from vthlab.analysis.drift.search import find_runs, run_results
from vthlab.analysis.family import results_by_one_method
from vthlab.analysis.film import check_stack
from vthlab.analysis.grouping import Group
from vthlab.analysis.series import Series, as_curves
from vthlab.conditions import STEPPED, TIMES, captions_of, conditions_of
from vthlab.curve import Curve
from vthlab.extraction import METHODS, Threshold, check_options, extract_all
from vthlab.extraction.methods.table import needs_pair
from vthlab.extraction.options import known_to


class Entry(NamedTuple):
    """A threshold and the curve, or the pair of curves, that it came from."""

    curves: Group
    result: Threshold

    @property
    def given(self) -> Curve | list[Curve]:
        """The curves as `extract` takes them."""
        return self.curves[0] if len(self.curves) == 1 else list(self.curves)

    @property
    def title(self) -> str:
        """The conditions in a few words."""
        biases = ("Vg" if c.fixed_vd is None else f"{c.fixed_vd:g} V" for c in self.curves)
        others = conditions_of(self.curves[0], (name for name in STEPPED if name != "vd"))
        others |= conditions_of(self.curves[0], TIMES)
        return ", ".join([f"Vd = {' and '.join(biases)}", *captions_of(others)])

    def as_dict(self) -> dict[str, Any]:
        times = TIMES if self.curves[0].stress_time is not None else ()
        return self.result.as_dict() | conditions_of(self.curves[0], (*STEPPED, *times))


@dataclass(frozen=True)
class Evaluation:
    """What a set of curves gave.

    Attributes:
        entries: Each result with the curves that it came from.
        series: Results across curves, such as dVth/dT.
    """

    entries: list[Entry]
    series: list[Series]

    @property
    def results(self) -> list[Threshold]:
        return [entry.result for entry in self.entries]


def evaluate(
    curves: Curve | Iterable[Curve | Sequence[Curve]],
    method: str = "auto",
    *,
    t_ox: float | None = None,
    t_box: float | None = None,
    **options: Any,
) -> Evaluation:
    """Return the threshold of each curve, and every series that the curves hold.

    Args:
        curves: An item of two curves is a pair, and gets one result. A method for pairs also
            finds them among the single curves: the lowest drain voltage with the highest.
        method: A method; "auto", which gives the linear curves one method and the saturated
            ones another; or "all", which gives a result by each method that applies.
        t_ox: The front oxide in metres, for a back-gate family.
        t_box: The buried oxide in metres.
        options: The method's options, as for `extract`.
    """
    check_stack(t_ox, t_box)
    groups = _groups(curves)
    entries = entries_of(groups, method, options)
    stack = {"t_ox": t_ox, "t_box": t_box}
    series = [
        one
        for device in grouping.devices_in_file(as_curves(groups))
        for one in series_of(device, entries, method, options, stack)
    ]
    return Evaluation(entries, series + find_length_series(as_curves(groups), method, options))


def check_method(method: str, options: Mapping[str, Any]) -> None:
    """Raise InputError unless `evaluate` would accept this method with these options."""
    if method == "all":
        extract_all(Curve([], []), **options)
    else:
        check_options(method, options)


def entries_of(groups: Sequence[Group], method: str, options: Mapping[str, Any]) -> list[Entry]:
    """Return the results of these curves and pairs, without looking for series."""
    check_method(method, options)
    runs = find_runs([group[0] for group in groups if len(group) == 1])
    if not runs:
        return _extracted(groups, method, options)
    # A stress run has one fit range, and its short read-outs are looked up on its fresh curve.
    short = {curve for run in runs for curve in run.short}
    entries = _extracted([group for group in groups if group[0] not in short], method, options)
    chosen = {group[0]: result.method for group, result in entries if method != "all"}
    results = run_results(runs, lambda curve: chosen.get(curve, "auto"), options)
    for at, (group, result) in enumerate(entries):
        if (in_run := results.get(group[0])) and in_run.method == result.method:
            notes = tuple(dict.fromkeys(result.notes + in_run.notes))
            entries[at] = Entry(group, replace(in_run, notes=notes))
    entries += [Entry((curve,), results[curve]) for run in runs for curve in run.short]
    places = {group[0]: at for at, group in enumerate(groups)}
    return sorted(entries, key=lambda entry: places[entry.curves[0]])


def _extracted(groups: Sequence[Group], method: str, options: Mapping[str, Any]) -> list[Entry]:
    if method == "auto":
        return [*map(Entry, groups, results_by_one_method(groups, options))]
    if method == "all":
        entries = [Entry(g, result) for g in groups for result in extract_all(g, **options)]
    else:
        suited = [group for group in groups if len(group) == 2 or not needs_pair(method)]
        entries = [*map(Entry, suited, results_by_one_method(suited, options, method))]
    return entries + pair_entries([g[0] for g in groups if len(g) == 1], method, options)


def pair_entries(curves: Sequence[Curve], method: str, options: Mapping[str, Any]) -> list[Entry]:
    """Return the results of the pairs among these curves, if the method is for pairs."""
    methods = [name for name in METHODS if needs_pair(name) and method in (name, "all")]
    pairs: Sequence[Group] = grouping.pairs(curves) if methods else []
    return [
        entry
        for name in methods
        for entry in map(Entry, pairs, results_by_one_method(pairs, known_to(name, options), name))
    ]


def series_of(
    curves: Sequence[Curve],
    entries: Iterable[Entry],
    method: str,
    options: Mapping[str, Any],
    stack: Mapping[str, float | None],
) -> list[Series]:
    """Return the series among one device's curves, each by the method of its curves' entries."""
    if len(curves) < 2:
        return []
    if method == "all":
        return find_series(curves, lambda curve: "auto", options, **stack)
    # A pair's result by a method for one regime says nothing of what suits its other curve.
    chosen = {
        curve: result.method if len(group) == 1 or needs_pair(result.method) else "auto"
        for group, result in entries
        for curve in group
    }
    return find_series(curves, lambda curve: chosen.get(curve, method), options, **stack)


def _groups(curves: Curve | Iterable[Curve | Sequence[Curve]]) -> list[Group]:
    groups: list[Group] = []
    for item in curves if isinstance(curves, Iterable) else [curves]:
        members = as_curves([item])
        groups += [tuple(members)] if len(members) == 2 else [(curve,) for curve in members]
    return groups
