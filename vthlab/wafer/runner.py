"""Start or resume a wafer run, and leave the station safe however it ends."""

import contextlib
import logging
import platform
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from vthlab.bench import Bench
from vthlab.bench.bench_file import BenchConfig, load_bench_file
from vthlab.bench.thermal import Settling
from vthlab.errors import BenchError, InputError
from vthlab.instruments.probers.interface import Prober
from vthlab.instruments.probers.manual import OperatorStopped, Prompt
from vthlab.stopping import undisturbed
from vthlab.version import __version__
from vthlab.wafer.assessment import Assessor
from vthlab.wafer.checks import check_plan, start_warnings
from vthlab.wafer.earlier_runs import forget_heaters, heater_left_by, ranges_to_share, stressed_by
from vthlab.wafer.plan import Die, Plan, differences, load_plan, plan_changes
from vthlab.wafer.probing import Probing, Stopped, with_retries
from vthlab.wafer.procedure import stored_procedure
from vthlab.wafer.reextract import complete_extractions, renew_definitions
from vthlab.wafer.station import station
from vthlab.wafer.storage.record import Record
from vthlab.wafer.storage.rescue import StoreGoneError, require_on_disk
from vthlab.wafer.storage.runs import StoredRun, runs_beside
from vthlab.wafer.storage.status import SCHEDULE_LOG, claim
from vthlab.wafer.storage.store import FILE_NAME, ORIGINAL
from vthlab.wafer.storage.working_store import WorkingStore

log = logging.getLogger(__name__)


class Progress(NamedTuple):
    """Sites stored and planned. `seconds_left` is None until a site has been timed."""

    done: int
    planned: int
    seconds_left: float | None = None

    @property
    def finished(self) -> bool:
        """Whether every planned site is stored."""
        return self.done == self.planned


def run_plan(
    plan: Plan | str | Path,
    out: str | Path,
    *,
    bench: Bench | None = None,
    prober: Prober | None = None,
    prompt: Prompt | None = None,
    should_stop: Callable[[], bool] = lambda: False,
    on_start: Callable[[Progress], None] = lambda progress: None,
    on_site: Callable[[Record, Progress], None] = lambda record, progress: None,
    redo_failed: bool = False,
    on_wait: Callable[[Settling], None] = lambda settling: None,
    warn: bool = True,
) -> Progress:
    """Measure what the folder `out` still lacks of the plan. To resume, call it again.

    It returns when the plan is finished or `should_stop` says so, and raises BenchError if the
    run fails. In each case the outputs are off and the probes lifted, or the log says why not.

    Args:
        plan: A plan, or the path of its file.
        out: The run's folder. It is made if it does not exist.
        bench: An open bench, in place of the plan's bench file.
        prober: A connected prober, in place of the bench file's.
        prompt: Asks the operator of a manual station for a move; returns False to stop.
        should_stop: Asked between points. The site that is under way is left to be measured.
        on_start: Called once the store exists.
        on_site: Called after each site is committed.
        redo_failed: Also probe the sites that gave no threshold. Their curves stay on disk.
        on_wait: Called with each reading while the chuck settles.
        warn: Log what is allowed but seldom meant. Pass False if you have shown that yourself.

    Returns:
        How many sites the folder now holds, and how many are planned.
    """
    plan = plan if isinstance(plan, Plan) else load_plan(plan)
    config = bench.config if bench else load_bench_file(plan.bench)
    check_plan(plan, config)
    out = Path(out)
    if warn:
        for warning in start_warnings(plan, config, out):
            log.warning("%s", warning)
    _refuse_a_schedules_folder(out)
    with undisturbed() as signalled, contextlib.ExitStack() as stack:
        stack.enter_context(claim(out))
        store = stack.enter_context(WorkingStore(out, may_be_new=True))
        # A run that was killed may have left the outputs on, and that comes before any refusal.
        own_heater = None if store.is_new else store.get("heater")
        killed = not store.is_new and (store.get("state") == "running" or bool(own_heater))
        if not (store.is_new or killed):
            _refuse_changes(store, plan, config)
        bench = bench or stack.enter_context(Bench(config))
        ask = prompt and (lambda request: not signalled() and prompt(request))
        earlier = runs_beside(store.folder, plan.wafer.lot, simulated=bool(config.simulation))
        heater = own_heater or heater_left_by(earlier)
        stack.callback(setattr, bench.watch, "on_heater", bench.watch.on_heater)
        bench.watch.on_heater = partial(_note_heater, store, earlier)
        prober = stack.enter_context(station(bench, plan, prober, ask, heater))
        probing = Probing(plan, bench, prober, store, lambda: signalled() or should_stop(), on_wait)
        with _safe_ending(probing):
            _recover_station(probing, heater)
            if killed:
                _refuse_changes(store, plan, config)
            _prepare(probing)
            _walk(probing, earlier, redo_failed, on_start, on_site)
        if store.is_new:  # The operator declined the very first request.
            return Progress(0, plan.site_count())
        return Progress(store.done, store.planned)


