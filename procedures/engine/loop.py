"""The one sweep loop: bias, step, read and guard, for every procedure."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from vthlab.bench import Bench
from vthlab.bench.outputs import Output, take_point
from vthlab.bench.watch import LOOK_EVERY
from vthlab.errors import BenchError
from vthlab.extraction import Cause
from vthlab.instruments.smu.interface import Point
from vthlab.procedures.engine.ranging import Ranger
from vthlab.procedures.steps import Trace

_GATE_CHECK_POINTS = 8  # while the drain unit sweeps by itself
# Looks at the currents during a hold are this share of its time so far apart, within these seconds.
_WATCH_SHARE, _WATCH_SOONEST, _WATCH_LATEST = 0.02, 0.5, 10.0
_ASK_TO_STOP_SECONDS = 0.25
_CLOCK_RESOLUTION = 1e-6
_ROUNDING = 1e-9  # volts
# Seconds before a hold ends. The chuck is looked at early in the first span and not at all in the
# second, so that no look lengthens the hold or falls into a short read-out.
_LOOK_EARLY, _LOOK_NO_MORE = 5.0, 0.6
_CHARGING_SECONDS = 1.0  # for which a gate may stay at its compliance after a step


class AbortedError(Exception):
    """The user asked the run to stop."""


class DeviceFaultError(BenchError):
    """Going on could harm the device. The bench itself is sound."""

    def __init__(self, message: str, cause: Cause | None = None) -> None:
        super().__init__(message)
        self.cause = cause


class NoCurrentError(DeviceFaultError):
    """A device that gave a curve is no longer there."""


class GateLeakError(DeviceFaultError):
    """The gate or the back gate has reached its compliance."""


class Sample(NamedTuple):
    vg: float
    id: float
    vd: float
    vb: float
    ig: float
    compliance: bool


@dataclass
class SweepLoop:
    """Runs traces on outputs that are already on.

    Attributes:
        new_ranger: Gives the drain's ranger for a trace; None leaves the unit on autorange.
        compliance_points: So many points in a row at the drain's compliance stop the run.
    """

    bench: Bench
    should_stop: Callable[[], bool]
    new_ranger: Callable[[], Ranger | None]
    compliance_points: int
    _again: Callable[[], dict[Output, Point]] | None = None

    def run(self, trace: Trace, chosen: Iterable[float] | None = None) -> Iterator[Sample]:
        """Yield each point. `chosen` replaces the trace's levels, and is drawn on lazily."""
        self._again = None
        return self._guard_drain(self._samples(trace, chosen))

    @property
    def can_read_again(self) -> bool:
        """Whether the outputs are still at the last point. A unit's own sweep ends at 0 V."""
        return self._again is not None

    def read_again(self, pause: float) -> float:
        """Return the drain current at the last point, after so many more seconds."""
        assert self._again
        self._wait_until(self.bench.clock.now() + pause)
        points = self._again()
        self._refuse_leakage(points)
        return self._sample(points).id

    def reach(self, biases: Mapping[str, float]) -> None:
        """Ramp to these biases, by role, and the other outputs to 0 V."""
        outputs = [output for output in self.bench.outputs.values() if output.on]
        targets = {o: o.smu.resolve(biases.get(o.role, 0.0)) for o in outputs}
        *gates, drain = outputs
        if any(gate.level != targets[gate] for gate in gates):
            self._ramp(drain, drain.steps_to(0.0))
        for output, target in targets.items():
            self._ramp(output, output.steps_to(target))
        drain.current_range = drain.smu.settings.compliance

    def hold(self, seconds: float) -> Iterator[Sample]:
        """Keep the biases for that long, and yield each look at the currents.

        Leakage, lasting compliance or an abort ends it early.
        """
        return self._guard_drain(self._looks(seconds))

    def _looks(self, seconds: float) -> Iterator[Sample]:
        clock = self.bench.clock
        levels = {output: output.level for output in self.bench.outputs.values() if output.on}
        start = now = clock.now()
        while now < start + seconds:
            points = take_point(levels)
            self._refuse_leakage(points)
            sample = self._sample(points)
            yield sample
            taken, now = clock.now() - now, clock.now()
            pause = 0.0 if sample.compliance else _WATCH_SHARE * (now - start)
            due = now + min(max(pause, _WATCH_SOONEST), _WATCH_LATEST)
            # A look that would outlast the hold is left to the step that follows.
            end = start + seconds
            now = self._wait_until(due if due + taken < end else end, end)

    def _wait_until(self, time: float, hold_ends: float = math.inf) -> float:
        """Return the time, once that one has come."""
        clock = self.bench.clock
        while (left := time - clock.now()) > _CLOCK_RESOLUTION:
            to_go = hold_ends - clock.now()
            every = LOOK_EVERY - _LOOK_EARLY if to_go < _LOOK_EARLY else LOOK_EVERY
            self._stop_if_asked(math.inf if to_go < _LOOK_NO_MORE else every)
            left = time - clock.now()
            clock.sleep(min(left, _ASK_TO_STOP_SECONDS))
        return max(clock.now(), time)

    def _guard_drain(self, samples: Iterator[Sample]) -> Iterator[Sample]:
        drain, held = self.bench.outputs["drain"], 0
        for sample in samples:
            yield sample
            held = held + 1 if sample.compliance else 0
            if held >= self.compliance_points:
                raise DeviceFaultError(
                    f"The drain stayed at its compliance of {drain.smu.settings.compliance:g} A "
                    f"for {held} points, up to Vg = {sample.vg:g} V and Vd = {sample.vd:g} V. The "
                    "device is shorted, or needs a higher drain_compliance or a shorter sweep."
                )

    def _samples(self, trace: Trace, chosen: Iterable[float] | None) -> Iterator[Sample]:
        outputs = [output for output in self.bench.outputs.values() if output.on]
        *gates, drain = outputs
        self._ramp(drain, drain.steps_to(0.0))  # Other biases change with no current flowing.
        swept = [output for output in outputs if output.role in trace.swept]
        done = 0
        if chosen is None and swept == [drain]:
            for sample in self._buffered(trace, gates, drain):
                done += 1
                yield sample
        ranger = self.new_ranger()
        for level in trace.levels[done:] if chosen is None else chosen:
            targets = {
                o: o.smu.resolve(level if o in swept else trace.fixed.get(o.role, 0.0))
                for o in outputs
            }
            for output, target in targets.items():
                # The point itself makes the last step, unless the drain must wait for a gate.
                leads = output is not drain and not drain.level and targets[drain]
                steps = output.steps_to(target)
                self._ramp(output, steps if leads else steps[:-1])
            self._again = partial(self._measure, targets, ranger, level)
            points = self._once_charged(self._again)
            yield self._sample(points)
            self._refuse_leakage(points)

    def _once_charged(self, take: Callable[[], dict[Output, Point]]) -> dict[Output, Point]:
        """Return the first point with no gate at its compliance, or the last after a short wait.

        After a step, a gate's unit charges its cable and chuck with all the current that it may.
        """
        points = take()
        deadline = self.bench.clock.now() + _CHARGING_SECONDS
        while any(point.in_compliance for o, point in points.items() if o.role != "drain"):
            self._stop_if_asked()
            points = take()
            if self.bench.clock.now() >= deadline:
                break
        return points

    def _measure(
        self, targets: dict[Output, float], ranger: Ranger | None, level: float
    ) -> dict[Output, Point]:
        self._stop_if_asked()
        drain = self.bench.outputs["drain"]
        drain.current_range = ranger.predict(level) if ranger else None
        points = take_point(targets)
        may_go_down = True
        while ranger and (better := ranger.correct(points[drain], may_go_down)):
            may_go_down &= better > (drain.current_range or 0.0)
            drain.current_range = better
            points = take_point(targets)
        if ranger:
            ranger.learn(level, points[drain].current)
        return points

    def _buffered(self, trace: Trace, gates: list[Output], drain: Output) -> Iterator[Sample]:
        """Yield what the unit's own buffer can measure. The host steps through what is left."""
        body = [drain.smu.resolve(level) for level in trace.levels]
        lead_in = [0.0, *drain.steps_to(body[0], 0.0)] if body[0] else []
        levels = [*lead_in, *body, body[-1], *drain.steps_to(0.0, body[-1])]
        # A running sweep can only be cut off, so a slew limit that the user has set rules it out.
        cut_off = max(map(abs, body)) if drain.config.slew else 0.0
        jump = max(cut_off, *(abs(b - a) for a, b in pairwise(levels)))
        if jump - _ROUNDING > drain.largest_step or not drain.smu.can_sweep(levels):
            return
        biases = {gate: gate.smu.resolve(trace.fixed.get(gate.role, 0.0)) for gate in gates}
        for gate, bias in biases.items():
            self._ramp(gate, gate.steps_to(bias))
        self._refuse_leakage(take_point({**biases, drain: 0.0}))
        drain.forget_level()
        waiting: list[Point] = []
        for index, point in enumerate(self._stream(drain, levels), -len(lead_in)):
            if 0 <= index < len(body):
                waiting.append(point)
            due = len(waiting) >= _GATE_CHECK_POINTS or index == len(body) - 1 or not gates
            if waiting and (due or self.should_stop()):
                yield from self._confirmed(waiting, biases, drain)
                waiting = []
            self._stop_if_asked()
        yield from self._confirmed(waiting, biases, drain)

    def _confirmed(
        self, waiting: list[Point], biases: dict[Output, float], drain: Output
    ) -> Iterator[Sample]:
        """Points from the buffer count only once the gates are seen to be still at their bias."""
        gates = take_point(biases) if biases and waiting else {}
        for point in waiting:
            yield self._sample({**gates, drain: point})
        self._refuse_leakage(gates)

    def _stream(self, drain: Output, levels: list[float]) -> Iterator[Point]:
        try:
            yield from drain.smu.sweep(levels, drain.slew)
        except Exception as error:  # A user's own driver can raise anything.
            drain.recover_from(error, tries=1)
            settings, on = drain.smu.settings, [o for o in self.bench.outputs.values() if o.on]
            drain.make_safe()
            if not all(output.on for output in on if output is not drain):
                raise BenchError(f"{drain.name} went silent during its sweep.") from error
            drain.switch_on(settings)

    def _ramp(self, output: Output, levels: list[float]) -> None:
        if levels and abs(levels[-1]) > abs(output.level):
            output.current_range = output.smu.settings.compliance
        for level in levels:
            self._stop_if_asked()
            self._refuse_leakage(self._once_charged(partial(take_point, {output: level})))

    def _sample(self, points: dict[Output, Point]) -> Sample:
        by_role = {output.role: point for output, point in points.items()}
        drain = by_role["drain"]
        for role, point in by_role.items():
            if point.overflow:
                raise DeviceFaultError(
                    f"The {role.replace('_', ' ')} current overflowed its unit's range at "
                    f"{point.voltage:g} V, so something else drives current into that pad. Look "
                    "for a short to another pad, or for another source."
                )
        # With no gate unit the drain unit drives both pads. A unit in standby holds 0 V.
        gate = by_role.get("gate", Point(drain.voltage, math.nan, False))
        idle = Point(0.0 if "back_gate" in self.bench.outputs else math.nan, math.nan, False)
        held = any(point.in_compliance for point in points.values())
        back = by_role.get("back_gate", idle)
        return Sample(gate.voltage, drain.current, drain.voltage, back.voltage, gate.current, held)

    def _refuse_leakage(self, points: dict[Output, Point]) -> None:
        for output, point in points.items():
            if output.role != "drain" and point.in_compliance:
                raise GateLeakError(
                    f"The {output.role.replace('_', ' ')} leaks: its current reached the "
                    f"compliance of {output.smu.settings.compliance:g} A at {point.voltage:g} V. "
                    "Check the dielectric and the probes, and that its cable is not swapped with "
                    "the drain's. If a large capacitance was still charging, lower the slew or "
                    f"set a delay. Only then raise {output.role}_compliance."
                )

    def _stop_if_asked(self, look_every: float = LOOK_EVERY) -> None:
        if self.should_stop():
            raise AbortedError
        self.bench.watch.check(look_every)
