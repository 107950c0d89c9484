"""The procedures that sweep the gate and find a threshold."""

from typing import Any

from pymeasure.experiment import BooleanParameter, FloatParameter, IntegerParameter, ListParameter

from vthlab.errors import InputError
from vthlab.extraction import METHODS, check_options
from vthlab.extraction.methods.table import needs_pair
from vthlab.extraction.options import parse_options
from vthlab.files.runs.run_file import SETTING_NAMES
from vthlab.procedures.base import Sweep
from vthlab.procedures.engine.gate_search.search import BLIND_LIMIT
from vthlab.procedures.parameters import (
    Choice,
    MethodOptions,
    volts,
)
from vthlab.procedures.steps import Trace, staircase

DUAL = BooleanParameter("Dual sweep", default=False, description="There and back")
BACK_BIAS = volts("Back-gate voltage", 0.0)
LINEAR_BIAS = volts("Drain voltage", 0.05)
_SATURATING_BIAS = volts("Saturation drain voltage", 1.8)
_UNLESS_FOUND = {"group_by": "find_range", "group_condition": False}


class TransferSweep(Sweep):
    """A procedure that sweeps the gate and extracts a threshold. It adds to `Sweep`'s settings.

    Args:
        gate_start: Volts, as are `gate_stop` and `gate_step`.
        find_range: Search for the polarity and those three first, at `search_drain_voltage`. The
            gate stays within `blind_limit` volts until a transistor has shown.
        dual: Sweep there and back.
        method: A name in `METHODS`, or "auto". `method_options` are its keywords.
        adaptive: Let the live estimate choose at most `max_points` of the levels, until it is
            repeatable to `target_sigma` volts. With `one_direction` the gate never turns back.
    """

    find_range = BooleanParameter(
        "Find the range", default=False, description="Polarity and gate range, from 0 V outward"
    )
    blind_limit = FloatParameter(
        "Blind limit",
        "V",
        0.5,
        1100,
        default=BLIND_LIMIT,
        group_by="find_range",
        description="The gate goes no further until a transistor has shown",
    )
    search_drain_voltage = volts("Search drain voltage", 0.05, group_by="find_range")
    gate_start = volts("Gate start", -0.2, **_UNLESS_FOUND)
    gate_stop = volts("Gate stop", 1.8, **_UNLESS_FOUND)
    gate_step = volts("Gate step", 0.02, **_UNLESS_FOUND)
    dual = DUAL
    method = Choice("Method", lambda: ["auto", *METHODS], default="auto")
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
        if needs_pair(method) and not self.measures_pairs:
            raise InputError(f"The method {method} needs the `pair` sweep.")
        if self.gate_start == self.gate_stop:
            raise InputError("gate_start and gate_stop must differ.")
        if self.adaptive and self.dual:
            raise InputError("An adaptive sweep cannot be dual. For hysteresis use one_direction.")

    def warnings(self) -> list[str]:
        vd = getattr(self, "drain_voltage", 0.0)
        start, stop = self.gate_start, self.gate_stop
        if self.find_range:
            vd = max(vd, self.search_drain_voltage, key=abs)
            start, stop = -self.blind_limit, self.blind_limit
        if abs(vd) <= max(abs(start), abs(stop)):
            return super().warnings()
        return [
            *super().warnings(),
            f"The drain voltage of {vd:g} V is beyond the gate's range, {start:g} to {stop:g} V. "
            "A linear curve needs a small one, and this may destroy the device. For millivolts "
            f"write {vd:g}mV.",
        ]

    def _transfer(self, vd: float | None, vb: float) -> Trace:
        """With `vd` None the drain follows the gate."""
        levels = staircase(self.gate_start, self.gate_stop, self.gate_step, "the gate", self.dual)
        if vd is None:
            return Trace(("gate", "drain"), levels, {"back_gate": vb})
        if vd == 0:
            raise InputError("A transfer curve needs a drain voltage other than 0 V.")
        return Trace(("gate",), levels, {"drain": vd, "back_gate": vb})


class LinearSweep(TransferSweep):
    """A transfer curve at a small drain voltage. It adds to `TransferSweep`'s settings.

    Args:
        drain_voltage: Volts, as is `back_gate_voltage`.
    """

    KIND = "linear"
    TITLE = "Linear transfer curve"
    drain_voltage = LINEAR_BIAS
    back_gate_voltage = BACK_BIAS

    def traces(self) -> list[Trace]:
        return [self._transfer(self.drain_voltage, self.back_gate_voltage)]


class SaturationSweep(TransferSweep):
    """A transfer curve with the drain following the gate, or at a fixed high drain voltage.

    It adds to `TransferSweep`'s settings.

    Args:
        connection: "diode" for Vd = Vg, or "fixed" for Vd = `saturation_voltage`.
        saturation_voltage: Volts, as is `back_gate_voltage`.
    """

    KIND = "saturation"
    TITLE = "Saturated transfer curve"
    connection = ListParameter("Connection", ["diode", "fixed"], default="diode")
    saturation_voltage = _SATURATING_BIAS
    back_gate_voltage = BACK_BIAS

    def traces(self) -> list[Trace]:
        vd = self.saturation_voltage if self.connection == "fixed" else None
        return [self._transfer(vd, self.back_gate_voltage)]


class PairSweep(TransferSweep):
    """The linear and the saturated curve of one device. It adds to `TransferSweep`'s settings.

    Args:
        drain_voltage: Volts, for the linear curve.
        saturation_voltage: Volts of the same sign, for the saturated one.
        back_gate_voltage: Volts, for both.
    """

    KIND = "pair"
    TITLE = "Linear and saturated pair"
    drain_voltage = LINEAR_BIAS
    saturation_voltage = _SATURATING_BIAS
    back_gate_voltage = BACK_BIAS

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
