"""What the Keithley 2400, 2450 and 2600 share in a role on the bench.

They are never reset, since that would also undo the choice of terminals, the interlock and the
overvoltage limit. Instead each setting that matters is sent and read back.
"""

import contextlib
import logging
import math
import re
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, NoReturn, Self

from vthlab.clock import Clock
from vthlab.errors import BenchError, InputError
from vthlab.instruments.links.link import LinkError
from vthlab.instruments.smu.interface import OutputLostError, Point, Smu, SmuSettings, twice

log = logging.getLogger(__name__)

_OVERRANGE = 1.051
_MOST_COMPLAINTS = 10  # The length of a 2400's error queue.
_READ_BACK_TOLERANCE = 0.011
_FRESH_SECONDS = 1.0  # for which a compliance that was read back need not be asked for again
_KILOVOLT_RANGE = 1000.0  # A 2410 has no range between 20 V and this one.


class State(NamedTuple):
    """What an output says of itself with each new level and each reading."""

    on: bool
    level: float
    compliance: float


class Measurement(NamedTuple):
    """A new current, and the output's state just after it."""

    current: float
    in_compliance: bool
    state: State


class SourceMeterSmu(Smu):
    """`unit` is PyMeasure's driver, or one channel of it. Settings are its properties."""

    #: A pattern for the model numbers that speak this class's commands.
    model_numbers: ClassVar[str]
    #: The settings under which an output that is off holds 0 V, as a 236 does in standby.
    off_state: ClassVar[dict[str, Any]]
    #: The most current on the ranges up to each voltage.
    envelope: ClassVar[dict[float, float]] = {20.0: 1.05, 200.0: 0.105}
    #: The step of the source on each voltage range of the family, from the makers' specifications.
    steps: ClassVar[dict[float, float]]
    max_voltage = 200.0
    max_current = 1.05
    integration_span = (0.0002, 0.2)  # 0.01 to 10 cycles of the mains

    def __init__(self, adapter: Any, clock: Clock) -> None:
        super().__init__(adapter, clock)
        self._configured = self._warned_of_range = False
        self._range = self.max_voltage  # Until it is set up, the coarsest step is assumed.
        self._measurement: Measurement | None = None
        self._compliance_seen_at = -math.inf

    @property
    @abstractmethod
    def unit(self) -> Any: ...

    @abstractmethod
    def _wanted(self, settings: SmuSettings) -> dict[str, Any]:
        """The properties that are particular to the model, in the order of sending."""

    @abstractmethod
    def _move(self, volts: float) -> State:
        """Set the level and ask for the state, in one exchange."""

    @abstractmethod
    def _measure(self) -> Measurement:
        """Take a reading in one exchange. It comes twice, to rule out a bad reply."""

    @abstractmethod
    def _next_complaint(self) -> str | None:
        """Return the text of the oldest entry in the error queue, and remove it."""

    @classmethod
    def model(cls, numbers: str, envelope: dict[float, float]) -> type[Self]:
        """Return the class for the members of this family that have that envelope."""
        limits = {"max_voltage": max(envelope), "max_current": max(envelope.values())}
        return type(cls.__name__, (cls,), {"model_numbers": numbers, "envelope": envelope} | limits)

    @classmethod
    def current_limit(cls, volts: float) -> float:
        return next((amps for top, amps in cls.envelope.items() if volts <= top), 0.0)

    def identify(self) -> str:
        identity = twice(lambda: self._ask("*IDN?"))
        if not re.search(rf"MODEL (?:{self.model_numbers})", identity, re.IGNORECASE):
            raise InputError(f"it says that it is {identity!r}")
        return identity

    def live_level(self) -> float | None:
        return float(self.unit.source_voltage) if self.unit.source_enabled else None

    def confirmed_level(self) -> float | None:
        level = super().confirmed_level()
        if level is not None and twice(lambda: self.unit.source_mode) != "voltage":
            self.disable()  # A current source has no voltage level to ramp from.
            if twice(self.live_level) is not None:
                raise BenchError("it stays on")
            level = None
        if level is None:  # An idle back gate, too, is taken to be at 0 V.
            self._configured = False
            self._apply(self.off_state | {"source_voltage": 0.0})
        return level

    def configure(self, settings: SmuSettings) -> None:
        self.settings, self._level = settings, 0.0
        # Autozero triples each conversion, and a change of range repeats it.
        seconds = 3 + 10 * settings.integration_time * settings.filter_count
        self.adapter.connection.timeout = seconds * 1000
        self._complaints()  # They are from before.
        self._apply(self._all_wanted)
        self._learn_range()
        self._configured = True

    def enable(self) -> None:
        self.unit.source_enabled = True
        self._verify(self._all_wanted)  # A power cycle may have come between.

    def disable(self) -> None:
        self._configured, self._level = False, 0.0
        self._compliance_seen_at = -math.inf
        self.unit.source_enabled = False

    def set_voltage(self, volts: float) -> None:
        self._move(volts)

    def measure_current(self) -> float:
        return self._measure().current

    def read_compliance(self) -> float | None:
        return float(self.unit.compliance_current) if self._configured else None

    def resolve(self, volts: float) -> float:
        step = self.steps[max(top for top in self.steps if top <= self._range * _OVERRANGE)]
        count = round(abs(volts) / step)
        # Rounding must not pass the span, which is what was checked against the limits.
        if abs(volts) <= self.settings.span < round(count * step, 9):
            count -= 1
        return round(math.copysign(count * step, volts), 9) + 0.0

    def start(self, volts: float, current_range: float | None) -> None:
        self._aim_at(volts)
        self._expect(self._move(volts))
        self._due = self.clock.now() + self.settings.delay

    def wait(self) -> None:
        # A unit that was found live may be set to run its owner's sweep for each reading.
        if self._configured:
            self.clock.sleep(self._due - self.clock.now())
            self._measurement = self._measure()

    def fetch(self) -> Point:
        if self._measurement is None:
            return Point(self._level, 0.0, False)
        current, limited, _ = self._measurement
        return self._point_of(current, limited)

    def confirm(self) -> None:
        if self._measurement:
            self._expect(self._measurement.state)

    def recover(self) -> None:
        # Device clear empties the buffers, and leaves the output be. Not every link has it.
        with contextlib.suppress(BenchError):
            self.adapter.connection.clear()

    @property
    def _all_wanted(self) -> dict[str, Any]:
        settings = self.settings
        seconds = self.integration_for(settings.integration_time)
        return self._wanted(settings) | {
            "source_mode": "voltage",
            "source_voltage": 0.0,
            "source_autorange": False,  # A change of range would put a glitch on the device.
            "source_voltage_range": settings.span,
            "current_autorange": True,
            "compliance_current": settings.compliance,
            "current_nplc": _mains_cycles(seconds),
            "averaging": settings.filter_count > 1,
            "averaging_count": settings.filter_count,
            "remote_sense": settings.remote_sense,
            **self.off_state,
        }

    def _learn_range(self) -> None:
        """The unit is asked, since one name in a bench file can stand for several models."""
        self._range = float(twice(lambda: self.unit.source_voltage_range))
        if self._range >= _KILOVOLT_RANGE and not self._warned_of_range:
            self._warned_of_range = True
            log.warning(
                "For %g V a 2410 needs its 1000 V range. There it steps by 50 mV, and every level "
                "may be 100 mV off, which the error bar of a threshold does not include.",
                self.settings.span,
            )

    def _aim_at(self, volts: float) -> None:
        is_fresh = self.clock.now() - self._compliance_seen_at < _FRESH_SECONDS
        if volts and not self._level and not is_fresh:
            self._verify_compliance()
        self._level, self._measurement = volts, None
        self._compliance_seen_at = -math.inf

    def _expect(self, state: State) -> None:
        """Raise unless the output is on, and at its level."""
        if not (state.on and self._is_our_level(state.level)):
            self._verify_level()  # It asks anew, and names the cause.
            raise BenchError(f"it answered {state}, and then otherwise")
        if math.isclose(state.compliance, self.settings.compliance, rel_tol=_READ_BACK_TOLERANCE):
            self._compliance_seen_at = self.clock.now()

    def _give_up(self, reason: str) -> NoReturn:
        self._configured = False  # The ramp down then does without readings.
        raise OutputLostError(reason)

    def _ask(self, command: str) -> str:
        self.adapter.write(command)
        return str(self.adapter.read()).strip()

    def _apply(self, wanted: dict[str, Any]) -> None:
        for name, value in wanted.items():
            setattr(self.unit, name, value)
        # The old value of one setting can rule out the new value of another, as at 1 A and 200 V.
        if refused := self._differing(wanted):
            for name in refused:
                setattr(self.unit, name, wanted[name])
            self._verify(wanted)

    def _verify(self, wanted: dict[str, Any]) -> None:
        for name, found in self._differing(wanted).items():
            raise BenchError(
                f"its {name.replace('_', ' ')} is {found}, not {wanted[name]}{self._own_reason()}"
            )

    def _verify_level(self) -> None:
        try:
            super()._verify_level()
        except LinkError:
            raise
        except BenchError as error:
            raise type(error)(f"{error}{self._own_reason()}") from error

    def _own_reason(self) -> str:
        """Return what the unit has to say, as the end of a sentence."""
        with contextlib.suppress(BenchError, ValueError):
            if complaints := self._complaints():
                return f" (it reports: {', '.join(dict.fromkeys(complaints))})"
        return ""

    def _complaints(self) -> list[str]:
        found: list[str] = []
        while len(found) < _MOST_COMPLAINTS and (text := self._next_complaint()):
            found.append(text)
        return found

    def _differing(self, wanted: dict[str, Any]) -> dict[str, Any]:
        found = {name: getattr(self.unit, name) for name in wanted}
        return {name: found[name] for name in wanted if not _took(name, wanted[name], found[name])}


def _mains_cycles(seconds: float) -> float:
    """Return the NPLC. Whole cycles of 50 Hz or of 60 Hz mains stay whole cycles."""
    for cycles in (seconds * 50, seconds * 60):
        if math.isclose(cycles, round(cycles), rel_tol=0.01):
            return float(round(cycles))
    return round(seconds * 50, 2 if seconds >= 2e-4 else 3)


def _took(name: str, wanted: Any, found: Any) -> bool:
    if not (isinstance(wanted, float) and isinstance(found, float)):
        return bool(found == wanted)
    if name == "source_voltage_range":
        return found * _OVERRANGE >= wanted
    return math.isclose(found, wanted, rel_tol=_READ_BACK_TOLERANCE)
