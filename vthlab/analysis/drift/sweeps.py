"""The shifts of a stress run's full sweeps, all over one fit range."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vthlab.analysis.drift.lookup import Shift, look_up, table_of
from vthlab.analysis.remembered import threshold_of
from vthlab.curve import Curve
from vthlab.extraction import METHODS, Threshold

# The top of the fit range comes down in steps of this share of its overdrive, so that a growing
# run seldom has to extract its earlier curves again. It never comes down by more than half.
_TRIM_STEP, _MOST_TRIM = 0.1, 0.5
# A fitted law can need the knee below its range. If σ grows this many times without it, the range
# starts this share of its overdrive below threshold.
_NEEDS_KNEE, _BELOW_THRESHOLD = 3.0, 0.25
# The look-up bounds a shift's error once it does so this many times more tightly than the method.
_TIGHTER = 3.0

_OVER_ONE_RANGE = "This is the fresh threshold plus the shift over the run's one fit range."


def sweep_shifts(
    sweeps: Sequence[Curve], method: str, options: Mapping[str, Any]
) -> list[tuple[Threshold, Shift]]:
    """Return the threshold and the shift of each sweep after the fresh one.

    The first shared error is the fresh threshold's, and the others are the fresh points'.
    """
    fresh = threshold_of(sweeps[0], method, **options)
    start, *later = _sweep_results(sweeps, method, options)
    moves = [look_up(sweeps[0], curve) for curve in sweeps[1:]]
    no_points = np.zeros(max((move.shared.size for move in moves), default=0))
    found = []
    for result, move in zip(later, moves, strict=True):
        shift = Shift(result.vth - start.vth, result.sigma, np.append(start.sigma, no_points))
        result = _counted_from(fresh, start, result)
        if _TIGHTER * (bounded := _bounded_by(move, shift)).sigma < shift.sigma:
            shift, result = bounded, replace(result, sigma=math.hypot(fresh.sigma, bounded.sigma))
        found.append((result, shift))
    return found


def _bounded_by(move: Shift, shift: Shift) -> Shift:
    """Return the shift with the error that its distance from the looked-up `move` allows.

    A method's σ also covers a law that is not exact. That error is the same in every curve that
    has moved in parallel, and the spread of the look-up says how nearly this one has.
    """
    own = math.hypot(move.own_sigma, move.spread, shift.value - move.value)
    return Shift(shift.value, own, np.append(0.0, move.shared), widening=move.widening)


def _counted_from(fresh: Threshold, start: Threshold, result: Threshold) -> Threshold:
    """Return a sweep's result as the fresh threshold plus the shift over the run's fit range.

    `start` is what the fresh curve gives over that range, which may differ from its own best.
    """
    offset = fresh.vth - start.vth
    if result.status == "failed" or not abs(offset) > 0:
        return result
    doubt = min(abs(offset), math.hypot(fresh.sigma, start.sigma))
    sigma, notes = math.hypot(result.sigma, doubt), (*result.notes, _OVER_ONE_RANGE)
    return replace(result, vth=result.vth + offset, sigma=sigma, notes=notes)


def _sweep_results(
    sweeps: Sequence[Curve], method: str, options: Mapping[str, Any]
) -> list[Threshold]:
    """Return the thresholds over one range of overdrive: the fresh one's, moved with each curve.

    A method's answer depends on the range wherever its law is not exact. Over one range that
    error is the same for every curve, and drops out of the shift.
    """
    plain = [threshold_of(curve, method, **options) for curve in sweeps]
    fresh, table = plain[0], table_of(sweeps[0])
    # A knee moves with the curve by itself, and a range that the user gave stays as it is.
    settled = METHODS[method].reads_knee or options.get("window") is not None
    if settled or len(sweeps) == 1 or fresh.window is None or isinstance(table, str):
        return plain
    moves = [0.0, *(table.sign * table.shift_of(curve).value for curve in sweeps[1:])]
    gates = [table.readings(curve)[0] for curve in sweeps]
    reaches = [
        float(gate.max()) - move
        for gate, move, result in zip(gates, moves, plain, strict=True)
        if math.isfinite(move) and result.status != "failed"
    ]
    half_step = float(np.median(np.diff(np.unique(gates[0])))) / 2
    low, high = sorted(table.sign * end for end in fresh.window)
    low, high = _within_reach(low, high, table.sign * fresh.vth, min(reaches) + half_step)

    def over_range(curve: Curve, move: float, own: Threshold) -> Threshold:
        if own.status == "failed" or not math.isfinite(move):
            return own
        # Half a step more at each end keeps the number of points the same as the range moves.
        ends = sorted(table.sign * (end + move) for end in (low - half_step, high + half_step))
        result = threshold_of(curve, method, **{**options, "window": tuple(ends)})
        # The whole curve is the better judge of its health.
        judged = replace(result, status=own.status, reasons=own.reasons)
        return own if result.status == "failed" else judged

    if (cut := over_range(sweeps[0], 0.0, fresh)).sigma > _NEEDS_KNEE * fresh.sigma:
        vth = table.sign * fresh.vth
        above, low = low, vth - _BELOW_THRESHOLD * (high - vth)
        whole = over_range(sweeps[0], 0.0, fresh)
        if whole is fresh or max(whole.sigma, abs(whole.vth - fresh.vth)) > cut.sigma:
            low = above
    results = list(map(over_range, sweeps, moves, plain))
    return plain if results[0] is fresh else results


def _within_reach(low: float, high: float, vth: float, reach: float) -> tuple[float, float]:
    """Return the fit range, lowered if the most shifted sweep ends before its top."""
    if reach >= high or high <= vth:
        return low, high
    steps = math.ceil((high - reach) / (high - vth) / _TRIM_STEP)
    trim = min(steps * _TRIM_STEP, _MOST_TRIM) * (high - vth)
    halfway = (vth + high - trim) / 2
    return min(low, max(low - trim, halfway)), high - trim
