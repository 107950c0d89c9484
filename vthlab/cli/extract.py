"""`vthlab extract`: thresholds from files and folders."""

import os
import re
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vthlab.cli import output
from vthlab.errors import BenchError, InputError
from vthlab.stopping import stop_on_signals
from vthlab.units import parse_quantity

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Below this many files, starting processes takes longer than it saves.
_FILES_WORTH_A_POOL = 500


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, help=text, show_default=False)


def extract(
    paths: Annotated[
        list[str], typer.Argument(metavar="PATH...", help="Files, folders or patterns.")
    ],
    method: Annotated[
        str | None,
        _flag("method", "NAME", "A method, or all. Default: what a run recorded, else auto."),
    ] = None,
    current: Annotated[
        str | None, _flag("current", "100nA", "The criterion of constant-current.")
    ] = None,
    window: Annotated[str | None, _flag("window", "LOW:HIGH", "The gate range to fit.")] = None,
    option: Annotated[
        list[str] | None, _flag("option", "NAME=VALUE", "Any other option of the method.")
    ] = None,
    vg: Annotated[
        str | None, _flag("vg", "COLUMN", "Gate voltage: a name, or a number from 1.")
    ] = None,
    id: Annotated[
        str | None, _flag("id", "COLUMN", "Drain current; 2-5 or 2,4 for several.")
    ] = None,
    vd: Annotated[
        str | None,
        _flag("vd", "50mV", "Drain voltage, a list with one for each --id or file, or its column."),
    ] = None,
    source: Annotated[
        str | None,
        _flag("source", "1.8V", "Source voltage; taken off the file's voltages and --vd."),
    ] = None,
    width: Annotated[str | None, _flag("width", "10um", "Channel width.")] = None,
    length: Annotated[str | None, _flag("length", "130nm", "Channel length.")] = None,
    temperature: Annotated[str | None, _flag("temperature", "300K", "Or as 27C.")] = None,
    cox: Annotated[str | None, _flag("cox", "10nF/cm2", "Gate capacitance per area.")] = None,
    polarity: Annotated[str | None, _flag("polarity", "n|p", "Default: from the data.")] = None,
    from_names: Annotated[
        bool,
        typer.Option(
            "--from-names",
            help="Take conditions from the names of files and folders, as in Vd_50mV, 280K or "
            "W100/L40. A pattern such as 'dev*_{length:um}' may follow.",
        ),
    ] = False,
    t_ox: Annotated[str | None, _flag("t-ox", "31nm", "Front oxide of a back-gate family.")] = None,
    t_box: Annotated[str | None, _flag("t-box", "400nm", "Its buried oxide.")] = None,
    plot: Annotated[
        Path | None, _flag("plot", "FILE", "Draw the results: .png, .svg or .pdf.")
    ] = None,
    overlay: Annotated[
        Path | None, _flag("overlay", "FILE", "Draw all curves in one figure, and Vth in another.")
    ] = None,
    plot_size: Annotated[
        str | None, _flag("plot-size", "8.5x6cm", "Width and height of each figure.")
    ] = None,
    dpi: Annotated[float | None, _flag("dpi", "300", "Dots per inch of a PNG.")] = None,
    csv: Annotated[
        Path | None, _flag("csv", "FILE", "Write the results and series: .csv or .xlsx.")
    ] = None,
    json: output.JsonFlag = False,
    jobs: Annotated[
        int | None, _flag("jobs", "N", "Processes. Default: all cores for large batches.")
    ] = None,
    scheduler: Annotated[
        str | None, _flag("scheduler", "ADDRESS", "Run on this Dask cluster.")
    ] = None,
) -> None:
    """Find the thresholds in measured files."""
    from vthlab.batch import extract_files
    from vthlab.batch.discovery import find_files, without_companions
    from vthlab.cli.extract_plots import BatchPlots
    from vthlab.cli.extract_report import BatchPrinter

    plots = BatchPlots(plot, overlay, plot_size, dpi)
    pattern, paths = _take_pattern(paths) if from_names else (None, paths)
    paths = without_companions(paths)
    options = _options(current, window, option or [])
    total = sum(1 for _ in find_files(paths))
    with ExitStack() as stack:
        executor, workers = stack.enter_context(_executor(jobs, scheduler, total))
        stopped = stack.enter_context(stop_on_signals())
        advance = stack.enter_context(_progress(total))
        results = extract_files(
            paths,
            method or _implied_method(options),
            options=options,
            executor=executor,
            workers=workers,
            on_file=advance,
            should_stop=stopped,
            t_ox=_thickness("--t-ox", t_ox),
            t_box=_thickness("--t-box", t_box),
            vg=vg,
            id=id,
            vd=vd,
            source=source,
            width=width,
            length=length,
            temperature=temperature,
            cox=cox,
            polarity=polarity,
            from_names=pattern or from_names,
        )
        report = BatchPrinter(json, plots)
        report.consume(results, csv)
    report.finish()
    if stopped():
        print(f"Stopped after {report.files} of {total} files.", file=sys.stderr)
    if not (report.files or stopped()):
        raise InputError(f"There are no data files in {', '.join(paths) or 'these paths'}.")
    raise typer.Exit(stopped.exit_status or (2 if report.errors else 0))


