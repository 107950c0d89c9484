"""Read and evaluate files on any executor, and look across neighbouring files for series."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass, field, replace
from itertools import chain, islice, takewhile
from pathlib import Path
from typing import Any, NamedTuple

from vthlab.analysis import grouping
from vthlab.analysis.discover import find_length_series
from vthlab.analysis.evaluate import (
    Entry,
    check_method,
    entries_of,
    evaluate,
    pair_entries,
    series_of,
)
from vthlab.analysis.series import Series, groups_along
from vthlab.batch.discovery import Found, find_files
from vthlab.batch.kinship import length_sets, same_device_sets
from vthlab.conditions import CONDITIONS, conditions_of
from vthlab.curve import Curve
from vthlab.errors import BenchError, InputError
from vthlab.extraction import Threshold
from vthlab.extraction.methods.table import needs_pair
from vthlab.files.formats.results_table import ExportError
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.loading import NoDataError
from vthlab.files.reader import read_curves
from vthlab.files.runs.run_file import recorded_extraction, recorded_stack

#: Series and pairs across files are sought among this many neighbours, which are held together.
NEIGHBOURS = 200
_NEIGHBOURS_POINTS = 2_000_000
_FILES_A_TASK = 4
_NO_PAIR = "{} needs a linear and a saturated curve of one device, each with its Vd."


class FileEntry(NamedTuple):
    """A threshold, its curve or pair of curves, and the first one's number in its file."""

    curves: tuple[Curve, ...]
    result: Threshold
    number: int


class FileSeries(NamedTuple):
    """An analysis across curves, such as dVth/dT, and the files that they came from."""

    files: list[str]
    analysis: Series


@dataclass
class FileResult:
    """What one file gave. A series across files comes with the last of them.

    Attributes:
        error: Why the file gave nothing, or None.
    """

    file: str
    curves: list[Curve] = field(default_factory=list)
    entries: list[FileEntry] = field(default_factory=list)
    series: list[FileSeries] = field(default_factory=list)
    error: str | None = None

    def rows(self) -> list[dict[str, Any]]:
        """One for each result, or one for the error, as strict JSON holds them."""
        if self.error:
            nothing = Threshold("", float("nan"), float("nan"), "failed", (self.error,)).as_dict()
            unknown = dict.fromkeys(("curve", *CONDITIONS))
            return [{"file": self.file, **unknown, **nothing, "method": None, "error": self.error}]
        return [
            {
                "file": self.file,
                "curve": number,
                **conditions_of(curves[0]),
                **result.as_dict(),
                "notes": [*curves[0].notes, *result.notes],
                "error": None,
            }
            for curves, result, number in self.entries
        ]


@dataclass(frozen=True)
class _Job:
    method: str | None
    options: dict[str, Any]
    given: ReadArguments
    t_ox: float | None
    t_box: float | None
    folder: str = field(default_factory=os.getcwd)  # A worker may have started in another.

    @property
    def needs_pair(self) -> bool:
        return needs_pair(self.method)

    @property
    def stack(self) -> dict[str, float | None]:
        return {"t_ox": self.t_ox, "t_box": self.t_box}


def extract_files(
    paths: Iterable[str | os.PathLike[str]],
    method: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    t_ox: float | None = None,
    t_box: float | None = None,
    on_file: Callable[[], object] = lambda: None,
    should_stop: Callable[[], bool] = lambda: False,
    **read_arguments: Any,
) -> Iterator[FileResult]:
    """A result for each file, in order. A bad file gives one with an `error`, and the rest go on.

    Args:
        paths: Files, folders and patterns.
        method: A method, "auto" or "all". None is what a run file records, and else "auto".
        options: The method's options.
        executor: Any `concurrent.futures` executor, such as Dask's `client.get_executor()`.
        workers: How many tasks the executor runs at once; this machine's cores by default.
        t_ox: Front oxide thickness, for a back-gate family.
        t_box: Buried oxide thickness.
        on_file: Called as each file is done, which may be well before its result comes.
        should_stop: Once it is true, the batch ends with the files done so far.
        read_arguments: As for `read`.
    """
    job = _Job(method, dict(options or {}), ReadArguments.parse(**read_arguments), t_ox, t_box)
    if method is not None or job.options:
        check_method(method or "auto", job.options)
    tasks = takewhile(lambda _: not should_stop(), _tasks(find_files(paths), job))
    if executor is None:
        done: Iterator[list[FileResult | None]] = map(_run_task, tasks)
    else:
        done = _run_on(executor, tasks, 4 * (workers or os.cpu_count() or 1), should_stop)
    return _with_neighbours(chain.from_iterable(done), job, on_file)


_Task = list[tuple[Found, _Job]]


def _tasks(files: Iterator[Found], job: _Job) -> Iterator[_Task]:
    voltages = job.given.vd_for_each
    first = list(islice(files, len(voltages) + 1))
    if len(first) == len(voltages):
        yield [
            (file, replace(job, given=job.given.with_vd(vd)))
            for file, vd in zip(first, voltages, strict=True)
        ]
    else:
        yield [(file, job) for file in first]
    while task := [(file, job) for file in islice(files, _FILES_A_TASK)]:
        yield task


