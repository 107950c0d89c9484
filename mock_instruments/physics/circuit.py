"""The wiring between the source-measure units and one transistor, and a record of the stress."""

import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from vthlab.mock_instruments.behaviour import Behaviour
from vthlab.mock_instruments.physics.ageing import Ageing
from vthlab.mock_instruments.physics.chuck import ThermalChuck
from vthlab.mock_instruments.physics.devices import Transistor

_OPEN = 1e14  # ohms, between a lifted probe and the source
_SLICES = 8  # of a conversion during which something moves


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


class _Move(NamedTuple):
    """A change of level. It takes time while the compliance charges a capacitance."""

    start: float
    end: float
    origin: float
    level: float


class Terminal:
    """One unit's output as the circuit sees it. Switched off, it holds 0 V."""

    def __init__(self, circuit: "Circuit", role: str) -> None:
        self._circuit, self.role = circuit, role
        self.on = False
        self.sources_voltage = True
        self.level = 0.0
        self.limit = 1e-3
        self.stress = Stress()
        self.steady_since = self._changed_at = -math.inf
        self._moves: deque[_Move] = deque(maxlen=64)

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

    def average(self, start: float, end: float) -> OperatingPoint:
        """Return what a conversion between those two times reads."""
        return self._circuit.average(self, start, end)

    def level_at(self, time: float | None) -> float:
        """Return how far the output had got by then. With None, return where it is going."""
        if time is None or time >= self.steady_since:
            return self.level
        move = next((m for m in reversed(self._moves) if m.start <= time), None)
        if move is None:
            return self._moves[0].origin
        if time >= move.end:
            return move.level
        share = (time - move.start) / (move.end - move.start)
        return move.origin + share * (move.level - move.origin)

    def charging_current(self, time: float) -> float:
        """Return the current into the capacitance at that time: the compliance, or none."""
        move = next((m for m in reversed(self._moves) if m.start <= time), None)
        if move is None or time >= move.end:
            return 0.0
        return math.copysign(self.limit, move.level - move.origin)

    def _move(self, time: float, level: float) -> None:
        if not (step := abs(level - self.level)):
            return
        self._circuit.before_a_change(time)
        origin, seconds = self.level_at(time), 0.0
        if self.sources_voltage:
            seconds = self._circuit.capacitance(self.role) * abs(level - origin) / self.limit
            self.stress.step = max(self.stress.step, step)
            self.stress.slew = max(self.stress.slew, step / max(time - self._changed_at, 1e-6))
            self._changed_at = time
            self._circuit.history.append((time, self.role, level))
        self.level, self.steady_since = level, time + seconds
        self._moves.append(_Move(time, self.steady_since, origin, level))


