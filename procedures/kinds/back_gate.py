"""Transfer curves against a second bias."""

from vthlab.procedures.kinds.transfer import LINEAR_BIAS, TransferSweep
from vthlab.procedures.parameters import (
    ListOfNumbers,
    numbers,
    optional,
)
from vthlab.procedures.steps import Trace


class BackGateSweep(TransferSweep):
    """A family of transfer curves over back-gate or body bias.

    It adds to `TransferSweep`'s settings.

    Args:
        drain_voltage: Volts.
        back_gate_voltages: Volts, one for each curve: a list, "0, -1, -2" or "start:stop:step".
        t_ox: The front oxide's thickness in metres, and `t_box` the buried one's; 0 if unknown.
    """

    KIND = "back-gate"
    TITLE = "Back-gate family"
    drain_voltage = LINEAR_BIAS
    # A bulk device would not survive the biases that suit SOI, so they are never the default.
    back_gate_voltages = ListOfNumbers("Back-gate voltages", "V", default="0:-1.5:0.5")
    t_ox = optional("Front oxide thickness", "m")
    t_box = optional("Buried oxide thickness", "m")

    def traces(self) -> list[Trace]:
        biases = numbers(self.back_gate_voltages, "V", "back_gate_voltages")
        return [self._transfer(self.drain_voltage, vb) for vb in biases]
