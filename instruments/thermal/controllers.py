"""Temperature controllers, reduced to set, read and put back. Settling is judged elsewhere."""

import math
import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from pymeasure.instruments.lakeshore import LakeShore3xx
from pymeasure.instruments.temptronic import ATSBase

from vthlab.clock import Clock
from vthlab.errors import BenchError, InputError
from vthlab.instruments.smu.interface import twice
from vthlab.units import ZERO_CELSIUS

HEATER_RANGES = ("off", "low", "medium", "high")
_PAUSE = 0.05  # Both makers ask for it between commands.
_HOT, _AMBIENT, _COLD = 0, 1, 2
_AIR_FLOWS = 1 << 5  # in a Temptronic's auxiliary condition register
_CLOSED_LOOP, _ZONE, _OPEN_LOOP = 1, 2, 3  # a Lake Shore's control modes
_IN_KELVIN, _IN_CELSIUS = 1, 2  # the units of its set points
_READINGS_AGREE = 0.5  # kelvin
_COLD_UP_TO, _HOT_FROM = 20, 30  # °C; a Temptronic has a set point for each, and one between


class Thermal(Protocol):
    """Anything that heats the device. A class with `manual = True` needs a person for it."""

    def set_temperature(self, kelvin: float) -> None: ...

    def temperature(self) -> float:
        """The present temperature in kelvin."""


def agreed(read: Callable[[], float]) -> float:
    """Return a temperature that was read twice, since a garbled digit is still a number."""
    first, second = read(), read()
    if not (second > 0 and math.isclose(first, second, abs_tol=_READINGS_AGREE)):
        raise BenchError(f"it read {first:g} K and then {second:g} K")
    return second


class HeaterSetting(NamedTuple):
    """`power` is a heater's range or an air stream's switch. At 0 it is off."""

    kelvin: float
    power: int


class Controller(ABC):
    """A `Thermal` whose heater can be asked about, cut, and put back as it was."""

    @abstractmethod
    def set_temperature(self, kelvin: float) -> None:
        """Give it a set point, and switch the heater on."""

    @abstractmethod
    def temperature(self) -> float: ...

    @abstractmethod
    def setting(self) -> HeaterSetting | None:
        """Return what it is set to, or None while a ramp hides that."""

    @abstractmethod
    def restore(self, setting: HeaterSetting) -> None: ...

    @abstractmethod
    def is_heating(self) -> bool: ...

    def move_set_point(self, kelvin: float) -> None:
        """Give a new set point to a heater that is on."""
        self.set_temperature(kelvin)

    def ramp_rate(self) -> float:
        """Return the K/s at which it moves its own set point; 0 if that changes at once."""
        return 0.0


class _Paced:
    """An adapter that leaves a pause, on the bench's clock, before each command."""

    def __init__(self, adapter: Any, clock: Clock) -> None:
        self._adapter, self._clock = adapter, clock
        self.read = adapter.read

    def write(self, command: str) -> None:
        self._clock.sleep(_PAUSE)
        self._adapter.write(command)


