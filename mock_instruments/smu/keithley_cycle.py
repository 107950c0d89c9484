"""The analogue half of a simulated Keithley 23x: triggers, source, delay, measure."""

import math
import random
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from vthlab.mock_instruments.links.bus import BusDevice
from vthlab.mock_instruments.physics.circuit import Terminal
from vthlab.mock_instruments.smu.keithley_state import (
    Error,
    Range,
    SourceSettings,
    Step,
    Warn,
    pick_range,
    ranges_of,
)

_INTEGRATION = (416e-6, 4e-3, 16.67e-3, 20e-3)
# Noise by integration time: a share of the range, and mains pick-up in amperes. The first of
# each matches open-circuit readings of a real 236; the others are guesses.
_NOISE = (6e-5, 2.5e-5, 1e-5, 1e-5)
_PICK_UP = (1e-9, 3e-11, 1e-13, 1e-13)
_RELATIVE_NOISE = 1e-4
# What remains of real units' timings once bus, hold-off, delay and integration are taken out.
_DC_OVERHEAD, _SWEEP_OVERHEAD, _LOWEST_AUTORANGE_OVERHEAD = 0.0154, 0.0061, 0.035


class Wait(Enum):
    TRIGGER = "for a trigger"
    TALK = "for the host to read"


class Conversion(NamedTuple):
    step: Step
    source_range: Range
    measured: float
    measure_range: Range
    over_limit: bool
    time: float


