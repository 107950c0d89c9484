"""What a bench needs from a source-measure unit. Subclass `Smu` to add a model."""

import math
import statistics
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar

from vthlab.clock import Clock
from vthlab.errors import BenchError, InputError
from vthlab.instruments.links.link import LINES

_T = TypeVar("_T")


class OutputLostError(BenchError):
    """The unit no longer does what it was set up to do, so trying again cannot help."""


@dataclass(frozen=True)
class SmuSettings:
    """How a unit sources voltage during one run.

    Attributes:
        span: The largest size of voltage that will be asked for, in volts.
        compliance: The current limit, in amperes.
        integration_time: Seconds for one reading.
        filter_count: The number of readings that are averaged.
        delay: Seconds between sourcing and measuring.
        remote_sense: Whether the voltage is sensed on wires of its own.
    """

    span: float
    compliance: float
    integration_time: float = 0.02
    filter_count: int = 1
    delay: float = 0.0
    remote_sense: bool = False


class Point(NamedTuple):
    voltage: float
    current: float
    in_compliance: bool
    overflow: bool = False  # The current is beyond the range, and unknown.


def twice(ask: Callable[[], _T]) -> _T:
    """An answer that came twice. A reply that is old, or short of a digit, can still parse."""
    first, second = ask(), ask()
    if first != second:
        raise BenchError(f"it answered {first!r} and then {second!r}")
    return second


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
    #: The only integration times that it takes. With none, it takes any in `integration_span`.
    integration_times: ClassVar[tuple[float, ...]] = ()
    integration_span: ClassVar[tuple[float, float]] = (416e-6, 0.02)
    #: Whether it can be read during another unit's reading, since `confirm` shows that it held on.
    reads_early: ClassVar[bool] = False
    #: Keywords for opening the VISA resource.
    link_options: ClassVar[dict[str, Any]] = LINES
    #: Further keywords, for an address that is a serial port.
    serial_options: ClassVar[dict[str, Any]] = {}
    #: Whether the methods themselves notice a garbled or old reply. If not, they are called again.
    checks_replies: ClassVar[bool] = False
    #: Names for the bench file's `channel`, if one instrument has several outputs.
    channels: ClassVar[tuple[str, ...]] = ()

    def __init__(self, adapter: Any, clock: Clock) -> None:
        self.adapter, self.clock = adapter, clock
        self.settings = self._before_any_run = SmuSettings(self.max_voltage, self.max_current)
        self.level_in_doubt = False  # Whether `live_level` may not be what is on the output.
        self.channel = self.channels[0] if self.channels else None
        self._level = self._current = self._due = 0.0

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

    @classmethod
    def integration_for(cls, seconds: float) -> float:
        """Return the integration time that the unit uses, or raise InputError if it has none."""
        if cls.integration_times:
            nearest = min(cls.integration_times, key=lambda time: abs(time - seconds))
            if math.isclose(nearest, seconds, rel_tol=0.01):
                return nearest
            *some, last = (f"{time:g}" for time in cls.integration_times)
            raise InputError(f"takes {', '.join(some)} or {last} s, not {seconds:g} s")
        shortest, longest = cls.integration_span
        if not shortest * 0.999 <= seconds <= longest * 1.001:
            raise InputError(f"takes {shortest:g} to {longest:g} s, not {seconds:g} s")
        return seconds

    def resolve(self, volts: float) -> float:
        """The nearest level that the unit can source."""
        return round(volts, 6)

    def read_compliance(self) -> float | None:
        """Ask the unit for its current limit, which is then checked before it leaves 0 V."""
        return None

    def confirmed_level(self) -> float | None:
        """`live_level`, sure enough to start a ramp from, or to call the output off."""
        level = self.live_level() if self.checks_replies else twice(self.live_level)
        self._level = level or 0.0
        return level

    def start(self, volts: float, current_range: float | None) -> None:
        """Begin a point. `current_range` is one of `current_ranges`, or None for autorange."""
        if volts and not self._level:
            self._verify_compliance()
        self.set_voltage(volts)
        self._level = volts
        self._verify_level()  # A write can return before the unit has acted on it.
        self._due = self.clock.now() + self.settings.delay

    def hand_over(self) -> None:  # noqa: B027
        """Return once the level that was started is surely out, so that another unit may read."""

    def wait(self) -> None:
        """Return once `fetch` can be called."""
        if self.settings is self._before_any_run:  # Found live: a reading could mean anything.
            return
        self.clock.sleep(self._due - self.clock.now())
        readings = [self.measure_current() for _ in range(1 if self.checks_replies else 2)]
        if not math.isclose(readings[0], readings[-1], rel_tol=1e-3):
            readings.append(self.measure_current())  # The median outvotes one bad reply.
        self._current = math.nan if any(map(math.isnan, readings)) else statistics.median(readings)

    def fetch(self) -> Point:
        """The point that was started, with its level read back."""
        self._verify_level()
        return self._point_of(self._current)

    def confirm(self) -> None:  # noqa: B027
        """Raise unless the point that was fetched still stands, now that all units have read."""

    def recover(self) -> None:  # noqa: B027
        """After a fault, get back in step with the unit without disturbing its output."""

    def can_sweep(self, levels: Sequence[float]) -> bool:
        """Whether `sweep` can run these levels from the unit's own buffer."""
        return False

    def sweep(self, levels: Sequence[float], slew: float) -> Iterator[Point]:
        """Run levels that lead from 0 V back to 0 V, no faster than `slew` in V/s."""
        raise NotImplementedError

    def _point_of(self, current: float, limited: bool = False) -> Point:
        if not abs(current) <= 2 * self.max_current:
            raise BenchError(f"{current:g} A is no reading")
        limited |= abs(current) >= 0.99 * self.settings.compliance
        return Point(self._level, current, limited)

    def _is_our_level(self, level: float) -> bool:
        return abs(level - self._level) <= 1e-4 * max(self.settings.span, 1.0)

    def _verify_level(self) -> None:
        level = self.live_level()
        if level is None and (level := twice(self.live_level)) is None:
            raise OutputLostError(
                "its output went off: was it power-cycled, or an interlock opened?"
            )
        if not self._is_our_level(level):
            raise BenchError(f"it is at {level:g} V instead of {self._level:g} V")

    def _verify_compliance(self) -> None:
        limit, wanted = self.read_compliance(), self.settings.compliance
        if limit is not None and not math.isclose(limit, wanted, rel_tol=0.011):
            raise BenchError(f"its compliance is {limit:g} A, not {wanted:g} A")
