"""All that the curves of one site give: thresholds, series and figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from vthlab.analysis import Series
from vthlab.analysis.evaluate import Entry, entries_of, evaluate, series_of
from vthlab.analysis.family import regime_of
from vthlab.analysis.grouping import Group, as_measured
from vthlab.analysis.merit import with_figures
from vthlab.analysis.remembered import threshold_of
from vthlab.curve import Curve
from vthlab.extraction import METHODS, Cause, Threshold
from vthlab.extraction.options import RANGES, known_to, options_of
from vthlab.files.runs.run_file import stack_of
from vthlab.wafer.procedure import StoredProcedure
from vthlab.wafer.subsite import DeviceTest
from vthlab.wafer.values import (
    Value,
    output_figures,
    pair_figures,
    series_figures,
    threshold_figures,
)

#: The method of a site that is not meant to have a threshold.
NO_METHOD = "none"
#: Volts above the threshold, low and high.
Overdrive = tuple[float, float]
_SOUNDEST_LAST = ("failed", "doubtful", "ok")
_OF_THE_MAIN_RESULT = ("vth", "sigma", "repeatability")
_NOTE_OF_THE_VOTE = "auto chose {}: it suits most of the wafer, which uses one method."


class Ballot(NamedTuple):
    """What `auto` made of one curve or pair by itself. Earlier releases stored no regime."""

    method: str
    status: str
    regime: str = ""


#: By drain bias.
Ballots = dict[str, Ballot]


class SiteResult(NamedTuple):
    """A threshold, and the numbers of the site's curves that it came from, with their bias."""

    curves: tuple[int, ...]
    result: Threshold
    bias: str = ""


@dataclass(frozen=True)
class SiteFindings:
    """What a site has beside its main threshold.

    Attributes:
        results: Every threshold. A pair has one of its own and one for each curve.
        main: The place in `results` of the one that stands for the site.
        figures: All but Vth and its uncertainties.
        series: Each as its `as_dict` without the thresholds, and as a sentence under "text".
        ballots: This site's part in the vote, with `auto`.
        methods: The method that was used at each bias, with `auto`.
        sources: The measurements of other sites that went into its series.
        ranges: The wafer's range of overdrive at each bias, for a method that takes one.
    """

    results: tuple[SiteResult, ...] = ()
    main: int = 0
    figures: dict[str, Value] = field(default_factory=dict)
    series: tuple[dict[str, Any], ...] = ()
    ballots: Ballots = field(default_factory=dict)
    methods: dict[str, str] = field(default_factory=dict)
    sources: tuple[int, ...] = ()
    ranges: dict[str, Overdrive] = field(default_factory=dict)

    def with_series(self, found: Sequence[Series], in_doubt: bool = False) -> "SiteFindings":
        """Of two series of one kind, the one under the least bias gives the figures."""
        figures = dict(self.figures)
        for one in sorted(
            found, key=lambda one: _size_of_bias(one.fixed.get("vb"), one.fixed.get("vd"))
        ):
            for name, value in series_figures(one).items():
                figures.setdefault(name, value._replace(trusted=value.trusted and not in_doubt))
        plain = ({**one.as_dict(), "text": str(one)} for one in found)
        brief = ({key: value for key, value in one.items() if key != "results"} for one in plain)
        return replace(self, figures=figures, series=(*self.series, *brief))


def ballots_of(curves: Sequence[Curve], subsite: DeviceTest, stored: StoredProcedure) -> Ballots:
    """Return what `auto` makes of this site alone. Of several curves, the soundest speaks."""
    if subsite.method != "auto" or not stored.extracts:
        return {}
    groups = as_measured(curves, stored.paired)
    entries = entries_of(groups, "auto", subsite.method_options)
    entries += [
        Entry(half, _threshold(half, "auto", subsite.method_options)) for half in _halves(groups)
    ]
    soundest_last = sorted(entries, key=lambda entry: _SOUNDEST_LAST.index(entry.result.status))
    return {
        _bias_key(group): Ballot(one.method, one.status, _regime(group, one))
        for group, one in soundest_last
    }


def range_text(overdrive: Overdrive) -> str:
    """Return it as reports print it."""
    return "{:g} to {:g} V".format(*overdrive)


def needs_a_range(test: DeviceTest, voted: Mapping[str, str]) -> bool:
    """Return whether its method takes a range of overdrive, and the test leaves that open."""
    methods = voted.values() if test.method == "auto" else [test.method]
    is_open = test.method_options.keys().isdisjoint(RANGES)
    return is_open and any("overdrive" in options_of(method) for method in methods)


def results_by_bias(
    curves: Sequence[Curve], test: DeviceTest, stored: StoredProcedure, voted: Mapping[str, str]
) -> dict[str, Threshold]:
    """Return the site's first result at each bias, over the range that suits the site itself."""
    found = reversed(find(curves, test, stored, voted).results)
    return {one.bias: one.result for one in found}


