"""What every probe station does, and the one safe order in which to do it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from vthlab.errors import BenchError
from vthlab.units import ZERO_CELSIUS

_N = TypeVar("_N", int, float)
_LARGEST_SENSIBLE = 1e12  # NaN and infinity fail this test too.
_SET_POINT_TOLERANCE = 0.1  # K


class Position(NamedTuple):
    """A die in the coordinates of the prober's map, and a subsite counted from 0."""

    x: int
    y: int
    subsite: int = 0

    def __str__(self) -> str:
        return f"die ({self.x}, {self.y}) subsite {self.subsite}"


class ProberError(BenchError):
    """The prober reported an error, or its reply made no sense."""


class PositionError(ProberError):
    """The prober is not at the die that was asked for."""


class Prober(ABC):
    """A probe station. The caller switches all outputs off before `land` and `separate`."""

    @abstractmethod
    def identify(self) -> str:
        """Return its make and software version."""

    @abstractmethod
    def separate(self) -> None:
        """Take the probes off the wafer, and verify it."""

    @abstractmethod
    def land(self, position: Position) -> None:
        """Bring the probes down on `position`, from wherever they are."""

    @abstractmethod
    def confirm(self, position: Position) -> None:
        """Raise unless the probes are still down on `position`."""

    def dies(self) -> list[tuple[int, int]]:
        """The selected dies of the prober's own map, in its order."""
        raise ProberError("This station has no map of its own. Select the dies in the plan.")

    def axes(self) -> tuple[str, str] | None:
        """Where x and y grow on the prober's map, such as ("right", "up"), if it tells."""
        return None


class AutomaticProber(Prober):
    """A motorised station with a thermal chuck. No acknowledgement is taken on trust."""

    adapter: Any

    def close(self) -> None:
        """Drop the link. The next command opens it again."""
        self.adapter.connection.close()

    def _lost_track(self, command: str, cause: object) -> ProberError:
        """Also drops the link, so that a late reply cannot pass for the next command's."""
        self.close()
        return ProberError(f"The prober gave no usable answer to {command!r}: {cause}.")

    def separate(self) -> None:
        self._move_to_separation()
        if self.in_contact():
            raise ProberError("The chuck is still in contact after the move to separation.")

    def land(self, position: Position) -> None:
        self.separate()
        self._step(position)
        self._expect(position)
        self._move_to_contact()
        self.confirm(position)

    def confirm(self, position: Position) -> None:
        if not self.in_contact():
            raise ProberError(f"The chuck is not in contact at {position}.")
        self._expect(position)

    def _expect(self, position: Position) -> None:
        if (found := self.position()) != position:
            raise PositionError(f"The prober is at {found}, not at {position}.")

    @abstractmethod
    def position(self) -> Position:
        """Return where the prober says that it is."""

    @abstractmethod
    def in_contact(self) -> bool:
        """Return whether the chuck is at contact height or above."""

    @abstractmethod
    def set_temperature(self, kelvin: float) -> None:
        """Give the chuck a new set point, without waiting for it."""

    @abstractmethod
    def temperature(self) -> float:
        """The chuck's temperature in kelvin."""

    @abstractmethod
    def _step(self, position: Position) -> None:
        """Raises PositionError if the prober refuses to go there."""

    @abstractmethod
    def _move_to_contact(self) -> None: ...

    @abstractmethod
    def _move_to_separation(self) -> None: ...


def confirm_set_point(kelvin: float, reply: Sequence[str]) -> None:
    """Raise ProberError unless the reply, in °C, begins with that set point."""
    celsius, (taken,) = kelvin - ZERO_CELSIUS, numbers(reply, float, 1)
    if abs(taken - celsius) > _SET_POINT_TOLERANCE:
        raise ProberError(f"The chuck did not take the set point of {celsius:g} °C.")


def numbers(fields: Sequence[str], kind: Callable[[str], _N], count: int) -> list[_N]:
    """The first `count` fields of a reply."""
    try:
        values = [kind(field) for field in fields[:count]]
    except ValueError:
        values = []
    if len(values) < count or not all(abs(value) < _LARGEST_SENSIBLE for value in values):
        raise ProberError(f"The prober's reply {' '.join(fields)!r} makes no sense.")
    return values
