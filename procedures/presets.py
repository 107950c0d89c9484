"""Settings that suit each simulated device."""

from collections.abc import Collection, Mapping
from typing import Any

from vthlab.bench.measured_file import names_a_file
from vthlab.errors import InputError
from vthlab.mock_instruments.physics.ageing import TRAP_MODELS
from vthlab.procedures.base import Sweep
from vthlab.procedures.kinds import KINDS, StressSweep, TemperatureSweep
from vthlab.procedures.parameters import UNKNOWN_AT_ZERO, mirrored_defaults
from vthlab.procedures.range_presets import presets_of_file


def _gate(start: float, stop: float, step: float) -> dict[str, float]:
    return {"gate_start": start, "gate_stop": stop, "gate_step": step}


def _high_drain(vd: float, step: float, gate_voltages: str) -> dict[str, Any]:
    output = {"drain_stop": vd, "drain_step": step, "gate_voltages": gate_voltages}
    return {"saturation_voltage": vd, **output}


def _geometry(width: float, length: float, cox: float) -> dict[str, float]:
    return {"width": width, "length": length, "cox": cox}


_TFT = {
    "drain_voltage": 0.1,
    "back_gate_voltages": "-20:20:10",
    "target_sigma": 0.01,
    "blind_limit": 10.0,
}
_PRESETS: dict[str, dict[str, Any]] = {
    "nmos": _geometry(10e-6, 1e-6, 4e-3),
    "pmos": {"polarity": "p", **_geometry(10e-6, 1e-6, 4e-3)},
    "fdsoi": {
        **_gate(-3, 3, 0.05),
        **_high_drain(3, 0.1, "1:3:0.5"),
        **_geometry(20e-6, 2e-6, 1.114e-3),
        "back_gate_voltages": "-50:-20:10, -16:20:4, 30:50:10",
        "t_ox": 31e-9,
        "t_box": 400e-9,
    },
    "a-si": {
        **_TFT,
        **_gate(0, 30, 0.5),
        **_high_drain(30, 1, "10:30:5"),
        **_geometry(600e-6, 40e-6, 1.15e-4),
    },
    "a-si-dos": {
        **_TFT,
        **_gate(-2, 40, 0.5),
        **_high_drain(40, 1, "10:30:5"),
        **_geometry(80e-6, 8e-6, 2e-4),
    },
    "tft": {
        **_TFT,
        **_gate(-2, 20, 0.25),
        **_high_drain(25, 0.5, "5:20:5"),
        **_geometry(1024e-6, 1024e-6, 2e-4),
    },
    "hemt": {
        **_gate(-1.3, 0.8, 0.02),
        **_high_drain(2, 0.05, "-0.6:0.6:0.3"),
        **_geometry(20e-6, 2e-6, 1e-3),
        "target_sigma": 0.004,  # Its method fits four parameters, so σ falls slowly.
        "connection": "fixed",  # It is on at 0 V, so a diode connection would never turn it off.
    },
}
_OF_THE_RANGE = {"gate_start", "gate_stop", "gate_step"}
#: Each paper's device is read by its paper's method.
_METHODS = {
    ("fdsoi", "back-gate"): "back-channel",
    ("a-si", "saturation"): "h-function",
    ("a-si-dos", "temperature linear"): "trap-dos",
    ("tft", "pair"): "sat-lin-ratio",
    ("hemt", "linear"): "resistance-ratio",
    ("hemt", "back-gate"): "resistance-ratio",
}


def make_procedure(kind: str, device: str | None = None, **parameters: Any) -> Sweep:
    """Return a procedure whose settings have been validated.

    Args:
        kind: A name in `KINDS`, such as "linear" or "stress".
        device: A simulated device or a measured file, which gives the defaults. None for a real
            device.
        parameters: Its settings: numbers in volts, amperes, seconds, metres and kelvin, or text
            with a unit, such as "50mV". `vthlab measure KIND --dry-run` lists them.

    Raises:
        InputError: A setting is wrong, or this sweep would not use it.
    """
    if kind not in KINDS:
        raise InputError(f"There is no sweep {kind!r}. Choose {', '.join(KINDS)}.")
    inner = inner_kind(kind, parameters)
    defaults = presets_for(kind, inner, device)
    if inner == "saturation" and "saturation_voltage" in parameters:
        parameters = {"connection": "fixed"} | parameters
    if kind == StressSweep.KIND and "readout_gates" in parameters:
        parameters = {"readout": "points"} | parameters
    procedure = KINDS[kind](**defaults | parameters)
    _refuse_unused(procedure, inner, parameters)
    procedure.validate()
    procedure.from_simulator = _differing_from_defaults(procedure, defaults, parameters)
    return procedure


