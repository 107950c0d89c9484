"""What the simulated Keithley 2400, 2450 and 2600 share. Timings and noise are rough guesses."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass

from vthlab.mock_instruments.links.bus import Fault
from vthlab.mock_instruments.links.line_device import LineDevice
from vthlab.mock_instruments.physics.circuit import OperatingPoint, Terminal

_LINE_SECONDS, _READING_SECONDS = 0.002, 0.005
_STANDARD = {0.2: 1.05, 2.0: 1.05, 20.0: 1.05, 200.0: 0.105}
_FORTY_VOLTS, _TWO_HUNDRED_VOLTS = (
    {0.1: 3, 1: 3, 6: 3, 40: 1},
    {0.2: 1.5, 2: 1.5, 20: 1.5, 200: 0.1},
)
#: By model, the voltage ranges and the most current on each.
RANGES: dict[str, Mapping[float, float]] = {
    "2400": _STANDARD,
    "2401": {0.2: 1.05, 2: 1.05, 20: 1.05},
    "2410": {0.2: 1.05, 2: 1.05, 20: 1.05, 1000: 0.021},
    "2420": {0.2: 3.15, 2: 3.15, 20: 3.15, 60: 1.05},
    "2425": {0.2: 3.15, 2: 3.15, 20: 3.15, 100: 1.05},
    "2430": {0.2: 3.15, 2: 3.15, 20: 3.15, 100: 1.05},
    "2440": {0.2: 5.25, 2: 5.25, 10: 5.25, 40: 1.05},
    "2450": {0.02: 1.05, **_STANDARD},
    **dict.fromkeys(("2601", "2602", "2604"), _FORTY_VOLTS),
    **dict.fromkeys(("2611", "2612", "2614", "2634", "2635", "2636"), _TWO_HUNDRED_VOLTS),
}


class RefusedError(Exception):
    """The text for the error queue. The rest of the line is not carried out."""


@dataclass
class Source:
    """One output. Its fields start as they do at power-on."""

    limit: float
    on: bool = False
    sources_voltage: bool = True
    volts: float = 0.0
    amps: float = 0.0
    autorange: bool = True
    voltage_range: float = 20.0
    clamp: float = math.inf
    nplc: float = 1.0
    averaging: bool = False
    count: int = 10


class SimulatedSourceMeter(LineDevice):
    """Subclasses turn lines into changes of `sources`, by the names of the channels."""

    power_on_limit: float
    lowest_limit: float
    model: str

    def __init__(
        self, terminals: dict[str, Terminal], seed: int = 0, model: str | None = None
    ) -> None:
        super().__init__()
        self.model = model or self.model
        self.voltage_ranges = RANGES[self.model]
        self.terminals = terminals
        self.interlock_open = False
        self._random = {
            name: random.Random(f"{terminal.role} {seed}") for name, terminal in terminals.items()
        }
        self._without_eoi = False
        self.power_on()

    def power_on(self) -> None:
        self.sources = {name: Source(self.power_on_limit) for name in "ab"}
        self.errors: list[str] = []
        self._text = b""

    def carry_out(self, line: str) -> str | None:
        raise NotImplementedError

    def listen(self, data: bytes) -> None:
        self._text += data
        if not self._without_eoi:  # Else it waits, and spoils the start of the next message.
            message, self._text = self._text, b""
            super().listen(message)
        self._without_eoi = False

    def addressed_to_talk(self) -> None:
        self._without_eoi = False

    def answer(self, line: str) -> str | None:
        self.bus.wait(_LINE_SECONDS)
        try:
            return self.carry_out(line)
        except RefusedError as error:
            self.errors.append(str(error))
            return None

    def clear(self) -> None:
        super().clear()
        self._text, self._without_eoi = b"", False

    def suffer(self, fault: Fault) -> None:
        self._without_eoi = fault is Fault.CUT_SHORT
        if fault is Fault.POWER_CYCLE:
            self.power_on()
            self.clear()
        elif fault is Fault.INTERLOCK:
            self.interlock_open = True
        self.drive()

    def change(self, channel: str, field: str, value: float) -> None:
        """Set one field of a source, within what the unit can do."""
        source = self.sources[channel]
        if field == "voltage_range":
            value = next((r for r in self.voltage_ranges if abs(value) <= r * 1.05), math.inf)
        wanted = Source(**vars(source) | {field: type(getattr(source, field))(value)})
        wanted.autorange &= field != "voltage_range"
        highest = max(self.voltage_ranges) if wanted.autorange else wanted.voltage_range
        if not (abs(wanted.volts) <= highest * 1.05 < math.inf):
            raise RefusedError("Parameter data out of range")
        if not (
            self.lowest_limit <= wanted.limit <= max(self.voltage_ranges.values())
            and 0.001 <= wanted.nplc <= 25
        ):
            raise RefusedError("Parameter data out of range")
        if not wanted.autorange and wanted.limit > self.voltage_ranges.get(highest, math.inf):
            raise RefusedError("Attempt to exceed power limit")
        self.sources[channel] = wanted
        self.drive()

    def drive(self) -> None:
        for source in self.sources.values():
            source.on &= not self.interlock_open
        for name, terminal in self.terminals.items():
            source = self.sources[name]
            if not source.on:
                terminal.switch_off(self.bus.clock.now())
            elif source.sources_voltage:
                volts = min(max(source.volts, -source.clamp), source.clamp)
                terminal.drive(self.bus.clock.now(), volts, source.limit)
            else:
                terminal.drive(self.bus.clock.now(), source.amps, 20.0, voltage=False)

    def solve(self, channel: str) -> OperatingPoint:
        terminal = self.terminals.get(channel)
        return terminal.solve() if terminal else OperatingPoint(0.0, 0.0, False)

    def measure(self, channel: str) -> float:
        source = self.sources[channel]
        cycles = source.nplc * (source.count if source.averaging else 1)
        mains_cycle = 1 / self.bus.behaviour.mains_frequency
        self.bus.wait(_READING_SECONDS + cycles * mains_cycle)
        terminal, end = self.terminals.get(channel), self.bus.now()
        current = terminal.average(end - cycles * mains_cycle, end).current if terminal else 0.0
        noise = math.hypot(5e-12, 1e-4 * current) / math.sqrt(cycles)
        return self._random.get(channel, random.Random(0)).gauss(current, noise)
