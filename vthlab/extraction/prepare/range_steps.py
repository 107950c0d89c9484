"""The short steps that a meter leaves in a curve where it changes range."""

from typing import NamedTuple

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.criteria import shapes
from vthlab.extraction.numerics.arrays import running_median
from vthlab.extraction.numerics.noise import Noise

# Fewer points cannot tell a step from the knee, and more steps than this are noise.
_FEWEST_POINTS, _MOST_STEPS = 24, 8
# A slope that differs by less than this share from its neighbours' moves no method.
_LEAST_CHANGE = 0.1


class RangeStep(NamedTuple):
    """A step that was taken out at `vg`, and the gate voltage that it was worth."""

    vg: float
    shift: float


def without_range_steps(
    vg: Floats, current: Floats, noise: Noise
) -> tuple[Floats, list[RangeStep]]:
    """Return the current with its pieces joined, and the steps that lay between them.

    A transistor's slope never leaves its trend for just one or two steps. Where it does, it is
    replaced by its neighbours', and √Id beyond moves by the difference. That lies between the two
    usual causes: another gain on the new range, and a threshold that drifted during the change.
    """
    if vg.size < _FEWEST_POINTS:
        return current, []
    root, widths = np.sqrt(np.abs(current)), vg[1:] - vg[:-1]
    slope = (root[1:] - root[:-1]) / widths
    odd = _odd_steps(current, root, slope, widths, noise)
    if not odd.size:
        return current, []
    runs = np.split(odd, 1 + (odd[1:] - odd[:-1] > 2).nonzero()[0])
    if len(runs) > _MOST_STEPS:
        return current, []
    mended, steps, steepest = np.zeros(vg.size), [], float(running_median(slope).max())
    for run in runs:
        # The reading after a change is often off too, and the one before may be.
        first, stop = int(run[0]) - 1, min(int(run[-1]) + 2, slope.size - 1)
        before, after = slope[first - 2 : first].mean(), slope[stop : stop + 2].mean()
        trend = np.interp(np.arange(first, stop), [first - 1.5, stop + 0.5], [before, after])
        missing = (trend - slope[first:stop]) * widths[first:stop]
        if _stands_alone(slope, trend, first, stop) and _is_range_step(
            float(missing.sum()), root, first, stop, trend[0] * widths[first]
        ):
            mended[first + 1 : stop + 1] += missing
            steps.append(RangeStep(float(vg[first]), float(missing.sum()) / steepest))
    shift = mended.cumsum()
    return current + shift * (2 * root + shift), steps


def _odd_steps(
    current: Floats, root: Floats, slope: Floats, widths: Floats, noise: Noise
) -> np.typing.NDArray[np.intp]:
    """Return the steps of the on state whose slope is off its running median beyond the noise."""
    first = max(int((current > max(2e-3 * current[-3], 50 * noise.absolute)).argmax()), 3)
    if slope.size - first < 16:
        return np.arange(0)
    trend = running_median(slope)[first:-2]
    miss = np.abs(slope[first:-2] - trend)
    level = root[first:-3]
    sigma = (noise.absolute / level + noise.relative * level) / widths[first:-2]
    odd = (miss > 0.707 * shapes.STEP_SIGMAS * sigma) & (miss > _LEAST_CHANGE * trend)
    found = first + odd.nonzero()[0]
    # On a grid with wide gaps, the knee itself stands out from its neighbours.
    return found if found.size and widths.max() < 3.5 * widths.min() else found[:0]


def _stands_alone(slope: Floats, trend: Floats, first: int, stop: int) -> bool:
    """Whether the slope is smooth on both sides, as it is not under hum or in a noisy stretch."""
    sides = slope[max(first - 4, 0) : first], slope[stop : stop + 4]
    around = max(float(np.abs(np.diff(side)).max(initial=0)) for side in sides)
    return stop - first <= 5 and around < 0.5 * float(np.abs(slope[first:stop] - trend).max())


def _is_range_step(missing: float, root: Floats, first: int, stop: int, one_step: float) -> bool:
    small = abs(missing) < shapes.RANGE_STEP_SHARE * root[first]
    if missing > 0:
        return bool(small or missing < shapes.RANGE_SAG_STEPS * one_step)
    # Near the knee, a short steep stretch may be the gm peak itself.
    return bool(small and root[first] > 0.75 * root[stop])
