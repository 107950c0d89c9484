"""One plan for several wafers: where each one's run goes, and the change of wafers."""

import contextlib
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from vthlab.bench import Bench, open_bench
from vthlab.bench.bench_file import load_bench_file
from vthlab.errors import InputError
from vthlab.instruments.probers.interface import AutomaticProber, Prober
from vthlab.instruments.probers.manual import Prompt
from vthlab.stopping import undisturbed
from vthlab.support.writing import portable_name
from vthlab.wafer.checks import check_plan
from vthlab.wafer.earlier_runs import forget_heaters, heater_left_by
from vthlab.wafer.plan import Plan, plan_changes
from vthlab.wafer.probing import with_retries
from vthlab.wafer.runner import run_plan
from vthlab.wafer.station import station
from vthlab.wafer.storage.runs import runs_in
from vthlab.wafer.storage.status import SCHEDULE_LOG
from vthlab.wafer.storage.store import FILE_NAME, NoRunError, Store

_LONGEST_FILE_NAME = 60


def file_name(text: str) -> str:
    """Return a user's name for something, in characters that any file system takes."""
    name = re.sub(r"[^\w.-]+", "-", text).strip("-.")[:_LONGEST_FILE_NAME]
    return portable_name(name.rstrip(".") or "wafer")  # Windows drops a dot at the end.


def wafer_runs(plan: Plan, ids: Sequence[str], out: Path) -> dict[Path, Plan]:
    """Return the plan of each wafer, by its run's folder.

    That is `out` itself for one wafer, unless `out` already holds wafers. Else each wafer gets a
    subfolder of its name.
    """
    plans = [plan.for_wafer(id) for id in ids] or [plan]
    is_in_use = (out / FILE_NAME).exists() or (out / SCHEDULE_LOG).exists()
    if len(plans) == 1 and (is_in_use or not any(out.glob(f"*/{FILE_NAME}"))):
        return {out: plans[0]}
    if is_in_use:
        raise InputError(f"{out} is in use for other runs. Give the lot a folder of its own.")
    names = [file_name(one.wafer.id) for one in plans]
    if len({name.casefold() for name in names}) < len(names):
        raise InputError(f"Two of the wafers {', '.join(ids)} would share a folder. Rename one.")
    return {out / name: one for name, one in zip(names, plans, strict=True)}


def run_lot(
    runs: Mapping[Path, Plan],
    load: Prompt,
    *,
    on_wafer: Callable[[Plan, Path], None] = lambda plan, folder: None,
    bench: Bench | None = None,
    redo_failed: bool = False,
    should_stop: Callable[[], bool] = lambda: False,
    **options: Any,
) -> bool:
    """Probe each wafer that is still to do, and return whether all are finished.

    Args:
        runs: As `wafer_runs` gives them. A single wafer starts at once.
        load: Asks the operator to load a wafer, and warns of a hot chuck. False stops the lot.
        on_wafer: Called as each wafer's run begins.
        options: Those of `run_plan`.
    """
    options |= {"redo_failed": redo_failed, "should_stop": should_stop}
    with contextlib.ExitStack() as stack:
        for folder, plan in runs.items():
            if len(runs) > 1:
                if is_done(plan, folder, redo_failed):
                    continue
                bench = bench or stack.enter_context(open_bench(plan.bench))
                check_plan(plan, bench.config)
                request = f"Load and align wafer {plan.wafer.id} of lot {plan.wafer.lot}."
                notice = _clear_the_chuck(bench, plan, folder, options.get("prober"))
                if should_stop() or not load(f"{request} {notice}".strip()):
                    return False
            on_wafer(plan, folder)
            if not run_plan(plan, folder, bench=bench, **options).finished:
                return False
    return True


def _clear_the_chuck(bench: Bench, plan: Plan, folder: Path, prober: Prober | None) -> str:
    """Undo what a killed run has left, and return what the operator must know of the chuck.

    The prober's link is closed again, since its own software loads the wafer.
    """
    earlier = runs_in(folder.parent, plan.wafer.lot, simulated=bench.simulation is not None)
    heater = heater_left_by(earlier)
    with undisturbed(), station(bench, plan, prober, lambda request: True, heater) as connected:
        try:
            bench.inherit_heater(heater)
            if isinstance(connected, AutomaticProber):
                with_retries(bench, connected.separate)
        finally:
            bench.release_heater()
        forget_heaters(earlier)
        return bench.watch.chuck_notice()


def is_done(plan: Plan, folder: Path, redo_failed: bool) -> bool:
    """Return whether the folder holds a whole run of this plan, so its wafer need not be loaded."""
    with contextlib.suppress(NoRunError), Store(folder) as store:
        complete = next(store.pending(and_failed=redo_failed), None) is None
        rehearsal = load_bench_file(plan.bench).simulation is not None
        same = rehearsal == bool(store.get("simulation")) and not plan_changes(store.plan, plan)
        return complete and same and store.get("state") == "finished"
    return False
