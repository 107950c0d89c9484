"""What tells curves and results apart when they stand side by side, and their mean and spread."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from vthlab.analysis.grouping import grouped
from vthlab.analysis.series import set_points
from vthlab.analysis.table import Sheet
from vthlab.conditions import CONDITIONS, captions_of, condition
from vthlab.curve import Curve, Floats, held_gate
from vthlab.curve import is_output as sweeps_drain

# Lengths that span more than this factor are shown on a logarithmic axis. Times always are.
_WIDE_SPAN = 8.0
# A sweep moves if a step is this share of the usual one, and its legs have this many points.
_LEAST_STEP, _FEWEST_A_LEG = 0.25, 8
_SPREAD_COLUMNS = ("figure", "method", "count", "doubtful", "mean", "std", "min", "median", "max")


def is_output(curves: Sequence[Curve]) -> bool:
    """Return whether the first of them sweeps the drain at one gate voltage."""
    return sweeps_drain(curves[0])


def set_point_numbers(curves: Sequence[Curve], name: str) -> list[int]:
    """Return which set point each curve belongs to, since a measured condition wanders a little."""
    numbers = {curve: n for n, group in enumerate(set_points(curves, name)) for curve in group}
    return [numbers[curve] for curve in curves]


def condition_captions(curve: Curve, names: Iterable[str]) -> Iterator[str]:
    """Yield a few words for each of these conditions that is known."""
    if sweeps_drain(curve) and (gate := held_gate(curve)) is not None:
        yield f"Vg = {gate:g} V"
    named = list(names)
    # During recovery the stress is over, and its time would only make each caption long.
    recovering = "recovery_time" in named and curve.recovery_time is not None
    for name in (name for name in named if not (recovering and name == "stress_time")):
        if (value := condition(curve, name)) is not None:
            yield from captions_of({name: value})
        elif name == "vd" and isinstance(curve.vd, np.ndarray) and (curve.vd == curve.vg).all():
            yield "Vd = Vg"


def captions(curves: Sequence[Curve], among: Iterable[str] = CONDITIONS) -> list[str]:
    """Return what tells each curve from the others. For a lone curve, that is its bias."""
    if len(curves) == 1:
        names = [name for name in among if CONDITIONS[name].unit != "m"]
    else:
        names = [name for name in among if any(set_point_numbers(curves, name))]
    texts = [", ".join(condition_captions(curve, names)) for curve in curves]
    if len(set(texts)) == len(texts) and all(texts):
        return texts
    return [f"curve {n}{f', {text}' if text else ''}" for n, text in enumerate(texts, 1)]


def short_names(paths: Sequence[str]) -> list[str]:
    """Return each file's name, with as many of its folders as it takes to tell them apart."""
    parts = [PurePath(path).parts for path in paths]
    for depth in range(1, max(map(len, parts), default=0) + 1):
        names = [os.sep.join(each[-depth:]) for each in parts]  # noqa: PTH118
        if len(set(names)) == len(set(paths)):
            return names
    return list(paths)


def file_labels(files: Sequence[tuple[str, str | None]]) -> list[str]:
    """Return a name for each of these (path, sample): its sample's, if it has one.

    Several files of one sample are numbered in their order.
    """
    names = short_names([path for path, _ in files])
    counts, seen = Counter(sample for _, sample in files), Counter[str | None]()
    for at, (_, sample) in enumerate(files):
        seen[sample] += 1
        if sample:
            names[at] = f"{sample} ({seen[sample]})" if counts[sample] > 1 else sample
    return names


def curve_labels(files: Sequence[tuple[str, Sequence[Curve]]]) -> list[str]:
    """Return a legend's label for each curve of these (name, curves), in their order."""
    return [
        f"{name}, {caption}" if len(curves) > 1 and len(files) > 1 else caption
        for name, curves in files
        for caption in (captions(curves) if len(curves) != 1 else [name])
    ]


class Leg(NamedTuple):
    """The rows of a sweep that run one way. Those that run against the first are the way back."""

    rows: slice
    rising: bool
    way_back: bool


