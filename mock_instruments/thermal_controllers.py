"""Simulated temperature controllers, each in front of the thermal chuck."""

import re

from vthlab.mock_instruments.links.line_device import LineDevice
from vthlab.mock_instruments.physics.chuck import ThermalChuck
from vthlab.mock_instruments.physics.devices import ROOM
from vthlab.units import ZERO_CELSIUS

_NUMBER = r"([-+]?\d+\.?\d*)"


class SimulatedLakeShore(LineDevice):
    """A Lake Shore 336 or 331. With its heater range at 0, the chuck returns to room temperature.

    `units` is the front panel's choice for set points: 1 kelvin, 2 Celsius, 3 sensor units.
    """

    def __init__(self, chuck: ThermalChuck, model: str = "336") -> None:
        super().__init__()
        self._chuck, self._model = chuck, model
        self.units, self.heater_range, self._setpoint = 1, 0, ROOM

    def answer(self, line: str) -> str | None:
        older, offset = self._model == "331", ZERO_CELSIUS if self.units == 2 else 0.0
        if setting := re.fullmatch(rf"SETP 1, ?{_NUMBER}", line):
            self._setpoint = float(setting[1]) + offset
        elif setting := re.fullmatch("RANGE ([0-3])" if older else "RANGE 1, ?([0-3])", line):
            self.heater_range = int(setting[1])
        else:
            return self._replies_by_query(older, offset).get(line)
        self._chuck.setpoint = self._setpoint if self.heater_range else ROOM
        return None

    def _replies_by_query(self, older: bool, offset: float) -> dict[str, str]:
        replies = {
            "*IDN?": f"LSCI,MODEL{self._model},SIMULATED,1.0",
            "KRDG? A": f"{self._chuck.temperature:+08.3f}",
            "CRDG? A": f"{self._chuck.temperature - ZERO_CELSIUS:+08.3f}",
            "SETP? 1": f"{self._setpoint - offset:+08.3f}",
            "RANGE?" if older else "RANGE? 1": str(self.heater_range),
        }
        if older:
            return replies | {"CSET? 1": f"A,{self.units},0,1"}
        return replies | {"OUTMODE? 1": "1,1,0", "INTYPE? A": f"2,1,0,1,{self.units}"}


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
                    "EROR?": str(self.errors),
                }.get(line)
        self._chuck.setpoint = self._setpoints[self._number] + ZERO_CELSIUS if self._flow else ROOM
        return None