class Circuit:
    """`device` is what the probes touch: a transistor, or None when they are lifted.

    `resistors` gives ohms from a role's cable to the source cable. They replace the device.
    """

    def __init__(
        self,
        device: Transistor | None,
        chuck: ThermalChuck,
        behaviour: Behaviour | None = None,
        seed: int = 0,
    ) -> None:
        self.device = device
        self.ageing = Ageing()
        self.chuck = chuck
        self.behaviour = behaviour or Behaviour()
        self.resistors: dict[str, float] = {}
        self.contact_resistance = 0.0
        self.gate_tied_to_drain = False
        self.terminals = {role: Terminal(self, role) for role in ("gate", "drain", "back_gate")}
        self.history: deque[tuple[float, str, float]] = deque(maxlen=1000)
        self._seed = seed
        self._instant: float | None = None  # What `solve` looks at; None is the settled state.
        self._lagging_since, self._lagging_current = 0.0, 0.0

    def capacitance(self, role: str) -> float:
        behaviour = self.behaviour
        return behaviour.cable_capacitance + behaviour.chuck_capacitance * (role == "back_gate")

    def solve(self, role: str) -> OperatingPoint:
        device, terminal = self.device, self.terminals[role]
        level = terminal.level_at(self._instant)
        if role == "drain" and self._contact_is_open():
            return _settle(terminal, level, lambda volts: volts / _OPEN)
        if device is None or self.resistors:
            return _settle(terminal, level, lambda volts: volts / self.resistors.get(role, _OPEN))
        if role == "back_gate":
            return _settle(terminal, level, lambda volts: volts / device.back_resistance)
        if role == "gate":
            vd, vb = (self.terminals[other].level for other in ("drain", "back_gate"))
            kelvin = self.chuck.temperature
            return _settle(terminal, level, lambda vg: device.gate_current(vg, vd, vb, kelvin))
        vg, vb = self.solve("gate").voltage, self.solve("back_gate").voltage
        temperature, shift = self.chuck.temperature, self.ageing.shift_of(device)

        def load(vd: float) -> float:
            def channel(inner: float) -> float:
                gate = vd if self.gate_tied_to_drain else vg
                return device.drain_current(gate - shift, inner, vb, temperature)

            if not self.contact_resistance:
                return channel(vd)
            return channel(_bisect(lambda v: abs(v + channel(v) * self.contact_resistance), vd, vd))

        return _settle(terminal, level, load)

    def average(self, terminal: Terminal, start: float, end: float) -> OperatingPoint:
        """Return the mean over a conversion. It is in compliance if any part of it was."""
        behaviour, is_drain = self.behaviour, terminal.role == "drain"
        if is_drain:
            self.age_to(start)
        causes = self.terminals.values() if is_drain else (terminal,)
        restless = is_drain and (behaviour.settling_time or behaviour.contact_open)
        if restless or any(cause.steady_since > start for cause in causes):
            times = (start + (end - start) * (n + 0.5) / _SLICES for n in range(_SLICES))
            volts, amps, held = zip(*(self._at(terminal, time) for time in times), strict=True)
            point = OperatingPoint(sum(volts) / _SLICES, sum(amps) / _SLICES, any(held))
        else:
            point = terminal.solve()
        if is_drain and behaviour.mains_hum:
            omega = 2 * math.pi * behaviour.mains_frequency
            mean = (math.cos(omega * start) - math.cos(omega * end)) / (omega * (end - start))
            point = _limited(terminal, point, point.current + behaviour.mains_hum * mean)
        return point

    def age_to(self, time: float) -> None:
        """Let the device's traps catch up with that time, at the biases that it has had."""
        gate, drain = (self.terminals[role] for role in ("gate", "drain"))
        vg, vd = (one.level * one.sources_voltage for one in (gate, drain))
        device = None if self.resistors else self.device
        vg = vd if self.gate_tied_to_drain else vg
        self.ageing.advance_to(time, device, vg, vd, self.chuck.temperature)

    def before_a_change(self, time: float) -> None:
        """Note how far the traps have filled and the drain current has settled."""
        self.age_to(time)
        if self.behaviour.settling_time:
            self._instant = time
            current = self._lagging(self.solve("drain").current, time)
            self._instant, self._lagging_since, self._lagging_current = None, time, current

    def _at(self, terminal: Terminal, time: float) -> OperatingPoint:
        self._instant = time
        try:
            point = terminal.solve()
        finally:
            self._instant = None
        if charging := terminal.charging_current(time):
            return OperatingPoint(point.voltage, charging, True)
        if terminal.role == "drain" and self.behaviour.settling_time:
            return _limited(terminal, point, self._lagging(point.current, time))
        return point

    def _lagging(self, settled: float, time: float) -> float:
        remaining = math.exp(-max(time - self._lagging_since, 0) / self.behaviour.settling_time)
        return settled + (self._lagging_current - settled) * remaining

    def _contact_is_open(self) -> bool:
        if self._instant is None or not self.behaviour.contact_open:
            return False
        spell = self._instant // self.behaviour.contact_time
        return random.Random(f"contact {self._seed} {spell}").random() < self.behaviour.contact_open


def _limited(terminal: Terminal, point: OperatingPoint, current: float) -> OperatingPoint:
    """Return the point with another current, as far as the compliance allows."""
    if not terminal.sources_voltage:
        return point
    if abs(current) > terminal.limit:
        return OperatingPoint(point.voltage, math.copysign(terminal.limit, current), True)
    return point._replace(current=current)


def _settle(terminal: Terminal, level: float, load: Callable[[float], float]) -> OperatingPoint:
    """The output rises until it reaches its voltage or its current, whichever comes first."""
    other = math.copysign(terminal.limit, level)
    volts, amps = (level, other) if terminal.sources_voltage else (other, level)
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