def _run_on(
    executor: Executor, tasks: Iterator[_Task], ahead: int, should_stop: Callable[[], bool]
) -> Iterator[list[FileResult | None]]:
    """Unlike `executor.map`, this submits only a few tasks ahead of the results taken."""
    waiting: deque[Future[list[FileResult | None]]] = deque()
    try:
        while not should_stop():
            for task in islice(tasks, ahead - len(waiting)):
                waiting.append(executor.submit(_run_task, task))
            if not waiting:
                return
            if wait([waiting[0]], timeout=0.2).done:
                yield waiting.popleft().result()
    except Exception as error:  # A task catches its own, so this is the executor's.
        raise BenchError(f"The workers failed: {error!r}") from error
    finally:
        for future in waiting:
            future.cancel()


def _run_task(task: _Task) -> list[FileResult | None]:
    """None stands for a file that a folder happens to hold, with no data in it."""
    results: list[FileResult | None] = []
    for found, job in task:
        try:
            results.append(_extract_file(found.path, job))
        except ExportError:
            results.append(None)
        except NoDataError as error:
            results.append(FileResult(found.path, error=str(error)) if found.expected else None)
        except InputError as error:
            results.append(FileResult(found.path, error=str(error)))
        except Exception as error:  # One odd file must not end a night's batch.
            results.append(FileResult(found.path, error=f"vthlab failed on this file: {error!r}"))
    return results


def _extract_file(name: str, job: _Job) -> FileResult:
    path = Path(job.folder, name)
    curves = read_curves(path, job.given)
    stack = recorded_stack(path) | {name: value for name, value in job.stack.items() if value}
    paired = False
    if job.method is None and (recorded := recorded_extraction(path)):
        method, options, paired = recorded
        job = replace(job, method=method, options=options | job.options)
        if paired and len(curves) == 1:  # The run ended within its first pair.
            job, paired = replace(job, method="auto"), False
    groups = grouping.as_measured(curves, paired)
    found = evaluate(groups, job.method or "auto", **stack, **job.options)
    file = FileResult(name, curves, series=[FileSeries([name], one) for one in found.series])
    _file_entries(found.entries, [file], note_pairs=not paired)
    return file


def _file_entries(
    entries: Iterable[Entry], files: Sequence[FileResult], note_pairs: bool = True
) -> None:
    """Add each entry to the file of its first curve, which for a pair is the linear one."""
    places = {curve: (file, n) for file in files for n, curve in enumerate(file.curves, 1)}
    for curves, result in entries:
        (home, number), (other, partner) = places[curves[0]], places[curves[-1]]
        if note_pairs and len(curves) == 2:
            note = f"Paired with curve {partner}{'' if other is home else f' of {other.file}'}."
            result = replace(result, notes=(note, *result.notes))
        home.entries.append(FileEntry(curves, result, number))


def _evaluate_as_one_family(files: Sequence[FileResult], job: _Job) -> None:
    """`auto` chose for each file alone. Now that they are one device, they vote together."""
    groups = [entry.curves for file in files for entry in file.entries]
    for file in files:
        file.entries = []
    _file_entries(entries_of(groups, "auto", job.options), files)


def _with_neighbours(
    results: Iterable[FileResult | None], job: _Job, on_file: Callable[[], object]
) -> Iterator[FileResult]:
    """Holds back a bounded run of files, cut between folders where it can, to look across them."""
    held: list[FileResult] = []
    points, whole = 0, True
    for result in results:
        if result:
            held.append(result)
            points += sum(curve.vg.size for curve in result.curves)
        on_file()
        if len(held) > NEIGHBOURS or points > _NEIGHBOURS_POINTS:
            folder = Path(held[-1].file).parent
            cut = next(at for at, file in enumerate(held) if Path(file.file).parent == folder)
            cut = cut or len(held)
            yield from _across(held[:cut], job, whole=False)
            held, whole = held[cut:], False
            points = sum(curve.vg.size for file in held for curve in file.curves)
    yield from _across(held, job, whole)


def _across(files: list[FileResult], job: _Job, whole: bool) -> list[FileResult]:
    read = [file for file in files if not file.error]
    for device in same_device_sets(read, by_folder=job.needs_pair, whole=whole):
        _look_across(device, job)
    for design in length_sets(read, whole):
        _look_across_lengths(design, job)
    paired = {curve for file in files for entry in file.entries for curve in entry.curves}
    for file in files:
        if not file.error and paired.isdisjoint(file.curves):
            file.error = _NO_PAIR.format(job.method)
    return files


def _look_across(device: list[FileResult], job: _Job) -> None:
    """Add the pairs and series that no one file of a device holds."""
    method = job.method or "auto"
    unpaired = [file for file in device if all(len(entry.curves) == 1 for entry in file.entries)]
    curves = [curve for file in unpaired for curve in file.curves]
    _file_entries(pair_entries(curves, method, job.options), unpaired)
    groups = grouping.series_across([file.curves for file in device], job.needs_pair)
    voters = [file for file in device if groups and not _has_record(file, job)]
    if method == "auto":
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


def _look_across_lengths(design: list[FileResult], job: _Job) -> None:
    homes = {curve: file for file in design for curve in file.curves}
    for family in groups_along(list(homes), "length", "vb"):
        sources = list(dict.fromkeys(homes[curve].file for curve in family))
        if len(sources) > 1:
            found = find_length_series(family, job.method or "auto", job.options)
            design[-1].series += [FileSeries(sources, series) for series in found]


def _has_record(file: FileResult, job: _Job) -> bool:
    return job.method is None and recorded_extraction(Path(job.folder, file.file)) is not None
