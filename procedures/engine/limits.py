"""Check a whole run against the bench file before any output goes on, and each step as it comes."""

from collections.abc import Mapping

from vthlab.bench.bench_file import ROLES, WITHOUT_OPT_IN, BenchConfig
from vthlab.bench.routing_limits import check_card_limits, check_pins
from vthlab.bench.thermal import check_temperature
from vthlab.errors import InputError
from vthlab.instruments.switches.pins import parse_pins
from vthlab.procedures.steps import TEMPERATURE, SetTemperature, Span, Step, Trace

_ZERO = Span(0.0, 0.0)


def largest_voltages(envelope: Mapping[str, Span], config: BenchConfig) -> dict[str, float]:
    """Return the largest voltage of each unit that has to be on, in the order of switching on."""
    back = envelope.get("back_gate", _ZERO).largest
    if back and config.back_gate is None:
        raise InputError("A back-gate bias needs a [back_gate] table in the bench file.")
    roles = [role for role in config.units if back or role != "back_gate"]
    return {role: envelope.get(role, _ZERO).largest for role in roles}


def check_step(step: Step, envelope: Mapping[str, Span], config: BenchConfig) -> None:
    """Raise InputError if the bench cannot take this step, or its run did not announce it."""
    if not isinstance(step, SetTemperature) and (unknown := sorted(step.spans().keys() - {*ROLES})):
        raise InputError(f"A step names the role {unknown[0]!r}. Choose from {', '.join(ROLES)}.")
    diode = isinstance(step, Trace) and step.is_diode
    if config.gate is None and not (diode or isinstance(step, SetTemperature)):
        raise InputError(
            "The bench file has no [gate] table. One unit wired to both pads can only run a "
            "diode-connected saturation sweep."
        )
    for name, span in step.spans().items():
        allowed = envelope.get(name, _ZERO)
        if name != TEMPERATURE:  # Every output passes through zero.
            allowed = allowed.joined(_ZERO)
        if not allowed.holds(span):
            raise InputError(
                f"A step takes the {name.replace('_', ' ')} outside {allowed.low:g} to "
                f"{allowed.high:g}, which is all that was checked against the bench's limits. "
                "The procedure's `envelope` must cover every step."
            )


def check_integration(seconds: float, envelope: Mapping[str, Span], config: BenchConfig) -> None:
    """Raise InputError unless each unit of the run offers that integration time."""
    for role in largest_voltages(envelope, config):
        try:
            config.smu_class(role).integration_for(seconds)
        except InputError as error:
            unit = f"the {role.replace('_', '-')} unit, a {config.units[role].model}"
            raise InputError(f"integration_time: {unit}, {error}.") from None


def check_matrix(
    pins: str, envelope: Mapping[str, Span], compliances: Mapping[str, float], config: BenchConfig
) -> None:
    """Raise InputError unless those pins connect each unit of the run, within the card's limits."""
    spans = {role: envelope.get(role, _ZERO) for role in largest_voltages(envelope, config)}
    check_pins(parse_pins(pins), spans, config)
    check_card_limits(spans, compliances, config)


def check_limits(
    envelope: Mapping[str, Span], compliances: Mapping[str, float], config: BenchConfig
) -> None:
    for role, span in largest_voltages(envelope, config).items():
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
    for kelvin in envelope.get(TEMPERATURE, ()):
        check_temperature(config, kelvin)
