"""A plan against its bench, before anything moves: settings, limits and the expected time."""

from typing import Any

from vthlab.bench.bench_file import BenchConfig
from vthlab.bench.thermal import check_temperature
from vthlab.errors import InputError
from vthlab.procedures import Sweep, make_procedure
from vthlab.wafer.binning import NEED_A_FULL_SWEEP
from vthlab.wafer.plan import Plan, RunTable, Subsite
from vthlab.wafer.station import prober_config

# Typical times, for the estimate alone.
_MOVE_SECONDS = {"sentio": 1.5, "velox": 1.5, "manual": 30.0}
_SETTLING_SECONDS = 240.0


def procedure_for(subsite: Subsite, config: BenchConfig, **overrides: Any) -> Sweep:
    """On a simulated bench, what the plan leaves out suits the simulated device."""
    own = {"width", "length", "method", "method_options", "adaptive"}
    settings = subsite.model_dump(include=own, exclude_none=True) | subsite.sweep | overrides
    device = config.simulation.device if config.simulation else None
    if reserved := sorted(settings.keys() & {"kind", "device"}):
        raise InputError(f"The {subsite.procedure} sweep has no setting {reserved[0]!r}.")
    return make_procedure(subsite.procedure, device, **settings)


def check_plan(plan: Plan, config: BenchConfig) -> None:
    """Raise InputError if any part of the plan cannot run on that bench."""
    prober = prober_config(config)
    if prober.model == "manual" and plan.dies.select == "prober":
        raise InputError('dies.select = "prober": a manual station has no map of its own.')
    if prober.model == "manual" and config.thermal and config.thermal.model == "prober":
        raise InputError('thermal.model = "prober": a manual station has no remote chuck.')
    for kelvin in plan.temperatures:
        check_temperature(config, kelvin)
    # The default is held within the limits, but so would 25 be, and leave the chuck at its coldest.
    if plan.temperatures and plan.run.end_temperature != RunTable().end_temperature:
        try:
            check_temperature(config, plan.run.end_temperature)
        except InputError as error:
            raise InputError(f"run.end_temperature: {error}") from None
    for subsite in plan.subsites:
        try:
            procedure = procedure_for(subsite, config)
            procedure.check(config)
            _require_one_threshold(procedure)
            if plan.temperatures and procedure.temperature:
                raise InputError("sweep.temperature would be recorded in place of the chuck's.")
            for figure in subsite.limits:
                if need := _lacking(figure, procedure):
                    raise InputError(f"The limit on {figure} needs {need}, or no die can pass.")
        except InputError as error:
            raise InputError(f"Subsite {subsite.name!r}: {error}") from None


def _require_one_threshold(procedure: Sweep) -> None:
    curves = 2 if procedure.measures_pairs else 1
    if procedure.WRAPS or not procedure.extraction()[0] or len(procedure.traces()) > curves:
        raise InputError(f"A site holds one threshold, which `{procedure.KIND}` does not give.")


def _lacking(figure: str, procedure: Sweep) -> str | None:
    """What the sweep must have, and has not, to give that figure."""
    if figure == "hysteresis" and not procedure.dual:
        return "dual = true in the sweep table"
    if figure in NEED_A_FULL_SWEEP and procedure.adaptive:
        return "adaptive = false"
    if figure.startswith("mobility_"):
        regime = figure.removeprefix("mobility_")
        if procedure.KIND not in (regime, "pair"):
            return f'procedure = "{regime}"'
        if not (procedure.width and procedure.length and procedure.cox):
            return "width, length and, in the sweep table, cox"
    return None


def needs_operator(plan: Plan, config: BenchConfig) -> bool:
    hot_plate = plan.temperatures and config.thermal and config.thermal.model == "manual"
    return prober_config(config).model == "manual" or bool(hot_plate)


def expected_seconds(plan: Plan, config: BenchConfig) -> float:
    move = _MOVE_SECONDS[prober_config(config).model]
    die = sum(move + procedure_for(s, config).estimate_seconds() for s in plan.subsites)
    waiting = len(plan.temperatures) * (_SETTLING_SECONDS + plan.run.temperature_hold)
    return waiting + len(plan.set_points) * len(plan.route()) * die
