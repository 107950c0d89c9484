"""From curves and a choice of method to all that the tabs draw. It runs off the GUI thread."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from vthlab.analysis import Series, analyze_series, grouping
from vthlab.curve import Curve, Floats
from vthlab.errors import InputError
from vthlab.extraction import (
    METHODS,
    Construction,
    Threshold,
    construction,
    extract,
    extract_all,
    live_estimate,
)
from vthlab.extraction.pipeline import PreparedCurve

log = logging.getLogger(__name__)

Group = tuple[Curve, ...]
FitRange = tuple[float, float]
Polyline = tuple[Floats, Floats]
_Options = tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Request:
    """What the user wants to see.

    Attributes:
        windows: By the number of the finding.
        selected: Numbers of curves, which outlast a change of method. The best of them is shown.
        growing: Whether the last curve is still being measured.
        pairs: Whether the curves come as a linear one, then a saturated one.
        stack: The oxide thicknesses of a back-gate family.
    """

    curves: Group = ()
    growing: bool = False
    pairs: bool = False
    method: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    windows: Mapping[int, FitRange] = field(default_factory=dict)
    selected: tuple[int, ...] = ()
    stack: Mapping[str, float | None] = field(default_factory=dict)


class ShownResult(NamedTuple):
    """`result` is None while the points do not yet support one."""

    curves: Group
    result: Threshold | None


@dataclass
class Display:
    """`problem` says why there are no findings. `gm` has a line for each curve."""

    request: Request
    findings: list[ShownResult] = field(default_factory=list)
    selected: int = 0
    problem: str = ""
    gm: list[Polyline] = field(default_factory=list)
    construction: Construction | None = None
    compared: list[Threshold] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)

    @property
    def finding(self) -> ShownResult | None:
        return self.findings[self.selected] if self.findings else None

    def curve_numbers(self, finding: int, *, with_partner: bool = False) -> tuple[int, ...]:
        """Those of a finding, as `Request.selected` holds them."""
        curves, group = self.request.curves, self.findings[finding].curves
        if with_partner and self.request.pairs:
            group = _pair_of(group[0], curves)
        return tuple(map(curves.index, group))


def is_output(curves: Sequence[Curve]) -> bool:
    first = curves[0]
    return isinstance(first.vd, np.ndarray) and first.vg.size > 1 and bool(np.ptp(first.vg) == 0)


def display_for(request: Request) -> Display:
    evaluation, curves = Display(request), request.curves
    if not curves:
        return evaluation
    if is_output(curves):
        evaluation.problem = "Output curves have no threshold: that takes a sweep of the gate."
        return evaluation
    # A growing curve is a new object each time, and would only fill the caches.
    last_gm = _gm.__wrapped__ if request.growing else _gm
    evaluation.gm = [*map(_gm, curves[:-1]), last_gm(curves[-1])]
    try:
        _find(evaluation)
    except InputError as error:
        evaluation.problem = str(error)
    except Exception as error:  # Else the result before would stay on show as if it were this one.
        log.exception("The extraction failed.")
        return Display(request, problem=f"The extraction failed: {error!r}", gm=evaluation.gm)
    return evaluation


def describe(curves: Group, result: Threshold | None) -> Display:
    """A result that stands as it is, such as a stored one."""
    if not (curves and result):
        return Display(Request())
    drawn = construction(curves, result)
    return Display(Request(curves), [ShownResult(curves, result)], construction=drawn)


def _find(evaluation: Display) -> None:
    request = evaluation.request
    groups, options = _groups(request), _options(request)
    size = 2 if _paired(request) else 1
    whole = [group for group in groups if len(group) == size]
    complete = whole[:-1] if request.growing and whole == groups else whole
    results: list[Threshold | None] = [*_results(tuple(complete), request.method, options)]
    methods = {result.method for result in results if result}
    method = methods.pop() if len(methods) == 1 else request.method
    for number, window in request.windows.items():
        if number < len(results) and (own := results[number]):
            results[number] = extract(groups[number], own.method, **dict(options, window=window))
    if len(groups) > len(complete):
        live = whole == groups
        results.append(live_estimate(groups[-1], method, **dict(options)) if live else None)
    evaluation.findings = [*map(ShownResult, groups, results)]
    evaluation.selected = number = _selected(request, evaluation.findings)
    group, result = evaluation.findings[number]
    if result:
        evaluation.construction = construction(group, result)
    if number < len(complete):
        compared = _pair_of(group[0], request.curves) if request.pairs else group
        evaluation.compared = _extract_all(compared, tuple(request.options.items()))
    done = tuple(curve for group in complete for curve in group)
    if len(done) > 1 and not request.windows:
        if size == 2 and method in METHODS and not METHODS[method].needs_pair:
            method = request.method  # The saturated curves need a method of their own.
        evaluation.series = _series(done, method, (*request.stack.items(), *options))


def _selected(request: Request, findings: list[ShownResult]) -> int:
    """Unless the user chose: the curve being measured, or the sound one under the least bias."""

    def rank(number: int) -> tuple[bool, float, float]:
        (curve, *_), result = findings[number]
        return not result or result.status != "ok", abs(curve.vb or 0), abs(curve.fixed_vd or 0)

    wanted = {curve for n, curve in enumerate(request.curves) if n in request.selected}
    if chosen := [n for n, finding in enumerate(findings) if wanted.intersection(finding.curves)]:
        return min(chosen, key=rank)
    return len(findings) - 1 if request.growing else min(range(len(findings)), key=rank)


def _paired(request: Request) -> bool:
    return METHODS[request.method].needs_pair if request.method in METHODS else request.pairs


def _groups(request: Request) -> list[Group]:
    curves = request.curves
    if not _paired(request):
        return [(curve,) for curve in curves]
    if request.pairs:
        return [curves[at : at + 2] for at in range(0, len(curves), 2)]
    if not request.growing and (pairs := grouping.pairs(curves)):
        return [*pairs]
    raise InputError(f"{request.method} needs a linear and a saturated curve of one device.")


def _pair_of(curve: Curve, curves: Group) -> Group:
    first = curves.index(curve) // 2 * 2
    return curves[first : first + 2]


def _options(request: Request) -> _Options:
    """A run's options apply as far as the method now chosen knows them."""
    known = METHODS[request.method].options if request.method in METHODS else {"window"}
    return tuple((name, value) for name, value in request.options.items() if name in known)


