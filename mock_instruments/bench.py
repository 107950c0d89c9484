"""A simulated bench: source-measure units on one GPIB bus, wired to a transistor on a chuck."""

from collections.abc import Callable, Mapping
from functools import partial

from vthlab.clock import VirtualClock
from vthlab.errors import InputError
from vthlab.mock_instruments.bus import Bus, BusDevice
from vthlab.mock_instruments.chuck import ThermalChuck
from vthlab.mock_instruments.circuit import Circuit, Stress, Terminal
from vthlab.mock_instruments.devices import Transistor
from vthlab.mock_instruments.keithley import SimulatedKeithley
from vthlab.mock_instruments.thermal_controllers import SimulatedLakeShore
from vthlab.mock_instruments.visa_backend import SimulatedVisa

# Model and GPIB address by role.
STANDARD_LAYOUT = {
    "gate": ("keithley236", 16),
    "drain": ("keithley236", 17),
    "back_gate": ("keithley237", 18),
    "thermal": ("lakeshore33x", 12),
}
_UNITS: dict[str, Callable[[Terminal, int], BusDevice]] = {
    f"keithley{model}": partial(SimulatedKeithley, model) for model in ("236", "237", "238")
}
_CONTROLLERS: dict[str, Callable[[ThermalChuck], BusDevice]] = {"lakeshore33x": SimulatedLakeShore}


class SimulatedBench:
    """Drivers reach it through `visa`. Tests inspect it through the rest.

    Without a gate unit in `layout`, the drain unit is wired to both pads.
    """

    def __init__(
        self,
        device: Transistor | None,
        *,
        seed: int = 0,
        speed: float | None = None,
        layout: Mapping[str, tuple[str, int]] = STANDARD_LAYOUT,
    ) -> None:
        self.clock = VirtualClock(speed)
        self.chuck = ThermalChuck(self.clock)
        self.circuit = Circuit(device, self.chuck)
        self.circuit.gate_tied_to_drain = "gate" not in layout
        self.bus = Bus(self.clock)
        self.addresses = {role: address for role, (_, address) in layout.items()}
        for role, (model, address) in layout.items():
            self.bus.attach(address, self._instrument(role, model, seed))
        self.visa = SimulatedVisa.on(self.bus)

    @property
    def device(self) -> Transistor | None:
        """What the probes touch; None while they are lifted."""
        return self.circuit.device

    @device.setter
    def device(self, device: Transistor | None) -> None:
        self.circuit.device = device

    @property
    def contact_resistance(self) -> float:
        return self.circuit.contact_resistance

    @contact_resistance.setter
    def contact_resistance(self, ohms: float) -> None:
        self.circuit.contact_resistance = ohms

    def outputs_on(self) -> list[str]:
        """The roles whose units are not in standby."""
        self.bus.wait()
        return [role for role, terminal in self.circuit.terminals.items() if terminal.on]

    def stress(self, role: str) -> Stress:
        return self.circuit.terminals[role].stress

    def _instrument(self, role: str, model: str, seed: int) -> BusDevice:
        if role == "thermal" and model in _CONTROLLERS:
            return _CONTROLLERS[model](self.chuck)
        if role != "thermal" and model in _UNITS:
            return _UNITS[model](self.circuit.terminals[role], seed)
        raise InputError(f"{role}.model: there is no simulated {model!r}.")
