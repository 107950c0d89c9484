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
from vthlab.wafer.checks import check_plan, needs_operator
from vthlab.wafer.plan import Plan
from vthlab.wafer.reports.report import open_runs, write_report
from vthlab.wafer.reports.summary import same_wafer
from vthlab.wafer.scheduling.schedule import run_on_schedule
from vthlab.wafer.storage.status import SCHEDULE_LOG, claim
from vthlab.wafer.storage.store import FILE_NAME, Store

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
    """A mistake in the plan shows now, and not at the first run in the night."""
    config = load_bench_file(plan.bench)
    check_plan(plan, config)
    if needs_operator(plan, config):
        raise InputError("A manual station or hot plate needs an operator, so it has no schedule.")
    if (out / FILE_NAME).exists():
        raise InputError(f"{out} holds a single run. Give the schedule a folder of its own.")

    def run_and_report(folder: Path) -> None:
        run(folder)
        if not should_stop():
            with Store(folder) as latest, open_runs([out]) as runs:
                log.info("Finished. The report is %s.", write_report([latest]))
                write_report([earlier for earlier in runs if same_wafer(earlier, latest)], out)

    with claim(out), _logging_to(out / SCHEDULE_LOG):
        return run_on_schedule(
            trigger, run_and_report, out, start=start, count=count, should_stop=should_stop
        )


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
