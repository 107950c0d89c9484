"""The read-outs of one stress run: which they are, and the threshold and shift of each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vthlab.analysis.drift.lookup import Shift, differing_condition, look_up, lookup_table
from vthlab.analysis.drift.sweeps import sweep_shifts
from vthlab.analysis.remembered import threshold_of
from vthlab.analysis.series import as_curves, one_method, set_points
from vthlab.causes import Cause, Reason
from vthlab.conditions import CONDITIONS, TIMES, condition
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.extraction import Threshold
from vthlab.extraction.advice import with_bench_doubts
from vthlab.extraction.criteria.faults import FEWEST_POINTS
from vthlab.extraction.result import Status, doubted
from vthlab.units import parse_quantity

# Up to this many gate voltages are "a few points", if the longest curve has over twice as many.
_FEW_POINTS = 12

_LOOKED_UP = "This is the fresh threshold plus the shift that was looked up on the fresh curve."
_NO_FRESH = "The fresh curve has no threshold, so only the shift is known."
_DOUBTFUL_FRESH = "The fresh threshold is doubtful."
_TWO_FRESH = (
    "There is more than one fresh curve, and the shifts count from the first: if these are "
    "several devices, analyse each by itself."
)
_AMBIGUOUS = (
    "The current falls off the fresh curve earlier in this run, and the device also conducts "
    "beyond its off state, so this current could belong to either side: read out with full sweeps."
)


class Readout(NamedTuple):
    """What one curve of a stress run gave.

    Attributes:
        short: Whether it has too few points for a method, and was looked up on the fresh curve.
        doubt: Why its shift is in doubt, or None.
    """

    curve: Curve
    result: Threshold
    shift: Shift
    short: bool
    doubt: str | None


@dataclass(frozen=True)
class StressRun:
    """The curves of one device under one set of conditions. Each list is in order of time."""

    sweeps: list[Curve]
    short: list[Curve]

    @property
    def fresh(self) -> Curve:
        return self.sweeps[0]

    @property
    def doubts(self) -> tuple[str, ...]:
        repeated = [*map(_time_order, self.sweeps[1:2])] == [_time_order(self.fresh)]
        return (_TWO_FRESH,) if repeated else ()

    @property
    def curves(self) -> list[Curve]:
        """All of them: the fresh curve first, and a sweep after a short read-out of its time."""
        return [self.fresh, *sorted([*self.short, *self.sweeps[1:]], key=_time_order)]


def readouts_at(
    fresh: Curve,
    vg: float | str,
    times: ArrayLike,
    currents: ArrayLike,
    *,
    after_stress: float | str | None = None,
) -> list[Curve]:
    """Return a table of current against time as one-point read-outs, for `analyze_drift`.

    Args:
        fresh: The curve before stress. The read-outs take its drain voltage and other conditions.
        vg: The gate voltage at which the currents were read.
        times: Seconds under stress or, with `after_stress`, seconds since it ended.
        after_stress: For a table of recovery, how long the stress lasted.
    """
    if not isinstance(fresh, Curve):
        raise InputError("fresh must be one Curve: the sweep before stress.")
    try:
        rows = np.column_stack([np.array(times, float), np.array(currents, float)])
        gate = float(parse_quantity(vg, "V") if isinstance(vg, str) else vg)
        pairs = [(time, current) for time, current in rows.tolist()]
    except (TypeError, ValueError):
        raise InputError(
            "Give one gate voltage, and times and currents as two equally long lists of numbers."
        ) from None
    same = {name: condition(fresh, name) for name in CONDITIONS if name not in TIMES}
    others: dict[str, Any] = same | {"cox": fresh.cox, "polarity": fresh.polarity}
    if after_stress is None:
        return [Curve([gate], [current], stress_time=time, **others) for time, current in pairs]
    others["stress_time"] = after_stress
    return [Curve([gate], [current], recovery_time=time, **others) for time, current in pairs]


def stress_runs(curves: Sequence[Curve]) -> list[StressRun]:
    """Return the runs among one device's curves: a full sweep, and read-outs at later times."""
    timed = sorted((curve for curve in curves if curve.stress_time is not None), key=_time_order)
    if not timed:
        return []
    longest = max(timed, key=lambda curve: np.unique(curve.vg).size)
    short = dict.fromkeys(curve for curve in timed if is_short(curve, longest))
    groups = [[c for c in timed if c not in short and c.polarity == p] for p in ("n", "p", None)]
    for name in CONDITIONS:
        if name not in TIMES:
            groups = [part for group in groups for part in _runs_along(group, name)]
    runs = [StressRun(sorted(group, key=_time_order), []) for group in groups]
    for curve in short if runs else ():
        suited = [run for run in runs if not differing_condition(run.fresh, curve)] or runs
        gaps = [abs((run.fresh.temperature or 0) - (curve.temperature or 0)) for run in suited]
        suited[int(np.argmin(gaps))].short.append(curve)
    return [run for run in runs if len({_time_order(curve) for curve in run.curves}) > 1]


def _runs_along(sweeps: list[Curve], name: str) -> list[list[Curve]]:
    """A chuck that wanders starts no new run: that takes a fresh curve of its own."""
    if name == "temperature" and sum(_time_order(curve) == (0, 0) for curve in sweeps) == 1:
        return [sweeps]
    return set_points(sweeps, name)


