"""From curves and a choice of method to all that the tabs draw. It runs off the GUI thread."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from vthlab.analysis import Series, analyze_output, grouping
from vthlab.analysis.compare import is_output
from vthlab.analysis.evaluate import Entry, Evaluation, evaluate
from vthlab.analysis.grouping import Group
from vthlab.analysis.merit import with_figures
from vthlab.analysis.output.family import OutputFamily
from vthlab.curve import Curve, Floats
from vthlab.errors import InputError
from vthlab.extraction import (
    Construction,
    Threshold,
    construction,
    extract,
    extract_all,
    live_estimate,
)
from vthlab.extraction.methods.table import needs_pair
from vthlab.extraction.options import known_to
from vthlab.extraction.pipeline import PreparedCurve
from vthlab.extraction.prepare.branch import FitRange

log = logging.getLogger(__name__)

Polyline = tuple[Floats, Floats]
_Options = tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Request:
    """What the user wants to see.

    Attributes:
        windows: By the number of the finding.
        selected: Numbers of curves, which outlast a change of method. The best of them is shown.
        growing: Whether the run is still going on.
        waiting: Whether it is between two curves, as while it holds a bias or waits for the chuck.
        pairs: Whether the curves come as a linear one, then a saturated one.
        stack: The oxide thicknesses of a back-gate family.
        aborted: Whether the user stopped the run, so that its last curve may be cut short.
    """

    curves: Group = ()
    growing: bool = False
    pairs: bool = False
    method: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    windows: Mapping[int, FitRange] = field(default_factory=dict)
    selected: tuple[int, ...] = ()
    stack: Mapping[str, float | None] = field(default_factory=dict)
    waiting: bool = False
    aborted: bool = False

    @property
    def measuring(self) -> bool:
        """Whether the last curve is still being measured."""
        return self.growing and not self.waiting

    @property
    def paired(self) -> bool:
        """Whether each pair gets one result."""
        return self.pairs and grouping.keeps_pairs(self.method)

    def cut_short(self, entry: Entry) -> bool:
        """Return whether it lacks a threshold because the run was aborted, which is no fault."""
        return self.aborted and entry.result.status == "failed" and self.curves[-1] in entry.curves


class ShownResult(NamedTuple):
    """`result` is None while the points do not yet support one."""

    curves: Group
    result: Threshold | None


@dataclass
class Display:
    """`problem` says why there are no findings. `gm` has a line for each curve.

    `figures` are those of the selected finding, once its curves are complete.
    """

    request: Request
    findings: list[ShownResult] = field(default_factory=list)
    selected: int = 0
    problem: str = ""
    gm: list[Polyline] = field(default_factory=list)
    construction: Construction | None = None
    compared: list[Threshold] = field(default_factory=list)
    compared_curves: Group = ()
    series: list[Series] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    output: OutputFamily | None = None

    @property
    def finding(self) -> ShownResult | None:
        return self.findings[self.selected] if self.findings else None

    def curve_numbers(self, finding: int, *, with_partner: bool = False) -> tuple[int, ...]:
        """Those of a finding, as `Request.selected` holds them."""
        curves, group = self.request.curves, self.findings[finding].curves
        if with_partner and self.request.pairs:
            group = _pair_of(group[0], curves)
        return tuple(map(curves.index, group))


def display_for(request: Request) -> Display:
    """Return all that the tabs draw. What goes wrong in the extraction becomes its `problem`."""
    display, curves = Display(request), request.curves
    if not curves:
        return display
    if is_output(curves):
        display.problem = "Output curves give their figures once the run has ended."
        display.output = None if request.growing else analyze_output(curves)
        return display
    # A growing curve is a new object each time, and would only fill the caches.
    last_gm = _gm.__wrapped__ if request.measuring else _gm
    display.gm = [*map(_gm, curves[:-1]), last_gm(curves[-1])]
    try:
        _find(display)
    except InputError as error:
        display.problem = str(error)
    except Exception as error:  # Else the result before would stay on show as if it were this one.
        log.exception("The extraction failed.")
        return Display(request, problem=f"The extraction failed: {error!r}", gm=display.gm)
    return display


def results_only(request: Request) -> Display:
    """Return the findings with nothing to draw. What is wrong shows once the run is selected."""
    display = Display(request)
    if request.curves and is_output(request.curves):
        return display_for(request)
    if request.curves:
        with suppress(InputError):
            display.findings = [ShownResult(*entry) for entry in evaluation_of(request).entries]
    return display


def describe(curves: Group, result: Threshold | None) -> Display:
    """A result that stands as it is, such as a stored one."""
    if not (curves and result):
        return Display(Request())
    drawn = construction(curves, result)
    return Display(Request(curves), [ShownResult(curves, result)], construction=drawn)


def groups_of(request: Request) -> list[Group]:
    """Return the curves that are complete, one by one or in pairs."""
    complete = request.curves[:-1] if request.measuring else request.curves
    return grouping.as_measured(complete, request.paired)


def evaluation_of(request: Request) -> Evaluation:
    """Return the results of the complete curves. A fit range set by hand leaves no series."""
    options = known_to(request.method, request.options)
    arguments = (*request.stack.items(), *options.items())
    found = _evaluate(tuple(groups_of(request)), request.method, arguments)
    if not request.windows:
        return found
    entries = list(found.entries)
    for number, window in request.windows.items():
        if 0 <= number < len(entries):
            group, own = entries[number]
            result = extract(group, own.method, **options | _only_range(own.method, window))
            entries[number] = Entry(group, result)
    return Evaluation(entries, [])


def _only_range(method: str, window: FitRange) -> dict[str, Any]:
    """A range that is dragged takes the place of one that counts from Vth."""
    return known_to(method, {"window": window, "overdrive": None})


def _find(display: Display) -> None:
    request = display.request
    curves, options = request.curves, known_to(request.method, request.options)
    paired, complete, found = request.paired, groups_of(request), evaluation_of(request)
    if needs_pair(request.method) and not (paired or found.entries):
        raise InputError(f"{request.method} needs a linear and a saturated curve of one device.")
    shown = [
        ShownResult(e.curves, None if request.cut_short(e) else e.result) for e in found.entries
    ]
    if unfinished := curves[sum(map(len, complete)) :]:
        methods = {result.method for result in found.results}
        method = methods.pop() if len(methods) == 1 else request.method
        whole = len(unfinished) == (2 if paired or needs_pair(method) else 1)
        live = live_estimate(unfinished, method, **options) if whole else None
        shown.append(ShownResult(unfinished, live))
    display.findings, display.series = shown, found.series
    display.selected = number = _selected(request, shown)
    group, chosen = shown[number]
    if chosen:
        display.construction = construction(group, chosen)
    if chosen and number < len(found.entries):
        display.figures = with_figures(group, chosen).params
        display.compared_curves = compared = _pair_of(group[0], curves) if request.pairs else group
        display.compared = _extract_all(compared, tuple(request.options.items()))


def _selected(request: Request, findings: list[ShownResult]) -> int:
    """Unless the user chose: the curve being measured, or the sound one under the least bias."""

    def rank(number: int) -> tuple[bool, float, float]:
        (curve, *_), result = findings[number]
        return not result or result.status != "ok", abs(curve.vb or 0), abs(curve.fixed_vd or 0)

    wanted = {curve for n, curve in enumerate(request.curves) if n in request.selected}
    if chosen := [n for n, finding in enumerate(findings) if wanted.intersection(finding.curves)]:
        return min(chosen, key=rank)
    return len(findings) - 1 if request.growing else min(range(len(findings)), key=rank)


def _pair_of(curve: Curve, curves: Group) -> Group:
    first = curves.index(curve) // 2 * 2
    return curves[first : first + 2]


@lru_cache(maxsize=64)
def _evaluate(groups: tuple[Group, ...], method: str, arguments: _Options) -> Evaluation:
    return evaluate(groups, method, **dict(arguments))


@lru_cache(maxsize=8)
def _extract_all(group: Group, options: _Options) -> list[Threshold]:
    return extract_all(group, **dict(options))


@lru_cache(maxsize=512)
def _gm(curve: Curve) -> Polyline:
    """As the extractors see it: smoothed only as far as the noise demands."""
    with np.errstate(all="ignore"):
        branches = PreparedCurve(curve).branches
        x = [np.append(branch.sign * branch.vg, np.nan) for branch in branches]
        y = [np.append(branch.gm.profile, np.nan) for branch in branches]
    return np.concatenate([[], *x]), np.concatenate([[], *y])