class LakeShoreThermal(Controller):
    """Control loop 1 of a Lake Shore 331, 332, 335 or 336, and the sensor that it follows.

    :param heater_range: None keeps the range of the front panel, or takes "medium" if it is off.
    """

    def __init__(self, adapter: Any, clock: Clock, heater_range: str | None = None) -> None:
        self.instrument = LakeShore3xx(_Paced(adapter, clock))
        self._heater_range = heater_range
        self._clock = clock
        self._own_ramp = (math.nan, -math.inf)  # where the last one goes, and by when it has ended
        self._paused_ramp = 0.0  # K/min; kept here, so that a second try resumes it too

    def identify(self) -> str:
        self._require_closed_loop()
        sensor, in_kelvin = self._loop()
        return f"{self._identity}, sensor {sensor}, set points in {'K' if in_kelvin else '°C'}"

    def set_temperature(self, kelvin: float) -> None:
        self._require_closed_loop()
        present = self._range()
        if not present and (self._paused_ramp or self.ramp_rate()):
            # A ramp starts from the old set point, which may be anywhere while the heater is off.
            self._jump_to(agreed(self.temperature))
        self._send_set_point(kelvin)
        chosen = HEATER_RANGES.index(self._heater_range or "off")
        self._set_range(chosen or present or HEATER_RANGES.index("medium"))

    def move_set_point(self, kelvin: float) -> None:
        self._send_set_point(kelvin)

    def setting(self) -> HeaterSetting | None:
        self._require_closed_loop()
        if not self._is_ramping():
            return HeaterSetting(float(self._ask("SETP? 1")) + self._offset(), self._range())
        kelvin, ends = self._own_ramp  # Its answer may be the moving set point.
        return HeaterSetting(kelvin, self._range()) if self._clock.now() < ends else None

    def restore(self, setting: HeaterSetting) -> None:
        if setting.power:
            self._send_set_point(setting.kelvin)
        else:
            self._set_range(0)
            # In zone mode a set point that enters another zone switches the heater on again.
            self._jump_to(setting.kelvin)
        self._set_range(setting.power)

    def is_heating(self) -> bool:
        return bool(self._range())

    def ramp_rate(self) -> float:
        enabled, per_minute = self._ask("RAMP? 1").split(",")
        return float(per_minute) / 60 if int(enabled) else 0.0

    def temperature(self) -> float:
        return float(getattr(self.instrument, f"input_{self._sensor}").kelvin)

    def _require_closed_loop(self) -> None:
        """In open loop the set point is ignored, and a heater range applies a fixed power."""
        if self._is_older:
            closed = int(self._ask("CMODE? 1")) != _OPEN_LOOP
        else:
            closed = int(self._ask("OUTMODE? 1").split(",")[0]) in (_CLOSED_LOOP, _ZONE)
        if not closed:
            raise InputError(
                "Output 1 of the Lake Shore is not in closed loop, so it would ignore the set "
                "point. Choose closed loop (PID) or zone mode on its front panel."
            )

    def _send_set_point(self, kelvin: float) -> None:
        loop, target = self.instrument.output_1, kelvin - self._offset()
        loop.setpoint = target
        if self._is_ramping():  # Its answer may be the moving set point.
            seconds = abs(kelvin - self.temperature()) / self.ramp_rate()
            self._own_ramp = kelvin, self._clock.now() + seconds
        elif not abs(float(loop.setpoint) - target) <= 0.1:
            raise BenchError(f"the Lake Shore did not take the set point of {kelvin:g} K")

    def _jump_to(self, kelvin: float) -> None:
        """Change the set point at once, and keep the user's ramp for later changes."""
        self._paused_ramp = self._paused_ramp or 60 * self.ramp_rate()
        if self._paused_ramp:
            self.instrument.write(f"RAMP 1,0,{self._paused_ramp:g}")
        self._send_set_point(kelvin)
        if self._paused_ramp:
            self.instrument.write(f"RAMP 1,1,{self._paused_ramp:g}")
            self._paused_ramp = 0.0

    def _is_ramping(self) -> bool:
        return bool(self.ramp_rate() and int(self._ask("RAMPST? 1")))

    def _range(self) -> int:
        return int(self._ask("RANGE?" if self._is_older else "RANGE? 1"))

    def _set_range(self, wanted: int) -> None:
        if wanted and wanted == self._range():
            return
        # An older model would read "RANGE 1,2" as range 1, if at all.
        self.instrument.write(f"RANGE {wanted}" if self._is_older else f"RANGE 1,{wanted}")
        if self._range() != wanted:
            raise BenchError(f"its heater range does not go to {HEATER_RANGES[wanted]}")

    def _offset(self) -> float:
        """Return the kelvin at which its set points are zero."""
        self._sensor, in_kelvin = self._loop()
        return 0.0 if in_kelvin else ZERO_CELSIUS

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
        if int(units) not in (_IN_KELVIN, _IN_CELSIUS):
            raise InputError("The Lake Shore's set points are in sensor units. Choose kelvin.")
        return sensor, int(units) == _IN_KELVIN

    def _ask(self, query: str) -> str:
        return twice(lambda: str(self.instrument.ask(query)).strip())


class TemptronicThermal(Controller):
    """A Temptronic ThermoStream. The head stays where the user has put it."""

    def __init__(self, adapter: Any, clock: Clock) -> None:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # about SCPI
            self.instrument = ATSBase(_Paced(adapter, clock))
        self.instrument.wait_for = lambda query_delay=None: clock.sleep(_PAUSE)

    def identify(self) -> str:
        return twice(lambda: str(self.instrument.ask("*IDN?")).strip())

    def set_temperature(self, kelvin: float) -> None:
        self._send_set_point(kelvin)
        if errors := twice(lambda: self.instrument.error_code):
            names = str(errors.name or "see its manual").lower().replace("_", " ")
            raise BenchError(f"the Temptronic reports error {int(errors)} ({names})")
        self.instrument.enable_air_flow = True

    def setting(self) -> HeaterSetting:
        celsius = float(twice(lambda: self.instrument.temperature_setpoint))
        return HeaterSetting(celsius + ZERO_CELSIUS, int(self.is_heating()))

    def restore(self, setting: HeaterSetting) -> None:
        if setting.power:
            self.set_temperature(setting.kelvin)
            return
        self.instrument.enable_air_flow = False
        if self.is_heating():
            raise BenchError("its air flow does not stop")
        self._send_set_point(setting.kelvin)

    def is_heating(self) -> bool:
        return bool(int(twice(lambda: self.instrument.auxiliary_condition_code)) & _AIR_FLOWS)

    def _send_set_point(self, kelvin: float) -> None:
        unit, celsius = self.instrument, round(kelvin - ZERO_CELSIUS, 1)
        if not -99.9 <= celsius <= 225:  # PyMeasure would clip it without a word.
            raise InputError(f"A Temptronic goes from -99.9 to 225 °C, not to {celsius:g} °C.")
        unit.remote_mode = True
        number = _COLD if celsius <= _COLD_UP_TO else _AMBIENT if celsius < _HOT_FROM else _HOT
        if twice(lambda: unit.set_point_number) != number:
            unit.enable_air_flow = False  # The other set point still holds its old temperature.
            unit.set_point_number = number
        unit.temperature_setpoint = celsius
        if not abs(float(unit.temperature_setpoint) - celsius) <= 0.06:
            raise BenchError(f"the Temptronic did not take the set point of {celsius:g} °C")

    def temperature(self) -> float:
        if not (celsius := float(self.instrument.temperature)) <= 400:
            raise BenchError("the Temptronic has no valid reading. Check its sensor")
        return celsius + ZERO_CELSIUS
