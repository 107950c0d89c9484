"""A heater from a run's first set point until it is put back as it was found."""

import contextlib
import logging
import math
from collections.abc import Callable
from typing import Any, NoReturn, Protocol, TypeVar

from vthlab.bench.bench_file import ThermalConfig
from vthlab.bench.outputs import TRIES
from vthlab.clock import Clock
from vthlab.errors import BenchError, HeaterError, InputError
from vthlab.instruments.thermal.controllers import Controller, HeaterSetting, Thermal, agreed
from vthlab.support.retry import retry

log = logging.getLogger(__name__)

_T = TypeVar("_T")
_ROOM = 298.15  # where a chuck goes that cannot tell what it was set to
_LIMIT_MARGIN = 1.0  # kelvin; a chuck that is held at its limit reads a little above it
# Seconds. After a fault the outputs go first, but for no longer than this.
_OUTPUTS_FIRST = 3.0
_CUT_AGAIN = 10.0  # seconds after a cut that did not reach the controller
_SAME_SET_POINT = 0.1  # kelvin; a Temptronic keeps one decimal


class Witness(Protocol):
    """Who hears of each reading and each set point."""

    on_heater: Callable[[dict[str, Any] | None], None]

    def note_reading(self, kelvin: float) -> None: ...


class Heater:
    """It is switched on once. After a fault it is cut, and stays off.

    Args:
        found: What the controller was set to; None for a chuck that cannot tell.
        make_safe: Ramps the outputs down, which comes before the heater is cut.

    Attributes:
        set_points: Each one that it has been given.
    """

    def __init__(
        self,
        thermal: Thermal,
        found: HeaterSetting | None,
        limits: ThermalConfig,
        clock: Clock,
        make_safe: Callable[[], None],
        witness: Witness,
    ) -> None:
        self.thermal, self.found = thermal, found
        self.ceiling = limits.max_temperature + _LIMIT_MARGIN
        self._fault: str | None = None
        self.set_points: list[float] = []
        self._limits, self._clock, self._make_safe = limits, clock, make_safe
        self._witness = witness
        self._controller = thermal if isinstance(thermal, Controller) else None
        self._switched_on = self._guarding = self._waits_for_outputs = False
        self._on_at_the_end: bool | None = None
        self._cut_due = math.inf

    @property
    def has_failed(self) -> bool:
        return self._fault is not None

    def is_still_at(self, set_points: list[float]) -> bool:
        """Return whether it heats to one of these set points, or may."""
        setting = with_retries(self._controller.setting) if self._controller else None
        if setting is None:
            return True
        near = (abs(setting.kelvin - kelvin) <= _SAME_SET_POINT for kelvin in set_points)
        return bool(setting.power) and any(near)

    def go_to(self, kelvin: float) -> None:
        self.inspect()
        if kelvin not in self.set_points:
            self.set_points.append(kelvin)
        found = self.found and list(self.found)
        self._witness.on_heater({"found": found, "set_points": [*self.set_points]})
        if self._controller and self._switched_on:
            move = self._controller.move_set_point
        else:
            move = self.thermal.set_temperature
        self._or_cut(lambda: with_retries(lambda: move(kelvin)))
        self._switched_on = True

    def ramp_seconds(self, kelvins: float) -> float:
        """Return the time that the controller's own ramp takes for that change; 0 without one."""
        controller = self._controller
        rate = self._or_cut(lambda: with_retries(controller.ramp_rate)) if controller else 0.0
        return abs(kelvins) / rate if rate else 0.0

    def read(self) -> float:
        """Return the temperature. Raises HeaterError if the heater is out of control, or off."""
        if self._fault:
            raise HeaterError(self._fault)
        kelvin = self._or_cut(lambda: agreed_reading(self.thermal))
        self._witness.note_reading(kelvin)
        if kelvin > self.ceiling:
            self.cut(
                f"The temperature is {kelvin:.1f} K, above thermal.max_temperature, "
                f"{self._limits.max_temperature:g} K. Check the sensor and the controller's tuning."
            )
        return kelvin

    def inspect(self) -> None:
        """Raise HeaterError unless it is within its limit, and still on."""
        self.read()
        controller = self._controller if self._switched_on else None
        if controller and not self._or_cut(lambda: with_retries(controller.is_heating)):
            self.cut("The heater was switched off during the run, by its own trip or by a person.")

    def guard(self, *, inspect: bool, at_once: bool) -> None:
        """Cut it after a fault, without raising. With `at_once` the outputs get no head start."""
        if self._clock.now() >= self._cut_due or (at_once and self._waits_for_outputs):
            self._switch_off()
        elif inspect and not self._fault:
            self._guarding = True
            try:
                with contextlib.suppress(InputError):  # `read` raises it where it can be handled.
                    self.inspect()
            except HeaterError as error:
                log.critical("%s", error)
            finally:
                self._guarding = False

    def cut(self, reason: str) -> NoReturn:
        """Ramp the outputs down, switch the heater off, and raise HeaterError."""
        self._fault, self._cut_due = reason, self._clock.now() + _OUTPUTS_FIRST
        self._waits_for_outputs = True
        try:
            if not self._guarding:
                self._make_safe()
        finally:
            if self._waits_for_outputs:
                self._switch_off()
        raise HeaterError(self._fault)

    def _switch_off(self) -> None:
        self._waits_for_outputs = False
        try:
            self.put_back()
        except HeaterError as error:  # The end of the run tries again, too.
            log.critical("%s", error)
            self._cut_due = self._clock.now() + _CUT_AGAIN
        else:
            done = "The heater is off." if self._controller else "The chuck is set to cool."
            self._fault, self._cut_due = f"{self._fault} {done}", math.inf

    def put_back(self, kelvin: float | None = None) -> None:
        """Restore what was found or, if all went well and `kelvin` is given, hold that."""
        try:
            with_retries(lambda: self._put_back(None if self._fault else kelvin))
        except (BenchError, InputError) as error:
            raise HeaterError(
                f"The heater MAY STILL BE ON. {error} Switch it off by hand."
            ) from error

    def _put_back(self, kelvin: float | None) -> None:
        controller, found, limits = self._controller, self.found, self._limits
        if not (controller and found):
            room = min(max(_ROOM, limits.min_temperature), limits.max_temperature)
            self.thermal.set_temperature(kelvin or room)
        elif self._fault or not self._is_still_on(controller):
            controller.restore(found._replace(power=0))
        elif kelvin is not None:
            controller.move_set_point(kelvin)
        else:  # A set point above the limit is put back too, but not heated to.
            too_hot = found.kelvin > limits.max_temperature
            controller.restore(found._replace(power=0) if too_hot else found)

    def _is_still_on(self, controller: Controller) -> bool:
        """Asked once: a restore that failed half-way may itself have stopped an air stream."""
        if self._on_at_the_end is None:
            self._on_at_the_end = controller.is_heating()
        return self._on_at_the_end

    def _or_cut(self, action: Callable[[], _T]) -> _T:
        try:
            return action()
        except BenchError as error:
            self.cut(str(error))


def agreed_reading(thermal: Thermal) -> float:
    return with_retries(lambda: agreed(thermal.temperature))


def with_retries(action: Callable[[], _T]) -> _T:
    """Return what the temperature controller gives. Raises BenchError if it keeps failing."""
    return retry(action, _recover)


def _recover(error: Exception, tries: int) -> None:
    if isinstance(error, InputError):
        raise error
    if tries >= TRIES:
        raise BenchError(f"The temperature controller failed {tries} times: {error}.") from error
    log.warning("The temperature controller: %s. Trying again.", error)
