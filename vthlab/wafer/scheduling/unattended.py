"""The folder of a schedule: its lock, its log, and the reports of its runs."""

import contextlib
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from vthlab.bench.bench_file import load_bench_file
from vthlab.errors import InputError
from vthlab.support import windows
from vthlab.wafer.checks import check_plan, needs_operator, stressing_subsites
from vthlab.wafer.plan import Plan
from vthlab.wafer.reports.publish import write_pages
from vthlab.wafer.reports.report import write_report
from vthlab.wafer.scheduling.schedule import run_on_schedule
from vthlab.wafer.storage.runs import find_runs
from vthlab.wafer.storage.status import SCHEDULE_LOG, claim
from vthlab.wafer.storage.store import FILE_NAME
from vthlab.wafer.variants import Variants

log = logging.getLogger(__name__)


def run_unattended(
    plan: Plan,
    trigger: Any,
    run: Callable[[Path], None],
    out: Path,
    start: datetime,
    count: int | None,
    should_stop: Callable[[], bool],
) -> Counter[str]:
    """Run the schedule with a log and reports, and return the tally of `run_on_schedule`.

    A mistake in the plan shows now, and not at the first run in the night.

    Args:
        trigger: As `make_trigger` gives it.
        run: Measures into the folder that it is given, a new one in `out`.
        count: End after so many runs, or never.
    """
    config = load_bench_file(plan.bench)
    check_plan(plan, config)
    if needs_operator(plan, config):
        raise InputError("A manual station or hot plate needs an operator, so it has no schedule.")
    if (out / FILE_NAME).exists():
        raise InputError(f"{out} holds a single run. Give the schedule a folder of its own.")

    stressed_again = [] if count == 1 else stressing_subsites(plan, config)
    for subsite in stressed_again:
        log.warning(
            "Subsite %r stresses its devices, so all runs but the first will be doubtful there.",
            subsite.name,
        )

    def run_and_report(folder: Path) -> None:
        run(folder)
        if not should_stop():
            _report(folder, out)

    awake = windows.kept_awake() if windows.kernel32() else contextlib.nullcontext()
    with claim(out), _logging_to(out / SCHEDULE_LOG), awake:
        return run_on_schedule(
            trigger, run_and_report, out, start=start, count=count, should_stop=should_stop
        )


def _report(folder: Path, out: Path) -> None:
    """A run whose sites are all stored has not failed, whatever becomes of its report."""
    try:
        log.info("Finished. The report is %s.", write_pages([folder])[0])
        (latest,), (runs, unread) = find_runs([folder]).runs, find_runs([out])
        own = [run for run in runs if run.is_of_same_wafer(latest)]
        write_report(own, out, warnings=[*unread, *Variants(own).warnings()])
    except (InputError, OSError) as error:
        log.error("The run is stored, but a report could not be written: %s", error)


@contextlib.contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    handler = logging.FileHandler(path, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    handler.addFilter(lambda r: r.levelno >= logging.WARNING or r.name.startswith("vthlab.wafer"))
    logging.getLogger("vthlab").addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger("vthlab").removeHandler(handler)
        handler.close()
