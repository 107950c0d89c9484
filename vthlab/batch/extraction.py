"""Read and evaluate files on any executor, holding back only a few neighbours at a time."""

import inspect
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future, wait
from dataclasses import replace
from itertools import chain, islice, takewhile
from pathlib import Path
from typing import Any

from vthlab.analysis import grouping
from vthlab.analysis.evaluate import Entry, Evaluation, check_method, evaluate
from vthlab.batch.across import file_entries, look_across
from vthlab.batch.choices import Choices, completed, load_choices
from vthlab.batch.discovery import Found, find_files
from vthlab.batch.job import Job
from vthlab.batch.results import FileResult, FileSeries
from vthlab.batch.run_facts import run_facts
from vthlab.errors import BenchError, InputError
from vthlab.extraction import extract
from vthlab.extraction.pipeline import preparing_once
from vthlab.files.formats.results_table import ExportError
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.interpret.unclear import NoSweepError, UnclearError
from vthlab.files.loading import NoDataError, OtherFormatError
from vthlab.files.reader import read_file as read_curves
from vthlab.files.reader import sample_name
from vthlab.files.runs.run_file import recorded_extraction, recorded_stack

#: Series and pairs across files are sought among this many neighbours, which are held together.
NEIGHBOURS = 200
_NEIGHBOURS_POINTS = 2_000_000
_FILES_A_TASK = 4
# Tasks that wait for each worker, so that none idles while results are taken.
_TASKS_AHEAD = 4
_SECONDS_BETWEEN_LOOKS = 0.2
_OUTPUT_ONLY = "These are output curves, Id against Vd, which have no threshold."
_READ_ARGUMENTS = [*inspect.signature(ReadArguments.parse).parameters]
_KEPT = "With the choices kept in the window. --method overrides them."
_OVERRIDDEN = "The method and fit ranges kept in the window are not used, since a method is given."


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
        method: A method, "auto" or "all". None is what the window has kept for a file, what a
            run file records, and else "auto".
        options: The method's options.
        executor: Any `concurrent.futures` executor, such as Dask's `client.get_executor()`.
        workers: How many tasks the executor runs at once; this machine's cores by default.
        t_ox: Front oxide thickness in metres, for a back-gate family.
        t_box: Buried oxide thickness in metres.
        on_file: Called as each file is done, which may be well before its result comes.
        should_stop: Once it is true, the batch ends with the files done so far.
        read_arguments: As for `read`.
    """
    given = ReadArguments.parse(**read_arguments)
    job = Job(method, dict(options or {}), given, t_ox, t_box, read_arguments)
    if method is not None or job.options:
        check_method(method or "auto", job.options)
    tasks = takewhile(lambda _: not should_stop(), _tasks(find_files(paths), job))
    if executor is None:
        done: Iterator[list[FileResult | None]] = map(_run_task, tasks)
    else:
        ahead = _TASKS_AHEAD * (workers or os.cpu_count() or 1)
        done = _run_on(executor, tasks, ahead, should_stop)
    return _with_neighbours(chain.from_iterable(done), job, on_file)


_Task = list[tuple[Found, Job]]


def _tasks(files: Iterator[Found], job: Job) -> Iterator[_Task]:
    """If there are as many drain voltages as files, each file gets its own."""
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
            if wait([waiting[0]], timeout=_SECONDS_BETWEEN_LOOKS).done:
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
            with preparing_once():
                results.append(_extract_file(found.path, job))
        except InputError as error:
            results.append(_refused(found, error))
        except Exception as error:  # One odd file must not end a night's batch.
            results.append(FileResult(found.path, error=f"vthlab failed on this file: {error!r}"))
    return results


def _refused(found: Found, error: InputError) -> FileResult | None:
    """Return an error, a remark if a folder may well hold such a file, or None to pass it over."""
    if isinstance(error, OtherFormatError) and not found.expected:
        return FileResult(found.path, remark=str(error))
    # A simulator's own report lies beside its curves, and holds tables of other things.
    is_report = isinstance(error, UnclearError) and found.path.endswith((".log", ".out"))
    has_no_data = is_report or isinstance(error, NoDataError)
    if isinstance(error, ExportError) or (has_no_data and not found.expected):
        return None
    if isinstance(error, NoSweepError) and not found.named:
        return FileResult(found.path, remark=str(error))
    return FileResult(found.path, error=str(error))


def _extract_file(name: str, job: Job) -> FileResult:
    path = Path(job.folder, name)
    kept, note = _kept_choices(path, job)
    given = _with_kept_reading(job, kept)
    transfer, outputs = (list(completed(own, kept.conditions)) for own in read_curves(path, given))
    file = FileResult(name, transfer or outputs, sample=sample_name(path, given), outputs=outputs)
    file.run = run_facts(path)
    file.is_named_alone = "{sample}" in str(given.from_names) or bool(
        file.run and sample_name(path, ReadArguments())
    )
    if not transfer:
        file.remark = _OUTPUT_ONLY
        return file
    _add_thresholds(file, path, job, kept, note)
    return file


def _add_thresholds(file: FileResult, path: Path, job: Job, kept: Choices, note: str) -> None:
    """Add the file's entries and series. Each result gets the note on the kept choices."""
    is_heeded = note == _KEPT
    method, options, paired = _extraction(path, job, kept if is_heeded else None)
    if paired and len(file.curves) == 1:  # The run ended within its first pair.
        method, paired = "auto", False
    # A flag goes before the run's record, and that before what was kept.
    stack = {name: kept.conditions.get(name) for name in job.stack}
    for source in (recorded_stack(path) if file.run else {}, job.stack):
        stack |= {name: value for name, value in source.items() if value}
    found = evaluate(grouping.as_measured(file.curves, paired), method, **stack, **options)
    if is_heeded and kept.fit_ranges:
        found = _with_fit_ranges(found, kept.fit_ranges, options)
    entries = [
        Entry(curves, replace(result, notes=(*result.notes, note)) if note else result)
        for curves, result in found.entries
    ]
    file.series, file.stack = [FileSeries([file.file], one) for one in found.series], stack
    file.left_to_auto = method == "auto" and options == job.options and not is_heeded
    file_entries(entries, [file], note_pairs=not paired)


