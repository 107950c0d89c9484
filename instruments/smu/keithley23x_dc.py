"""The part of the Keithley 23x driver that needs no sweep list."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from pymeasure.instruments import Instrument
from pymeasure.instruments.validators import strict_discrete_set, strict_range
from pyvisa import VisaIOError

from vthlab.clock import Clock, RealClock
from vthlab.errors import BenchError
from vthlab.instruments.links.link import Link
from vthlab.instruments.smu import keithley23x_replies as replies
from vthlab.instruments.smu.keithley23x_numbers import milliseconds, number
from vthlab.instruments.smu.keithley23x_replies import Reading, StatusByte

INTEGRATION_TIMES = (416e-6, 4e-3, 16.67e-3, 20e-3)
FILTER_COUNTS = (1, 2, 4, 8, 16, 32)
_ORIGINS = ("x", "get", "talk", "external", "immediate")
_PHASES = {"source": 1, "delay": 2, "measure": 4, "pulse": 8}
DEFAULT_DELAYS = {1e-9: 0.36, 1e-8: 0.075, 1e-7: 0.02, 1e-6: 0.005, 1e-5: 0.002}
_OVERHEAD = 0.015  # What a real 236 adds to a dc reading.
_BUS_TIMEOUT = 3.0
_RESET_TIMEOUT = 10.0  # J0 takes 1.13 s by the manual's table, but can take 3 s.
_LONGEST_BUSY = 0.1  # After a read, a real 236 was busy for 5 to 65 ms.
SWITCH = (False, True)


def setting(word: int, field: str, command: str, values: Sequence[Any], doc: str) -> Any:
    """A setting that is sent as the index of its value, and read from the U3 or U4 word."""
    parse = replies.parse_machine_status if word == 3 else replies.parse_measurement_status
    return Instrument.control(
        f"U{word}",
        command,
        doc,
        validator=strict_discrete_set,
        values=tuple(values),
        map_values=True,
        preprocess_reply=lambda reply: str(getattr(parse(reply), field)),
    )


class Keithley23xDc(Instrument):
    """A unit's settings, triggers and dc readings. `Keithley23x` adds the sweeps."""

    MODEL: ClassVar[str]
    VOLTAGE_RANGES: ClassVar[tuple[float, ...]] = (1.1, 11.0, 110.0)
    CURRENT_RANGES: ClassVar[tuple[float, ...]] = tuple(float(f"1e{n}") for n in range(-9, 0))

    def __init__(
        self, adapter: Any, name: str | None = None, *, clock: Clock | None = None, **kwargs: Any
    ) -> None:
        terminator = kwargs.setdefault("write_termination", "\n")
        if isinstance(adapter, Link):
            adapter.connection.attributes.setdefault("write_termination", terminator)
        kwargs.setdefault("timeout", _BUS_TIMEOUT * 1000)
        super().__init__(adapter, name or f"Keithley {self.MODEL}", includeSCPI=False, **kwargs)
        self.clock = clock or RealClock()
        self._status: replies.MeasurementStatus | None = None
        self._delay = self._sweep_delay = self._triggered_at = 0.0
        self._source_range: float | None = None
        #: Whether a trigger goes in one string with the commands before it.
        self.joins_triggers = True

    source_mode = setting(
        4,
        "source",
        "F%d,",
        ("voltage", "current"),
        """Control what is sourced, "voltage" or "current". A change drops to standby.""",
    )
    function = setting(4, "function", "F,%d", ("dc", "sweep"), """Control "dc" or "sweep".""")
    source_enabled = setting(
        3,
        "operate",
        "N%d",
        SWITCH,
        """Control the output. Standby holds 0 V, and the last level returns for 10 ms after it.""",
    )
    integration_time = setting(
        4,
        "integration",
        "S%d",
        INTEGRATION_TIMES,
        """Control the integration time: 416e-6, 4e-3, 16.67e-3 or 20e-3 s.""",
    )
    filter_count = setting(
        4, "filter", "P%d", FILTER_COUNTS, """Control the conversions averaged: 1, 2, 4 ... 32."""
    )
    remote_sense = setting(
        4,
        "sense",
        "O%d",
        SWITCH,
        """Control four-wire sensing. Open sense leads can drive the output to full voltage.""",
    )
    default_delay = setting(
        4, "default_delay", "W%d", SWITCH, """Control the settling delay of low current ranges."""
    )
    suppression = setting(
        4, "suppression", "Z%d", SWITCH, """Control whether a stored reading is subtracted."""
    )
    triggers_enabled = setting(
        3, "triggers_enabled", "R%d", SWITCH, """Control the input and output triggers."""
    )

    @property
    def id(self) -> str:
        """Get the model and firmware revision, such as "236A10"."""
        try:
            return replies.parse_identity(self.ask("U0"))
        except (BenchError, VisaIOError):  # Another program's `*IDN?` voids the next string.
            self.discard_pending_text()
            self.check_errors()
            return replies.parse_identity(self.ask("U0"))

    @property
    def errors(self) -> list[str]:
        """Get the errors by name, and clear them."""
        return replies.parse_errors(self.ask("U1"))

    @property
    def warnings(self) -> list[str]:
        """Get the warnings by name, and clear them."""
        return replies.parse_warnings(self.ask("U9"))

    @property
    def machine_status(self) -> replies.MachineStatus:
        """Get the bus, output and trigger settings."""
        return replies.parse_machine_status(self.ask("U3"))

    @property
    def measurement_status(self) -> replies.MeasurementStatus:
        """Get the source and measure settings."""
        self._status = replies.parse_measurement_status(self.ask("U4"))
        return self._status

    @property
    def status(self) -> StatusByte:
        """Get the serial poll byte."""
        return StatusByte(self.adapter.connection.read_stb())

    @property
    def compliance(self) -> float:
        """Control the limit on what is measured, within the present measure range."""
        return replies.parse_compliance(self.ask("U5"))

    @compliance.setter
    def compliance(self, limit: float) -> None:
        strict_range(limit, (0, self._ranges(source=False)[-1]))
        self.write(f"L{number(limit)},")

    @property
    def measure_range(self) -> float | None:
        """Control the measure range; None is autorange. It bounds the compliance too."""
        code = self.measurement_status.measure_range
        return self._ranges(source=False)[code - 1] if code else None

    @measure_range.setter
    def measure_range(self, full_scale: float | None) -> None:
        self.write(f"L,{self.range_code(full_scale, source=False)}")

    @property
    def source_level(self) -> float:
        """Get the programmed dc level, which may still wait for its trigger."""
        level = replies.parse_source_level(self.ask("G1,1,0"))
        self.write("G5,1,0")
        return level

    def write(self, command: str, **kwargs: Any) -> None:
        if re.search("[FJPS]", command):
            self._status = None
        super().write(command if command.endswith("X") else command + "X", **kwargs)

    def apply_voltage(
        self,
        compliance: float,
        *,
        source_range: float | None = None,
        measure_range: float | None = None,
        delay: float = 0.0,
    ) -> None:
        """Go to standby and prepare to source voltage, from 0 V, one reading per trigger.

        A unit that was left in standby at another level is reset to its factory settings first.
        """
        self._prepare(0, compliance, source_range, measure_range, delay)

    def apply_current(
        self,
        compliance: float,
        *,
        source_range: float | None = None,
        measure_range: float | None = None,
        delay: float = 0.0,
    ) -> None:
        """Like `apply_voltage`, for sourcing current."""
        self._prepare(1, compliance, source_range, measure_range, delay)

    def configure_trigger(
        self,
        origin: str = "immediate",
        wait_before: Sequence[str] = ("source",),
        pulse_after: Sequence[str] = (),
        pulse_at_end: bool = False,
    ) -> None:
        """Set where triggers come from, and which phases wait for one or send one.

        :param origin: "x", "get", "talk", "external" or "immediate".
        :param wait_before: Any of "source", "delay", "measure", "pulse"; none runs free.
        :param pulse_after: The phases after which TRIGGER OUT pulses.
        """
        self.write("R0X" + self.trigger_commands(origin, wait_before, pulse_after, pulse_at_end))

    @staticmethod
    def trigger_commands(
        origin: str = "immediate",
        wait_before: Sequence[str] = ("source",),
        pulse_after: Sequence[str] = (),
        pulse_at_end: bool = False,
    ) -> str:
        """Return the commands of `configure_trigger`, for a unit whose triggers are disabled."""
        code = _ORIGINS.index(strict_discrete_set(origin, _ORIGINS))
        waits, pulses = (
            sum(_PHASES[strict_discrete_set(phase, _PHASES)] for phase in set(phases))
            for phases in (wait_before, pulse_after)
        )
        return f"T{code},{waits},{pulses},{int(pulse_at_end)}XR1"

    def request_service_on(self, events: StatusByte) -> None:
        """Choose the events that assert SRQ."""
        self.write(f"M{int(events) & ~64},")

    def bias_command(self, level: float, source_range: float | None, delay: float) -> str:
        """The B command for these values."""
        code = self.range_code(source_range, level)
        self._delay, self._source_range = delay, source_range
        return f"B{number(level)},{code},{milliseconds(delay)}"

    def trigger(self, commands: str = "") -> None:
        """Trigger once the unit is ready; a trigger sent sooner is lost. `commands` run first."""
        status = self.wait_for_status(StatusByte.READY_FOR_TRIGGER, self.reading_timeout)
        if status & StatusByte.READING_DONE and not commands and self._settings().function == 0:
            self.discard_reading()
        self.trigger_now(commands)

    def trigger_now(self, commands: str = "") -> None:
        """Like `trigger`, for a unit that is known to be ready."""
        if commands and not self.joins_triggers:
            self.write(commands)
            self.wait_for_status(StatusByte.READY_FOR_TRIGGER, _BUS_TIMEOUT)
            commands = ""
        self.write(commands + "H0")
        self._triggered_at = self.clock.now()

    def discard_reading(self) -> None:
        """Read an old reading, which would pass for the next one, and wait until ready."""
        if self.status_once_read() & StatusByte.READING_DONE:
            self.read()
            self.status_once_read()
        self.wait_for_status(StatusByte.READY_FOR_TRIGGER, _BUS_TIMEOUT)

    def status_once_read(self) -> StatusByte:
        """Return the poll byte after a read. "Reading done" may stay while the unit is busy."""
        deadline = self.clock.now() + _LONGEST_BUSY
        while (status := self.status) & StatusByte.READING_DONE and self.clock.now() < deadline:
            self.clock.sleep(0.005)
        if status & StatusByte.READING_DONE:
            return self.wait_for_status(StatusByte.READY_FOR_TRIGGER, _BUS_TIMEOUT)
        return status

    def measure(self, level: float | None = None) -> Reading:
        """Take one dc reading, at a new level if one is given. It must fit the source range."""
        if level is not None:
            self.range_code(self._source_range, level)
        self.trigger("" if level is None else f"B{number(level)},,")
        try:
            self.wait_for_reading()
        except BenchError:
            if level is None:
                raise
            self.joins_triggers = False  # The level is in, and may only lack its trigger.
            self.trigger()
            self.wait_for_reading()
        reading = self.fetch()
        clipped = abs(reading.source) in (*self.VOLTAGE_RANGES, *self.CURRENT_RANGES)
        if level and clipped and abs(level) > 1.011 * abs(reading.source):
            raise BenchError(f"{self.name} gave {reading.source:g}, its range's end, for {level:g}")
        return reading

    def reading_due(self, current_range: float | None = None) -> float:
        """Return the soonest time at which the reading that was triggered can be done."""
        delay = self._delay + DEFAULT_DELAYS.get(current_range or 0, 0)
        return self._triggered_at + self._cycle(delay) + _OVERHEAD

    def wait_for_reading(self, current_range: float | None = None) -> None:
        """Given the range in use, it spares the bus the polls during that range's delay."""
        self.clock.sleep(self.reading_due(current_range) - self.clock.now())
        self.wait_for_status(StatusByte.READING_DONE, self.reading_timeout)

    def fetch(self) -> Reading:
        """Read the point that has been triggered."""
        return replies.parse_readings(self.read())[0]

    @property
    def reading_timeout(self) -> float:
        """Get the longest that a reading can take, with a few changes of range."""
        return 1.0 + 4 * (self._cycle(max(self._delay, self._sweep_delay)) + DEFAULT_DELAYS[1e-9])

    def wait_for_status(self, wanted: StatusByte, timeout: float) -> StatusByte:
        """Poll until that bit is set."""
        start = self.clock.now()
        while not (status := self.status) & wanted:
            waited = self.clock.now() - start
            if waited > timeout:
                event = str(wanted.name).lower().replace("_", " ")
                raise BenchError(f"{self.name} did not report '{event}' within {timeout:.1f} s")
            self.clock.sleep(max(0.003, waited / 10))
        return status

    def show(self, text: str | None) -> None:
        """Show up to 18 characters on the front panel; None brings back the readings."""
        if text is not None and not re.fullmatch(r"[ -WYZ]{0,18}", text.upper()):
            raise ValueError("The display takes 18 plain characters, and an X would end them.")
        self.write("D0" if text is None else f"D1,{text.upper()}")

    def check_errors(self) -> list[str]:
        return self.errors

    def raise_on_errors(self) -> None:
        if errors := self.errors:
            raise BenchError(f"{self.name} reports: {', '.join(errors)}")

    def discard_pending_text(self) -> None:
        """Void a half-sent command with an illegal option; a device clear would cut the output."""
        self.write("K4XK0Y0")

    def clear(self) -> None:
        """Device clear: standby at once, and empty buffers."""
        self.adapter.connection.clear()

    def reset(self) -> None:
        """Restore the factory settings, which include standby."""
        with self.patience():
            self.write("N0XJ0")
            self.ask("U0")  # The write may have returned before the unit was done.
        self._delay = self._sweep_delay = 0.0
        self._source_range = None

    def shutdown(self) -> None:
        """Go to zero and then to standby."""
        self._park()
        super().shutdown()

    def range_code(self, full_scale: float | None, level: float = 0.0, source: bool = True) -> int:
        """The code of the lowest range of at least that size; 0, autorange, for None."""
        ranges = self._ranges(source=source)
        size = ranges[-1] if full_scale is None else abs(full_scale)
        code = next((n for n, scale in enumerate(ranges, 1) if size <= scale * 1.000001), None)
        if code is None or not abs(level) <= ranges[code - 1] * 1.000001:
            raise ValueError(f"{self.name} has no range of {size:g} that holds {level:g}.")
        return 0 if full_scale is None else code

    @contextlib.contextmanager
    def patience(self, seconds: float = _RESET_TIMEOUT) -> Iterator[None]:
        """Lengthen the bus time-out within a block, by default enough for J0."""
        connection = self.adapter.connection
        usual, connection.timeout = connection.timeout, seconds * 1000
        try:
            yield
        finally:
            connection.timeout = usual

    def _go_to_zero(self) -> bool:
        """Return whether the last level that was put out is now zero, as far as can be told."""
        if not self.source_enabled:
            return not self.source_level
        if self.measurement_status.function:
            return False
        self.write("G5,1,0")
        self.configure_trigger()
        return not self.measure(0.0).source

    def _park(self) -> None:
        """Standby, with no last level left to return for 10 ms when next switched on."""
        at_zero = False
        try:
            self.write("R0")  # Else the X of a question could fire a stored sweep.
            at_zero = self._go_to_zero()
        finally:
            if at_zero:
                self.write("N0XR1")
            else:
                self.reset()

    def _prepare(
        self,
        source: int,
        compliance: float,
        source_range: float | None,
        measure_range: float | None,
        delay: float,
    ) -> None:
        self._park()
        self.write(f"F{source},0")
        code = self.range_code(measure_range, compliance, source=False)
        if code and compliance < self._ranges(source=False)[code - 1] / 110:
            raise ValueError("The unit would raise a compliance below 1 % of the measure range.")
        self.write(f"L{number(compliance)},{code}{self.bias_command(0, source_range, delay)}G5,1,0")
        self.configure_trigger()
        self.raise_on_errors()

    def _settings(self) -> replies.MeasurementStatus:
        return self._status or self.measurement_status

    def _ranges(self, *, source: bool) -> tuple[float, ...]:
        return (
            self.VOLTAGE_RANGES if source == (self._settings().source == 0) else self.CURRENT_RANGES
        )

    def _cycle(self, delay: float) -> float:
        settings = self._settings()
        return delay + INTEGRATION_TIMES[settings.integration] * FILTER_COUNTS[settings.filter]
