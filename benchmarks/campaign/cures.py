"""Each cure that the campaign must miss when it is taken out."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks.campaign.scenario import Scenario, play, scenario_of
from benchmarks.campaign.world import World
from vthlab.bench import Bench
from vthlab.bench.watch import Watch
from vthlab.procedures.engine.logbook import Logbook
from vthlab.procedures.engine.run import Run

_MOST_TRIES = 40


class Cure(NamedTuple):
    """`violation` is how the expected one begins. It is sought among `jobs` and `faults`."""

    taken_out: Callable[[], AbstractContextManager[Any]]
    violation: str
    jobs: tuple[str, ...]
    faults: tuple[str, ...] = ()


def _nothing(*_: object, **__: object) -> None:
    """Stands in for a cure."""


def _without(owner: type, method: str) -> Callable[[], AbstractContextManager[Any]]:
    return lambda: patch.object(owner, method, _nothing)


def _clock_that_sleeps_too() -> AbstractContextManager[Any]:
    """The program's clock stands still while the computer sleeps."""
    freeze = World.freeze_host

    def freeze_unnoticed(world: World, seconds: float) -> None:
        before = world.now()
        freeze(world, seconds)
        slept, usual = world.now() - before, world.simulation.clock.now
        vars(world.simulation.clock)["now"] = lambda: usual() - slept

    return patch.object(World, "freeze_host", freeze_unnoticed)


def chuck_read_once() -> AbstractContextManager[Any]:
    """A run reads the chuck at its start, and never again."""
    usual = Logbook.open

    def open_and_close(logbook: Logbook, *, reads_chuck: bool) -> None:
        usual(logbook, reads_chuck=reads_chuck)
        logbook.close()

    return patch.object(Logbook, "open", open_and_close)


def _no_curve_is_handed_on() -> AbstractContextManager[Any]:
    usual = Run.execute

    def execute(run: Run, signalled: Callable[[], bool]) -> None:
        run._on_curve = _nothing
        usual(run, signalled)

    return patch.object(Run, "execute", execute)


CURES = {
    "heater watched during retries": Cure(
        _without(Watch, "guard"), "heater", ("hot stress",), ("runaway", "silent_unit")
    ),
    "heater watched during prompts": Cure(
        _without(Watch, "guard"), "heater", ("hot manual station",), ("runaway",)
    ),
    "heater put back after a kill": Cure(
        _without(Bench, "inherit_heater"), "left on: the heater", ("hot card",), ("kill",)
    ),
    "other units parked": Cure(
        lambda: patch.object(Watch, "others_parked", lambda *_, **__: nullcontext(_nothing)),
        "bias",
        ("stress",),
        ("silent_unit",),
    ),
    "chuck read during a stress": Cure(
        chuck_read_once, "false temperature", ("stress on a card",), ("chuck_sags",)
    ),
    "chuck held to its band": Cure(
        _without(Logbook, "_judge_chuck"),
        "false temperature",
        ("hot manual station",),
        ("chuck_sags",),
    ),
    "clock counts sleep": Cure(_clock_that_sleeps_too, "false time", ("stress",), ("host_sleeps",)),
    "no current ends a stress": Cure(
        _without(Logbook, "judge_current"),
        "false time",
        ("stress on a card",),
        ("device_lost",),
    ),
    "a device remembers its stress": Cure(
        lambda: patch("vthlab.procedures.engine.run.earlier_stress", lambda *_: 0.0),
        "false time",
        ("stress",),
        ("kill",),
    ),
    "a site remembers its stress": Cure(
        lambda: patch("vthlab.wafer.assessment.with_doubt_of_stress", lambda verdict: verdict),
        "false time",
        ("wafer stressed twice",),
    ),
    "a site's read-outs are on disk first": Cure(
        _no_curve_is_handed_on, "lost", ("stressed wafer",), ("kill",)
    ),
    "prompts give the chuck's temperature": Cure(
        lambda: patch.object(Watch, "chuck_notice", lambda _: ""), "prompt", ("hot lot",)
    ),
}


def first_catch(cure: Cure) -> Scenario | None:
    """Return the first scenario that breaks the promise without the cure, and keeps it with it."""

    def breaks_it(scenario: Scenario) -> bool:
        return any(one.startswith(cure.violation) for one in play(scenario).violations)

    for seed in range(_MOST_TRIES):
        scenario = scenario_of(seed, cure.jobs, cure.faults)
        with cure.taken_out():
            caught = breaks_it(scenario)
        if caught and not breaks_it(scenario):
            return scenario
    return None
