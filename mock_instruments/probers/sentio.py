"""An MPI SENTIO prober as its remote interface shows it."""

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

_END_OF_ROUTE, _LAST_SUBSITE = 1024, 2048  # flags above the error code
_FAILED, _NO_HANDLER, _INVALID_COMMAND, _INVALID_PARAMETER = 2, 3, 4, 6
_OUT_OF_BOUNDS, _PAST_THE_ROUTE = 8, 11
_THERMO_STATES = {"reached": "Controlling", "cooling": "Cooling", "heating": "Heating"}


class SimulatedSentio(LineDevice):
    def __init__(self, stage: Stage) -> None:
        super().__init__()
        self.stage = stage
        self._native = False
        self._flags = 0

    def answer(self, line: str) -> str | None:
        if line.startswith("*"):
            self._native |= line == "*RCS 1"
            return "MPI Corporation,SIMULATED,0,25.2.0" if line == "*IDN?" else None
        name, _, rest = line.partition(" ")
        self._flags = 0
        try:
            if not self._native:
                raise Refusal(_INVALID_COMMAND, "Invalid command")
            payload = self._run(name, [word.strip() for word in rest.split(",") if word.strip()])
        except Refusal as refusal:
            return "{},0,{}".format(*refusal.args)
        except StageError as error:
            return f"{_FAILED},0,{error}"
        except (ValueError, IndexError):
            return f"{_INVALID_PARAMETER},0,Invalid parameter"
        return f"{self._flags},0,{payload}"

    def _run(self, name: str, arguments: list[str]) -> object:
        if name.startswith("map:"):
            return self._map(name.removeprefix("map:"), arguments)
        if name.startswith("status:"):
            return self._status(name.removeprefix("status:"), arguments)
        stage = self.stage
        match name, arguments:
            case (("move_chuck_contact" | "move_chuck_separation"), []):
                stage.move_z(contact=name.endswith("contact"))
                return f"{stage.height:.1f}"
            case "chuck:move_z", [("Contact" | "Separation") as reference, _]:
                stage.move_z(contact=reference == "Contact")
                return f"{stage.height:.1f},Zero"
            case "get_chuck_z", [("Zero" | "Contact") as reference]:
                return f"{stage.height - (CONTACT_UM if reference == 'Contact' else 0):.1f}"
            case "get_chuck_site_heights", ["Wafer"]:
                return f"{CONTACT_UM:.1f},{SEPARATION_GAP_UM:.1f},0.0,50.0"
            case "get_chuck_site_status", ["Wafer"]:
                return "1,1,0,1"
        raise Refusal(_NO_HANDLER, "No handler for this command")

    def _map(self, name: str, arguments: list[str]) -> object:
        stage = self.stage
        index = stage.route_index[stage.die]
        match name, arguments:
            case "step_die", [x, y, *subsite]:
                return self._step((int(x), int(y)), subsite)
            case "step_first_die", _:
                return self._step(stage.route[0], arguments)
            case "step_next_die", _:
                if index + 1 == len(stage.route):
                    raise Refusal(_PAST_THE_ROUTE, "End of route")
                return self._step(stage.route[index + 1], arguments)
            case "subsite:step", [_]:
                return self._step(stage.die, arguments)
            case "subsite:get_num", _:
                return stage.wafer.subsites
            case "die:get_current_index", []:
                return "{},{},{}".format(index, *stage.die)
            case "die:get_current_subsite", []:
                return stage.subsite
            case "die:get_status", [x, y]:
                return 1 if stage.has((int(x), int(y)), 0) else 3
            case "get_num_dies", [_]:
                return len(stage.route)
            case "path:get_die", [number]:
                return "{},{}".format(*stage.route[int(number)])
            case "get_axis_orient", []:
                return (stage.axes[1][0] + stage.axes[0][0]).upper()
        raise Refusal(_NO_HANDLER, "No handler for this command")

    def _step(self, die: SimulatedDie, arguments: list[str]) -> str:
        stage, subsite = self.stage, int(arguments[0]) if arguments else 0
        if not stage.has(die, subsite):
            raise Refusal(_OUT_OF_BOUNDS, "This site is not on the map")
        stage.step(die, subsite)
        if die == stage.route[-1]:
            self._flags |= _END_OF_ROUTE
        if subsite == stage.wafer.subsites - 1:
            self._flags |= _LAST_SUBSITE
        return f"{die[0]},{die[1]},{subsite}"

    def _status(self, name: str, arguments: list[str]) -> str:
        chuck = self.stage.bench.chuck
        match name, arguments:
            case "get_version", []:
                return "Version: 25.2.0 (simulated)"
            case "get_machine_status", []:
                return "Ready"
            case "set_chuck_temp", [celsius, *_]:
                if not CELSIUS_RANGE[0] <= float(celsius) <= CELSIUS_RANGE[1]:
                    raise Refusal(_OUT_OF_BOUNDS, "Temperature out of range")
                self.stage.set_temperature(float(celsius) + ZERO_CELSIUS)
                return "ok"
            case "get_chuck_temp", []:
                return f"{chuck.temperature - ZERO_CELSIUS:.2f}"
            case "get_chuck_temp_setpoint", []:
                return f"{chuck.setpoint - ZERO_CELSIUS:.2f}"
            case "get_chuck_thermo_state", []:
                return _THERMO_STATES[self.stage.chuck_state]
        raise Refusal(_NO_HANDLER, "No handler for this command")
