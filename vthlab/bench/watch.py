"""The one supervisor of a bench. It runs during every wait, retry, hold and prompt."""

import contextlib
import logging
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol, TypeVar

from vthlab.bench.heater import Heater, agreed_reading
from vthlab.bench.outputs import Output
from vthlab.clock import Clock
from vthlab.errors import BenchError, InputError
from vthlab.instruments.smu.interface import SmuSettings
from vthlab.instruments.thermal.controllers import Thermal
from vthlab.support.wording import duration
from vthlab.units import ZERO_CELSIUS

log = logging.getLogger(__name__)

_T = TypeVar("_T")
LOOK_EVERY = 10.0  # seconds between looks at the chuck and its heater
# A driver's wait may lie inside a reading, so it looks only if nothing else has in time.
_OVERDUE = LOOK_EVERY + 1.0
_LOOK_IN_TROUBLE = 2.0  # while the chuck is out of its band, or a unit is failing
_LONGEST_NAP = 1.0  # seconds of a wait without a chance to look
_PROMPT_NAP = 0.05  # real seconds
#: So many seconds without a sign of life mean that the computer slept or the program hung.
LONGEST_GAP = 30.0
_SAFE_TO_TOUCH = (ZERO_CELSIUS + 10, ZERO_CELSIUS + 45)  # Below it, water may condense.


class Watched(Protocol):
    """The parts of a bench that the watch looks after."""

    clock: Clock
    outputs: dict[str, Output]
    thermal: Thermal | None
    heater: Heater | None

    @property
    def outputs_on(self) -> bool: ...


class Seen(NamedTuple):
    """The chuck's lowest and highest reading, NaN without one, and the seconds unwatched."""

    coldest: float = math.nan
    hottest: float = math.nan
    gap: float = 0.0


