"""Which curves belong together: pairs, devices and series."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from vthlab.analysis.series import set_points
from vthlab.conditions import CONDITIONS, STEPPED, TIMES, condition
from vthlab.curve import LABEL_NOTE, Curve
from vthlab.extraction.methods.table import needs_pair

#: What one threshold comes from: a curve, or a linear and a saturated one.
Group = tuple[Curve, ...]
T = TypeVar("T")


def grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    """Return a list for each value of `key`, in the order in which the items come."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def _settings(curves: Iterable[Curve], *axes: str) -> dict[Curve, tuple[int, ...]]:
    """For each curve, the number of its set point along each axis."""
    points: dict[Curve, tuple[int, ...]] = dict.fromkeys(curves, ())
    for axis in axes:
        for number, group in enumerate(set_points(list(points), axis)):
            points |= {curve: (*points[curve], number) for curve in group}
    return points


def pairs(curves: Sequence[Curve]) -> list[tuple[Curve, Curve]]:
    """The lowest drain voltage with the highest, or with a diode-connected curve."""
    usable = [curve for curve in curves if curve.vd is not None and curve.fixed_vd != 0]
    found: list[tuple[Curve, Curve]] = []
    # A body that is not recorded is as good as one at 0 V.
    zeroed = {curve: replace(curve, vb=curve.vb or 0.0) for curve in usable}
    others = _settings(zeroed.values(), *(name for name in CONDITIONS if name != "vd"))
    for group in grouped(usable, lambda curve: others[zeroed[curve]]):
        found += pairs_by_drain_voltage(group)
    return found


def pairs_by_drain_voltage(curves: Sequence[Curve]) -> list[tuple[Curve, Curve]]:
    """Return the pairs among curves whose other conditions agree."""
    levels = sorted(set_points(curves, "vd"), key=lambda at: abs(at[0].fixed_vd or math.inf))
    return [*zip(levels[0], levels[-1], strict=False)] if len(levels) > 1 else []


def as_measured(curves: Sequence[Curve], paired: bool) -> list[Group]:
    """Return a run's curves one by one, or two by two. Half a pair is left out."""
    size = 2 if paired else 1
    return [tuple(curves[at : at + size]) for at in range(0, len(curves) - size + 1, size)]


def keeps_pairs(method: str | None) -> bool:
    """Return whether a run's pair gets one result by this method, and not one for each curve."""
    return method in (None, "auto") or needs_pair(method)


def series_across(files: Sequence[Sequence[Curve]], paired: bool) -> list[list[Curve]]:
    """Curves of one device that differ in one condition, which none of its files steps itself."""
    curves = [curve for file in files for curve in file]
    found = []
    each_alone = [(name,) for name in STEPPED]
    for axes in [("temperature",)] if paired else [*each_alone, TIMES]:
        along = _settings(curves, *axes)
        if any(len({along[curve] for curve in file}) > 1 for file in files):
            continue
        known = [c for c in curves if any(condition(c, axis) is not None for axis in axes)]
        held = [n for n in (*STEPPED, *TIMES) if n not in axes and not (paired and n == "vd")]
        others = _settings(known, *held)
        found += [group for group in grouped(known, others.get) if len(group) > 1]
    return found


def devices_in_file(curves: Sequence[Curve]) -> list[list[Curve]]:
    """All one device, unless conditions recur and a column of labels tells the curves apart."""
    if len(set(_settings(curves, *CONDITIONS).values())) == len(curves):
        return [list(curves)]
    return grouped(curves, lambda curve: tuple(n for n in curve.notes if n.startswith(LABEL_NOTE)))


def may_be_one_device(files: Sequence[Sequence[Curve]]) -> bool:
    """Two files with a curve under the same conditions are two devices, or a repeat."""
    points = _settings((curve for file in files for curve in file), *STEPPED, *TIMES)
    own = [{(points[curve], curve.vd is None) for curve in file} for file in files]
    sizes = {(curve.width, curve.length, curve.polarity) for curve in points}
    return len(sizes) == 1 and sum(map(len, own)) == len(set().union(*own))


def has_repeats(files: Sequence[Sequence[Curve]]) -> bool:
    """Return whether two of these files hold a curve of one size under the same conditions."""
    points = _settings((curve for file in files for curve in file), *CONDITIONS)
    own = [{points[curve] for curve in file} for file in files]
    return sum(map(len, own)) > len(set().union(*own))
