"""A Keithley 236, 237 or 238 in a role on the bench."""

import contextlib
import logging
import math
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

from vthlab.clock import Clock
from vthlab.errors import BenchError, InputError
from vthlab.instruments.smu.interface import OutputLostError, Point, Smu, SmuSettings
from vthlab.instruments.smu.keithley23x import (
    BUFFER_POINTS,
    FILTER_COUNTS,
    INTEGRATION_TIMES,
    Keithley23x,
    Keithley236,
    Keithley237,
    Keithley238,
    number,
)
from vthlab.instruments.smu.keithley23x_replies import (
    MachineStatus,
    MeasurementStatus,
    Reading,
    ReplyError,
    StatusByte,
)

log = logging.getLogger(__name__)

_MOST_SEGMENTS = 8  # Each takes 40 ms to define.
_RUN_OUT_SECONDS = 3.0
_ONE_POINT_PER_H0 = {"trigger_origin": 4, "trigger_in": 1, "triggers_enabled": 1}
# M0,1 has no effect, so it can mark a unit as set up by us. Device clear and J0 remove it.
_OURS = {"items": 5, "format": 1, "lines": 0, "compliance_phase": 1, "eoi_and_hold_off": 0}
_OURS |= _ONE_POINT_PER_H0
_FACTORY = {"items": 1, "format": 0, "eoi_and_hold_off": 0, "trigger_origin": 4, "trigger_in": 0}
_FACTORY_MEASUREMENT = MeasurementStatus(8, 0, 0, 0, 0, 0, 1, 0)


