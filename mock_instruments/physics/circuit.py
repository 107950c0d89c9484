"""The wiring between the source-measure units and one transistor, and a record of the stress."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from vthlab.mock_instruments.physics.chuck import ThermalChuck
from vthlab.mock_instruments.physics.devices import Transistor


class OperatingPoint(NamedTuple):
    voltage: float
    current: float
    in_compliance: bool


@dataclass
class Stress:
    """The worst that one terminal has been put through."""

    voltage: float = 0.0
    current: float = 0.0
    compliance: float = 0.0
    step: float = 0.0
    slew: float = 0.0


class Terminal:
    """One unit's output as the circuit sees it. Switched off, it holds 0 V."""

    def __init__(self, circuit: "Circuit", role: str) -> None:
        self._circuit, self.role = circuit, role
        self.on = False
        self.sources_voltage = True
        self.level = 0.0
        self.limit = 1e-3
        self.stress = Stress()
        self._changed_at = -math.inf

    def drive(self, time: float, level: float, limit: float, *, voltage: bool = True) -> None:
        """Switch on, at a voltage with a current limit or the other way round."""
        self.on, self.sources_voltage, self.limit = True, voltage, limit
        if voltage:
            self.stress.voltage = max(self.stress.voltage, abs(level))
            if level:
                self.stress.compliance = max(self.stress.compliance, limit)
        self._move(time, level)

    def switch_off(self, time: float) -> None:
        self._move(time, 0.0)
        self.on, self.sources_voltage = False, True

    def solve(self) -> OperatingPoint:
        point = self._circuit.solve(self.role)
        self.stress.current = max(self.stress.current, abs(point.current))
        return point

    def _move(self, time: float, level: float) -> None:
        step, self.level = abs(level - self.level), level
        if step and self.sources_voltage:
            self.stress.step = max(self.stress.step, step)
            self.stress.slew = max(self.stress.slew, step / max(time - self._changed_at, 1e-6))
            self._changed_at = time
            self._circuit.history.append((time, self.role, level))


class Circuit:
    """`device` is what the probes touch: a transistor, or None when they are lifted."""

    def __init__(self, device: Transistor | None, chuck: ThermalChuck) -> None:
        self.device = device
        self.chuck = chuck
        self.contact_resistance = 0.0
        self.gate_tied_to_drain = False
        self.terminals = {role: Terminal(self, role) for role in ("gate", "drain", "back_gate")}
        self.history: deque[tuple[float, str, float]] = deque(maxlen=1000)

    def solve(self, role: str) -> OperatingPoint:
        device, terminal = self.device, self.terminals[role]
        if device is None:
            return _settle(terminal, lambda volts: volts / 1e14)
        if role != "drain":
            resistance = device.gate_resistance if role == "gate" else device.back_resistance
            return _settle(terminal, lambda volts: volts / resistance)
        vg, vb = self.solve("gate").voltage, self.solve("back_gate").voltage
        temperature = self.chuck.temperature

        def load(vd: float) -> float:
            def channel(inner: float) -> float:
                gate = vd if self.gate_tied_to_drain else vg
                return device.drain_current(gate, inner, vb, temperature)

            if not self.contact_resistance:
                return channel(vd)
            return channel(_bisect(lambda v: abs(v + channel(v) * self.contact_resistance), vd, vd))

        return _settle(terminal, load)


def _settle(terminal: Terminal, load: Callable[[float], float]) -> OperatingPoint:
    """The output rises until it reaches its voltage or its current, whichever comes first."""
    other = math.copysign(terminal.limit, terminal.level)
    volts, amps = (terminal.level, other) if terminal.sources_voltage else (other, terminal.level)
    current = load(volts)
    if abs(current) <= abs(amps):
        return OperatingPoint(volts, current, not terminal.sources_voltage)
    held = _bisect(lambda v: abs(load(v)), amps, volts)
    return OperatingPoint(held, amps, terminal.sources_voltage)


def _bisect(rising: Callable[[float], float], target: float, end: float) -> float:
    """Where `rising` reaches the size of `target`, between 0 and `end`."""
    near, far = 0.0, end
    for _ in range(32):
        middle = (near + far) / 2
        near, far = (middle, far) if rising(middle) < abs(target) else (near, middle)
    return (near + far) / 2
