"""What the Keithley 2400, 2450 and 2600 share in a role on the bench.

They are never reset, since that would also undo the choice of terminals, the interlock and the
overvoltage limit. Instead each setting that matters is sent and read back.
"""

import contextlib
import math
import re
from abc import abstractmethod
from typing import Any, ClassVar, NoReturn

from vthlab.clock import Clock
from vthlab.errors import BenchError, InputError
from vthlab.instruments.smu.interface import OutputLostError, Point, Smu, SmuSettings, twice

_OVERRANGE = 1.051


class SourceMeterSmu(Smu):
    """`unit` is PyMeasure's driver, or one channel of it. Settings are its properties."""

    #: A pattern for the model numbers that speak this class's commands.
    model_numbers: ClassVar[str]
    #: The settings under which an output that is off holds 0 V, as a 236 does in standby.
    off_state: ClassVar[dict[str, Any]]
    max_voltage = 200.0
    max_current = 1.05

    def __init__(self, adapter: Any, clock: Clock) -> None:
        super().__init__(adapter, clock)
        self._configured = self._in_compliance = False

    @property
    @abstractmethod
    def unit(self) -> Any: ...

    @abstractmethod
    def _wanted(self, settings: SmuSettings) -> dict[str, Any]:
        """The properties that are particular to the model, in the order of sending."""

    @abstractmethod
    def _reading(self) -> tuple[float, bool]:
        """A new current, sent twice to rule out a bad reply, and whether it is at the limit."""

    @classmethod
    def current_limit(cls, volts: float) -> float:
        return cls.max_current if volts <= 20 else 0.105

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
        self._apply(self._all_wanted)
        self._configured = True

    def enable(self) -> None:
        self.unit.source_enabled = True
        self._verify(self._all_wanted)  # A power cycle may have come between.

    def disable(self) -> None:
        self._configured, self._level = False, 0.0
        self.unit.source_enabled = False

    def set_voltage(self, volts: float) -> None:
        self.unit.source_voltage = volts

    def measure_current(self) -> float:
        current, self._in_compliance = self._reading()
        return current

    def read_compliance(self) -> float | None:
        return float(self.unit.compliance_current) if self._configured else None

    def resolve(self, volts: float) -> float:
        span = self.settings.span
        return round(volts, 4 if span <= 2 else 3 if span <= 20 else 2) + 0.0

    def wait(self) -> None:
        # A unit that was found live may be set to run its owner's sweep for each reading.
        self._current, self._in_compliance = 0.0, False
        if self._configured:
            self.clock.sleep(self._due - self.clock.now())
            self._current = self.measure_current()

    def fetch(self) -> Point:
        point = super().fetch()
        return point._replace(in_compliance=point.in_compliance or self._in_compliance)

    def recover(self) -> None:
        # Device clear empties the buffers, and leaves the output be. Not every link has it.
        with contextlib.suppress(BenchError):
            self.adapter.connection.clear()

    @property
    def _all_wanted(self) -> dict[str, Any]:
        settings, seconds = self.settings, self.settings.integration_time
        return self._wanted(settings) | {
            "source_mode": "voltage",
            "source_voltage": 0.0,
            "source_autorange": False,  # A change of range would put a glitch on the device.
            "source_voltage_range": settings.span,
            "current_autorange": True,
            "compliance_current": settings.compliance,
            # 16.67 and 20 ms both stand for one cycle of the mains.
            "current_nplc": 1.0 if seconds > 0.016 else round(seconds / 0.02, 2),
            "averaging": settings.filter_count > 1,
            "averaging_count": settings.filter_count,
            "remote_sense": settings.remote_sense,
            **self.off_state,
        }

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
            raise BenchError(f"its {name.replace('_', ' ')} is {found}, not {wanted[name]}")

    def _differing(self, wanted: dict[str, Any]) -> dict[str, Any]:
        found = {name: getattr(self.unit, name) for name in wanted}
        return {name: found[name] for name in wanted if not _took(name, wanted[name], found[name])}


def _took(name: str, wanted: Any, found: Any) -> bool:
    if not (isinstance(wanted, float) and isinstance(found, float)):
        return bool(found == wanted)
    if name == "source_voltage_range":
        return found * _OVERRANGE >= wanted
    return math.isclose(found, wanted, rel_tol=0.011)
