"""Read and evaluate files on any executor, holding back only a few neighbours at a time."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future, wait
from dataclasses import replace
from itertools import chain, islice, takewhile
from pathlib import Path
from typing import Any

from vthlab.analysis import grouping
from vthlab.analysis.evaluate import (
    check_method,
    evaluate,
)
from vthlab.batch.across import file_entries, look_across
from vthlab.batch.discovery import Found, find_files
from vthlab.batch.job import Job
from vthlab.batch.results import FileResult, FileSeries
from vthlab.curve import Curve
from vthlab.errors import BenchError, InputError
from vthlab.files.formats.results_table import ExportError
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.interpret.unclear import UnclearError
from vthlab.files.loading import NoDataError, OtherFormatError
from vthlab.files.reader import read_curves, sample_name
from vthlab.files.runs.run_file import recorded_extraction, recorded_stack

#: Series and pairs across files are sought among this many neighbours, which are held together.
NEIGHBOURS = 200
_NEIGHBOURS_POINTS = 2_000_000
_FILES_A_TASK = 4
_OUTPUT_RUN = (
    "These are output curves, Id against Vd at Vg = {} V, which have no threshold. --plot draws "
    "them, and `vthlab measure linear` sweeps the gate."
)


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
    job = Job(method, dict(options or {}), ReadArguments.parse(**read_arguments), t_ox, t_box)
    if method is not None or job.options:
        check_method(method or "auto", job.options)
    tasks = takewhile(lambda _: not should_stop(), _tasks(find_files(paths), job))
    if executor is None:
        done: Iterator[list[FileResult | None]] = map(_run_task, tasks)
    else:
        done = _run_on(executor, tasks, 4 * (workers or os.cpu_count() or 1), should_stop)
    return _with_neighbours(chain.from_iterable(done), job, on_file)


_Task = list[tuple[Found, Job]]


def _tasks(files: Iterator[Found], job: Job) -> Iterator[_Task]:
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
        except OtherFormatError as error:
            said = {"error" if found.expected else "remark": str(error)}
            results.append(FileResult(found.path, **said))  # type: ignore[arg-type]
        except NoDataError as error:
            results.append(FileResult(found.path, error=str(error)) if found.expected else None)
        except InputError as error:
            # A simulator's own report lies beside its curves, and holds tables of other things.
            is_report = isinstance(error, UnclearError) and not found.expected
            is_report &= found.path.endswith((".log", ".out"))
            results.append(None if is_report else FileResult(found.path, error=str(error)))
        except Exception as error:  # One odd file must not end a night's batch.
            results.append(FileResult(found.path, error=f"vthlab failed on this file: {error!r}"))
    return results


def _extract_file(name: str, job: Job) -> FileResult:
    path = Path(job.folder, name)
    curves = read_curves(path, job.given)
    sample = sample_name(path, job.given)
    if all(map(_is_output, curves)):
        gates = ", ".join(f"{curve.vg[0]:g}" for curve in curves)
        return FileResult(name, curves, sample=sample, remark=_OUTPUT_RUN.format(gates))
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
    file.sample = sample
    file_entries(found.entries, [file], note_pairs=not paired)
    return file


def _is_output(curve: Curve) -> bool:
    is_held = curve.vg.min() == curve.vg.max()
    return bool(is_held and curve.vd is not None and curve.fixed_vd is None)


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
