"""Bias stress and recovery, broken by read-outs of the threshold."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pymeasure.experiment import FloatParameter, IntegerParameter, ListParameter

from vthlab.analysis.drift.readouts import is_short
from vthlab.bench.bench_file import ROLES
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.extraction import Cause
from vthlab.files.runs.run_file import COLUMNS, STRESS_COLUMNS
from vthlab.procedures.base import KINDS
from vthlab.procedures.engine.live_results import LiveResults
from vthlab.procedures.engine.loop import NoCurrentError
from vthlab.procedures.kinds.temperature import BAND, HOLD, TIMEOUT
from vthlab.procedures.kinds.transfer import LinearSweep, SaturationSweep
from vthlab.procedures.kinds.wrapper import Wrapper
from vthlab.procedures.parameters import Choice, ListOfNumbers, numbers, volts
from vthlab.procedures.steps import Hold, SetTemperature, Step, Trace

log = logging.getLogger(__name__)

_YEAR = 366 * 86400
#: Where short read-outs lie, as shares of the way from the fresh Vth to the on end of the sweep.
_SHARES = {"point": (0.25,), "points": (0.0, 0.1, 0.2, 0.3, 0.4)}
# A bias of more than this many times the sweep's largest voltage looks like a slip.
_USUAL_OVERSTRESS = 3.0
# A read-out this near the end, as a ratio of times, gives way to the one at the end.
_NEAR_END = 1.05


def _single_curve_kinds() -> list[str]:
    return [name for name, kind in KINDS.items() if issubclass(kind, LinearSweep | SaturationSweep)]


def _seconds(name: str, least: float, default: float, description: str) -> Any:
    return FloatParameter(name, "s", least, _YEAR, default=default, description=description)


def log_spaced(first: float, last: float, per_decade: int) -> list[float]:
    """Return round times such as 1, 2, 5, 10, which end on `last`; none if that is 0."""
    if not last:
        return []
    digits = 1 if per_decade <= 3 else 3
    count = math.ceil(per_decade * math.log10(last / first))
    times = [first * float(f"{10 ** (k / per_decade):.{digits}g}") for k in range(count)]
    return [time for time in times if time * _NEAR_END < last] + [last]


def _saw_current(results: LiveResults) -> bool:
    return all(doubt.cause != Cause.NO_CURRENT for doubt in results.doubts)


class StressSweep(Wrapper):
    """A fresh curve, then stress and recovery with read-outs at log-spaced times.

    Args:
        sweep: The kind of the fresh curve, "linear" or "saturation". Its settings are taken too.
        stress_gate: Volts under stress, as are `stress_drain` and `stress_back_gate`.
        stress_time: Seconds under stress. Read-outs and ramps do not count.
        shift_limit: A shift of so many volts ends the stress early; 0 for none.
        stress_temperature: Kelvin, reached as in a `TemperatureSweep`; 0 leaves the chuck alone.
        recovery_time: Seconds after the stress, at `rest_gate`, `rest_drain` and `rest_back_gate`
            volts; 0 for none.
        readout: "sweep" repeats the whole curve. "points" and "point" read at `readout_gates`
            volts, which by default lie above the fresh threshold.
        first_readout: Seconds until the first one. `readouts_per_decade` spaces the others.
    """

    KIND = "stress"
    TITLE = "Bias stress"
    DATA_COLUMNS: ClassVar[list[str]] = [*COLUMNS, *STRESS_COLUMNS]

    sweep = Choice("Sweep", _single_curve_kinds, default="linear")
    # No default could be safe for every device, so a stress bias has to be given.
    stress_gate = volts("Stress gate", 0.0)
    stress_drain = volts("Stress drain", 0.0)
    stress_back_gate = volts("Stress back gate", 0.0)
    stress_time = _seconds("Stress time", 0.1, 1000.0, "Such as 1000, 10min or 2h")
    shift_limit = FloatParameter(
        "Shift limit", "V", 0, default=0.0, description="This shift ends the stress; 0 for none"
    )
    stress_temperature = FloatParameter(
        "Stress temperature", "K", 0, default=0.0, description="0 leaves the chuck alone"
    )
    recovery_time = _seconds("Recovery time", 0, 1000.0, "0 for none")
    rest_gate = volts("Rest gate", 0.0)
    rest_drain = volts("Rest drain", 0.0)
    rest_back_gate = volts("Rest back gate", 0.0)
    readout = ListParameter("Read-out", ["sweep", *reversed(_SHARES)], default="sweep")
    readout_gates = ListOfNumbers(
        "Read-out gate voltages",
        "V",
        default="auto",
        group_by="readout",
        group_condition=lambda readout: readout != "sweep",
    )
    first_readout = _seconds("First read-out", 0.1, 1.0, "After this much stress or recovery")
    readouts_per_decade = IntegerParameter("Read-outs per decade", minimum=1, maximum=50, default=3)
    band, hold, timeout = BAND, HOLD, TIMEOUT

    def set_points(self) -> list[float | None]:
        return [self.stress_temperature or None]

    def planned_steps(self) -> list[Step]:
        sweep = self._full_sweep()
        readout = self._readout(sweep, sweep.levels[0], sweep.levels[-1])
        whole = self._inner_with_own_traces().planned_steps()
        each = whole if readout is sweep else [readout]
        steps = [*whole]
        for seconds in np.diff([0.0, *self._times(self.stress_time)]).tolist():
            steps += [self._stress(seconds), *each]
        for seconds in np.diff([0.0, *self._times(self.recovery_time)]).tolist():
            steps += [self._rest(seconds), *each]
        if readout is not sweep:
            steps += whole
        return [*self._at_each_set_point(lambda: steps)]

    def steps(self, results: LiveResults) -> Iterator[Step]:
        return self._at_each_set_point(lambda: self._stress_and_recover(results))

    def validate(self) -> None:
        super().validate()
        if self.adaptive:
            raise InputError(
                "A stress run cannot be adaptive, since each read-out must take the same time. "
                "For a quick one, set readout to points or point."
            )
        sweep = self._full_sweep()
        self._check_inner_steps()
        if self.readout == "sweep" or not (gates := self._given_gates()):
            return
        if self.finds_range:
            raise InputError(
                "readout_gates must lie within a range that find_range has yet to choose. Leave "
                "them at auto, or give the range."
            )
        low, high = sweep.spans()["gate"]
        if not all(low <= gate <= high for gate in gates):
            raise InputError(
                f"readout_gates must lie within the sweep, {low:g} to {high:g} V, since their "
                "currents are looked up on the fresh curve."
            )
        if self.readout == "point" and len(gates) > 1:
            raise InputError("With readout = point, give one gate voltage. For more, use points.")
        if not is_short(Curve(gates, gates), Curve(sweep.levels, sweep.levels)):
            raise InputError(
                "Give 12 readout_gates at most, and fewer than half as many as the sweep has "
                "points. For more, set readout to sweep."
            )

    def warnings(self) -> list[str]:
        found = super().warnings()
        if not any(self._biases("stress").values()):
            found.append(
                "Every stress bias is 0 V, so this run only watches the device at rest. To stress "
                "it, give stress_gate."
            )
        usual, what = max(abs(self.gate_start), abs(self.gate_stop)), "the sweep only goes to"
        if self.finds_range:
            usual, what = self.blind_limit, "blind_limit is only"
        return found + [
            f"{name} is {bias:g} V, and {what} {usual:g} V. This may destroy the device."
            for name in ("stress_gate", "stress_drain", "rest_gate", "rest_drain")
            if abs(bias := getattr(self, name)) > _USUAL_OVERSTRESS * usual
        ]

    def _check_inner_steps(self) -> None:
        """A user's own kind may do more than measure its curve."""
        steps = self._inner_with_own_traces().planned_steps()
        curves = sum(isinstance(step, Trace) for step in steps)
        if curves != 1 or any(isinstance(step, SetTemperature) for step in steps):
            raise InputError(
                f"A stress run needs a sweep of one curve at one temperature, and {self.sweep} "
                "is not."
            )
        if len(steps) > 1 and self.readout != "sweep":
            raise InputError(
                f"The {self.sweep} sweep holds a bias, which a short read-out would leave out. "
                "Set readout to sweep."
            )

    def _stress_and_recover(self, results: LiveResults) -> Iterator[Step]:
        """Each hold lasts until the stopwatch shows its time, so that no error adds up."""
        sweep, stopwatch = self._full_sweep(), results.stopwatch
        assert stopwatch
        inner = self._inner_with_own_traces()
        yield from inner.steps(results)
        fresh = results.last_readout
        if fresh is None or fresh.status == "failed":
            log.warning("The fresh curve has no threshold, so the device is not stressed.")
            return
        curve = results.curves[0]
        readout = self._readout(sweep, fresh.vth, float(curve.vg[np.argmax(np.abs(curve.id))]))

        def read_out() -> Iterator[Step]:
            if readout is not sweep:
                yield readout
                if _saw_current(results):
                    return
            # Only a whole sweep tells a large shift from a device that is gone.
            yield from inner.steps(results)
            if not _saw_current(results):
                raise NoCurrentError(
                    "A read-out saw no current, so the run has ended. A probe or a relay has "
                    "opened, the device has died, or its threshold has left the sweep.",
                    Cause.NO_CURRENT,
                )

        for time in self._times(self.stress_time):
            if time > stopwatch.stress_time:
                yield self._stress(time - stopwatch.stress_time)
                yield from read_out()
                if self._is_at_the_limit(results):
                    break
        for time in self._times(self.recovery_time):
            # A time that has passed during a read-out is left out, unless it is the last.
            if time > stopwatch.since_stress or time == self.recovery_time:
                yield self._rest(max(time - stopwatch.since_stress, 0.0))
                yield from read_out()
        if readout is not sweep:
            yield from inner.steps(results)

    def _is_at_the_limit(self, results: LiveResults) -> bool:
        """Return whether to end the stress. A shift that cannot be read may be past the limit."""
        if not (self.shift_limit and (result := results.last_readout)):
            return False
        if "shift" not in result.params:
            log.warning(
                "The stress ends, as its shift cannot be read. %s", " ".join(result.reasons)
            )
            return True
        return bool(abs(result.params["shift"]) >= self.shift_limit)

    def _full_sweep(self) -> Trace:
        traces = self.traces()
        if len(traces) != 1:
            raise InputError(f"A stress run needs a sweep of one curve, and not {len(traces)}.")
        return traces[0]

    def _readout(self, sweep: Trace, vth: float, on_end: float) -> Trace:
        """Return the trace of each read-out. Points that are not given lie on the sweep's own."""
        if self.readout == "sweep":
            return sweep
        wanted = [vth + share * (on_end - vth) for share in _SHARES[self.readout]]
        gates = self._given_gates() or [
            min(sweep.levels, key=lambda level: abs(level - gate)) for gate in wanted
        ]
        # Beginning next to the stress bias saves a ramp, and so keeps the delay short.
        downwards = self.stress_gate > (min(gates) + max(gates)) / 2
        return replace(sweep, levels=tuple(sorted(set(gates), reverse=downwards)))

    def _given_gates(self) -> list[float]:
        if self.readout_gates.strip().lower() in ("auto", ""):
            return []
        return numbers(self.readout_gates, "V", "readout_gates")

    def _times(self, last: float) -> list[float]:
        return log_spaced(self.first_readout, last, self.readouts_per_decade)

    def _stress(self, seconds: float) -> Hold:
        return Hold(self._biases("stress"), seconds, "stress")

    def _rest(self, seconds: float) -> Hold:
        return Hold(self._biases("rest"), seconds, "recovery")

    def _biases(self, prefix: str) -> dict[str, float]:
        return {role: getattr(self, f"{prefix}_{role}") for role in ROLES}
