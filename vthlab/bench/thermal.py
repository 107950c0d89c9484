"""Reach a temperature and hold it, in a wait that can be aborted."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from vthlab.bench.bench import Bench
from vthlab.bench.bench_file import BenchConfig
from vthlab.bench.heater import Heater, agreed_reading, with_retries
from vthlab.bench.watch import Watch
from vthlab.errors import BenchError, InputError
from vthlab.instruments.thermal.controllers import Controller, Thermal
from vthlab.support.wording import duration

log = logging.getLogger(__name__)

_LOOK_EVERY = 0.5  # seconds
_TREND_LOOKS = 20  # readings from which the time left is judged
# No step goes further than this share of the way to the limit, which leaves room for an overshoot
# of a quarter of the step. Such a stage counts as reached when it has been near for a while.
_SAFE_SHARE, _STAGE_BAND_SHARE, _STAGE_HOLD = 0.8, 0.25, 30.0


class Settling(NamedTuple):
    """How a wait for the chuck stands. `seconds_left` is None while the chuck is not nearing."""

    reading: float
    target: float
    seconds_left: float | None
    seconds_to_timeout: float

    def __str__(self) -> str:
        left = f"{duration(self.seconds_to_timeout)} at most"
        if self.seconds_left is not None:
            left = f"about {duration(self.seconds_left)} left"
        return f"Chuck at {self.reading:.1f} K, going to {self.target:g} K, {left}"


def check_temperature(config: BenchConfig, kelvin: float) -> None:
    if config.thermal is None:
        raise InputError("A temperature needs a [thermal] table in the bench file.")
    low, high = config.thermal.min_temperature, config.thermal.max_temperature
    if not low <= kelvin <= high:
        raise InputError(
            f"{kelvin:g} K is outside thermal.min_temperature to thermal.max_temperature, "
            f"{low:g} to {high:g} K. For degrees Celsius write {kelvin:g}C."
        )


def settle(
    bench: Bench,
    kelvin: float,
    *,
    band: float = 0.5,
    hold: float = 30.0,
    timeout: float = 3600.0,
    should_stop: Callable[[], bool] = lambda: False,
    on_wait: Callable[[Settling], None] = lambda settling: None,
) -> float | None:
    """Return the reading, once it has stayed within `band` for `hold` seconds; None after a stop.

    One reading in the band is not enough, since a chuck passes through it on the way to its
    overshoot. The heater stays on until `bench.release_heater`. If it fails to settle or passes
    the bench's limit, it is cut and HeaterError is raised.
    """
    check_temperature(bench.config, kelvin)
    thermal, watch = bench.thermal, bench.watch
    if thermal is None:
        raise InputError('thermal.model = "prober" works only in wafer runs.')
    log.info("Waiting for %g K.", kelvin)
    watch.set_point = None
    if getattr(thermal, "manual", False):  # A person waits, and reads the thermometer.
        bench.hot_plate_set_to = kelvin
        thermal.set_temperature(kelvin)
        reading = thermal.temperature()  # NaN if that person has cancelled
        return None if should_stop() or math.isnan(reading) else reading
    heater = bench.heater or _take_over(bench, thermal, timeout, should_stop)
    if heater is None or should_stop():
        return None
    first = heater.read()
    timeout += heater.ramp_seconds(kelvin - first)
    wait = _Wait(heater, watch, kelvin, band, hold, timeout, watch.now(), should_stop, on_wait)
    for stage in _stages(first, kelvin, heater.ceiling):
        near = _STAGE_BAND_SHARE * (heater.ceiling - stage)
        if wait.until_steady(stage, max(band, near), _STAGE_HOLD) is None:
            return None
    if (reached := wait.until_steady(kelvin, band, hold)) is not None:
        watch.set_point = kelvin, band
    return reached


def read_temperature(bench: Bench) -> float:
    """Return the reading. While a run heats, one past the limit cuts the heater."""
    assert bench.thermal is not None
    return bench.heater.read() if bench.heater else agreed_reading(bench.thermal)


def _take_over(
    bench: Bench, thermal: Thermal, timeout: float, should_stop: Callable[[], bool]
) -> Heater | None:
    """Return the heater, having noted what it is set to; None after a stop. Nothing is changed."""
    found, clock = None, bench.clock
    deadline = clock.now() + timeout
    if isinstance(thermal, Controller) and not (found := with_retries(thermal.setting)):
        log.info("Waiting for the controller's own ramp to end, to learn its set point.")
        while not (found := with_retries(thermal.setting)):
            if should_stop():
                return None
            if clock.now() > deadline:
                raise BenchError(f"The controller's own ramp did not end within {timeout:g} s.")
            clock.sleep(_LOOK_EVERY)
    bench.heater = bench._heater_found_at(found)
    return bench.heater


def _stages(start: float, target: float, ceiling: float) -> Iterator[float]:
    """Yield the set points that come before a target so near the limit that it could overshoot."""
    while target > (start := round(start + _SAFE_SHARE * (ceiling - start), 1)):
        yield start


@dataclass
class _Wait:
    """The wait for one target, through all its stages."""

    heater: Heater
    watch: Watch
    target: float
    band: float
    hold: float
    timeout: float
    started: float
    should_stop: Callable[[], bool]
    report: Callable[[Settling], None]

    def until_steady(self, set_point: float, band: float, hold: float) -> float | None:
        """Return the reading once it has kept near that set point; None after a stop."""
        self.heater.go_to(set_point)
        in_band_since = self.watch.now()
        distances: deque[tuple[float, float]] = deque(maxlen=_TREND_LOOKS)
        while not self.should_stop():
            self.watch.check()
            reading, now = self.heater.read(), self.watch.now()
            to_timeout = self.started + self.timeout - now
            if abs(reading - set_point) > band:
                in_band_since = now + _LOOK_EVERY
                if to_timeout < 0:
                    self.heater.cut(
                        f"The temperature did not settle at {self.target:g} ± {self.band:g} K "
                        f"within {self.timeout:.0f} s. It is {reading:.2f} K."
                    )
            elif now - in_band_since >= hold:
                return reading
            distances.append((now, abs(reading - self.target) - self.band))
            held = max(now - in_band_since, 0.0) if set_point == self.target else 0.0
            away = _seconds_to_zero(distances)
            left = away + self.hold - held if away <= max(to_timeout, 0.0) else None
            self.report(Settling(reading, self.target, left, max(to_timeout, 0.0)))
            self.watch.sleep(_LOOK_EVERY)
        return None


def _seconds_to_zero(distances: deque[tuple[float, float]]) -> float:
    """Return when the (time, distance) pairs reach zero at their present pace; inf if never."""
    (then, before), (now, distance) = distances[0], distances[-1]
    if distance <= 0:
        return 0.0
    return distance * (now - then) / (before - distance) if before > distance else math.inf