def setting_lines(procedure: Sweep) -> list[str]:
    """Return a line for each setting that counts. Those from the simulator say so."""
    own = procedure.settings_for(procedure.inner_kind)
    lines = []
    for name, parameter in procedure.parameter_objects().items():
        if name in own:
            mark = " (from the simulator)" if name in procedure.from_simulator else ""
            unknown = parameter.description == UNKNOWN_AT_ZERO and not parameter.value
            lines.append(f"{name:22}{'unknown' if unknown else parameter}{mark}")
    return lines


def inner_kind(kind: str, settings: Mapping[str, Any]) -> str:
    """Return the kind whose curves a run with these settings measures."""
    if kind in KINDS and KINDS[kind].WRAPS:
        return str(settings.get("sweep") or KINDS[kind].sweep.default)
    return kind


def presets_for(kind: str, inner: str, device: str | None) -> dict[str, Any]:
    """Return the settings that suit a simulated device. A real one has none."""
    if device is None:
        return {}
    settings = KINDS[kind].settings_for(inner)
    if names_a_file(device):
        preset = {"bench_source": f"sim:{device}", **presets_of_file(device, inner)}
        return {name: value for name, value in preset.items() if name in settings}
    if device not in _PRESETS:
        raise InputError(f"There is no simulated device {device!r}. Choose {', '.join(_PRESETS)}.")
    method = _METHODS.get((device, f"{kind} {inner}"), _METHODS.get((device, inner), "auto"))
    preset = {"bench_source": f"sim:{device}", "method": method, **_PRESETS[device]}
    preset["stress_gate"] = TRAP_MODELS[device].stress_gate
    return {name: value for name, value in preset.items() if name in settings}


def _differing_from_defaults(
    procedure: Sweep, presets: Mapping[str, Any], given: Mapping[str, Any]
) -> frozenset[str]:
    """Return the settings that would have other values if the device were a real one."""
    own = procedure.settings_for(procedure.inner_kind)
    mirrored = mirrored_defaults(own)
    real = mirrored if given.get("polarity") == "p" else {}
    simulated = (mirrored if procedure.polarity == "p" else {}) | dict(presets)
    return frozenset(
        name
        for name, value in simulated.items()
        if name not in (*given, "bench_source") and value != real.get(name, own[name].default)
    )


def _refuse_unused(procedure: Sweep, inner: str, given: Collection[str]) -> None:
    """Else a default voltage would reach the device in place of the one that was asked for."""
    if inner == "saturation" and "saturation_voltage" in given and procedure.connection == "diode":
        raise InputError("With connection = diode the drain follows the gate: give no Vd.")
    if procedure.finds_range and (fixed := sorted(_OF_THE_RANGE.intersection(given))):
        raise InputError(f"find_range chooses {fixed[0]} itself: give one or the other.")
    if isinstance(procedure, TemperatureSweep) and "temperature" in given:
        raise InputError("This sweep measures its temperature. The set points are `temperatures`.")
    if isinstance(procedure, StressSweep):
        if procedure.readout == "sweep" and "readout_gates" in given:
            raise InputError("With readout = sweep every point is read: give no readout_gates.")
        if procedure.stress_temperature and procedure.temperature:
            raise InputError("With stress_temperature the chuck is read: give no `temperature`.")
    for name in sorted(set(given) - procedure.settings_for(inner).keys() - {"bench"}):
        owner = next(kind for kind in KINDS if name in KINDS[kind].settings_for())
        raise InputError(f"{name} is a setting of the {owner} sweep, but `sweep` is {inner}.")
