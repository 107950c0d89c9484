"""`vthlab extract`: thresholds from files and folders."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vthlab.cli import output
from vthlab.cli.extract_flags import BatchFlags, flag, with_batch_flags
from vthlab.errors import BenchError, InputError
from vthlab.stopping import stop_on_signals

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Below this many files, starting processes takes longer than it saves.
_FILES_WORTH_A_POOL = 500
_MOST_SHOWN_BESIDE_A_TABLE = 5
# Windows waits on no more than this.
_MOST_PROCESSES = 61


@with_batch_flags
def extract(
    flags: BatchFlags,
    plot: Annotated[
        Path | None, flag("plot", "FILE", "Draw the results: .png, .svg or .pdf.")
    ] = None,
    overlay: Annotated[
        Path | None, flag("overlay", "FILE", "Draw all curves in one plot, and Vth in another.")
    ] = None,
    plot_size: Annotated[
        str | None, flag("plot-size", "8.5x6cm", "Of each plot; or one-column, or two-column.")
    ] = None,
    plot_style: Annotated[
        list[str] | None,
        flag(
            "plot-style",
            "NAME=VALUE",
            "For the overlay: title, x_label, y_label, x_range=LOW:HIGH, y_range, "
            "labels=A,B, scale=log|linear, gate_current=no.",
        ),
    ] = None,
    dpi: Annotated[float | None, flag("dpi", "300", "Dots per inch of a PNG.")] = None,
    csv: Annotated[
        Path | None, flag("csv", "FILE", "Write the results and series: .csv or .xlsx.")
    ] = None,
    json: output.JsonFlag = False,
    jobs: Annotated[
        int | None, flag("jobs", "N", "Processes. Default: all cores for large batches.")
    ] = None,
    scheduler: Annotated[
        str | None, flag("scheduler", "ADDRESS", "Run on this Dask cluster.")
    ] = None,
) -> None:
    """Find the thresholds in measured files. With --method all, by each method that applies."""
    from vthlab.batch import extract_files
    from vthlab.batch.discovery import find_files
    from vthlab.cli.extract_plots import BatchPlots
    from vthlab.cli.extract_report import BatchPrinter

    plots = BatchPlots(plot, overlay, plot_size, dpi, plot_style or [])
    paths, arguments = flags.data_paths(), flags.arguments()
    total = sum(1 for _ in find_files(paths))
    with ExitStack() as stack:
        executor, workers = stack.enter_context(_executor(jobs, scheduler, total))
        stopped = stack.enter_context(stop_on_signals())
        advance = stack.enter_context(progress_bar(total))
        results = extract_files(
            paths,
            executor=executor,
            workers=workers,
            on_file=advance,
            should_stop=stopped,
            **arguments,
        )
        is_brief = bool(csv) and total > _MOST_SHOWN_BESIDE_A_TABLE
        printer = BatchPrinter(json, plots, brief=is_brief, several=total > 1)
        printer.consume(results, csv)
    printer.finish(with_methods=arguments["method"] != "all")
    summary = printer.summary
    if stopped():
        print(f"Stopped after {summary.files} of {total} files.", file=sys.stderr)
    if not (summary.files or stopped()):
        raise InputError(f"There are no data files in {', '.join(paths) or 'these paths'}.")
    raise typer.Exit(stopped.exit_status or (2 if summary.errors else 0))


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
    jobs = min(jobs, files, _MOST_PROCESSES)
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
def progress_bar(total: int) -> Iterator[Callable[[], None]]:
    """Yield what to call after each of `total` files. Only a terminal shows the bar."""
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
