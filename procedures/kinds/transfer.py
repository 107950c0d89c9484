"""The six procedures. Run files name these classes, so they keep their names and this module."""

from typing import Any

from pymeasure.experiment import BooleanParameter, FloatParameter, IntegerParameter, ListParameter

from vthlab.errors import InputError
from vthlab.extraction import METHODS, check_options
from vthlab.extraction.options import parse_options
from vthlab.files.runs.run_file import SETTING_NAMES
from vthlab.procedures.base import Sweep
from vthlab.procedures.parameters import (
    ListOfNumbers,
    MethodOptions,
    numbers,
    optional,
    volts,
)
from vthlab.procedures.steps import Trace, staircase

_DUAL = BooleanParameter("Dual sweep", default=False, description="There and back")
_BACK_BIAS = volts("Back-gate voltage", 0.0)
_LINEAR_BIAS = volts("Drain voltage", 0.05)
_SATURATING_BIAS = volts("Saturation drain voltage", 1.8)


class TransferSweep(Sweep):
    """A procedure that sweeps the gate and extracts a threshold."""

    gate_start = volts("Gate start", -0.2)
    gate_stop = volts("Gate stop", 1.8)
    gate_step = volts("Gate step", 0.02)
    dual = _DUAL
    method = ListParameter("Method", ["auto", *METHODS], default="auto")
    method_options = MethodOptions("Method options", "", description="Such as current=1e-7")
    adaptive = BooleanParameter(
        SETTING_NAMES["adaptive"], default=False, description="The live estimate picks each point"
    )
    target_sigma = FloatParameter("Target sigma", "V", 0, default=0.0015, group_by="adaptive")
    max_points = IntegerParameter("Point budget", minimum=8, default=24, group_by="adaptive")
    one_direction = BooleanParameter(
        "One direction", default=False, group_by="adaptive", description="For hysteresis"
    )

    def extraction(self) -> tuple[str | None, dict[str, Any]]:
        return self.method, parse_options(self.method_options)

    def validate(self) -> None:
        super().validate()
        method, options = self.extraction()
        if method is None:
            return
        check_options(method, options)
        if method != "auto" and METHODS[method].needs_pair and not self.measures_pairs:
            raise InputError(f"The method {method} needs the `pair` sweep.")
        if self.gate_start == self.gate_stop:
            raise InputError("gate_start and gate_stop must differ.")
        if self.adaptive and self.dual:
            raise InputError("An adaptive sweep cannot be dual. For hysteresis use one_direction.")

    def _transfer(self, vd: float | None, vb: float) -> Trace:
        """With `vd` None the drain follows the gate."""
        levels = staircase(self.gate_start, self.gate_stop, self.gate_step, "the gate", self.dual)
        if vd is None:
            return Trace(("gate", "drain"), levels, {"back_gate": vb})
        if vd == 0:
            raise InputError("A transfer curve needs a drain voltage other than 0 V.")
        return Trace(("gate",), levels, {"drain": vd, "back_gate": vb})

    def _expected_points(self, trace: Trace) -> int:
        return min(self.max_points, len(trace.levels)) if self.adaptive else len(trace.levels)


class LinearSweep(TransferSweep):
    """A transfer curve at a small drain voltage."""

    KIND = "linear"
    drain_voltage = _LINEAR_BIAS
    back_gate_voltage = _BACK_BIAS

    def traces(self) -> list[Trace]:
        return [self._transfer(self.drain_voltage, self.back_gate_voltage)]


class SaturationSweep(TransferSweep):
    """A transfer curve with the drain following the gate, or at a fixed high drain voltage."""

    KIND = "saturation"
    connection = ListParameter("Connection", ["diode", "fixed"], default="diode")
    saturation_voltage = _SATURATING_BIAS
    back_gate_voltage = _BACK_BIAS

    def traces(self) -> list[Trace]:
        vd = self.saturation_voltage if self.connection == "fixed" else None
        return [self._transfer(vd, self.back_gate_voltage)]


class PairSweep(TransferSweep):
    """The linear and the saturated transfer curve of one device."""

    KIND = "pair"
    drain_voltage = _LINEAR_BIAS
    saturation_voltage = _SATURATING_BIAS
    back_gate_voltage = _BACK_BIAS

    @property
    def measures_pairs(self) -> bool:
        return True

    def traces(self) -> list[Trace]:
        linear, saturated = biases = (self.drain_voltage, self.saturation_voltage)
        if linear == saturated or linear * saturated < 0:
            raise InputError(
                f"drain_voltage is {linear:g} V and saturation_voltage {saturated:g} V. A pair "
                "needs a small and a large voltage of the same sign."
            )
        return [self._transfer(vd, self.back_gate_voltage) for vd in biases]


class OutputSweep(Sweep):
    """Drain current against drain voltage, for a list of gate voltages."""

    KIND = "output"
    gate_voltages = ListOfNumbers("Gate voltages", "V", default="0.6:1.8:0.3")
    drain_start = volts("Drain start", 0.0)
    drain_stop = volts("Drain stop", 1.8)
    drain_step = volts("Drain step", 0.05)
    dual = _DUAL
    back_gate_voltage = _BACK_BIAS

    def traces(self) -> list[Trace]:
        levels = staircase(
            self.drain_start, self.drain_stop, self.drain_step, "the drain", self.dual
        )
        return [
            Trace(("drain",), levels, {"gate": vg, "back_gate": self.back_gate_voltage})
            for vg in numbers(self.gate_voltages, "V", "gate_voltages")
        ]


class BackGateSweep(TransferSweep):
    """A family of transfer curves over back-gate or body bias."""

    KIND = "back-gate"
    drain_voltage = _LINEAR_BIAS
    # A bulk device would not survive the biases that suit SOI, so they are never the default.
    back_gate_voltages = ListOfNumbers("Back-gate voltages", "V", default="0:-1.5:0.5")
    t_ox = optional("Front oxide thickness", "m")
    t_box = optional("Buried oxide thickness", "m")

    def traces(self) -> list[Trace]:
        biases = numbers(self.back_gate_voltages, "V", "back_gate_voltages")
        return [self._transfer(self.drain_voltage, vb) for vb in biases]


_AT_ONE_TEMPERATURE = (LinearSweep, SaturationSweep, PairSweep, OutputSweep, BackGateSweep)


class TemperatureSweep(LinearSweep, SaturationSweep, PairSweep, BackGateSweep, OutputSweep):
    """Any other procedure, at each of a list of temperatures."""

    KIND = "temperature"
    sweep = ListParameter("Sweep", [kind.KIND for kind in _AT_ONE_TEMPERATURE], default="linear")
    temperatures = ListOfNumbers("Temperatures", "K", default="300, 325, 350")
    band = FloatParameter("Temperature band", "K", 0.001, default=0.5)
    hold = FloatParameter("Hold time", "s", 0, default=30.0)
    timeout = FloatParameter("Settling time-out", "s", 0, default=3600.0)

    @property
    def measures_pairs(self) -> bool:
        return bool(self.sweep == PairSweep.KIND)

    def traces(self) -> list[Trace]:
        return KINDS[self.sweep].traces(self)

    def set_points(self) -> list[float | None]:
        return [*numbers(self.temperatures, "K", "temperatures")]

    def extraction(self) -> tuple[str | None, dict[str, Any]]:
        return (None, {}) if self.sweep == OutputSweep.KIND else super().extraction()


KINDS: dict[str, type[Sweep]] = {k.KIND: k for k in (*_AT_ONE_TEMPERATURE, TemperatureSweep)}
