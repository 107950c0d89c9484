"""Temperature controllers, reduced to set and read. Settling is judged elsewhere."""

import re
import warnings
from functools import cached_property
from typing import Any, Protocol

from pymeasure.instruments.lakeshore import LakeShore3xx
from pymeasure.instruments.temptronic import ATSBase

from vthlab.clock import Clock
from vthlab.errors import BenchError, InputError
from vthlab.instruments.smu.interface import twice
from vthlab.units import ZERO_CELSIUS

HEATER_RANGES = ("off", "low", "medium", "high")
_PAUSE = 0.05  # Both makers ask for it between commands.
_HOT, _AMBIENT, _COLD = 0, 1, 2


class Thermal(Protocol):
    """Anything that heats the device. A class with `manual = True` needs a person for it."""

    def set_temperature(self, kelvin: float) -> None: ...

    def temperature(self) -> float:
        """The present temperature in kelvin."""


class _Paced:
    """An adapter that leaves a pause, on the bench's clock, before each command."""

    def __init__(self, adapter: Any, clock: Clock) -> None:
        self._adapter, self._clock = adapter, clock
        self.read = adapter.read

    def write(self, command: str) -> None:
        self._clock.sleep(_PAUSE)
        self._adapter.write(command)


class LakeShoreThermal:
    """Control loop 1 of a Lake Shore 331, 332, 335 or 336, and the sensor that it follows.

    :param heater_range: None keeps the range of the front panel, or takes "medium" if it is off.
    """

    def __init__(self, adapter: Any, clock: Clock, heater_range: str | None = None) -> None:
        self.instrument = LakeShore3xx(_Paced(adapter, clock))
        self._heater_range = heater_range

    def identify(self) -> str:
        sensor, in_kelvin = self._loop()
        return f"{self._identity}, sensor {sensor}, set points in {'K' if in_kelvin else '°C'}"

    def set_temperature(self, kelvin: float) -> None:
        self._sensor, in_kelvin = self._loop()
        loop, target = self.instrument.output_1, kelvin if in_kelvin else kelvin - ZERO_CELSIUS
        loop.setpoint = target
        if not abs(float(loop.setpoint) - target) <= 0.1:
            raise BenchError(f"the Lake Shore did not take the set point of {kelvin:g} K")
        # An older model would read "RANGE 1,2" as range 1, if at all.
        query, command = ("RANGE?", "RANGE ") if self._is_older else ("RANGE? 1", "RANGE 1,")
        present = int(self._ask(query))
        wanted = HEATER_RANGES.index(self._heater_range) if self._heater_range else present or 2
        if wanted != present:
            self.instrument.write(f"{command}{wanted}")
            if int(self._ask(query)) != wanted:
                raise BenchError(f"its heater range does not go to {HEATER_RANGES[wanted]}")

    def temperature(self) -> float:
        return float(getattr(self.instrument, f"input_{self._sensor}").kelvin)

    @cached_property
    def _identity(self) -> str:
        identity = self._ask("*IDN?")
        if not re.search(r"MODEL33[1256]", identity):
            raise InputError(f"thermal.model: {identity!r} is no Lake Shore 331, 332, 335 or 336.")
        return identity

    @property
    def _is_older(self) -> bool:
        return bool(re.search(r"MODEL33[12]", self._identity))

    @cached_property
    def _sensor(self) -> str:
        return self._loop()[0]

    def _loop(self) -> tuple[str, bool]:
        """The sensor, and whether set points are in kelvin. 350 taken for °C would ruin a wafer."""
        if self._is_older:
            sensor, units, *_ = self._ask("CSET? 1").split(",")
        else:
            number = int(self._ask("OUTMODE? 1").split(",")[1])
            if not 1 <= number <= 4:
                raise InputError("Give output 1 of the Lake Shore one of the inputs A to D.")
            sensor = "ABCD"[number - 1]
            units = self._ask(f"INTYPE? {sensor}").split(",")[4]
        if int(units) not in (1, 2):
            raise InputError("The Lake Shore's set points are in sensor units. Choose kelvin.")
        return sensor, int(units) == 1

    def _ask(self, query: str) -> str:
        return twice(lambda: str(self.instrument.ask(query)).strip())


class TemptronicThermal:
    """A Temptronic ThermoStream. The head stays where the user has put it."""

    def __init__(self, adapter: Any, clock: Clock) -> None:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # about SCPI
            self.instrument = ATSBase(_Paced(adapter, clock))
        self.instrument.wait_for = lambda query_delay=None: clock.sleep(_PAUSE)

    def identify(self) -> str:
        return twice(lambda: str(self.instrument.ask("*IDN?")).strip())

    def set_temperature(self, kelvin: float) -> None:
        unit, celsius = self.instrument, round(kelvin - ZERO_CELSIUS, 1)
        if not -99.9 <= celsius <= 225:  # PyMeasure would clip it without a word.
            raise InputError(f"A Temptronic goes from -99.9 to 225 °C, not to {celsius:g} °C.")
        unit.remote_mode = True
        number = _COLD if celsius <= 20 else _AMBIENT if celsius < 30 else _HOT
        if twice(lambda: unit.set_point_number) != number:
            unit.enable_air_flow = False  # The other set point still holds its old temperature.
            unit.set_point_number = number
        unit.temperature_setpoint = celsius
        if not abs(float(unit.temperature_setpoint) - celsius) <= 0.06:
            raise BenchError(f"the Temptronic did not take the set point of {celsius:g} °C")
        if errors := twice(lambda: unit.error_code):
            raise BenchError(f"the Temptronic reports {str(errors.name).lower().replace('_', ' ')}")
        unit.enable_air_flow = True

    def temperature(self) -> float:
        if not (celsius := float(self.instrument.temperature)) <= 400:
            raise BenchError("the Temptronic has no valid reading. Check its sensor")
        return celsius + ZERO_CELSIUS