class SourceMeasureCycle(BusDevice):
    """Runs as a generator that yields seconds to pass, or what it waits for."""

    def __init__(self, model: str, terminal: Terminal, seed: int) -> None:
        self.model, self.terminal = model, terminal
        self.random = random.Random(f"{terminal.role} {seed}")
        self.ranges = {volts: ranges_of(model, volts=volts) for volts in (True, False)}
        self.errors: set[Error] = set()
        self.warnings: set[Warn] = set()
        self.lose_next_trigger = False
        self.restore_defaults()

    def restore_defaults(self) -> None:
        self.sources = (
            SourceSettings(Step(0.0, 2, 0.0), 0.01, 8),
            SourceSettings(Step(0.0, 8, 0.0), 10.0, 2),
        )
        self.codes = {"K": 0, "N": 0, "R": 1, "V": int(self.model == "237"), "W": 1, "Y": 0, "Z": 0}
        self.lists = {"F": [0, 0], "G": [1, 0, 0], "M": [0, 0], "T": [4, 0, 0, 0]}
        self.sweep: list[Step] = []
        self.buffer: list[Conversion] = []
        self.reading: Conversion | None = None
        self.suppressed: float | None = None
        self.sweep_done = self.trigger_sent = self.triggered = self.sweeping = False
        self.deaf_until = 0.0
        self.last_sourced = Step(0.0, 2, 0.0)
        self.waiting: Wait | None = None
        self.due = math.inf
        self._time = self._started = 0.0
        self._autorange = self.ranges[False][7]
        self._process: Iterator[float | Wait] = iter(())

    @property
    def sources_voltage(self) -> bool:
        return self.lists["F"][0] == 0

    @property
    def in_sweep_mode(self) -> bool:
        return self.lists["F"][1] == 1

    @property
    def source(self) -> SourceSettings:
        return self.sources[self.lists["F"][0]]

    @property
    def ready(self) -> bool:
        idle = self.waiting is Wait.TRIGGER or not self.codes["N"]
        return idle and bool(self.codes["R"]) and self.bus.clock.now() >= self.deaf_until

    def rearm(self) -> None:
        """Begin anew after a change of settings. A sweep under way is lost."""
        if self.sweeping:
            self.warnings.add(Warn.SWEEP_ABORTED)
        self._time, self.sweeping, self.waiting = self.bus.clock.now(), False, None
        self.due = math.inf
        if not self.codes["N"]:
            self.terminal.switch_off(self._time)
            return
        self._process = self._run_sweeps() if self.in_sweep_mode else self._run_dc()
        self._resume()

    def accept_trigger(self) -> None:
        if self.lose_next_trigger:
            self.lose_next_trigger = False
        elif self.codes["N"] and self.codes["R"]:
            if self.ready:
                self.trigger_sent = False
                self.wake()
            elif self.in_sweep_mode or self.lists["T"][1]:
                self.errors.add(Error.TRIGGER_OVERRUN)

    def wake(self) -> None:
        self._time = self.bus.clock.now()
        self._resume()

    def step(self) -> None:
        self._time = self.due
        self._resume()

    def drive(self, step: Step, time: float | None = None) -> None:
        """Put a level on the output, with the present compliance."""
        time = self.bus.clock.now() if time is None else time
        ranges, volts = self.ranges[self.sources_voltage], self.sources_voltage
        new, old = (pick_range(ranges, s.range, s.level) for s in (step, self.last_sourced))
        if new != old:  # The output passes through zero on a change of range.
            self.terminal.drive(time, 0.0, self.source.compliance, voltage=volts)
        self.terminal.drive(time, step.level, self.source.compliance, voltage=volts)
        self.last_sourced = step

    def sample(self, step: Step) -> Conversion:
        """Measure now."""
        volts, codes = self.sources_voltage, self.source.codes
        point = self.terminal.solve()
        value = point.current if volts else point.voltage
        averaging = 2 ** (codes["P"] / 2)
        value += self.random.gauss(0, _PICK_UP[codes["S"]] / averaging) if volts else 0.0
        scale = pick_range(self.ranges[not volts], self.source.measure_range, value)
        noise = math.hypot(_NOISE[codes["S"]] * scale.full_scale, _RELATIVE_NOISE * value)
        value += self.random.gauss(0, noise / averaging)
        if self.codes["Z"]:
            self.suppressed = value if self.suppressed is None else self.suppressed
            value -= self.suppressed
        source_range = pick_range(self.ranges[volts], step.range, step.level)
        elapsed = (self._time - self._started) % 1000
        return Conversion(step, source_range, value, scale, point.in_compliance, elapsed)

    def _resume(self) -> None:
        event = next(self._process)
        self.waiting = event if isinstance(event, Wait) else None
        self.due = math.inf if isinstance(event, Wait) else self._time + event

    def _run_dc(self) -> Iterator[float | Wait]:
        continuous = self.lists["T"][1] == 0
        if continuous and not self.triggered:
            yield Wait.TRIGGER
            self.triggered = True
        while True:
            if self.lists["T"][1] & 9:
                yield Wait.TRIGGER
            self._started = self._time
            yield from self._cycle(self.source.bias, _DC_OVERHEAD)
            self.reading = self._sample
            if continuous:
                yield Wait.TALK

    def _run_sweeps(self) -> Iterator[float | Wait]:
        while True:
            self.drive(self.source.bias, self._time)
            yield Wait.TRIGGER
            if not self.sweep:
                self.warnings.add(Warn.NO_SWEEP)
                continue
            self.buffer, self.sweep_done, self.sweeping = [], False, True
            self._started = self._time
            for index, step in enumerate(self.sweep):
                mode = self.lists["T"][1]
                if index and (mode & 1 or (mode == 8 and index % 2 == 0)):
                    yield Wait.TRIGGER
                yield from self._cycle(step, _SWEEP_OVERHEAD)
                self.buffer.append(self._sample)
            self.sweep_done, self.sweeping = True, False
            self.trigger_sent |= bool(self.lists["T"][3])

    def _cycle(self, step: Step, overhead: float) -> Iterator[float | Wait]:
        codes, mode = self.source.codes, self.lists["T"][1]
        conversion = _INTEGRATION[codes["S"]] * 2 ** codes["P"]
        self.drive(step, self._time)
        if mode & 2:
            yield Wait.TRIGGER
        yield step.delay + self._default_delay(step)
        if mode & 4:
            yield Wait.TRIGGER
        yield conversion + overhead
        self._sample = self.sample(step)
        found = self._sample.measure_range
        if not self.source.measure_range:
            before, self._autorange = self._autorange, found
            if found.code != before.code:  # Ranging up repeats the whole cycle.
                repeated = step.delay if found.code > before.code else 0.0
                yield repeated + self._default_delay(step) + conversion
            if found.code == 1 and not found.volts and not self.in_sweep_mode:
                yield _LOWEST_AUTORANGE_OVERHEAD
        self._autorange = found
        self.trigger_sent |= bool(self.lists["T"][2])

    def _default_delay(self, step: Step) -> float:
        automatic = not self.source.measure_range
        if not (self.codes["W"] or automatic):
            return 0.0
        if not self.sources_voltage:
            return pick_range(self.ranges[False], step.range, step.level).default_delay
        fixed = self.ranges[False][self.source.measure_range - 1]
        return (self._autorange if automatic else fixed).default_delay
