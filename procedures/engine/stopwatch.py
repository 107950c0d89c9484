"""The real times of a bias stress, which count only what the device went through."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from vthlab.bench.watch import Watch
from vthlab.extraction import Threshold
from vthlab.procedures.engine.loop import DeviceFaultError, GateLeakError, NoCurrentError
from vthlab.procedures.steps import Hold, Phase, Step
from vthlab.support.wording import duration, with_sigma

_DECIMALS = 3  # of a second


class StressStatus(NamedTuple):
    """How a stress run stands. `shift` is that of the last read-out, and NaN without one.

    While it is `holding`, every curve so far is complete.
    """

    phase: Phase
    seconds: float
    planned_seconds: float
    shift: float
    shift_sigma: float
    seconds_left: float
    holding: bool

    def __str__(self) -> str:
        parts = [
            f"{self.phase.title()} {duration(self.seconds)} of {duration(self.planned_seconds)}"
        ]
        if math.isfinite(self.shift):
            unit, scale = ("V", 1.0) if abs(self.shift) >= 1 else ("mV", 1e3)
            parts.append(f"ΔVth = {with_sigma(self.shift, self.shift_sigma, unit, scale)}")
        return ", ".join([*parts, f"about {duration(self.seconds_left)} left"])


class Stopwatch:
    """Stress counts from when all its biases are reached until the first of them moves again.

    Ramps and read-outs are no stress, nor is the time for which the watch has parked a unit.
    Recovery counts all time since the stress ended.

    Attributes:
        phase: That of the last hold; None before the first.
        delays: For each curve, the seconds from the end of the hold before it to each reading.
        gate_current: The largest that was seen under stress.
        breakdown_time: The stress time at which a gate was found at its compliance.
    """

    def __init__(self, clock: Watch, planned: Sequence[Step]) -> None:
        self.phase: Phase | None = None
        self.delays: list[list[float]] = []
        self.gate_current = 0.0
        self.breakdown_time: float | None = None
        self._clock = clock
        holds = [step for step in planned if isinstance(step, Hold)]
        self.planned = {
            phase: round(sum(hold.seconds for hold in holds if hold.phase == phase), _DECIMALS)
            for phase in ("stress", "recovery")
        }
        self._planned_breaks = sum(hold.phase == "stress" for hold in holds)
        # The stress of the holds that have ended, and since when one runs. Other threads read it.
        self._stress: tuple[float, float | None] = (0.0, None)
        self._holding = False
        self._stress_ended = self._hold_ended = math.nan
        self._began = clock.now()
        self._break_seconds = 0.0
        self._curve_times = (0.0, math.nan)
        self._stress_before_curve = 0.0  # that of the curve before the present one

    @property
    def stress_time(self) -> float:
        before, since = self._stress
        return round(before + (0.0 if since is None else self._time_biased() - since), _DECIMALS)

    @property
    def recovery_time(self) -> float:
        """NaN until the recovery begins."""
        return self.since_stress if self.phase == "recovery" else math.nan

    @property
    def last_recovery_time(self) -> float:
        """Until the end of the last hold, if that was a rest; else NaN."""
        rested = self._hold_ended - self._stress_ended
        return round(rested, _DECIMALS) if self.phase == "recovery" else math.nan

    @property
    def since_stress(self) -> float:
        return round(self._clock.now() - self._stress_ended, _DECIMALS)

    @contextlib.contextmanager
    def timing(self) -> Iterator[None]:
        """However the run ends, its stress ends then. A fault of the device is given that time."""
        try:
            yield
        except NoCurrentError as error:
            self._stress = self._stress_before_curve, None
            known = f"It is known to have been stressed for {self.stress_time:g} s."
            raise NoCurrentError(f"{error} {known}", error.cause) from error
        except DeviceFaultError as error:
            if not (seconds := self.stress_time):
                raise
            if isinstance(error, GateLeakError):
                self.breakdown_time = seconds
                raise GateLeakError(f"Breakdown after {seconds:g} s of stress. {error}") from error
            raise DeviceFaultError(f"{error} That was after {seconds:g} s of stress.") from error
        finally:
            self.stop()

    def start(self, phase: Phase) -> None:
        """The biases of a hold have been reached."""
        now = self._clock.now()
        if self.phase:
            self._break_seconds = now - self._hold_ended
        if phase == "stress":
            self._stress = self._stress[0], self._time_biased()
        self.phase, self._holding = phase, True

    def stop(self) -> None:
        """The biases are about to change."""
        if not self._holding:
            return
        now, (before, since) = self._clock.now(), self._stress
        self._holding, self._hold_ended = False, now
        if since is not None:
            self._stress, self._stress_ended = (before + self._time_biased() - since, None), now

    def note_gate_current(self, amperes: float) -> None:
        if self.phase == "stress":
            self.gate_current = max(self.gate_current, abs(amperes))

    def begin_curve(self) -> None:
        if self._curve_times[0] < self.stress_time or self.phase == "recovery":
            self._stress_before_curve = self._curve_times[0]
        self._curve_times = self.stress_time, self.recovery_time
        self.delays.append([])

    def stamp(self) -> dict[str, float]:
        """Return the times of a reading that has just been taken, as a `RunPoint` names them."""
        delay = round(self._clock.now() - self._hold_ended, _DECIMALS)
        self.delays[-1].append(delay)
        stress_time, recovery_time = self._curve_times
        return {"stress_time": stress_time, "recovery_time": recovery_time, "delay": delay}

    def seconds_left(self) -> float:
        """Return a rough time, which takes each break to last as long as the one before."""
        if self.phase == "recovery":
            return max(self.planned["recovery"] - self.since_stress, 0.0) + self._break_seconds
        breaks = max(self._planned_breaks - len(self.delays) + 1, 1) * self._break_seconds
        stress = max(self.planned["stress"] - self.stress_time, 0.0)
        return stress + breaks + self.planned["recovery"]

    def share_done(self) -> float:
        spent = self._clock.now() - self._began
        return spent / (spent + self.seconds_left()) if spent else 0.0

    def status(self, last: Threshold | None) -> StressStatus | None:
        """Return how the run stands after that read-out; None before the stress begins."""
        if (phase := self.phase) is None:
            return None
        seconds = self.stress_time if phase == "stress" else self.since_stress
        found = last.params if last else {}
        shift, sigma = found.get("shift", math.nan), found.get("shift_sigma", math.nan)
        planned, left = self.planned[phase], self.seconds_left()
        return StressStatus(phase, seconds, planned, shift, sigma, left, self._holding)

    def _time_biased(self) -> float:
        return self._clock.now() - self._clock.seconds_parked
