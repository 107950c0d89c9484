"""A Keithley 2400 or 2450 in a role on the bench."""

from functools import cached_property
from typing import Any, ClassVar

from pymeasure.instruments import Instrument
from pymeasure.instruments.keithley import Keithley2400, Keithley2450

from vthlab.errors import BenchError, InputError
from vthlab.instruments.links.serial_port import KEITHLEY_2400
from vthlab.instruments.smu.interface import SmuSettings, twice
from vthlab.instruments.smu.sourcemeter import Measurement, SourceMeterSmu, State

_COMPLIANCE_BITS, _OVERVOLTAGE_BIT = 1 << 3 | 1 << 16, 1 << 4  # of the 2400's status word
_WITHOUT_INTERLOCK = 21.0  # volts, on a 2450
_TRIPS_OF_A_2450 = (":SOUR:VOLT:ILIM:TRIP?", ":SOUR:VOLT:PROT:TRIP?", ":OUTP:INT:TRIP?")
_CLAMPED = "its overvoltage protection holds the output below the level that was set"


def _switch(header: str) -> Any:
    states = {False: 0, True: 1}
    doc = f"Control {header} (bool)."
    return Instrument.control(f"{header}?", f"{header} %d", doc, values=states, map_values=True)


def _word(header: str) -> Any:
    return Instrument.control(f"{header}?", f"{header} %s", f"Control {header} (str).", cast=str)


def _count(header: str) -> Any:
    return Instrument.control(f"{header}?", f"{header} %d", f"Control {header} (int).")


def _number(header: str) -> Any:
    return Instrument.control(f"{header}?", f"{header} %g", f"Control {header} (float).")


class _Driver2400(Keithley2400):
    # The stock properties of these three keep every model to the limits of a 2400.
    compliance_current = _number(":SENSE:CURRENT:PROTECTION")
    source_voltage = _number(":SOURCE:VOLTAGE")
    source_voltage_range = _number(":SOURCE:VOLTAGE:RANGE")
    source_autorange = Keithley2400.source_voltage_range_auto_enabled
    current_autorange = Keithley2400.current_range_auto_enabled
    averaging = Keithley2400.filter_enabled
    averaging_count = Keithley2400.filter_count
    remote_sense = _switch(":SYST:RSEN")
    concurrent_functions = _switch(":SENS:FUNC:CONC")
    sense_function = _word(":SENS:FUNC")
    voltage_mode = _word(":SOUR:VOLT:MODE")
    data_format = _word(":FORM:DATA")
    autozero = _switch(":SYST:AZER:STAT")
    # The stock properties of these two ask the unit before they set it.
    arm_count = _count(":ARM:COUN")
    trigger_count = _count(":TRIG:COUN")


class _Driver2450(Keithley2450):
    source_enabled = _switch(":OUTP")  # The stock one takes any reply but 0 for "on".
    source_autorange = _switch(":SOUR:VOLT:RANG:AUTO")
    source_readback = _switch(":SOUR:VOLT:READ:BACK")
    current_autorange = _switch(":SENS:CURR:RANG:AUTO")
    averaging = _switch(":SENS:CURR:AVER")
    averaging_count = Keithley2450.current_filter_count
    remote_sense = _switch(":SENS:CURR:RSEN")
    relative_offset = _switch(":SENS:CURR:REL:STAT")
    math_function = _switch(":CALC:CURR:MATH:STAT")
    sense_function = _word(":SENS:FUNC")
    current_unit = _word(":SENS:CURR:UNIT")
    data_format = _word(":FORM:DATA")
    reading_count = _count(":SENS:COUN")
    autozero = _switch(":SENS:CURR:AZER")