class Keithley23xSmu(Smu):
    """Steps by trigger, so that each reading comes back with the level it was taken at."""

    driver: ClassVar[type[Keithley23x]]
    max_voltage = 110.0
    checks_replies = True
    current_ranges = Keithley23x.CURRENT_RANGES
    link_options: ClassVar[dict[str, Any]] = {"write_termination": ""}

    def __init__(self, adapter: Any, clock: Clock) -> None:
        super().__init__(adapter, clock)
        self.instrument = self.driver(adapter, clock=clock)
        self._enabled = self._at_zero = self._in_sweep = False
        self._sent_level: float | None = None
        self._sent_limit: str | None = None
        self._range: float | None = None
        self._proven_level: float | None = None
        self._found: MachineStatus | None = None

    def identify(self) -> str:
        identity = self.instrument.id
        if not identity.startswith(self.driver.MODEL):
            raise InputError(f"it is a Keithley {identity[:3]}, not a {self.driver.MODEL}")
        return f"Keithley {identity[:3]}, firmware {identity[3:].strip()}"

    def live_level(self) -> float | None:
        unit = self.instrument
        self._found = found = unit.machine_status
        if not found.operate:
            if self._in_sweep or (self._enabled and not self._at_zero):
                self.disable()  # It dropped out at a level that would return with N1.
            self._enabled, self._proven_level = False, None
            return None
        self._enabled, self._at_zero = True, False
        status = unit.measurement_status
        if status.function or status.source:
            self._let_sweep_end(in_sweep_mode=bool(status.function))
            return None
        proven = not _differing(found, _OURS) or self._has_reading(found)
        level = unit.source_level
        # Taking over the triggers removes the proof, so it is kept for the next time of asking.
        self._proven_level = level if proven else self._proven_level
        self.level_in_doubt = level != self._proven_level
        unit.configure_trigger()
        self._sent_level = None
        return level

    def configure(self, settings: SmuSettings) -> None:
        unit, self.settings = self.instrument, settings
        if unit.status & StatusByte.ERROR:
            log.debug("%s had errors from before: %s", unit.name, unit.errors)
        found = unit.measurement_status
        if not self._rests_at_zero(found):
            unit.reset()
            unit.write("G5,1,0")
            found = unit.measurement_status
        changes = zip("OPSWZ", self._measure_codes.items(), strict=True)
        commands = "".join(f"{c}{v}" for c, (name, v) in changes if getattr(found, name) != v)
        if isinstance(unit, Keithley237):
            unit.high_voltage_enabled = settings.span > 110
        limit = self._limit_command(settings.compliance, settings.compliance)
        unit.write(commands + limit + unit.bias_command(0, settings.span, settings.delay) + "M0,1")
        self._sent_limit, self._sent_level = limit, 0.0
        unit.configure_trigger()
        self._verify(source=0, function=0)

    def enable(self) -> None:
        self._enabled = self._at_zero = True
        self.instrument.write("N1")
        if self.instrument.status & StatusByte.ERROR:
            self._raise_if_interlocked()
        # Read after N1, this also shows a power cycle that has undone the compliance.
        if wrong := _differing(self.instrument.machine_status, _OURS | {"operate": 1}):
            raise OutputLostError(f"it lost the setting of {wrong}; was it power-cycled?")

    def disable(self) -> None:
        # J0 also makes the unit forget a last level that was not zero.
        self.instrument.write("N0" if self._at_zero and not self._in_sweep else "N0XJ0")
        self._enabled = self._in_sweep = False

    def set_voltage(self, volts: float) -> None:
        self.start(volts, self.settings.compliance)
        self.wait()
        self.fetch()

    def measure_current(self) -> float:
        return self.instrument.measure().measured

    def resolve(self, volts: float) -> float:
        return round(volts, self._decimals) + 0.0

    def start(self, volts: float, current_range: float | None) -> None:
        if self._in_sweep:
            self._leave_sweep_mode()
        # A unit that was found live keeps the compliance that its owner gave it, but not the delay.
        limit = self._sent_limit and self._limit_command(self.settings.compliance, current_range)
        commands = limit if limit and limit != self._sent_limit else ""
        if volts != self._sent_level:
            commands += f"B{number(volts)},,{'' if limit else 0}"
        self._level, self._range, self._at_zero = volts, current_range, False
        self.instrument.trigger(commands)
        self._sent_limit, self._sent_level = limit, volts

    def wait(self) -> None:
        self.instrument.wait_for_reading(self._range)

    def fetch(self) -> Point:
        point = self._point(self.instrument.fetch(), self._level)
        if self.instrument.status & StatusByte.READING_DONE:
            raise ReplyError("the reply was an old one")
        self._at_zero = self._level == 0
        return point

    def recover(self) -> None:
        unit = self.instrument
        unit.discard_pending_text()
        self._sent_level, self._sent_limit = None, self._sent_limit and "unknown"
        self._raise_if_interlocked()
        status = unit.machine_status
        if self._enabled and not status.operate and not self._at_zero:
            cause = "was power-cycled or reset" if status.items == 1 else "went to standby"
            raise OutputLostError(f"it {cause} during the run")

    def can_sweep(self, levels: Sequence[float]) -> bool:
        return len(levels) <= BUFFER_POINTS and len(_staircases(levels)) <= _MOST_SEGMENTS

    def sweep(self, levels: Sequence[float], slew: float) -> Iterator[Point]:
        unit = self.instrument
        self._in_sweep = True
        # What F does to a live output is not documented, so it is sent in standby, at zero.
        unit.write(f"N0XF,1{self._limit_command(self.settings.compliance, None)}")
        unit.configure_trigger(wait_before=())
        for run in _staircases(levels):
            first, last = levels[run[0]], levels[run[-1]]
            step = abs(last - first) / max(len(run) - 1, 1)
            onward = abs(levels[min(run.stop, len(levels) - 1)] - last)
            delay = max(self.settings.delay, step / slew, onward / slew)
            options = {"source_range": self.settings.span, "delay": delay, "append": run[0] > 0}
            if step:
                unit.linear_sweep(first, last, step, **options)
            else:
                unit.fixed_sweep(first, len(run), **options)
        if unit.sweep_points_defined != len(levels):
            raise BenchError("its sweep list is not the one that was sent")
        self._verify(source=0, function=1)
        unit.write("N1")
        for reading, level in zip(unit.stream_sweep(len(levels)), levels, strict=True):
            yield self._point(reading, level)
        self._leave_sweep_mode()

    @property
    def _measure_codes(self) -> dict[str, int]:
        """The options of O, P, S, W and Z."""
        return {
            "sense": int(self.settings.remote_sense),
            "filter": FILTER_COUNTS.index(self.settings.filter_count),
            "integration": INTEGRATION_TIMES.index(self.settings.integration_time),
            "default_delay": 1,
            "suppression": 0,
        }

    @property
    def _decimals(self) -> int:
        ranges = self.driver.VOLTAGE_RANGES
        return 4 - next(n for n, scale in enumerate(ranges) if self.settings.span <= scale)

    def _has_reading(self, status: MachineStatus) -> bool:
        """A new level clears "reading done", so a reading shows that the level has come out."""
        patience = 0.0 if status.trigger_in else self.instrument.reading_timeout
        with contextlib.suppress(BenchError):
            return bool(self.instrument.wait_for_status(StatusByte.READING_DONE, patience))
        return False

    def _rests_at_zero(self, status: MeasurementStatus) -> bool:
        """On N1 the last level that was put out returns for 10 ms, and no word tells it.

        It is taken to be the programmed one only in a unit that is as we, or J0, have left it.
        """
        found, self._found = self._found or self.instrument.machine_status, None
        ours = not (_differing(found, _OURS) or status.source or status.function)
        if not ours and (_differing(found, _FACTORY) or status != _FACTORY_MEASUREMENT):
            return False
        try:
            return not self.instrument.source_level
        except BenchError:  # The manual does not promise this answer in standby.
            return False

    def _limit_command(self, compliance: float, current_range: float | None) -> str:
        """A fixed range caps the compliance. One far above it would raise it, so none is used."""
        if current_range is None:
            return f"L{number(compliance)},0"
        code = self.instrument.range_code(min(current_range, compliance), source=False)
        return f"L{number(min(compliance, self.current_ranges[code - 1]))},{code}"

    def _point(self, reading: Reading, level: float) -> Point:
        if abs(reading.source - level) > 0.6 * 10.0**-self._decimals or not reading.sources_voltage:
            raise ReplyError(f"the reading is for {reading.source:g} V, not for {level:g} V")
        return Point(level, reading.measured, reading.in_compliance)

    def _verify(self, **expected: int) -> None:
        """Read back the settings of the U4 word, and the compliance."""
        unit, compliance = self.instrument, self.settings.compliance
        if unit.status & StatusByte.ERROR:
            unit.raise_on_errors()
        if wrong := _differing(unit.measurement_status, self._measure_codes | expected):
            raise BenchError(f"it did not take the setting of {wrong}")
        if not math.isclose(limit := unit.compliance, compliance, rel_tol=0.011):
            raise BenchError(f"its compliance is {limit:g} A, not {compliance:g} A")

    def _raise_if_interlocked(self) -> None:
        if "interlock open" in self.instrument.errors:
            raise OutputLostError("its interlock is open")

    def _let_sweep_end(self, *, in_sweep_mode: bool) -> None:
        """A running sweep cannot be ramped, but ours end in a ramp of their own."""
        if in_sweep_mode:
            with contextlib.suppress(BenchError):
                self.instrument.wait_for_status(StatusByte.SWEEP_DONE, _RUN_OUT_SECONDS)
        self.disable()
        if self.instrument.source_enabled:
            raise BenchError("it stays on")

    def _leave_sweep_mode(self) -> None:
        self.instrument.wait_for_status(StatusByte.SWEEP_DONE, self.instrument.reading_timeout)
        self.instrument.write("N0XF,0G5,1,0")
        self.instrument.configure_trigger()
        self._in_sweep, self._sent_limit = False, "unknown"
        self.enable()


def _differing(word: NamedTuple, expected: dict[str, int]) -> str:
    return ", ".join(name for name, code in expected.items() if getattr(word, name) != code)


def _staircases(levels: Sequence[float]) -> list[range]:
    """The indices of each run of equal steps."""
    runs, first = [], 0
    while first < len(levels):
        last = min(first + 1, len(levels) - 1)
        step = levels[last] - levels[first]
        while last + 1 < len(levels) and abs(levels[last + 1] - levels[last] - step) < 1e-9:
            last += 1
        runs.append(range(first, last + 1))
        first = last + 1
    return runs


class Keithley236Smu(Keithley23xSmu):
    driver = Keithley236


class Keithley237Smu(Keithley23xSmu):
    driver = Keithley237
    max_voltage = 1100.0

    @classmethod
    def current_limit(cls, volts: float) -> float:
        return 0.1 if volts <= 110 else 0.01


class Keithley238Smu(Keithley23xSmu):
    driver = Keithley238
    max_current = 1.0
    current_ranges = Keithley238.CURRENT_RANGES

    @classmethod
    def current_limit(cls, volts: float) -> float:
        return 1.0 if volts <= 15 else 0.1
