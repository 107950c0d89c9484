"""Keep a run on a simulated file to the biases that the file covers."""

from collections.abc import Iterable

from vthlab.bench.bench_file import BenchConfig
from vthlab.bench.measured_file import MeasuredFile, measured_file, names_a_file
from vthlab.mock_instruments.physics.devices import ROOM
from vthlab.procedures.steps import Hold, SetTemperature, Step


def simulated_file(config: BenchConfig) -> MeasuredFile | None:
    """Return the file whose device this bench simulates, if it does."""
    device = config.simulation.device if config.simulation else ""
    return measured_file(device) if device and names_a_file(device) else None


def check_covered(steps: Iterable[Step], config: BenchConfig, kelvin: float = ROOM) -> None:
    """Raise InputError if a step would read a simulated file where it has no data."""
    if not (file := simulated_file(config)):
        return
    for step in steps:
        if isinstance(step, SetTemperature):
            file.check_temperature(kelvin := step.kelvin)
        elif isinstance(step, Hold):
            if any(step.biases.values()):
                raise file.refusal("curves, but does not say what a held bias does to the device")
        elif step.is_transfer:
            vd = None if step.is_diode else step.fixed.get("drain", 0.0)
            curve = file.curve_at(vd, step.fixed.get("back_gate", 0.0), kelvin)
            file.check_gate(curve, min(step.levels), max(step.levels))
        else:
            for level in step.levels:
                biases = step.fixed | dict.fromkeys(step.swept, level)
                if vd := biases.get("drain", 0.0):  # At 0 V no current flows, whatever the file.
                    curve = file.curve_at(vd, biases.get("back_gate", 0.0), kelvin)
                    vg = biases.get("gate", 0.0)
                    file.check_gate(curve, vg, vg)