@lru_cache(maxsize=8)
def _results(groups: tuple[Group, ...], method: str, options: _Options) -> list[Threshold]:
    """With "auto", a family uses one method throughout."""
    results = [_extract(group, method, options) for group in groups]
    if method != "auto" or len(groups) < 2:
        return results
    if len(groups[0]) == 1:
        own = {group[0]: result for group, result in zip(groups, results, strict=True)}
        return list(grouping.with_one_method(own, dict(options)).values())
    method = next((result.method for result in results if result.status != "failed"), method)
    return [_extract(group, method, options) for group in groups]


@lru_cache(maxsize=512)
def _extract(group: Group, method: str, options: _Options) -> Threshold:
    return extract(group, method, **dict(options))


@lru_cache(maxsize=8)
def _extract_all(group: Group, options: _Options) -> list[Threshold]:
    return extract_all(group, **dict(options))


@lru_cache(maxsize=8)
def _series(curves: Group, method: str, options: _Options) -> list[Series]:
    devices = grouping.devices_in_file(curves)
    return [one for each in devices for one in analyze_series(each, method, **dict(options))]


@lru_cache(maxsize=512)
def _gm(curve: Curve) -> Polyline:
    """As the extractors see it: smoothed only as far as the noise demands."""
    with np.errstate(all="ignore"):
        branches = PreparedCurve(curve).branches
        x = [np.append(branch.sign * branch.vg, np.nan) for branch in branches]
        y = [np.append(branch.gm.profile, np.nan) for branch in branches]
    return np.concatenate([[], *x]), np.concatenate([[], *y])
