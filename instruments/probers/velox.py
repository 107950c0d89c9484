"""FormFactor probe stations running Velox, over GPIB or the TCP message server."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pymeasure.adapters import Adapter
from pymeasure.instruments.formfactor import Velox

from vthlab.errors import BenchError
from vthlab.instruments.links.link import Link
from vthlab.instruments.probers.interface import (
    AutomaticProber,
    Position,
    PositionError,
    ProberError,
    confirm_set_point,
    numbers,
)
from vthlab.units import ZERO_CELSIUS

_PAUSE_SECONDS = 0.25  # FormFactor's own client takes a reply that has no newline.
_LAST_MESSAGE_NUMBER = 999
_MOST_SKIPPED = 100
_STATUS_FIELDS, _HEIGHT_FIELD = 11, 6  # of the reply to ReadChuckStatus


class MessageServer(Adapter):
    """Carries commands and replies in GPIB framing over a link to the message server."""

    def __init__(self, link: Any) -> None:
        super().__init__()
        self._link = link
        if isinstance(link, Link):
            link.connection.attributes["pause_ends_line"] = _PAUSE_SECONDS
        self.connection = self  # Closing must also forget the registration.
        self._registered = False
        self._number = 0

    def close(self) -> None:
        self._registered = False
        self._link.connection.close()

    def _write(self, command: str, **_: Any) -> None:
        if not self._registered:
            self._link.write("FCN=1:RegisterProberApp:vthlab vthlab 0")
            self._link.read()
            self._registered = True
        name, _space, arguments = command.partition(" ")
        self._number = self._number % _LAST_MESSAGE_NUMBER + 1
        self._link.write(f"Cmd={self._number}:{name}:{arguments}")

    def _read(self, **_: Any) -> str:
        # Without newlines, another message may share the line with the reply.
        ours = re.compile(rf"Rsp={self._number}:(\d+)(?::(.*?))?(?=(?:Rsp|Cmd)=\d+:|$)")
        for _skipped in range(_MOST_SKIPPED):  # Unasked messages, and replies to older commands.
            if reply := ours.search(self._link.read().strip()):
                return f"{reply[1]}: {reply[2] or ''}"
        raise ProberError("the message server talks of other things")


class VeloxProber(AutomaticProber):
    """`first_subsite` is the number of the first subsite in this station's step commands."""

    def __init__(self, adapter: Any, *, tcp: bool = False, first_subsite: int = 0) -> None:
        self.adapter = MessageServer(adapter) if tcp else adapter
        self.instrument = Velox(self.adapter)
        self._first_subsite = first_subsite

    def identify(self) -> str:
        return f"FormFactor Velox, {' '.join(self._ask('ReportSoftwareVersion'))}"

    def position(self) -> Position:
        x, y, _, _, subsite, last = numbers(self._ask("ReadMapPosition2"), float, 6)
        # A map without subsites reports -1.
        return Position(int(x), int(y), 0 if subsite == -1 and last <= 1 else int(subsite))

    def in_contact(self) -> bool:
        status = self._ask("ReadChuckStatus")
        if len(status) < _STATUS_FIELDS or not status[_HEIGHT_FIELD].isalnum():
            raise ProberError(f"The chuck's status {' '.join(status)!r} makes no sense.")
        return status[_HEIGHT_FIELD] in ("C", "O")  # contact, overtravel

    def dies(self) -> list[tuple[int, int]]:
        (count,) = numbers(self._ask("GetNumSelectedDies"), int, 1)
        rows = (numbers(self._ask(f"GetDieDataAsNum {n + 1}"), int, 3) for n in range(count))
        return [(x, y) for _, x, y in rows]

    def set_temperature(self, kelvin: float) -> None:
        # HeatChuck would block until the soak is over, and a run could not be stopped.
        confirm_set_point(kelvin, self._ask(f"SetHeaterTemp {kelvin - ZERO_CELSIUS:.2f} C"))

    def temperature(self) -> float:
        return numbers(self._ask("GetHeaterTemp C"), float, 1)[0] + ZERO_CELSIUS

    def _step(self, position: Position) -> None:
        # PyMeasure's step_to_die drops subsite 0 and the reply, and both are needed.
        x, y, subsite = position
        reply = self._ask(f"StepNextDie {x} {y} {subsite + self._first_subsite}", PositionError)
        if (reached := tuple(numbers(reply, int, 2))) != (x, y):
            raise PositionError(f"The prober stepped to die {reached}, not to {position}.")

    def _move_to_contact(self) -> None:
        with self._checked("MoveChuckContact"):
            self.instrument.chuck.move_contact()

    def _move_to_separation(self) -> None:
        with self._checked("MoveChuckSeparation"):
            self.instrument.chuck.move_separation()

    def _ask(self, command: str, refusal: type[ProberError] = ProberError) -> list[str]:
        with self._checked(command, refusal):
            return str(self.instrument.ask(command)).split()

    @contextmanager
    def _checked(self, command: str, refusal: type[ProberError] = ProberError) -> Iterator[None]:
        try:
            yield
        except ConnectionError as error:  # PyMeasure's word for a non-zero code.
            raise refusal(f"The prober refused {command!r}: {error}") from None
        except (BenchError, ValueError) as error:
            raise self._lost_track(command, error) from error
        if self.instrument.error_code:  # PyMeasure lets "end of wafer" pass.
            raise refusal(f"The prober refused {command!r}: {self.instrument.error_message}")
