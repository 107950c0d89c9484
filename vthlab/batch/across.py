"""The pairs and series that no one file holds."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from vthlab.analysis import grouping
from vthlab.analysis.discover import find_length_series
from vthlab.analysis.evaluate import Entry, entries_of, pair_entries, series_of
from vthlab.analysis.merit import with_figures
from vthlab.analysis.series import groups_along
from vthlab.batch.job import Job
from vthlab.batch.kinship import length_sets, same_device_sets
from vthlab.batch.one_method import agree, families
from vthlab.batch.results import FileEntry, FileResult, FileSeries

_NO_PAIR = "{} needs a linear and a saturated curve of one device, each with its Vd."


def look_across(files: list[FileResult], job: Job, whole: bool) -> list[FileResult]:
    """Return the files, with what spans several added. `whole` says that they are all there is."""
    read = [file for file in files if not (file.error or file.remark)]
    devices = list(same_device_sets(read, by_folder=job.needs_pair, whole=whole))
    together = {id(file) for device in devices for file in device}
    for family in families([*devices, *([file] for file in read if id(file) not in together)]):
        agree([file for file in family if not _is_one_read_out(file)], job.options, job.method)
    for device in devices:
        _look_across_device(device, job)
    for design in length_sets(read, whole):
        _look_across_lengths(design, job)
    paired = {curve for file in files for entry in file.entries for curve in entry.curves}
    for file in read:
        if paired.isdisjoint(file.curves):
            file.error = _NO_PAIR.format(job.method)
    return files


def _look_across_device(device: list[FileResult], job: Job) -> None:
    """Add the pairs and series that no one file of a device holds."""
    method = job.method or "auto"
    _give_recoveries_their_stress(device)
    unpaired = [file for file in device if all(len(entry.curves) == 1 for entry in file.entries)]
    curves = [curve for file in unpaired for curve in file.curves]
    file_entries(pair_entries(curves, method, job.options), unpaired)
    groups = grouping.series_across([file.curves for file in device], job.needs_pair)
    voters = [file for file in device if groups and (job.method or file.left_to_auto)]
    if any(map(_is_one_read_out, voters)) and method != "all" and not job.needs_pair:
        _evaluate_as_one_family(voters, job)
    entries = [Entry(*entry[:2]) for file in voters for entry in file.entries]
    names = {curve: file.file for file in device for curve in file.curves}
    for curves in groups:
        sources = list(dict.fromkeys(names[curve] for curve in curves))
        device[-1].series += [
            FileSeries(sources, series)
            for series in series_of(curves, entries, method, job.options, job.stack)
            if series.kind == "temperature" or not job.needs_pair
        ]


def _give_recoveries_their_stress(device: list[FileResult]) -> None:
    """A file named only by its time of recovery follows the device's longest stress."""
    longest = max(curve.stress_time or 0 for file in device for curve in file.curves)
    if not longest:
        return
    for file in device:
        timed = {
            curve: replace(curve, stress_time=longest)
            for curve in file.curves
            if curve.recovery_time and curve.stress_time is None
        }
        file.curves = [timed.get(curve, curve) for curve in file.curves]
        file.entries = [
            entry._replace(curves=tuple(timed.get(curve, curve) for curve in entry.curves))
            for entry in file.entries
        ]


def _look_across_lengths(design: list[FileResult], job: Job) -> None:
    homes = {curve: file for file in design for curve in file.curves}
    for family in groups_along(list(homes), "length", "vb"):
        sources = list(dict.fromkeys(homes[curve].file for curve in family))
        if len(sources) > 1:
            found = find_length_series(family, job.method or "auto", job.options)
            design[-1].series += [FileSeries(sources, series) for series in found]


def _is_one_read_out(file: FileResult) -> bool:
    """Return whether it holds one moment of a stress run, whose other files it needs."""
    times = {(curve.stress_time, curve.recovery_time) for curve in file.curves}
    return len(times) == 1 and any(times.pop())


def file_entries(
    entries: Iterable[Entry], files: Sequence[FileResult], note_pairs: bool = True
) -> None:
    """Add each entry to the file of its first curve, which for a pair is the linear one."""
    places = {curve: (file, n) for file in files for n, curve in enumerate(file.curves, 1)}
    for curves, result in entries:
        (home, number), (other, partner) = places[curves[0]], places[curves[-1]]
        if note_pairs and len(curves) == 2:
            note = f"Paired with curve {partner}{'' if other is home else f' of {other.file}'}."
            result = replace(result, notes=(note, *result.notes))
        home.entries.append(FileEntry(curves, with_figures(curves, result), number))


def _evaluate_as_one_family(files: Sequence[FileResult], job: Job) -> None:
    """Each file was evaluated alone. As one device they share a method, and a fresh curve."""
    groups = [entry.curves for file in files for entry in file.entries]
    for file in files:
        file.entries = []
    file_entries(entries_of(groups, job.method or "auto", job.options), files)
