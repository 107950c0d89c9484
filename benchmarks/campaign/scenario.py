"""One scenario: a job, its faults, and as many new starts as a user would make."""

import contextlib
import logging
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from random import Random
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks.campaign import verdicts
from benchmarks.campaign.faults import FAULTS
from benchmarks.campaign.jobs import JOBS, Job, Lot, bench_config
from benchmarks.campaign.world import Killed, World
from vthlab.bench import Bench
from vthlab.bench.watch import LOOK_EVERY, Watch
from vthlab.errors import BenchError, InputError
from vthlab.instruments.probers.config import ProberConfig
from vthlab.mock_instruments.physics.ageing import Ageing
from vthlab.mock_instruments.probers.stage import Stage
from vthlab.procedures.engine.run import Run
from vthlab.wafer import Plan, station

_MODELS = ("keithley236", "keithley236", "keithley2400", "keithley2450")
_MOST_STARTS = 5
_SOON = 20.0  # seconds; half of the faults follow the one before so closely
_LOAD_SECONDS, _MOVE_SECONDS = 5, 40  # that an operator takes
_BURNS_ABOVE = 320.0  # kelvin


class Scenario(NamedTuple):
    job: str
    model: str
    faults: tuple[tuple[float, str], ...] = ()
    seed: int = 0

    def __str__(self) -> str:
        faults = ", ".join(f"{name} at {time:.1f} s" for time, name in self.faults)
        return f"seed {self.seed}: {self.job} on a {self.model}, with {faults or 'no fault'}"


class Report(NamedTuple):
    violations: list[str]
    starts: int
    kills: int
    ok_results: int
    results: int
    row_times: list[float]
    seconds: float


def scenario_of(seed: int, jobs: Sequence[str] = (), faults: Sequence[str] = ()) -> Scenario:
    """Draw one at random, among these `jobs` and with these `faults` among its own."""
    luck = Random(seed)
    job, model = luck.choice(jobs or [*JOBS]), luck.choice(_MODELS)
    clean = _without_faults(job, model)
    has_prober = isinstance(own := JOBS[job], Lot) and not own.manual
    names = [name for name in FAULTS if has_prober or name != "prober_slips"]
    drawn = [*faults, *luck.choices([*names, "kill", "silent_unit"], k=3)][: luck.choice([2, 3])]
    timed: list[tuple[float, str]] = []
    for name in drawn:
        if timed and luck.random() < 0.5:
            time = timed[-1][0] + luck.uniform(0, _SOON)
        elif luck.random() < 0.5:  # Sweeps are short, and would seldom be hit by time alone.
            time = luck.choice(clean.row_times) + luck.uniform(-0.5, 0.5)
        else:
            time = luck.uniform(0, clean.seconds)
        timed.append((time, name))
    return Scenario(job, model, tuple(sorted(timed)), seed)


@cache
def _without_faults(job: str, model: str) -> Report:
    return play(Scenario(job, model))


def play(scenario: Scenario) -> Report:
    job, luck = JOBS[scenario.job], Random(scenario.seed)
    config = bench_config(scenario.model, job.card)
    if isinstance(job, Lot) and job.manual:
        config = config.model_copy(update={"prober": ProberConfig(model="manual")})
    with tempfile.TemporaryDirectory() as scratch:
        world = World(config, Path(scratch) / "out")
        world.folder.mkdir()
        for time, name in scenario.faults:
            world.at(time, partial(FAULTS[name], world, luck))
        device, kills, starts = world.simulation.device, 0, 0
        for _ in range(_MOST_STARTS):
            starts += 1
            with _wired_to(world) as (alarms, operator):
                finished = _run_program(job, Bench(config), world, operator)
            kills += world.killed
            if not world.killed:
                world.violations |= set(verdicts.left_behind(world, alarms))
            if finished or not (world.killed or job.resumes or world.is_heating):
                break
            _repair(world, device, luck)
        else:
            world.violations.add("lost: the job could not be finished")
        stored = list(job.stored(world.folder))
        world.violations |= set(verdicts.on_disk(world, job, stored))
    statuses = [one.result.status for one in stored if one.result]
    times = [truth.time for _, truth in world.rows]
    found = sorted(world.violations)
    return Report(found, starts, kills, statuses.count("ok"), len(statuses), times, world.now())


def _run_program(job: Job, bench: Bench, world: World, operator: Callable[[str], bool]) -> bool:
    """Return whether the job is done."""
    world.start_program()
    finished = False
    with contextlib.suppress(Killed, BenchError, InputError), bench:
        finished = job.run(bench, world, operator)
    world.running = False
    return finished and not world.killed


def _repair(world: World, device: Any, luck: Random) -> None:
    """The user comes back a little later, and puts right whatever is plainly wrong."""
    world.sleep(luck.choice([5, 60]))
    world.bus.dead.clear()
    world.chuck.offset = 0.0
    world.controller.control = "closed loop"
    world.controller._drive_chuck()
    if not (world.simulation.card or world.stages):
        world.simulation.device = device
    while world.chuck.temperature > 340:
        world.sleep(10)


class _Alarms(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage())


@contextlib.contextmanager
def _wired_to(world: World) -> Iterator[tuple[list[str], Callable[[str], bool]]]:
    """Give the program this world's bench and wafers, and note each row that it takes in."""
    new_stage, emit, hold = station.simulated_stage, Run._emit, Run._hold
    guards: list[Watch] = []

    def stage_of(bench: Bench, plan: Plan) -> Stage:
        world.wafer = plan.wafer.id
        if not (stage := world.stages.get(world.wafer)):
            stage = world.stages[world.wafer] = new_stage(bench, plan)
            stage.wafer = replace(stage.wafer, dead_share=0, poor_contact_share=0)
        stage._connect()
        return stage

    def note_row(run: Run, row: Any, planned: int) -> None:
        assert world.last_reading
        world.rows.append((row, world.last_reading))
        emit(run, row, planned)

    def note_hold(run: Run, *arguments: Any) -> None:
        world.whole_readouts += run.live.rows[-1:]
        hold(run, *arguments)

    @contextlib.contextmanager
    def in_turns(watch: Watch) -> Iterator[None]:
        """The watch's thread runs on real time, so here the operator gives it its turns."""
        guards.append(watch)
        try:
            yield
        finally:
            guards.pop()

    def operator(request: str) -> bool:
        reachable = not world.bus.dead and world.controller.control != "open loop"
        if world.chuck.temperature > _BURNS_ABOVE and reachable and "°C" not in request:
            world.violations.add("prompt: it does not say that the chuck is hot")
        for _ in range(_LOAD_SECONDS if "Load" in request else _MOVE_SECONDS):
            world.sleep(1.0)
            for watch in guards:
                watch.guard(LOOK_EVERY)
        return True

    logger, alarms = logging.getLogger("vthlab"), _Alarms()
    with (
        patch("vthlab.bench.bench.simulate", lambda config: world.simulation),
        patch.object(station, "simulated_stage", stage_of),
        patch.multiple(Run, _emit=note_row, _hold=note_hold),
        patch.object(Watch, "_in_the_background", in_turns),
        # Neither of these bears on a promise, and they would double the CPU time.
        patch("vthlab.procedures.engine.live_results.live_estimate", lambda *_, **__: None),
        patch.object(Ageing, "advance_to", lambda *_: None),
        patch.multiple(logger, handlers=[alarms], propagate=False),
    ):
        yield alarms.texts, operator
