"""Output curves, which have no threshold."""

from vthlab.procedures.base import Sweep
from vthlab.procedures.kinds.transfer import BACK_BIAS, DUAL
from vthlab.procedures.parameters import (
    ListOfNumbers,
    numbers,
    volts,
)
from vthlab.procedures.steps import Trace, staircase


class OutputSweep(Sweep):
    """Drain current against drain voltage, for a list of gate voltages.

    It adds to `Sweep`'s settings.

    Args:
        gate_voltages: Volts, one for each curve: a list, "1, 2, 3" or "start:stop:step".
        drain_start: Volts, as are `drain_stop`, `drain_step` and `back_gate_voltage`.
        dual: Sweep there and back.
    """

    KIND = "output"
    TITLE = "Output curves"
    gate_voltages = ListOfNumbers("Gate voltages", "V", default="0.6:1.8:0.3")
    drain_start = volts("Drain start", 0.0)
    drain_stop = volts("Drain stop", 1.8)
    drain_step = volts("Drain step", 0.05)
    dual = DUAL
    back_gate_voltage = BACK_BIAS

    def traces(self) -> list[Trace]:
        levels = staircase(
            self.drain_start, self.drain_stop, self.drain_step, "the drain", self.dual
        )
        return [
            Trace(("drain",), levels, {"gate": vg, "back_gate": self.back_gate_voltage})
            for vg in numbers(self.gate_voltages, "V", "gate_voltages")
        ]
