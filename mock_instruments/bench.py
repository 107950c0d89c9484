"""A simulated bench: source-measure units on one GPIB bus, wired to a transistor on a chuck."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from vthlab.clock import VirtualClock
from vthlab.errors import InputError
from vthlab.mock_instruments.behaviour import Behaviour
from vthlab.mock_instruments.links.bus import Bus, BusDevice
from vthlab.mock_instruments.links.visa_backend import SimulatedVisa
from vthlab.mock_instruments.physics.chuck import ThermalChuck
from vthlab.mock_instruments.physics.circuit import Circuit, Stress, Terminal
from vthlab.mock_instruments.physics.devices import Transistor
from vthlab.mock_instruments.smu.keithley import SimulatedKeithley
from vthlab.mock_instruments.smu.keithley24xx import SimulatedKeithley2400, SimulatedKeithley2450
from vthlab.mock_instruments.smu.keithley2600 import SimulatedKeithley2600
from vthlab.mock_instruments.smu.sourcemeter import RANGES
from vthlab.mock_instruments.switches.card import CardDevice, SimulatedCard
from vthlab.mock_instruments.switches.keithley707a import SimulatedKeithley707A
from vthlab.mock_instruments.switches.keithley707b import SimulatedKeithley707B
from vthlab.mock_instruments.thermal_controllers import SimulatedLakeShore, SimulatedTemptronic

# Model and GPIB address by role.
STANDARD_LAYOUT = {
    "gate": ("keithley236", 16),
    "drain": ("keithley236", 17),
    "back_gate": ("keithley237", 18),
    "thermal": ("lakeshore33x", 12),
}
_SOURCE_METERS: dict[str, Callable[[dict[str, Terminal], int], BusDevice]] = {
    **{
        f"keithley{model}": partial(
            SimulatedKeithley2400 if model < "2450" else SimulatedKeithley2600, model=model
        )
        for model in RANGES
    },
    "keithley2450": SimulatedKeithley2450,
    "keithley2600": SimulatedKeithley2600,
}
_CONTROLLERS: dict[str, Callable[[ThermalChuck], BusDevice]] = {
    "lakeshore33x": SimulatedLakeShore,
    "temptronic": SimulatedTemptronic,
}
_MATRICES: dict[str, Callable[[SimulatedCard], BusDevice]] = {
    f"keithley{number}{series}": partial(simulator, number)
    for series, simulator in (("a", SimulatedKeithley707A), ("b", SimulatedKeithley707B))
    for number in ("707", "708")
}
_HOT_PLATE_SECONDS = 600.0


class SimulatedBench:
    """Drivers reach it through `visa`. Tests inspect it through the rest.

    Without a gate unit in `layout`, the drain unit is wired to both pads. `channels` gives the
    roles that are on a 2600's channel other than "a". `behaviour` holds the switches, which can
    also be changed later, as in `bench.behaviour.latency = 0.002`.
    """

    def __init__(
        self,
        device: Transistor | None,
        *,
        seed: int = 0,
        speed: float | None = None,
        layout: Mapping[str, tuple[str, int]] = STANDARD_LAYOUT,
        channels: Mapping[str, str] | None = None,
        behaviour: Behaviour | None = None,
    ) -> None:
        self.behaviour = behaviour or Behaviour()
        self.clock = VirtualClock(speed)
        self.chuck = ThermalChuck(self.clock)
        self.circuit = Circuit(device, self.chuck, self.behaviour, seed)
        self.circuit.gate_tied_to_drain = "gate" not in layout
        self.bus = Bus(self.clock, self.behaviour)
        self.addresses = {role: address for role, (_, address) in layout.items()}
        for model, address in dict.fromkeys(layout.values()):
            roles = {(channels or {}).get(r, "a"): r for r in layout if layout[r][1] == address}
            self.bus.attach(address, self._instrument(roles, model, seed))
        self.visa = SimulatedVisa.on(self.bus)
        self.card: SimulatedCard | None = None

    def add_matrix(
        self,
        model: str,
        address: int,
        rows: Mapping[str, str],
        devices: Sequence[CardDevice] = (),
        seed: int | None = None,
    ) -> None:
        """Put a switch matrix and a probe card between the units and the devices."""
        if model not in _MATRICES:
            raise InputError(
                f"matrix.model: there is no simulated {model!r}. For a class of your own, "
                "simulation.matrix_stand_in names the model that answers it."
            )
        self.card = SimulatedCard(self.circuit, rows, devices, seed)
        self.addresses["matrix"] = address
        self.bus.attach(address, _MATRICES[model](self.card))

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

    def set_hot_plate(self, kelvin: float) -> None:
        """What the operator of a manual hot plate does. The wait for it takes no real time."""
        self.chuck.setpoint = kelvin
        speed, self.clock.speed = self.clock.speed, None
        self.bus.wait(_HOT_PLATE_SECONDS)
        self.clock.speed = speed

    def _instrument(self, roles: dict[str, str], model: str, seed: int) -> BusDevice:
        """`roles` are those of one instrument, by channel."""
        role, terminals = next(iter(roles.values())), self.circuit.terminals
        if role == "thermal" and model in _CONTROLLERS:
            controller = _CONTROLLERS[model](self.chuck)
            if isinstance(controller, SimulatedLakeShore):
                controller.control = self.behaviour.thermal_control
                controller.ramp_rate = self.behaviour.thermal_ramp_rate
                controller.reports_moving_set_point = self.behaviour.thermal_moving_set_point
            return controller
        if role != "thermal" and model in _SOURCE_METERS:
            return _SOURCE_METERS[model]({c: terminals[r] for c, r in roles.items()}, seed)
        if role != "thermal" and model in ("keithley236", "keithley237", "keithley238"):
            return SimulatedKeithley(model[-3:], terminals[role], seed)
        raise InputError(
            f"{role}.model: there is no simulated {model!r}. For a class of your own, "
            "simulation.stand_in names the model that answers it."
        )
