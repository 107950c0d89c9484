"""Test in a sweep whether the current had settled, by reading a steep point again.

A current that lags behind the gate moves the whole curve along the gate axis. What the current
still gains after its reading, divided by the curve's slope there, is the size of that shift.
"""

import math
import statistics
from collections.abc import Callable

import numpy as np

from vthlab.clock import Clock
from vthlab.curve import Doubt
from vthlab.extraction import Cause
from vthlab.procedures.engine.loop import Sample

_HARMLESS = 1e-3  # volts of shift
_LEAST_CURRENT = 1e-10  # amperes; a device that gives less is judged by other checks
_FALLEN = 0.7  # A current that falls is tested at this share of its peak, where it is still steep.
_NEW_PEAK = 10.0  # times the peak that has been tested
_PAUSE_SHARE = 0.01  # of the curve's time so far: the pause before the second reading
_SLOPE_SHARE = 0.05  # of the points give the slope
_NOISE_POINTS = 10
_USUAL_NOISE = 1e-3  # of the current, where the points are too few or too uneven to tell
_SIGMA_OF_THIRD_DIFFERENCES = 1 / (0.6745 * math.sqrt(20))  # from their median size
_CLEAR_OF_NOISE = 20.0
# A change of so many σ of one reading is worth following, and one of so many is real.
_SUSPECT, _CERTAIN = 3.0, 5.0
_PAUSES = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2)  # seconds, while the current is followed
_LEVELLED = 0.03  # of the change so far
_LAST_READINGS = 5


class LagTest:
    """Give it each point of one transfer curve as it comes, and then call `finish`.

    Args:
        read_again: Waits so many seconds, and returns the drain current at the present point.
        in_order: Whether the points follow each other in even steps.
        delay: The run's delay before each reading, in seconds.
    """

    def __init__(
        self, read_again: Callable[[float], float], clock: Clock, *, in_order: bool, delay: float
    ) -> None:
        self._read_again, self._clock = read_again, clock
        self._in_order, self._delay = in_order, delay
        self._samples: list[Sample] = []
        self._began = clock.now()
        self._peak = self._tested_peak = 0.0
        self._doubt: Doubt | None = None

    def add(self, sample: Sample) -> None:
        self._samples.append(sample)
        self._peak = max(self._peak, abs(sample.id))
        if self._in_order and abs(sample.id) < _FALLEN * self._peak:
            self._test()

    def finish(self) -> Doubt | None:
        """Return the doubt about a curve that lags. The outputs must still be at its last point."""
        self._test()
        return self._doubt

    def _test(self) -> None:
        samples = self._samples
        if len(samples) < 2 or self._peak < max(_LEAST_CURRENT, _NEW_PEAK * self._tested_peak):
            return
        back = max(int(_SLOPE_SHARE * len(samples)), 1) if self._in_order else 1
        last, before, noise = samples[-1], samples[-1 - back], self._noise()
        rise, run = last.id - before.id, abs(last.vg - before.vg)
        if last.compliance or not (rise and run) or self._peak < _CLEAR_OF_NOISE * noise:
            return
        self._tested_peak, self._doubt = self._peak, None
        slope, read_at = rise / run, self._clock.now()

        def shift_after(pause: float) -> float:
            """Volts; positive if the current has gone on the way that it was going."""
            return (self._read_again(pause) - last.id) / slope

        sigma = noise / abs(slope)
        shift = shift_after(_PAUSE_SHARE * (read_at - self._began))
        if shift < 0 and not self._in_order:  # It may still be following an earlier jump.
            slope, shift = -slope, -shift
        # A slow lag shows only a part of itself so soon.
        if shift > max(_SUSPECT * sigma, _HARMLESS / 4):
            self._follow(shift_after, shift, sigma, read_at)

    def _follow(
        self, shift_after: Callable[[float], float], shift: float, sigma: float, read_at: float
    ) -> None:
        """Read on until the current has levelled off, and doubt the curve if it has moved."""
        course = [(self._clock.now() - read_at, shift)]
        for pause in _PAUSES:
            before, shift = shift, shift_after(pause)
            course.append((self._clock.now() - read_at, shift))
            if shift - before < _LEVELLED * shift:
                break
        lasts = [shift_after(0.0) for _ in range(_LAST_READINGS)]
        shift, scatter = statistics.median(lasts), statistics.stdev(lasts)
        if shift <= max(_CERTAIN * max(scatter, sigma / 2), _HARMLESS):
            return
        near = max(_HARMLESS / 2, scatter)
        needed = next((time for time, so_far in course if shift - so_far < near), course[-1][0])
        delay = _rounded_up(self._delay + needed)
        reason = (
            "The current had not settled: read again, it went on changing, as if the curve were "
            f"shifted by {1e3 * shift:.3g} mV. Set delay to {delay:g} s or more."
        )
        self._doubt = Doubt(Cause.UNSETTLED, reason, shift)

    def _noise(self) -> float:
        """Return σ of one reading near the last point."""
        currents = [sample.id for sample in self._samples[-_NOISE_POINTS:]]
        if not self._in_order or len(currents) < _NOISE_POINTS:
            return _USUAL_NOISE * abs(currents[-1])
        return _SIGMA_OF_THIRD_DIFFERENCES * float(np.median(np.abs(np.diff(currents, 3))))


def _rounded_up(seconds: float) -> float:
    decade = 10.0 ** math.floor(math.log10(seconds))
    return math.ceil(seconds / decade) * decade
