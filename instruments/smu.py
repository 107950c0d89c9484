"""What a bench needs from a source-measure unit. Subclass `Smu` to add a model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from vthlab.clock import Clock
from vthlab.errors import BenchError


class OutputLostError(BenchError):
    """The unit no longer does what it was set up to do, so trying again cannot help."""


@dataclass(frozen=True)
class SmuSettings:
    """How a unit sources voltage during one run."""

    span: float  # The largest size of voltage that will be asked for.
    compliance: float
    integration_time: float = 0.02
    filter_count: int = 1
    delay: float = 0.0  # Between sourcing and measuring.
    remote_sense: bool = False


class Point(NamedTuple):
    voltage: float
    current: float
    in_compliance: bool


class Smu(ABC):
    """A unit that sources voltage and measures current.

    Write the seven abstract methods. Limits, ramps, retries and the order of switching are the
    bench's job. Any exception counts as a fault that is worth another try, except
    `OutputLostError`. The other methods let a model do better than their defaults.

    :param adapter: A PyMeasure adapter, open at the address in the bench file.
    :param clock: All waiting goes through it.
    """

    max_voltage: ClassVar[float] = 20.0
    max_current: ClassVar[float] = 0.1
    #: Measure ranges for the host to choose among; none if the unit ranges quickly by itself.
    current_ranges: ClassVar[tuple[float, ...]] = ()
    #: Keywords for opening the VISA resource.
    link_options: ClassVar[dict[str, Any]] = {"read_termination": "\n", "write_termination": "\n"}

    def __init__(self, adapter: Any, clock: Clock) -> None:
        self.adapter, self.clock = adapter, clock
        self.settings = SmuSettings(self.max_voltage, self.max_current)
        self._level = 0.0

    @abstractmethod
    def identify(self) -> str:
        """Maker, model and firmware. Raise InputError if it is another instrument."""

    @abstractmethod
    def live_level(self) -> float | None:
        """Ask the unit for its voltage level; None if its output is off."""

    @abstractmethod
    def configure(self, settings: SmuSettings) -> None:
        """With the output off, prepare to source 0 V."""

    @abstractmethod
    def enable(self) -> None:
        """Switch the output on."""

    @abstractmethod
    def disable(self) -> None:
        """Switch the output off."""

    @abstractmethod
    def set_voltage(self, volts: float) -> None:
        """Put that level on the output."""

    @abstractmethod
    def measure_current(self) -> float:
        """Take a new reading."""

    @classmethod
    def current_limit(cls, volts: float) -> float:
        """The most current that the unit gives on the range that holds this voltage."""
        return cls.max_current

    def resolve(self, volts: float) -> float:
        """The nearest level that the unit can source."""
        return round(volts, 6)

    def start(self, volts: float, current_range: float | None) -> None:
        """Begin a point. `current_range` is one of `current_ranges`, or None for autorange."""
        self.set_voltage(volts)
        self._level = volts

    def wait(self) -> None:
        """Return once the point can be fetched."""
        self.clock.sleep(self.settings.delay)

    def fetch(self) -> Point:
        """The point that was started, with its level read back."""
        current, level = self.measure_current(), self.live_level()
        if level is None:
            raise OutputLostError(
                "its output went off: was it power-cycled, or an interlock opened?"
            )
        if abs(level - self._level) > 1e-4 * max(self.settings.span, 1.0):
            raise BenchError(f"it is at {level:g} V instead of {self._level:g} V")
        if not abs(current) <= 2 * self.max_current:
            raise BenchError(f"{current:g} A is no reading")
        return Point(self._level, current, abs(current) >= 0.99 * self.settings.compliance)

    def recover(self) -> None:  # noqa: B027
        """After a fault, get back in step with the unit without disturbing its output."""

    def can_sweep(self, levels: Sequence[float]) -> bool:
        """Whether `sweep` can run these levels from the unit's own buffer."""
        return False

    def sweep(self, levels: Sequence[float], slew: float) -> Iterator[Point]:
        """Run levels that lead from 0 V back to 0 V, no faster than `slew` in V/s."""
        raise NotImplementedError
