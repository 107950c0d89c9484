"""A Keithley 236, 237 or 238 in a role on the bench."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

from vthlab.clock import Clock
from vthlab.errors import BenchError, InputError
from vthlab.instruments.smu import keithley23x_replies as replies
from vthlab.instruments.smu.interface import OutputLostError, Point, Smu, SmuSettings
from vthlab.instruments.smu.keithley23x import (
    BUFFER_POINTS,
    FILTER_COUNTS,
    INTEGRATION_TIMES,
    Keithley23x,
    Keithley236,
    Keithley237,
    Keithley238,
)
from vthlab.instruments.smu.keithley23x_numbers import number
from vthlab.instruments.smu.keithley23x_replies import (
    MachineStatus,
    MeasurementStatus,
    Reading,
    ReplyError,
    StatusByte,
)
from vthlab.instruments.smu.keithley23x_triggering import Triggering

_T = TypeVar("_T")
_MOST_SEGMENTS = 8  # Each takes 40 ms to define.
_RUN_OUT_SECONDS = 3.0
_ONE_POINT_PER_H0 = {"trigger_origin": 4, "trigger_in": 1}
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
    reads_early = True
    current_ranges = Keithley23x.CURRENT_RANGES
    integration_times = INTEGRATION_TIMES
    link_options: ClassVar[dict[str, Any]] = {"write_termination": "\n"}

    def __init__(self, adapter: Any, clock: Clock) -> None:
        super().__init__(adapter, clock)
        self.instrument = self.driver(adapter, clock=clock)
        self.triggering = Triggering(self.instrument)
        self._enabled = self._at_zero = self._in_sweep = self._leads = False
        self._disarmed = False  # Whether the triggers that it was found with are known to be off.
        self._limit_waits = False  # Whether the compliance may still wait for a trigger.
        self._found_range: int | None = None
        self._configured_delay = 0.0
        self._sent_level: float | None = None
        self._sent_limit: str | None = None
        self._range: float | None = None
        self._proven_level: float | None = None
        self._found: MachineStatus | None = None

    def drop_terminator(self) -> None:
        """End each write with its X. It may then return before the unit has acted."""
        self.adapter.connection.attributes["write_termination"] = ""
        self.triggering.writes_wait = False

    def resend(self) -> None:
        """Send the level with the next point even if it has not changed, as a sweep would."""
        self._sent_level = None

    def identify(self) -> str:
        identity = self._ask_disarmed("U0", replies.parse_identity)
        if not identity.startswith(self.driver.MODEL):
            raise InputError(f"it is a Keithley {identity[:3]}, not a {self.driver.MODEL}")
        return f"Keithley {identity[:3]}, firmware {identity[3:].strip()}"

    def live_level(self) -> float | None:
        unit = self.instrument
        self.triggering.forget()
        self._found = found = self._ask_disarmed("U3", replies.parse_machine_status)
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
        reply = unit.ask("G1,1,0")
        unit.write("G5,1,0")
        level = replies.parse_source_level(reply)
        if not self._sent_limit:  # On autorange, a ramp would dip through zero between ranges.
            holding = unit.range_code(abs(level))
            self._found_range = max(holding, replies.parse_voltage_range(reply))
        # Taking over the triggers removes the proof, so it is kept for the next time of asking.
        self._proven_level = level if proven else self._proven_level
        self.level_in_doubt = level != self._proven_level
        unit.write("R0X" + self._trigger_commands)
        self._sent_level = None
        return level

    def configure(self, settings: SmuSettings) -> None:
        unit, self.settings = self.instrument, settings
        self.triggering.forget()
        machine = self._found or self._ask_disarmed("U3", replies.parse_machine_status)
        self._found = self._found_range = None
        if unit.status & StatusByte.ERROR:
            unit.check_errors()  # They are from before.
        found, disarm = unit.measurement_status, "R0X" if machine.triggers_enabled else ""
        if not self._rests_at_zero(machine, found):
            unit.reset()
            found, disarm = unit.measurement_status, "R0X"
        changes = zip("OPSWZ", self._measure_codes.items(), strict=True)
        commands = "".join(f"{c}{v}" for c, (name, v) in changes if getattr(found, name) != v)
        if isinstance(unit, Keithley237):
            unit.high_voltage_enabled = settings.span > 110
        limit = self._limit_command(settings.compliance, settings.compliance)
        self._sent_limit, self._sent_level, self._configured_delay = limit, 0.0, settings.delay
        commands += limit + unit.bias_command(0, settings.span, settings.delay) + "M0,1G5,1,0X"
        unit.write(commands + disarm + self._trigger_commands)
        self._verify(source=0, function=0)

    def enable(self) -> None:
        self._limit_waits = True
        self._operate()
        self.triggering.fire_at_zero()  # In dc, a compliance takes effect only at a trigger.

    def disable(self) -> None:
        self.triggering.forget()
        if self._at_zero and not self._in_sweep:
            self.instrument.write("N0")
        else:  # J0 makes the unit forget a last level that was not zero.
            self.instrument.reset()
        self._enabled = self._in_sweep = self._limit_waits = False
        self._sent_limit = self._found = None

    def set_voltage(self, volts: float) -> None:
        self.start(volts, self.settings.compliance)
        self.wait()
        self.fetch()
        self.confirm()

    def measure_current(self) -> float:
        self.triggering.forget()
        return self.instrument.measure().measured

    def resolve(self, volts: float) -> float:
        return round(volts, self._decimals) + 0.0

    def start(self, volts: float, current_range: float | None) -> None:
        if self._in_sweep:
            self._leave_sweep_mode()
        if self._limit_waits and self.triggering.zero_was_taken():
            self._limit_waits = False
        if self._limit_waits and volts:
            self.set_voltage(0.0)
        # A unit that was found live keeps the compliance that its owner gave it, but not the delay.
        limit = self._sent_limit and self._limit_command(self.settings.compliance, current_range)
        commands = limit if limit and limit != self._sent_limit else ""
        if limit and self.settings.delay != self._configured_delay:  # A ramp down has dropped it.
            commands += self.instrument.bias_command(volts, self.settings.span, self.settings.delay)
        elif volts != self._sent_level:
            commands += f"B{number(volts)}," + ("," if limit else f"{self._found_range or ''},0")
        moves = self._sent_level is not None and volts != self._sent_level
        self._level, self._range = volts, current_range if limit else None
        self._at_zero = self._leads = False
        self.triggering.fire(commands, new_level=moves)
        self._sent_limit, self._sent_level = limit, volts

    def hand_over(self) -> None:
        self._leads = True
        self.triggering.await_level(self._range)

    def wait(self) -> None:
        self.triggering.await_reading(self._range)

    def fetch(self) -> Point:
        return self._point(self.instrument.fetch(), self._level)

    def confirm(self) -> None:
        status = self.triggering.status_after_reading()
        # Bit 2 stays from its reading until the unit is reprogrammed, cleared or switched off.
        if self._leads and (status & StatusByte.ERROR or not status & StatusByte.TRIGGER_OUT):
            self._raise_if_interlocked()
            self._verify_operating(lost=BenchError)
        self._at_zero, self._limit_waits = self._level == 0, False

    def recover(self) -> None:
        unit = self.instrument
        self.triggering.after_fault()
        self._found = None
        if self._disarmed:
            unit.discard_pending_text()
        else:
            unit.write("K4XR0K0Y0")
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
        self.triggering.forget()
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
            "integration": INTEGRATION_TIMES.index(
                self.integration_for(self.settings.integration_time)
            ),
            "default_delay": 1,
            "suppression": 0,
        }

    @property
    def _trigger_commands(self) -> str:
        """One reading for each H0. Its pulse on TRIGGER OUT leaves a mark for `confirm`."""
        return self.driver.trigger_commands(pulse_after=["measure"] if self._sent_limit else [])

    @property
    def _decimals(self) -> int:
        ranges = self.driver.VOLTAGE_RANGES
        code = next(n for n, scale in enumerate(ranges, 1) if self.settings.span <= scale)
        return 5 - (self._found_range or code)

    def _ask_disarmed(self, question: str, parse: Callable[[str], _T]) -> _T:
        """A unit may be found set to run a stored sweep at every X, or whenever it is read."""
        answer = parse(self.instrument.ask(question if self._disarmed else f"R0{question}"))
        self._disarmed = True
        return answer

    def _has_reading(self, status: MachineStatus) -> bool:
        """A new level clears "reading done", so a reading shows that the level has come out."""
        patience = 0.0 if status.trigger_in else self.instrument.reading_timeout
        with contextlib.suppress(BenchError):
            return bool(self.instrument.wait_for_status(StatusByte.READING_DONE, patience))
        return False

    def _rests_at_zero(self, found: MachineStatus, status: MeasurementStatus) -> bool:
        """On N1 the last level that was put out returns for 10 ms, and no word tells it.

        It is taken to be the programmed one only in a unit that is as we, or J0, have left it.
        """
        ours = not (_differing(found, _OURS) or status.source or status.function)
        if not ours and (_differing(found, _FACTORY) or status != _FACTORY_MEASUREMENT):
            return False
        try:
            return not replies.parse_source_level(self.instrument.ask("G1,1,0"))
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
        return Point(level, reading.measured, reading.in_compliance, reading.overflow)

    def _verify(self, **expected: int) -> None:
        """Read back the settings of the U4 word, and the compliance."""
        unit, compliance = self.instrument, self.settings.compliance
        found = unit.measurement_status  # Its answer shows that the commands before it have run.
        if unit.status & StatusByte.ERROR:
            unit.raise_on_errors()
        if wrong := _differing(found, self._measure_codes | expected):
            raise BenchError(f"it did not take the setting of {wrong}")
        if not math.isclose(limit := unit.compliance, compliance, rel_tol=0.011):
            raise BenchError(f"its compliance is {limit:g} A, not {compliance:g} A")

    def _operate(self) -> None:
        self._enabled = self._at_zero = True
        self.triggering.forget()
        self.instrument.write("N1")
        # Read after N1, this also shows a power cycle that has undone the compliance.
        self._verify_operating()

    def _verify_operating(self, lost: type[BenchError] = OutputLostError) -> None:
        expected = _OURS | {"operate": 1, "triggers_enabled": 1}
        if wrong := _differing(self.instrument.machine_status, expected):
            self._raise_if_interlocked()
            raise lost(f"it lost the setting of {wrong}; was it power-cycled?")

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
        self.instrument.write("N0XF,0G5,1,0XR0X" + self._trigger_commands)
        self._in_sweep, self._sent_limit = False, "unknown"
        self._operate()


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
