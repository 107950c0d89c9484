"""Simulated temperature controllers, each in front of the thermal chuck."""

import math
import re

from vthlab.mock_instruments.links.line_device import LineDevice
from vthlab.mock_instruments.physics.chuck import ThermalChuck
from vthlab.mock_instruments.physics.devices import ROOM
from vthlab.units import ZERO_CELSIUS

_NUMBER = r"([-+]?\d+\.?\d*)"
_MODES = {"closed loop": 1, "zone": 2, "open loop": 3}
_ZONE_WIDTH, _ZONE_RANGE = 20.0, 2  # Each zone of its table is so many kelvin, on medium.
_RAMP_TICK = 1.0  # seconds


class SimulatedLakeShore(LineDevice):
    """A Lake Shore 336 or 331. With its heater range at 0, the chuck returns to room temperature.

    Attributes:
        units: The front panel's choice for set points: 1 kelvin, 2 Celsius, 3 sensor units.
        control: "closed loop"; "zone", in which a set point that enters another zone loads that
            zone's heater range; or "open loop", in which a range applies the manual power.
        open_loop_kelvin: Where that power takes the chuck.
        ramp_rate: In K/min, from the old set point to the new one. At 0 it changes at once.
        reports_moving_set_point: Whether `SETP?` gives the moving value during a ramp, or its end.
    """

    def __init__(self, chuck: ThermalChuck, model: str = "336") -> None:
        super().__init__()
        self._chuck, self._model = chuck, model
        self.units, self.heater_range = 1, 0
        self.control, self.open_loop_kelvin = "closed loop", 470.0
        self.ramp_rate, self.reports_moving_set_point = 0.0, True
        self.set_point = self._moving = ROOM

    def answer(self, line: str) -> str | None:
        older, offset = self._model == "331", ZERO_CELSIUS if self.units == 2 else 0.0
        reply = None
        if setting := re.fullmatch(rf"SETP 1, ?{_NUMBER}", line):
            self.set_point = float(setting[1]) + offset
            if self.ramp_rate:
                self.due = self.bus.clock.now() + _RAMP_TICK
            else:
                self._move_to(self.set_point)
        elif setting := re.fullmatch(rf"RAMP 1, ?([01]), ?{_NUMBER}", line):
            self.ramp_rate = int(setting[1]) * float(setting[2])
            if not self.ramp_rate:  # A ramp that is cut short stays where it is.
                self.set_point, self.due = self._moving, math.inf
        elif setting := re.fullmatch("RANGE ([0-3])" if older else "RANGE 1, ?([0-3])", line):
            self.heater_range = int(setting[1])
        else:
            reply = self._replies_by_query(older, offset).get(line)
        self._drive_chuck()
        return reply

    def step(self) -> None:
        most, rest = self.ramp_rate / 60 * _RAMP_TICK or math.inf, self.set_point - self._moving
        arrived = abs(rest) <= most
        self._move_to(self.set_point if arrived else self._moving + math.copysign(most, rest))
        self.due = math.inf if arrived else self.due + _RAMP_TICK
        self._drive_chuck()

    def _move_to(self, kelvin: float) -> None:
        if self.control == "zone" and kelvin // _ZONE_WIDTH != self._moving // _ZONE_WIDTH:
            self.heater_range = _ZONE_RANGE
        self._moving = kelvin

    def _drive_chuck(self) -> None:
        heated = self.open_loop_kelvin if self.control == "open loop" else self._moving
        if (kelvin := heated if self.heater_range else ROOM) != self._chuck.setpoint:
            self._chuck.setpoint = kelvin

    def _heater_percent(self) -> float:
        """What holds the chuck at its set point, if full power holds it at `open_loop_kelvin`."""
        share = (self._chuck.setpoint - ROOM) / (self.open_loop_kelvin - ROOM)
        return 100 * min(max(share, 0.0), 1.0)

    def _replies_by_query(self, older: bool, offset: float) -> dict[str, str]:
        kelvin, mode = self._chuck.temperature, _MODES[self.control]
        shown = self._moving if self.reports_moving_set_point else self.set_point
        replies = {
            "*IDN?": f"LSCI,MODEL{self._model},SIMULATED,1.0",
            "KRDG? A": f"{kelvin:+08.3f}",
            "CRDG? A": f"{kelvin - ZERO_CELSIUS:+08.3f}",
            "SETP? 1": f"{shown - offset:+08.3f}",
            "RAMP? 1": f"{int(bool(self.ramp_rate))},{self.ramp_rate or 10:+06.1f}",
            "RAMPST? 1": str(int(self._moving != self.set_point)),
            "HTR?" if older else "HTR? 1": f"{self._heater_percent():+06.1f}",
            "RANGE?" if older else "RANGE? 1": str(self.heater_range),
        }
        if older:
            return replies | {"CSET? 1": f"A,{self.units},0,1", "CMODE? 1": str(mode)}
        return replies | {"OUTMODE? 1": f"{mode},1,0", "INTYPE? A": f"2,1,0,1,{self.units}"}


class SimulatedTemptronic(LineDevice):
    """A ThermoStream with its three set points: hot, ambient and cold. It works in °C."""

    _BANDS = ((30.0, 225.0), (20.0, 30.0), (-99.9, 20.0))

    def __init__(self, chuck: ThermalChuck) -> None:
        super().__init__()
        self._chuck = chuck
        self._setpoints, self._number, self._flow = [125.0, 25.0, -55.0], 1, False
        self.errors = 0

    def answer(self, line: str) -> str | None:
        match line.split():
            case ["SETN", "0" | "1" | "2" as number]:
                self._number = int(number)
            case ["SETP", celsius] if re.fullmatch(_NUMBER, celsius):
                low, high = self._BANDS[self._number]
                if low <= float(celsius) <= high:
                    self._setpoints[self._number] = float(celsius)
            case ["FLOW", "0" | "1" as flow]:
                self._flow = flow == "1"
            case _:
                return {
                    "*IDN?": "TEMPTRONIC,ATS-545,SIMULATED,1.0",
                    "TEMP?": f"{self._chuck.temperature - ZERO_CELSIUS:.1f}",
                    "SETP?": f"{self._setpoints[self._number]:.1f}",
                    "SETN?": str(self._number),
                    "AUXC?": str(64 + 32 * self._flow),  # ready, and whether air flows
                    "EROR?": str(self.errors),
                }.get(line)
        self._chuck.setpoint = self._setpoints[self._number] + ZERO_CELSIUS if self._flow else ROOM
        return None
