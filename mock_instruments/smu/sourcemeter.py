"""What the simulated Keithley 2400, 2450 and 2600 share. Their noise is a rough guess."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from vthlab.mock_instruments.links.bus import Fault
from vthlab.mock_instruments.links.line_device import LineDevice
from vthlab.mock_instruments.physics.circuit import OperatingPoint, Terminal

_READING_SECONDS = 0.013  # What a real 2611A adds to the integration time.
_INTERLOCKED_RANGE = 200.0


class Range(NamedTuple):
    most_current: float
    step: float  # volts, the programming resolution


def _to_twenty_volts(amps: float) -> dict[float, Range]:
    return {0.2: Range(amps, 5e-6), 2: Range(amps, 50e-6), 20: Range(amps, 500e-6)}


_STANDARD = _to_twenty_volts(1.05) | {200: Range(0.105, 5e-3)}
_FORTY_VOLTS = {0.1: Range(3, 5e-6), 1: Range(3, 50e-6), 6: Range(3, 50e-6), 40: Range(1, 500e-6)}
_TWO_HUNDRED_VOLTS = _to_twenty_volts(1.5) | {200: Range(0.1, 5e-3)}
#: By model, the voltage ranges from the lowest up.
RANGES: dict[str, Mapping[float, Range]] = {
    "2400": _STANDARD,
    "2401": _to_twenty_volts(1.05),
    "2410": _to_twenty_volts(1.05) | {1000: Range(0.021, 50e-3)},
    "2420": _to_twenty_volts(3.15) | {60: Range(1.05, 1.5e-3)},
    "2425": _to_twenty_volts(3.15) | {100: Range(1.05, 2.5e-3)},
    "2430": _to_twenty_volts(3.15) | {100: Range(1.05, 2.5e-3)},
    "2440": {
        0.2: Range(5.25, 5e-6),
        2: Range(5.25, 50e-6),
        10: Range(5.25, 500e-6),
        40: Range(1.05, 5e-3),
    },
    "2450": {0.02: Range(1.05, 500e-9), **_STANDARD},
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
    # A 2602B sources, measures and replies 1400 times a second. A 2450 is taken to be as quick.
    listen_rate = talk_rate = 100_000
    line_seconds = 0.0003
    needs_interlock = True  # on its 200 V range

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
        self.bus.wait(self.line_seconds)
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
            value = self._range_for(value)
        wanted = Source(**vars(source) | {field: type(getattr(source, field))(value)})
        wanted.autorange &= field != "voltage_range"
        highest = max(self.voltage_ranges) if wanted.autorange else wanted.voltage_range
        if not (abs(wanted.volts) <= highest * 1.05 < math.inf):
            raise RefusedError("Parameter data out of range")
        if not (
            self.lowest_limit <= wanted.limit <= max(self.voltage_ranges.values()).most_current
            and 0.001 <= wanted.nplc <= 25
        ):
            raise RefusedError("Parameter data out of range")
        if not wanted.autorange and wanted.limit > self._limits_of(wanted).most_current:
            raise RefusedError("Attempt to exceed power limit")
        if wanted.on and self._range_of(wanted) == _INTERLOCKED_RANGE and self.high_range_is_barred:
            raise RefusedError("OUTPUT blocked by interlock")
        self.sources[channel] = wanted
        self.drive()

    @property
    def high_range_is_barred(self) -> bool:
        return self.needs_interlock and self.bus.behaviour.high_range_interlock == "open"

    def drive(self) -> None:
        for source in self.sources.values():
            source.on &= not self.interlock_open
        for name, terminal in self.terminals.items():
            source = self.sources[name]
            if not source.on:
                terminal.switch_off(self.bus.clock.now())
            elif source.sources_voltage:
                step = self._limits_of(source).step
                volts = round(round(source.volts / step) * step, 9)
                volts = min(max(volts, -source.clamp), source.clamp)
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

    def _range_for(self, volts: float) -> float:
        return next((top for top in self.voltage_ranges if abs(volts) <= top * 1.05), math.inf)

    def _range_of(self, source: Source) -> float:
        return self._range_for(source.volts if source.autorange else source.voltage_range)

    def _limits_of(self, source: Source) -> Range:
        return self.voltage_ranges[self._range_of(source)]