def _refuse_a_schedules_folder(out: Path) -> None:
    if (out / SCHEDULE_LOG).exists() and not (out / FILE_NAME).exists():
        raise InputError(
            f"{out} holds scheduled runs. Give one of its subfolders, or a new folder."
        )


def _simulation(config: BenchConfig) -> dict[str, Any] | None:
    return config.simulation.model_dump(exclude={"speed"}) if config.simulation else None


def _procedures(plan: Plan, config: BenchConfig) -> dict[str, Any]:
    return {subsite.name: stored_procedure(subsite, config)._asdict() for subsite in plan.subsites}


def _refuse_changes(store: WorkingStore, plan: Plan, config: BenchConfig) -> None:
    """The bench file may move or change, but simulated and real sites never share a map."""
    changes = plan_changes(store.plan, plan)
    if store.wafer.id != plan.wafer.id and len(changes) == 1:
        raise InputError(
            f"{store.folder} holds wafer {store.wafer.id}. Give wafer {plan.wafer.id} a folder of "
            "its own: wafers side by side in one folder make a lot."
        )
    if bool(store.get("simulation")) != bool(config.simulation):
        held, wanted = ("real", "simulated") if config.simulation else ("simulated", "real")
        raise InputError(
            f"{store.folder} holds a {held} run. Choose a new folder for the {wanted} one."
        )
    then, now = store.get("simulation") or {}, _simulation(config) or {}
    changes += differences(then, {key: now.get(key) for key in then}, "simulation")
    if changes:
        raise InputError(
            f"{store.folder} was started with another plan: {'; '.join(changes)}. "
            "Undo the change to resume, or choose a new folder."
        )
    if changes := list(_changed_defaults(store, plan, config)):
        raise InputError(
            f"{store.folder} was started with other defaults: {'; '.join(changes)}. One map must "
            "not mix the two. Resume it with the program that began it, or choose a new folder."
        )


def _changed_defaults(store: WorkingStore, plan: Plan, config: BenchConfig) -> Iterator[str]:
    for subsite in plan.subsites:
        before = store.procedure(subsite.name).settings
        after = stored_procedure(subsite, config).settings
        for name in sorted(before.keys() & after.keys()):
            yield from differences(before[name], after[name], f"{name} of {subsite.name!r}")


@contextlib.contextmanager
def _safe_ending(probing: Probing) -> Iterator[None]:
    """Park the station however the block ends, and note in the store how it ended."""
    try:
        yield
    except (Stopped, OperatorStopped):
        _note(probing.store, "stopped")
        probing.park()
        if not probing.store.is_new:
            require_on_disk(probing.store)
    except BaseException as error:  # A callback's `sys.exit` must not leave the chuck hot either.
        _note(probing.store, "failed", str(error))
        try:
            probing.park()  # It refuses to move while an output may be live.
        except BenchError as second:
            log.error("The probes may still be down, and the chuck at temperature. %s", second)
        if not (probing.store.is_new or isinstance(error, StoreGoneError)):
            _rescue_after(error, probing.store)
        raise
    else:
        probing.park()
        _note(probing.store, "finished")
    finally:
        # The disk may be why the run ends, and its error must not hide one about a live output.
        with contextlib.suppress(BenchError, InputError):
            if not probing.store.is_new:
                complete_extractions(probing.store)


def _rescue_after(error: BaseException, store: WorkingStore) -> None:
    """Save the sites elsewhere if their folder has gone, whatever has ended the run."""
    try:
        require_on_disk(store)
    except StoreGoneError as gone:
        if isinstance(error.__cause__, sqlite3.Error):  # Then this is the true cause.
            raise
        log.error("%s", gone)


def _note(store: WorkingStore, state: str, error: str | None = None) -> None:
    with contextlib.suppress(BenchError):  # The disk may be why the run ends.
        if not store.is_new:
            store.set(state=state, error=error)