class _ScpiSmu(SourceMeterSmu):
    """The commands and queries of one step share a line, and their replies share one too."""

    compliance_query: ClassVar[str]
    serial_options = KEITHLEY_2400
    steps: ClassVar[dict[float, float]] = {
        0.02: 5e-7,
        0.2: 5e-6,
        2.0: 5e-5,
        10.0: 5e-4,
        20.0: 5e-4,
        40.0: 5e-3,
        60.0: 1.5e-3,
        100.0: 2.5e-3,
        200.0: 5e-3,
        1000.0: 0.05,
    }

    def identify(self) -> str:
        identity, side = super().identify(), twice(lambda: self._ask(":ROUT:TERM?"))
        return f"{identity}, {'rear' if side == 'REAR' else 'front'} terminals"

    def _next_complaint(self) -> str | None:
        code, _, text = self._ask(":SYST:ERR?").partition(",")
        return text.strip('" ').partition(";")[0] if int(code) else None

    def _move(self, volts: float) -> State:
        return self._with_state(f":SOUR:VOLT {volts:.7f}")[1]

    def _new_reading(self, *queries: str) -> tuple[list[str], State]:
        """Return the reading and the replies to these queries, and then the state."""
        (first, *replies), state = self._with_state(":READ?", ":FETC?", *queries)
        if first != replies[0]:
            raise BenchError(f"it sent one reading as {first!r} and then as {replies[0]!r}")
        return replies, state

    def _with_state(self, *commands: str) -> tuple[list[str], State]:
        *replies, on, level, compliance = self._replies(
            *commands, ":OUTP?", ":SOUR:VOLT?", self.compliance_query
        )
        return replies, State(on == "1", float(level), float(compliance))

    def _replies(self, *commands: str) -> list[str]:
        line = ";".join(commands)
        replies = [reply.strip() for reply in self._ask(line).split(";")]
        if len(replies) != line.count("?"):
            raise BenchError(f"{';'.join(replies)!r} is no answer to {line}")
        return replies


class Keithley2400Smu(_ScpiSmu):
    model_numbers = "24[0-4]"
    compliance_query = ":SENS:CURR:PROT?"
    off_state: ClassVar[dict[str, Any]] = {"output_off_state": "zero"}

    @cached_property
    def unit(self) -> Any:
        return _Driver2400(self.adapter)  # Not sooner, since creating it sends a command.

    def configure(self, settings: SmuSettings) -> None:
        super().configure(settings)
        self.unit.reset_data_format()

    def _wanted(self, settings: SmuSettings) -> dict[str, Any]:
        return {
            "data_format": "ASC",
            "autozero": True,
            "concurrent_functions": False,
            "sense_function": '"CURR:DC"',
            "voltage_mode": "FIX",
            "auto_output_off_enabled": False,
            "source_delay_auto_enabled": True,
            "repeat_filter_enabled": True,
            "arm_source": "immediate",
            "trigger_source": "immediate",
            "arm_count": 1,
            "trigger_count": 1,
            "trigger_delay": 0.0,
        }

    def _measure(self) -> Measurement:
        (reading,), state = self._new_reading()
        _, current, _, _, status = map(float, reading.split(","))
        if int(status) & _OVERVOLTAGE_BIT:
            self._give_up(_CLAMPED)
        return Measurement(current, bool(int(status) & _COMPLIANCE_BITS), state)


class Keithley2450Smu(_ScpiSmu):
    model_numbers = "2450"
    compliance_query = ":SOUR:VOLT:ILIM?"
    off_state: ClassVar[dict[str, Any]] = {
        "voltage_output_off_state": "ZERO",
        "current_output_off_state": "ZERO",
    }

    @cached_property
    def unit(self) -> Any:
        return _Driver2450(self.adapter)

    def identify(self) -> str:
        if "MODEL 2450" in self._ask("*IDN?") and twice(lambda: self._ask("*LANG?")) != "SCPI":
            raise InputError("it needs the command set SCPI, under MENU, System, Settings")
        return super().identify()

    def configure(self, settings: SmuSettings) -> None:
        self.settings = settings
        self._at_limit(self._replies(*_TRIPS_OF_A_2450))
        super().configure(settings)

    def _wanted(self, settings: SmuSettings) -> dict[str, Any]:
        return {
            "data_format": "ASC",
            "source_mode": "voltage",  # It comes first, since it also sets what is measured.
            "sense_function": '"CURR:DC"',
            "current_unit": "AMP",
            "autozero": True,
            "source_readback": False,
            "source_voltage_delay_auto": True,
            "current_filter_type": "REP",
            "relative_offset": False,
            "math_function": False,
            "reading_count": 1,
        }

    def _measure(self) -> Measurement:
        (reading, *trips), state = self._new_reading(*_TRIPS_OF_A_2450)
        return Measurement(float(reading), self._at_limit(trips), state)

    def _at_limit(self, trips: list[str]) -> bool:
        """Raises if something other than the compliance keeps the output from its level."""
        limited, clamped, interlock_closed = map(int, trips)
        if clamped:
            self._give_up(_CLAMPED)
        if not interlock_closed and self.settings.span > _WITHOUT_INTERLOCK:
            self._give_up(f"above {_WITHOUT_INTERLOCK:g} V it needs its interlock closed")
        return bool(limited)