def is_short(readout: Curve, sweep: Curve) -> bool:
    """Return whether a read-out has too little of the sweep for a method, and is looked up."""
    own, full = (np.unique(curve.vg[np.isfinite(curve.vg)]) for curve in (readout, sweep))
    if own.size < FEWEST_POINTS:
        return True
    narrow = full.size > 0 and bool(2 * np.ptp(own) < np.ptp(full))
    return own.size <= _FEW_POINTS and (2 * own.size < full.size or narrow)


def readout_threshold(
    fresh: Curve, readout: Curve, method: str = "auto", **options: Any
) -> Threshold:
    """Return the threshold of one read-out, with its `shift` and `shift_sigma` in `params`.

    What the fresh curve gives is worked out once, so this is cheap enough for a live run.
    """
    method = one_method(as_curves([fresh, readout])[:1], method, options)
    short = is_short(readout, fresh)
    run = StressRun([fresh], [readout]) if short else StressRun([fresh, readout], [])
    return read_out(run, method, options)[-1].result


def deciding_gate(fresh: Curve, readout: Curve, result: Threshold) -> float:
    """Return the gate voltage at whose moment a read-out's shift holds; NaN if it has none.

    The shift changes during a read-out. If it does so steadily, that only stretches a sweep about
    its threshold, so even an extrapolation gives the shift of the moment of passing it.
    """
    return look_up(fresh, readout).gate_centre if is_short(readout, fresh) else result.vth


def read_out(run: StressRun, method: str, options: Mapping[str, Any]) -> list[Readout]:
    """Return the threshold and shift of each of the run's curves, all by this method."""
    fresh = threshold_of(run.fresh, method, **options)
    found = {run.fresh: (fresh, Shift(0.0, 0.0))}
    found |= zip(run.sweeps[1:], sweep_shifts(run.sweeps, method, options), strict=True)
    for curve, shift in _short_shifts(run).items():
        found[curve] = _shifted(fresh, shift, run.doubts), shift
    readouts, short = [], set(run.short)
    for curve in run.curves:
        result, shift = found[curve]
        result = with_bench_doubts(result, [curve])
        against = [doubt.reason for doubt in curve.doubts if doubt.volts is None]
        if Cause.TEMPERATURE not in result.causes and (moved := _moved_chuck(run.fresh, curve)):
            result, against = doubted(result, Reason(Cause.TEMPERATURE, moved)), [*against, moved]
        if curve not in short:  # A look-up needs no threshold, so doubts about one do not count.
            against += [one.reasons[0] for one in (fresh, result) if one.status == "doubtful"]
        if math.isfinite(shift.value):
            figures = {"shift": shift.value, "shift_sigma": shift.sigma}
            result = replace(result, params=result.params | figures)
        readouts.append(Readout(curve, result, shift, curve in short, next(iter(against), None)))
    return readouts


def _moved_chuck(fresh: Curve, readout: Curve) -> str | None:
    """Return a reason if their temperatures differ, also in files that no bench has watched."""
    first, later = fresh.temperature, readout.temperature
    if first and later and abs(later - first) > CONDITIONS["temperature"].tolerance[0]:
        return (
            f"The read-out is at {later:.1f} K and the fresh curve at {first:.1f} K, so the shift "
            "includes what temperature does to Vth."
        )
    return None


def _shifted(fresh: Threshold, shift: Shift, doubts: tuple[str, ...]) -> Threshold:
    """Return the threshold of a short read-out."""
    if shift.reason or fresh.status == "failed":
        reasons = (shift.reason,) if shift.reason else (_NO_FRESH, *fresh.reasons)
        causes = (Cause.SWEEP_RANGE,) if shift.reason else fresh.causes
        return Threshold(fresh.method, math.nan, math.nan, "failed", reasons, causes=causes)
    if fresh.status == "doubtful":
        doubts += (_DOUBTFUL_FRESH, *fresh.reasons)
    vth, sigma = fresh.vth + shift.value, math.hypot(fresh.sigma, shift.sigma)
    status: Status = "doubtful" if doubts else "ok"
    return replace(
        Threshold(fresh.method, vth, sigma, status, doubts, {}, shift.gate_range, (_LOOKED_UP,)),
        repeatability=math.hypot(fresh.repeatability, shift.sigma),
        causes=fresh.causes if fresh.status == "doubtful" else (),
    )


def _time_order(curve: Curve) -> tuple[float, float]:
    return curve.stress_time or 0.0, curve.recovery_time or 0.0


def _short_shifts(run: StressRun) -> dict[Curve, Shift]:
    """Return the looked-up shifts, without those that may have passed an ambipolar minimum."""
    shifts = {curve: look_up(run.fresh, curve) for curve in run.short}
    table = lookup_table(run.fresh)
    if isinstance(table, str) or not table.ambiguous_below:
        return shifts
    lost = False
    for curve, shift in shifts.items():
        currents = table.readings(curve)[1]
        if currents.size:
            top = currents.max()
            lost = top < (table.ambiguous_below if lost else table.lowest)
        if lost and not shift.reason:
            shifts[curve] = Shift(reason=_AMBIGUOUS)
    return shifts