def _take_pattern(words: list[str]) -> tuple[str | None, list[str]]:
    """Return the word with a `{field}` that names no file, and the others."""
    patterns = [word for word in words if re.search(r"\{.*\}", word) and not os.path.lexists(word)]
    if len(patterns) > 1:
        raise InputError(f"--from-names takes one pattern, not {' and '.join(patterns)}.")
    return next(iter(patterns), None), [word for word in words if word not in patterns]


def _options(current: str | None, window: str | None, others: list[str]) -> dict[str, Any]:
    from vthlab.extraction.options import parse_options

    flags = {"current": current, "window": window and window.replace(",", ":")}
    return parse_options(",".join([*others, *(f"{k}={v}" for k, v in flags.items() if v)]))


def _implied_method(options: dict[str, Any]) -> str | None:
    """`--current` alone means constant-current, which is the only method that takes it."""
    from vthlab.extraction import METHODS

    owners = [name for name, method in METHODS.items() if options.keys() <= method.options.keys()]
    return owners[0] if len(owners) == 1 else None


def _thickness(flag: str, text: str | None) -> float | None:
    if text is None:
        return None
    if not 0 < (metres := parse_quantity(text, "m")) < 1e-3:
        raise InputError(f"{flag} {text} is no oxide's thickness. Write it like 31nm.")
    return metres


@contextmanager
def _executor(
    jobs: int | None, scheduler: str | None, files: int
) -> Iterator[tuple["Executor | None", int]]:
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}.")
    if scheduler:
        with _dask_client(scheduler) as client:
            yield client.get_executor(pure=False), jobs or max(sum(client.nthreads().values()), 1)
        return
    jobs = jobs or ((os.cpu_count() or 1) if files >= _FILES_WORTH_A_POOL else 1)
    jobs = min(jobs, files, 61)  # Windows waits on no more processes than that.
    if jobs <= 1:
        yield None, 1
        return
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    # Ctrl-C reaches the workers too, but stopping is this process's job.
    deaf = (signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(jobs, get_context("spawn"), signal.signal, deaf)
    try:
        yield pool, jobs
    finally:
        pool.shutdown(cancel_futures=True)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'vthlab[dask]'") from None
    try:
        get_address_host_port(address)  # A Client that fails on this hangs as it is closed.
        return Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except ValueError as error:
        raise InputError(f"--scheduler takes an address like tcp://host:8786: {error}") from None
    except OSError as error:
        raise BenchError(f"The Dask scheduler does not answer: {error}") from None


@contextmanager
def _progress(total: int) -> Iterator[Callable[[], None]]:
    from rich import progress

    console = output.console(stderr=True)
    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    with progress.Progress(
        *columns,
        console=console,
        transient=True,
        disable=total < 2 or not console.is_terminal,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda: bar.advance(task)
