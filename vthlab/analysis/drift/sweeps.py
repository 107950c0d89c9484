"""The shifts of a stress run's full sweeps, all over one fit range."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vthlab.analysis.drift.fit import rms
from vthlab.analysis.drift.lookup import Shift, look_up, lookup_table
from vthlab.analysis.remembered import threshold_of
from vthlab.analysis.shared_range import over_one_range
from vthlab.curve import Curve
from vthlab.extraction import METHODS, Cause, Threshold

# The top of the fit range comes down in steps of this share of its overdrive, so that a growing
# run seldom has to extract its earlier curves again. It never comes down by more than half.
_TRIM_STEP, _MOST_TRIM = 0.1, 0.5
# Look-ups stand in for the method's shifts if so many times tighter, and within so many σ of them.
_TIGHTER, _AGREEING_SIGMAS = 3.0, 3.0
# They do so only if its σ is this share of the largest shift. A device recovers during a sweep,
# which stretches the curve and moves a look-up by about 1 % of the shift.
_NOISY_SHARE = 0.02

_OVER_ONE_RANGE = "This is the fresh threshold plus the shift over the run's one fit range."
_IN_PARALLEL = (
    "This is the fresh threshold plus the shift of the whole curve, which kept its shape."
)


def sweep_shifts(
    sweeps: Sequence[Curve], method: str, options: Mapping[str, Any]
) -> list[tuple[Threshold, Shift]]:
    """Return the threshold and the shift of each sweep after the fresh one.

    Over one range, the error that the range brings is the same in every curve. So a shift has
    only the repeatabilities of its two curves, of which the fresh one is shared by all.
    """
    fresh = threshold_of(sweeps[0], method, **options)
    one_range = over_one_range if "overdrive" in METHODS[method].options else _over_moved_window
    start, *later = one_range(sweeps, method, options)
    shifts = [_difference(start, result) for result in later]
    moves = [look_up(sweeps[0], curve) for curve in sweeps[1:]]
    note = _OVER_ONE_RANGE
    if _are_the_same_but_tighter(moves, shifts):
        pairs, note = zip(moves, shifts, strict=True), _IN_PARALLEL
        shifts = [_with_spread(move) if math.isfinite(own.value) else own for move, own in pairs]
    return [
        (_counted_from(fresh, shift, result, note), shift)
        for result, shift in zip(later, shifts, strict=True)
    ]


def _difference(start: Threshold, result: Threshold) -> Shift:
    """Only a shared range cancels the rest of σ. A knee has none, and moves between the points."""
    if METHODS[start.method].reads_knee:
        return Shift(result.vth - start.vth, result.sigma, np.array([start.sigma]))
    own = result.sigma if Cause.FIT_RANGE in result.causes else result.repeatability
    return Shift(result.vth - start.vth, own, np.array([start.repeatability]))


def _with_spread(move: Shift) -> Shift:
    """A curve whose points moved by different amounts has no one shift to within less."""
    return replace(move, own_sigma=math.hypot(move.own_sigma, move.spread))


def _are_the_same_but_tighter(moves: Sequence[Shift], shifts: Sequence[Shift]) -> bool:
    """Return whether the look-ups tell the method's own shifts, with much less noise.

    A curve that moves in parallel has the same shift by every method. A law with four parameters
    tells it ten times less well than the currents themselves do.
    """
    both = [(m, s) for m, s in zip(moves, shifts, strict=True) if math.isfinite(s.value)]
    gaps = np.array([(m.value - s.value) / s.sigma for m, s in both])
    ratios = np.array([_with_spread(m).sigma / s.sigma for m, s in both])
    largest = max((abs(s.value) for _, s in both), default=math.inf)
    is_noisy = any(s.sigma > _NOISY_SHARE * largest for _, s in both)
    return is_noisy and rms(gaps) < _AGREEING_SIGMAS and _TIGHTER * rms(ratios) < 1


def _counted_from(fresh: Threshold, shift: Shift, result: Threshold, note: str) -> Threshold:
    """Return a sweep's result as the fresh threshold, over its own best range, plus the shift."""
    vth = fresh.vth + shift.value
    if math.isnan(vth) or math.isclose(vth, result.vth, abs_tol=1e-12):
        return result
    return replace(
        result,
        vth=vth,
        sigma=math.hypot(fresh.sigma, shift.sigma),
        repeatability=math.hypot(fresh.repeatability, shift.sigma),
        notes=(*result.notes, note),
    )


def _over_moved_window(
    sweeps: Sequence[Curve], method: str, options: Mapping[str, Any]
) -> list[Threshold]:
    """Return a tangent's thresholds over the fresh curve's window, moved with each curve."""
    plain = [threshold_of(curve, method, **options) for curve in sweeps]
    fresh, table = plain[0], lookup_table(sweeps[0])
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
        judged = replace(result, status=own.status, reasons=own.reasons, causes=own.causes)
        return own if result.status == "failed" else judged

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