def find(
    curves: Sequence[Curve],
    test: DeviceTest,
    stored: StoredProcedure,
    voted: Mapping[str, str],
    ranges: Mapping[str, Overdrive] | None = None,
) -> SiteFindings:
    """Return the site's findings.

    Args:
        voted: The method that replaces `auto` at each bias.
        ranges: The range of overdrive at each bias.
    """
    if not stored.extracts:
        return SiteFindings(figures=output_figures(curves))
    # Where the site agrees with the wafer, `auto` itself speaks, just as for a single run.
    alone = _find(curves, test, stored, {}, ranges or {})
    if not voted or _follows(alone, voted):
        return alone
    found = _find(curves, test, stored, voted, ranges or {})
    return replace(found, results=tuple(map(_with_note_of_the_vote, found.results)))


def _find(
    curves: Sequence[Curve],
    test: DeviceTest,
    stored: StoredProcedure,
    voted: Mapping[str, str],
    ranges: Mapping[str, Overdrive],
) -> SiteFindings:
    if not (groups := as_measured(curves, stored.paired)):
        return SiteFindings()

    def choice(group: Group, planned: str) -> _Choice:
        overdrive = ranges.get(bias := _bias_key(group))
        options = test.method_options | ({"overdrive": overdrive} if overdrive else {})
        return _Choice(voted.get(bias, planned), options)

    chosen = {group: choice(group, test.method) for group in groups}
    entries, series = _evaluate(chosen, stack_of(stored.settings))
    main = min(
        entries, key=lambda entry: _size_of_bias(entry.curves[0].vb, entry.curves[0].fixed_vd)
    )
    place = next(place for place, entry in enumerate(entries) if entry is main)
    halves = {
        half: _threshold(half, *choice(half, _method_for_half(half, groups, test.method)))
        for half in _halves(groups)
    }
    figures = {}
    if len(main.curves) == 2:
        figures = pair_figures(*(halves[(curve,)] for curve in main.curves))
    figures |= threshold_figures(with_figures(main.curves, main.result))
    figures = {name: value for name, value in figures.items() if name not in _OF_THE_MAIN_RESULT}
    number = {curve: place for place, curve in enumerate(curves)}
    results = (
        SiteResult(tuple(number[curve] for curve in group), result, _bias_key(group))
        for group, result in [*entries, *halves.items()]
    )
    return SiteFindings(tuple(results), place, figures).with_series(series)


class _Choice(NamedTuple):
    method: str
    options: dict[str, Any]


def _follows(findings: SiteFindings, voted: Mapping[str, str]) -> bool:
    """Return whether each result has the voted method, and not by a narrow margin."""
    return all(
        result.method == voted.get(bias, result.method) and Cause.OTHER_METHOD not in result.causes
        for _, result, bias in findings.results
    )


def _with_note_of_the_vote(found: SiteResult) -> SiteResult:
    notes = (_NOTE_OF_THE_VOTE.format(found.result.method), *found.result.notes)
    return found._replace(result=replace(found.result, notes=notes))


def _evaluate(
    chosen: Mapping[Group, _Choice], stack: Mapping[str, Any]
) -> tuple[list[Entry], list[Series]]:
    first, *others = chosen.values()
    if all(other == first for other in others):
        found = evaluate(list(chosen), first.method, **stack, **known_to(*first))
        return list(found.entries), found.series
    entries = [Entry(group, _threshold(group, *own)) for group, own in chosen.items()]
    curves = [curve for group in chosen for curve in group]
    shared = {n: v for n, v in first.options.items() if all(o.options.get(n) == v for o in others)}
    return entries, series_of(curves, entries, "auto", shared, stack)


def _regime(group: Group, result: Threshold) -> str:
    return "pair" if len(group) == 2 else regime_of(group[0], result)


def _threshold(group: Group, method: str, options: Mapping[str, Any]) -> Threshold:
    return threshold_of(group, method, **known_to(method, options))


def _halves(groups: Sequence[Group]) -> list[Group]:
    return [(curve,) for group in groups if len(group) == 2 for curve in group]


def _method_for_half(half: Group, pairs: Sequence[Group], method: str) -> str:
    """The subsite's own method serves the curve of a pair that it is meant for."""
    saturated = any(half[0] is pair[1] for pair in pairs)
    suited = ("either", "saturated" if saturated else "linear")
    if method == "auto" or METHODS[method].regime in suited:
        return method
    return "sqrt-id" if saturated else "max-gm"


def _size_of_bias(vb: float | None, vd: float | None) -> tuple[float, float]:
    """Sorts by the back bias, then the drain's. A drain that follows the gate comes last."""
    return abs(vb or 0.0), math.inf if vd is None else abs(vd)


def _bias_key(group: Group) -> str:
    """Curves at one drain voltage are compared across the wafer, so they share a method."""
    return " ".join("diode" if c.fixed_vd is None else f"{c.fixed_vd:.3g}" for c in group)