class Watch:
    """Keeps the bench within its limits, and notes what a run's conditions really were.

    It is the clock of the units and of the matrix, so their waits and retries are watched too.

    Attributes:
        on_heater: Gets what `Bench.inherit_heater` needs before each set point is sent, and None
            once the heater is put back. Store it, so that it outlasts a kill.
        set_point: The temperature that the chuck has settled at and its band, while it is held.
        follows_chuck: Whether to read a chuck that the bench does not heat.
        reading: The chuck's last reading; NaN without one.
        longest_gap: The seconds for which a driver may rightly keep the watch waiting.
        seconds_parked: The time for which units were at 0 V because another was silent.
        seconds_unsure: The part of that in which they did not answer either, and may have been on.
    """

    def __init__(self, bench: Watched) -> None:
        self._bench = bench
        self.on_heater: Callable[[dict[str, Any] | None], None] = lambda state: None
        self.set_point: tuple[float, float] | None = None
        self.follows_chuck = False
        self.reading = math.nan
        self.longest_gap = LONGEST_GAP
        self.seconds_parked = self.seconds_unsure = 0.0
        self._retried: set[Output] = set()
        self._seen = Seen()
        self._looked_at = -math.inf
        self._awake_at = bench.clock.now()

    def now(self) -> float:
        """Return the bench's time in seconds."""
        return self._bench.clock.now()

    def sleep(self, seconds: float) -> None:
        """Let that time pass. A heater that fails meanwhile is cut, and `check` then raises."""
        clock = self._bench.clock
        end = clock.now() + seconds
        self.guard()
        while seconds > _LONGEST_NAP:
            clock.sleep(_LONGEST_NAP)
            self.guard()
            seconds = end - clock.now()
        clock.sleep(seconds)

    def check(self, every: float = LOOK_EVERY) -> None:
        """Raise HeaterError after a fault, with the bench made safe.

        Call it often, between points and moves. It asks the controller only `every` seconds.
        """
        heater = self._bench.heater
        due = self._is_due(every)
        if heater and (due or heater.has_failed):
            heater.inspect()
            self._looked_at = self.now()
        elif due and self.follows_chuck:
            self.read_chuck()

    def guard(self, every: float = _OVERDUE) -> None:
        """Like `check`, for where the units cannot be ramped: it cuts the heater, and returns."""
        due = self._is_due(every)
        if heater := self._bench.heater:
            heater.guard(inspect=due, at_once=self._a_unit_is_failing())
            if due:
                self._looked_at = self.now()

    def read_chuck(self) -> float:
        """Return the temperature, or NaN if there is no controller or a mere thermometer fails."""
        self._note_time()
        if heater := self._bench.heater:
            return heater.read()
        thermal, self.reading = self._bench.thermal, math.nan
        if thermal and not getattr(thermal, "manual", False):
            try:
                self.note_reading(agreed_reading(thermal))
            except BenchError as error:  # It may be switched off, which is no reason to stop.
                log.warning("%s The temperature is not recorded.", error)
                self.follows_chuck = False
        self._looked_at = self.now()
        return self.reading

    def note_reading(self, kelvin: float) -> None:
        """Take in a reading of the chuck."""
        seen, self.reading = self._seen, kelvin
        # Compared with NaN, `min` and `max` keep their first argument.
        self._seen = Seen(min(kelvin, seen.coldest), max(kelvin, seen.hottest), seen.gap)

    def seen(self) -> Seen:
        """Return what has happened since the last call."""
        self._note_time()
        seen, self._seen = self._seen, Seen()
        return seen

    @contextlib.contextmanager
    def others_parked(self, silent: Output, *, resume: bool) -> Iterator[Callable[[], None]]:
        """Yield what puts the units that answer in standby, for use while one is retried.

        With `resume` they go back to their levels afterwards, unless the block raises.
        """
        began = math.inf
        parked: list[tuple[Output, SmuSettings, float, float | None]] = []

        def park() -> None:
            nonlocal began
            for output in reversed(self._bench.outputs.values()):  # The drain first.
                if output.on and output.level and output not in self._retried and output.answers():
                    parked.append((output, output.smu.settings, output.level, output.current_range))
                    began = min(began, self.now())
                    with self._moving(output):
                        output.make_safe()

        self._retried.add(silent)
        try:
            yield park
            self._retried.discard(silent)
            if resume and parked:
                self.check()
                order = [*self._bench.outputs.values()]  # The drain last.
                parked.sort(key=lambda state: order.index(state[0]))
                for output, settings, level, current_range in parked:
                    with self._moving(output):
                        output.resume(settings, level, current_range)
                log.warning("The other units were at 0 V for %s.", duration(self.now() - began))
        finally:
            self._retried.discard(silent)
            if parked:
                self.seconds_parked += self.now() - began

    def chuck_notice(self) -> str:
        """Return a sentence with the chuck's temperature, or "" if it is unknown or harmless."""
        thermal = self._bench.thermal
        try:
            is_manual = thermal and getattr(thermal, "manual", False)
            kelvin = thermal.temperature() if thermal and is_manual else self.read_chuck()
        except InputError:  # Its front panel does not allow a reading.
            return ""
        coldest, hottest = _SAFE_TO_TOUCH
        if not (kelvin < coldest or kelvin > hottest):
            return ""
        danger = "it can burn you" if kelvin > hottest else "water may condense on it"
        return f"The chuck is at {kelvin - ZERO_CELSIUS:.0f} °C ({kelvin:.0f} K): {danger}."

    def asking(self, prompt: Callable[[str], _T]) -> Callable[[str], _T]:
        """Return a prompt that gives the chuck's temperature, and is watched while it waits.

        A heater that fails is cut at once. HeaterError follows when the person has answered.
        """

        def ask(request: str) -> _T:
            request = f"{request} {self.chuck_notice()}".strip()
            with self._in_the_background():
                answer = prompt(request)
            self.check()
            return answer

        return ask

    @contextlib.contextmanager
    def _moving(self, output: Output) -> Iterator[None]:
        began, silences = self.now(), output.silences
        yield
        if output.silences > silences:
            self.seconds_unsure += self.now() - began

    @contextlib.contextmanager
    def _in_the_background(self) -> Iterator[None]:
        """Guard from another thread. The block must leave the instruments alone."""
        answered = threading.Event()

        def guard() -> None:
            while not answered.wait(_PROMPT_NAP):
                self.guard(LOOK_EVERY)

        thread = threading.Thread(target=guard, name="watch", daemon=True)
        thread.start()
        try:
            yield
        finally:
            answered.set()
            thread.join()

    def _is_due(self, every: float) -> bool:
        waited = self._note_time() - self._looked_at
        if waited < min(every, _LOOK_IN_TROUBLE):
            return False
        astray = self.set_point and abs(self.reading - self.set_point[0]) > self.set_point[1]
        return waited >= every or bool(astray) or self._a_unit_is_failing()

    def _a_unit_is_failing(self) -> bool:
        return any(output.failing and output.on for output in self._bench.outputs.values())

    def _note_time(self) -> float:
        """Return the time, and note it if an output was left unwatched."""
        before, self._awake_at = self._awake_at, self.now()
        gap = self._awake_at - before
        if gap > self.longest_gap and self._bench.outputs_on:
            self._seen = self._seen._replace(gap=self._seen.gap + gap)
        return self._awake_at
