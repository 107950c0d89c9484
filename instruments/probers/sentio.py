"""MPI probe stations running SENTIO, over TCP or GPIB."""

import re
from typing import Any

from vthlab.errors import BenchError
from vthlab.instruments.probers.interface import (
    AutomaticProber,
    Position,
    PositionError,
    ProberError,
    confirm_set_point,
    numbers,
)
from vthlab.units import ZERO_CELSIUS

_REPLY = re.compile(r"(\d+),(\d+),(.*)")
_VERSION = re.compile(r"Version: *(\d+)\.(\d+)")
_Z_IS_CALLED_ZERO_SINCE = [25, 2]
_ERROR_BITS = 1023  # The bits above flag the end of the route and the last subsite.
_REFUSED_TARGET = (6, 8, 14)  # bad parameter, out of bounds, subsite not routable
_AXES = {"R": "right", "L": "left", "U": "up", "D": "down"}
_HEIGHT_TOLERANCE_UM = 2.0


class SentioProber(AutomaticProber):
    """`adapter` is a link that carries lines, with `write`, `read` and `connection.close`."""

    def __init__(self, adapter: Any) -> None:
        self.adapter = adapter
        self._version: str | None = None

    def close(self) -> None:
        self._version = None
        super().close()

    def identify(self) -> str:
        return f"MPI SENTIO, {self._greet()}"

    def position(self) -> Position:
        _, x, y = numbers(self._ask("map:die:get_current_index"), int, 3)
        return Position(x, y, *numbers(self._ask("map:die:get_current_subsite"), int, 1))

    def in_contact(self) -> bool:
        # Heights from zero mean the same in every version; those from contact may not.
        (contact,) = numbers(self._ask("get_chuck_site_heights Wafer"), float, 1)
        release = [int(part) for part in _VERSION.findall(self._greet())[0]]
        zero = "Zero" if release >= _Z_IS_CALLED_ZERO_SINCE else "Z"
        (height,) = numbers(self._ask(f"get_chuck_z {zero}"), float, 1)
        return height >= contact - _HEIGHT_TOLERANCE_UM

    def dies(self) -> list[tuple[int, int]]:
        (count,) = numbers(self._ask("map:get_num_dies Selected"), int, 1)
        pairs = (numbers(self._ask(f"map:path:get_die {n}"), int, 2) for n in range(count))
        return [(x, y) for x, y in pairs]

    def axes(self) -> tuple[str, str]:
        code = self._ask("map:get_axis_orient")[0].upper()
        if not re.fullmatch("[UD][LR]", code):
            raise ProberError(f"The prober's axis directions {code!r} make no sense.")
        return _AXES[code[1]], _AXES[code[0]]

    def set_temperature(self, kelvin: float) -> None:
        self._ask(f"status:set_chuck_temp {kelvin - ZERO_CELSIUS:.2f}, False")
        confirm_set_point(kelvin, self._ask("status:get_chuck_temp_setpoint"))

    def temperature(self) -> float:
        if self._ask("status:get_chuck_thermo_state")[0].lower() == "error":
            raise ProberError("The thermal chuck reports an error.")
        return numbers(self._ask("status:get_chuck_temp"), float, 1)[0] + ZERO_CELSIUS

    def _step(self, position: Position) -> None:
        reply = self._ask("map:step_die {}, {}, {}".format(*position))
        if (reached := Position(*numbers(reply, int, 3))) != position:
            raise PositionError(f"The prober stepped to {reached}, not to {position}.")

    def _move_to_contact(self) -> None:
        self._ask("move_chuck_contact")

    def _move_to_separation(self) -> None:
        self._ask("move_chuck_separation")

    def _greet(self) -> str:
        """Select the native command set, once for each connection. Returns the version."""
        if self._version is None:
            version = self._exchange("*RCS 1", "status:get_version")
            if not _VERSION.search(version):
                raise ProberError(f"This is no SENTIO prober: its version reads {version!r}.")
            self._version = version
        return self._version

    def _ask(self, command: str) -> list[str]:
        self._greet()
        return [field.strip() for field in self._exchange(command).split(",")]

    def _exchange(self, *commands: str) -> str:
        """Only the last command has a reply."""
        try:
            for command in commands:
                self.adapter.write(command)
            line = self.adapter.read().strip()
            if not (reply := _REPLY.fullmatch(line)):
                raise ProberError(f"it answered {line!r}")
        except BenchError as error:
            raise self._lost_track(command, error) from error
        if code := int(reply[1]) & _ERROR_BITS:
            refused = command.startswith("map:step_die") and code in _REFUSED_TARGET
            kind = PositionError if refused else ProberError
            raise kind(f"The prober refused {command!r}: {reply[3]} (error {code}).")
        return str(reply[3])