def _kept_choices(path: Path, job: Job) -> tuple[Choices, str]:
    """Return the choices that the window has kept for a file, and a note on their use."""
    try:
        kept = load_choices(path)
    except InputError as error:
        return Choices(), str(error)
    if kept is None:
        return Choices(), ""
    return kept, _OVERRIDDEN if job.method or job.options else _KEPT


def _with_kept_reading(job: Job, kept: Choices) -> ReadArguments:
    """What is given now goes before what was kept."""
    reading: dict[str, Any] = {k: v for k, v in kept.reading.items() if k in _READ_ARGUMENTS}
    if not reading:
        return job.given
    now = {k: v for k, v in job.reading.items() if v is not None and v is not False}
    return ReadArguments.parse(**reading | now)


def _extraction(path: Path, job: Job, kept: Choices | None) -> tuple[str, dict[str, Any], bool]:
    """Return the method, its options, and whether the curves are taken two by two."""
    if job.method:
        return job.method, job.options, False
    method, options, paired = recorded_extraction(path) or ("auto", {}, False)
    if kept:
        return kept.method, dict(kept.options), paired and grouping.keeps_pairs(kept.method)
    return method, options | job.options, paired


def _with_fit_ranges(
    found: Evaluation, ranges: Mapping[int, tuple[float, float]], options: Mapping[str, Any]
) -> Evaluation:
    """As in the window, a fit range that was set by hand leaves no series."""
    entries = list(found.entries)
    for number, (curves, own) in enumerate(found.entries, 1):
        if number in ranges:
            fitted = extract(curves, own.method, **{**options, "window": ranges[number]})
            entries[number - 1] = Entry(curves, fitted)
    return Evaluation(entries, [])


def _with_neighbours(
    results: Iterable[FileResult | None], job: Job, on_file: Callable[[], object]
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
            yield from look_across(held[:cut], job, whole=False)
            held, whole = held[cut:], False
            points = sum(curve.vg.size for file in held for curve in file.curves)
    yield from look_across(held, job, whole)