def legs_of(voltage: Floats) -> list[Leg]:
    """Return a sweep cut at each turn. Points that were taken in no order count as one leg."""
    steps = np.nan_to_num(np.diff(voltage), posinf=0, neginf=0)
    sizes = np.abs(steps[steps != 0])
    # A voltage that is read back wanders where the sweep stands still.
    moving = np.flatnonzero(np.abs(steps) > (_LEAST_STEP * np.median(sizes) if sizes.size else 0))
    rising = steps[moving] > 0
    turns = np.flatnonzero(rising[1:] != rising[:-1]) + 1
    if not 0 < turns.size <= max(1, voltage.size / _FEWEST_A_LEG):
        return [Leg(slice(None), bool(rising[:1].all()), way_back=False)]
    ends = [0, *(int(moving[turn]) for turn in turns), voltage.size]
    return [
        Leg(slice(ends[n], ends[n + 1] + 1), bool(rising[turn]), bool(n % 2))
        for n, turn in enumerate([0, *turns])
    ]


def varying(curves: Sequence[Curve]) -> list[str]:
    """Return the conditions that have several values among the curves, the most varied first."""

    def count(name: str) -> int:
        known = [curves[number] for number in _placed(curves, name)]
        return len(set_points(known, name))

    return sorted((name for name in CONDITIONS if count(name) > 1), key=count, reverse=True)


class Track(NamedTuple):
    """Curves that differ in one condition alone: their numbers, its values, and what they share."""

    numbers: list[int]
    x: Floats
    label: str


def tracks_along(curves: Sequence[Curve], name: str | None) -> list[Track]:
    """Return the curves in lines along a condition or, for None, along their numbers from 1."""
    if name is None:
        return [Track([*range(len(curves))], np.arange(1.0, len(curves) + 1), "")]
    placed = sorted(_placed(curves, name), key=lambda n: condition(curves[n], name) or 0.0)
    held = [other for other in CONDITIONS if other != name]
    points = [set_point_numbers(curves, other) for other in held]
    groups = grouped(placed, lambda n: tuple(each[n] for each in points))
    labels = captions([curves[group[0]] for group in groups], held) if groups[1:] else [""]
    return [
        Track(group, np.array([condition(curves[n], name) for n in group], dtype=float), label)
        for group, label in zip(groups, labels, strict=False)
    ]


def by_device(tracks: Sequence[Track], devices: Sequence[str]) -> list[Track]:
    """Return the tracks cut so that each stays within one device, and is named after it.

    A track through devices of one result each, as against length, stays whole.
    """
    if len(set(devices)) == 1:
        return list(tracks)
    cut = []
    for track in tracks:
        own = np.array([devices[number] for number in track.numbers])
        if 1 < len(set(own)) == own.size:
            cut.append(track)
            continue
        for name in dict.fromkeys(own.tolist()):
            numbers = [number for number in track.numbers if devices[number] == name]
            cut.append(
                Track(numbers, track.x[own == name], ", ".join(filter(None, (name, track.label))))
            )
    return cut


def _placed(curves: Sequence[Curve], name: str) -> list[int]:
    """Return the curves that have a place along a condition. Recovery lies outside the stress."""
    return [
        number
        for number, curve in enumerate(curves)
        if condition(curve, name) is not None
        and not (name == "stress_time" and curve.recovery_time is not None)
    ]


class ConditionAxis(NamedTuple):
    """How a condition is plotted: its values times `scale` are in the unit of `title`."""

    title: str
    scale: float = 1.0
    log: bool = False


def axis_for(name: str, tracks: Sequence[Track]) -> ConditionAxis:
    """Return the axis for these tracks along the condition `name`. Sizes are shown in µm."""
    row, values = CONDITIONS[name], np.concatenate([[], *(track.x for track in tracks)])
    if row.unit == "m":
        wide = bool(values.size and values.max() > _WIDE_SPAN * values.min())
        return ConditionAxis(f"{row.label} (µm)", 1e6, wide)
    return ConditionAxis(row.axis_title, log=row.unit == "s")


def spread_of(rows: Iterable[Mapping[str, Any]], figures: Iterable[str]) -> Sheet:
    """Return the mean and spread of each figure among result rows that have not failed.

    Methods define Vth differently, so each gets rows of its own. `std` is the sample's standard
    deviation, with n - 1.
    """
    found = []
    by_method = grouped((row for row in rows if row["status"] != "failed"), lambda r: r["method"])
    for figure in figures:
        for group in by_method:
            if known := [row for row in group if row.get(figure) is not None]:
                values = np.array([row[figure] for row in known], dtype=float)
                doubtful = sum(row["status"] == "doubtful" for row in known)
                std = float(values.std(ddof=1)) if values.size > 1 else None
                cells = figure, group[0]["method"], values.size, doubtful, float(values.mean()), std
                order = map(float, np.percentile(values, [0, 50, 100]))
                found.append(dict(zip(_SPREAD_COLUMNS, (*cells, *order), strict=True)))
    return Sheet(_SPREAD_COLUMNS, found)
