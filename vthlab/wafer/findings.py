"""All that the curves of one site give: thresholds, series and figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from vthlab.analysis import Series
from vthlab.analysis.evaluate import Entry, entries_of, evaluate, series_of
from vthlab.analysis.grouping import Group, as_measured
from vthlab.analysis.remembered import threshold_of
from vthlab.curve import Curve
from vthlab.extraction import METHODS, Threshold
from vthlab.extraction.options import known_to
from vthlab.files.runs.run_file import stack_of
from vthlab.wafer.procedure import StoredProcedure
from vthlab.wafer.subsite import DeviceTest
from vthlab.wafer.values import Value, series_figures, threshold_figures

#: The method of a site that is not meant to have a threshold.
NO_METHOD = "none"
#: For each bias, the method that `auto` picked at this site and the status of its result.
Ballots = dict[str, tuple[str, str]]


class SiteResult(NamedTuple):
    """A threshold, and the numbers of the site's curves that it came from."""

    curves: tuple[int, ...]
    result: Threshold


@dataclass(frozen=True)
class Findings:
    """What a site has beside its main threshold.

    Attributes:
        results: Every threshold. A pair has one of its own and one for each curve.
        main: The place in `results` of the one that stands for the site.
        figures: Those that the main threshold does not hold itself.
        series: Each as its `as_dict` without the thresholds, and as a sentence under "text".
        ballots: This site's part in the vote, with `auto`.
        methods: The method that was used at each bias, with `auto`.
        sources: The measurements of other sites that went into its series.
    """

    results: tuple[SiteResult, ...] = ()
    main: int = 0
    figures: dict[str, Value] = field(default_factory=dict)
    series: tuple[dict[str, Any], ...] = ()
    ballots: Ballots = field(default_factory=dict)
    methods: dict[str, str] = field(default_factory=dict)
    sources: tuple[int, ...] = ()

    def with_series(self, found: Sequence[Series], in_doubt: bool = False) -> "Findings":
        """Of two series of one kind, the one under the least bias gives the figures."""
        figures = dict(self.figures)
        for one in sorted(found, key=lambda one: _bias(one.fixed.get("vb"), one.fixed.get("vd"))):
            for name, value in series_figures(one).items():
                figures.setdefault(name, value._replace(trusted=value.trusted and not in_doubt))
        plain = ({**one.as_dict(), "text": str(one)} for one in found)
        brief = ({key: value for key, value in one.items() if key != "results"} for one in plain)
        return replace(self, figures=figures, series=(*self.series, *brief))


def is_stress(curves: Sequence[Curve]) -> bool:
    """Return whether they are the read-outs of a bias stress, which changes the device."""
    return any(curve.stress_time is not None for curve in curves)


def ballots_of(curves: Sequence[Curve], subsite: DeviceTest, stored: StoredProcedure) -> Ballots:
    """Return what `auto` makes of this site alone. Of several curves, the soundest speaks."""
    if subsite.method != "auto" or not stored.extracts:
        return {}
    groups = as_measured(curves, stored.paired)
    entries = entries_of(groups, "auto", subsite.method_options)
    entries += [
        Entry(half, _threshold(half, "auto", subsite.method_options)) for half in _halves(groups)
    ]
    soundest_last = sorted(entries, key=lambda e: ("failed", "doubtful", "ok").index(e[1].status))
    return {_bias_key(group): (one.method, one.status) for group, one in soundest_last}


def find(
    curves: Sequence[Curve], subsite: DeviceTest, stored: StoredProcedure, voted: Mapping[str, str]
) -> Findings:
    """Return the site's findings. At each bias in `voted`, that method replaces `auto`."""
    if not stored.extracts:
        return Findings(figures=_current_figures(curves))
    groups, options = as_measured(curves, stored.paired), subsite.method_options
    if not groups:
        return Findings()
    chosen = {group: voted.get(_bias_key(group), subsite.method) for group in groups}
    entries, series = _evaluate(chosen, options, stack_of(stored.settings))
    main = min(entries, key=lambda entry: _bias(entry.curves[0].vb, entry.curves[0].fixed_vd))
    halves = {
        half: Entry(half, _threshold(half, _method_for_half(half, groups, subsite, voted), options))
        for half in _halves(groups)
    }
    figures = {}
    if len(main.curves) == 2:
        figures = _pair_figures(*(halves[curve,].result for curve in main.curves))
    entries += halves.values()
    number = {curve: place for place, curve in enumerate(curves)}
    findings = Findings(
        tuple(SiteResult(tuple(number[c] for c in group), result) for group, result in entries),
        next(place for place, entry in enumerate(entries) if entry is main),
        figures,
    )
    return findings.with_series(series)


def _evaluate(
    chosen: Mapping[Group, str], options: Mapping[str, Any], stack: Mapping[str, Any]
) -> tuple[list[Entry], list[Series]]:
    method, *others = set(chosen.values())
    if not others:
        found = evaluate(list(chosen), method, **stack, **known_to(method, options))
        return list(found.entries), found.series
    entries = [Entry(group, _threshold(group, own, options)) for group, own in chosen.items()]
    curves = [curve for group in chosen for curve in group]
    return entries, series_of(curves, entries, "auto", options, stack)


def _threshold(group: Group, method: str, options: Mapping[str, Any]) -> Threshold:
    return threshold_of(group, method, **known_to(method, options))


def _halves(groups: Sequence[Group]) -> list[Group]:
    return [(curve,) for group in groups if len(group) == 2 for curve in group]


def _method_for_half(
    half: Group, pairs: Sequence[Group], subsite: DeviceTest, voted: Mapping[str, str]
) -> str:
    """The subsite's own method serves the curve of a pair that it is meant for."""
    if subsite.method == "auto":
        return voted.get(_bias_key(half), "auto")
    saturated = any(half[0] is pair[1] for pair in pairs)
    if METHODS[subsite.method].regime in ("either", "saturated" if saturated else "linear"):
        return subsite.method
    return "sqrt-id" if saturated else "max-gm"


def _pair_figures(linear: Threshold, saturated: Threshold) -> dict[str, Value]:
    figures, high = threshold_figures(linear), threshold_figures(saturated)
    if "vth" in figures:
        figures["vth_linear"] = figures.pop("vth")
    figures.pop("sigma", None)
    if "mobility_saturation" in high:
        figures["mobility_saturation"] = high["mobility_saturation"]
    both = ("vth", "on_current", "off_current")
    return figures | {f"{name}_saturation": high[name] for name in both if name in high}


def _current_figures(curves: Sequence[Curve]) -> dict[str, Value]:
    readings = {
        "on_current": [curve.id for curve in curves],
        "gate_current_max": [curve.ig for curve in curves if curve.ig is not None],
    }
    sizes = {name: np.abs(np.concatenate([[], *arrays])) for name, arrays in readings.items()}
    return {
        name: Value(float(size[np.isfinite(size)].max()))
        for name, size in sizes.items()
        if np.isfinite(size).any()
    }


def _bias(vb: float | None, vd: float | None) -> tuple[float, float]:
    return abs(vb or 0.0), math.inf if vd is None else abs(vd)


def _bias_key(group: Group) -> str:
    """Curves at one drain voltage are compared across the wafer, so they share a method."""
    return " ".join("diode" if c.fixed_vd is None else f"{c.fixed_vd:.3g}" for c in group)
