"""From a curve as measured to its passes: valid points only, in rising gate voltage."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vthlab.causes import Cause
from vthlab.curve import Curve, Floats
from vthlab.extraction.criteria import faults
from vthlab.extraction.estimate import NoThreshold
from vthlab.extraction.numerics.arrays import largest, smallest
from vthlab.extraction.numerics.noise import roughness

#: Instruments mark an overflow with 9.91e37 and the like.
OVERFLOW = 1e20
HIGHEST_VOLTAGE = 1e6

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Pass:
    """One pass over the gate range.

    Attributes:
        rows: Each point's place in the curve.
        mean_rows: Where readings at one voltage were merged, the mean of their places.
    """

    vg: Floats
    id: Floats
    rows: Indices
    mean_rows: Floats | None = None


def split_passes(curve: Curve) -> list[Pass]:
    """The first pass and, on a dual sweep, the way back."""
    valid = (np.abs(curve.vg) < HIGHEST_VOLTAGE) & (np.abs(curve.id) < OVERFLOW)
    if curve.compliance is not None:
        valid &= ~curve.compliance
        held = int(np.count_nonzero(curve.compliance))
        if held and int(np.count_nonzero(valid)) < min(faults.FEWEST_POINTS, held + 1):
            raise NoThreshold(
                Cause.SHORT,
                "Nearly every point is held at compliance: look for a short, or raise the limit.",
            )
    rows = valid.nonzero()[0]
    _require_points(rows.size)
    vg = curve.vg[rows]
    step = vg[1:] - vg[:-1]
    span = largest(vg) - smallest(vg)
    if span < 1e-3:
        raise NoThreshold(
            Cause.NOT_A_TRANSFER_CURVE,
            "The gate voltage does not change, as in an output curve: sweep the gate at a fixed "
            "drain voltage, or check which column is Vg.",
        )
    same = span * min(2e-4, 0.1 / vg.size)
    if smallest(step) > same:
        one = Pass(vg, curve.id[rows], rows)
        return [one if largest(step) < 1.001 * smallest(step) else _unrounded(one)]
    passes = [_ordered(curve, rows[part], same) for part in _parts(vg, step, span)]
    _require_points(passes[0].vg.size)
    return [_unrounded(one) for one in passes if one.vg.size >= faults.FEWEST_POINTS]


def _unrounded(one: Pass) -> Pass:
    """Return the pass on its even grid, if Vg was only printed with too few digits to show that.

    Rounding leaves each voltage within half a digit of one line, and the steps a digit apart. A
    grid that truly is uneven may do the same, so the current must be smoother on the line.
    """
    steps = np.diff(one.vg)
    # A digit that is larger than the step prints some voltages twice.
    digit = float(steps.max() - steps.min() if one.mean_rows is None else steps.min())
    if one.vg.size < 12 or not 1e-3 * steps.min() < digit < 1.01 * steps.min():
        return one
    rows = one.rows if one.mean_rows is None else one.mean_rows
    count = np.abs(rows - rows[0]).astype(np.float64)
    count -= count.mean()
    even = one.vg.mean() + count * (count @ one.vg) / (count @ count)
    if np.abs(even - one.vg).max() > 0.6 * digit or np.diff(even).min() <= 0:
        return one
    printed, straight = (np.abs(roughness(vg, one.id)).sum() for vg in (one.vg, even))
    return Pass(even, one.id, one.rows) if straight < 0.8 * printed else one


def _require_points(count: int) -> None:
    if count < faults.FEWEST_POINTS:
        raise NoThreshold(
            Cause.FEW_POINTS,
            f"Too few points: {count} usable, and at least {faults.FEWEST_POINTS} gate voltages "
            "are needed.",
        )


def _parts(vg: Floats, step: Floats, span: float) -> list[slice]:
    rising = step[np.abs(step) > 2e-3 * span] > 0
    reversals = np.count_nonzero(rising[1:] != rising[:-1])
    if reversals > max(1, vg.size / 8):
        return [slice(None)]  # Measured in no order, as an adaptive sweep is.
    height = (vg - vg.min()) / span
    if (height > 0.85).argmax() < (height < 0.15).argmax():
        height = 1 - height
    visits = [0]
    for zone in (height > 0.85, height < 0.15, height > 0.85):
        ahead = zone[visits[-1] :]
        visits.append(visits[-1] + int(ahead.argmax()) if ahead.any() else vg.size)
    _, far, back, far_again = visits
    start = int(height[:far].argmin())
    turn = far + int(height[far:back].argmax())
    if height[turn:].min() > height[turn] - 2e-3:
        return [slice(start, None)]
    if turn - start < faults.FEWEST_POINTS:
        return [slice(None)]
    end = turn + int(height[turn:far_again].argmin())
    repeated = height[turn + 1] > height[turn] - 1e-6
    return [slice(start, turn + 1), slice(turn + 1 if repeated else turn, end + 1)]


def _ordered(curve: Curve, rows: Indices, same: float) -> Pass:
    """Sort by gate voltage, and merge the readings taken at one voltage."""
    rows = rows[curve.vg[rows].argsort(kind="stable")]
    vg, current = curve.vg[rows], curve.id[rows]
    fresh = np.concatenate(([True], vg[1:] - vg[:-1] > same))
    if fresh.all():
        return Pass(vg, current, rows)
    starts = fresh.nonzero()[0]
    counts = np.diff(starts, append=vg.size)
    return Pass(
        np.add.reduceat(vg, starts) / counts,
        np.add.reduceat(current, starts) / counts,
        rows[starts],
        np.add.reduceat(rows, starts) / counts,
    )
