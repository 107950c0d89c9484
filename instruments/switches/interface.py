"""What a bench needs from a switch matrix. Subclass `Matrix` to add a model."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

from vthlab.clock import Clock
from vthlab.instruments.links.link import LINES


class Crosspoint(NamedTuple):
    """The relay that joins a row, where a unit is plugged in, to a pin of the probe card."""

    row: str
    pin: int

    def __str__(self) -> str:
        separator = "-" if self.row[-1:].isdigit() else ""
        return f"{self.row}{separator}{self.pin}"


class Matrix(ABC):
    """Relays between rows and pins.

    Write the four abstract methods. The bench calls them only while every unit is in standby. It
    also waits for the relays, compares what it reads back, and tries again after any exception.

    :param adapter: A PyMeasure adapter, open at the address in the bench file.
    :param clock: All waiting goes through it.
    """

    #: The names that the bench file's `rows` may use.
    rows: ClassVar[tuple[str, ...]] = tuple("ABCDEFGH")
    #: The highest pin. The first is 1.
    pins: ClassVar[int] = 72
    #: Keywords for opening the VISA resource.
    link_options: ClassVar[dict[str, Any]] = LINES

    def __init__(self, adapter: Any, clock: Clock) -> None:
        self.adapter, self.clock = adapter, clock

    @abstractmethod
    def identify(self) -> str:
        """Return its model and firmware. Raise InputError if it is another instrument."""

    @abstractmethod
    def open_all(self) -> None:
        """Open every relay."""

    @abstractmethod
    def close(self, crosspoints: Sequence[Crosspoint]) -> None:
        """Close these relays, and leave the others as they are."""

    @abstractmethod
    def closed(self) -> Iterable[tuple[str, int]]:
        """Ask the matrix, and return the row and pin of each closed relay."""

    def reset(self) -> None:  # noqa: B027
        """Get in step with the matrix, at first and after a fault. It may open relays."""

    def ask(self, command: str) -> str:
        """Return the reply to a command, without its terminator."""
        self.adapter.write(command)
        return str(self.adapter.read()).strip()
