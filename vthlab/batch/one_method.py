"""One method for each regime of the files that will be compared."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from vthlab.analysis import grouping
from vthlab.analysis.discover import find_length_series
from vthlab.analysis.evaluate import Entry, evaluate, series_of
from vthlab.analysis.family import results_by_one_method
from vthlab.analysis.merit import is_saturated, with_figures
from vthlab.batch.results import FileEntry, FileResult, FileSeries
from vthlab.extraction import METHODS, Threshold

# Two sweeps in a folder are of one kind of device if they share this much of the wider one.
_SHARED_RANGE = 0.4

_Range = tuple[float, float]


def families(devices: Iterable[Sequence[FileResult]]) -> list[list[FileResult]]:
    """Return the files of devices that were swept alike: in one folder, or over one range.

    A silicon die and a thin film in one folder must not take each other's method.
    """
    found: list[list[FileResult]] = []
    by_range: dict[_Range, list[FileResult]] = {}
    by_folder: dict[Path, list[tuple[_Range, list[FileResult]]]] = defaultdict(list)
    for files in devices:
        swept, neighbours = _gate_range(files), by_folder[Path(files[0].file).parent]
        near = next((family for other, family in neighbours if _overlap(swept, other)), None)
        family = near or by_range.get(swept)
        if family is None:
            family = []
            found.append(family)
        if near is None:
            neighbours.append((swept, family))
        by_range.setdefault(swept, family)
        family += files
    return found


def agree(
    files: Sequence[FileResult], options: Mapping[str, Any], method: str | None = None
) -> None:
    """Give those of these files that were left to `auto` one method for each regime.

    A `method` that is named for all of them gets one range. Of a stress run only the fresh
    curve has a vote.
    """
    method = method or "auto"
    voters = [file for file in files if file.entries and (file.left_to_auto or method in METHODS)]
    votes = [entry for file in voters for entry in _voting(file)]
    if len(voters) < 2 or _agree_already(votes):
        return
    groups = [entry.curves for entry in votes]
    voted = dict(zip(groups, results_by_one_method(groups, options, method), strict=True))
    for file in voters:
        changed = any(voted[one.curves].method != one.result.method for one in _voting(file))
        if not _is_stress_run(file):
            file.entries = [_with_result(one, voted[one.curves]) for one in file.entries]
            if changed:
                _find_series_again(file, options)
        elif changed:
            _evaluate_again(file, voted[file.entries[0].curves].method, options)


def regime_of(entry: FileEntry) -> str:
    """Return "pair", "saturated" or "linear". A result without figures counts as linear."""
    if len(entry.curves) == 2:
        return "pair"
    return "saturated" if is_saturated(entry.result) else "linear"


def _agree_already(votes: Sequence[FileEntry]) -> bool:
    """Then nothing is extracted again, which the workers of a large batch could not share."""
    counted = [entry for entry in votes if entry.result.status != "failed"]
    methods = {(regime_of(entry), entry.result.method) for entry in counted}
    has_range = any("overdrive" in METHODS[method].options for _, method in methods)
    regimes = {regime for regime, _ in methods}
    return len(methods) == len(regimes) and not has_range


def _is_stress_run(file: FileResult) -> bool:
    return len(file.curves) > 1 and any(curve.stress_time for curve in file.curves)


def _voting(file: FileResult) -> list[FileEntry]:
    return file.entries[:1] if _is_stress_run(file) else file.entries


def _with_result(entry: FileEntry, result: Threshold) -> FileEntry:
    before = entry.result
    if (result.method, result.vth, result.status) == (before.method, before.vth, before.status):
        return entry
    return entry._replace(result=with_figures(entry.curves, result))


def _find_series_again(file: FileResult, options: Mapping[str, Any]) -> None:
    entries = [Entry(entry.curves, entry.result) for entry in file.entries]
    found = [
        series
        for device in grouping.devices_in_file(file.curves)
        for series in series_of(device, entries, "auto", options, file.stack)
    ]
    found += find_length_series(file.curves, "auto", options)
    across = [one for one in file.series if one.files != [file.file]]
    file.series = [*(FileSeries([file.file], series) for series in found), *across]


def _evaluate_again(file: FileResult, method: str, options: Mapping[str, Any]) -> None:
    found = evaluate([entry.curves for entry in file.entries], method, **options)
    file.entries = [*map(_with_result, file.entries, found.results)]
    file.series = [FileSeries([file.file], series) for series in found.series]


def _gate_range(files: Sequence[FileResult]) -> _Range:
    gate = np.concatenate([curve.vg for file in files for curve in file.curves])
    gate = gate[np.isfinite(gate)]
    low, high = (gate.min(), gate.max()) if gate.size else (0, 0)
    return round(float(low), 1), round(float(high), 1)


def _overlap(one: _Range, other: _Range) -> bool:
    shared = min(one[1], other[1]) - max(one[0], other[0])
    return shared >= _SHARED_RANGE * max(one[1] - one[0], other[1] - other[0])
