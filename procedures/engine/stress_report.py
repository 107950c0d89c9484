"""What a stress run adds to its outcome: its real times, and how the stress ended."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vthlab.analysis import Drift, Series
from vthlab.analysis.drift.readouts import deciding_gate
from vthlab.analysis.evaluate import Entry
from vthlab.curve import Curve
from vthlab.procedures.engine.stopwatch import Stopwatch

# Delays that differ by less than this share read as one.
_SAME_DELAY = 0.1
_AS_PLANNED = 0.999  # of the planned stress time


@dataclass(frozen=True)
class StressReport:
    """Times are in seconds, and None where there was no such thing.

    Attributes:
        stress_time: All the time under stress, also that after the last read-out.
        breakdown_time: The stress time at which a gate was found at its compliance.
        gate_current: The largest that was seen under stress.
        readout_delays: For each result, from the end of its hold to the reading that decided it.
        delay_span: The least and the most of these, among the read-outs under stress.
        shift_limit: The size of shift at which the stress was to end.
        drift: The run's series, if it has one.
    """

    stress_time: float
    planned_stress_time: float
    recovery_time: float | None
    breakdown_time: float | None
    gate_current: float
    readout_delays: list[float | None]
    delay_span: tuple[float, float] | None
    shift_limit: float | None
    drift: Drift | None

    def as_dict(self) -> dict[str, Any]:
        figures = {name: value for name, value in vars(self).items() if name != "drift"}
        if not (self.drift and self.shift_limit):
            return figures | {"time_to_limit": None}
        lifetime = self.drift.time_to(self.shift_limit)._asdict()
        lifetime["decades_extrapolated"] = self.drift.decades_to(self.shift_limit)
        finite = {name: x if math.isfinite(x) else None for name, x in lifetime.items()}
        return figures | {"time_to_limit": finite | {"never": math.isinf(lifetime["time"])}}

    def __str__(self) -> str:
        if not self.stress_time:
            return "The device was not stressed."
        cut_short = self.stress_time < _AS_PLANNED * self.planned_stress_time
        planned = f" of the {self.planned_stress_time:g} s planned" if cut_short else ""
        sentences = [
            f"Stressed for {self.stress_time:g} s{planned}, with a gate current of "
            f"{self.gate_current:.2g} A at most."
        ]
        if self.delay_span:
            least, most = self.delay_span
            spread = f" to {most:.2f}" if most - least > _SAME_DELAY * least else ""
            sentences.append(f"Each shift was read {least:.2f}{spread} s after the stress paused.")
        if self.drift and self.shift_limit:
            sentences.append(self.drift.describe_time_to(self.shift_limit))
        return " ".join(sentences)


def stress_report(
    stopwatch: Stopwatch,
    entries: Sequence[Entry],
    series: Sequence[Series],
    shift_limit: float | None,
) -> StressReport:
    """Return the report of a run that has ended, with an entry for each of its curves."""
    curves = [entry.curves[0] for entry in entries]
    timed = zip(entries, stopwatch.delays, strict=False)  # The last may have got no point.
    delays = [_deciding_delay(curves[0], *both) for both in timed]
    # A closing sweep is longer than short read-outs, and does not count for the law.
    usual = [
        delay
        for curve, delay in zip(curves[1:], delays[1:], strict=True)
        if delay is not None and not curve.recovery_time and curve.vg.size == curves[1].vg.size
    ]
    recovery_time = stopwatch.last_recovery_time
    return StressReport(
        stopwatch.stress_time,
        stopwatch.planned["stress"],
        None if math.isnan(recovery_time) else recovery_time,
        stopwatch.breakdown_time,
        stopwatch.gate_current,
        delays,
        (min(usual), max(usual)) if usual else None,
        shift_limit or None,
        next((one for one in series if isinstance(one, Drift)), None),
    )


def _deciding_delay(fresh: Curve, entry: Entry, delays: Sequence[float]) -> float | None:
    """Return the delay of the moment at which the read-out first passed its deciding voltage."""
    (curve, *_), result = entry
    first_pass = slice(np.unique(curve.vg).size)
    order = np.argsort(curve.vg[first_pass])
    gate = deciding_gate(fresh, curve, result)
    delay = float(np.interp(gate, curve.vg[order], np.array(delays)[order]))
    return round(delay, 3) if math.isfinite(gate + delay) else None
