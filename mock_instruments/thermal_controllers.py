"""Simulated temperature controllers, each in front of the thermal chuck."""

import re

from vthlab.mock_instruments.chuck import ThermalChuck
from vthlab.mock_instruments.devices import ROOM
from vthlab.mock_instruments.line_device import LineDevice


class SimulatedLakeShore(LineDevice):
    """A Lake Shore 336. With its heater range at 0, the chuck returns to room temperature."""

    def __init__(self, chuck: ThermalChuck) -> None:
        super().__init__()
        self._chuck = chuck
        self._settings = {"SETP": ROOM, "RANGE": 0.0}

    def answer(self, line: str) -> str | None:
        if line == "*IDN?":
            return "LSCI,MODEL336,SIMULATED,1.0"
        if line.startswith("KRDG?"):
            return f"{self._chuck.temperature:+08.3f}"
        if line.startswith("SETP?"):
            return f"{self._settings['SETP']:+08.3f}"
        if line.startswith("RANGE?"):
            return f"{self._settings['RANGE']:.0f}"
        if setting := re.fullmatch(r"(SETP|RANGE) \d,\s*\+?(\d+\.?\d*)", line):
            self._settings[setting[1]] = float(setting[2])
            self._chuck.setpoint = self._settings["SETP"] if self._settings["RANGE"] else ROOM
        return None
