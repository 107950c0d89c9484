"""Run a procedure in the calling thread, with no Worker and no Qt."""

import contextlib
import logging
import tempfile
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from pymeasure.experiment import Results

from vthlab.bench import Bench, open_bench
from vthlab.errors import BenchError, InputError, UnsafeOutputError
from vthlab.files.runs.run_record import record_path
from vthlab.procedures.base import Sweep
from vthlab.procedures.engine.earlier_runs import name_in_files
from vthlab.procedures.engine.outcome import Outcome
from vthlab.stopping import undisturbed
from vthlab.support.retry import when_unlocked
from vthlab.support.writing import numbered_names

log = logging.getLogger(__name__)


def measure(
    procedure: Sweep,
    bench: Bench | None = None,
    *,
    out: str | Path | None = None,
    should_stop: Callable[[], bool] = lambda: False,
    on_progress: Callable[[float], None] = lambda percent: None,
) -> Outcome:
    """Run a procedure in this thread, and return its curves and results.

    A run that fails is an outcome. Settings that are wrong raise InputError, and an output that
    could not be made safe raises UnsafeOutputError, with `procedure.outcome` still complete.
    Ctrl-C and SIGTERM take effect once the outputs are safe and the record is written. What
    this thread logs or prints meanwhile is written by another, so that it never delays a ramp.

    Args:
        procedure: As `make_procedure` returns it.
        bench: An open bench. By default the procedure's own, or else its `bench_source` is opened
            for this run.
        out: The folder in which the run is saved under a new name; None saves nothing.
        should_stop: Once it returns True, the outputs are ramped down and the run is "aborted".
        on_progress: Called with the percentage that is done.
    """
    with undisturbed() as signalled, contextlib.ExitStack() as stack:
        given = procedure.bench
        stack.callback(setattr, procedure, "bench", given)
        procedure.bench = bench or given or stack.enter_context(open_bench(procedure.bench_source))
        procedure.check(procedure.bench.config)
        procedure.data_file = None if out is None else start_run_file(procedure, Path(out))
        stack.callback(setattr, procedure, "data_file", None)

        def emit(topic: str, record: Any) -> None:
            if topic == "progress":
                on_progress(record)

        procedure.emit, procedure.should_stop = emit, lambda: signalled() or should_stop()
        stack.callback(procedure.shutdown)
        procedure.startup()
        try:
            procedure.execute()
        except (InputError, UnsafeOutputError):
            raise
        except Exception as error:  # The outcome carries it.
            log.debug("The run failed.", exc_info=not isinstance(error, BenchError))
    return procedure.outcome


def new_run_file(procedure: Sweep, folder: Path) -> Path:
    """A name that no run in the folder has, from the time, the sample and the kind."""
    sample = name_in_files(procedure.sample)
    stem = "_".join(filter(None, [f"{datetime.now():%Y-%m-%d_%H%M%S}", sample, procedure.KIND]))
    paths = (folder / f"{name}.csv" for name in numbered_names(stem))
    return next(path for path in paths if not (path.exists() or record_path(path).exists()))


def start_run_file(procedure: Sweep, folder: Path) -> Path:
    """`Results` would overwrite a file that another program has just made, so it gets a draft."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        results = Results(procedure, str(Path(scratch) / "draft.csv"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {folder} as a folder for runs: {error.strerror}.") from None
    while True:
        path = new_run_file(procedure, folder)
        create = partial(path.open, "x", encoding="utf-8")
        with contextlib.suppress(FileExistsError), when_unlocked(create) as file:
            file.write(results.header() + results.labels())
            return path
