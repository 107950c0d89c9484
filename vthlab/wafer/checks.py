"""A plan against its bench, before anything moves: settings, limits and the expected time."""

from collections.abc import Iterator
from itertools import combinations, groupby
from pathlib import Path

from vthlab.bench.bench_file import BenchConfig
from vthlab.bench.thermal import check_temperature
from vthlab.errors import InputError
from vthlab.procedures import Sweep
from vthlab.procedures.steps import TEMPERATURE, Hold
from vthlab.wafer.obtainable import lacking
from vthlab.wafer.plan import Plan
from vthlab.wafer.procedure import procedure_for, stored_procedure
from vthlab.wafer.station import prober_config
from vthlab.wafer.storage.runs import runs_beside
from vthlab.wafer.storage.store import FILE_NAME, Store
from vthlab.wafer.subsite import DeviceTest, Subsite
from vthlab.wafer.variants import changes, judged_by, planned_definition

# Typical times, for the estimate alone.
_MOVE_SECONDS = {"sentio": 1.5, "velox": 1.5, "manual": 30.0}
_SETTLING_SECONDS = 240.0
_SWITCHINGS = 6  # waits for the relays, at each site


def check_plan(plan: Plan, config: BenchConfig) -> None:
    """Raise InputError if any part of the plan cannot run on that bench."""
    prober = prober_config(config)
    if prober.model == "manual" and plan.dies.select == "prober":
        raise InputError('dies.select = "prober": a manual station has no map of its own.')
    if prober.model == "manual" and config.thermal and config.thermal.model == "prober":
        raise InputError('thermal.model = "prober": a manual station has no remote chuck.')
    for kelvin in plan.temperatures:
        check_temperature(config, kelvin)
    # A bare 25 is kelvin. It would be raised to the limit, and leave the chuck at its coldest.
    if plan.temperatures and plan.run.chosen_end_temperature is not None:
        try:
            check_temperature(config, plan.run.end_temperature)
        except InputError as error:
            raise InputError(f"run.end_temperature: {error}") from None
    for subsite in plan.subsites:
        try:
            procedure = procedure_for(subsite, config)
            procedure.check(config)
            _check_temperatures(plan, procedure)
            check_limited_figures(subsite, procedure, plan)
        except InputError as error:
            raise InputError(f"Subsite {subsite.name!r}: {error}") from None


def check_limited_figures(test: DeviceTest, procedure: Sweep, plan: Plan | None = None) -> None:
    """Raise InputError for a limit on a figure that the test cannot give."""
    test.check_limit_names()
    for figure in test.limited:
        if need := lacking(figure, plan, test, procedure):
            tested = "die" if plan else "device"
            raise InputError(f"The limit on {figure} needs {need}, or no {tested} can pass.")


def start_warnings(plan: Plan, config: BenchConfig, out: Path) -> list[str]:
    """Return the plan's warnings, and how it differs from the lot that `out` would join."""
    warnings = plan_warnings(plan, config)
    beside = runs_beside(out, plan.wafer.lot, simulated=config.simulation is not None)
    others = [run for run in beside if run.wafer.id != plan.wafer.id]
    if not others or (out / FILE_NAME).exists():
        return warnings
    with Store(others[-1].folder) as store:
        changed = "; ".join(_changes_since(store, plan, config))
    if changed:
        warnings.append(
            f"This plan is not the one of wafer {others[-1].wafer.id} in the same lot: {changed}. "
            "Reports and exports will keep the two apart."
        )
    return warnings


def _changes_since(store: Store, plan: Plan, config: BenchConfig) -> Iterator[str]:
    yield from changes(judged_by(store.plan), judged_by(plan)).values()
    for before in store.plan.subsites:
        for after in (one for one in plan.subsites if one.name == before.name):
            then = planned_definition(before, store.procedure(before.name))
            now = planned_definition(after, stored_procedure(after, config))
            yield from (f"in {after.name!r}, {one}" for one in changes(then, now).values())


def plan_warnings(plan: Plan, config: BenchConfig) -> list[str]:
    """Return a sentence for each thing that is allowed, but seldom meant."""
    of_sweeps = [
        f"Subsite {subsite.name!r}: {warning}"
        for subsite in plan.subsites
        for warning in procedure_for(subsite, config).warnings()
    ]
    of_sizes = [
        f"The subsites {one.name!r} and {other.name!r} have different sizes but the same index, "
        "so one device is measured under both names. Give each its own index or pins."
        for one, other in combinations(plan.subsites, 2)
        if (one.index, str(one.pins)) == (other.index, str(other.pins))
        and (_differ(one.width, other.width) or _differ(one.length, other.length))
    ]
    return [*of_sweeps, *_stress_warnings(plan, config), *of_sizes]


def ages_device(procedure: Sweep) -> bool:
    """Return whether its stress, if it has one, is more than a rest at 0 V."""
    holds = _stress_holds(procedure)
    return not holds or any(any(hold.biases.values()) for hold in holds)


def stressing_subsites(plan: Plan, config: BenchConfig) -> list[Subsite]:
    """Return the subsites after whose procedure a device is no longer fresh."""
    procedures = ((subsite, procedure_for(subsite, config)) for subsite in plan.subsites)
    return [subsite for subsite, own in procedures if _stress_holds(own) and ages_device(own)]


def _stress_holds(procedure: Sweep) -> list[Hold]:
    steps = procedure.planned_steps()
    return [step for step in steps if isinstance(step, Hold) and step.phase == "stress"]


def _stress_warnings(plan: Plan, config: BenchConfig) -> Iterator[str]:
    for subsite in stressing_subsites(plan, config):
        lead = f"Subsite {subsite.name!r} stresses its devices, and they are never fresh again."
        if len(plan.temperatures) > 1:
            yield (
                f"{lead} So their sites at every temperature but the first will be doubtful. "
                "Give each temperature a plan with other dies."
            )
        later = plan.subsites[plan.subsites.index(subsite) + 1 :]
        if names := [repr(one.name) for one in later if one.shares_gate_with(subsite)]:
            yield (
                f"{lead} So {', '.join(names)}, later at the same gate, will be doubtful. "
                "Put the stress last."
            )


def _differ(first: float | None, second: float | None) -> bool:
    return bool(first and second and first != second)


def _check_temperatures(plan: Plan, procedure: Sweep) -> None:
    if plan.temperatures and TEMPERATURE in procedure.envelope():
        raise InputError(
            f"The {procedure.KIND} sweep sets the temperature, and so does the plan. "
            "Keep one of the two."
        )
    if plan.temperatures and procedure.temperature:
        raise InputError("sweep.temperature would be recorded in place of the chuck's.")


def needs_operator(plan: Plan, config: BenchConfig) -> bool:
    """Return whether someone must move the probes or set a hot plate."""
    hot_plate = plan.temperatures and config.thermal and config.thermal.model == "manual"
    return prober_config(config).model == "manual" or bool(hot_plate)


def expected_seconds(plan: Plan, config: BenchConfig) -> float:
    """Return a rough time for one wafer: sweeps, moves, relays and settling."""
    moves = len(list(groupby(subsite.index for subsite in plan.subsites)))
    die = sum(procedure_for(s, config).estimate_seconds() for s in plan.subsites)
    die += moves * _MOVE_SECONDS[prober_config(config).model]
    if config.matrix:
        die += len(plan.subsites) * _SWITCHINGS * config.matrix.settling_time
    waiting = len(plan.temperatures) * (_SETTLING_SECONDS + plan.run.temperature_hold)
    return waiting + len(plan.set_points) * len(plan.route()) * die
