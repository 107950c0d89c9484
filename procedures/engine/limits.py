"""Check a whole plan against the bench file before any output goes on."""

from collections.abc import Mapping, Sequence

from vthlab.bench.bench_file import WITHOUT_OPT_IN, BenchConfig
from vthlab.errors import InputError
from vthlab.procedures.steps import Trace


def spans_of(traces: Sequence[Trace], config: BenchConfig) -> dict[str, float]:
    """The largest voltage of each unit that has to be on, in the order of switching on."""
    if config.gate is None and not all(trace.is_diode for trace in traces):
        raise InputError(
            "The bench file has no [gate] table. One unit wired to both pads can only run a "
            "diode-connected saturation sweep."
        )
    back = max(trace.span("back_gate") for trace in traces)
    if back and config.back_gate is None:
        raise InputError("A back-gate bias needs a [back_gate] table in the bench file.")
    roles = [role for role in config.units if back or role != "back_gate"]
    return {role: max(trace.span(role) for trace in traces) for role in roles}


def check_limits(
    traces: Sequence[Trace], compliances: Mapping[str, float], config: BenchConfig
) -> None:
    for role, span in spans_of(traces, config).items():
        unit, model, compliance = config.units[role], config.smu_class(role), compliances[role]
        asked = f"The run asks for {span:g} V on the {role.replace('_', ' ')}"
        if unit.max_voltage and span > unit.max_voltage:
            raise InputError(f"{asked}, but {role}.max_voltage is {unit.max_voltage:g} V.")
        if span > model.max_voltage:
            raise InputError(f"{asked}, but a {unit.model} gives {model.max_voltage:g} V at most.")
        if span > WITHOUT_OPT_IN and not unit.high_voltage:
            raise InputError(
                f"{asked}. Above {WITHOUT_OPT_IN:g} V, set {role}.high_voltage = true."
            )
        limit = f"{role}_compliance is {compliance:g} A"
        if unit.max_current and compliance > unit.max_current:
            raise InputError(f"{limit}, but {role}.max_current is {unit.max_current:g} A.")
        if compliance > (most := model.current_limit(span)):
            raise InputError(f"{limit}, but at {span:g} V a {unit.model} gives {most:g} A at most.")
