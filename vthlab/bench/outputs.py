"""One unit's output, moved only in limited steps, with faults retried and logged."""

import contextlib
import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Protocol, TypeVar

from vthlab.bench.bench_file import UnitConfig
from vthlab.errors import BenchError, InputError, UnsafeOutputError
from vthlab.instruments.links.link import LinkError, NoDriverError
from vthlab.instruments.smu.interface import OutputLostError, Point, Smu, SmuSettings
from vthlab.instruments.smu.keithley23x_smu import Keithley23xSmu
from vthlab.instruments.smu.keithley2600_smu import share_line
from vthlab.support.retry import retry

log = logging.getLogger(__name__)

_T = TypeVar("_T")
TRIES = 4
RETRY_PAUSE = 0.1  # seconds, times the number of tries so far
DEFAULT_SLEW = 20.0  # V/s
_STEP_SECONDS = 0.1  # No step is larger than the slew allows in this time.
_SILENT_TRIES = 6  # questions to a unit that has gone silent, each of which costs a time-out


class Parking(Protocol):
    """Gives the function that puts the other units in standby for the length of a block."""

    def __call__(
        self, silent: "Output", *, resume: bool
    ) -> contextlib.AbstractContextManager[Callable[[], None]]: ...


class Output:
    """The output of the unit in one role.

    Attributes:
        on: Whether it is on. True also while that is in doubt.
        failing: Whether its last exchange failed.
        silences: How often it has not answered.
    """

    def __init__(self, role: str, smu: Smu, config: UnitConfig, others_parked: Parking) -> None:
        self.role, self.smu, self.config = role, smu, config
        self._others_parked = others_parked
        self.name = f"The {role.replace('_', '-')} unit at {config.address}"
        self.slew = config.slew or DEFAULT_SLEW
        self.on = self.failing = False
        self.silences = 0
        self.level = 0.0
        self.current_range: float | None = None
        self.repeats_itself = False
        self.lacks_driver = False
        self._last_point: Point | None = None
        self._confirmed = False
        self._changed_at = -math.inf
        self._held_messages: list[tuple[int, str]] | None = None
        if config.terminator == "none" and isinstance(smu, Keithley23xSmu):
            smu.drop_terminator()

    @property
    def largest_step(self) -> float:
        return self.slew * _STEP_SECONDS

    def attempt(self, action: Callable[[], _T]) -> _T:
        """Do something that can safely be done twice, and try again after a fault."""
        result = retry(action, self.recover_from)
        self.failing = False
        return result

    def answers(self) -> bool:
        """Return whether the unit can be reached. Its output is not disturbed."""
        self.smu.clock.sleep(0.0)  # The watch gets its turn before each time-out.
        try:
            with contextlib.suppress(OutputLostError, InputError):  # Either is an answer.
                self.smu.recover()
                self.smu.identify()
        except Exception as error:  # A user's own driver can raise anything.
            log.debug("%s does not answer: %s", self.name, error)
            return False
        return True

    def recover_from(self, error: Exception, tries: int) -> None:
        """Prepare for another try, or raise if there is to be none."""
        self._confirmed, self.lacks_driver = False, isinstance(error, NoDriverError)
        self.failing = True
        if isinstance(error, LinkError):
            self.silences += 1
        if isinstance(error, InputError):
            raise InputError(f"{self.name}: {error}. Check {self.role}.model.") from error
        if isinstance(error, OutputLostError):
            raise BenchError(f"{self.name} is out of action: {error}.") from error
        if self.lacks_driver:
            raise BenchError(f"{self.name} cannot be reached: {error}.") from error
        if tries >= TRIES:
            raise BenchError(f"{self.name} failed {tries} times in a row: {error}.") from error
        self._log(logging.WARNING, f"{self.name}: {error}. Trying again.")
        self.smu.clock.sleep(RETRY_PAUSE * tries)
        if self._recovers(error):
            return
        # Two time-outs in a row. The device is not to keep its other biases while this goes on.
        with self._others_parked(self, resume=self._held_messages is None) as park:
            for _ in range(_SILENT_TRIES):
                park()  # Each time, since one that was silent too may be back.
                self.smu.clock.sleep(RETRY_PAUSE * tries)
                if self._recovers(error):
                    return
            count = tries + 1 + _SILENT_TRIES
            raise BenchError(f"{self.name} failed {count} times in a row: {error}.") from error

    def _recovers(self, error: Exception) -> bool:
        """Get back in step with the unit. Return False if it was silent, and still is."""
        was_silent = isinstance(error, LinkError)
        try:
            self.smu.recover()
            if was_silent:
                self.smu.identify()  # A driver may recover without asking anything.
        except OutputLostError as lost:
            raise BenchError(f"{self.name} is out of action: {lost}.") from error
        except Exception as further:  # The next try will tell.
            self._log(logging.DEBUG, f"{self.name} did not recover: {further}")
            return not (was_silent and isinstance(further, LinkError))
        return True

    def resume(self, settings: SmuSettings, level: float, current_range: float | None) -> None:
        """From standby back to where it was."""
        self.switch_on(settings)
        for step in self.steps_to(level):
            take_point({self: step})
        self.current_range = current_range

    def switch_on(self, settings: SmuSettings) -> None:
        """From standby to 0 V."""
        self.smu.settings = settings
        self.attempt(lambda: self.smu.configure(settings))
        self.on, self.level, self.current_range = True, 0.0, settings.compliance
        self.attempt(self.smu.enable)

    def steps_to(self, target: float, start: float | None = None) -> list[float]:
        """The levels of a ramp, without its start and with its end."""
        start = self.level if start is None else start
        # Rounding to the unit's resolution must not push a step over the limit.
        step = self.smu.resolve(self.largest_step)
        if step > self.largest_step + 1e-9:
            step = self.smu.resolve(self.largest_step / 2)
        if not step:
            raise InputError(f"{self.role}.slew is too low for the resolution of its unit.")
        count = math.ceil(abs(target - start) / step - 1e-6)
        step = math.copysign(step, target - start)
        on_the_way = [self.smu.resolve(start + step * k) for k in range(1, count)]
        return [*on_the_way, target] if count > 0 else []

    def start(self, level: float) -> None:
        """Begin a point at most one step away."""
        clock, moved = self.smu.clock, abs(level - self.level)
        clock.sleep(self._changed_at + moved / self.slew - clock.now())
        settled, self.level, self._confirmed = self._confirmed, level, False
        try:
            self.smu.start(level, self.current_range)
        finally:
            if moved or not settled:
                self._changed_at = clock.now()

    def fetch(self) -> Point:
        self.smu.wait()
        point = self.smu.fetch()
        self.repeats_itself, self._last_point = point == self._last_point, point
        return point

    def confirm(self) -> None:
        self.smu.confirm()
        self._confirmed, self.failing = True, False

    def note_late_change(self) -> None:
        """Its level came out after `start`, so the time for the next step counts from now."""
        self._changed_at = self.smu.clock.now()

    def forget_level(self) -> None:
        """The unit is about to move by itself, so it must be asked where it is."""
        self._confirmed = False

    def make_safe(self) -> None:
        """Ramp to zero and go to standby, from any state. It logs only afterwards."""
        held: list[tuple[int, str]] = []
        self._held_messages = held
        if self.smu.settings.delay:  # It serves readings, and would hold up each step of the ramp.
            self.smu.settings = replace(self.smu.settings, delay=0.0)
        try:
            self._make_safe()
        finally:
            self._held_messages = None
            for level, message in held:
                log.log(level, "%s", message)

    def _make_safe(self) -> None:
        unreachable = False
        try:
            if not self._ramp_down():
                self.on = False
                return
        except Exception as error:
            if isinstance(error.__cause__, NoDriverError):
                raise UnsafeOutputError(f"{error} Its state is unknown.") from error
            self._log(logging.WARNING, f"{error} Switching it off without a ramp.")
            unreachable = isinstance(error.__cause__, LinkError)
        for tries in range(1, TRIES + 1):
            try:
                if unreachable:  # If the link is back, it is not too late for a ramp.
                    with contextlib.suppress(BenchError):
                        self.smu.confirmed_level()
                        unreachable = False
                        self._ramp_down()
                self._switch_off()
                return
            except Exception as error:  # Unlike in a sweep, no fault is a reason to give up early.
                if tries == TRIES:
                    raise UnsafeOutputError(
                        f"{self.name} MAY STILL BE LIVE ({error}). Put it in standby by hand "
                        "before you touch or move anything."
                    ) from error
                with self._others_parked(self, resume=False) as park:
                    if isinstance(error, LinkError):
                        park()
                self.smu.clock.sleep(RETRY_PAUSE * tries)
                self._recover_quietly()

    def _ramp_down(self) -> bool:
        """Returns whether the output was on."""
        if not (self.on and self._confirmed):
            found = self.attempt(self.smu.confirmed_level)
            if found is None:
                return False
            if self.on and found == self.level:  # A level that was sent may not have come out.
                take_point({self: found})
            elif not self.on:
                harmless = abs(found) <= (self.config.max_voltage or self.largest_step)
                if self.smu.level_in_doubt and not harmless:
                    raise BenchError(
                        f"{self.name} was found live, set to {found:g} V. A ramp from there "
                        "could be the first to put that level out."
                    )
                self._log(logging.WARNING, f"{self.name} was found live at {found:g} V.")
            self.on, self.level = True, found
            self._changed_at = self.smu.clock.now()
        for level in self.steps_to(0.0) or ([] if self._confirmed else [0.0]):
            take_point({self: level})
        return True

    def _switch_off(self) -> None:
        self.smu.disable()
        if self.smu.confirmed_level() is not None:
            raise BenchError("it stays on")
        self.on = self.failing = self._confirmed = False
        self.level = 0.0

    def _recover_quietly(self) -> None:
        try:
            self.smu.recover()
        except Exception as error:
            self._log(logging.DEBUG, f"{self.name} did not recover: {error}")

    def _log(self, level: int, message: str) -> None:
        if self._held_messages is None:
            log.log(level, "%s", message)
        else:
            self._held_messages.append((level, message))


def take_point(levels: Mapping[Output, float]) -> dict[Output, Point]:
    """Set each output in turn and read them all. After any fault the whole point is taken again.

    The last output is the one that matters. Each of the others is at its level before that one
    starts, and shows afterwards that it was still there while the reading was taken.
    """
    *leading, last = levels
    early = [output for output in leading if output.smu.reads_early]
    in_order_of_reading = [*early, last, *(output for output in leading if output not in early)]
    output = last
    for tries in range(1, TRIES + 1):
        in_one_line = share_line([one.smu for one in levels])
        try:
            for output, level in levels.items():
                output.start(level)
                if output is not last:
                    output.smu.hand_over()
            points = {}
            for output in in_order_of_reading:
                points[output] = output.fetch()
            for output in levels:
                output.confirm()
            if tries > 1 or not last.repeats_itself:  # It could be the last reply, sent again.
                return points
        except Exception as error:  # A user's own driver can raise anything.
            output.recover_from(error, tries)
        finally:
            if in_one_line:
                for one in levels:
                    one.note_late_change()
    raise AssertionError("the last try raises")
