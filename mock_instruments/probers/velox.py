"""A FormFactor Velox prober, in GPIB framing and in that of its TCP message server."""

import re

from vthlab.mock_instruments.links.line_device import LineDevice
from vthlab.mock_instruments.physics.wafer import SimulatedDie
from vthlab.mock_instruments.probers.stage import (
    CELSIUS_RANGE,
    CONTACT_UM,
    SEPARATION_GAP_UM,
    Refusal,
    Stage,
    StageError,
)
from vthlab.units import ZERO_CELSIUS

_END_OF_WAFER = 703
_FAILED = 500  # The real numbers of other errors are not public.
_HEATER_STATES = {"heating": 1, "cooling": 2, "reached": 4}


class SimulatedVelox(LineDevice):
    """`first_subsite` is where subsites start in step commands and their replies."""

    def __init__(self, stage: Stage, first_subsite: int = 0) -> None:
        super().__init__()
        self.stage = stage
        self._first_subsite = first_subsite
        self._registered = False

    def answer(self, line: str) -> str | None:
        if line == "*IDN?":
            return "FormFactor,Velox,SIMULATED,3.4"
        if line.startswith("FCN=1:RegisterProberApp:"):
            self._registered = True
            return "Rsp=1:0:"
        if message := re.fullmatch(r"Cmd=(\d{1,3}):(\w+):(.*)", line):
            if not self._registered:
                return f"Rsp={message[1]}:{_FAILED}:The application is not registered."
            code, values = self._reply(message[2], message[3].split())
            short = not values and self.stage.bench.behaviour.velox_reply == "short"
            return f"Rsp={message[1]}:{code}" + ("" if short else f":{values}")
        name, *arguments = line.split()
        return "{}: {}".format(*self._reply(name, arguments)).strip()

    def _reply(self, name: str, arguments: list[str]) -> tuple[int, str]:
        try:
            for group in (self._chuck, self._map, self._heater):
                if (values := group(name, arguments)) is not None:
                    return 0, values
        except Refusal as refusal:
            return refusal.args[0], refusal.args[1]
        except StageError as error:
            return _FAILED, f"{error}."
        except (ValueError, IndexError):
            return _FAILED, "Invalid parameter."
        return _FAILED, "Unknown command."

    def _chuck(self, name: str, arguments: list[str]) -> str | None:
        match name:
            case "MoveChuckContact" | "MoveChuckSeparation":
                self.stage.move_z(contact=name == "MoveChuckContact")
                return ""
            case "ReadChuckStatus":
                return f"7 16 0 0 N 1 {'C' if self.stage.in_contact else 'S'} 0 0 0 0"
            case "ReadChuckHeights":
                return f"{CONTACT_UM:.1f} 0.0 100.0 {SEPARATION_GAP_UM:.1f} 50.0"
            case "ReportSoftwareVersion":
                return "3.4.0 simulated"
        return None

    def _map(self, name: str, arguments: list[str]) -> str | None:
        stage = self.stage
        index = stage.route_index[stage.die]
        match name, arguments:
            case "StepFirstDie", _:
                return self._step(stage.route[0], [])
            case "StepNextDie", []:
                if index + 1 == len(stage.route):
                    raise Refusal(_END_OF_WAFER, "End of wafer.")
                return self._step(stage.route[index + 1], [])
            case "StepNextDie", [x, y, *subsite]:
                return self._step((int(x), int(y)), subsite)
            case "StepNextSubDie", [_]:
                return self._step(stage.die, arguments).split(" ", 2)[2]
            case "ReadMapPosition2", _:
                place = "{} {} 0.0 0.0".format(*stage.die)
                counts = f"{stage.subsite} {stage.wafer.subsites} {index + 1} {len(stage.route)}"
                return f"{place} {counts} 0 0"
            case "GetNumSelectedDies", []:
                return str(len(stage.route))
            case "GetDieDataAsNum", [number] if int(number) > 0:
                return "{} {} {} 0 0".format(number, *stage.route[int(number) - 1])
        return None

    def _step(self, die: SimulatedDie, arguments: list[str]) -> str:
        subsite = int(arguments[0]) - self._first_subsite if arguments else 0
        if not self.stage.has(die, subsite):
            raise Refusal(_FAILED, "This site is not on the map.")
        self.stage.step(die, subsite)
        return f"{die[0]} {die[1]} {subsite + self._first_subsite} {self.stage.wafer.subsites}"

    def _heater(self, name: str, arguments: list[str]) -> str | None:
        chuck = self.stage.bench.chuck
        state = _HEATER_STATES[self.stage.chuck_state]
        match name, arguments:
            case "SetHeaterTemp", [celsius, "C"]:
                if not CELSIUS_RANGE[0] <= float(celsius) <= CELSIUS_RANGE[1]:
                    raise Refusal(_FAILED, "Temperature out of range.")
                self.stage.set_temperature(float(celsius) + ZERO_CELSIUS)
                return f"{float(celsius):.1f} C"
            case "GetHeaterTemp", ["C"]:
                return f"{chuck.temperature - ZERO_CELSIUS:.2f} C {state}"
            case "GetTargetTemp", ["C"]:
                return f"{chuck.setpoint - ZERO_CELSIUS:.1f} C"
            case "ReadTemperatureChuckStatus", []:
                return f"{state} 0 0 0"
        return None
