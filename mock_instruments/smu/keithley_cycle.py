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
_OVERFLOW = 1.125  # of the range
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
    overflow: bool = False


class SourceMeasureCycle(BusDevice):
    """Runs as a generator that yields seconds to pass, or what it waits for.

    `cycle_due` is the time of its next event.
    """

    def __init__(self, model: str, terminal: Terminal, seed: int) -> None:
        self.model, self.terminal = model, terminal
        self.random = random.Random(f"{terminal.role} {seed}")
        self._luck = random.Random(f"triggers {terminal.role} {seed}")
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
        self.cycle_due = math.inf
        self.limit_in_force = self.source.compliance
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
        return idle and bool(self.codes["R"]) and self.bus.now() >= self.deaf_until

    @property
    def conversion_time(self) -> float:
        codes = self.source.codes
        return float(_INTEGRATION[codes["S"]] * 2 ** codes["P"])

    def rearm(self) -> None:
        """Begin anew after a change of settings. A sweep under way is lost."""
        if self.sweeping:
            self.warnings.add(Warn.SWEEP_ABORTED)
        self._time, self.sweeping, self.waiting = self.bus.now(), False, None
        self.cycle_due = math.inf
        if not self.codes["N"]:
            self.terminal.switch_off(self._time)
            return
        self._process = self._run_sweeps() if self.in_sweep_mode else self._run_dc()
        self._resume()

    def accept_trigger(self) -> None:
        share = self.bus.behaviour.lost_triggers
        if self.lose_next_trigger or (share and self._luck.random() < share):
            self.lose_next_trigger = False
        elif self.codes["N"] and self.codes["R"]:
            if self.ready:
                self.trigger_sent = False
                self.wake()
            elif self.in_sweep_mode or self.lists["T"][1]:
                self.errors.add(Error.TRIGGER_OVERRUN)

    def wake(self) -> None:
        self._time = self.bus.now()
        self._resume()

    def step_cycle(self) -> None:
        self._time = self.cycle_due
        self._resume()

    def drive(self, step: Step) -> None:
        """Put a level on the output, with the compliance that is in force."""
        time, limit = self.bus.now(), self.limit_in_force
        ranges, volts = self.ranges[self.sources_voltage], self.sources_voltage
        last = self.last_sourced
        # The output passes through zero on a change of range.
        if pick_range(ranges, step.range, step.level) != pick_range(ranges, last.range, last.level):
            self.terminal.drive(time, 0.0, limit, voltage=volts)
        self.terminal.drive(time, step.level, limit, voltage=volts)
        self.last_sourced = step

    def apply(self, step: Step) -> None:
        """Put out a level, and the compliance that has waited for this trigger."""
        if self.bus.behaviour.compliance_at_trigger == "after the level":
            self.drive(step)
        self.limit_in_force = self.source.compliance
        self.drive(step)

    def sample(self, step: Step, before_now: float = 0.0) -> Conversion:
        """Return the conversion that ended that many seconds ago."""
        volts, codes = self.sources_voltage, self.source.codes
        end = self.bus.now() - before_now
        point = self.terminal.average(end - self.conversion_time, end)
        value = true = point.current if volts else point.voltage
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
        if overflow := abs(true) > _OVERFLOW * scale.full_scale and not point.in_compliance:
            value = math.copysign(_OVERFLOW * scale.full_scale, true)
        return Conversion(step, source_range, value, scale, point.in_compliance, elapsed, overflow)

    def _resume(self) -> None:
        event = next(self._process)
        self.waiting = event if isinstance(event, Wait) else None
        self.cycle_due = math.inf if isinstance(event, Wait) else self._time + event

    def _run_dc(self) -> Iterator[float | Wait]:
        continuous = self.lists["T"][1] == 0
        while True:
            if self.lists["T"][1] & 9 or (continuous and not self.triggered):
                yield Wait.TRIGGER
                self.triggered = True
            self._started = self._time
            yield from self._cycle(self.source.bias, _DC_OVERHEAD)
            self.reading = self._sample
            if continuous and self.triggered:
                yield Wait.TALK

    def _run_sweeps(self) -> Iterator[float | Wait]:
        self.apply(self.source.bias)
        while True:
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
            self.apply(self.source.bias)

    def _cycle(self, step: Step, overhead: float) -> Iterator[float | Wait]:
        mode, conversion = self.lists["T"][1], self.conversion_time
        delay = step.delay + self._default_delay(step)
        if step.pulsed:  # The measurement is part of the pulse's time.
            overhead = min(overhead, max(step.delay - conversion, 0.0))
            delay = max(step.delay - conversion - overhead, 0.0)
        self.apply(step)
        if mode & 2:
            yield Wait.TRIGGER
        if mode & 4:
            yield delay
            yield Wait.TRIGGER
        yield (0.0 if mode & 4 else delay) + conversion + overhead
        self._sample = self.sample(step, overhead * (self.bus.behaviour.conversion == "early"))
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