def _recover_station(probing: Probing, heater: dict[str, Any] | None) -> None:
    """A killed run has left its probes down, its relays closed and its heater on."""
    bench = probing.bench
    bench.inherit_heater(heater)
    probing.separate()
    if bench.router:
        bench.router.open()
    if not probing.plan.temperatures:
        bench.release_heater()


def _note_heater(
    store: WorkingStore, earlier: Sequence[StoredRun], state: dict[str, Any] | None
) -> None:
    """Keep the heater's state on disk, so that the next run can put it back after a kill."""
    if not store.is_new:
        store.set(heater=state)
    if state is None or not store.is_new:
        forget_heaters(earlier)


def _prepare(probing: Probing) -> None:
    """Check the prober's map against the plan, and create the store if it is new."""
    plan, prober, store, bench = probing.plan, probing.prober, probing.store, probing.bench
    axes, wafer = with_retries(bench, prober.axes), plan.wafer
    if axes and axes != (wafer.x_axis, wafer.y_axis):
        raise InputError(
            "On the prober's map x grows {} and y {}. Set wafer.x_axis and wafer.y_axis to "
            "match, or the map would be mirrored.".format(*axes)
        )
    own_map = plan.dies.select == "prober"
    dies = list(dict.fromkeys(with_retries(bench, prober.dies))) if own_map else plan.route()
    if store.is_new:
        store.create(
            plan,
            dies,
            centre=_centre(plan, dies) if own_map else wafer.centre or (0, 0),
            simulation=_simulation(bench.config),
            instruments={**bench.identify(), "prober": with_retries(bench, prober.identify)},
            vthlab=__version__,
            computer=platform.node(),
            recipes=_procedures(plan, bench.config),
        )
    elif own_map and set(dies) != set(store.dies()):
        raise InputError(f"The prober's map is not the one that {store.folder} was started with.")
    store.set(state="running", error=None)


def _assessor(probing: Probing, earlier: Sequence[StoredRun]) -> Assessor:
    """Return one that has counted the sites stored so far."""
    store, watch = probing.store, probing.bench.watch
    if store.get("recipes") is None:
        store.set(recipes=_procedures(probing.plan, probing.bench.config))
    renew_definitions(store, watch.guard)
    assessor = Assessor(store, between_sites=watch.guard)
    assessor.poll.ranges = ranges_to_share(store, earlier)
    assessor.recount()
    return assessor


def _centre(plan: Plan, dies: list[Die]) -> tuple[float, float]:
    if not dies:
        raise InputError("No die is selected on the prober's map.")
    x, y = ((min(side) + max(side)) / 2 for side in zip(*dies, strict=True))
    wafer = plan.wafer.model_copy(update={"centre": plan.wafer.centre or (x, y)})
    if stray := next((die for die in dies if not wafer.holds(die)), None):
        raise InputError(
            f"The prober's die {stray} is off the plan's wafer. "
            "Check wafer.diameter, wafer.die_size and wafer.centre."
        )
    return wafer.centre or (x, y)


class _Pace:
    """The mean time of a site. The first at each set point is left out, as it includes settling."""

    def __init__(self) -> None:
        self._seconds, self._sites = 0.0, 0
        self._last = time.monotonic()
        self._set_point: float | None = None

    def count(self, set_point: float | None) -> None:
        now = time.monotonic()
        if set_point == self._set_point:
            self._seconds += now - self._last
            self._sites += 1
        self._last, self._set_point = now, set_point

    def seconds_for(self, sites: int) -> float | None:
        return sites * self._seconds / self._sites if self._sites else None


def _walk(
    probing: Probing,
    earlier: Sequence[StoredRun],
    redo_failed: bool,
    on_start: Callable[[Progress], None],
    on_site: Callable[[Record, Progress], None],
) -> None:
    store = probing.store
    planned, left = store.planned, sum(1 for _ in store.pending(and_failed=redo_failed))
    if not (left or store.is_current(ORIGINAL)):  # What an earlier release finished stays as it is.
        on_start(Progress(planned, planned))
        return
    if left:
        store.add_earlier_stress(stressed_by(earlier, store))
    assessor = _assessor(probing, earlier)
    on_start(Progress(planned - left, planned))
    pace = _Pace()
    for record in probing.walk(store.pending(and_failed=redo_failed), assessor):
        left -= 1
        pace.count(record.site.set_point)
        on_site(record, Progress(planned - left, planned, pace.seconds_for(left)))
    require_on_disk(store)
    assessor.recount()
    if missed := probing.unreached:
        raise BenchError(
            f"The prober did not reach {len(missed)} of the sites, first {missed[0]}. "
            "The same command tries them again."
        )
