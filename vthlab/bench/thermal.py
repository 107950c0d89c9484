"""Reach a temperature and hold it, in a wait that can be aborted."""

import logging
import math
from collections.abc import Callable

from vthlab.bench.bench import Bench
from vthlab.bench.bench_file import BenchConfig
from vthlab.bench.outputs import TRIES
from vthlab.errors import BenchError, InputError
from vthlab.support.retry import retry

log = logging.getLogger(__name__)

_LOOK_EVERY = 0.5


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
) -> float | None:
    """Wait until the reading has stayed within `band` for `hold` seconds, and return it.

    Returns None if asked to stop. One reading in the band is not enough, since a chuck passes
    through it on the way to its overshoot.
    """
    check_temperature(bench.config, kelvin)
    thermal, clock = bench.thermal, bench.clock
    if thermal is None:
        raise InputError('thermal.model = "prober" works only in wafer runs.')
    log.info("Waiting for %g K.", kelvin)
    if getattr(thermal, "manual", False):  # A person waits, and reads the thermometer.
        thermal.set_temperature(kelvin)
        reading = thermal.temperature()  # NaN if that person has cancelled
        return None if should_stop() or math.isnan(reading) else reading
    retry(lambda: thermal.set_temperature(kelvin), _recover)
    start = in_band_since = clock.now()
    while not should_stop():
        reading, now = read_temperature(bench), clock.now()
        if abs(reading - kelvin) > band:
            in_band_since = now + _LOOK_EVERY
            if now - start > timeout:
                raise BenchError(
                    f"The temperature did not settle at {kelvin:g} ± {band:g} K within "
                    f"{timeout:g} s. It is {reading:.2f} K."
                )
        elif now - in_band_since >= hold:
            return reading
        clock.sleep(_LOOK_EVERY)
    return None


def read_temperature(bench: Bench) -> float:
    """Two readings must agree, since one garbled digit would still be a number."""
    thermal = bench.thermal
    assert thermal is not None

    def read() -> float:
        first, second = thermal.temperature(), thermal.temperature()
        if not (second > 0 and math.isclose(first, second, abs_tol=0.5)):
            raise BenchError(f"it read {first:g} K and then {second:g} K")
        return second

    return retry(read, _recover)


def _recover(error: Exception, tries: int) -> None:
    if isinstance(error, InputError):
        raise error
    if tries >= TRIES:
        raise BenchError(f"The temperature controller failed {tries} times: {error}.") from error
    log.warning("The temperature controller: %s. Trying again.", error)
